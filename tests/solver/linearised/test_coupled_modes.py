from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
from scipy import optimize
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

import dolfinx_vbi as vbi
from dolfinx_vbi.solver import LinearVehicle
from dolfinx_vbi.solver.linearised import complex_modes
from dolfinx_vbi.structure import Girder, ModalDamping, Section, natural_modes, viaduct
from dolfinx_vbi.track import Alignment, ElasticTrack, Track
from dolfinx_vbi.vehicle import (
    BendingBeam,
    MovingForces,
    SeriesDamper,
    Suspension,
    Vehicle,
    paper_coach,
    train,
)
from support.crossings import on_ground, relative_rms, run, sprung_mass, windy_crossing
from support.structures.bridges import CONCRETE, simple_beam

LENGTH, BENDING, PER_METRE, MASS, STIFFNESS = 25.0, 8.323e9, 2303.0, 5750.0, 1.595e6


def exact_root(guess, place, damping):
    """A root of the receptances' sum: mass, suspension and the beam's modal series."""
    wavenumber = np.arange(1, 400) * np.pi / LENGTH
    shapes = 2 / (PER_METRE * LENGTH) * np.sin(wavenumber * place) ** 2

    def receptance(root):
        beam = np.sum(shapes / (wavenumber**4 * BENDING / PER_METRE + root**2))
        return 1 / (MASS * root**2) + 1 / (STIFFNESS + damping * root) + beam

    return optimize.newton(lambda root: STIFFNESS * receptance(root), guess)


@pytest.mark.parametrize(
    ("solver", "place", "damping", "speed"),
    [("auto", 12.5, 0.0, 20.0), ("auto", 7.3, 2e4, 0.0), ("modal", 12.5, 2e4, 20.0)],
)
@pytest.mark.recorded("crossings", "Coupled modes of a sprung mass on a beam", "Modal series")
def test_a_sprung_mass_on_a_beam(check, solver, place, damping, speed):
    beam = simple_beam(MPI.COMM_SELF, LENGTH, 3e10, BENDING / 3e10, PER_METRE, 0.0, 20)
    car = sprung_mass(MASS, STIFFNESS)
    springs = [replace(each, damping=(0, 0, damping / 2)) for each in car.connectors]
    crossing = vbi.Crossing(beam, Track(), Vehicle(car.bodies, springs), speed)
    modes = vbi.coupled_matrices(crossing, vbi.Stepping(solver=solver), chainage=place).modes(6)
    of_mass = next(n for n, name in enumerate(modes.motions) if name.startswith("body bounce"))
    of_beam = next(n for n, name in enumerate(modes.motions) if name.startswith("bridge"))
    alone = np.sqrt([STIFFNESS / MASS, (np.pi / LENGTH) ** 4 * BENDING / PER_METRE])
    exact = np.array([exact_root(1j * w, place, damping) for w in alone * (0.97, 1.03)])
    found = [of_mass, of_beam]
    assert np.abs(exact.imag / alone - 1).min() > 0.015
    check.relative("Frequency", modes.frequencies[found], exact.imag / (2 * np.pi), 5e-3, "Hz")
    check.absolute("Damping ratio", modes.damping_ratios[found], -exact.real / abs(exact), 5e-4)
    deck = modes.function(of_beam).x.array.reshape(-1, 6)
    assert np.abs(deck[:, 2]).max() == pytest.approx((2 / (PER_METRE * LENGTH)) ** 0.5, rel=0.1)


@pytest.mark.parametrize("reverse", [False, True])
def test_on_rigid_ground_they_are_the_vehicles_modes_on_any_heading(reverse):
    secondary = Suspension((12e6, 24e4, 35e4), (SeriesDamper(6e5, 1e7), 3e4, 2e4), 1.23)
    coach = paper_coach(secondary=secondary, bending=BendingBeam(6.0, 0.015, 24.0))
    turned = [[0, -1, 0], [1, 0, 0], [0, 0, 1]]
    crossing = on_ground(coach, 60.0, 1.0, Track(Alignment(axes=turned)), reverse=reverse)
    matrices = vbi.coupled_matrices(crossing)
    assert sum(name.endswith("stroke") for name in matrices.train_unknowns) == 4
    expected = sorted(LinearVehicle(coach).modes(60.0), key=lambda mode: abs(mode.root))[:14]
    modes = matrices.modes(14)
    assert "body bending" in modes.motions
    assert modes.roots == pytest.approx([mode.root for mode in expected], rel=1e-4)
    assert modes.motions[0] == expected[0].motion
    for root, shape in zip(modes.roots, modes.shapes, strict=True):
        inertia = root**2 * (matrices.mass @ shape)
        rest = root * (matrices.damping @ shape) + matrices.stiffness @ shape
        assert np.linalg.norm(inertia + rest) < 1e-4 * np.linalg.norm(inertia)


