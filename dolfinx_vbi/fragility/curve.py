"""A lognormal fragility curve, fitted to runs that were either safe or not.

The probability of failure at the intensity x is Phi(ln(x / median) / dispersion). In the logarithm
u of the intensity that is a probit model, whose likelihood is concave. Intervals come from the
profile likelihood, which unlike the Fisher information also bounds degenerate data.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq
from scipy.special import chdtrc, log_ndtr, ndtr, ndtri, stdtrit, xlogy

if TYPE_CHECKING:
    from dolfinx_vbi._vectors import Array

type Interval = tuple[float | None, float | None]
"""The ends of a 95 % confidence interval. One that the runs do not show is None."""

FITTED, EXTRAPOLATED, SEPARATED = "fitted", "extrapolated", "separated"
NO_FAILURES, ALL_FAILURES = "no failures", "all failures"
NO_TREND, NOT_LOGNORMAL = "no trend", "not lognormal"

_TAIL = 0.025
# The loss of log-likelihood that leaves a perfectly explained outcome a chance of 2.5 %. For safe
# runs at one intensity that gives Clopper and Pearson's exact bound.
_DROP = -math.log(_TAIL)
# The slope is one over the dispersion.
_FLATTEST, _STEEPEST = 1e-4, 1e5
_MOST_GROUPS, _LEAST_IN_A_GROUP = 10, 4
_SIGNIFICANCE = 1e-3
_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


class Curve:
    """The curve of the highest likelihood among those that rise with the intensity.

    Args:
        intensities: The intensity of each run, above zero, (n,). At least three runs.
        failed: Whether each run failed, (n,).

    Attributes:
        intensities: The intensities, ascending.
        failed: The outcomes in that order.
        is_separated: Whether no failure lies below a safe run, so that a step fits best.
        centre: The logarithm of the median. It is infinite if the fit is level.
        degrees_of_freedom: Those of a normal sample that would tell the dispersion equally well.
        slope: One over the dispersion: infinite for a step, and zero if the fit is level.
    """

    def __init__(self, intensities: ArrayLike, failed: ArrayLike) -> None:
        order = np.argsort(intensities, kind="stable")
        self.intensities = np.asarray(intensities, float)[order]
        self.failed = np.asarray(failed, bool)[order]
        self._u, self._sign = np.log(self.intensities), np.where(self.failed, 1.0, -1.0)
        self._intervals: dict[float, Interval] = {}
        up, down = self._u[self.failed], self._u[~self.failed]
        first, last = up.min(initial=math.inf), down.max(initial=-math.inf)
        self.is_separated = bool(last <= first)
        if self.is_separated:
            self.centre, self.slope = float(first + last) / 2, math.inf
            best = _level_likelihood(self.failed[self._u == first]) if first == last else 0.0
        elif up.mean() <= down.mean() + 1e-9:
            self.centre, self.slope = math.copysign(math.inf, 0.5 - self.failed.mean()), 0.0
            best = _level_likelihood(self.failed)
        else:
            self.centre, self.slope, best = self._maximum()
        self.degrees_of_freedom = self._degrees_of_freedom()
        # The law of the likelihood ratio holds only once the dispersion is well known. Until then
        # Student's t widens the median's interval. Adaptive runs tend to underrate the dispersion,
        # so all that hangs on it gets the widest bound from the start.
        drop = stdtrit(max(self.degrees_of_freedom, 1.0), 1 - _TAIL) ** 2 / 2
        self._least_for_median, self._least = best - min(drop, _DROP), best - _DROP

    @cached_property
    def status(self) -> str:
        """The kind of fit, as one of this module's words."""
        if self.is_separated:
            kinds = {0: NO_FAILURES, len(self._u): ALL_FAILURES}
            return kinds.get(int(self.failed.sum()), SEPARATED)
        if self._chance_of_misfit() < _SIGNIFICANCE:
            return NOT_LOGNORMAL
        if _level_likelihood(self.failed) >= self._least:
            return NO_TREND
        return FITTED if self._u[0] <= self.centre <= self._u[-1] else EXTRAPOLATED

    @property
    def dispersion(self) -> float | None:
        """The standard deviation of the logarithm of the intensity at failure, if runs tell it."""
        return 1 / self.slope if self.status in (FITTED, EXTRAPOLATED) else None

    def quantile(self, probability: float) -> float | None:
        """The intensity at which failure has a probability, if the runs tell it."""
        is_known = self.dispersion or (self.status == SEPARATED and probability == 0.5)
        return math.exp(self.centre + ndtri(probability) / self.slope) if is_known else None

    def interval(self, probability: float) -> Interval:
        """The interval of a `quantile`. Its ends lie among the intensities that were run."""
        if probability not in self._intervals:
            is_valid = self.status != NOT_LOGNORMAL
            self._intervals[probability] = self._profiled(probability) if is_valid else (None, None)
        return self._intervals[probability]

    def width(self, probability: float) -> float:
        """Half the `interval`'s width in the logarithm, as far as it lies among the runs."""
        low, high = self.interval(probability)
        return math.log((high or self.intensities[-1]) / (low or self.intensities[0])) / 2

    def safe_intensity(self, probability: float) -> float | None:
        """The intensity up to which the runs show failure to be rarer than a probability.

        It is the lower end of the `interval`, lowered further while more than that share of the
        runs up to there have failed.
        """
        bound, _ = self.interval(probability)
        levels, counts = np.unique(self.intensities, return_counts=True)
        ends = np.cumsum(counts)
        holds = np.cumsum(self.failed)[ends - 1] <= probability * ends
        if bound is None or not (holds := holds[levels <= bound]).any():
            return None
        return bound if holds[-1] else float(levels[np.flatnonzero(holds)[-1]])

    def dispersion_interval(self) -> Interval:
        """The interval of the dispersion."""
        if self.status not in (FITTED, EXTRAPOLATED, SEPARATED):
            return None, None

        def excess(log_slope: float) -> float:
            slope = math.exp(log_slope)
            scores, reach = slope * (self._u - self._u.mean()), slope * np.ptp(self._u) + 10
            return self._highest(scores, np.ones_like(scores), -reach, reach) - self._least

        best = math.log(min(self.slope, _STEEPEST))
        steep, flat = (
            math.exp(-brentq(excess, best, end, xtol=1e-4))
            if excess(end) < 0 < excess(best)
            else None
            for end in (math.log(_STEEPEST), math.log(_FLATTEST))
        )
        return steep, flat

    def _maximum(self) -> tuple[float, float, float]:
        """Centre, slope and log-likelihood of overlapping outcomes, by damped Newton steps."""
        mean = self._u.mean()
        rows = self._sign[:, None] * np.column_stack([np.ones_like(self._u), self._u - mean])
        values, best = np.zeros(2), -len(rows) * math.log(2)
        for _ in range(100):
            ratio = _mills(scores := rows @ values)
            gradient = ratio @ rows
            step = np.linalg.solve((rows.T * ratio * (ratio + scores)) @ rows, gradient)
            if gradient @ step < 1e-12:
                break
            while (reached := log_ndtr(rows @ (values + step)).sum()) < best - 1e-12:
                step /= 2
            values, best = values + step, float(reached)
        return float(mean - values[0] / values[1]), float(values[1]), best

    def _degrees_of_freedom(self) -> float:
        if not 0 < self.slope < math.inf:
            return 0.0
        weights = information(scores := self.slope * (self._u - self.centre))
        return float(weights @ (scores - np.average(scores, weights=weights)) ** 2) / 2

    def _profiled(self, probability: float) -> Interval:
        score, (lowest, highest) = float(ndtri(probability)), self._u[[0, -1]]
        least = self._least if score else self._least_for_median

        def excess(place: float) -> float:
            return self._highest(score, self._u - place, 0.0, _STEEPEST) - least

        if self.slope:
            best = self.centre + score / self.slope
        else:
            best = math.copysign(math.inf, probability - self.failed.mean())
        if self.is_separated and math.isfinite(best):
            # A step that lies on a level with both outcomes gives it any share, from either side.
            best = max(best + np.array([-1, 0, 1]) * 10 / _STEEPEST, key=excess)
        best = min(max(best, lowest), highest)
        if excess(best) <= 0:
            first, last = self.intensities[[0, -1]].tolist()
            return (last, None) if best == highest else (None, first if best == lowest else None)
        low, high = (
            math.exp(brentq(excess, best, end, xtol=1e-5)) if excess(end) < 0 else None
            for end in (lowest, highest)
        )
        return low, high

    def _highest(self, scores: Array | float, rates: Array, low: float, high: float) -> float:
        """The highest log-likelihood of the probits `scores + t * rates`, for t in a range."""
        scores, rates = self._sign * scores, self._sign * rates

        def gradient(stretched: float) -> float:
            return float(_mills(scores + math.sinh(stretched) * rates) @ rates)

        # The range spans many orders of magnitude.
        first, last = math.asinh(low), math.asinh(high)
        if gradient(first) <= 0:
            best = low
        elif gradient(last) >= 0:
            best = high
        else:
            best = math.sinh(brentq(gradient, first, last, xtol=1e-5))
        return float(log_ndtr(scores + best * rates).sum())

    def _chance_of_misfit(self) -> float:
        """The p-value of the deviance over groups of neighbouring runs."""
        count = min(_MOST_GROUPS, len(self._u) // _LEAST_IN_A_GROUP)
        if count < 3:
            return 1.0
        fitted = np.full(len(self._u), self.failed.mean())
        if self.slope:
            fitted = ndtr(self.slope * (self._u - self.centre))
        starts = np.arange(count) * len(fitted) // count
        seen, expected = (
            np.add.reduceat([p, 1 - p], starts, 1) for p in (1.0 * self.failed, fitted)
        )
        deviance = 2 * xlogy(seen, seen / np.maximum(expected, 1e-300)).sum()
        return float(chdtrc(count - 2, max(deviance, 0.0)))


def information(scores: Array) -> Array:
    """The Fisher information that a run gives on its probit, for each probit."""
    return _mills(scores) * _mills(-scores)


def _mills(scores: Array) -> Array:
    """The derivative of ln Phi."""
    return np.exp(-scores * scores / 2 - _LOG_ROOT_TWO_PI - log_ndtr(scores))


def _level_likelihood(failed: Array) -> float:
    """The highest log-likelihood of one probability for all outcomes."""
    counts = np.array([failed.sum(), len(failed) - failed.sum()])
    return float(xlogy(counts, counts / len(failed)).sum())
