"""A vehicle's modes against closed forms, and its critical speed against runs in time."""

import numpy as np
import pytest

from dolfinx_vbi.contact import Wheels
from dolfinx_vbi.solver import Disturbance, LinearVehicle
from dolfinx_vbi.vehicle import (
    DryFriction,
    ForceCurve,
    Joint,
    SeriesDamper,
    Suspension,
    coupler,
    train,
)
from support.crossings import on_ground, run
from support.vehicles import (
    crh380a_with_worn_yaw_dampers,
    free_wheelset,
    paper_coach,
    soft_wagon,
    wagon,
)


def roots_of(modes, motion):
    return [mode.root for mode in modes if mode.motion == motion]


def oscillating(polynomial):
    return sorted((root for root in np.roots(polynomial) if root.imag > 0), key=abs)


def test_a_coach_bounces_and_pitches_as_two_masses_do():
    # With all centres at axle height, surge leaves pitch alone.
    flat = paper_coach(body_height=0.46, bogie_height=0.46, secondary_height=0.46)
    modes = LinearVehicle(flat).modes(50.0)
    primary, secondary = 4 * np.poly1d([10e3, 1.2e6]), 2 * np.poly1d([20e3, 350e3])
    bogie = np.poly1d([3500, 0, 0]) + primary + secondary
    for motion, mass in (("bounce", 53500 / 2), ("pitch", 2621500 / 2 / (17.375 / 2) ** 2)):
        slow, fast = oscillating((np.poly1d([mass, 0, 0]) + secondary) * bogie - secondary**2)
        assert roots_of(modes, f"body {motion}") == pytest.approx([slow], rel=1e-3)
        assert roots_of(modes, "bogie bounce") == pytest.approx([fast] * 2, rel=5e-3)


@pytest.mark.parametrize(
    ("damper", "polynomial"),
    [
        (SeriesDamper(2e4, 3e5), [5e3 * 2e4, 5e3 * 3e5, 2e4 * (2e5 + 3e5), 2e5 * 3e5]),
        (ForceCurve([-1, 0, 1], [-5e3, 0, 15e3]), [5e3, 1e4, 2e5]),
        (DryFriction(1e3, 3e5), [5e3, 0, 2e5 + 3e5]),
    ],
)
def test_the_modes_know_series_springs_curves_and_friction(damper, polynomial):
    car = wagon(suspension=Suspension((4e6, 0.8e6, 2e5), (2e4, 3e4, damper), 1.0))
    found = roots_of(LinearVehicle(car).modes(20.0), "body bounce")
    assert found == pytest.approx(oscillating(polynomial), rel=1e-3)


def test_a_free_wheelset_weaves_at_klingels_frequency():
    slowest, *_ = LinearVehicle(free_wheelset(wheels=Wheels("conical:0.1"))).modes(2.0)
    assert slowest.root.imag == pytest.approx(2.0 * np.sqrt(0.1 / (0.75 * 0.46)), rel=0.02)


def test_coupled_cars_surge_with_the_inertia_of_their_wheels():
    cars = train([wagon()] * 2, Joint([coupler(1e4, height=0.46)]))
    mass = 20000 + 2 * (1400 + 100 / 0.46**2)
    (root,) = roots_of(LinearVehicle(cars).modes(20.0)[:2], "body surge")
    assert root.imag == pytest.approx(np.sqrt(2 * 1e4 / mass), rel=2e-3)


def test_uncoupled_cars_keep_their_own_modes():
    one, two = (LinearVehicle(train([wagon()] * count)).modes(30.0) for count in (1, 2))
    assert [m.root for m in two] == pytest.approx(np.repeat([m.root for m in one], 2), rel=1e-5)


def coach_without_yaw_dampers():
    return paper_coach(secondary=Suspension((240e3, 240e3, 350e3), (0, 30e3, 20e3), 1.23))


def sway(vehicle, speed, duration, push):
    """Time, and the wheelsets' lateral displacement after the first was pushed, m/s."""
    nudge = Disturbance("wheelset_1", velocity=(0, push, 0))
    histories = run(on_ground(vehicle, speed, duration, disturbances=[nudge]), tolerance=1e-9)
    wheelsets = [vehicle.bodies.index(wheelset) for wheelset in vehicle.wheelsets]
    return histories.time, histories.body_displacement[:, wheelsets, 1]


def growth_rate(vehicle, speed, duration):
    """Of a small motion in the second half of a run, 1/s."""
    time, lateral = sway(vehicle, speed, duration, 1e-4)
    window = np.hanning(len(time) // 4)
    _, _, early, late = np.sum(lateral[1:] ** 2, axis=1).reshape(4, -1) @ window
    return np.log(late / early) / 2 / (duration / 4)


@pytest.mark.parametrize(
    ("build", "duration"),
    [
        (soft_wagon, 8.0),
        pytest.param(coach_without_yaw_dampers, 16.0, marks=pytest.mark.verify),
        pytest.param(crh380a_with_worn_yaw_dampers, 16.0, marks=pytest.mark.verify),
    ],
)
@pytest.mark.recorded(
    "vehicles", "Hunting in time: a wagon, a coach and the CRH380A", "Our eigenvalues"
)
def test_small_hunting_stops_decaying_at_the_critical_speed(check, build, duration):
    vehicle = build()
    critical = LinearVehicle(vehicle).root_locus().critical_speed
    below, above = (growth_rate(vehicle, critical * ratio, duration) for ratio in (0.97, 1.03))
    assert below < 0 < above
    in_time = critical * np.interp(0, [below, above], [0.97, 1.03])
    check.relative("Critical speed", in_time, critical, 0.01, "m/s")


@pytest.mark.verify
def test_well_above_the_critical_speed_the_flanges_bound_a_limit_cycle():
    car = coach_without_yaw_dampers()
    speed = 1.3 * LinearVehicle(car).root_locus().critical_speed
    amplitudes = []
    for push in (0.01, 0.3):
        time, lateral = sway(car, speed, 12.0, push)
        amplitudes += [np.abs(lateral[(time > t) & (time < t + 2)]).max() for t in (8, 10)]
    assert amplitudes == pytest.approx([amplitudes[0]] * 4, rel=0.03)
    assert 0.006 < amplitudes[0] < 0.009
