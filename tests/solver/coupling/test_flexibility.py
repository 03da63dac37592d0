"""The flexibility of a long track, reused, from windows and dropped, against whole solves."""

import copy
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from dolfinx_vbi import Stepping
from dolfinx_vbi.solver.coupling import flexibility, repetition
from dolfinx_vbi.solver.coupling.flexibility import Flexibility
from dolfinx_vbi.solver.coupling.ground_motion import Ground
from dolfinx_vbi.solver.coupling.operator import Coupling
from dolfinx_vbi.solver.extent import find_extent
from dolfinx_vbi.structure.analysis.factorisation import GENERAL_MATRIX, Factorisation
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.model.operators import node_components
from dolfinx_vbi.track import Alignment
from support.ranks import run_python
from support.structures.tracks import EAGER, PLAIN, SHORT_STEP, long_crossing, wheel_forces

NEGLIGIBLE = 1e-9
TOLERANCE = Stepping().tolerance


@cache
def coupled(modelled=True, curved=False):
    line = {"alignment": Alignment(radius=3000.0)} if curved else {}
    crossing = long_crossing(modelled=modelled, other_trains=[], **line)
    structure, passages = crossing.structure, find_extent(crossing, Stepping()).passages
    return structure, Coupling(
        structure, passages, Ground(structure, crossing.track.alignment, None)
    )


def flexibility_of(structure, coupling, skew=0.0):
    matrix = stiffness_at_rest(structure).copy()
    matrix.axpy(4 / SHORT_STEP**2, structure.mass)
    if skew:
        scales = matrix.createVecLeft()
        scales.array[:] = 1 + skew * (np.arange(scales.getSize()) % 3)
        matrix.diagonalScale(L=scales)
    return Flexibility(matrix, Factorisation(matrix, GENERAL_MATRIX if skew else {}), coupling)


def at(*controls):
    return SimpleNamespace(control=np.array(controls))


def column_of(banded, control):
    dense = np.zeros((len(banded.first), 6, 6))
    for first, length, offset in zip(*(each[control] for each in banded[:3]), strict=True):
        dense[first : first + length] = banded.blocks[offset : offset + length]
    return dense


def worst_error(own, coupling, controls):
    """Of any block of these columns, over the largest entry of the column's diagonal block."""
    worst, stations = 0.0, at(0)
    for control in controls:
        stations.control[:] = control
        own.reach(stations)
        loads = coupling.controls[node_components(np.array([control]))].toarray()
        exact = (coupling.controls @ own.factorisation.solve_many(loads).T).reshape(-1, 6, 6)
        error = np.abs(column_of(own.columns, control) - exact).max()
        worst = max(worst, error / np.abs(exact[control]).max())
    return worst


def along(coupling, every):
    """Control points of the first rail line that the structure moves."""
    return np.flatnonzero(coupling.on_deck[: coupling.rail_line_starts[1] - 4])[::every]


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    for name, value in (EAGER | {"_AHEAD": 1e9}).items():
        monkeypatch.setattr(flexibility, name, value)


