"""The state from which a run starts: equilibrium, with the wheels already rolling.

Newton's method alone seldom finds it, because wind may press a flange against the rail. So the
train relaxes by implicit steps whose time scale grows until inertia and damping no longer count.
The structure is static throughout.
"""

import math
from collections.abc import Sequence

import numpy as np

from dolfinx_vbi._vectors import Array, unit, vector_of
from dolfinx_vbi.errors import SolverError
from dolfinx_vbi.rotations import rotation_matrix
from dolfinx_vbi.solver.crossing import Disturbance
from dolfinx_vbi.solver.scheme import STATIC, relaxation
from dolfinx_vbi.solver.system import CoupledSystem, Solver
from dolfinx_vbi.solver.train_residual import evaluate
from dolfinx_vbi.solver.train_step import ON_THE_RAILS, derailed_wheel
from dolfinx_vbi.solver.trains import RunningVehicle
from dolfinx_vbi.structure.factorisation import Factorisation
from dolfinx_vbi.track.alignment import line_rates

_SHORTEST_TIME_SCALE, _FIRST_TIME_SCALE, _LONGEST_TIME_SCALE = 1e-6, 2e-3, 4.0
_MOST_RELAXATIONS = 200
_SETTLED = 1e-10
# Wheels start pressed in by this much, m, so that Newton's method feels the rail at once.
_FIRST_OVERLAP = 2e-5


def find_steady_state(system: CoupledSystem, solver: Solver) -> None:
    """Bring structure and trains to equilibrium at time zero. Collective.

    Bodies that no wheelset carries stay as they are drawn.

    Raises:
        SolverError: If there is no equilibrium on the rails.
    """
    vehicles = system.vehicles
    for vehicle in vehicles:
        _place_as_drawn(vehicle)
    system.begin_step(STATIC, STATIC, 0.0)
    _deflect_structure(system)
    system.begin_step(STATIC, STATIC, 0.0)
    for vehicle in vehicles:
        _place_on_rails(vehicle)
    time_scale = _FIRST_TIME_SCALE
    for _ in range(_MOST_RELAXATIONS):
        for vehicle in vehicles:
            _set_steady_motion(vehicle)
        if not vehicles or time_scale == math.inf:
            return
        time_scale = _relax(system, solver, time_scale)
        if time_scale < _SHORTEST_TIME_SCALE:
            break
    starts = " and ".join(f"{vehicle.start:g} m" for vehicle in vehicles)
    raise SolverError(
        f"The vehicle finds no equilibrium on the rails at its start, chainage {starts}. It may "
        "overturn or slide there: check its speed, the wind, the forces on it and its suspension."
    )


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
    system.begin_step(STATIC, STATIC, 0.0)
    for vehicle in system.vehicles:
        bodies, state, trial = vehicle.mechanism.bodies, vehicle.state, vehicle.trial
        evaluate(vehicle.mechanism, state, trial, STATIC, False)
        force, moment = np.split(-trial.equations.residual[: len(bodies.mass)], 2, axis=1)
        acceleration = state.motion.acceleration.reshape(-1, 6)
        acceleration[:, :3] += force / bodies.mass[:, None]
        acceleration[:, 3:] += np.linalg.solve(state.axes @ bodies.inertia, moment[..., None])[
            ..., 0
        ]
        state.motion.auxiliary[:] = state.motion.acceleration
        state.memory[:] = trial.memory


def _relax(system: CoupledSystem, solver: Solver, time_scale: float) -> float:
    """Try one step. Returns the next time scale, which is infinite once nothing moves."""
    rule, vehicles = relaxation(time_scale), system.vehicles
    system.begin_step(rule, STATIC, 0.0)
    for vehicle in vehicles:
        units, wheelsets = vehicle.mechanism.bodies.unit, vehicle.mechanism.bodies.wheelset
        vehicle.trial.load[~np.isin(units, units[wheelsets])] = 0.0
    if not solver.solve(rule, STATIC) or any(
        derailed_wheel(vehicle.mechanism, vehicle.trial) != ON_THE_RAILS for vehicle in vehicles
    ):
        return time_scale / 4
    system.accept_step(rule, STATIC)
    for vehicle in vehicles:
        _hold_in_place(vehicle, time_scale)
    largest = max(np.abs(vehicle.trial.correction).max() for vehicle in vehicles)
    if time_scale == _LONGEST_TIME_SCALE and largest < _SETTLED:
        return math.inf
    return min(3 * time_scale, _LONGEST_TIME_SCALE)


def _deflect_structure(system: CoupledSystem) -> None:
    """Let the steady load act, so that the train is placed on the deflected track."""
    structure = system.structure
    stiffness, force = structure.matrix(STATIC), structure.correction.duplicate()
    factorisation = Factorisation(stiffness)
    structure.residual(force)
    force.scale(-1.0)
    factorisation.solve(force, structure.correction)
    structure.accept(STATIC)
    for petsc_object in (factorisation, stiffness, force):
        petsc_object.destroy()


