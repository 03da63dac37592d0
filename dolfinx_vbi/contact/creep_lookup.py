"""Evaluation of the four-dimensional spline of a creep table."""

import numpy as np

from dolfinx_vbi._jit import kernel
from dolfinx_vbi._vectors import ZERO, Array, Vector, add, apply_transposed, scale
from dolfinx_vbi.contact.creep_grid import (
    ASPECT_CELLS,
    AZIMUTH_CELLS,
    POLAR_CELLS,
    RADIUS_CELLS,
    spline_weights,
)

_AZIMUTH_STRIDE = 3
_POLAR_STRIDE = _AZIMUTH_STRIDE * (AZIMUTH_CELLS + 3)
_RADIUS_STRIDE = _POLAR_STRIDE * (POLAR_CELLS + 3)
_ASPECT_STRIDE = _RADIUS_STRIDE * (RADIUS_CELLS + 3)


@kernel
def add_scaled(total: Vector, factor: float, a: Vector) -> Vector:
    """The vector total + factor a."""
    return add(total, scale(factor, a))


@kernel
def _control_point(table: Array, start: int) -> Vector:
    # Unsigned indices spare the test for negative ones.
    return (table[np.uint64(start)], table[np.uint64(start + 1)], table[np.uint64(start + 2)])


@kernel
def _along_azimuth(table: Array, start: int, weights: Vector) -> Vector:
    total = scale(weights[0], _control_point(table, start))
    total = add_scaled(total, weights[1], _control_point(table, start + _AZIMUTH_STRIDE))
    return add_scaled(total, weights[2], _control_point(table, start + 2 * _AZIMUTH_STRIDE))


@kernel
def look_up(
    table: Array, aspect: float, radius: float, polar: float, azimuth: float, with_slopes: bool
) -> tuple[Vector, Vector, Vector, Vector, Vector]:
    """The spline at four coordinates from 0 to 1, then its derivative by each, or else zeros."""
    first_aspect, aspect_weights, aspect_slopes = spline_weights(aspect, ASPECT_CELLS)
    first_radius, radius_weights, radius_slopes = spline_weights(radius, RADIUS_CELLS)
    first_polar, polar_weights, polar_slopes = spline_weights(polar, POLAR_CELLS)
    first_azimuth, azimuth_weights, azimuth_slopes = spline_weights(azimuth, AZIMUTH_CELLS)
    corner = first_polar * _POLAR_STRIDE + first_azimuth * _AZIMUTH_STRIDE

    value = by_aspect = by_radius = by_polar = by_azimuth = ZERO
    for i in range(3):
        for j in range(3):
            start = corner + (first_aspect + i) * _ASPECT_STRIDE
            start += (first_radius + j) * _RADIUS_STRIDE
            weight = aspect_weights[i] * radius_weights[j]
            rows = (
                _along_azimuth(table, start, azimuth_weights),
                _along_azimuth(table, start + _POLAR_STRIDE, azimuth_weights),
                _along_azimuth(table, start + 2 * _POLAR_STRIDE, azimuth_weights),
            )
            sheet = apply_transposed(rows, polar_weights)
            value = add_scaled(value, weight, sheet)
            if with_slopes:
                by_aspect = add_scaled(by_aspect, aspect_slopes[i] * radius_weights[j], sheet)
                by_radius = add_scaled(by_radius, aspect_weights[i] * radius_slopes[j], sheet)
                by_polar = add_scaled(by_polar, weight, apply_transposed(rows, polar_slopes))
                rows = (
                    _along_azimuth(table, start, azimuth_slopes),
                    _along_azimuth(table, start + _POLAR_STRIDE, azimuth_slopes),
                    _along_azimuth(table, start + 2 * _POLAR_STRIDE, azimuth_slopes),
                )
                by_azimuth = add_scaled(by_azimuth, weight, apply_transposed(rows, polar_weights))
    return value, by_aspect, by_radius, by_polar, by_azimuth
