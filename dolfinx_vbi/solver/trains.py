"""The two kinds of train in a run: a multibody vehicle, and moving forces."""

import math
from copy import copy, deepcopy
from typing import Self

import numpy as np

from dolfinx_vbi._jit.direct import direct
from dolfinx_vbi._vectors import ZERO, Array, Matrix, Vector, scale
from dolfinx_vbi.loads.body_forces import force_arrays
from dolfinx_vbi.loads.wind.packing import wind_arrays
from dolfinx_vbi.loads.wind_field import WindField
from dolfinx_vbi.multibody.elastic_rails import elastic_constants
from dolfinx_vbi.multibody.generalised_alpha import NewmarkCoefficients
from dolfinx_vbi.multibody.residual import link_parts
from dolfinx_vbi.multibody.schedule import Travel, distance_curve, travel_at
from dolfinx_vbi.multibody.state import Surroundings, build_mechanism, empty_state, empty_trial
from dolfinx_vbi.multibody.step import ON_THE_RAILS, derailed_wheel
from dolfinx_vbi.multibody.track_nodes import empty_stations, scheduled_frame
from dolfinx_vbi.multibody.user_laws import running_laws
from dolfinx_vbi.solver.coasting import STOPPED_BELOW
from dolfinx_vbi.solver.coupling.operator import RailLines
from dolfinx_vbi.solver.crossing import Crossing, Passage
from dolfinx_vbi.solver.defects import defect_arrays
from dolfinx_vbi.solver.extent import axle_positions, direction_of
from dolfinx_vbi.solver.loop.stages import Loop, Stage, clock_at
from dolfinx_vbi.solver.loop.trains import (
    AxleArrays,
    VehicleArrays,
    WithDefects,
    accept_vehicle,
    fix_defects,
    fix_rails,
    follow_coasting,
    has_derailed,
    load_driven,
    load_undriven,
    move_axles,
    predict_vehicle,
)
from dolfinx_vbi.track.curves import Curves
from dolfinx_vbi.vehicle.moving_forces import MovingForces, axle_loads, point_loads
from dolfinx_vbi.vehicle.standing import STANDARD_GRAVITY, static_wheel_loads
from dolfinx_vbi.vehicle.vehicle import Vehicle


class _Scheduled:
    """The axles of a train that follows a schedule along a track.

    Attributes:
        travelled: The array of `travel`, (4,).
        stations: The track nodes of the `points` that load the track, by default the axles.
        chainage: The chainages of the axles, m.
    """

    def __init__(
        self, passage: Passage, start: float, rail_lines: RailLines, points: Array | None = None
    ) -> None:
        self.track, self.start = rail_lines.track, float(start)
        self.direction = float(direction_of(passage))
        self.behind = axle_positions(passage.vehicle)
        behind = self.behind if points is None else points
        self.stations = empty_stations(behind, rail_lines.numbers, rail_lines.starts)
        self.chainage = self.stations.chainage if points is None else np.zeros(len(self.behind))
        self._schedule = distance_curve(passage.speed)
        self.travelled = np.array(travel_at(self._schedule, 0.0))

    @property
    def travel(self) -> Travel:
        """The schedule at the end of the step that is being tried."""
        return Travel._make(self.travelled.tolist())

    @travel.setter
    def travel(self, travel: Travel) -> None:
        self.travelled[:] = travel

    @property
    def front(self) -> float:
        """The scheduled chainage of the first axle, m."""
        return self.start + self.direction * self.travel.distance


