"""The place and the loads of a train that coasts."""

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._vectors import ZERO, Vector, column, dot, matrix_of, scale, vector_of
from dolfinx_vbi.multibody.force_elements import add_wrench
from dolfinx_vbi.multibody.loads import load_without_traction
from dolfinx_vbi.multibody.schedule import Travel
from dolfinx_vbi.multibody.state import State, Surroundings, Trial
from dolfinx_vbi.multibody.track_nodes import scheduled_frame, station_of
from dolfinx_vbi.multibody.traction import drive
from dolfinx_vbi.vehicle.arrays import BodyArrays


@kernel
def coasted(
    bodies: BodyArrays, trial: Trial, start: float, direction: float, time: float
) -> Travel:
    """The mean distance and speed of a train's wheelsets, as predicted for a time."""
    stations, distance, speed = trial.stations, 0.0, 0.0
    for wheelset, body in enumerate(bodies.wheelset):
        distance += direction * (stations.chainage[wheelset] - start) - bodies.position[body, 0]
        forward = column(matrix_of(stations.axes[station_of(stations, wheelset, 0)]), 0)
        speed += direction * dot(vector_of(trial.predicted.velocity[6 * body :]), forward)
    return Travel(time, distance / len(bodies.wheelset), speed / len(bodies.wheelset), 0.0)


@kernel
def load_coasting(
    bodies: BodyArrays,
    surroundings: Surroundings,
    state: State,
    trial: Trial,
    travel: Travel,
    resistance: Vector,
) -> None:
    """Fill `trial.load` and `trial.braked`. The terms of `resistance` are per unit of mass.

    Torques act only in the steady start, and to hold a train whose `travel` has no speed.
    """
    load_without_traction(bodies, surroundings, trial, travel)
    line, direction, speed = surroundings.track.line, surroundings.direction, travel.speed
    front = surroundings.start + direction * travel.distance
    slowing = dot(resistance, (1.0, speed, speed**2)) if speed > 0.0 else 0.0
    for body, mass in enumerate(bodies.mass):
        axes = scheduled_frame(line, front, direction, bodies.position[body])[2]
        add_wrench(trial.load[body], scale(-mass * slowing, column(axes, 0)), ZERO)
    if travel.time == 0.0 or speed == 0.0:
        drive(bodies, surroundings, state, trial, travel)
