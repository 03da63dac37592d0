"""Patches that are not ellipses, against Kalker's exact theory on the profiles themselves."""

import runpy
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq

from dolfinx_vbi import simulate
from dolfinx_vbi.contact import Rails, WheelsetRig, contact_rows, creep_forces
from dolfinx_vbi.solver import LinearVehicle
from dolfinx_vbi.track import Track
from dolfinx_vbi.vehicle import static_wheel_loads
from support.contact.exact_hunting import TabledVehicle, onset_of_hunting
from support.contact.exact_wheel import ExactWheel, HalfSpaces, offsets
from support.contact.force_table import centred_nodes
from support.contact.wheel import Wheel
from support.crossings import on_ground
from support.ranks import ROOT
from support.trains.lateral import LAW, POISSON, SHEAR_MODULUS, lateral_coach, read_inputs

SIZES, LOAD, SPEED = (4e-4, 6e-4), 54546.0, 50.0
EARLIER = replace(LAW, creep_centre="pressure")
EXACT = "Our solver of exact theory"
GAUGES = (1.433, 1.436, 1.4365)


def test_the_solver_gives_hertz_and_the_creep_table_on_an_ellipse():
    radius, approach, size = 0.4, 6e-5, 4e-4
    x, y = np.meshgrid(*2 * [size * np.arange(-15, 16)], indexing="ij")
    bodies = HalfSpaces(x.shape, (size, size), SHEAR_MODULUS, POISSON)
    normal, a = bodies.press(approach - (x**2 + y**2) / (2 * radius)), np.sqrt(radius * approach)
    hertz = 4 / 3 * SHEAR_MODULUS / (1 - POISSON) * a * approach
    assert normal.sum() == pytest.approx(hertz, rel=0.005)
    xi, eta, phi = 8e-4, -4e-4, 0.3
    slip = np.array([xi - phi * y[bodies.touching], eta + phi * x[bodies.touching]])
    expected = creep_forces(a, a, hertz, SHEAR_MODULUS, POISSON, 0.3, xi, eta, phi)[:2]
    assert -bodies.roll(0.3 * normal, slip).sum(axis=1) == pytest.approx(
        expected, abs=0.003 * hertz
    )


def rolling(radius):
    return (SPEED, 0, 0), (0, SPEED / radius, 0)


def loaded(wheel, shift, load):
    def excess(overlap):
        return wheel.wrench(wheel.pose(shift, overlap))[2] - load

    return wheel.pose(shift, brentq(excess, 1e-6, 3e-4, xtol=1e-9))


def free_radius(wheel, pose):
    """The radius with which a wheel rolls without a longitudinal force, in our model."""
    return brentq(lambda r: wheel.wrench(pose, rolling(r), 0.3)[0], 0.455, 0.465, xtol=1e-12)


def exact_free_radius(wheel, pose, sizes):
    state, radii = np.array([*pose, *rolling(free_radius(wheel, pose))]), []
    for offset in offsets(4):
        exact = ExactWheel(wheel, pose, sizes, 0.3, SHEAR_MODULUS, POISSON, offset)
        force = exact.solve(state)[0]
        radii.append(SPEED / (state[3, 1] - force / exact.by_motion(state)[0, 4]))
    return np.mean(radii)


@pytest.mark.verify
@pytest.mark.recorded("lateral", "Our solver of exact theory: Manchester A2-1, to 2 mm", "CONTACT")
def test_the_solver_gives_the_forces_of_contact_on_real_profiles(check, reference):
    demo = runpy.run_path(str(ROOT / "demos/manchester/manchester.py"))
    rig, forces = demo["benchmark_rig"]("A2-1", reference / "contact/profiles"), []
    for shift in demo["SHIFTS"][1:5]:
        stance = rig.settle(shift, 0.0)
        states = [np.array(stance.seen_from(y)) for y in rig.model.rail_y]
        wheels = [Wheel(rig.wheels, rig.rails, side=side) for side in (0, 1)]
        grids = [
            ExactWheel(wheel, state[:2], (2e-4, 4e-4), 0.3, 82e9, 0.28)
            for wheel, state in zip(wheels, states, strict=True)
        ]
        # Each wheel's height is set to carry its load, and their spin so that they have no torque.
        for _ in range(4):
            found = np.array([grid.solve(own) for grid, own in zip(grids, states, strict=True)])
            slope = sum(grid.by_motion(own)[0, 4] for grid, own in zip(grids, states, strict=True))
            for wheel, state, lift in zip(wheels, states, found[:, 2], strict=True):
                state[0, 2] -= (lift - 10e3) / wheel.evaluate(state[:2], with_tangent=True)[1][2, 2]
                state[3, 1] -= found[:, 0].sum() / slope
        forces.append(found[0, 0])
    expected = demo["exact"]("A2-1")["left"]["Fx_N"][1:5]
    check.relative("Fx from 1 mm", forces[1:], expected[1:], 0.03, "kN")
    check.relative("Fx at 0.5 mm, where the contact jumps", forces[0], expected[0], 0.1, "kN")


