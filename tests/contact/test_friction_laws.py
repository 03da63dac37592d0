"""Friction that falls with slip, and friction that differs between tread and flange."""

import numpy as np
import pytest

from dolfinx_vbi import InputError
from dolfinx_vbi.contact import (
    ContactLaw,
    FlangeFriction,
    FrictionDecay,
    WheelsetRig,
    contact_rows,
    creep_forces,
)
from support.contact.brute_force import BruteForce
from support.contact.tangents import check_tangent
from support.contact.wheel import Wheel

DECAY, OILED = FrictionDecay(0.4, 0.55), FlangeFriction(0.1)


def adhesion(wheel, pose, speed, creepages):
    """The longitudinal force over the normal one, of a wheel that turns too fast."""
    normal = np.linalg.norm(wheel.wrench(pose)[:3])
    radius = pose[0][2] - BruteForce(wheel).deepest(pose)[1][2]
    motions = [((speed, 0, 0), (0, speed * (2 + c) / (2 - c) / radius, 0)) for c in creepages]
    return np.array([wheel.wrench(pose, motion, 0.3)[0] for motion in motions]) / normal


@pytest.mark.recorded("contact", "Friction that falls with slip, at 10 and 60 m/s", "Closed form")
@pytest.mark.parametrize("speed", [10.0, 60.0])
def test_force_against_creepage_has_its_peak_and_falls_as_the_law_says(check, speed):
    wheel, creepages = Wheel(law=ContactLaw(friction_decay=DECAY)), np.geomspace(1e-4, 0.5, 60)
    pose = wheel.pose(-0.003, 8e-5)
    found = adhesion(wheel, pose, speed, creepages)
    slip_speeds = speed * creepages / (1 - creepages / 2)
    friction = 0.3 * (0.6 * np.exp(-0.55 * slip_speeds) + 0.4)
    peak, slides = found.argmax(), creepages > 0.02
    assert 1e-3 < creepages[peak] < 0.01
    assert (np.diff(found[: peak + 1]) > 0).all() and (np.diff(found[peak:]) < 1e-6).all()
    check.relative("Fx / N in full slip", found[slides], friction[slides], 0.003)


@pytest.mark.parametrize("speed", [3.0, -40.0])
def test_each_patch_has_the_friction_of_its_own_angle_and_slip(speed):
    law = ContactLaw(friction_decay=DECAY, flange_friction=OILED, creep_centre="pressure")
    rig = WheelsetRig(law=law, wheel_load=80e3, speed=speed)
    rows = contact_rows(rig, [(shift, 0.01) for shift in np.linspace(0.005, 0.007, 9)])
    parts = np.clip([(row["contact_angle_rad"] - 0.35) / 0.35 for row in rows], 0, 1)
    assert {0, 1} < set(parts)
    for row, part in zip(rows, parts, strict=True):
        mean_speed = abs(speed + row["spin_rate_rad_s"] * row["rolling_radius_m"]) / 2
        slip_speed = mean_speed * np.hypot(row["creep_long"], row["creep_lat"])
        friction = (0.3 - 0.2 * part**2 * (3 - 2 * part)) * (0.6 * np.exp(-0.55 * slip_speed) + 0.4)
        creepages = row["creep_long"], row["creep_lat"], np.sign(speed) * row["spin_1_m"]
        patch = row["a_m"], row["b_m"], row["N_N"] / row["share"]
        expected = row["share"] * np.array(creep_forces(*patch, 82e9, 0.28, friction, *creepages))
        assert (row["Fx_N"], row["Fy_N"]) == pytest.approx(expected[:2], rel=1e-3, abs=0.1)


def test_a_rig_without_friction_has_none_on_its_flanges():
    rig = WheelsetRig(law=ContactLaw(flange_friction=OILED), wheel_load=80e3, friction=0.0)
    assert not any(row["Fx_N"] or row["Fy_N"] for row in contact_rows(rig, [(0.007, 0.01)]))


@pytest.mark.parametrize("side", [0, 1])
@pytest.mark.parametrize("flange", [None, OILED, FlangeFriction(0.0, (0.05, 1.0))])
def test_tangent_is_the_derivative(side, flange):
    # So fast a decay makes its terms as large as the others.
    law = ContactLaw(friction_decay=FrictionDecay(0.3, 8.0), flange_friction=flange)
    wheel, random = Wheel(law=law, side=side), np.random.default_rng(side)
    for shift in np.append(np.linspace(-0.002, 0.009, 8), np.linspace(0.005, 0.0064, 10)):
        check_tangent(wheel, wheel.pose(shift, 7e-5, random.uniform(-0.03, 0.03)), random)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: FrictionDecay(40, 0.55), "ratio is 40"),
        (lambda: FrictionDecay(0.4, -1), "rate is -1"),
        (lambda: FlangeFriction(1.5), "coefficient is 1.5"),
        (lambda: FlangeFriction(0.1, (20, 40)), "radians"),
        (lambda: FlangeFriction(0.1, (0.5, 0.5)), "above the first"),
        (lambda: ContactLaw(flange_friction=0.1), "Give a FlangeFriction"),
        (lambda: ContactLaw(creep_centre="middle"), '"area" or "pressure"'),
    ],
)
def test_bad_values_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
