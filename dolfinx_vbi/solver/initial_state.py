"""The initial state of a run: equilibrium, with the wheels already rolling.

Newton's method alone seldom finds it, because wind may press a flange against the rail. So each
train relaxes by implicit steps whose time scale grows until inertia and damping no longer count.
The rails are held during such a step, and the structure is deflected anew after it. That converges
fast, since a suspension keeps the wheel forces nearly independent of the deflection.
Modelled rails can be softer than a suspension, so their local flexibility acts within the step.
"""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import product

import numpy as np

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import vector_of
from dolfinx_vbi.errors import SolverError
from dolfinx_vbi.multibody.generalised_alpha import STATIC, relaxation
from dolfinx_vbi.multibody.residual import evaluate
from dolfinx_vbi.multibody.schedule import distance_curve
from dolfinx_vbi.rotations import rotation_matrix
from dolfinx_vbi.solver.condensed.train import CondensedTrain
from dolfinx_vbi.solver.coupling.banded_flexibility import (
    BandedFlexibility,
    add_response,
    rigid_flexibility,
)
from dolfinx_vbi.solver.crossing import Disturbance
from dolfinx_vbi.solver.placement import (
    carry,
    place_as_drawn,
    predicted_rail_tops,
    rail_tops_as_drawn,
    set_steady_motion,
)
from dolfinx_vbi.solver.statics import NonlinearStatics, Statics
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.solver.trains import RunningVehicle
from dolfinx_vbi.solver.wind.aeroelastic import AeroelasticStep

# The time scales of a relaxation step, s.
_SHORTEST_TIME_SCALE, _FIRST_TIME_SCALE, _LONGEST_TIME_SCALE = 1e-6, 2e-3, 4.0
# The longest time scale is halved, down to this, s, whenever a move exceeds this fraction of the
# one before.
_LEAST_LONGEST, _SLOW = 0.5, 0.8
_MOST_RELAXATIONS = 300
# The largest move of a vehicle in equilibrium, m or rad.
_SETTLED = 1e-10
# The creep lags for `relaxation`, s. Without a lag, wheels that hardly roll take a brief move for
# full slip, and shorter steps make it worse.
_LAGS = (0.0, 1.0)

type _Vehicles = list[RunningVehicle]


@phase("finding the steady start")
def find_steady_state(system: CoupledSystem, statics: Statics | NonlinearStatics) -> bool:
    """Bring structure and trains to equilibrium at time zero. Collective.

    Bodies that no wheelset carries stay as they are drawn. If the rails cannot give the schedule's
    first acceleration, the trains start at steady speed, and the torque sets in at the first step.
    They start in still air if the wind would overturn them, so that the run shows it.

    Args:
        system: The coupled system, at rest.
        statics: The static solver of its structure.

    Returns:
        Whether the trains start in still air.

    Raises:
        SolverError: If there is no equilibrium on the rails.
    """
    accelerating = [vehicle for vehicle in system.vehicles if vehicle.travel.acceleration]
    exposed = [vehicle for vehicle in system.vehicles if len(vehicle.surroundings.wind.body)]
    # As given, then at steady speed, then both in still air; each without and with a lag.
    *attempts, last = product(_none_and(exposed), _none_and(accelerating), _LAGS)
    for sheltered, steady, lag in attempts:
        with suppress(SolverError):
            return _attempt(system, statics, sheltered, steady, lag)
    return _attempt(system, statics, *last)


def _none_and(vehicles: _Vehicles) -> list[_Vehicles]:
    return [[], vehicles] if vehicles else [[]]


def _attempt(
    system: CoupledSystem,
    statics: Statics | NonlinearStatics,
    sheltered: _Vehicles,
    steady: _Vehicles,
    lag: float,
) -> bool:
    with _in_still_air(sheltered), _at_steady_speed(steady):
        _relax_from_drawn(system, statics, lag)
    return bool(sheltered)


