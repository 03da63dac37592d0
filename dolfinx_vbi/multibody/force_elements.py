"""Force elements between two nodes: the kinematics and assembly of connectors and contacts.

An element's law takes the motion of a point of the second node in a frame on the first, and returns
a force and moment at that point. Action and reaction act at the same place, so they balance
exactly.
"""

from typing import NamedTuple

from dolfinx_vbi._jit.kernels import inline_kernel, strict_inline_kernel
from dolfinx_vbi._vectors import (
    IDENTITY,
    Array,
    Indices,
    Matrix,
    Vector,
    add,
    apply,
    apply_transposed,
    cross,
    matrix_of,
    scale,
    subtract,
    vector_of,
)
from dolfinx_vbi.multibody.state import Equations, Nodes
from dolfinx_vbi.vehicle.laws import ANGULAR_VELOCITY, POSITION, ROTATION, VELOCITY

type Wrench = tuple[Vector, Vector]


class ElementKinematics(NamedTuple):
    """The kinematics of a force element: its two nodes and their relative motion.

    Attributes:
        first: The node that carries the frame.
        second: The node that carries the point.
        axes: The axes of the frame.
        reach: The vector from the first node to the point, m, global axes.
        lever: The vector from the second node to the point, m, global axes.
        position: The position of the point, m, in the frame.
        velocity: The velocity of the point relative to the first node's material, m/s, in the
            frame's axes.
        angular_velocity: The rate of the second node relative to the first, rad/s, in the frame's
            axes.
    """

    first: int
    second: int
    axes: Matrix
    reach: Vector
    lever: Vector
    position: Vector
    velocity: Vector
    angular_velocity: Vector


@strict_inline_kernel
def link_between(
    nodes: Nodes, first: int, origin: Vector, axes: Matrix, second: int, lever: Vector
) -> ElementKinematics:
    """The kinematics between a frame at `origin` and a point at `lever`.

    Each of those is an offset from its node, m, in global axes.
    """
    reach = add(
        subtract(vector_of(nodes.position[second]), vector_of(nodes.position[first])), lever
    )
    first_rate = vector_of(nodes.angular_velocity[first])
    second_rate = vector_of(nodes.angular_velocity[second])
    velocity = subtract(
        add(vector_of(nodes.velocity[second]), cross(second_rate, lever)),
        add(vector_of(nodes.velocity[first]), cross(first_rate, reach)),
    )
    return ElementKinematics(
        first,
        second,
        axes,
        reach,
        lever,
        apply_transposed(axes, subtract(reach, origin)),
        apply_transposed(axes, velocity),
        apply_transposed(axes, subtract(second_rate, first_rate)),
    )


@strict_inline_kernel
def slowed(link: ElementKinematics, velocity: Vector) -> ElementKinematics:
    """The kinematics against material that moves with a further `velocity`, in the frame's axes."""
    return ElementKinematics(
        link.first,
        link.second,
        link.axes,
        link.reach,
        link.lever,
        link.position,
        subtract(link.velocity, velocity),
        link.angular_velocity,
    )


@inline_kernel
def add_wrench(target: Array, force: Vector, moment: Vector) -> None:
    """Add a force and a moment to six entries."""
    for i in range(3):
        target[i] += force[i]
        target[3 + i] += moment[i]


@strict_inline_kernel
def add_link(
    link: ElementKinematics,
    nodes: Nodes,
    velocity_gain: float,
    slot: Indices,
    equations: Equations,
    with_jacobian: bool,
) -> None:
    """Assemble the wrench and tangent that an element's law left in `equations` at both nodes."""
    force = apply(link.axes, vector_of(equations.wrench))
    moment = apply(link.axes, vector_of(equations.wrench[3:]))
    add_wrench(equations.residual[link.first], force, add(moment, cross(link.reach, force)))
    on_second = add(moment, cross(link.lever, force))
    add_wrench(equations.residual[link.second], scale(-1.0, force), scale(-1.0, on_second))
    if with_jacobian:
        _add_jacobian(link, nodes, velocity_gain, slot, equations)


