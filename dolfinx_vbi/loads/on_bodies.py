"""Wind and given forces on the bodies of a vehicle."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._jit import kernel
from dolfinx_vbi._vectors import (
    ZERO,
    Array,
    Indices,
    Matrix,
    Vector,
    apply_transposed,
    scale,
    subtract,
)
from dolfinx_vbi.errors import require_non_negative, require_vector
from dolfinx_vbi.loads.gust import Gust, GustField, gust_field, gust_speed
from dolfinx_vbi.loads.wind import COEFFICIENTS, Wind
from dolfinx_vbi.track.alignment import Line
from dolfinx_vbi.track.curves import Curves, curve_at, find_piece, linear_curves
from dolfinx_vbi.track.irregularities import stack_columns
from dolfinx_vbi.vehicle.vehicle import Vehicle, body_index

_CALM = Wind(Gust(0.0, 0.0, 0.0, 1.0))


@dataclass(frozen=True)
class BodyForce:
    """A force at a body's centre of mass, and a moment, both in track axes.

    Attributes:
        body: Its name.
        force: N.
        moment: N m.
        rise_time: They grow linearly from zero over this time, s. If it is zero they already
            act in the static start.
    """

    body: str
    force: Vector = ZERO
    moment: Vector = ZERO
    rise_time: float = 0.0

    def __post_init__(self) -> None:
        owner = f'Force on "{self.body}"'
        require_vector(owner, force=self.force, moment=self.moment)
        require_non_negative(owner, rise_time=self.rise_time)


class ForceArrays(NamedTuple):
    """Given forces as kernels read them: body (n,), force and moment (n, 6), rise time (n,)."""

    body: Indices
    wrench: Array
    rise_time: Array


class WindArrays(NamedTuple):
    """The wind on n bodies as kernels read it.

    Attributes:
        gust: The wind.
        body: Which bodies, (n,).
        averaging_length: m, (n,).
        loads: For each body in turn, its three forces and three moments per squared speed, in
            track axes for a wind from the right, against yaw angle.
    """

    gust: GustField
    body: Indices
    averaging_length: Array
    loads: Curves


def force_arrays(forces: Sequence[BodyForce], vehicle: Vehicle) -> ForceArrays:
    """Pack given forces."""
    return ForceArrays(
        np.array([body_index(vehicle, f.body, "Force") for f in forces], dtype=np.int64),
        np.array([(*f.force, *f.moment) for f in forces], dtype=float).reshape(-1, 6),
        np.array([f.rise_time for f in forces], dtype=float),
    )


def wind_arrays(wind: Wind | None, vehicle: Vehicle, line: Line) -> WindArrays:
    """Pack the wind on a vehicle that runs along `line`."""
    wind = wind or _CALM
    exposed = list(wind.bodies.values())
    angles = np.unique(np.hstack([0.0, math.pi, *(b.coefficients.yaw_angle for b in exposed)]))
    loads = np.zeros((len(angles), len(exposed), 6))
    for number, body in enumerate(exposed):
        given = np.asarray(body.coefficients.yaw_angle, dtype=float)
        table = stack_columns(given, [getattr(body.coefficients, name) for name in COEFFICIENTS])
        to_track_axes = np.array([-1, 1, 1, -body.length, body.length, body.length])
        table = 0.5 * wind.air_density * body.area * to_track_axes * table
        loads[:, number] = np.transpose([np.interp(angles, given, column) for column in table.T])
    return WindArrays(
        gust_field(wind.gust, line),
        np.array([body_index(vehicle, name, "Wind") for name in wind.bodies], dtype=np.int64),
        np.array([body.averaging_length for body in exposed], dtype=float),
        linear_curves(angles, loads.reshape(len(angles), 6 * len(exposed))),
    )


@kernel
def wind_on_body(
    wind: WindArrays, index: int, chainage: float, track_axes: Matrix, velocity: Vector
) -> tuple[Vector, Vector]:
    """Force, and moment about the track's centre, in track axes, for a body's global velocity."""
    speed = gust_speed(wind.gust, chainage, wind.averaging_length[index])
    relative = subtract(scale(speed, wind.gust.direction), velocity)
    along, across, _ = apply_transposed(track_axes, relative)
    yaw_angle = math.atan2(abs(across), -along)
    squared, mirror = along * along + across * across, math.copysign(1.0, across)
    x, y, z = _three_loads(wind.loads, 6 * index, yaw_angle)
    roll, pitch, yaw = _three_loads(wind.loads, 6 * index + 3, yaw_angle)
    return scale(squared, (x, mirror * y, z)), scale(squared, (mirror * roll, pitch, mirror * yaw))


@kernel
def _three_loads(loads: Curves, first: int, yaw_angle: float) -> Vector:
    piece = find_piece(loads.breaks, yaw_angle)
    return (
        curve_at(loads, piece, first, yaw_angle)[0],
        curve_at(loads, piece, first + 1, yaw_angle)[0],
        curve_at(loads, piece, first + 2, yaw_angle)[0],
    )