@contextmanager
def _in_still_air(vehicles: _Vehicles) -> Iterator[None]:
    """Switch off the wind on these vehicles, within a `with` block."""
    surroundings = [vehicle.surroundings for vehicle in vehicles]
    for vehicle, own in zip(vehicles, surroundings, strict=True):
        vehicle.surroundings = own._replace(wind=own.wind._replace(body=own.wind.body[:0]))
    try:
        yield
    finally:
        for vehicle, own in zip(vehicles, surroundings, strict=True):
            vehicle.surroundings = own


@contextmanager
def _at_steady_speed(vehicles: _Vehicles) -> Iterator[None]:
    """Hold these vehicles at their initial speed, within a `with` block."""
    schedules = [vehicle.schedule for vehicle in vehicles]
    for vehicle in vehicles:
        vehicle.schedule = distance_curve(vehicle.travel.speed)
    try:
        yield
    finally:
        for vehicle, schedule in zip(vehicles, schedules, strict=True):
            vehicle.schedule = schedule


def _relax_from_drawn(
    system: CoupledSystem, statics: Statics | NonlinearStatics, lag: float
) -> None:
    for vehicle in system.vehicles:
        place_as_drawn(vehicle)
    system.begin_step(STATIC, 0.0)
    relaxing = [
        _Relaxation(system, vehicle, _rail_flexibility(system, vehicle, statics), lag)
        for vehicle in system.vehicles
    ]
    for _ in range(_MOST_RELAXATIONS):
        _deflect(system, statics)
        system.begin_step(STATIC, 0.0)
        for each in relaxing:
            each.step()
        if all(each.is_settled for each in relaxing):
            return
    next(each for each in relaxing if not each.is_settled).give_up()


def _deflect(system: CoupledSystem, statics: Statics | NonlinearStatics) -> None:
    """Bring the structure to rest, in a wind whose load may depend on its deflection."""

    def from_its_load() -> None:
        system.begin_step(STATIC, 0.0)
        statics.deflect()

    if isinstance(system.structure, AeroelasticStep):
        system.structure.balance(from_its_load)
    else:
        statics.deflect()


def disturb(system: CoupledSystem, disturbances: Sequence[Disturbance]) -> None:
    """Disturb the bodies, and find the accelerations with which the run starts."""
    for vehicle in system.vehicles:
        state, velocity = vehicle.state, vehicle.state.motion.velocity.reshape(-1, 6)
        for change in disturbances:
            if change.body in vehicle.body_names:
                body = vehicle.body_names.index(change.body)
                axes = np.array(vehicle.scheduled_frame(body)[2])
                state.position[body] += axes @ change.displacement
                state.axes[body] = (
                    rotation_matrix(vector_of(axes @ change.rotation)) @ state.axes[body]
                )
                velocity[body, :3] += axes @ change.velocity
                velocity[body, 3:] += state.axes[body].T @ axes @ change.angular_velocity
    system.begin_step(STATIC, 0.0)
    for vehicle in system.vehicles:
        bodies, state, trial = vehicle.mechanism.bodies, vehicle.state, vehicle.trial
        evaluate(vehicle.mechanism, state, trial, STATIC, False)
        force, moment = np.split(-trial.equations.residual[: len(bodies.mass)], 2, axis=1)
        acceleration, of_modes = np.split(state.motion.acceleration.reshape(-1, 6), [len(force)])
        modal_mass = vehicle.mechanism.bending.modes["mass"].reshape(-1, 6)
        of_modes -= trial.equations.residual[len(force) : len(trial.load)] / modal_mass
        acceleration[:, :3] += force / bodies.mass[:, None]
        angular = np.linalg.solve(state.axes @ bodies.inertia, moment[..., None])
        acceleration[:, 3:] += angular[..., 0]
        state.motion.auxiliary[:] = state.motion.acceleration
        state.memory[:] = trial.memory


