"""Bodies that bend: the equations of their modes, and the connectors on them.

The modes float on a body's rigid motion, and only the connectors couple the two. Each six modes
form a node. Their amplitudes are entries of the train's motion, behind those of the bodies.
"""

from typing import NamedTuple

from dolfinx_vbi._jit.kernels import inline_kernel, kernel
from dolfinx_vbi._vectors import (
    IDENTITY,
    ZERO,
    Array,
    Indices,
    Matrix,
    Vector,
    add,
    add_scaled,
    apply,
    apply_transposed,
    compose,
    cross,
    dot,
    matrix_of,
    scale,
    subtract,
    transpose,
    vector_of,
)
from dolfinx_vbi.contact.records import Records
from dolfinx_vbi.multibody.force_elements import Wrench, linearised_wrench
from dolfinx_vbi.multibody.generalised_alpha import Motion, NewmarkCoefficients
from dolfinx_vbi.multibody.state import Equations, Nodes, Trial
from dolfinx_vbi.rotations import rotation_matrix, spin_operator
from dolfinx_vbi.vehicle.arrays import BendingArrays, ConnectorArrays
from dolfinx_vbi.vehicle.laws import connector_force


class _End(NamedTuple):
    """A connector's end on a body, which may have no modes. Vectors are in global axes.

    Attributes:
        body: The body.
        first: The unknown of the body's first mode.
        shapes: Translation and rotation of the point in each mode, in the body's axes, (modes, 6).
        axes: The body's axes.
        lever: The vector from the body's centre to the point, m.
        tilt: The rotation vector of the point's section, in the body's axes.
        body_rate: The body's angular velocity, rad/s.
        elastic_velocity: The modes' part of the point's velocity, m/s.
        elastic_rate: The modes' part of the section's angular velocity, rad/s.
    """

    body: int
    first: int
    shapes: Array
    axes: Matrix
    lever: Vector
    tilt: Vector
    body_rate: Vector
    elastic_velocity: Vector
    elastic_rate: Vector


class _Change(NamedTuple):
    """The change of an end per unit of one unknown, in global axes.

    Attributes:
        shift: The translation of the body.
        turn: The small rotation of the body.
        lever: The change of the lever.
        section_turn: The small rotation of the section.
        velocity: The change of the point's velocity.
        rate: The change of the section's angular velocity.
    """

    shift: Vector
    turn: Vector
    lever: Vector
    section_turn: Vector
    velocity: Vector
    rate: Vector


@kernel
def move_modes(
    modes: Records,
    predicted: Motion,
    correction: Array,
    newmark: NewmarkCoefficients,
    slot: Indices,
    equations: Equations,
    with_jacobian: bool,
) -> None:
    """Start the rows of all modes with their inertia, damping and stiffness."""
    before = len(predicted.velocity) - len(modes)
    for number, mode in enumerate(modes):
        unknown = before + number
        node, i = divmod(unknown, 6)
        own = (
            mode["stiffness"]
            + newmark.velocity_gain * mode["damping"]
            + newmark.acceleration_gain * mode["mass"]
        )
        equations.residual[node, i] = (
            mode["stiffness"] * predicted.displacement[unknown]
            + mode["damping"] * predicted.velocity[unknown]
            + mode["mass"] * predicted.acceleration[unknown]
            + own * correction[node, i]
            - mode["preload"]
        )
        if with_jacobian:
            equations.jacobian[slot[node, node], i, i] = own


@kernel
def add_bending_connector(
    connectors: ConnectorArrays,
    bending: BendingArrays,
    index: int,
    memory: Array,
    trial: Trial,
    newmark: NewmarkCoefficients,
    slot: Indices,
    with_jacobian: bool,
) -> None:
    """Assemble a connector of which at least one body bends."""
    nodes, equations, gain = trial.nodes, trial.equations, newmark.velocity_gain
    a = _end(connectors, bending, index, 0, trial, gain)
    b = _end(connectors, bending, index, 1, trial, gain)
    axes = compose(a.axes, rotation_matrix(a.tilt))
    between = subtract(vector_of(nodes.position[b.body]), vector_of(nodes.position[a.body]))
    gap = add(between, subtract(b.lever, a.lever))
    frame_rate = add(a.body_rate, a.elastic_rate)
    velocity = subtract(_velocity(nodes, b), add(_velocity(nodes, a), cross(frame_rate, gap)))
    rate = subtract(add(b.body_rate, b.elastic_rate), frame_rate)
    connector_force(
        connectors,
        index,
        apply_transposed(axes, gap),
        compose(transpose(axes), compose(b.axes, rotation_matrix(b.tilt))),
        apply_transposed(axes, velocity),
        apply_transposed(axes, rate),
        newmark.step,
        memory,
        trial.memory[index],
        trial.readings[index],
        equations.wrench,
        equations.tangent,
        with_jacobian,
    )
    force = apply(axes, vector_of(equations.wrench))
    moment = apply(axes, vector_of(equations.wrench[3:]))
    on_a, on_b = (force, add(moment, cross(gap, force))), (force, moment)
    _add_residual(equations.residual, a, 1.0, on_a)
    _add_residual(equations.residual, b, -1.0, on_b)
    if not with_jacobian:
        return

    still = _Change(ZERO, ZERO, ZERO, ZERO, ZERO, ZERO)
    for side, end in enumerate((a, b)):
        for j in range(6 + len(end.shapes)):
            change = _change(nodes, end, j, gain)
            of_a, of_b = (change, still) if side == 0 else (still, change)
            d_gap = subtract(add(of_b.shift, of_b.lever), add(of_a.shift, of_a.lever))
            carried = add(of_a.velocity, add(cross(of_a.rate, gap), cross(frame_rate, d_gap)))
            # The law sees the frame's rotation as the opposite rotation of all its arguments.
            turn = of_a.section_turn
            d_force, d_moment = linearised_wrench(
                axes,
                equations.tangent,
                subtract(d_gap, cross(turn, gap)),
                subtract(of_b.section_turn, turn),
                subtract(subtract(of_b.velocity, carried), cross(turn, velocity)),
                subtract(subtract(of_b.rate, of_a.rate), cross(turn, rate)),
            )
            d_force, d_moment = add(d_force, cross(turn, force)), add(d_moment, cross(turn, moment))
            about_a = add(d_moment, add(cross(d_gap, force), cross(gap, d_force)))
            unknown = 6 * end.body + j if j < 6 else end.first + j - 6
            _add_column(equations.jacobian, slot, unknown, a, of_a, 1.0, on_a, (d_force, about_a))
            _add_column(equations.jacobian, slot, unknown, b, of_b, -1.0, on_b, (d_force, d_moment))


