"""The state from which a run starts: equilibrium, with the wheels already rolling.

Newton's method alone seldom finds it, because wind may press a flange against the rail. So the
train relaxes by implicit steps whose time scale grows until inertia and damping no longer count.
The structure is static throughout.
"""

from collections.abc import Sequence

import numpy as np

from dolfinx_vbi._vectors import Array, vector_of
from dolfinx_vbi.errors import SolverError
from dolfinx_vbi.rotations import rotation_matrix
from dolfinx_vbi.solver.crossing import Disturbance
from dolfinx_vbi.solver.scheme import STATIC, relaxation
from dolfinx_vbi.solver.system import CoupledSystem, Solver
from dolfinx_vbi.solver.train_loads import scheduled_frame
from dolfinx_vbi.solver.train_residual import evaluate
from dolfinx_vbi.solver.train_step import ON_THE_RAILS, derailed_wheel
from dolfinx_vbi.structure.factorisation import Factorisation
from dolfinx_vbi.track.alignment import line_rates

_FIRST_TIME_SCALE, _LONGEST_TIME_SCALE = 2e-3, 4.0
_MOST_RELAXATIONS = 200
_SETTLED = 1e-10


def find_steady_state(system: CoupledSystem, solver: Solver) -> None:
    """Bring structure and train to equilibrium at time zero. Collective.

    Bodies that no wheelset carries stay as they are drawn.

    Raises:
        SolverError: If there is no equilibrium on the rails.
    """
    bodies, trial = system.mechanism.bodies, system.trial
    _deflect_structure(system)
    forward = _place_bodies(system)
    carried = np.isin(bodies.unit, bodies.unit[bodies.wheelset])
    time_scale = _FIRST_TIME_SCALE
    for _ in range(_MOST_RELAXATIONS):
        _set_steady_motion(system)
        rule = relaxation(time_scale)
        system.begin_step(rule, STATIC, 0.0)
        trial.load[~carried] = 0.0
        if not solver.solve(rule, STATIC):
            time_scale /= 4
            continue
        if derailed_wheel(system.mechanism, trial) != ON_THE_RAILS:
            break
        system.accept_step(rule, STATIC)
        _hold_in_place(system, forward, time_scale)
        if time_scale == _LONGEST_TIME_SCALE and np.abs(trial.correction).max() < _SETTLED:
            _set_steady_motion(system)
            return
        time_scale = min(3 * time_scale, _LONGEST_TIME_SCALE)
    raise SolverError(
        "The vehicle finds no equilibrium on the rails at its start, chainage "
        f"{system.surroundings.start:g} m. It may overturn there: check the wind, the forces on "
        "it and its suspension, or start further from the gust."
    )


def disturb(system: CoupledSystem, disturbances: Sequence[tuple[int, Disturbance]]) -> None:
    """Disturb the numbered bodies, and find the accelerations with which the run starts."""
    bodies, state, trial = system.mechanism.bodies, system.state, system.trial
    velocity = state.motion.velocity.reshape(-1, 6)
    for body, change in disturbances:
        track_axes = np.array(scheduled_frame(system.surroundings, bodies.position[body], 0.0)[2])
        state.position[body] += track_axes @ change.displacement
        turn = rotation_matrix(vector_of(track_axes @ change.rotation))
        state.axes[body] = np.array(turn) @ state.axes[body]
        velocity[body, :3] += track_axes @ change.velocity
        velocity[body, 3:] += state.axes[body].T @ track_axes @ change.angular_velocity
    system.begin_step(STATIC, STATIC, 0.0)
    trial.correction[:] = 0.0
    evaluate(system.mechanism, state, trial, STATIC, False)
    force, moment = np.split(-trial.equations.residual[: len(bodies.mass)], 2, axis=1)
    acceleration = state.motion.acceleration.reshape(-1, 6)
    acceleration[:, :3] += force / bodies.mass[:, None]
    acceleration[:, 3:] += np.linalg.solve(state.axes @ bodies.inertia, moment[..., None])[..., 0]
    state.motion.auxiliary[:] = state.motion.acceleration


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


