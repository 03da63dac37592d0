"""The lowest modes of many equal spans, by bands that counting finds."""

from mpi4py import MPI

import numpy as np
import pytest
from scipy import linalg

from dolfinx_vbi.structure import Girder, Pier, Section, viaduct
from dolfinx_vbi.structure.analysis import spectrum_slicing
from dolfinx_vbi.structure.analysis.crowded_modes import bands_of_lowest
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.analysis.modes import CrowdedError, lowest_modes
from dolfinx_vbi.structure.model.distributed import local_rows
from support.structures.bridges import CONCRETE, STRAIGHT

CROWD = 400 * (1 + 1e-7 * np.arange(500) ** 2)


@pytest.mark.parametrize("isolated", [[], [0.5], [3.0, 3.0, 399.0], list(range(1, 30))])
def test_the_bands_hold_the_lowest_modes_and_few_more(isolated):
    squares = np.r_[isolated, CROWD]
    bands = bands_of_lowest(lambda square: int(np.sum(squares < square)), 12)
    held = [squares[(low <= squares) & (squares < high)] for low, high, _ in bands]
    assert [len(each) for each in held] == [count for *_, count in bands]
    assert 12 <= len(every := np.concatenate(held)) <= 24
    assert np.array_equal(every, squares[: len(every)])


def test_modes_that_repeat_too_often_get_no_bands():
    assert not bands_of_lowest(lambda square: 100 * (square > 400), 12)


def test_a_search_that_gives_up_finds_the_modes_of_a_dense_solution(monkeypatch):
    girder, pier = Girder(Section(4, 1, 3, 2.5), CONCRETE, 12.0), Pier(8.0, Section(4, 2, 1.5, 3))
    bridge = viaduct(MPI.COMM_SELF, STRAIGHT, [30.0] * 12, girder, [pier] * 11, element_length=10.0)
    with pytest.raises(CrowdedError):
        lowest_modes(bridge, 5, restarts=1)
    monkeypatch.setattr(spectrum_slicing, "_RESTARTS", 1)
    squares, shapes = spectrum_slicing._lowest(bridge, 5)
    stiffness, mass = (local_rows(m).toarray() for m in (stiffness_at_rest(bridge), bridge.mass))
    exact = 1 / linalg.eigh(mass, stiffness, eigvals_only=True)[::-1][:5]
    assert squares == pytest.approx(exact, rel=1e-8)
    assert shapes @ mass @ shapes.T == pytest.approx(np.eye(5), abs=1e-7)
    assert shapes @ stiffness @ shapes.T == pytest.approx(np.diag(exact), abs=1e-7 * exact[-1])
