"""A step's one back-substitution, against dense solves and against two whole solves by PETSc."""

import json
import math
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from scipy import sparse

from dolfinx_vbi.multibody.generalised_alpha import generalised_alpha
from dolfinx_vbi.solver import Crossing, Passage, Stepping
from dolfinx_vbi.solver.condensed import solver
from dolfinx_vbi.solver.condensed import supernodal_factors as factors
from dolfinx_vbi.solver.condensed.sparse_factors import SparseFactors, sparse_cholesky
from dolfinx_vbi.solver.damping.proportional import proportional_damping
from dolfinx_vbi.solver.stepper import Stepper
from dolfinx_vbi.structure import Bearing, Material, ModalDamping, Rayleigh, Support
from dolfinx_vbi.structure.analysis.shared_factors import SharedFactors
from dolfinx_vbi.structure.analysis.supernodal.cholesky import supernodal_cholesky
from dolfinx_vbi.structure.meshed import DeckPlan, MeshStructure, Restraint, Solid, slab_mesh
from dolfinx_vbi.structure.model.distributed import from_rows
from dolfinx_vbi.track import Alignment, Track
from dolfinx_vbi.vehicle.library import paper_coach
from support.crossings import wavy_rails, windy_crossing
from support.ranks import run_python

TWO_SOLVES = Stepping(petsc_options={"pc_type": "cholesky"})
RAYLEIGH = Rayleigh(0.02, frequencies=(8.0, 40.0))


def slab(damping=RAYLEIGH, dashpot=0.0):
    held = [Restraint(f"support_{number}", ("uz",)) for number in (1, 2)]
    sliding = Bearing(("uy",), damping=(dashpot, 0, 0, 0, 0, 0))
    held += [Support("support_1", Bearing(("ux", "uy"))), Support("support_2", sliding)]
    mesh = slab_mesh(DeckPlan([12.0], 6.0, element_size=2.0), 1.0, "solid")
    regions = {"slab": Solid(Material(35e9, 0.2, 2500))}
    return MeshStructure(MPI.COMM_SELF, mesh, regions, held, damping=damping)


def two_trains_on(bridge):
    rough = wavy_rails()
    left, right = (Track(Alignment().shifted(y, 0.7), irregularities=rough) for y in (1.5, -1.5))
    other = Passage(right, paper_coach(), 40.0, 9.0, True)
    return Crossing(bridge, left, paper_coach(), 60.0, 2.0, 0.1, other_trains=[other])


def state_after_steps(crossing, stepping):
    """The motion after whole and halved steps, and after one that was solved but not accepted."""
    stepper, time, last = Stepper(crossing, stepping), 0.0, 1e-3
    system = stepper.system
    for number, step in enumerate([1e-3] * 10 + [5e-4, 1e-5, 5e-4] + [1e-3] * 5):
        system.begin_step(newmark := generalised_alpha(step, last, 0.7), time + step)
        assert stepper.solver.solve(newmark)
        if number != 9:
            system.accept_step(newmark)
            time, last = time + step, step
    kind = type(stepper.solver.flexibility(newmark).factorisation)
    state = [*system.structure.current[:3], *(each.track_force for each in system.vehicles)]
    stepper.destroy()
    return kind, state


def assert_as_two_solves(crossing, expected_kind):
    kind, found = state_after_steps(crossing, Stepping())
    assert kind is expected_kind
    for own, plain in zip(found, state_after_steps(crossing, TWO_SOLVES)[1], strict=True):
        assert np.abs(own - plain).max() < 1e-7 * np.abs(plain).max()


def test_beams_step_as_with_two_solves():
    crossing = windy_crossing(start=21.0)
    other = Passage(Track(Alignment().shifted(-2.0, 1.2)), paper_coach(), 40.0, 30.0, True)
    assert_as_two_solves(replace(crossing, other_trains=[other]), SparseFactors)


@pytest.mark.parametrize(
    ("stored_share", "damping", "dashpot"),
    [
        (math.inf, RAYLEIGH, 1e7),
        (0.0, RAYLEIGH, 0.0),
        pytest.param(math.inf, ModalDamping(0.02), 0.0, marks=pytest.mark.verify),
        pytest.param(0.0, ModalDamping(0.02), 1e7, marks=pytest.mark.verify),
        pytest.param(math.inf, None, 0.0, marks=pytest.mark.verify),
    ],
)
def test_solids_step_as_with_two_solves(monkeypatch, stored_share, damping, dashpot):
    monkeypatch.setattr(factors, "_STORED_SHARE", stored_share)
    assert_as_two_solves(two_trains_on(slab(damping, dashpot)), factors.SupernodalFactors)


def test_proportional_damping_is_told_from_the_rest():
    bridge = slab(dashpot=1e7)
    by_mass, by_stiffness, rest = proportional_damping(bridge, bridge.damping)
    assert by_stiffness == pytest.approx(0.02 / (math.pi * 48), rel=1e-12)
    assert by_mass == pytest.approx(by_stiffness * 4 * math.pi**2 * 8 * 40, rel=1e-9)
    assert rest.norm() < bridge.damping.norm()
    other = bridge.damping.copy()
    other.setValue(100, 100, 1.0, addv=True)
    other.assemble()
    assert proportional_damping(bridge, other) == (0.0, 0.0, other)


def test_runs_in_one_scope_share_the_factors_of_a_step(monkeypatch):
    crossing, calls = windy_crossing(start=21.0), []
    monkeypatch.setattr(solver, "sparse_cholesky", lambda m: calls.append(1) or sparse_cholesky(m))
    with SharedFactors(crossing.structure.stiffness):
        first, second = (state_after_steps(crossing, Stepping())[1] for _ in range(2))
    assert len(calls) == 3 + 2, "only the shorter steps are factorised again"
    assert all((a == b).all() for a, b in zip(first, second, strict=True))


@pytest.mark.parametrize(("size", "density"), [(1, 1.0), (40, 0.0), (300, 0.004), (300, 0.2)])
def test_any_pattern_is_solved_as_a_dense_matrix_is(size, density):
    random = np.random.default_rng(0)
    root = sparse.random_array((size, size), density=density, rng=random)
    whole = sparse.csr_array(root @ root.T + sparse.eye_array(size))
    cholesky = supernodal_cholesky(from_rows(MPI.COMM_SELF, whole, size))
    loads = random.normal(size=(5, size))
    assert whole @ cholesky.solve_many(loads, cholesky.nodes).T == pytest.approx(loads.T, abs=1e-10)


@pytest.mark.parametrize("factorise", [sparse_cholesky, supernodal_cholesky])
@pytest.mark.parametrize("corner", [1.0, 0.5, math.nan])
def test_a_matrix_that_is_not_definite_is_left_to_petsc(factorise, corner):
    rows = sparse.csr_array(np.array([[1.0, 1.0], [1.0, corner]]))
    assert factorise(from_rows(MPI.COMM_SELF, rows, 2)) is None


@pytest.mark.verify
def test_subdomains_solve_as_a_dense_matrix_does_also_where_a_rank_has_no_interior():
    process = run_python(3, Path(__file__).with_name("subdomains_program.py"), timeout=200)
    assert process.returncode == 0, process.stderr
    results = json.loads(process.stdout)
    assert max(results["errors"]) < 1e-12
    assert np.diff(results["interface"]) == 2 * 5, "two cuts across the strip"
    assert results["singular is declined"]
    assert results["wide interface is declined"]
    assert results["crossing"] < 1e-6
