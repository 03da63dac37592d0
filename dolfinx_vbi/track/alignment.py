"""The design line of a track or of a deck, by chainage."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._jit import kernel
from dolfinx_vbi._vectors import (
    IDENTITY,
    Array,
    Matrix,
    Vector,
    add,
    apply,
    column,
    compose,
    dot,
    scale,
    subtract,
)
from dolfinx_vbi.errors import InputError


class Line(NamedTuple):
    """An alignment as kernels read it. Its points are counted from the alignment's origin."""

    axes: Matrix
    curvature: float
    offset: Vector


@dataclass(frozen=True, eq=False)
class Alignment:
    """A straight line or a circular arc, which runs on without end in both directions.

    Attributes:
        origin: The point at chainage zero, m, global axes.
        axes: Rotation matrix whose columns are forward, left and up at chainage zero.
        radius: Radius in plan, m, positive for a left-hand curve. Infinite for a straight.
        offset: Distance (left, up) of this line from the one that carries the chainage, m.
    """

    origin: ArrayLike = (0.0, 0.0, 0.0)
    axes: ArrayLike = IDENTITY
    radius: float = math.inf
    offset: tuple[float, float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        axes = np.asarray(self.axes, dtype=float)
        if not (
            axes.shape == (3, 3)
            and np.allclose(axes.T @ axes, IDENTITY, rtol=0, atol=1e-12)
            and np.linalg.det(axes) > 0
        ):
            raise InputError("Alignment: axes must be a 3 x 3 rotation matrix, to full precision.")
        if np.shape(self.origin) != (3,) or not np.isfinite(np.asarray(self.origin)).all():
            raise InputError("Alignment: origin must be three finite coordinates in metres.")
        if not abs(self.radius) > abs(self.offset[0]):
            raise InputError(
                f"Alignment: a radius of {self.radius:g} m is too small. Omit it for a straight."
            )

    def shifted(self, left: float, up: float) -> "Alignment":
        """The parallel line at this distance, m, with the same chainage."""
        return replace(self, offset=(self.offset[0] + left, self.offset[1] + up))

    def frames(self, chainages: ArrayLike) -> tuple[Array, Array]:
        """Points (n, 3) and axes (n, 3, 3; columns forward, left, up) at n chainages."""
        stations = np.array(chainages, dtype=float, ndmin=1)
        line = self._line()
        frames = [line_frame(line, station) for station in stations]
        points = np.array([point for point, _ in frames]).reshape(-1, 3)
        return points + np.asarray(self.origin), np.array([a for _, a in frames]).reshape(-1, 3, 3)

    def project(self, points: ArrayLike) -> Array:
        """Chainages (n,) of the cross-sections that hold n points, within half a turn of zero."""
        local = (np.atleast_2d(points) - np.asarray(self.origin)) @ np.asarray(self.axes)
        if math.isinf(self.radius):
            return local[:, 0]
        return self.radius * np.arctan2(local[:, 0] / self.radius, 1 - local[:, 1] / self.radius)

    def _line(self) -> Line:
        x, y, z = (tuple(row) for row in np.asarray(self.axes, dtype=float).tolist())
        return Line((x, y, z), 1 / self.radius, (0.0, float(self.offset[0]), float(self.offset[1])))


@kernel
def line_frame(line: Line, chainage: float) -> tuple[Vector, Matrix]:
    """The point, counted from the origin, and the axes of a line at a chainage."""
    half_turn = 0.5 * line.curvature * chainage
    sine, cosine = math.sin(half_turn), math.cos(half_turn)
    chord = chainage if half_turn == 0.0 else chainage * sine / half_turn
    turn_sine, turn_cosine = 2.0 * sine * cosine, 1.0 - 2.0 * sine * sine
    turned = ((turn_cosine, -turn_sine, 0.0), (turn_sine, turn_cosine, 0.0), (0.0, 0.0, 1.0))
    point = add(scale(chord, (cosine, sine, 0.0)), apply(turned, line.offset))
    return apply(line.axes, point), compose(line.axes, turned)


@kernel
def line_rates(line: Line, chainage: float) -> tuple[Vector, Vector]:
    """Change of a line's point and turn of its axes per metre of chainage, in those axes."""
    return (1.0 - line.curvature * line.offset[1], 0.0, 0.0), (0.0, 0.0, line.curvature)


@kernel
def nearest_chainage(line: Line, point: Vector, guess: float) -> float:
    """Chainage of the cross-section that holds `point`, which is counted from the origin."""
    chainage = guess
    for _iteration in range(2):
        centre, axes = line_frame(line, chainage)
        advance, _ = line_rates(line, chainage)
        chainage += dot(subtract(point, centre), column(axes, 0)) / advance[0]
    return chainage