class RunningVehicle(_Scheduled):
    """A multibody train: its model, its state, and the step that is being tried.

    Attributes:
        predicting: The stages that begin a step, and place its stations.
        preparing: Those that fix rails and loads, once the stations' predicted motion is known.
        derailing: The stage that stops the loop if a wheel of the trial has derailed.
        accepting: The stage that ends the step.
    """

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
        surroundings = Surroundings(
            rail_lines.track,
            wind_arrays(crossing.wind, wind, vehicle),
            force_arrays([f for f in crossing.forces if f.body in self.body_names], vehicle),
            (x, y, z),
            self.start,
            self.direction,
        )
        self.state = empty_state(self.mechanism)
        self.trial = empty_trial(self.mechanism, self.stations)
        self.trial.travel[:], self.travelled = self.travelled, self.trial.travel
        link_parts(self.mechanism, self.state, self.trial)
        self.track_nodes = len(self.trial.load) + np.arange(len(self.stations.control))
        self.laws = running_laws(
            vehicle, self.mechanism.connectors, self.state.memory, self.trial.readings
        )
        self.wheel_force = self.trial.wheel_force
        self.mean_weight = STANDARD_GRAVITY * float(self.mechanism.bodies.mass.mean())
        self._derailed_wheel, self._defects = (
            direct(derailed_wheel),
            defect_arrays(passage, vehicle),
        )
        self._coasts = passage.coasting is not None
        per_mass = (
            scale(1.0 / vehicle.mass, passage.coasting.resistance) if passage.coasting else ZERO
        )
        model = self.mechanism, surroundings, self.state, self.trial
        self._make_stages(VehicleArrays(*model, self._schedule, per_mass, STOPPED_BELOW))

    @property
    def surroundings(self) -> Surroundings:
        """The track that it runs on, and the loads that act on it."""
        return self._arrays.surroundings

    @surroundings.setter
    def surroundings(self, surroundings: Surroundings) -> None:
        self._bind(self._arrays._replace(surroundings=surroundings))

    @property
    def schedule(self) -> Curves:
        """Its distance against time."""
        return self._arrays.schedule

    @schedule.setter
    def schedule(self, schedule: Curves) -> None:
        self._bind(self._arrays._replace(schedule=schedule))

    @property
    def track_force(self) -> Array:
        """The wheels' forces on the stations at the last accepted step, (stations, 6)."""
        return self.state.track_force

    def predict(self, newmark: NewmarkCoefficients, time: float) -> None:
        """Begin a step that ends at `time`, and place its stations."""
        Loop(self.predicting).run(clock_at(newmark, time))

    def accept(self, newmark: NewmarkCoefficients) -> None:
        """End the step."""
        Loop([self.accepting]).run(clock_at(newmark))

    def copied(self) -> Self:
        """A copy with a state and a trial of its own."""
        other = copy(self)
        other.state, other.trial = state, trial = deepcopy((self.state, self.trial))
        other.stations, other.chainage = trial.stations, trial.stations.chainage
        other.travelled, other.wheel_force = trial.travel, trial.wheel_force
        other._make_stages(self._arrays._replace(state=state, trial=trial))
        return other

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

    def _make_stages(self, arrays: VehicleArrays) -> None:
        self._arrays, coasts = arrays, self._coasts
        self.predicting = [Stage(f, arrays) for f in [predict_vehicle] + [follow_coasting] * coasts]
        self.preparing = [
            Stage(f, arrays) for f in (fix_rails, load_undriven if coasts else load_driven)
        ]
        self.derailing, self.accepting = Stage(has_derailed, arrays), Stage(accept_vehicle, arrays)
        self._bound = [*self.predicting, *self.preparing, self.derailing, self.accepting]
        if self._defects:
            self.preparing.insert(1, Stage(fix_defects, WithDefects(arrays, self._defects)))

    def _bind(self, arrays: VehicleArrays) -> None:
        self._arrays = arrays
        for stage in self._bound:
            stage.bind(arrays)


class RunningForces(_Scheduled):
    """Axle loads that follow the schedule exactly, and act along gravity.

    The inertia of their mass acts too, at the height of the rails, in braking and in curves.

    Attributes:
        wheel_force: The rails' forces on the wheels, equal on both sides, N, (axles, 2, 3).
        moving: The stage that places the stations, and sets `track_force` (stations, 6).
    """

    def __init__(
        self,
        crossing: Crossing,
        passage: Passage,
        forces: MovingForces,
        start: float,
        rail_lines: RailLines,
    ) -> None:
        points, at_points = point_loads(forces)
        super().__init__(passage, start, rail_lines, points)
        loads = axle_loads(forces)
        self.static_wheel_loads = np.stack([loads / 2, loads / 2], axis=1)
        x, y, z = map(float, crossing.gravity)
        count = len(rail_lines.numbers)
        mass = np.repeat(at_points / count / math.hypot(*crossing.gravity), count)
        self.track_force: Array = np.zeros((len(mass), 6))
        self.wheel_force: Array = np.zeros((len(loads), 2, 3))
        arrays = AxleArrays(
            track=self.track,
            stations=self.stations,
            schedule=self._schedule,
            start=self.start,
            direction=self.direction,
            gravity=(x, y, z),
            behind=np.array(self.behind, dtype=float),
            points=np.array(points, dtype=float),
            mass=mass,
            travel=self.travelled,
            chainage=self.chainage,
            track_force=self.track_force,
            point_force=np.zeros((len(at_points), 2, 3)),
            wheel_force=self.wheel_force,
        )
        self.moving = Stage(move_axles, arrays)
