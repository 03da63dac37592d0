"""What connectors and wheel-rail contacts share: a law that acts between two nodes.

The law sees the motion of a point of the second node from a frame on the first, and answers with
a force and moment at that point. Action and reaction act at the same place, so they balance
exactly.
"""

from typing import NamedTuple

from dolfinx_vbi._jit import inline_kernel, kernel
from dolfinx_vbi._vectors import (
    IDENTITY,
    ZERO,
    Array,
    Indices,
    Matrix,
    Vector,
    add,
    apply,
    apply_transposed,
    cross,
    dot,
    scale,
    subtract,
    vector_of,
)
from dolfinx_vbi.solver.train_data import Equations, Nodes
from dolfinx_vbi.vehicle.laws import ANGULAR_VELOCITY, POSITION, ROTATION, VELOCITY


class Link(NamedTuple):
    """Two nodes and the relative motion between them.

    Attributes:
        first: The node that carries the frame.
        second: The node that carries the point.
        axes: Of the frame.
        reach: From the first node to the point, m, global axes.
        lever: From the second node to the point, m, global axes.
        position: Of the point, m, in the frame.
        velocity: Of the point against the first node's material, m/s, in the frame's axes.
        angular_velocity: Of the second node against the first, rad/s, in the frame's axes.
    """

    first: int
    second: int
    axes: Matrix
    reach: Vector
    lever: Vector
    position: Vector
    velocity: Vector
    angular_velocity: Vector


@kernel
def link_between(
    nodes: Nodes, first: int, origin: Vector, axes: Matrix, second: int, lever: Vector
) -> Link:
    """The link from a frame at `origin` to a point at `lever`, each from its node, global axes."""
    reach = add(
        subtract(vector_of(nodes.position[second]), vector_of(nodes.position[first])), lever
    )
    first_rate = vector_of(nodes.angular_velocity[first])
    second_rate = vector_of(nodes.angular_velocity[second])
    velocity = subtract(
        add(vector_of(nodes.velocity[second]), cross(second_rate, lever)),
        add(vector_of(nodes.velocity[first]), cross(first_rate, reach)),
    )
    return Link(
        first,
        second,
        axes,
        reach,
        lever,
        apply_transposed(axes, subtract(reach, origin)),
        apply_transposed(axes, velocity),
        apply_transposed(axes, subtract(second_rate, first_rate)),
    )


@inline_kernel
def add_wrench(target: Array, force: Vector, moment: Vector) -> None:
    """Add a force and a moment to six entries."""
    for i in range(3):
        target[i] += force[i]
        target[3 + i] += moment[i]


@kernel
def add_link(
    link: Link,
    nodes: Nodes,
    velocity_gain: float,
    slot: Indices,
    equations: Equations,
    with_jacobian: bool,
) -> None:
    """Add the wrench and tangent that the link's law left in `equations` to both nodes' rows."""
    force = apply(link.axes, vector_of(equations.wrench))
    moment = apply(link.axes, vector_of(equations.wrench[3:]))
    add_wrench(equations.residual[link.first], force, add(moment, cross(link.reach, force)))
    on_second = add(moment, cross(link.lever, force))
    add_wrench(equations.residual[link.second], scale(-1.0, force), scale(-1.0, on_second))
    if with_jacobian:
        _add_jacobian(link, nodes, velocity_gain, slot, equations)


@kernel
def _add_jacobian(
    link: Link, nodes: Nodes, velocity_gain: float, slot: Indices, equations: Equations
) -> None:
    """Add the derivatives of a link's forces with respect to both nodes' unknowns."""
    axes, reach, lever, tangent = link.axes, link.reach, link.lever, equations.tangent
    force = apply(axes, vector_of(equations.wrench))
    moment = apply(axes, vector_of(equations.wrench[3:]))
    velocity, angular_velocity = apply(axes, link.velocity), apply(axes, link.angular_velocity)
    first_rate = vector_of(nodes.angular_velocity[link.first])
    second_rate = vector_of(nodes.angular_velocity[link.second])
    for node, sign, arm in ((link.first, -1.0, reach), (link.second, 1.0, lever)):
        on_first = equations.jacobian[slot[link.first, node]]
        on_second = equations.jacobian[slot[link.second, node]]
        for unknown in range(6):
            # Each name below is the change of that quantity per unit of this unknown.
            shift, turn, spin_up = ZERO, ZERO, ZERO
            if unknown < 3:
                shift = scale(sign, IDENTITY[unknown])
            else:
                turn = vector_of(nodes.turn[node, unknown - 3])
                spin_up = scale(sign, vector_of(nodes.spin_up[node, unknown - 3]))
            frame_turn = turn if sign < 0.0 else ZERO
            d_lever = ZERO if sign < 0.0 else cross(turn, lever)
            d_reach = add(shift, d_lever)
            d_velocity = add(
                add(scale(velocity_gain, shift), cross(spin_up, arm)),
                subtract(cross(second_rate, d_lever), cross(first_rate, d_reach)),
            )
            seen = (
                apply_transposed(axes, subtract(d_reach, cross(frame_turn, reach))),
                apply_transposed(axes, scale(sign, turn)),
                apply_transposed(axes, subtract(d_velocity, cross(frame_turn, velocity))),
                apply_transposed(axes, subtract(spin_up, cross(frame_turn, angular_velocity))),
            )
            d_force = add(apply(axes, _response(tangent, 0, seen)), cross(frame_turn, force))
            d_moment = add(apply(axes, _response(tangent, 3, seen)), cross(frame_turn, moment))
            about_first = add(d_moment, add(cross(d_reach, force), cross(reach, d_force)))
            about_second = add(d_moment, add(cross(d_lever, force), cross(lever, d_force)))
            add_wrench(on_first[:, unknown], d_force, about_first)
            add_wrench(on_second[:, unknown], scale(-1.0, d_force), scale(-1.0, about_second))


@inline_kernel
def _response(tangent: Array, row: int, seen: tuple[Vector, Vector, Vector, Vector]) -> Vector:
    """Three rows of a law's tangent times the changes of its four arguments."""
    return (_row(tangent[row], seen), _row(tangent[row + 1], seen), _row(tangent[row + 2], seen))


@inline_kernel
def _row(row: Array, seen: tuple[Vector, Vector, Vector, Vector]) -> float:
    position, rotation, velocity, angular_velocity = seen
    return (dot(vector_of(row[POSITION:]), position) + dot(vector_of(row[ROTATION:]), rotation)) + (
        dot(vector_of(row[VELOCITY:]), velocity)
        + dot(vector_of(row[ANGULAR_VELOCITY:]), angular_velocity)
    )
