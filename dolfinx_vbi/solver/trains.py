"""The two kinds of train in a run: a multibody vehicle, and moving forces."""

import math
from collections.abc import Callable

import numpy as np

from dolfinx_vbi._jit.direct import direct
from dolfinx_vbi._vectors import Array, Matrix, Vector, scale
from dolfinx_vbi.loads.body_forces import force_arrays
from dolfinx_vbi.loads.wind.packing import wind_arrays
from dolfinx_vbi.loads.wind_field import WindField
from dolfinx_vbi.multibody.coasting import coasted, load_coasting
from dolfinx_vbi.multibody.defects import place_defects
from dolfinx_vbi.multibody.elastic_rails import elastic_constants
from dolfinx_vbi.multibody.generalised_alpha import NewmarkCoefficients
from dolfinx_vbi.multibody.loads import load_axles, load_bodies
from dolfinx_vbi.multibody.residual import link_parts
from dolfinx_vbi.multibody.schedule import distance_curve, travel_at
from dolfinx_vbi.multibody.state import Surroundings, build_mechanism, empty_state, empty_trial
from dolfinx_vbi.multibody.step import (
    ON_THE_RAILS,
    accept_train,
    derailed_wheel,
    place_rails,
    predict_train,
)
from dolfinx_vbi.multibody.track_nodes import empty_stations, place_stations, scheduled_frame
from dolfinx_vbi.multibody.user_laws import running_laws
from dolfinx_vbi.solver.coasting import STOPPED_BELOW
from dolfinx_vbi.solver.coupling.operator import RailLines
from dolfinx_vbi.solver.crossing import Crossing, Passage
from dolfinx_vbi.solver.defects import defect_arrays
from dolfinx_vbi.solver.extent import axle_positions, direction_of
from dolfinx_vbi.vehicle.moving_forces import MovingForces, axle_loads, point_loads
from dolfinx_vbi.vehicle.standing import STANDARD_GRAVITY, static_wheel_loads
from dolfinx_vbi.vehicle.vehicle import Vehicle


class _Scheduled:
    """The axles of a train that follows a schedule along a track.

    Attributes:
        travel: The schedule at the end of the step that is being tried.
        stations: The track nodes of the `points` that load the track, by default the axles.
        chainage: The chainages of the axles, m.
    """

    def __init__(
        self, passage: Passage, start: float, rail_lines: RailLines, points: Array | None = None
    ) -> None:
        self.track, self.start, self.direction = rail_lines.track, start, direction_of(passage)
        self.behind = axle_positions(passage.vehicle)
        behind = self.behind if points is None else points
        self.stations = empty_stations(behind, rail_lines.numbers, rail_lines.starts)
        self.chainage = self.stations.chainage if points is None else np.zeros(len(self.behind))
        self.schedule = distance_curve(passage.speed)
        self._travel_at = direct(travel_at)
        self.travel = self._travel_at(self.schedule, 0.0)

    @property
    def front(self) -> float:
        """The scheduled chainage of the first axle, m."""
        return self.start + self.direction * self.travel.distance