def _place_as_drawn(vehicle: RunningVehicle) -> None:
    bodies, state = vehicle.mechanism.bodies, vehicle.state
    for body in range(len(bodies.mass)):
        _, state.position[body], state.axes[body] = vehicle.scheduled_frame(body)
    state.chainage[:] = vehicle.front - vehicle.direction * vehicle.behind
    spin = vehicle.travel.speed / bodies.position[bodies.wheelset, 2]
    state.motion.velocity.reshape(-1, 6)[bodies.wheelset, 4] = spin


def _rails_under(vehicle: RunningVehicle, wheelset: int) -> tuple[Array, Array]:
    """Points and tangents, each (2, 3), of the track's left and right rail as last predicted."""
    stations, rails, lanes = vehicle.stations, vehicle.trial.rails, len(vehicle.stations.lanes)
    points, tangents = np.zeros((2, 2, 3))
    for side in range(2):
        station = wheelset * lanes + side % lanes
        displacement, rotation = np.split(stations.predicted[0, station], 2)
        axes = rotation_matrix(vector_of(rotation)) @ stations.axes[station]
        points[side] = (
            stations.centre[station] + displacement + axes @ rails.position[wheelset, side]
        )
        tangents[side] = axes @ rails.axes[wheelset, side, :, 0]
    return points, tangents


def _place_on_rails(vehicle: RunningVehicle) -> None:
    """Set the wheelsets on the deflected and irregular rails, and the other bodies above them."""
    bodies, state = vehicle.mechanism.bodies, vehicle.state
    shifts = np.zeros((len(bodies.wheelset), 3))
    for wheelset, body in enumerate(bodies.wheelset):
        points, tangents = _rails_under(vehicle, wheelset)
        left = vehicle.direction * np.array(unit(vector_of(points[0] - points[1])))
        up = np.array(unit(vector_of(np.cross(vehicle.direction * tangents.sum(axis=0), left))))
        state.axes[body] = np.transpose([np.cross(left, up), left, up])
        height = vehicle.mechanism.contact.rest_height[wheelset] - _FIRST_OVERLAP
        shifts[wheelset] = points.mean(axis=0) + height * up - state.position[body]
    for body, drawn in enumerate(bodies.position):
        own = np.flatnonzero(bodies.unit[bodies.wheelset] == bodies.unit[body])[::-1]
        if len(own):
            x = bodies.position[bodies.wheelset[own], 0]
            state.position[body] += [np.interp(drawn[0], x, shift) for shift in shifts[own].T]


def _set_steady_motion(vehicle: RunningVehicle) -> None:
    """Move all bodies with the track's frame, and the wheelsets along their rails."""
    bodies, state, direction = vehicle.mechanism.bodies, vehicle.state, vehicle.direction
    _, _, speed, speeding_up = vehicle.travel
    velocity = state.motion.velocity.reshape(-1, 6)
    acceleration = state.motion.acceleration.reshape(-1, 6)
    spin = velocity[bodies.wheelset, 4] * (speed > 0)
    for body, drawn in enumerate(bodies.position):
        chainage, scheduled, running_axes = vehicle.scheduled_frame(body)
        axes = np.array(running_axes)
        advance, turn = np.array(line_rates(vehicle.track.line, chainage)) * (1, 1, direction)
        offset = (state.position[body] - scheduled) @ axes + (0.0, drawn[1], drawn[2])
        along = advance + np.cross(turn, offset)
        velocity[body] = speed * np.append(axes @ along, state.axes[body].T @ axes @ turn)
        acceleration[body, :3] = axes @ (speeding_up * along + speed**2 * np.cross(turn, along))
    for wheelset, body in enumerate(bodies.wheelset):
        points, tangents = _rails_under(vehicle, wheelset)
        forward, _, up = state.axes[body].T
        tangent = tangents.mean(axis=0)
        velocity[body, :3] = tangent * (velocity[body, :3] @ forward) / (tangent @ forward)
        velocity[body, 3] = speed * (tangents[0] - tangents[1]) @ up / math.dist(*points)
    velocity[bodies.wheelset, 4] = spin
    acceleration[bodies.wheelset, 4] = speeding_up / bodies.position[bodies.wheelset, 2]


def _hold_in_place(vehicle: RunningVehicle, time_scale: float) -> None:
    """Take back each unit's drift along the track, and add the traction that would prevent it."""
    if vehicle.trial.braked[0]:
        return
    bodies, state = vehicle.mechanism.bodies, vehicle.state
    forward = np.array([vehicle.scheduled_frame(body)[2] for body in range(len(bodies.mass))])[
        ..., 0
    ]
    drift = np.einsum("bi,bi->b", vehicle.trial.correction[: len(forward), :3], forward)
    mass = np.bincount(bodies.unit, bodies.mass)
    moment = np.bincount(bodies.unit, bodies.mass * drift)
    state.traction[:] -= moment / time_scale**2
    state.position[:] -= (moment / mass)[bodies.unit, None] * forward
