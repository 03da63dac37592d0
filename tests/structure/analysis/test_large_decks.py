"""The iterative solver and the block Lanczos method, against factors and SLEPc."""

import logging

from mpi4py import MPI

import numpy as np
import pytest

from dolfinx_vbi._cache import arrays
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.solver.modal import residual_flexibility
from dolfinx_vbi.structure import Bearing, Support, static_displacement
from dolfinx_vbi.structure.analysis import spectrum_slicing
from dolfinx_vbi.structure.analysis.block_lanczos import ExhaustedError, modes_by_blocks
from dolfinx_vbi.structure.analysis.factor_size import factor_bytes
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.analysis.iterative import iterates
from dolfinx_vbi.structure.analysis.modal_reduction import ModalStructure
from dolfinx_vbi.structure.analysis.modes import lowest_modes
from dolfinx_vbi.structure.builders.meshed import choice_of_solver
from dolfinx_vbi.structure.damping.modal import supplement
from dolfinx_vbi.structure.damping.parts import OwnBridge
from dolfinx_vbi.structure.mesh.boxes import mesh_boxes
from dolfinx_vbi.structure.meshed import (
    DeckPlan,
    MeshStructure,
    Restraint,
    Shell,
    Solid,
    slab_mesh,
)
from dolfinx_vbi.structure.model.distributed import multiply_each
from support.structures import wedges
from support.structures.bridges import CONCRETE
from support.structures.decks import slender_box

SELF, SLANTED = MPI.COMM_SELF, (1.0, 2.0, -9.81)
verify = pytest.mark.verify


@pytest.fixture(autouse=True)
def empty_cache_of_modes(monkeypatch, tmp_path):
    monkeypatch.setattr(arrays, "cache_root", lambda: tmp_path)


def slab(cells="shell", size=1.5, simplices=False, large_rotations=False, **options):
    plan = DeckPlan([12], 6, element_size=size, skew=0.3, simplices=simplices)
    region = Solid(CONCRETE)
    if cells == "shell":
        region = Shell(0.8, CONCRETE, large_rotations=large_rotations)
    supports = [Restraint(f"support_{number}", ("uz",)) for number in (1, 2)]
    supports += [
        Support("support_1", Bearing(("ux", "uy"))),
        Support("support_2", Bearing(("uy",))),
    ]
    return MeshStructure(SELF, slab_mesh(plan, 0.8, cells), {"slab": region}, supports, **options)


def of_wedges(**options):
    mesh = wedges.slab(lambda x, y, z: x > 0, 1.5)
    return MeshStructure(SELF, mesh, {"slab": Solid(CONCRETE)}, [Restraint("ends")], **options)


def equal_plates(count):
    boxes = [("plates", (3 * at, 3 * at + 2), (0, 1.4), 0) for at in range(count)]
    boxes += [("roots", 3 * at, (0, 1.4), 0) for at in range(count)]
    mesh = mesh_boxes(boxes, [1.0] * 3, "plates")
    return MeshStructure(SELF, mesh, {"plates": Shell(0.1, CONCRETE)}, [Restraint("roots")])


def assert_are_modes(structure, squares, shapes):
    momenta = multiply_each(structure.mass, shapes)
    assert shapes @ momenta.T == pytest.approx(np.eye(len(squares)), abs=1e-9)
    responses = Factorisation(structure.stiffness, {"pc_type": "cholesky"}).solve_many(momenta)
    errors = np.abs(squares[:, None] * responses - shapes).max(axis=1)
    assert (errors < 1e-6 * np.abs(shapes).max(axis=1)).all()


