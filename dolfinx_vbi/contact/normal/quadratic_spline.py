"""Quadratic B-splines through evenly spaced samples.

They are local, have a continuous slope, reproduce parabolas, and give their peaks and roots in
closed form. Positions are counted in samples; piece i reaches from i - 1/2 to i + 1/2.
"""

import math

import numpy as np

from dolfinx_vbi._jit.kernels import inline_kernel
from dolfinx_vbi._vectors import Array, Vector
from dolfinx_vbi.contact.records import unsigned


@inline_kernel
def around(values: Array, index: int) -> Vector:
    """An entry between its two neighbours."""
    return values[unsigned(index - 1)], values[unsigned(index)], values[unsigned(index + 1)]


@inline_kernel
def fill_controls(samples: Array, controls: Array, first: int, last: int) -> None:
    """Set the control values `first` to `last`, inclusive. Reads one more sample on each side."""
    for index in range(first, last + 1):
        before, own, after = around(samples, index)
        controls[unsigned(index)] = 1.25 * own - 0.125 * (before + after)


def controls_of(samples: Array) -> Array:
    """The control values of a whole spline whose ends are straight."""
    controls = samples.copy()
    fill_controls(samples, controls, 1, len(samples) - 2)
    return controls


@inline_kernel
def piece(controls: Array, index: int) -> Vector:
    """The coefficients of 1, t and t^2 in one piece, with t measured from its middle."""
    return _coefficients(around(controls, index))


@inline_kernel
def _coefficients(three: Vector) -> Vector:
    before, own, after = three
    bend = 0.5 * (before + after) - own
    return (own + 0.25 * bend, 0.5 * (after - before), bend)


@inline_kernel
def nearest_piece(controls: Array, position: float) -> tuple[float, float]:
    """The number of the piece that serves a position, and the nearest position in it."""
    last = len(controls) - 2.0
    inside = min(position, last) if position > 1.0 else 1.0  # Also catches NaN.
    return np.floor(inside + 0.5), inside


@inline_kernel
def along_piece(three: Vector, offset: float, beyond: float) -> tuple[float, float]:
    """Value and slope by a piece's controls: at an `offset` from its middle, then straight on."""
    constant, linear, quadratic = _coefficients(three)
    slope = linear + 2.0 * quadratic * offset
    return constant + offset * (linear + quadratic * offset) + slope * beyond, slope


@inline_kernel
def value_and_slope(controls: Array, position: float) -> tuple[float, float]:
    """The spline and its slope per sample. Beyond its ends it runs on straight."""
    index, inside = nearest_piece(controls, position)
    return along_piece(around(controls, int(index)), inside - index, position - inside)


@inline_kernel
def highest_point(controls: Array, first: int, last: int) -> tuple[float, float]:
    """The position and the value of the highest point in the pieces `first` to `last`."""
    position, highest = float(first), -math.inf
    for index in range(first, last + 1):
        if max(around(controls, index)) > highest:
            constant, linear, quadratic = piece(controls, index)
            offset = min(max(-0.5 * linear / quadratic, -0.5), 0.5) if quadratic < 0.0 else 0.0
            value = constant + offset * (linear + offset * quadratic)
            if value > highest:
                position, highest = index + offset, value
    return position, highest
