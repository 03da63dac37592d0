"""Car bodies that bend, against beam theory."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.loads import BodyForce
from dolfinx_vbi.solver import LinearVehicle, Stepping
from dolfinx_vbi.solver.stepper import Stepper
from dolfinx_vbi.track import ElasticTrack
from dolfinx_vbi.vehicle import (
    BendingBeam,
    BendingModes,
    Joint,
    SeriesDamper,
    Suspension,
    coupler,
    read_bending_modes,
    train,
)
from dolfinx_vbi.vehicle.bending import mode_shapes
from support.crossings import largest_difference, on_ground, run, windy_crossing
from support.vehicles import paper_coach, wagon

BEAM = BendingBeam(9.0, 0.015, 24.0, 2)
X = np.linspace(-12, 12, 49)
MODES = "mode,frequency_hz,modal_mass_kg\n1,9,20000\n2,13,20000\n"
SHAPES = "mode,x_m,uz\n1,-12,1\n1,0,-0.6\n1,12,1\n2,12,1\n2,0,0\n2,-12,-1\n"


def along(bending, x, mass=1.0):
    return np.stack([mode_shapes(bending, mass, (each, 0, 0)) for each in x], axis=1)


def test_a_beams_modes_are_those_of_the_textbook_and_orthogonal():
    beam, (x, weights) = replace(BEAM, modes=30), np.polynomial.legendre.leggauss(120)
    assert beam._roots[:3] == pytest.approx([4.73004074, 7.85320462, 10.99560784])
    shapes = np.vstack([np.ones_like(x), np.sqrt(3) * x, along(beam, 12 * x)[..., 2]])
    assert shapes * weights / 2 @ shapes.T == pytest.approx(np.eye(32), abs=1e-9)
    behind, at, ahead = along(beam, 5 + np.array([-1e-6, 0, 1e-6])).transpose(1, 0, 2)
    assert at[:, 4] == pytest.approx((behind - ahead)[:, 2] / 2e-6, abs=1e-6)


def test_a_table_of_any_scale_and_order_gives_the_beam_again(tmp_path):
    lifts, scales = along(BEAM, X)[..., 2], (0.01, -3.0)
    modes = [f"{n + 7},{f},{5e4 * scales[n] ** 2}" for n, f in enumerate(BEAM._oscillators()[0])]
    rows = [f"{n + 7};{1e3 * x};{scales[n] * lifts[n, i]}" for i, x in enumerate(X) for n in (0, 1)]
    (tmp_path / "m.csv").write_text("\n".join(["mode,frequency_hz,modal_mass_kg", *modes]))
    (tmp_path / "s.csv").write_text("\n".join(["Mode;x (mm);uz", *rows[::-1]]))
    table = read_bending_modes(tmp_path / "m.csv", tmp_path / "s.csv", 0.015)
    for point in ((8.7, 1.0, -0.6), (-12.5, 0.0, 0.3)):
        expected = mode_shapes(BEAM, 5e4, point) * np.sign(scales)[:, None]
        assert mode_shapes(table, 5e4, point) == pytest.approx(expected, rel=1e-3, abs=1e-5)


@pytest.mark.parametrize(
    ("modes", "shapes", "message"),
    [
        (MODES.replace(",9,", ",0,"), SHAPES, r"m.csv: .*leave out the rigid motions"),
        (MODES.replace("2,13", "1,13"), SHAPES, "m.csv, line 3: this mode is listed twice"),
        (MODES.replace("2,13", "3,13"), SHAPES, "s.csv: mode 3 has no rows"),
        (MODES, SHAPES.replace("2,0,0\n", ""), "mode 2 has no row at x = 0 m"),
        (MODES, SHAPES + "1,0,1\n", "line 8: this mode at this x is listed twice"),
        (MODES, SHAPES.replace("-12", "24"), "Count it from the centre of mass"),
        (MODES, SHAPES.replace("uz", "note"), "give shapes by the names"),
        (MODES.replace("20000", "1"), SHAPES, "modal masses that go with the shapes"),
        (MODES, SHAPES.replace("12", "4"), "which bends from -4 to 4 m"),
    ],
)
def test_wrong_tables_are_refused(tmp_path, modes, shapes, message):
    (tmp_path / "m.csv").write_text(modes)
    (tmp_path / "s.csv").write_text(shapes)
    with pytest.raises(InputError, match=message):
        paper_coach(bending=read_bending_modes(tmp_path / "m.csv", tmp_path / "s.csv", 0.02))


@pytest.mark.recorded("vehicles", "A bending body that is pressed on to its springs", "Beam theory")
def test_a_body_stands_straight_and_sags_under_a_further_load(check):
    """The force acts like the body's weight, evenly along the beam, which overhangs its axles."""
    length, base, mass, force = 12.0, 8.0, 20000.0, 2e4
    suspension = Suspension((4e6, 0.8e6, 1e6), (20e3, 30e3, 20e3), 1.0)
    beam = BendingBeam(9.0, 0.02, length, 30)
    car = wagon(bending=beam, suspension=suspension, body_height=0.46)
    sags = []
    for forces in ([], [BodyForce("body", (0, 0, -force))]):
        stepper = Stepper(on_ground(car, 20.0, 1.0, forces=forces), Stepping())
        amplitudes = stepper.system.vehicles[0].state.motion.displacement[18:]
        sags.append(amplitudes @ along(beam, [0, base / 2])[..., 2] @ (-1, 1))
    rigidity = mass * length**3 * (2 * np.pi * 9.0) ** 2 / 4.73004074**4
    sag = force / length * base**2 * (5 * base**2 - 6 * (length - base) ** 2) / (384 * rigidity)
    assert abs(sags[0]) < 1e-5 * sag
    check.relative("Sag between the axles", sags[1], sag, 2e-3, "mm")


