"""The rails and the sleeper of an elastic track, and their terms in a train's equations.

They move relative to their wheelset's track node, in its axes. Each wheelset has one more block of
unknowns, after all track nodes: x, y and z of the left rail, then of the right. Those along x stay
zero. The sleeper is linear and touches no wheel, so each evaluation eliminates it exactly.

The track node takes the wheels' forces less the inertia of the relative motion, which is the force
in the ballast. The inertia of moving with the deck is left to the deck, whose mass has the track's.
"""

import numpy as np

from dolfinx_vbi._jit.kernels import kernel, strict_inline_kernel
from dolfinx_vbi._vectors import (
    ZERO,
    Array,
    Indices,
    Matrix,
    Vector,
    add,
    apply,
    apply_transposed,
    column,
    cross,
    dot,
    matrix_of,
    scale,
    store_vector,
    vector_of,
)
from dolfinx_vbi.multibody.force_elements import ElementKinematics, add_wrench
from dolfinx_vbi.multibody.generalised_alpha import Motion, NewmarkCoefficients, correct, predict
from dolfinx_vbi.multibody.state import Equations, Nodes, RailNodes
from dolfinx_vbi.multibody.track_nodes import CONSTRAINT_STIFFNESS
from dolfinx_vbi.track.elastic import ElasticTrack
from dolfinx_vbi.vehicle.laws import POSITION, VELOCITY

RAIL, SLEEPER = 0, 1
LATERAL, VERTICAL = 1, 2
_DISPLACEMENT, _VELOCITY, _ACCELERATION = 0, 1, 2


def elastic_constants(elastic: ElasticTrack | None) -> Array:
    """The constants (2, 6) of half a track, lateral and vertical. Rigid rails have no rows.

    The columns are the masses of rail and sleeper, then the pad's and the ballast's stiffness and
    damping.
    """
    if elastic is None:
        return np.zeros((0, 6))
    rows = [
        [elastic.rail_mass, elastic.sleeper_mass / 2]
        + [
            getattr(elastic, f"{layer}_{direction}_{constant}")
            for layer in ("pad", "ballast")
            for constant in ("stiffness", "damping")
        ]
        for direction in ("lateral", "vertical")
    ]
    return np.array(rows, dtype=float)


@strict_inline_kernel
def coordinate(wheelset: int, part: int, side: int, axis: int) -> int:
    """The column of a rail's or a half sleeper's y or z in the track's motion (4, 8 wheelsets)."""
    return 8 * wheelset + 4 * part + 2 * side + axis - LATERAL


@strict_inline_kernel
def rail_motion(rails: RailNodes, wheelset: int, side: int) -> tuple[Vector, Vector]:
    """A rail's deflection, m, and its rate, m/s, in its track node's axes. Zero if it is rigid."""
    motion = rails.motion
    if motion.shape[1] == 0:
        return ZERO, ZERO
    y = coordinate(wheelset, RAIL, side, LATERAL)
    return (
        (0.0, motion[_DISPLACEMENT, y], motion[_DISPLACEMENT, y + 1]),
        (0.0, motion[_VELOCITY, y], motion[_VELOCITY, y + 1]),
    )


@kernel
def predict_rails(newmark: NewmarkCoefficients, current: Array, rails: RailNodes) -> None:
    """Predict the motion of rails and sleepers from the `current` one."""
    predict(newmark, _as_motion(current), _as_motion(rails.predicted))


@kernel
def accept_rails(newmark: NewmarkCoefficients, current: Array, rails: RailNodes) -> None:
    """Commit the motion as last evaluated. A step of the static start leaves the track at rest."""
    for rate in range(len(current)):
        is_kept = newmark.step > 0.0 or rate == _DISPLACEMENT
        for i in range(current.shape[1]):
            current[rate, i] = rails.motion[rate, i] if is_kept else 0.0