@pytest.mark.parametrize("modelled", [True, False])
def test_every_column_is_that_of_a_whole_solve_and_many_are_not_solved_for(modelled):
    structure, coupling = coupled(modelled)
    own, controls = flexibility_of(structure, coupling), along(coupling, 3)
    assert worst_error(own, coupling, controls) < 1.5 * NEGLIGIBLE
    assert np.mean(own._sources[controls] != controls) > 0.2
    assert own.solved < 0.9 * 3 * len(controls)
    assert not own._without_window >= set(own._sources[controls] // flexibility._TILE)


def test_columns_that_are_wrongly_proposed_or_cut_short_are_refused(monkeypatch):
    monkeypatch.setattr(repetition, "_ALIKE", 1e8)
    windows = flexibility.moved_dofs
    monkeypatch.setattr(flexibility, "moved_dofs", lambda *given: windows(*given[:3], 1e-4))
    structure, coupling = coupled()
    own = flexibility_of(structure, coupling)
    assert worst_error(own, coupling, along(coupling, 7)) < 15 * NEGLIGIBLE
    assert len(np.unique(own._sources)) < 100
    # Without repetition every tile tries its window.
    monkeypatch.setattr(repetition, "_ALIKE", 0.0)
    own = flexibility_of(structure, coupling)
    assert worst_error(own, coupling, [100, 200]) < 1.5 * NEGLIGIBLE
    assert len(own._without_window) == 2


def test_a_curve_and_an_unsymmetric_matrix_get_their_own_columns():
    for structure, coupling, skew in ((*coupled(curved=True), 0.0), (*coupled(), 1e-4)):
        own = flexibility_of(structure, coupling, skew)
        assert worst_error(own, coupling, [100, 120, 140]) < 1.5 * NEGLIGIBLE


def test_a_column_does_not_depend_on_what_was_asked_before(monkeypatch):
    monkeypatch.setattr(flexibility, "_AHEAD", 0.0)
    structure, coupling = coupled()
    found = []
    for order in (range(60, 200, 20), reversed(range(60, 200, 20))):
        own, stations, columns = flexibility_of(structure, coupling), at(0), {}
        for stations.control[0] in order:
            own.reach(stations)
            columns[int(stations.control[0])] = column_of(own.columns, stations.control[0])
        found.append(columns)
    assert all(np.array_equal(found[0][control], found[1][control]) for control in found[0])


@pytest.mark.parametrize("direction", [1, -1])
def test_columns_are_kept_around_each_train_and_dropped_behind(monkeypatch, direction):
    monkeypatch.setattr(flexibility, "_LONG_TRACK", np.inf)
    structure, coupling = coupled()
    own, standing, running = flexibility_of(structure, coupling), at(400, 390), at(0, 0)
    own.reach(standing)
    kept, held = column_of(own.columns, 390), []
    for front in range(30, 280, 2)[::direction]:
        running.control[:] = front, front - 20 * direction
        own.reach(running)
        held.append(np.count_nonzero(own.columns.offset[:, 0] >= 0) - np.sum(~coupling.on_deck))
    assert own.solved <= 16 + 250 + 20 + 8
    assert max(held) < 100
    assert np.array_equal(column_of(own.columns, 390), kept)


@pytest.mark.verify
@pytest.mark.parametrize("modelled", [True, False])
def test_a_meeting_with_halved_steps_is_that_of_whole_solves_and_resumes_exactly(modelled):
    crossing, halved = long_crossing(modelled=modelled), [10, 60, 61]
    _, state = wheel_forces(crossing, EAGER, 50, halved=halved)
    state = copy.deepcopy(state)
    reused, _ = wheel_forces(crossing, EAGER, 150, halved=halved)
    resumed, _ = wheel_forces(crossing, EAGER, 150, state=state, halved=halved)
    assert np.array_equal(resumed, reused[50:])
    for limits, solver in ((PLAIN, "condensed"), (PLAIN, "monolithic")):
        plain, _ = wheel_forces(crossing, limits, 150, solver, halved=halved)
        assert np.abs(reused - plain).max() < 5 * TOLERANCE * np.abs(plain).max()


@pytest.mark.verify
def test_a_run_in_reverse_is_that_of_whole_solves():
    crossing = replace(long_crossing(other_trains=[]), reverse=True)
    reused, plain = (wheel_forces(crossing, limits, 150)[0] for limits in (EAGER, PLAIN))
    assert np.abs(reused - plain).max() < 5 * TOLERANCE * np.abs(plain).max()


@pytest.mark.verify
def test_two_ranks_reuse_columns_as_one_solves_for_them():
    process = run_python(2, Path(__file__).with_name("flexibility_program.py"), timeout=300)
    assert process.returncode == 0, process.stderr
    assert float(process.stdout) < 5 * TOLERANCE