class _Relaxation:
    """The dynamic relaxation of one vehicle towards equilibrium."""

    def __init__(
        self,
        system: CoupledSystem,
        vehicle: RunningVehicle,
        flexibility: BandedFlexibility,
        lag: float,
    ) -> None:
        self._system, self._vehicle, self._flexibility, self._lag = (
            system,
            vehicle,
            flexibility,
            lag,
        )
        self._rail_tops = rail_tops_as_drawn(vehicle)
        self._train = CondensedTrain(vehicle, system.force_tolerance)
        self._time_scale, self._longest = _FIRST_TIME_SCALE, _LONGEST_TIME_SCALE
        self._last_move = math.inf
        self.is_settled = False

    def step(self) -> None:
        """Follow the rails as last predicted, and take the longest step that succeeds."""
        vehicle, rail_tops = self._vehicle, predicted_rail_tops(self._vehicle)
        carry(vehicle, self._rail_tops, rail_tops)
        set_steady_motion(vehicle)
        while not self._try_step():
            self._time_scale /= 4
            if self._time_scale < _SHORTEST_TIME_SCALE:
                self.give_up()
        _hold_in_place(vehicle, self._time_scale)
        set_steady_motion(vehicle)
        moves = np.append(vehicle.trial.correction, rail_tops.points - self._rail_tops.points)
        deflection = vehicle.trial.correction[vehicle.track_nodes]
        self._system.begin_vehicle_step(vehicle, STATIC, 0.0)
        vehicle.stations.predicted[0] += deflection
        self._rail_tops = predicted_rail_tops(vehicle)
        self.is_settled = False
        if self._time_scale == self._longest:
            move = np.abs(moves).max()
            self.is_settled = move < _SETTLED
            # A long step lets the train drift far along rails whose slope is held, and overshoot.
            if move > max(_SLOW * self._last_move, _SETTLED):
                self._longest = max(self._longest / 2, _LEAST_LONGEST)
            self._last_move = move
        self._time_scale = min(3 * self._time_scale, self._longest)

    def give_up(self) -> None:
        raise SolverError(
            "The vehicle finds no equilibrium on the rails at its start, chainage "
            f"{self._vehicle.start:g} m. It may overturn or slide there: check its speed, the "
            f"curve, the forces on it and its suspension.{self._vehicle.law_faults()}"
        )

    def _try_step(self) -> bool:
        system, vehicle, newmark = (
            self._system,
            self._vehicle,
            relaxation(self._time_scale, self._lag),
        )
        mechanism, trial = vehicle.mechanism, vehicle.trial
        system.begin_vehicle_step(vehicle, newmark, 0.0)
        units = mechanism.bodies.unit
        trial.load[: len(units)][~np.isin(units, units[mechanism.bodies.wheelset])] = 0.0
        # The structure has already deflected under the last forces.
        work, stations, flexibility = self._train.work, vehicle.stations, self._flexibility
        work.track_force[:], work.free_motion[:] = vehicle.track_force, 0.0
        scratch = np.zeros((6, 6))
        add_response(
            flexibility, stations, stations, -1.0, work.track_force, work.free_motion, scratch
        )
        converged, _ = self._train.solve(newmark, flexibility)
        if not converged or vehicle.derailed_wheel():
            return False
        vehicle.accept(newmark)
        return True


def _rail_flexibility(
    system: CoupledSystem, vehicle: RunningVehicle, statics: Statics | NonlinearStatics
) -> BandedFlexibility:
    """The static flexibility between neighbouring axles, or zero if the rails are not modelled."""
    if len(vehicle.stations.rail_lines) == 1:
        return rigid_flexibility(system.coupling.rail_line_starts)
    if system.residual_flexibility:
        return system.residual_flexibility.columns
    return statics.columns(vehicle.stations)


def _hold_in_place(vehicle: RunningVehicle, time_scale: float) -> None:
    """Take back each unit's drift along the track, and add the traction that would prevent it."""
    if vehicle.trial.braked[0]:
        return
    bodies, state = vehicle.mechanism.bodies, vehicle.state
    axes = np.array([vehicle.scheduled_frame(body)[2] for body in range(len(bodies.mass))])
    forward = axes[..., 0]
    drift = np.einsum("bi,bi->b", vehicle.trial.correction[: len(forward), :3], forward)
    mass = np.bincount(bodies.unit, bodies.mass)
    moment = np.bincount(bodies.unit, bodies.mass * drift)
    state.traction[:] -= moment / time_scale**2
    state.position[:] -= (moment / mass)[bodies.unit, None] * forward
