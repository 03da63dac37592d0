"""Exact integrals, strip by strip, of the part of the overlap's spline that is above a level."""

import math
from typing import NamedTuple

from dolfinx_vbi._jit.kernels import inline_kernel
from dolfinx_vbi._vectors import Array, Vector, dot, scale, vector_of
from dolfinx_vbi.contact.normal.quadratic_spline import around, piece
from dolfinx_vbi.contact.records import Record, unsigned

type _Moments = tuple[float, float, float, float, float, float]

_NO_MOMENTS = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


class Sums(NamedTuple):
    """Integrals of a zone's excess overlap times 1 and times each quantity named."""

    area: float
    arc: float
    arc_squared: float
    arc_cubed: float
    y: float
    z: float
    angle: float
    curvature: float


@inline_kernel
def fill_moments(
    spline: Array, level: float, start: float, end: float, moments: Array
) -> tuple[int, int]:
    """Integrate 1, t, ..., t^5 over the part of each strip where the spline is above a level.

    Returns:
        The first and the last strip between the positions `start` and `end` that has such a part.
    """
    first, last = int(start + 0.5), math.ceil(end - 0.5)
    while first < last and max(around(spline, first)) <= level:
        first += 1
    while first < last and max(around(spline, last)) <= level:
        last -= 1
    for index in range(first, last + 1):
        own = _NO_MOMENTS
        if first < index < last and min(around(spline, index)) > level:
            own = _add_moments(own, -0.5, 0.5)
        else:
            low, high = max(start - index, -0.5), min(end - index, 0.5)
            constant, linear, quadratic = piece(spline, index)
            lesser, greater = _roots((constant - level, linear, quadratic))
            if quadratic < 0.0:
                own = _add_moments(own, max(low, lesser), min(high, greater))
            else:
                own = _add_moments(
                    _add_moments(own, low, min(high, lesser)), max(low, greater), high
                )
        # A loop over the powers would be compiled into a scatter, which is slow.
        at = unsigned(index)
        moments[0, at], moments[1, at], moments[2, at] = own[0], own[1], own[2]
        moments[3, at], moments[4, at], moments[5, at] = own[3], own[4], own[5]
    return first, last


@inline_kernel
def _roots(coefficients: Vector) -> tuple[float, float]:
    """The roots of a parabola in order, or zero twice if it has none. One may be infinite."""
    constant, linear, quadratic = coefficients
    discriminant = linear * linear - 4.0 * quadratic * constant
    if discriminant <= 0.0:
        return 0.0, 0.0
    pivot = -0.5 * (linear + math.copysign(math.sqrt(discriminant), linear))
    return min(pivot / quadratic, constant / pivot), max(pivot / quadratic, constant / pivot)


@inline_kernel
def _add_moments(moments: _Moments, low: float, high: float) -> _Moments:
    if not high > low:
        return moments
    return (
        moments[0] + (high - low),
        moments[1] + (high**2 - low**2) * 0.5,
        moments[2] + (high**3 - low**3) * (1.0 / 3.0),
        moments[3] + (high**4 - low**4) * 0.25,
        moments[4] + (high**5 - low**5) * 0.2,
        moments[5] + (high**6 - low**6) * (1.0 / 6.0),
    )


@inline_kernel
def _moments_at(moments: Array, at: int) -> _Moments:
    """A strip's moments. A view of their column would be read by gathers, which are slow."""
    low = moments[0, at], moments[1, at], moments[2, at]
    return low[0], low[1], low[2], moments[3, at], moments[4, at], moments[5, at]


@inline_kernel
def integrate(
    lines: Record,
    spline: Array,
    level: float,
    strips: tuple[int, int],
    origin: float,
    moments: Array,
) -> Sums:
    """The integrals over a zone of spline - level, with the arc counted from `origin`.

    The integrand vanishes at the zone's edges, so the same sums give the derivatives.
    """
    area = arc = arc_squared = arc_cubed = y = z = angle = curvature = 0.0
    for strip in range(strips[0], strips[1] + 1):
        index = unsigned(strip)
        own = _moments_at(moments, index)
        constant, linear, quadratic = piece(spline, strip)
        width, distance = lines.arc_step[index], lines.arc[index] - origin
        excess = scale(width, (constant - level, linear, quadratic))
        mean = dot(excess, (own[0], own[1], own[2]))
        skew = dot(excess, (own[1], own[2], own[3]))
        spread = dot(excess, (own[2], own[3], own[4]))
        area += mean
        first, second = skew * width, spread * width**2
        third = dot(excess, (own[3], own[4], own[5])) * width**3
        arc += mean * distance + first
        arc_squared += (mean * distance + 2.0 * first) * distance + second
        arc_cubed += ((mean * distance + 3.0 * first) * distance + 3.0 * second) * distance + third
        y += mean * lines.y[index] + skew * lines.y_step[index]
        z += mean * lines.z[index] + skew * lines.z_step[index]
        angle += mean * lines.angle[index] + skew * lines.angle_step[index]
        curvature += mean * lines.curvature[index] + skew * lines.curvature_step[index]
    return Sums(area, arc, arc_squared, arc_cubed, y, z, angle, curvature)


@inline_kernel
def strip_area(lines: Record, spline: Array, level: float, strip: int, moments: Array) -> float:
    """One strip's contribution to the area of `integrate`."""
    constant, linear, quadratic = piece(spline, strip)
    mean = dot((constant - level, linear, quadratic), vector_of(moments[:, strip]))
    return float(lines.arc_step[strip]) * mean