@kernel
def move_rails(
    constants: Array, corrections: Array, newmark: NewmarkCoefficients, rails: RailNodes
) -> None:
    """Fill `rails.motion` for the rails' `corrections` (wheelsets, 6), with sleepers in balance."""
    predicted, change = rails.predicted, rails.motion[_DISPLACEMENT]
    for axis in (LATERAL, VERTICAL):
        own = constants[axis - LATERAL]
        _, mass, _, _, stiffness, damping = own
        pad, whole = _effective_stiffnesses(own, newmark)
        for wheelset in range(len(corrections)):
            for side in range(2):
                rail = coordinate(wheelset, RAIL, side, axis)
                sleeper = coordinate(wheelset, SLEEPER, side, axis)
                change[rail] = corrections[wheelset, 3 * side + axis]
                unbalanced = _pad_force(own, predicted, rail, sleeper) + pad * change[rail]
                unbalanced -= (
                    stiffness * predicted[_DISPLACEMENT, sleeper]
                    + damping * predicted[_VELOCITY, sleeper]
                    + mass * predicted[_ACCELERATION, sleeper]
                )
                change[sleeper] = unbalanced / whole
            if axis == LATERAL:
                left = coordinate(wheelset, SLEEPER, 0, axis)
                right = coordinate(wheelset, SLEEPER, 1, axis)
                change[left] = change[right] = 0.5 * (change[left] + change[right])
    correct(newmark, _as_motion(predicted), change, _as_motion(rails.motion))


@kernel
def add_wheel_on_rail(
    link: ElementKinematics,
    nodes: Nodes,
    rail_velocity: Vector,
    side: int,
    block: int,
    velocity_gain: float,
    slot: Indices,
    equations: Equations,
    with_jacobian: bool,
) -> None:
    """Add a wheel's force to its rail's rows, and the derivatives by that rail's motion.

    Call it after `add_link`, for the left wheel first: the rails' rows are taken from the track
    node's, which then hold nothing but these wheels.
    """
    node, body, jacobian = link.first, link.second, equations.jacobian
    axes, force = matrix_of(nodes.axes[node]), apply(link.axes, vector_of(equations.wrench))
    for axis in (LATERAL, VERTICAL):
        equations.residual[block, 3 * side + axis] = dot(column(axes, axis), force)
    if not with_jacobian:
        return
    for axis in (LATERAL, VERTICAL):
        shift = column(axes, axis)
        blocks = jacobian[slot[node, block]], jacobian[slot[body, block]]
        rate = scale(velocity_gain, shift)
        _add_rail_change(link, equations.tangent, shift, rate, blocks, 3 * side + axis)
    for j in range(3):
        # The rail's own velocity turns with the node, which `add_link` does not know.
        rate = cross(vector_of(nodes.turn[node, j]), apply(axes, rail_velocity))
        blocks = jacobian[slot[node, node]], jacobian[slot[body, node]]
        _add_rail_change(link, equations.tangent, ZERO, rate, blocks, 3 + j)
    for other in (node, body, block):
        _project(axes, jacobian[slot[node, other]], side, jacobian[slot[block, other]])
    both = vector_of(equations.residual[node])
    for j in range(3):
        # The axes turn under the force. The right rail's rows have lost the left rail's term.
        turned = apply_transposed(axes, cross(both, vector_of(nodes.turn[node, j])))
        for axis in (LATERAL, VERTICAL):
            jacobian[slot[block, node], 3 * side + axis, 3 + j] += turned[axis]