class RunningVehicle(_Scheduled):
    """A multibody train: its model, its state, and the step that is being tried."""

    def __init__(
        self,
        crossing: Crossing,
        passage: Passage,
        vehicle: Vehicle,
        start: float,
        rail_lines: RailLines,
        wind: WindField,
    ) -> None:
        super().__init__(passage, start, rail_lines)
        x, y, z = map(float, crossing.gravity)
        gravity, rails = math.hypot(x, y, z), passage.track.rails
        self.vehicle, self.body_names = vehicle, [body.name for body in vehicle.bodies]
        self.static_wheel_loads = static_wheel_loads(vehicle, gravity)
        self.mechanism = build_mechanism(
            vehicle,
            rails,
            crossing.contact,
            gravity,
            len(rail_lines.numbers),
            self.direction,
            elastic_constants(passage.track.elastic),
        )
        self.surroundings = Surroundings(
            rail_lines.track,
            wind_arrays(crossing.wind, wind, vehicle),
            force_arrays([f for f in crossing.forces if f.body in self.body_names], vehicle),
            (x, y, z),
            start,
            self.direction,
        )
        self.state = empty_state(self.mechanism)
        self.trial = empty_trial(self.mechanism, self.stations)
        link_parts(self.mechanism, self.state, self.trial)
        self.track_nodes = len(self.trial.load) + np.arange(len(self.stations.control))
        self.laws = running_laws(
            vehicle, self.mechanism.connectors, self.state.memory, self.trial.readings
        )
        self.wheel_force = self.trial.wheel_force
        self.mean_weight = STANDARD_GRAVITY * float(self.mechanism.bodies.mass.mean())
        self._predict, self._place_rails = direct(predict_train), direct(place_rails)
        self._load, self._accept = direct(load_bodies), direct(accept_train)
        self._derailed_wheel = direct(derailed_wheel)
        self._defects, self._place_defects = defect_arrays(passage, vehicle), direct(place_defects)
        self._coasted = passage.coasting and direct(coasted)
        if passage.coasting:
            per_mass = scale(1.0 / vehicle.mass, passage.coasting.resistance)
            load: Callable[..., None] = direct(load_coasting)
            self._load = lambda *arguments: load(*arguments, per_mass)

    @property
    def track_force(self) -> Array:
        """The wheels' forces on the stations at the last accepted step, (stations, 6)."""
        return self.state.track_force

    def predict(self, newmark: NewmarkCoefficients, time: float) -> None:
        """Begin a step that ends at `time`, and place its stations."""
        self.travel = self._travel_at(self.schedule, time)
        self._predict(self.mechanism.bodies, self.track, self.state, self.trial, newmark)
        if self._coasted and time:
            # Wind and results need the place at which the train is, not where it was expected.
            bodies = self.mechanism.bodies
            self.travel = self._coasted(bodies, self.trial, self.start, self.direction, time)
            if self.travel.speed < STOPPED_BELOW or self.trial.braked[0]:
                self.travel = self.travel._replace(speed=0.0)

    def prepare(self) -> None:
        """Fix the rails and the loads, once the stations' predicted motion is known."""
        self._place_rails(self.track, self.stations, self.trial.rails)
        if self._defects:
            bodies, run = self.mechanism.bodies, (self.direction, self.travel.distance)
            self._place_defects(self._defects, bodies, self.state, self.trial, *run)
        self._load(self.mechanism.bodies, self.surroundings, self.state, self.trial, self.travel)

    def accept(self, newmark: NewmarkCoefficients) -> None:
        """End the step."""
        self._accept(self.mechanism, self.state, self.trial, newmark)

    def derailed_wheel(self) -> tuple[int, int] | None:
        """The wheelset and the track's side of the first derailed wheel in the trial, or None."""
        wheel = self._derailed_wheel(self.mechanism, self.trial)
        return None if wheel == ON_THE_RAILS else divmod(wheel, 2)

    def law_faults(self) -> str:
        """Sentences on the users' laws that failed in the trial. An exception of one is raised."""
        return "".join(law._fault() for law in self.laws.values())

    def scheduled_frame(self, body: int) -> tuple[float, Vector, Matrix]:
        """The scheduled chainage (m), position (m) and running axes of a body."""
        drawn = self.mechanism.bodies.position[body]
        return scheduled_frame(self.track.line, self.front, self.direction, drawn)


class RunningForces(_Scheduled):
    """Axle loads that follow the schedule exactly, and act along gravity.

    The inertia of their mass acts too, at the height of the rails, in braking and in curves.

    Attributes:
        wheel_force: The rails' forces on the wheels, equal on both sides, N, (axles, 2, 3).
    """

    def __init__(
        self,
        crossing: Crossing,
        passage: Passage,
        forces: MovingForces,
        start: float,
        rail_lines: RailLines,
    ) -> None:
        self._points, at_points = point_loads(forces)
        super().__init__(passage, start, rail_lines, self._points)
        loads = axle_loads(forces)
        self.static_wheel_loads = np.stack([loads / 2, loads / 2], axis=1)
        x, y, z = map(float, crossing.gravity)
        self._gravity = (x, y, z)
        count = len(rail_lines.numbers)
        self._mass = np.repeat(at_points / count / math.hypot(*crossing.gravity), count)
        self.track_force: Array = np.zeros((len(self._mass), 6))
        self.wheel_force: Array = np.zeros((len(loads), 2, 3))
        self._point_force = np.zeros((len(at_points), 2, 3))
        self._by_axle = self._point_force.reshape(len(loads), -1, 2, 3)
        self._place, self._push = direct(place_stations), direct(load_axles)

    def move(self, time: float) -> None:
        """Place the stations at `time`, and set `track_force` (stations, 6)."""
        self.travel = self._travel_at(self.schedule, time)
        self.chainage[:] = self.front - self.direction * self.behind
        self.stations.chainage[:] = self.front - self.direction * self._points
        self._place(self.track, self.stations)
        acceleration = self.direction * self.travel.acceleration
        self._push(
            self.track.line,
            self.stations,
            self._mass,
            self._gravity,
            self.travel.speed,
            acceleration,
            self.track_force,
            self._point_force,
        )
        self._by_axle.sum(axis=1, out=self.wheel_force)
