"""The peak of the deck's acceleration under moving forces, without filtering every point.

The histories at all points of the ballast are nearly combinations of a few: those of the modes,
and the main ones of the static correction. These are sampled as sparsely as the filter allows, are
filtered, and show where the peak is. There the history is then found with the whole correction.
"""

import math
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from scipy import fft

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.results.histories.filters import LowPass
from dolfinx_vbi.results.survey.ballast import CANDIDATES, MOST_INSTANTS, NEAR_THE_PEAK, Ballast
from dolfinx_vbi.solver.extent import Extent
from dolfinx_vbi.solver.modal.moving_forces import ExactModes
from dolfinx_vbi.solver.modal.residual_flexibility import correction_acceleration
from dolfinx_vbi.sweep.screening.bounds import BERNSTEIN, StaticBounds
from dolfinx_vbi.sweep.screening.kernels import (
    NEARLY,
    bound_samples,
    combine,
    decimate,
    gather_between,
    gather_instants,
    gather_samples,
    greatest_magnitude,
    search_strip,
    second_differences,
    widen_envelope,
)

# Periods of its cut-off in which a filter forgets, and over which its gain is resolved.
_MEMORY, _RESOLUTION = 16, 256
# Shares of the largest singular value. Ever more of the steps and of the static correction are
# taken, until the histories near the peak are within a share of it.
_MINOR, _TOLERANCE = (0.003, 0.001, 1e-5), 0.005
# The least number of samples in a period at which the filter's gain is 1 %, and of the last mode.
_IN_THE_BAND, _IN_A_MODE = 4.5, 3.0
# The filter's greatest gain for a frequency that the samples cannot hold.
_LOST = 1e-5
# So many sliding means over a stride keep aliases out of the samples. Their gain is undone.
_MEANS = 8
# Between samples, a history is a polynomial through so many.
_STENCIL = 17
# The powers of the places in a piece of an influence line at which it is sampled.
_SAMPLES = np.vander(np.linspace(0, 1, 4), increasing=True)
# Six digits are enough, and take half the time.
_SINGLE: type = np.float32


class _Level(NamedTuple):
    """One attempt at the search.

    Attributes:
        stride: The number of steps between its samples.
        before: The number of samples by which a history is mirrored before and after the run.
        taps: The weights of the steps around a sample.
        between: The weights of the samples for each step from one to the next, (stride, stencil).
        shapes: The ballast's values in the modes and then in the static correction's main
            histories, each of which is at most 1 in magnitude, (n, points).
        of_points: The same in double precision, (1, points, n).
        squares: Their squares, stored point by point.
        cubics: For each train, the influence lines of those main histories, (pieces, 4, histories).
    """

    stride: int
    before: int
    taps: Array
    between: Array
    shapes: Array
    of_points: Array
    squares: Array
    cubics: list[Array]


