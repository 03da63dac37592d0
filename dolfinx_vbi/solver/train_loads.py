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
from dolfinx_vbi.solver.train_data import State, Surroundings, Trial
from dolfinx_vbi.track.alignment import line_frame, line_rates
from dolfinx_vbi.vehicle.arrays import BodyArrays

# The critically damped control of speed has this frequency, rad/s, well below any suspension's.
_CONTROL_FREQUENCY = 1.0


@kernel
def scheduled_frame(
    surroundings: Surroundings, drawn: Array, time: float
) -> tuple[float, Vector, Matrix]:
    """Chainage, position and track axes at `time` of a point drawn at `drawn` (3,)."""
    chainage = surroundings.start + surroundings.speed * time + drawn[0]
    centre, axes = line_frame(surroundings.track.line, chainage)
    return chainage, add(centre, apply(axes, (0.0, drawn[1], drawn[2]))), axes


@kernel
def load_bodies(
    bodies: BodyArrays, surroundings: Surroundings, state: State, trial: Trial, time: float
) -> None:
    """Fill `trial.load` for the step that ends at `time`."""
    load, wind, forces = trial.load, surroundings.wind, surroundings.forces
    load[:] = 0.0
    for body, mass in enumerate(bodies.mass):
        add_wrench(load[body], scale(mass, surroundings.gravity), ZERO)
    for index, body in enumerate(wind.body):
        drawn = bodies.position[body]
        chainage, _, axes = scheduled_frame(surroundings, drawn, time)
        velocity = vector_of(trial.predicted.velocity[6 * body :])
        force, moment = wind_on_body(wind, index, chainage, axes, velocity)
        about_body = subtract(moment, cross((0.0, drawn[1], drawn[2]), force))
        add_wrench(load[body], apply(axes, force), apply(axes, about_body))
    for index, body in enumerate(forces.body):
        _, _, axes = scheduled_frame(surroundings, bodies.position[body], time)
        share = 1.0 if time >= forces.rise_time[index] else time / forces.rise_time[index]
        force = scale(share, vector_of(forces.wrench[index]))
        moment = scale(share, vector_of(forces.wrench[index, 3:]))
        add_wrench(load[body], apply(axes, force), apply(axes, moment))
    for unit in range(len(state.traction)):
        _drive(bodies, surroundings, state, trial, time, unit)


@kernel
def _drive(
    bodies: BodyArrays,
    surroundings: Surroundings,
    state: State,
    trial: Trial,
    time: float,
    unit: int,
) -> None:
    """Keep a unit on schedule by a torque between each of its wheelsets and their frames.

    The control sees the unit's centre of mass only, so it damps none of its vibrations.
    """
    lag, speed_deficit, wheelsets = 0.0, 0.0, 0
    for body, share in enumerate(bodies.mass):
        if bodies.unit[body] == unit:
            chainage, scheduled, axes = scheduled_frame(surroundings, bodies.position[body], time)
            advance, _ = line_rates(surroundings.track.line, chainage)
            travel = vector_of(trial.predicted.displacement[6 * body :])
            position = add(vector_of(state.position[body]), travel)
            speed = dot(vector_of(trial.predicted.velocity[6 * body :]), column(axes, 0))
            lag += share * dot(subtract(scheduled, position), column(axes, 0))
            speed_deficit += share * (surroundings.speed * advance[0] - speed)
            wheelsets += bodies.spins[body]
    control = _CONTROL_FREQUENCY * (_CONTROL_FREQUENCY * lag + 2.0 * speed_deficit)
    for wheelset, body in enumerate(bodies.wheelset):
        if bodies.unit[body] == unit:
            roll, _, yaw = vector_of(trial.predicted.displacement[6 * body + 3 :])
            axle = apply(matrix_of(state.axes[body]), column(rotation_matrix((roll, 0.0, yaw)), 1))
            torque = (state.traction[unit] + control) / wheelsets * bodies.position[body, 2]
            add_wrench(trial.load[body], ZERO, scale(torque, axle))
            if bodies.frame[wheelset] != body:
                add_wrench(trial.load[bodies.frame[wheelset]], ZERO, scale(-torque, axle))