MODELS = {
    "quadrilaterals": (slab, 30),
    "triangles": (lambda **options: slab(simplices=True, **options), 50),
    "hexahedra": (lambda **options: slab("solid", **options), 50),
    "tetrahedra": (lambda **options: slab("solid", simplices=True, **options), 80),
    "wedges": (of_wedges, 80),
    "tied beams, shells and solids": (lambda **o: slender_box(SELF, "hybrid", 3.0, **o), 400),
}


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[verify] * (n != "triangles")) for n in MODELS]
)
def test_multigrid_gives_the_displacement_that_factors_give(name):
    build, most = MODELS[name]
    iterated, direct = build(linear_solver="iterative"), build()
    assert iterates(iterated.stiffness) and not iterates(direct.stiffness)
    solver, load = Factorisation(iterated.stiffness), iterated.weight(SLANTED)
    solver.solve(load, found := load.duplicate())
    exact = static_displacement(direct, direct.weight(SLANTED))
    assert 1 < solver.ksp.its <= most
    assert (found - exact).norm() < 1e-7 * exact.norm()


@verify
def test_the_iterations_do_not_grow_with_the_mesh():
    counts = []
    for size in (0.8, 0.4):
        deck = slab("solid", size, simplices=True, linear_solver="iterative")
        solver, load = Factorisation(deck.stiffness), deck.weight(SLANTED)
        solver.solve(load, load.duplicate())
        counts.append(solver.ksp.its)
    assert counts[1] <= 1.25 * counts[0]


def test_multigrid_that_does_not_converge_says_so():
    deck = slab(linear_solver="iterative", petsc_options={"ksp_max_it": 2})
    words = r'not converge in 2 iterations.*DIVERGED_MAX_IT.*linear_solver = "direct"'
    with pytest.raises(SolverError, match=words):
        static_displacement(deck, deck.weight(SLANTED))
    with pytest.raises(SolverError, match=words):
        spectrum_slicing.count_modes(deck, 30.0)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"multipliers": True}, "positive definite matrix"),
        ({"petsc_options": {"pc_type": "lu"}}, "contradicts"),
        ({"large_rotations": True}, "needs a linear structure"),
    ],
)
def test_what_the_iterative_solver_cannot_do_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        slab(size=6.0, linear_solver="iterative", **options)


def test_multigrid_is_chosen_only_if_the_factors_do_not_fit(monkeypatch, caplog):
    stiffness = slab(size=0.7).stiffness
    estimate, solver = factor_bytes(stiffness), Factorisation(stiffness, {"mat_mumps_icntl_4": 0})
    used = 1e6 * solver.ksp.getPC().getFactorMatrix().getMumpsInfog(22)
    assert used <= estimate <= 1.5 * used
    needed = choice_of_solver._needed(estimate, stiffness.getInfo()["nz_used"])
    monkeypatch.setenv("VBI_MEMORY_GB", str(1.01e-9 * needed))
    with caplog.at_level(logging.WARNING):
        assert not iterates(slab(size=0.7).stiffness)
        monkeypatch.setenv("VBI_MEMORY_GB", str(0.99e-9 * needed))
        assert not iterates(slab(size=0.7, linear_solver="direct").stiffness)
        assert not iterates(slab(size=0.7, multipliers=True).stiffness)
        assert not caplog.text
        assert iterates(slab(size=0.7).stiffness)
    assert "the iterative solver is used" in caplog.text


@pytest.mark.parametrize(("count", "multipliers"), [(1, False), (12, True), (70, False)])
def test_blocks_give_the_modes_that_slepc_gives(count, multipliers):
    deck = slab(size=1.0, multipliers=multipliers)
    squares, shapes = modes_by_blocks(deck, count)
    assert squares == pytest.approx(lowest_modes(deck, count)[0], rel=1e-9)
    assert_are_modes(deck, squares, shapes)


def test_blocks_find_a_frequency_that_repeats_more_often_than_a_block_is_wide():
    plates = equal_plates(19)
    squares, shapes = modes_by_blocks(plates, 45)
    assert squares == pytest.approx(lowest_modes(equal_plates(1), 3)[0].repeat(19)[:45], rel=1e-9)
    assert_are_modes(plates, squares, shapes)


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(spectrum_slicing, "_UNKNOWNS_FOR_BLOCKS", 0)
    monkeypatch.setattr(spectrum_slicing, "_ENTRIES_FOR_BLOCKS", 0)


