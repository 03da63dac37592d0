"""The choice of the next intensities, and the rule by which a study stops.

Both depend on earlier outcomes alone, so the likelihood is that of a fixed design.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from dolfinx_vbi.fragility.curve import (
    ALL_FAILURES,
    NO_FAILURES,
    NO_TREND,
    NOT_LOGNORMAL,
    Curve,
    information,
)

if TYPE_CHECKING:
    from dolfinx_vbi._vectors import Array

TAIL_ALLOWANCE = 3.0
"""How much wider than the median's the interval at the stated probability may be."""

LEAST_RUNS = 32

_GOLDEN = (math.sqrt(5) - 1) / 2
_CANDIDATES = np.linspace(-2.0, 2.0, 21)  # dispersions from the median
_DIGITS = 5
# An interval that rests on fewer degrees of freedom may be narrow by luck, and to stop on it would
# spoil its coverage. It has to be narrower still, by at most the factor below.
_AMPLE_FREEDOM, _MOST_CAUTION = 10.0, 2.5


def first_intensities(lowest: float, highest: float, count: int) -> list[float]:
    """Intensities in equal ratios over the whole range, with both its ends."""
    return _rounded(np.linspace(math.log(lowest), math.log(highest), count), lowest, highest)


def imprecision(curve: Curve, probability: float) -> float:
    """The least precision that a curve meets, as a relative half-width."""
    return max(curve.width(0.5), curve.width(probability) / TAIL_ALLOWANCE)


def is_settled(curve: Curve, probability: float, precision: float) -> bool:
    """Whether a curve needs no more runs."""
    return len(curve.failed) >= LEAST_RUNS and _need(curve, probability) <= precision


def next_intensities(curves: Sequence[Curve], probability: float, count: int) -> list[float]:
    """The intensities that tell most about the least precise of some curves of the same runs."""
    curve = max(curves, key=lambda each: _need(each, probability))
    lowest, highest = curve.intensities[[0, -1]].tolist()
    if curve.status in (NO_FAILURES, ALL_FAILURES):
        return [highest if curve.status == NO_FAILURES else lowest] * count
    ends = math.log(lowest), math.log(highest)
    # A curve in doubt is no guide, or not the only one.
    spread = count if curve.status == NOT_LOGNORMAL or not curve.slope else 0
    spread = spread or count // 2 * (curve.status == NO_TREND)
    places = np.interp((len(curve.failed) + np.arange(spread)) * _GOLDEN % 1, (0, 1), ends)
    if spread < count:
        places = np.append(_most_telling(curve, probability, count - spread, *ends), places)
    return _rounded(places, lowest, highest)


def _need(curve: Curve, probability: float) -> float:
    freedom = max(curve.degrees_of_freedom, _AMPLE_FREEDOM / _MOST_CAUTION**2)
    return imprecision(curve, probability) * math.sqrt(max(_AMPLE_FREEDOM / freedom, 1.0))


def _most_telling(curve: Curve, probability: float, count: int, low: float, high: float) -> Array:
    """Logarithms of intensities, each of which most lowers the variance of the two quantiles."""
    # Seen through the doubt about its place, the curve is wider. A step so gets a width too.
    doubt = max(0.6 * curve.width(0.5), 0.1 * curve.width(probability))
    spread = math.hypot(1 / curve.slope, doubt)
    spread, centre = min(max(spread, 1e-4), high - low), min(max(curve.centre, low), high)
    places = np.clip(centre + spread * _CANDIDATES, low, high)

    def rows(logarithms: Array) -> Array:
        scores = np.clip((logarithms - centre) / spread, -30, 30)
        return np.sqrt(information(scores))[:, None] * np.column_stack([scores**0, scores])

    done, offered = rows(np.log(curve.intensities)), rows(places)
    covariance = np.linalg.inv(done.T @ done + 1e-3 * np.eye(2))
    targets = np.array([[1.0, 0.0], [0.5, ndtri(probability) / 2]])
    if not curve.width(0.5):  # The median is known to lie outside the range.
        targets = targets[1:]
    chosen = []
    for _ in range(count):
        pulls = offered @ covariance
        scales = 1 + (pulls * offered).sum(axis=1)
        best = int(np.argmax(((pulls @ targets.T) ** 2).sum(axis=1) / scales))
        covariance = covariance - np.outer(pulls[best], pulls[best]) / scales[best]
        chosen.append(places[best])
    return np.array(chosen)


def _rounded(logarithms: Array, lowest: float, highest: float) -> list[float]:
    """Intensities of a few digits, which another machine's round-off leaves alone."""
    ends = {math.log(lowest): lowest, math.log(highest): highest}
    return [
        ends.get(each) or min(max(float(f"{math.exp(each):.{_DIGITS}g}"), lowest), highest)
        for each in logarithms.tolist()
    ]
