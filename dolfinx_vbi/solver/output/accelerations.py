"""The accelerations of points of a train's bodies."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._vectors import (
    ZERO,
    Array,
    Indices,
    add,
    add_scaled,
    apply,
    apply_transposed,
    cross,
    matrix_of,
    multiply,
    store_vector,
    vector_of,
)
from dolfinx_vbi.multibody.generalised_alpha import Motion
from dolfinx_vbi.multibody.state import Mechanism
from dolfinx_vbi.multibody.track_nodes import scheduled_frame
from dolfinx_vbi.track.line import Line
from dolfinx_vbi.vehicle.bending import mode_shapes
from dolfinx_vbi.vehicle.bodies import Body
from dolfinx_vbi.vehicle.vehicle import Vehicle


class BodyPoints(NamedTuple):
    """Points that are fixed to bodies. On a wheelset they do not spin, like its axle boxes.

    Attributes:
        body: The body of each point, (points,).
        drawn: That body's centre of mass as drawn, m, (points, 3).
        spins: Whether it is a wheelset, (points,).
        lever: The vector from there to the point, m, (points, 3).
        unknowns: Where the unknowns of the body's modes start and end, (points, 2).
        shapes: The point's translation in each mode, (points, most modes, 3).
    """

    body: Indices
    drawn: Array
    spins: NDArray[np.bool_]
    lever: Array
    unknowns: Indices
    shapes: Array


def body_points(
    vehicle: Vehicle, mechanism: Mechanism, bodies: Sequence[int], levers: ArrayLike
) -> BodyPoints:
    """The points at `levers` (points, 3), m, from the centres of some bodies of a vehicle."""
    own, lever = np.array(bodies, dtype=np.int64), np.array(levers, dtype=float).reshape(-1, 3)
    shapes = np.zeros((len(own), mechanism.bending.shapes.shape[2], 3))
    for point, number in enumerate(bodies):
        if isinstance(body := vehicle.bodies[number], Body) and body.bending:
            translations = mode_shapes(body.bending, body.mass, lever[point])[:, :3]
            shapes[point, : len(translations)] = translations
    drawn, spins = mechanism.bodies.position[own], mechanism.bodies.spins[own]
    return BodyPoints(own, drawn, spins, lever, mechanism.bending.unknowns[own], shapes)


@kernel
def point_accelerations(
    points: BodyPoints,
    axes: Array,
    motion: Motion,
    line: Line,
    front: float,
    direction: float,
    accelerations: Array,
) -> None:
    """Fill the absolute `accelerations` (points, 3), m/s^2, in the track axes at each body."""
    for point, body in enumerate(points.body):
        lever, velocity, relative = vector_of(points.lever[point]), ZERO, ZERO
        first, last = points.unknowns[point]
        for unknown in range(first, last):
            shape = vector_of(points.shapes[point, unknown - first])
            lever = add_scaled(lever, motion.displacement[unknown], shape)
            velocity = add_scaled(velocity, motion.velocity[unknown], shape)
            relative = add_scaled(relative, motion.acceleration[unknown], shape)
        follows = (1.0, 0.0 if points.spins[point] else 1.0, 1.0)
        rate = multiply(follows, vector_of(motion.velocity[6 * body + 3 :]))
        rate_change = multiply(follows, vector_of(motion.acceleration[6 * body + 3 :]))
        turning = cross(rate, add_scaled(cross(rate, lever), 2.0, velocity))
        own = apply(matrix_of(axes[body]), add(relative, add(cross(rate_change, lever), turning)))
        _, _, track_axes = scheduled_frame(line, front, direction, points.drawn[point])
        absolute = add(vector_of(motion.acceleration[6 * body :]), own)
        store_vector(accelerations[point], apply_transposed(track_axes, absolute))
