"""The loads on the bodies that are fixed for a step.

Wind and traction depend on the motion, but so weakly that its prediction serves. That keeps the
method second-order and the Jacobian sparse.
"""

from dolfinx_vbi._jit import kernel
from dolfinx_vbi._vectors import (
    ZERO,
    Array,
    Matrix,
    Vector,
    add,
    apply,
    column,
    compose,
    cross,
    dot,
    matrix_of,
    scale,
    subtract,
    vector_of,
)
from dolfinx_vbi.loads.on_bodies import wind_on_body
from dolfinx_vbi.rotations import rotation_matrix
from dolfinx_vbi.solver.links import add_wrench
from dolfinx_vbi.solver.schedule import Travel
from dolfinx_vbi.solver.scheme import Motion
from dolfinx_vbi.solver.train_data import State, Surroundings, Trial
from dolfinx_vbi.track.alignment import Line, line_frame, line_rates
from dolfinx_vbi.vehicle.arrays import BodyArrays

# The critically damped control of speed has this frequency, rad/s, well below any suspension's.
_CONTROL_FREQUENCY = 1.0


@kernel
def scheduled_frame(
    line: Line, front: float, direction: float, drawn: Array
) -> tuple[float, Vector, Matrix]:
    """Chainage, position and running axes of a point (3,) of a train whose front is at `front`."""
    chainage = front + direction * drawn[0]
    centre, axes = line_frame(line, chainage)
    axes = compose(axes, ((direction, 0.0, 0.0), (0.0, direction, 0.0), (0.0, 0.0, 1.0)))
    return chainage, add(centre, apply(axes, (0.0, drawn[1], drawn[2]))), axes


@kernel
def load_bodies(
    bodies: BodyArrays, surroundings: Surroundings, state: State, trial: Trial, travel: Travel
) -> None:
    """Fill `trial.load` and `trial.braked` for the step that ends with `travel`."""
    load, wind, forces = trial.load, surroundings.wind, surroundings.forces
    line, direction, time = surroundings.track.line, surroundings.direction, travel.time
    front = surroundings.start + direction * travel.distance
    load[:] = 0.0
    for body, mass in enumerate(bodies.mass):
        add_wrench(load[body], scale(mass, surroundings.gravity), ZERO)
    for index, body in enumerate(wind.body):
        drawn = bodies.position[body]
        chainage, _, axes = scheduled_frame(line, front, direction, drawn)
        velocity = vector_of(trial.predicted.velocity[6 * body :])
        force, moment = wind_on_body(wind, index, chainage, time, axes, velocity)
        about_body = subtract(moment, cross((0.0, drawn[1], drawn[2]), force))
        add_wrench(load[body], apply(axes, force), apply(axes, about_body))
    for index, body in enumerate(forces.body):
        _, _, axes = scheduled_frame(line, front, direction, bodies.position[body])
        share = 1.0 if time >= forces.rise_time[index] else time / forces.rise_time[index]
        force = scale(share, vector_of(forces.wrench[index]))
        moment = scale(share, vector_of(forces.wrench[index, 3:]))
        add_wrench(load[body], apply(axes, force), apply(axes, moment))
    trial.braked[0] = travel.speed == 0.0 and travel.acceleration == 0.0
    if not trial.braked[0]:
        for unit in range(len(state.traction)):
            force_on_each = _traction(bodies, surroundings, state, trial.predicted, travel, unit)
            _drive(bodies, state, trial, unit, force_on_each, travel.acceleration)


@kernel
def _traction(
    bodies: BodyArrays,
    surroundings: Surroundings,
    state: State,
    predicted: Motion,
    travel: Travel,
    unit: int,
) -> float:
    """The force at each wheelset of a unit that keeps it on schedule, N.

    The control sees the unit's centre of mass only, so it damps none of its vibrations.
    """
    line, direction = surroundings.track.line, surroundings.direction
    front = surroundings.start + direction * travel.distance
    force, wheelsets = state.traction[unit], 0
    for body, mass in enumerate(bodies.mass):
        if bodies.unit[body] == unit:
            chainage, scheduled, axes = scheduled_frame(
                line, front, direction, bodies.position[body]
            )
            forward, advance = column(axes, 0), line_rates(line, chainage)[0][0]
            position = add(
                vector_of(state.position[body]), vector_of(predicted.displacement[6 * body :])
            )
            lag = dot(subtract(scheduled, position), forward)
            deficit = advance * travel.speed - dot(
                vector_of(predicted.velocity[6 * body :]), forward
            )
            control = _CONTROL_FREQUENCY * (_CONTROL_FREQUENCY * lag + 2.0 * deficit)
            climb = -dot(surroundings.gravity, forward)
            force += mass * (advance * travel.acceleration + climb + control)
            wheelsets += bodies.spins[body]
    return force / wheelsets


@kernel
def _drive(
    bodies: BodyArrays, state: State, trial: Trial, unit: int, force: float, acceleration: float
) -> None:
    """Apply the torque for a force between each wheelset of a unit and its frame."""
    for wheelset, body in enumerate(bodies.wheelset):
        if bodies.unit[body] == unit:
            roll, _, yaw = vector_of(trial.predicted.displacement[6 * body + 3 :])
            axle = apply(matrix_of(state.axes[body]), column(rotation_matrix((roll, 0.0, yaw)), 1))
            radius = bodies.position[body, 2]
            torque = force * radius + bodies.inertia[body, 1, 1] * acceleration / radius
            add_wrench(trial.load[body], ZERO, scale(torque, axle))
            if bodies.frame[wheelset] != body:
                add_wrench(trial.load[bodies.frame[wheelset]], ZERO, scale(-torque, axle))