@pytest.mark.recorded("vehicles", "Modes of a bending body on damped springs", "Beam elements")
def test_the_linear_vehicle_has_the_modes_of_a_beam_on_springs(check):
    mass, spring, damper, series, h = 20000.0, 4e6, 4e4, 3e6, 0.5
    suspension = Suspension(
        (1e4, 1e6, spring / 2), (0, 1e4, SeriesDamper(damper / 2, series / 2)), 1
    )
    car = wagon(
        bending=BendingBeam(9.0, 0.0, 12.0, 12),
        suspension=suspension,
        body_height=0.46,
        body_inertia=(16000, mass * 12, mass * 12),
    )
    found = [mode for mode in LinearVehicle(car).modes(10.0) if "bending" in mode.motion]

    sizes = np.outer(*[[1, h, 1, h]] * 2)
    bending = [[12, 6, -12, 6], [6, 4, -6, 2], [-12, -6, 12, -6], [6, 2, -6, 4]] * sizes / h**3
    inertia = [[156, 22, 54, -13], [22, 4, 13, -3], [54, 13, 156, -22], [-13, -3, -22, 4]] * sizes
    stiffness, masses, (ends, zero) = *np.zeros((2, 50, 50)), (np.eye(50)[[8, 40]], np.zeros)
    for first in range(0, 48, 2):
        block = np.s_[first : first + 4, first : first + 4]
        stiffness[block] += mass * 12**3 * (2 * np.pi * 9) ** 2 / 4.73004074**4 * bending
        masses[block] += mass / 12 * h / 420 * inertia
    forces = [zero((50, 50)), -stiffness - (spring + series) * ends.T @ ends, series * ends.T]
    strokes = series / damper * np.hstack([zero((2, 50)), ends, -np.eye(2)])
    roots = linalg.eigvals(
        np.vstack([linalg.solve(masses, np.hstack(forces)), np.eye(50, 102), strokes])
    )
    expected = np.array(sorted(roots[roots.imag > 2 * np.pi * 8], key=abs)[:2])
    ours = np.array([mode.root for mode in found if mode.frequency > 8][:2])
    check.relative("Frequencies", ours.imag / 2 / np.pi, expected.imag / 2 / np.pi, 2e-3, "Hz")
    check.relative("Rates of decay", ours.real, expected.real, 0.02, "1/s")


@pytest.mark.verify
def test_only_lateral_modes_move_the_critical_speed():
    lifts = along(replace(BEAM, length=12.0, modes=1), X / 2)[..., 2]
    sideways = BendingModes([2.5], 0.01, 20000.0, X / 2, {"uy": lifts})
    found = []
    for bending in (None, replace(BEAM, length=12.0), sideways):
        linear = LinearVehicle(wagon(bending=bending))
        found.append(linear._least_stable_root(40.0))
        assert np.abs(linear._roots(40.0) - found[-1]).min() < 1e-5
    assert found[1] == pytest.approx(found[0], rel=1e-4) and abs(found[2] - found[0]) > 0.01


@pytest.mark.verify
@pytest.mark.parametrize("elastic", [None, ElasticTrack()])
def test_the_solvers_agree_on_coupled_cars_that_bend(elastic):
    cars = [paper_coach(bending=replace(BEAM, modes=n)) for n in (2, 7)]
    crossing = windy_crossing(duration=0.15, wind=None)
    vehicle = train(cars, Joint([coupler(5e6, 5e4)]))
    crossing = replace(crossing, vehicle=vehicle, track=replace(crossing.track, elastic=elastic))
    condensed, monolithic = (
        run(crossing, solver=s, tolerance=2e-9) for s in ("auto", "monolithic")
    )
    assert largest_difference(condensed, monolithic) < 1e-5
    modal = run(crossing, solver="modal").body_acceleration[:, 0, 2]
    assert np.abs(modal - condensed.body_acceleration[:, 0, 2]).max() < 0.02 * np.abs(modal).max()
