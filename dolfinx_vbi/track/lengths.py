"""The extent and the shortest wavelength of a part of the irregularities."""

import math

import numpy as np
import scipy

from dolfinx_vbi.tables.columns import stack_columns
from dolfinx_vbi.track.defects.approach import ApproachSettlement
from dolfinx_vbi.track.defects.dips import Dip
from dolfinx_vbi.track.defects.short import ShortDefect
from dolfinx_vbi.track.generated import RandomIrregularities
from dolfinx_vbi.track.irregularities import COMPONENTS, Deviation, Irregularities

_NEGLIGIBLE_SLOPE_VARIANCE = 0.05
_MOST_SAMPLES = 2**18


def stretch_of(part: Deviation) -> tuple[float, float]:
    """The chainages outside which a deviation is constant, m. A random one has no ends."""
    if isinstance(part, ShortDefect | ApproachSettlement):
        return part._stretch
    if not isinstance(part, Irregularities | Dip):
        return -math.inf, math.inf
    places = np.asarray(part.chainage, dtype=float)
    beyond = part.length / 2 if isinstance(part, Dip) else part.fade_length
    return float(places.min() - beyond), float(places.max() + beyond)


def shortest_wave(part: Deviation) -> float:
    """A deviation's shortest wavelength, m. In a table, little slope variance lies below it."""
    if isinstance(part, RandomIrregularities):
        return part._band[0]
    if isinstance(part, Dip):
        return part.length
    if isinstance(part, ApproachSettlement):
        return 2 * (part.kink_length if part.shape == "ramp" else part.length)
    if not isinstance(part, Irregularities):
        return math.inf
    chainage = np.asarray(part.chainage, dtype=float)
    count = min(_MOST_SAMPLES, round(np.ptp(chainage) / np.median(np.diff(chainage))) + 1)
    even, spacing = np.linspace(chainage[0], chainage[-1], count, retstep=True)
    columns = stack_columns(chainage, [getattr(part, n) for n in COMPONENTS if "roll" not in n])
    slopes = np.diff([np.interp(even, chainage, column) for column in columns.T])
    waves, density = scipy.signal.periodogram(slopes, 1 / spacing, window="hann")
    variance = np.cumsum(density.sum(axis=0))
    highest = waves[np.searchsorted(variance, (1 - _NEGLIGIBLE_SLOPE_VARIANCE) * variance[-1])]
    return 1 / highest if highest else math.inf