@pytest.mark.usefixtures("as_if_large")
@pytest.mark.parametrize(
    ("make", "highest_hz"),
    [
        (lambda: slab(size=1.0), 1.0),
        (lambda: slab(size=1.0, multipliers=True), 150.0),
        (lambda: slab(size=1.0), 900.0),
        (lambda: equal_plates(19), 100.0),
    ],
    ids=["none", "few", "with wider blocks", "repeated"],
)
def test_a_large_mesh_finds_as_many_modes_as_the_pivots_count(monkeypatch, make, highest_hz):
    count = spectrum_slicing.count_modes(deck := make(), highest_hz)
    monkeypatch.setattr(spectrum_slicing, "_counts_below", None)
    assert spectrum_slicing.count_modes(deck, highest_hz, are_wanted=True) == count
    found = spectrum_slicing.modes_past(deck, highest_hz, 1)
    assert np.count_nonzero(found.frequencies < highest_hz) == count
    assert_are_modes(deck, (2 * np.pi * found.frequencies) ** 2, found.shapes)


@pytest.mark.usefixtures("as_if_large")
def test_a_large_mesh_with_too_many_modes_counts_them_by_the_pivots():
    deck = slab(size=1.0)
    assert spectrum_slicing.modes_past(deck, 1e4, 1) is None
    count = spectrum_slicing.count_modes(deck, 1e4, are_wanted=True)
    assert count == spectrum_slicing.count_modes(deck, 1e4) > 500


@verify
@pytest.mark.parametrize("highest_hz", [60.0, 600.0])
def test_modal_damping_is_the_same_without_a_count(request, highest_hz):
    bridge = OwnBridge(slab(size=1.0))
    counted = supplement(bridge, 0.02, highest_hz)
    request.getfixturevalue("as_if_large")
    found = supplement(bridge, 0.02, highest_hz)
    assert found.circular == pytest.approx(counted.circular, rel=1e-9)
    velocities = np.random.default_rng(0).standard_normal((2, bridge.size))
    forces = counted.forces(velocities)
    assert found.forces(velocities) == pytest.approx(forces, abs=1e-7 * np.abs(forces).max())


@verify
def test_the_iterative_solver_counts_and_finds_modes_without_factors(monkeypatch):
    direct = spectrum_slicing.modal_basis(slab(), 150.0, None)
    monkeypatch.delattr(spectrum_slicing, "_shifted")
    deck = slab(linear_solver="iterative")
    basis = spectrum_slicing.modal_basis(deck, 150.0, None)
    assert spectrum_slicing.count_modes(deck, 150.0) == len(direct.frequencies) > 5
    assert basis.frequencies == pytest.approx(direct.frequencies, rel=1e-8)
    assert_are_modes(deck, (2 * np.pi * basis.frequencies) ** 2, basis.shapes)


def test_modes_come_off_the_displacement_as_they_come_out_of_the_load(monkeypatch):
    deck = slab(size=1.0)
    modal = ModalStructure(deck, spectrum_slicing.modal_basis(deck, np.inf, 20), None)
    loads, found = np.eye(deck.mass.getSize()[0])[100::97], []
    for is_large in (False, True):
        monkeypatch.setattr(residual_flexibility, "has_large_factors", lambda _, a=is_large: a)
        found.append(residual_flexibility.StaticCorrection(modal).solve(loads))
    errors = np.abs(found[1] - found[0]).max(axis=1)
    assert (errors < 1e-7 * np.abs(found[0]).max(axis=1)).all()


def test_a_structure_with_too_few_modes_for_blocks_gets_them_all_the_same():
    deck = slab(size=12.0, linear_solver="iterative")
    with pytest.raises(ExhaustedError):
        modes_by_blocks(deck, deck.mass.getSize()[0])
    direct = spectrum_slicing.modal_basis(slab(size=12.0), 2e3, None)
    basis = spectrum_slicing.modal_basis(deck, 2e3, None)
    assert basis.frequencies == pytest.approx(direct.frequencies, rel=1e-7)
