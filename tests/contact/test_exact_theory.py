"""Patches that are not ellipses, against Kalker's exact theory on the profiles themselves."""

import runpy
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import brentq

from dolfinx_vbi.contact import WheelsetRig, contact_rows, creep_forces
from dolfinx_vbi.solver import LinearVehicle
from dolfinx_vbi.track import Track
from support.contact.exact_hunting import OFFSETS, CentredWheel, ExactLinearVehicle
from support.contact.exact_wheel import ExactWheel, HalfSpaces
from support.contact.wheel import Wheel
from support.ranks import ROOT
from support.trains.lateral import LAW, POISSON, SHEAR_MODULUS, lateral_coach, read_inputs

SIZES, LOAD, SPEED = (4e-4, 6e-4), 54546.0, 50.0
EARLIER = replace(LAW, creep_centre="pressure")
EXACT = "Our solver of exact theory"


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
    for offset in OFFSETS:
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
    wheel, row, exact = CentredWheel(rig, SIZES), contact_rows(rig, [(0, 0)])[0], []
    for grid in wheel.grids:
        grid.solve(wheel.state)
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


@pytest.mark.verify
@pytest.mark.recorded("lateral", "ORVD's coach with wheel loads of 35, 55 and 84 kN", EXACT)
@pytest.mark.parametrize("body_mass", [16000, 32000, 56000])
def test_the_critical_speed_is_near_that_with_exact_theory(check, reference, body_mass):
    inputs = read_inputs(reference, "small_push_250")
    inputs["vehicle"]["body"]["mass"] = body_mass
    car = lateral_coach(inputs)
    ours = LinearVehicle(car, Track(), LAW).root_locus(100.0)
    exact = ExactLinearVehicle(car, Track(), LAW, SIZES).root_locus(100.0)
    check.relative("Linear critical speed", ours.critical_speed, exact.critical_speed, 0.1, "m/s")
    frequencies = ours.critical_mode.frequency, exact.critical_mode.frequency
    check.relative("Its frequency", *frequencies, 0.03, "Hz")
