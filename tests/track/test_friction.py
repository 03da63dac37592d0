"""Coefficients of friction that could be mistaken for one another."""

import pytest

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.track import Friction, Track, read_friction


def test_a_pair_is_not_taken_for_a_column():
    with pytest.raises(InputError, match=r"Friction\(left, right\)"):
        Track(friction=(0.3, 0.1))


def test_a_column_needs_its_chainage():
    with pytest.raises(InputError, match="needs its chainage"):
        Friction([0.3, 0.1], 0.3)


def test_one_column_serves_both_rails_but_one_rail_does_not(tmp_path):
    (file := tmp_path / "a.csv").write_text("chainage_m,friction\n0,0.3\n100,0.1\n")
    assert list(read_friction(file).left) == list(read_friction(file).right) == [0.3, 0.1]
    file.write_text("chainage_m,left\n0,0.3\n100,0.1\n")
    with pytest.raises(InputError, match="left and right"):
        read_friction(file)