@kernel
def add_supports(
    constants: Array,
    correction: Array,
    rails: RailNodes,
    nodes: Nodes,
    wheelset: int,
    node: int,
    block: int,
    newmark: NewmarkCoefficients,
    slot: Indices,
    equations: Equations,
    with_jacobian: bool,
) -> None:
    """Add the pads and the inertia of one wheelset's track, after both wheels' forces.

    `correction` (6,) is that of the rails' `block`.
    """
    motion, axes, residual = rails.motion, matrix_of(nodes.axes[node]), equations.residual
    own, on_node = equations.jacobian[slot[block, block]], equations.jacobian[slot[node, block]]
    force, moment = ZERO, ZERO
    for side in range(2):
        arm = apply(axes, vector_of(rails.position[wheelset, side]))
        for axis in (LATERAL, VERTICAL):
            half, row = constants[axis - LATERAL], 3 * side + axis
            rail_mass, sleeper_mass, _, _, _, _ = half
            rail = coordinate(wheelset, RAIL, side, axis)
            sleeper = coordinate(wheelset, SLEEPER, side, axis)
            of_rail = rail_mass * motion[_ACCELERATION, rail]
            residual[block, row] += of_rail + _pad_force(half, motion, rail, sleeper)
            inertia = of_rail + sleeper_mass * motion[_ACCELERATION, sleeper]
            along = column(axes, axis)
            about = cross(arm, along)
            force, moment = add(force, scale(inertia, along)), add(moment, scale(inertia, about))
            if not with_jacobian:
                continue
            pad, whole = _effective_stiffnesses(half, newmark)
            for moved in range(2):
                direct = 1.0 if moved == side else 0.0
                follows = pad / whole * (0.5 if axis == LATERAL else direct)
                of_rail = direct * newmark.acceleration_gain * rail_mass
                own[row, 3 * moved + axis] += of_rail + pad * (direct - follows)
                inertia = of_rail + follows * newmark.acceleration_gain * sleeper_mass
                target = on_node[:, 3 * moved + axis]
                add_wrench(target, scale(inertia, along), scale(inertia, about))
    add_wrench(residual[node], force, moment)
    for row in (0, 3):  # The unknowns along x stay zero.
        residual[block, row] = CONSTRAINT_STIFFNESS * correction[row]
        if with_jacobian:
            own[row, row] = CONSTRAINT_STIFFNESS
    if not with_jacobian:
        return
    turns = matrix_of(nodes.turn[node])
    for j in range(3):
        target = equations.jacobian[slot[node, node]][:, 3 + j]
        add_wrench(target, cross(turns[j], force), cross(turns[j], moment))
    for j in range(6):
        # The node's moment has to do work on its rotation vector, in these columns too.
        store_vector(on_node[3:, j], apply(turns, vector_of(on_node[3:, j])))


@strict_inline_kernel
def _as_motion(rows: Array) -> Motion:
    return Motion(rows[0], rows[1], rows[2], rows[3])


@strict_inline_kernel
def _effective_stiffnesses(constants: Array, newmark: NewmarkCoefficients) -> tuple[float, float]:
    """The stiffness within a step, N/m, of a pad, and of half a sleeper whose rail is held."""
    _, mass, pad_stiffness, pad_damping, stiffness, damping = constants
    pad = pad_stiffness + newmark.velocity_gain * pad_damping
    return pad, pad + stiffness + newmark.velocity_gain * damping + newmark.acceleration_gain * mass


@strict_inline_kernel
def _pad_force(constants: Array, motion: Array, rail: int, sleeper: int) -> float:
    """The force of a pad on its sleeper, N."""
    _, _, stiffness, damping, _, _ = constants
    stretch = motion[_DISPLACEMENT, rail] - motion[_DISPLACEMENT, sleeper]
    return stiffness * stretch + damping * (motion[_VELOCITY, rail] - motion[_VELOCITY, sleeper])


@kernel
def _add_rail_change(
    link: ElementKinematics,
    tangent: Array,
    shift: Vector,
    rate: Vector,
    blocks: tuple[Array, Array],
    unknown: int,
) -> None:
    """Add the column of the track node's and the wheelset's rows for a rail's shift and rate."""
    shift, rate = apply_transposed(link.axes, shift), apply_transposed(link.axes, rate)
    force = apply(link.axes, _response(tangent, shift, rate))
    moment = apply(link.axes, _response(tangent[3:], shift, rate))
    about_node = add(moment, cross(link.reach, force))
    add_wrench(blocks[0][:, unknown], scale(-1.0, force), scale(-1.0, about_node))
    add_wrench(blocks[1][:, unknown], force, add(moment, cross(link.lever, force)))


@strict_inline_kernel
def _response(rows: Array, shift: Vector, rate: Vector) -> Vector:
    elastic = apply(matrix_of(rows[:, POSITION:]), shift)
    return add(elastic, apply(matrix_of(rows[:, VELOCITY:]), rate))


@kernel
def _project(axes: Matrix, of_node: Array, side: int, of_rails: Array) -> None:
    """Fill a rail's rows with the track node's rows of force, in its axes, less the left rail's."""
    for j in range(6):
        local = apply_transposed(axes, vector_of(of_node[:, j]))
        for axis in (LATERAL, VERTICAL):
            of_rails[3 * side + axis, j] = local[axis] - (of_rails[axis, j] if side else 0.0)
