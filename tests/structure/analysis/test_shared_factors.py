"""The scope of shared factors: who gets them, and when they go."""

import weakref
from contextlib import closing

from mpi4py import MPI

import numpy as np
import pytest
from scipy import sparse

from dolfinx_vbi import Stepping, load_case, simulate
from dolfinx_vbi._cache import arrays
from dolfinx_vbi.results.survey import bridge_modes
from dolfinx_vbi.structure import natural_modes, static_displacement
from dolfinx_vbi.structure.analysis import shared_factors, spectrum_slicing
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.analysis.linear_statics import static_responses, stiffness_at_rest
from dolfinx_vbi.structure.analysis.shared_factors import SharedFactors, kept_with
from dolfinx_vbi.structure.analysis.supernodal import cholesky as supernodal
from dolfinx_vbi.structure.analysis.supernodal.cholesky import SupernodalCholesky
from dolfinx_vbi.structure.analysis.supernodal.preconditioner import supernodal_of
from dolfinx_vbi.structure.model.distributed import from_rows
from dolfinx_vbi.structure.spans.lines import lines_under
from dolfinx_vbi.structure.spans.ritz import RitzSolver
from support.ranks import ROOT


@pytest.fixture
def matrix():
    chain = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(9, 9), format="csr")
    return from_rows(MPI.COMM_SELF, chain, 9)


def test_factors_are_shared_until_the_last_scope_closes(matrix):
    with SharedFactors(matrix):
        with SharedFactors(matrix):
            first = Factorisation(matrix, petsc_options_prefix="another_")
        assert Factorisation(matrix).ksp == first.ksp
        assert Factorisation(matrix, {"pc_type": "lu"}).ksp != first.ksp
        assert Factorisation(matrix.copy()).ksp != first.ksp
    assert Factorisation(matrix).ksp != first.ksp
    assert first.ksp.getRefCount() == 1
    assert first.solve_many(np.ones((1, 9)))[0, 4] == pytest.approx(12.5)


def test_a_matrix_that_has_changed_is_factorised_again(matrix):
    with SharedFactors(matrix):
        Factorisation(matrix).destroy()
        matrix.scale(2.0)
        assert Factorisation(matrix).solve_many(np.ones((1, 9)))[0, 4] == pytest.approx(6.25)


def test_a_scope_keeps_the_latest_derived_factors(matrix):
    assert kept_with(matrix, 1, object) is not kept_with(matrix, 1, object)
    with SharedFactors(matrix):
        first = kept_with(matrix, 1, object)
        assert kept_with(matrix, 1, object) is first
        assert kept_with(matrix, 2, object) is not first
        assert kept_with(matrix, 1, object) is not first


@pytest.mark.verify
def test_responses_along_the_paths_of_loads_and_outputs_are_those_of_whole_solves(monkeypatch):
    crossing = load_case(ROOT / "demos/shell_deck/case.toml").crossing
    (line,), stiffness = (
        lines_under(crossing.structure, crossing.track.alignment),
        stiffness_at_rest(crossing.structure),
    )
    loads, observed = line.operator[:140], line.operator[-200:]
    whole = observed @ Factorisation(stiffness).solve_many(loads.toarray()).T
    monkeypatch.setattr(shared_factors, "_MANY_ENTRIES", 0)
    factors = Factorisation(stiffness)
    assert supernodal_of(factors.ksp)
    found = static_responses(factors, loads, observed)
    assert found == pytest.approx(whole.T, abs=1e-8 * np.abs(whole).max())


@pytest.mark.verify
def test_the_static_factors_give_the_ritz_modes_of_a_shift():
    # Its Ritz modes lump clusters, so converged modes would give another third frequency.
    crossing = load_case(ROOT / "demos/shell_deck/case.toml").crossing
    bridge, line = crossing.structure, lines_under(crossing.structure, crossing.track.alignment)[0]
    load = np.sin(0.3 * line.chainages) @ line.operator[2::6]
    with closing(RitzSolver(bridge, bridge.mass, 24.0)) as shifted:
        ((frequencies, shapes),) = shifted.modes([(load, line.operator)])
    with closing(RitzSolver(bridge, bridge.mass)) as static:
        found = static.modes_about(24.0, load, line.operator)
    assert found[0] == pytest.approx(frequencies, rel=1e-6)
    assert np.abs(found[1]) == pytest.approx(np.abs(shapes), abs=1e-3 * np.abs(shapes).max())


