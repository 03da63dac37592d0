"""Rows of cars: their geometry, their wheel loads, and runs from equilibrium."""

import numpy as np
import pytest

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.loads import BodyForce
from dolfinx_vbi.solver import Disturbance
from dolfinx_vbi.track import Track
from dolfinx_vbi.vehicle import (
    Bushing,
    DryFriction,
    ForceCurve,
    Joint,
    SeriesDamper,
    Suspension,
    Vehicle,
    as_moving_forces,
    coupler,
    crh380a,
    static_wheel_loads,
    train,
)
from dolfinx_vbi.vehicle.arrays import vehicle_arrays
from support.crossings import on_ground, relative_rms, run, wavy_rails
from support.vehicles import COACH_WHEEL_LOAD, free_wheelset, paper_coach, wagon

SHARED = Joint(shared_bogie=True)
COUPLED = Joint([coupler(5e6, 5e4)])
BOGIE = 3500 + 2 * 1800
NONLINEAR = Suspension(
    (4e6, 0.8e6, ForceCurve([-0.02, 0, 0.05], [-5e4, 0, 4e4])),
    (SeriesDamper(2e4, 1e7), 3e4, DryFriction(3e3, 2e7)),
    1.0,
)


def articulated():
    cars = [paper_coach(body_mass=mass) for mass in (30000, 20000, 26000)]
    # At the secondary springs' height, the coupler takes no share of the weight.
    return train(cars, Joint([coupler(2e7, 1e5, height=0.9)], shared_bogie=True))


# Each with the masses that its axles carry, by the lever rule.
CONSISTS = {
    "two-axle": (wagon, [11400] * 2),
    "nonlinear": (lambda: wagon(suspension=NONLINEAR), [11400] * 2),
    "CRH380A": (crh380a, [40840 / 4 + 2280 / 2 + 1901.8] * 4),
    "articulated": (articulated, np.repeat(np.array([15000, 25000, 23000, 13000]) + BOGIE, 2) / 2),
    "shared axles": (lambda: train([wagon()] * 3, SHARED), [11400, 21400, 21400, 11400]),
    "coupled": (
        lambda: train([paper_coach(), wagon(), wagon(body_mass=8000)], COUPLED),
        [16925] * 4 + [11400] * 2 + [5400] * 2,
    ),
}


@pytest.mark.parametrize("name", CONSISTS)
def test_a_consist_starts_in_equilibrium_and_keeps_its_wheel_loads(name):
    build, masses = CONSISTS[name]
    vehicle, expected = build(), 9.81 / 2 * np.transpose([masses, masses])
    assert static_wheel_loads(vehicle) == pytest.approx(expected, rel=1e-9)
    histories = run(on_ground(vehicle, 30.0, 0.3))
    assert np.abs(histories.wheel_force[..., 2] / expected - 1).max() < 1e-4
    assert np.abs(histories.body_acceleration).max() < 1e-3
    assert np.ptp(histories.body_displacement, axis=1).max() < 1e-4, "the springs stay as drawn"
    assert histories.chainage[-1] == pytest.approx(
        9 - as_moving_forces(vehicle).positions, abs=1e-3
    )


def test_shared_bogies_set_the_axle_positions():
    cars = train([wagon(), *[paper_coach(bogie_distance=18.7)] * 2], [COUPLED, SHARED])
    bogies = 8 + 2.5 + 3.7 + 18.7 * np.arange(3)
    expected = [0, 8, *(bogies[:, None] + [-1.25, 1.25]).ravel()]
    assert as_moving_forces(cars).positions == pytest.approx(expected)
    assert cars.ends == pytest.approx((-2.5 - bogies[-1] - 3.7, 0))
    assert [w.name for w in cars.wheelsets[3:5]] == ["car_2.wheelset_2", "car_3.wheelset_1"]
    assert vehicle_arrays(cars)[0].running_gear.tolist() == [0, 1, 2, 2, 4, 4, 6, 6]


def test_a_long_train_shares_its_weight():
    loads = static_wheel_loads(train([paper_coach()] * 40, COUPLED))
    assert loads == pytest.approx(np.full((160, 2), COACH_WHEEL_LOAD), rel=1e-9)


