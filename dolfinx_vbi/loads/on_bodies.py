"""Wind on the bodies of a vehicle."""

import math
from typing import NamedTuple

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import (
    ZERO,
    Array,
    Indices,
    Matrix,
    Vector,
    add,
    apply_transposed,
    cross,
    scale,
    subtract,
)
from dolfinx_vbi.loads.wind_field import WindField, wake_factor, wind_behind_barriers
from dolfinx_vbi.track.curves import Curves, curve_at, find_piece

# A body that is partly in a wake is cut into this many strips, each with its own wind.
_STRIPS = 25


@by_reference
class WindArrays(NamedTuple):
    """The wind on n bodies as kernels read it.

    Attributes:
        field: The wind.
        body: The indices of the bodies, (n,).
        averaging_length: m, (n,).
        loads: For each body in turn, its three forces and three moments per squared speed, in
            running axes for a wind from the right, against yaw angle.
    """

    field: WindField
    body: Indices
    averaging_length: Array
    loads: Curves


@kernel
def wind_on_body(
    wind: WindArrays,
    index: int,
    chainage: float,
    time: float,
    running_axes: Matrix,
    velocity: Vector,
) -> tuple[Vector, Vector]:
    """Force, and moment about the track's centre, in running axes, for a body's global velocity."""
    length, shelters = wind.averaging_length[index], wind.field.shelters
    air = wind_behind_barriers(wind.field, chainage, time, length)
    heading = wake_factor(shelters, chainage, time, length)[1]
    strips = _STRIPS if heading else 1
    force, moment = ZERO, ZERO
    for strip in range(strips):
        ahead, factor = length * ((strip + 0.5) / strips - 0.5), 1.0
        if heading:
            factor = wake_factor(shelters, chainage + heading * ahead, time, length / strips)[0]
        relative = apply_transposed(running_axes, subtract(scale(factor, air), velocity))
        own, about_strip = _in_uniform_wind(wind.loads, index, relative)
        force = add(force, own)
        moment = add(moment, add(about_strip, cross((ahead, 0.0, 0.0), own)))
    return scale(1.0 / strips, force), scale(1.0 / strips, moment)


@kernel
def _in_uniform_wind(loads: Curves, index: int, relative: Vector) -> tuple[Vector, Vector]:
    along, across, _ = relative
    yaw_angle = math.atan2(abs(across), -along)
    squared, mirror = along * along + across * across, math.copysign(1.0, across)
    x, y, z = _three_loads(loads, 6 * index, yaw_angle)
    roll, pitch, yaw = _three_loads(loads, 6 * index + 3, yaw_angle)
    return scale(squared, (x, mirror * y, z)), scale(squared, (mirror * roll, pitch, mirror * yaw))


@kernel
def _three_loads(loads: Curves, first: int, yaw_angle: float) -> Vector:
    piece = find_piece(loads.breaks, yaw_angle)
    return (
        curve_at(loads, piece, first, yaw_angle)[0],
        curve_at(loads, piece, first + 1, yaw_angle)[0],
        curve_at(loads, piece, first + 2, yaw_angle)[0],
    )