def _place_bodies(system: CoupledSystem) -> Array:
    """Set the wheels on the rails, the other bodies above them. Returns each body's forward."""
    bodies, state, stations = system.mechanism.bodies, system.state, system.trial.stations
    for body, drawn in enumerate(bodies.position):
        _, state.position[body], state.axes[body] = scheduled_frame(system.surroundings, drawn, 0.0)
    forward = state.axes[:, :, 0].copy()
    state.chainage[:] = system.surroundings.start + bodies.position[bodies.wheelset, 0]
    system.begin_step(STATIC, STATIC, 0.0)
    shifts = np.zeros((len(bodies.wheelset), 3))
    for wheelset, body in enumerate(bodies.wheelset):
        displacement, rotation = np.split(stations.predicted[0, wheelset], 2)
        left, right = stations.rail_position[wheelset]
        cross_level = (left[2] - right[2]) / (left[1] - right[1])
        node_axes = np.array(rotation_matrix(vector_of(rotation))) @ stations.axes[wheelset]
        state.axes[body] = node_axes @ rotation_matrix((cross_level, 0.0, 0.0))
        height = system.mechanism.contact.rest_height[wheelset] * state.axes[body, :, 2]
        centre = stations.centre[wheelset] + displacement + node_axes @ (left + right) / 2
        shifts[wheelset] = centre + height - state.position[body]
    for body, drawn in enumerate(bodies.position):
        own = np.flatnonzero(bodies.unit[bodies.wheelset] == bodies.unit[body])[::-1]
        if len(own):
            x = bodies.position[bodies.wheelset[own], 0]
            state.position[body] += [np.interp(drawn[0], x, shift) for shift in shifts[own].T]
    spin = system.surroundings.speed / bodies.position[bodies.wheelset, 2]
    state.motion.velocity.reshape(-1, 6)[bodies.wheelset, 4] = spin
    return forward


def _set_steady_motion(system: CoupledSystem) -> None:
    """Move all bodies with the track's frame, and the wheelsets along their rails."""
    bodies, state, surroundings = system.mechanism.bodies, system.state, system.surroundings
    stations, speed = system.trial.stations, surroundings.speed
    velocity = state.motion.velocity.reshape(-1, 6)
    acceleration = state.motion.acceleration.reshape(-1, 6)
    spin = velocity[bodies.wheelset, 4]
    for body, drawn in enumerate(bodies.position):
        chainage, scheduled, axes = scheduled_frame(surroundings, drawn, 0.0)
        advance, turn = speed * np.array(line_rates(surroundings.track.line, chainage))
        offset = (state.position[body] - scheduled) @ axes + (0.0, drawn[1], drawn[2])
        along = advance + np.cross(turn, offset)
        velocity[body] = (*(axes @ along), *(state.axes[body].T @ axes @ turn))
        acceleration[body] = (*(axes @ np.cross(turn, along)), 0.0, 0.0, 0.0)
    for wheelset, body in enumerate(bodies.wheelset):
        rotation = rotation_matrix(vector_of(stations.predicted[0, wheelset, 3:]))
        left, right = stations.rail_axes[wheelset, :, :, 0]
        tangent = rotation @ stations.axes[wheelset] @ (left + right) / 2
        forward = stations.axes[wheelset, :, 0]
        velocity[body, :3] = tangent * (velocity[body, :3] @ forward) / (tangent @ forward)
        rail_y = system.mechanism.contact.rail_y
        velocity[body, 3] += speed * (left[2] - right[2]) / (rail_y[0] - rail_y[1])
    velocity[bodies.wheelset, 4] = spin


def _hold_in_place(system: CoupledSystem, forward: Array, time_scale: float) -> None:
    """Take back each unit's drift along the track, and add the traction that would prevent it."""
    bodies, state = system.mechanism.bodies, system.state
    drift = np.einsum("bi,bi->b", system.trial.correction[: len(forward), :3], forward)
    mass, moment = (
        np.bincount(bodies.unit, bodies.mass),
        np.bincount(bodies.unit, bodies.mass * drift),
    )
    state.traction[:] -= moment / time_scale**2
    state.position[:] -= (moment / mass)[bodies.unit, None] * forward
