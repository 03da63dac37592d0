"""The slopes with which cubics join the rows of a table."""

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator, make_interp_spline

from dolfinx_vbi._vectors import Array

# A step is long if it exceeds the table's shortest by this factor.
_UNEVEN = 2.0


def slopes_at_rows(chainage: Array, values: Array) -> Array:
    """Those (rows, columns) of a cubic spline, unless that would raise a hump on a long step.

    A spline carries the slope of a short step far into a long one beside it. There the rows take
    Fritsch and Carlson's slopes, with which the curve stays between them.
    """
    slopes, steps = CubicSpline(chainage, values)(chainage, 1), np.diff(chainage)
    long = np.flatnonzero(steps > _UNEVEN * steps.min())
    if not len(long):
        return slopes
    # A smooth curve bends less within a step than it varies over that and one to either side.
    around = np.clip(chainage[long] + np.outer([-1, 0, 1, 2], steps[long]), *chainage[[0, -1]])
    variation = np.ptp(make_interp_spline(chainage, values, k=1)(around), axis=0)
    rise, ends = values[long + 1] - values[long], np.array([long, long + 1])
    bend = np.abs(slopes[ends] * steps[long, None] - rise).max(axis=0)
    is_held = np.zeros(values.shape, dtype=bool)
    for rows in ends:
        is_held[rows] |= bend > variation
    return np.where(is_held, PchipInterpolator(chainage, values)(chainage, 1), slopes)
