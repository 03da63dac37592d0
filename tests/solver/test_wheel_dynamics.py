"""Impact, flange climb, lift-off and derailment."""

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d
from scipy.optimize import brentq
from scipy.special import beta, ellipe, ellipk

from dolfinx_vbi import simulate
from dolfinx_vbi.contact import ContactLaw, Rails, Wheels
from dolfinx_vbi.loads import BodyForce
from dolfinx_vbi.solver import Disturbance, Stepping
from dolfinx_vbi.solver.integration import integrate
from dolfinx_vbi.track import Track
from dolfinx_vbi.vehicle import Body, Bushing, Vehicle, Wheelset
from support.crossings import on_ground, run
from support.vehicles import COACH_WHEEL_LOAD, COACH_WHEELSETS, free_wheelset, paper_coach


def hertz_constant(smaller_curvature, larger_curvature, contact_modulus):
    """K in force = K approach^1.5, after Johnson's Contact Mechanics, section 4.2."""

    def curvature_ratio(m):
        return (ellipe(m) / (1 - m) - ellipk(m)) / (ellipk(m) - ellipe(m))

    m = brentq(lambda m: curvature_ratio(m) - larger_curvature / smaller_curvature, 1e-6, 0.999)
    k, e = ellipk(m), ellipe(m)
    major = np.cbrt(3 * (k - e) / (np.pi * m * contact_modulus * smaller_curvature))
    return (3 * k / (2 * np.pi * major * contact_modulus)) ** -1.5


@pytest.mark.parametrize("speed", [0.05, 0.2])
@pytest.mark.recorded("vehicles", "A dropped wheelset", "Hertz's impact")
def test_a_dropped_wheelset_has_hertzs_impact_time(check, speed):
    angle = np.arctan(0.05)
    dropped = Disturbance("wheelset", displacement=(0, 0, 1e-4), velocity=(0, 0, -speed))
    crossing = on_ground(
        free_wheelset(wheels=Wheels("conical:0.05")),
        0.0,
        0.012,
        Track(rails=Rails(inclination=angle), friction=0.0),
        disturbances=[dropped],
        contact=ContactLaw(82e9, 0.28, damping=0.0),
        gravity=(0, 0, -0.01),
    )
    histories = run(crossing, step=5e-6)
    force = histories.wheel_force[:, 0, :, 2].sum(axis=1)
    # The cone stands square on the rail's crown, whose radius is 300 mm.
    constant = 2 * hertz_constant(np.cos(angle) / 0.46, 1 / 0.3, 82e9 / 0.72) * np.cos(angle) ** 2.5
    deepest = (5 * 1800 * speed**2 / (4 * constant)) ** 0.4
    duration = 0.8 * beta(0.4, 0.5) * deepest / speed
    check.relative("Duration", np.ptp(histories.time[force > 0]), duration, 0.01, "ms")
    check.relative("Peak force", force.max(), constant * deepest**1.5, 0.01, "kN")
    assert histories.body_velocity[-1, 0, 2] == pytest.approx(speed, rel=0.005)


def pushed_at_an_angle(friction):
    """A wheelset under a frame that is too sluggish to yaw, pushed ever harder at rail level."""
    bodies = [
        Wheelset("wheelset", 1800, (1000, 100, 1000), 0.0),
        Body("frame", 200, (100, 1e4, 1e12), (0, 0, 0.3)),
    ]
    springs = [
        Bushing(("frame", "wheelset"), (0, y, 0.46), (1e9,) * 3, (1e5,) * 3) for y in (1, -1)
    ]
    return on_ground(
        Vehicle(bodies, springs),
        0.5,
        6.0,
        Track(friction=friction),
        contact=ContactLaw(damping=30.0),
        disturbances=[Disturbance(name, rotation=(0, 0, 0.05)) for name in ("wheelset", "frame")],
        forces=[BodyForce("wheelset", (0, 3e4, 0), (3e4 * 0.46, 0, 0), rise_time=6.0)],
    )


def left_wheel_lift(histories, body=0):
    return histories.body_displacement[:, body, 2] + 0.75 * histories.body_rotation[:, body, 0]


@pytest.mark.parametrize("friction", [0.2, 0.4])
@pytest.mark.recorded("vehicles", "Flange climb, friction 0.2 and 0.4", "Nadal's limit")
def test_a_flange_climbs_at_nadals_limit(check, friction):
    outcome = integrate(pushed_at_an_angle(friction), Stepping())
    assert outcome.derailment is not None
    _, lateral, vertical = uniform_filter1d(outcome.histories.wheel_force[:, 0, 0], 100, axis=0).T
    climbing = np.argmax(left_wheel_lift(outcome.histories) > 3e-3)
    ratio = -lateral[:climbing] / vertical[:climbing]
    slope = np.tan(np.radians(70))
    check.relative("Y/Q", ratio.max(), (slope - friction) / (1 + friction * slope), 0.05)
    assert np.argmax(ratio > 0.95 * ratio.max()) > 500, "below the limit the flange held"


def test_wheels_that_lift_50_mm_land_and_roll_on():
    roll = Disturbance("wheelset", velocity=(0, 0, 0.65), angular_velocity=(0.65 / 0.75, 0, 0))
    histories = run(on_ground(free_wheelset(), 10.0, 3.0, disturbances=[roll]))
    lift = left_wheel_lift(histories)
    load = histories.wheel_force[:, 0, :, 2]
    assert lift.max() > 0.05
    assert not load[lift > 0.04, 0].any()
    assert load[-500:].min() > 0
    assert load[-500:].mean() == pytest.approx(1800 * 9.81 / 2, rel=0.01)
    assert histories.body_angular_velocity[-1, 0, 1] == pytest.approx(10 / 0.46, rel=0.01)


def test_a_coach_that_rocks_its_wheels_off_the_rail_comes_down_again():
    shove = Disturbance("body", velocity=(0, -1.3, 0), angular_velocity=(1.0, 0, 0))
    histories = run(on_ground(paper_coach(), 30.0, 6.0, disturbances=[shove]))
    assert left_wheel_lift(histories, COACH_WHEELSETS).max() > 0.05
    assert histories.wheel_force[-1000:, :, :, 2].min() > 0.5 * COACH_WHEEL_LOAD


def test_a_wheel_that_leaves_its_rail_ends_the_run_with_all_results_so_far():
    gale = BodyForce("body", (0, 6e5, 0), rise_time=1.0)
    results = simulate(on_ground(paper_coach(), 40.0, 5.0, forces=[gale]))
    summary, dataset = results.summary, results.dataset
    where = summary["derailment"]
    assert (summary["status"], summary["failure"]) == ("derailed", None)
    assert 0.5 < where["time_s"] < 3
    last = dataset.isel(time=-1)
    assert last["time"] == pytest.approx(where["time_s"], abs=1.01e-3)
    assert last["chainage"].sel(wheelset=where["wheelset"]) == pytest.approx(
        where["chainage_m"], abs=0.05
    )
    assert summary["min_wheel_load_N"] == 0
    assert np.isfinite(dataset["Q"]).all()
