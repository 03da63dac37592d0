"""The nonlinear critical speed, against ordinary runs at constant speeds on both sides of it."""

import numpy as np
import pytest

from dolfinx_vbi import Coasting
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.solver import Disturbance, LinearVehicle, SpeedTable, nonlinear_critical_speed
from dolfinx_vbi.vehicle import crh380a
from support.crossings import on_ground, run
from support.vehicles import crh380a_with_worn_yaw_dampers, soft_wagon


def pushed(vehicle, speed, duration, push, **options):
    """The histories after a lateral push, m/s, of the running gear, and the wheelsets' sway, m."""
    gear = [body.name for body in vehicle.bodies if body.name != "body"]
    pushes = [Disturbance(name, velocity=(0, push, 0)) for name in gear]
    histories = run(on_ground(vehicle, speed, duration, disturbances=pushes, **options))
    wheelsets = [vehicle.bodies.index(wheelset) for wheelset in vehicle.wheelsets]
    return histories, np.abs(histories.body_displacement[:, wheelsets, 1]).max(axis=1)


@pytest.mark.verify
@pytest.mark.recorded("vehicles", "Nonlinear critical speed of a wagon", "Runs at constant speed")
def test_hunting_lasts_just_above_it_and_not_just_below(check):
    wagon = soft_wagon()
    cycle = nonlinear_critical_speed(wagon, top_speed=55.0)
    linear = LinearVehicle(wagon).root_locus().critical_speed
    above, below = 1.02 * cycle.speed, 0.98 * cycle.speed
    assert pushed(wagon, above, 6.0, 0.003)[1][-1000:].max() < 1e-5
    # It starts to hunt above the linear critical speed, and then holds each speed for 15 s.
    table = SpeedTable([0, 2, 42, 57, 67], [1.05 * linear, 1.05 * linear, above, above, below])
    _, sway = pushed(wagon, table, 82.0, 0.6)
    check.relative("Sway, 2 % above", cycle.amplitude, sway[56000:57000].max(), 0.1, "mm")
    check.absolute("Sway, 2 % below", sway[-1000:].max(), 0.0, 1e-3, "mm")


@pytest.mark.verify
@pytest.mark.recorded("vehicles", "Nonlinear critical speed of a coach", "A run that coasts")
def test_hunting_ends_there_as_a_coach_coasts(check):
    car = crh380a_with_worn_yaw_dampers()
    cycle = nonlinear_critical_speed(car, top_speed=125.0)
    histories, sway = pushed(car, 135.0, 70.0, 1.0, coasting=Coasting((0.5 * car.mass, 0, 0)))
    ends = histories.body_velocity[sway > 0.005, 0, 0][-1]
    check.relative("Critical speed", cycle.speed, ends, 0.02, "m/s")


def test_a_stable_car_has_none():
    assert nonlinear_critical_speed(crh380a(), top_speed=10.0) is None
    with pytest.raises(InputError, match="top_speed is -1"):
        nonlinear_critical_speed(crh380a(), top_speed=-1.0)