@pytest.mark.verify
@pytest.mark.parametrize("elastic", [None, ElasticTrack()])
def test_the_matrices_predict_a_runs_free_motion(elastic):
    beam = simple_beam(MPI.COMM_SELF, LENGTH, 3e10, BENDING / 3e10, PER_METRE, 0.01, 6)
    kick = vbi.Disturbance("wheelset", velocity=(0, 0, -2e-3))
    car, track = sprung_mass(MASS, STIFFNESS, 1500.0), Track(elastic=elastic)
    crossing = vbi.Crossing(beam, track, car, 0.0, 10.0, 0.03, deck_points=[10.0])
    matrices, step = vbi.coupled_matrices(crossing), 1e-5
    histories = run(replace(crossing, disturbances=[kick]), step=step)
    mass, damping, stiffness = matrices.mass, matrices.damping, matrices.stiffness
    wheel = matrices.structure_unknowns + matrices.train_unknowns.index("wheelset bounce")
    deck = beam.track_motion(track.alignment, 0, np.array([10.0]))[[2]].toarray()[0]
    # The trapezoidal rule.
    factors = splu(csc_array(mass + step / 2 * damping + step**2 / 4 * stiffness))
    displacement, velocity, rows = np.zeros(mass.shape[0]), np.zeros(mass.shape[0]), []
    velocity[wheel] = -2e-3
    for _ in histories.time:
        rows.append([displacement[wheel], deck @ displacement[: len(deck)]])
        mean = factors.solve(mass @ velocity - step / 2 * (stiffness @ displacement))
        displacement, velocity = displacement + step * mean, 2 * mean - velocity
    ran = histories.body_displacement[:, 1, 2], histories.deck_displacement[:, 0, 2]
    for predicted, history in zip(np.transpose(rows), ran, strict=True):
        assert relative_rms(predicted, history - history[0]) < 0.01


def test_modal_damping_is_in_the_matrix():
    girder = Girder(Section(8, 6, 70, 12), CONCRETE, width=12)
    bridge = viaduct(MPI.COMM_SELF, Alignment(), [30], girder, damping=ModalDamping(0.015))
    modes = vbi.coupled_matrices(vbi.Crossing(bridge, Track(), MovingForces([0], 1e5), 50)).modes(3)
    assert modes.damping_ratios == pytest.approx(0.015, rel=1e-3)
    assert modes.frequencies == pytest.approx(natural_modes(bridge, 3).frequencies, rel=1e-3)
    assert list(modes.to_pandas()["motion"]) == ["bridge"] * 3


@pytest.mark.verify
def test_the_sparse_search_finds_the_repeated_modes_of_equal_cars(monkeypatch):
    cars = train([paper_coach()] * 3)
    matrices = vbi.coupled_matrices(windy_crossing(vehicle=cars, wind=None, start=-5.0))
    monkeypatch.setattr(complex_modes, "_MOST_DENSE_UNKNOWNS", 10_000)
    dense = matrices.modes(24)
    monkeypatch.setattr(complex_modes, "_MOST_DENSE_UNKNOWNS", 0)
    searched = complex_modes._by_arnoldi
    monkeypatch.setattr(complex_modes, "_by_arnoldi", lambda *a: searched(*a) or pytest.fail())
    assert matrices.modes(24).roots == pytest.approx(dense.roots, rel=1e-5)


@pytest.mark.verify
@pytest.mark.parametrize("solver", ["condensed", "modal", "monolithic"])
def test_in_a_run_they_are_those_of_the_place_and_leave_the_run_alone(solver):
    crossing = windy_crossing(wind=None, track=Track(), start=4.0, duration=0.2)
    stepping, found = vbi.Stepping(step=2e-3, solver=solver), []
    results = vbi.simulate(
        crossing, stepping, callback=lambda s: s.step == 60 and found.append(s.matrices())
    )
    assert (results.dataset["Q"] == vbi.simulate(crossing, stepping).dataset["Q"]).all()
    steady = vbi.coupled_matrices(crossing, stepping, chainage=found[0].chainage[0])
    assert found[0].modes(15).roots == pytest.approx(steady.modes(15).roots, rel=5e-3)
