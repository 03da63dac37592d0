"""The stages that move, load and accept a train."""

from typing import NamedTuple

from dolfinx_vbi._jit.kernels import kernel, strict_inline_kernel
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import Array, Vector
from dolfinx_vbi.multibody.coasting import coasted, load_coasting
from dolfinx_vbi.multibody.defects import DefectArrays, place_defects
from dolfinx_vbi.multibody.loads import load_axles, load_bodies
from dolfinx_vbi.multibody.schedule import Travel, travel_at
from dolfinx_vbi.multibody.state import Mechanism, State, Surroundings, Trial
from dolfinx_vbi.multibody.step import (
    ON_THE_RAILS,
    accept_train,
    derailed_wheel,
    place_rails,
    predict_train,
)
from dolfinx_vbi.multibody.track_nodes import Stations, place_stations
from dolfinx_vbi.solver.loop.stages import Clock
from dolfinx_vbi.track.curves import Curves
from dolfinx_vbi.track.nodes import TrackArrays


@by_reference
class VehicleArrays(NamedTuple):
    """A multibody train in a run.

    Attributes:
        schedule: Its distance against time.
        resistance: The terms of its resistance per unit of mass, if it coasts.
        stopped_below: The speed at which it then stands, m/s.
    """

    mechanism: Mechanism
    surroundings: Surroundings
    state: State
    trial: Trial
    schedule: Curves
    resistance: Vector
    stopped_below: float


@by_reference
class WithDefects(NamedTuple):
    """A multibody train, and the short defects of its wheels and its track."""

    vehicle: VehicleArrays
    defects: DefectArrays


@by_reference
class AxleArrays(NamedTuple):
    """Moving forces in a run. Each axle's load acts at one or several points.

    Attributes:
        schedule: Their distance against time.
        start: The chainage of the first axle at time zero, m.
        direction: One with the chainage, minus one against it.
        gravity: m/s^2, global axes.
        behind: The distance of each axle from the first, m, (axles,).
        points: The same for each point, (points,).
        mass: The mass that moves with each station, kg, (stations,).
        travel: Their `Travel` at the end of the step, (4,).
        chainage: m, (axles,).
        track_force: N and N m, (stations, 6).
        point_force: The rails' forces at each point, N, (points, 2, 3).
        wheel_force: Their sum for each axle, N, (axles, 2, 3).
    """

    track: TrackArrays
    stations: Stations
    schedule: Curves
    start: float
    direction: float
    gravity: Vector
    behind: Array
    points: Array
    mass: Array
    travel: Array
    chainage: Array
    track_force: Array
    point_force: Array
    wheel_force: Array


@strict_inline_kernel
def _store_travel(target: Array, travel: Travel) -> None:
    target[0], target[1], target[2], target[3] = travel


@strict_inline_kernel
def travel_of(stored: Array) -> Travel:
    """The `Travel` in an array (4,)."""
    return Travel(stored[0], stored[1], stored[2], stored[3])


@kernel
def predict_vehicle(own: VehicleArrays, clock: Clock) -> None:
    """Begin a step, and place the stations."""
    _store_travel(own.trial.travel, travel_at(own.schedule, clock.time[0]))
    predict_train(own.mechanism.bodies, own.surroundings.track, own.state, own.trial, clock.newmark)


@kernel
def follow_coasting(own: VehicleArrays, clock: Clock) -> None:
    """Replace the schedule's travel: wind and results need the place at which the train is."""
    if clock.time[0] != 0.0:
        start, direction = own.surroundings.start, own.surroundings.direction
        time, distance, speed, acceleration = coasted(
            own.mechanism.bodies, own.trial, start, direction, clock.time[0]
        )
        speed = 0.0 if speed < own.stopped_below or own.trial.braked[0] else speed
        _store_travel(own.trial.travel, Travel(time, distance, speed, acceleration))


@kernel
def fix_rails(own: VehicleArrays, clock: Clock) -> None:
    """Fix the rails, once the stations' predicted motion is known."""
    place_rails(own.surroundings.track, own.trial.stations, own.trial.rails)


@kernel
def fix_defects(own: WithDefects, clock: Clock) -> None:
    """Move the rails and the wheels' centres by their defects."""
    mechanism, state, trial = own.vehicle.mechanism, own.vehicle.state, own.vehicle.trial
    distance = travel_of(trial.travel).distance
    place_defects(own.defects, mechanism.bodies, state, trial, mechanism.direction, distance)


@kernel
def load_driven(own: VehicleArrays, clock: Clock) -> None:
    """Fix the loads of a train that is driven to its schedule."""
    travel = travel_of(own.trial.travel)
    load_bodies(own.mechanism.bodies, own.surroundings, own.state, own.trial, travel)


@kernel
def load_undriven(own: VehicleArrays, clock: Clock) -> None:
    """Fix the loads of a train that coasts."""
    bodies, travel = own.mechanism.bodies, travel_of(own.trial.travel)
    load_coasting(bodies, own.surroundings, own.state, own.trial, travel, own.resistance)


@kernel
def has_derailed(own: VehicleArrays, clock: Clock) -> bool:
    """Whether a wheel of the trial is off its rail."""
    return derailed_wheel(own.mechanism, own.trial) != ON_THE_RAILS


@kernel
def accept_vehicle(own: VehicleArrays, clock: Clock) -> None:
    """End the step."""
    accept_train(own.mechanism, own.state, own.trial, clock.newmark)


@kernel
def move_axles(own: AxleArrays, clock: Clock) -> None:
    """Place the stations of moving forces, and set their forces."""
    travel, direction, stations = (
        travel_at(own.schedule, clock.time[0]),
        own.direction,
        own.stations,
    )
    _store_travel(own.travel, travel)
    front = own.start + direction * travel.distance
    for axle, behind in enumerate(own.behind):
        own.chainage[axle] = front - direction * behind
    for point, behind in enumerate(own.points):
        stations.chainage[point] = front - direction * behind
    place_stations(own.track, stations)
    load_axles(
        own.track.line,
        stations,
        own.mass,
        own.gravity,
        travel.speed,
        direction * travel.acceleration,
        own.track_force,
        own.point_force,
    )
    own.wheel_force[:] = 0.0
    for point in range(len(own.points)):
        axle = point // (len(own.points) // len(own.behind))
        for side in range(2):
            for i in range(3):
                own.wheel_force[axle, side, i] += own.point_force[point, side, i]