@strict_inline_kernel
def _add_jacobian(
    link: ElementKinematics, nodes: Nodes, velocity_gain: float, slot: Indices, equations: Equations
) -> None:
    """Add the derivatives of an element's forces with respect to both nodes' unknowns.

    Each `d_` is the change of that quantity per unit of one unknown.
    """
    axes, reach, lever, tangent = link.axes, link.reach, link.lever, equations.tangent
    first, second, jacobian = link.first, link.second, equations.jacobian
    by_first = jacobian[slot[first, first]], jacobian[slot[second, first]]
    by_second = jacobian[slot[first, second]], jacobian[slot[second, second]]
    force = apply(axes, vector_of(equations.wrench))
    moment = apply(axes, vector_of(equations.wrench[3:]))
    angular_velocity = apply(axes, link.angular_velocity)
    frame_rate = apply_transposed(axes, vector_of(nodes.angular_velocity[first]))
    for j in range(3):
        # A translation of one node acts as the opposite translation of the other.
        shift = axes[j]
        d_velocity = subtract(scale(velocity_gain, shift), cross(frame_rate, shift))
        d_force, d_moment = _both(
            axes, _times(tangent, POSITION, shift), _times(tangent, VELOCITY, d_velocity)
        )
        about_first = add(d_moment, add(cross(IDENTITY[j], force), cross(reach, d_force)))
        about_second = add(d_moment, cross(lever, d_force))
        _add_column(by_second, j, 1.0, d_force, about_first, about_second)
        _add_column(by_first, j, -1.0, d_force, about_first, about_second)
    for j in range(3):
        # The law sees the first node's rotation as the opposite rotation of the point.
        turn, spin_up = vector_of(nodes.turn[first, j]), vector_of(nodes.spin_up[first, j])
        d_velocity = add(cross(spin_up, reach), cross(turn, apply(axes, link.velocity)))
        d_rate = add(spin_up, cross(turn, angular_velocity))
        d_force, d_moment = linearised_wrench(
            axes, tangent, cross(turn, reach), turn, d_velocity, d_rate
        )
        d_force = add(d_force, cross(force, turn))
        d_moment = add(d_moment, cross(moment, turn))
        about_first = add(d_moment, cross(reach, d_force))
        about_second = add(d_moment, cross(lever, d_force))
        _add_column(by_first, 3 + j, -1.0, d_force, about_first, about_second)
    for j in range(3):
        turn, spin_up = vector_of(nodes.turn[second, j]), vector_of(nodes.spin_up[second, j])
        d_lever = cross(turn, lever)
        d_velocity = add(cross(spin_up, lever), cross(angular_velocity, d_lever))
        d_force, d_moment = linearised_wrench(axes, tangent, d_lever, turn, d_velocity, spin_up)
        d_moment = add(d_moment, cross(d_lever, force))
        about_first = add(d_moment, cross(reach, d_force))
        about_second = add(d_moment, cross(lever, d_force))
        _add_column(by_second, 3 + j, 1.0, d_force, about_first, about_second)


@inline_kernel
def _add_column(
    blocks: tuple[Array, Array],
    unknown: int,
    sign: float,
    force: Vector,
    about_first: Vector,
    about_second: Vector,
) -> None:
    """Add a Jacobian column to the first node's block, and subtract it from the second's."""
    on_first, on_second = blocks
    for i in range(3):
        on_first[i, unknown] += sign * force[i]
        on_first[3 + i, unknown] += sign * about_first[i]
        on_second[i, unknown] -= sign * force[i]
        on_second[3 + i, unknown] -= sign * about_second[i]


@inline_kernel
def linearised_wrench(
    axes: Matrix, tangent: Array, position: Vector, rotation: Vector, velocity: Vector, rate: Vector
) -> Wrench:
    """A law's linearised wrench for changes of its four arguments, all in global axes."""
    elastic = _sum(
        _times(tangent, POSITION, apply_transposed(axes, position)),
        _times(tangent, ROTATION, apply_transposed(axes, rotation)),
    )
    viscous = _sum(
        _times(tangent, VELOCITY, apply_transposed(axes, velocity)),
        _times(tangent, ANGULAR_VELOCITY, apply_transposed(axes, rate)),
    )
    return _both(axes, elastic, viscous)


@inline_kernel
def _times(tangent: Array, first: int, change: Vector) -> Wrench:
    """Three columns of a law's tangent times the change of their argument."""
    force, moment = matrix_of(tangent[:, first:]), matrix_of(tangent[3:, first:])
    return apply(force, change), apply(moment, change)


@inline_kernel
def _sum(a: Wrench, b: Wrench) -> Wrench:
    return add(a[0], b[0]), add(a[1], b[1])


@inline_kernel
def _both(axes: Matrix, a: Wrench, b: Wrench) -> Wrench:
    """The sum of two wrenches of the frame, in global axes."""
    force, moment = _sum(a, b)
    return apply(axes, force), apply(axes, moment)