class Screen:
    """The search for the ballast's peak. Its points start at row `first` of the exact modes."""

    def __init__(
        self, modes: ExactModes, ballast: Ballast, first: int, low_pass: LowPass, step: float
    ) -> None:
        self._modes, self._ballast, self._filter, self._step = modes, ballast, low_pass, step
        shapes, cubics = modes.parts(slice(first, first + ballast.size))
        self._cubics = list(map(np.ascontiguousarray, cubics))
        self._stencils = ballast.stencils()
        self._firsts = np.cumsum([0, *(strip.places.size // 2 for strip in ballast.strips)])
        self._widest = max(a.shape[1] * b.shape[1] for a, _, b, _ in self._stencils)
        reach = np.abs(shapes).max(axis=0)
        self._shapes = (shapes / np.where(reach > 0, reach, 1.0)).T
        self._scales = reach * modes.retained[1]
        self._directions, self._values = np.zeros((ballast.size, 0)), np.zeros(0)
        if modes.corrects:
            # The starts of the pieces alone would miss a load on the last of them.
            samples = np.vstack([c @ powers for c in self._cubics for powers in _SAMPLES])
            self._directions, self._values, _ = np.linalg.svd(samples.T, full_matrices=False)
        band, lost = (low_pass.cutoff_hz / g ** (1 / (2 * low_pass.order)) for g in (0.01, _LOST))
        rate = max(_IN_THE_BAND * band, 2 * lost, _IN_A_MODE * modes.highest_hz)
        stride = max(int(1 / (rate * step)), 1) if low_pass.both_ways else 1
        self._attempts = list(zip((stride, 1, 1), _MINOR, strict=True))
        lowest = min(low_pass.cutoff_hz, modes.highest_hz)
        self._padding = math.ceil(_MEMORY / (lowest * step))
        # The gain of the static correction's acceleration, from its response to one kink.
        half = fft.next_fast_len(max(math.ceil(_RESOLUTION / (2 * lowest * step)), 1024))
        ramp = np.maximum(np.arange(-half, half, dtype=float), 0.0)
        time = np.arange(len(ramp), dtype=float) * step
        impulse = correction_acceleration(ramp, time, modes.highest_hz)
        self._correction_gains = fft.rfftfreq(len(ramp), step), np.abs(fft.rfft(impulse))
        # The most that a correction which changes by 1 m in each step could give.
        self._of_changes = np.abs(low_pass.apply(np.diff(impulse), step)).sum()
        self._slopes, self._jumps = (
            StaticBounds(modes, self._cubics, _slopes),
            cache(self._find_jumps),
        )
        self._gains, self._levels = cache(self._find_gains), cache(self._level)

    def peak(self, unbalance: Array, extent: Extent) -> float:
        """The greatest magnitude, m/s^2, in a run with the `unbalance` of `ExactModes.moved`."""
        value = 0.0
        for attempt in self._attempts:
            found, error = self._search(self._levels(*attempt), unbalance, extent)
            value = float(np.maximum(value, found))
            if not error > _TOLERANCE * value:
                break
        return value

    def bound(self, unbalance: Array, extent: Extent) -> float:
        """More than the `peak`, m/s^2, at a fraction of its cost.

        Each mode counts with its own peak, and the static correction by its greatest rate.
        """
        level = self._levels(*self._attempts[0])
        states = self._sampled(level, unbalance, extent, len(unbalance))
        if not math.isfinite(states[:, -1].sum()):
            return math.inf
        sampling = level.before, level.between, extent.steps
        sizes = [greatest_magnitude(states[k : k + 1], *sampling) for k in range(len(states))]
        most = (sizes @ np.abs(self._shapes)).max()
        for term in self._modes.load_terms(extent) if self._modes.corrects else ():
            # In one step a knot is passed by the loads that lie within that step's travel.
            order = term.starts.argsort()
            starts, sums = term.starts[order], np.append(0.0, term.loads[order].cumsum())
            passing = (sums[starts.searchsorted(starts + term.advance, "right")] - sums[:-1]).max()
            change = term.advance * self._slopes.under(term)[0]
            most += self._of_changes * (change + passing * self._jumps(term.train, term.first))
        return float(most) / NEAR_THE_PEAK

    def _find_jumps(self, train: int, first: int) -> float:
        """The greatest sum of the jumps in any point's correction, under one term's unit load."""
        pieces = self._cubics[train][first : first + len(self._modes.knots[train]) - 1]
        padded = np.pad(pieces, ((1, 1), (0, 0), (0, 0)))
        return float(np.abs(padded[1:, :, 0] - padded[:-1].sum(axis=2)).sum(axis=0).max())

    def _level(self, stride: int, minor: float) -> _Level:
        directions = self._directions[:, self._values > minor * self._values.max(initial=0.0)]
        reach = np.abs(directions).max(axis=0)
        shapes: Array = np.vstack([self._shapes, (directions / reach).T]).astype(_SINGLE, order="C")
        weights = directions * reach
        return _Level(
            stride,
            max(math.ceil(self._padding / stride), _STENCIL),
            reduce(np.convolve, [np.full(stride, 1 / stride)] * _MEANS).astype(_SINGLE),
            _lagrange_table(stride).astype(_SINGLE),
            shapes,
            np.ascontiguousarray(shapes.T[None], float),
            np.asfortranarray(shapes**2),
            [np.ascontiguousarray(c.mT @ weights, _SINGLE) for c in self._cubics],
        )

    def _search(self, level: _Level, unbalance: Array, extent: Extent) -> tuple[float, float]:
        """The peak where a level puts it, and the most that the level is off there, m/s^2."""
        if extent.steps < 2 * level.stride:
            return 0.0, math.inf
        states, modes = self._sampled(level, unbalance, extent, len(level.shapes)), len(unbalance)
        # The filter spreads what is not finite over a whole history.
        if not math.isfinite(states[:, -1].sum()):
            return math.nan, 0.0
        points, weights = self._candidates(level, states, extent.steps)
        mixes: Array = _combined(points, weights, level.of_points)[0].astype(_SINGLE)
        histories, error = mixes[:, :modes] @ states[:modes], 0.0
        if self._modes.corrects:
            static = self._correction(level, points, weights, extent, states.shape[1])
            histories += static
            static -= mixes[:, modes:] @ states[modes:]
            # The level mirrors its correction about its last sample, which depends on the stride.
            end = level.before + max(extent.steps - self._padding // 2, 0) // level.stride + 1
            error = float(np.abs(static[:, level.before : end]).max())
        return greatest_magnitude(histories, level.before, level.between, extent.steps), error

    def _sampled(self, level: _Level, unbalance: Array, extent: Extent, count: int) -> Array:
        """The filtered amplitudes (count, samples) of a level's shapes or just its modes, m/s^2."""
        stride, before, modes = level.stride, level.before, len(unbalance)
        length = fft.next_fast_len(extent.steps // stride + 1 + 2 * before, real=True)
        states: Array = np.empty((count, length), _SINGLE)
        _decimate(level, unbalance, self._scales, False, states[:modes])
        if len(states) > modes:
            static = self._modes.at_rest_sampled(level.cubics, extent, stride)
            second_differences(static, before, states[modes:])
        of_modes, of_samples, _ = self._gains(length, stride)
        spectra = fft.dct(states, overwrite_x=True)
        spectra[:modes] *= of_modes
        spectra[modes:] *= of_samples
        return self._from_spectra(spectra, before)

    def _envelope(self, level: _Level, states: Array, last: int) -> tuple[Array, Indices]:
        """Each point's greatest magnitude and its step, if that is near the peak of all."""
        (count, size), samples = level.shapes.shape, last // level.stride + 1
        sizes: Array = np.empty(count, _SINGLE)
        of_samples: Array = np.empty((3, samples), _SINGLE)
        bounds, rises, greatest = of_samples
        bound_samples(level.squares, states, level.before, sizes, bounds, rises)
        least = float(np.abs(states[:, level.before + bounds.argmax()] @ level.shapes).max())
        envelope: Array = np.zeros(size, _SINGLE)
        instants, sampling = np.zeros(size, np.int64), (level.before, level.between, last)
        steps, amplitudes = np.empty(samples, np.int64), np.empty((samples, count), states.dtype)
        least = min(NEAR_THE_PEAK * least, float(bounds.max()))
        rows = gather_samples(states, sampling, bounds, rises, least, steps, amplitudes)
        widen_envelope(amplitudes[:rows] @ level.shapes, steps, envelope, instants, greatest)
        if level.stride > 1:
            reach = greatest[:rows] + rises[steps[:rows] // level.stride]
            nearest = steps[:rows][reach >= NEARLY * envelope.max()]
            steps = np.empty(len(nearest) * level.stride, np.int64)
            amplitudes, greatest = (
                np.empty((len(steps), count), _SINGLE),
                np.empty(len(steps), _SINGLE),
            )
            rows = gather_between(states, sampling, nearest, steps, amplitudes)
            widen_envelope(amplitudes[:rows] @ level.shapes, steps, envelope, instants, greatest)
        return envelope, instants

    def _candidates(self, level: _Level, states: Array, last: int) -> tuple[Indices, Array]:
        """The points and weights (candidates, n) of the finer points that seem to move most."""
        envelope, instants = self._envelope(level, states, last)
        is_near, shape = envelope >= NEAR_THE_PEAK * envelope.max(), (CANDIDATES, self._widest)
        best = np.full(CANDIDATES, -1.0), np.zeros(shape, np.int64), np.zeros(shape)
        amplitudes: Array = np.empty((MOST_INSTANTS, len(states)), _SINGLE)
        for number in np.logical_or.reduceat(is_near, self._firsts[:-1]).nonzero()[0]:
            own = slice(self._firsts[number], self._firsts[number + 1])
            near, grid = is_near[own], self._ballast.strips[number].places.shape[:2]
            steps = instants[own][near][(-envelope[own][near]).argsort(kind="stable")]
            count = gather_instants(states, (level.before, level.between, last), steps, amplitudes)
            values = (level.shapes[:, own].T @ amplitudes[:count].T).reshape(*grid, count)
            work: Array = np.empty((grid[1] + 1, count), _SINGLE)
            search_strip(values, near.reshape(grid), own.start, self._stencils[number], work, best)
        return best[1:]

    def _correction(
        self, level: _Level, points: Indices, weights: Array, extent: Extent, length: int
    ) -> Array:
        """The candidates' filtered acceleration (candidates, length) by the whole correction."""
        static = self._modes.at_rest([_combined(points, weights, c) for c in self._cubics], extent)
        sampled: Array = np.empty((len(static), length), _SINGLE)
        _decimate(level, static, np.ones(len(static)), True, sampled)
        spectra = fft.dct(sampled, overwrite_x=True)
        spectra *= self._gains(length, level.stride)[2]
        return self._from_spectra(spectra, level.before)

    def _from_spectra(self, spectra: Array, before: int) -> Array:
        histories = fft.idct(spectra, overwrite_x=True)
        if not self._filter.both_ways:
            histories[:, before:] = self._filter.apply(histories[:, before:].T, self._step).T
        return histories

    def _find_gains(self, length: int, stride: int) -> Array:
        """The gains (3, length) of the cosines of the samples.

        They are for the means of an acceleration, for the second differences of a correction's
        samples, and for the means of its second differences.
        """
        own, step = np.ones(length), stride * self._step
        if self._filter.both_ways:
            own = fft.dct(self._filter.apply(fft.idct(own), step))
        frequencies = np.arange(length) / (2 * length * step)
        correction = own * np.interp(frequencies, *self._correction_gains)
        of_a_mean = np.sinc(frequencies * step) / np.sinc(frequencies * self._step)
        undone = of_a_mean**-_MEANS
        gains = own * undone, correction / (stride * of_a_mean) ** 2, correction * undone
        return np.array(gains, _SINGLE)


def _slopes(knots: Array, cubics: Array) -> Array:
    """The greatest slope of any line in each piece, 1/m, (pieces, 1)."""
    return (3 * np.abs(np.diff(cubics @ BERNSTEIN)).max(axis=(1, 2)) / np.diff(knots))[:, None]


def _decimate(
    level: _Level, histories: Array, scales: Array, is_differenced: bool, sampled: Array
) -> None:
    phases: Array = np.empty((level.stride, sampled.shape[1] + _MEANS), _SINGLE)
    decimate(histories, scales, is_differenced, level.taps, level.before, phases, sampled)


def _combined(points: Indices, weights: Array, rows: Array) -> Array:
    """The candidates' rows (m, candidates, n), from those of all points."""
    combine(points, weights, rows, found := np.zeros((len(rows), len(points), rows.shape[2])))
    return found


def _lagrange_table(stride: int) -> Array:
    """The weights (stride, stencil) of the samples around one, at each step up to the next."""
    nodes, own = np.arange(_STENCIL) - _STENCIL // 2, np.eye(_STENCIL, dtype=bool)
    distances = (np.arange(stride) / stride)[:, None, None] - nodes
    return np.where(own, 1.0, distances / (nodes[:, None] - nodes + own)).prod(axis=2)