@pytest.mark.verify
def test_a_run_on_a_large_deck_factorises_twice_and_frees_the_first(monkeypatch, tmp_path):
    rayleigh = {"ratio": 0.02, "frequencies_hz": [8, 40]}
    changes = {"structure.element_size": 1.5, "structure.damping": rayleigh, "train.duration": 0.02}
    crossing = load_case(ROOT / "demos/solid_deck/case.toml", changes | {"train.start": 5}).crossing
    made, alive_before = [], []

    def counted(*arguments):
        alive_before.append(sum(each() is not None for each in made))
        made.append(weakref.ref(cholesky := SupernodalCholesky(*arguments)))
        return cholesky

    monkeypatch.setattr(arrays, "cache_root", lambda: tmp_path)
    with monkeypatch.context() as as_if_large:
        as_if_large.setattr(shared_factors, "_MANY_ENTRIES", 0)
        as_if_large.setattr(supernodal, "SupernodalCholesky", counted)
        as_if_large.delattr(Factorisation, "_set_up")
        large = simulate(crossing).dataset
    assert alive_before == [0, 0]
    assert all(each() is None for each in made)
    monkeypatch.setattr(arrays, "cache_root", lambda: tmp_path / "other")
    again = load_case(ROOT / "demos/solid_deck/case.toml", changes | {"train.start": 5}).crossing
    plain = simulate(again, Stepping(petsc_options={"pc_type": "cholesky"})).dataset
    assert large.deck_cutoff_hz == pytest.approx(plain.deck_cutoff_hz, rel=1e-6)
    for name in ("static_lift", "station_acceleration"):
        assert np.abs(large[name] - plain[name]).max() < 1e-6 * np.abs(plain[name]).max()


@pytest.mark.verify
@pytest.mark.parametrize(
    ("kind", "solver", "count"),
    [("modal", "condensed", 2), ("rayleigh", "condensed", 2), ("rayleigh", "modal", 1)],
)
def test_no_damping_adds_a_factorisation(monkeypatch, tmp_path, kind, solver, count):
    changes = {"structure.damping": {"kind": kind, "ratio": 0.01}, "stepping.solver": solver}
    changes |= {"structure.element_size": 2.5, "train.start": 15, "train.duration": 0.02}
    made, set_up = [], Factorisation._set_up

    def counted(*arguments):
        assert all(each() is None for each in made)
        made.append(weakref.ref(cholesky := SupernodalCholesky(*arguments)))
        return cholesky

    def of_modes_only(factors, matrix, *arguments):
        assert matrix.getSize()[0] < 500
        set_up(factors, matrix, *arguments)

    def run(cache):
        monkeypatch.setattr(arrays, "cache_root", lambda: tmp_path / cache)
        with shared_factors.building_for_a_run():
            case = load_case(ROOT / "demos/shell_deck/case.toml", changes)
        return simulate(case.crossing, case.stepping).dataset

    plain = run("plain")
    monkeypatch.setattr(shared_factors, "_MANY_ENTRIES", 0)
    monkeypatch.setattr(spectrum_slicing, "_UNKNOWNS_FOR_BLOCKS", 0)
    monkeypatch.setattr(bridge_modes, "_LARGE", 0)
    monkeypatch.setattr(supernodal, "SupernodalCholesky", counted)
    monkeypatch.setattr(Factorisation, "_set_up", of_modes_only)
    searches, search = [], spectrum_slicing.modes_by_blocks
    monkeypatch.setattr(
        spectrum_slicing, "modes_by_blocks", lambda *a: searches.append(1) or search(*a)
    )
    large = run("large")
    assert (len(made), len(searches)) == (count, 1)
    assert large.deck_cutoff_hz == pytest.approx(plain.deck_cutoff_hz, rel=1e-6)
    for name in ("static_lift", "station_acceleration"):
        assert np.abs(large[name] - plain[name]).max() < 1e-6 * np.abs(plain[name]).max()


def test_a_builder_keeps_factors_only_for_a_run_that_follows(monkeypatch, matrix):
    def build():
        shared_factors.keep_for_the_run(matrix)
        Factorisation(matrix).destroy()
        return shared_factors.is_factorised(matrix)

    monkeypatch.setattr(shared_factors, "has_large_factors", lambda _: True)
    assert not build()
    with shared_factors.building_for_a_run():
        assert build()
    assert shared_factors.is_factorised(matrix)
    shared_factors.release_builders_factors()
    assert not shared_factors.is_factorised(matrix)


@pytest.mark.verify
def test_an_interrupt_within_a_supernodal_solve_stays_one(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    case = load_case(ROOT / "demos/solid_deck/case.toml", {"structure.element_size": 1.5})
    bridge = case.crossing.structure
    monkeypatch.setattr(shared_factors, "_MANY_ENTRIES", 0)
    monkeypatch.setattr(SupernodalCholesky, "solve", interrupted)
    with pytest.raises(KeyboardInterrupt):
        natural_modes(bridge, 2)
    with pytest.raises(KeyboardInterrupt):
        static_displacement(bridge, bridge.weight((0.0, 0.0, -9.81)))