@inline_kernel
def _end(
    connectors: ConnectorArrays,
    bending: BendingArrays,
    index: int,
    side: int,
    trial: Trial,
    velocity_gain: float,
) -> _End:
    body = connectors.bodies[index, side]
    first, last = bending.unknowns[body]
    shapes = bending.shapes[index, side, : last - first]
    lever, tilt, velocity, rate = vector_of(connectors.levers[index, side]), ZERO, ZERO, ZERO
    for mode, shape in enumerate(shapes):
        unknown = first + mode
        correction = trial.correction[unknown // 6, unknown % 6]
        amplitude = trial.predicted.displacement[unknown] + correction
        speed = trial.predicted.velocity[unknown] + velocity_gain * correction
        lever = add_scaled(lever, amplitude, vector_of(shape))
        tilt = add_scaled(tilt, amplitude, vector_of(shape[3:]))
        velocity = add_scaled(velocity, speed, vector_of(shape))
        rate = add_scaled(rate, speed, vector_of(shape[3:]))
    axes, body_rate = matrix_of(trial.nodes.axes[body]), trial.nodes.angular_velocity[body]
    return _End(
        body,
        first,
        shapes,
        axes,
        apply(axes, lever),
        tilt,
        vector_of(body_rate),
        apply(axes, velocity),
        apply(axes, rate),
    )


@inline_kernel
def _velocity(nodes: Nodes, end: _End) -> Vector:
    rigid = add(vector_of(nodes.velocity[end.body]), cross(end.body_rate, end.lever))
    return add(rigid, end.elastic_velocity)


@inline_kernel
def _change(nodes: Nodes, end: _End, j: int, velocity_gain: float) -> _Change:
    """The change per unit of the body's unknown j: three translations, three rotations, modes."""
    if j < 3:
        return _Change(IDENTITY[j], ZERO, ZERO, ZERO, scale(velocity_gain, IDENTITY[j]), ZERO)
    if j < 6:
        turn = vector_of(nodes.turn[end.body, j - 3])
        spin_up, lever = vector_of(nodes.spin_up[end.body, j - 3]), cross(turn, end.lever)
        rigid = add(cross(spin_up, end.lever), cross(end.body_rate, lever))
        velocity = add(rigid, cross(turn, end.elastic_velocity))
        rate = add(spin_up, cross(turn, end.elastic_rate))
        return _Change(ZERO, turn, lever, turn, velocity, rate)
    lever, tilt = apply(end.axes, vector_of(end.shapes[j - 6])), vector_of(end.shapes[j - 6, 3:])
    turn = apply(end.axes, apply(spin_operator(end.tilt), tilt))
    velocity = add_scaled(cross(end.body_rate, lever), velocity_gain, lever)
    return _Change(ZERO, ZERO, lever, turn, velocity, scale(velocity_gain, apply(end.axes, tilt)))


@inline_kernel
def _add_residual(residual: Array, end: _End, sign: float, wrench: Wrench) -> None:
    """Add a force, and a moment about an end's point, to the rows of its body and modes."""
    force, moment = wrench
    about_centre = add(moment, cross(end.lever, force))
    for i in range(3):
        residual[end.body, i] += sign * force[i]
        residual[end.body, 3 + i] += sign * about_centre[i]
    force, moment = apply_transposed(end.axes, force), apply_transposed(end.axes, moment)
    for mode, shape in enumerate(end.shapes):
        work = dot(vector_of(shape), force) + dot(vector_of(shape[3:]), moment)
        residual[(end.first + mode) // 6, mode % 6] += sign * work


@inline_kernel
def _add_column(
    jacobian: Array,
    slot: Indices,
    unknown: int,
    end: _End,
    change: _Change,
    sign: float,
    wrench: Wrench,
    d_wrench: Wrench,
) -> None:
    """Add the derivative of `_add_residual` by one unknown."""
    (force, moment), (d_force, d_moment) = wrench, d_wrench
    node, j = divmod(unknown, 6)
    about_centre = add(d_moment, add(cross(end.lever, d_force), cross(change.lever, force)))
    block = jacobian[slot[end.body, node]]
    for i in range(3):
        block[i, j] += sign * d_force[i]
        block[3 + i, j] += sign * about_centre[i]
    d_force = apply_transposed(end.axes, subtract(d_force, cross(change.turn, force)))
    d_moment = apply_transposed(end.axes, subtract(d_moment, cross(change.turn, moment)))
    for mode, shape in enumerate(end.shapes):
        work = dot(vector_of(shape), d_force) + dot(vector_of(shape[3:]), d_moment)
        jacobian[slot[(end.first + mode) // 6, node], mode % 6, j] += sign * work
