"""The nonlinear critical speed, against ordinary runs at constant speeds on both sides of it."""

import numpy as np
import pytest

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.solver import Disturbance, LinearVehicle, SpeedTable, nonlinear_critical_speed
from dolfinx_vbi.vehicle import crh380a
from support.crossings import on_ground, run
from support.vehicles import crh380a_with_worn_yaw_dampers, soft_wagon


def last_amplitude(vehicle, speed, duration, push):
    """The wheelsets' largest amplitude in the last second after a push, m/s, of all bodies, m."""
    pushes = [
        Disturbance(body.name, velocity=(0, push / (3 if body.name == "body" else 1), 0))
        for body in vehicle.bodies
    ]
    histories = run(on_ground(vehicle, speed, duration, disturbances=pushes))
    wheelsets = [vehicle.bodies.index(wheelset) for wheelset in vehicle.wheelsets]
    return np.ptp(histories.body_displacement[-1000:, wheelsets, 1], axis=0).max() / 2


@pytest.mark.verify
@pytest.mark.recorded("vehicles", "Nonlinear critical speed of a wagon", "Runs at constant speed")
def test_a_large_push_lasts_above_it_and_no_push_lasts_below(check):
    wagon = soft_wagon()
    cycle = nonlinear_critical_speed(wagon, top_speed=55.0)
    above, below = 1.02 * cycle.speed, 0.98 * cycle.speed
    assert above < LinearVehicle(wagon).root_locus().critical_speed
    assert last_amplitude(wagon, above, 8.0, 0.003) < 1e-4
    check.relative(
        "Sway, 2 % above", cycle.amplitude, last_amplitude(wagon, above, 8.0, 0.6), 0.1, "mm"
    )
    left = [last_amplitude(wagon, below, 10.0, push) for push in (0.3, 0.6, 1.2)]
    check.absolute("Sway, 2 % below", left, 0.0, 1e-3, "mm")


@pytest.mark.verify
@pytest.mark.recorded("vehicles", "Nonlinear critical speed of a coach", "A run that brakes gently")
def test_hunting_ends_there_in_a_run_that_brakes_gently(check):
    car = crh380a_with_worn_yaw_dampers()
    cycle = nonlinear_critical_speed(car, top_speed=125.0)
    table = SpeedTable([0, 6, 16, 56], [125, 125, 115, 105])
    push = Disturbance("bogie_1", velocity=(0, 1.0, 0))
    histories = run(on_ground(car, table, 56.0, disturbances=[push]))
    is_large = np.abs(histories.body_displacement[:, [2, 3, 5, 6], 1]).max(axis=1) > 0.005
    ends = np.interp(histories.time[is_large][-1], table.time, table.speed)
    check.relative("Critical speed", cycle.speed, ends, 0.02, "m/s")


def test_a_stable_car_has_none():
    assert nonlinear_critical_speed(crh380a(), top_speed=10.0) is None
    with pytest.raises(InputError, match="top_speed is -1"):
        nonlinear_critical_speed(crh380a(), top_speed=-1.0)
