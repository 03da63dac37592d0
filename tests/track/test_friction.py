"""Coefficients of friction that could be mistaken for one another."""

import pytest

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.track import Friction, Track


def test_a_pair_is_not_taken_for_a_column():
    with pytest.raises(InputError, match=r"Friction\(left, right\)"):
        Track(friction=(0.3, 0.1))


def test_a_column_needs_its_chainage():
    with pytest.raises(InputError, match="needs its chainage"):
        Friction([0.3, 0.1], 0.3)