@pytest.mark.verify
@pytest.mark.recorded("lateral", "A centred wheel: S1002 on 60E1 at 1:40, 54.5 kN", EXACT)
def test_the_centred_wheel_has_the_creep_force_of_exact_theory(check):
    rig = WheelsetRig(law=LAW, wheel_load=LOAD)
    wheel, row, exact = Wheel(law=replace(LAW, damping=0.0)), contact_rows(rig, [(0, 0)])[0], []
    state = np.array(rig.settle(0.0, 0.0).seen_from(wheel.model.rail_y[0]))
    slopes = wheel.evaluate(*state.reshape(2, 2, 3), 0.3, True)[1][np.ix_([2, 4], [2, 10])]
    grids = [
        ExactWheel(wheel, state[:2], SIZES, 0.3, SHEAR_MODULUS, POISSON, by) for by in offsets(4)
    ]
    # Its height is set to carry the load, and its spin so that it has no torque.
    for _ in range(3):
        _, _, lift, _, torque, _ = grids[0].solve(state)
        state[[0, 3], [2, 1]] -= np.linalg.solve(slopes, [lift - LOAD, torque])
    for grid in grids:
        grid.solve(state)
        exact.append((grid.creep_force[1], grid.area * np.count_nonzero(grid.pressure)))
    force, area = np.mean(exact, axis=0)
    check.relative("Lateral creep force", row["Fy_N"], force, 0.05, "kN")
    check.relative("Area, mm²", 1e6 * row["area_m2"], 1e6 * area, 0.1)


@pytest.mark.verify
@pytest.mark.recorded("lateral", "The same wheel, shifted by -3 to 4 mm", EXACT)
def test_a_wheel_rolls_with_the_radius_of_exact_theory(check):
    wheel, earlier = Wheel(law=LAW), Wheel(law=EARLIER)
    shifts = 1e-3 * np.array([-3, -2, -1.5, -1, -0.6, -0.3, 0, 0.3, 0.6, 1, 1.5, 2, 3, 4])
    poses = [loaded(wheel, shift, LOAD) for shift in shifts]
    exact = np.array([exact_free_radius(wheel, pose, (5e-4, 6e-4)) for pose in poses]) - 0.46
    ours, before = (np.array([free_radius(w, p) for p in poses]) - 0.46 for w in (wheel, earlier))
    for title, radii in (("area", ours), ("pressure", before)):
        title = f"Radius less 460 mm, from the centre of {title}"
        check.plot("free-rolling", title, "Shift, mm", 1e3 * shifts, radii, exact, "mm")
    check.absolute("Radius of free rolling less 460 mm", ours, exact, 2.5e-5, "mm")
    assert np.linalg.norm(ours - exact) < 0.4 * np.linalg.norm(before - exact)


@cache
def onsets(reference, body_mass, gauge, length, grids):
    """A coach without yaw dampers, its track, and its onset of hunting: ours and exact theory's."""
    inputs = read_inputs(reference, "small_push_250")
    inputs["vehicle"]["body"]["mass"] = body_mass
    car, track = lateral_coach(inputs), Track(rails=Rails(gauge=gauge))
    load = static_wheel_loads(car).mean()
    nodes = centred_nodes(WheelsetRig(rails=track.rails, law=LAW, wheel_load=load))
    exact = TabledVehicle(car, track, LAW, nodes, nodes.of_exact_theory((length, 8e-4), grids))
    return car, track, onset_of_hunting(LinearVehicle(car, track, LAW)), onset_of_hunting(exact)


@pytest.mark.verify
@pytest.mark.recorded("lateral", "ORVD's coach with wheel loads of 35, 55 and 84 kN", EXACT)
@pytest.mark.parametrize("body_mass", [16000, 32000, 56000])
def test_the_critical_speed_is_near_that_with_exact_theory(check, reference, body_mass):
    *_, ours, exact = onsets(reference, body_mass, 1.435, 4e-4, 21)
    check.relative("Linear critical speed", ours[0], exact[0], 0.1, "m/s")
    check.relative("Its frequency", ours[1], exact[1], 0.03, "Hz")


@pytest.mark.verify
@pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="A patch with two humps is no ellipse"
)
@pytest.mark.recorded("lateral", "The same at 55 kN, on gauges of 1433, 1436 and 1436.5 mm", EXACT)
def test_the_critical_speed_is_as_near_on_other_gauges(check, reference):
    speeds = np.array([onsets(reference, 32000, gauge, 8e-4, 21)[2:] for gauge in GAUGES])[..., 0]
    check.relative("Linear critical speed", *speeds.T, 0.1, "m/s")


@pytest.mark.verify
@pytest.mark.parametrize("gauge", GAUGES)
def test_a_run_above_the_critical_speed_of_exact_theory_is_warned_of(reference, gauge):
    car, track, _, (speed, _) = onsets(reference, 32000, gauge, 8e-4, 21)
    summary = simulate(on_ground(car, speed, 0.02, track, contact=LAW)).summary
    assert {"hunting", "critical_speed"} & {warning["kind"] for warning in summary["warnings"]}