def test_a_coupler_carries_the_drag_of_the_car_behind():
    drag = BodyForce("car_2.body", (-2e4, 0, 0))
    cars = train([wagon()] * 2, COUPLED)
    histories = run(on_ground(cars, 30.0, 0.05, forces=[drag]))
    (ahead, _, _, behind, *_), pitch = histories.body_displacement[-1], histories.body_rotation[-1]
    at_coupler = (1.0 - 1.3) * (pitch[0, 1] - pitch[3, 1])
    # All wheelsets pull alike, so the car ahead supplies half.
    assert ahead[0] - behind[0] + at_coupler == pytest.approx(1e4 / 5e6, rel=0.01)


def test_a_side_force_presses_the_body_into_its_stops():
    histories = run(on_ground(crh380a(), 30.0, 0.05, forces=[BodyForce("body", (0, 4e4, 0))]))
    sway, roll = histories.body_displacement[-1, :2, 1], histories.body_rotation[-1, :2, 0]
    at_stop, at_springs = (
        -np.diff(sway - roll * (z - np.array([1.52, 0.51])))[0] for z in (0.68, 0.9)
    )
    assert 0.026 < at_stop < 0.038
    stop = np.interp(at_stop, [0.026, 0.032, 0.038], [2e3, 5e3, 11e3])
    # The connectors lean with the bogie, and so take a part of the weight sideways.
    load = (4e4 - 9.81 * 40840 * roll[1]) / 2
    assert stop + 2 * 168.9e3 * at_springs == pytest.approx(load, rel=0.01)


@pytest.mark.verify
@pytest.mark.parametrize("name", ["nonlinear", "CRH380A", "articulated"])
def test_a_consist_on_rough_track_converges_with_the_step(name):
    track = Track(irregularities=wavy_rails())
    crossing = on_ground(CONSISTS[name][0](), 50.0, 0.8, track)
    coarse, fine, finest = (
        run(crossing, step=2e-3 / parts).body_displacement[::parts, 0, 1:] for parts in (1, 2, 8)
    )
    assert relative_rms(fine, finest) < min(0.01, relative_rms(coarse, finest) / 2.5)


def test_friction_stops_a_bounce_as_coulomb_found():
    springs = Suspension((4e6, 0.8e6, 2e5), (2e4, 3e4, DryFriction(500.0, 5e7)), 1.0)
    lift = Disturbance("body", displacement=(0, 0, 0.022))
    histories = run(on_ground(wagon(suspension=springs), 20.0, 3.0, disturbances=[lift]), step=2e-3)
    bounce = histories.body_displacement[:, 0, 2] - histories.body_displacement[0, 0, 2] + 0.022
    # Each half cycle loses twice the friction over the stiffness, 5 mm, until it sticks at 2 mm.
    half_period = np.pi * np.sqrt(20000 / 8e5)
    turns = np.interp(half_period * np.arange(1, 5), histories.time, bounce)
    assert turns == pytest.approx([-0.017, 0.012, -0.007, 0.002], abs=1e-4)
    early, late = np.array_split(bounce[histories.time > 2.1], 2)
    assert early.mean() == pytest.approx(0.002, abs=1e-4)
    assert late.mean() == pytest.approx(early.mean(), abs=1e-6)


LONE_AXLE = Vehicle(free_wheelset().bodies, ends=(-1, 1))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: train([]), "at least one car"),
        (lambda: train([wagon()] * 3, [COUPLED]), "or 2 for these 3 cars"),
        (lambda: train([wagon(), paper_coach()], SHARED), "one has a bogie and the other"),
        (lambda: train([wagon(), LONE_AXLE], SHARED), "car 2 cannot share a bogie"),
        (lambda: train([wagon(), LONE_AXLE], COUPLED), 'car 2: the vehicle has no body "body"'),
        (lambda: paper_coach(each_bogie=[Bushing(("bogie_1", "body"), (0, 0, 1))]), "name two of"),
    ],
)
def test_bad_consists_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
