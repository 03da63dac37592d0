"""The peak of the deck's acceleration under moving forces, without filtering every point.

The histories at all points of the ballast are nearly combinations of a few: those of the modes,
and the main ones of the static correction. These are sampled as sparsely as the filter allows, are
filtered, and show where the peak is. There the history is then found in full.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import fft

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.results.histories.filters import LowPass
from dolfinx_vbi.results.survey.ballast import NEAR_THE_PEAK, Ballast, lagrange_weights
from dolfinx_vbi.solver.extent import Extent
from dolfinx_vbi.solver.modal.moving_forces import ExactModes
from dolfinx_vbi.solver.modal.residual_flexibility import correction_acceleration

# Periods of its cut-off in which a filter forgets, and over which its gain is resolved.
_MEMORY, _RESOLUTION = 16, 256
# Shares of the largest singular value. Ever more of the steps and of the static correction are
# taken, until the histories near the peak are within a share of it.
_MINOR, _TOLERANCE = (0.01, 0.003, 1e-5), 0.005
# The least number of samples in a period at which the filter's gain is 1 %, and of the last mode.
_IN_THE_BAND, _IN_A_MODE = 4.5, 3.0
# Between samples, a history is a polynomial through so many.
_STENCIL = 8
# The share of the peak from which it is sought between samples, and that which may be left out.
_NEARLY, _NEGLIGIBLE = 0.95, 5e-4
# The powers of the places in a piece of an influence line at which it is sampled.
_SAMPLES = np.vander(np.linspace(0, 1, 4), increasing=True)
# Six digits are enough, and take half the time.
_SINGLE: type = np.float32


class _Level(NamedTuple):
    """One attempt at the search.

    Attributes:
        stride: The number of steps between its samples.
        shapes: The ballast's values in the modes and then in the static correction's main
            histories, each of which is at most 1 in magnitude, (n, points).
        cubics: For each train, the influence lines of those main histories, (pieces, 4, histories).
    """

    stride: int
    shapes: Array
    cubics: list[Array]


class Screen:
    """The search for the ballast's peak. Its points start at row `first` of the exact modes."""

    def __init__(
        self, modes: ExactModes, ballast: Ballast, first: int, low_pass: LowPass, step: float
    ) -> None:
        self._modes, self._ballast, self._filter, self._step = modes, ballast, low_pass, step
        self._shapes, self._cubics = modes.parts(slice(first, first + ballast.size))
        reach = np.abs(self._shapes).max(axis=0)
        self._felt = np.flatnonzero(reach > np.finfo(_SINGLE).eps * reach.max(initial=0.0))
        self._reach: Array = reach[self._felt].astype(_SINGLE)
        directions, values = np.zeros((ballast.size, 0)), np.zeros(0)
        if modes.corrects:
            # The starts of the pieces alone would miss a load on the last of them.
            samples = np.vstack([c @ powers for c in self._cubics for powers in _SAMPLES])
            directions, values, _ = np.linalg.svd(samples.T, full_matrices=False)
        band = low_pass.cutoff_hz * 100 ** (1 / (2 * low_pass.order))
        rate = max(_IN_THE_BAND * band, _IN_A_MODE * modes.highest_hz)
        stride = max(int(1 / (rate * step)), 1) if low_pass.both_ways else 1
        self._levels = [
            self._level(own, directions[:, values > share * values.max(initial=0.0)])
            for own, share in zip((stride, 1, 1), _MINOR, strict=True)
        ]
        lowest = min(low_pass.cutoff_hz, modes.highest_hz)
        self._padding = math.ceil(_MEMORY / (lowest * step))
        # The gain of the static correction's acceleration, from its response to one kink.
        half = fft.next_fast_len(max(math.ceil(_RESOLUTION / (2 * lowest * step)), 1024))
        ramp = np.maximum(np.arange(-half, half, dtype=float), 0.0)
        time = np.arange(len(ramp), dtype=float) * step
        impulse = correction_acceleration(ramp, time, modes.highest_hz)
        self._correction_gains = fft.rfftfreq(len(ramp), step), np.abs(fft.rfft(impulse))
        self._gains = cache(self._find_gains)

    def peak(self, accelerations: Array, extent: Extent) -> float:
        """The greatest magnitude, m/s^2, in a run with these accelerations (modes, rows)."""
        value = 0.0
        for level in self._levels:
            found, error = self._search(level, accelerations, extent)
            value = float(np.maximum(value, found))
            if not error > _TOLERANCE * value:
                break
        return value

    def _level(self, stride: int, directions: Array) -> _Level:
        reach = np.abs(directions).max(axis=0)
        shapes = np.vstack([(self._shapes[:, self._felt] / self._reach).T, (directions / reach).T])
        weights = directions * reach
        cubics: list[Array] = [np.ascontiguousarray(c.mT @ weights, _SINGLE) for c in self._cubics]
        return _Level(stride, shapes.astype(_SINGLE), cubics)

    def _search(self, level: _Level, accelerations: Array, extent: Extent) -> tuple[float, float]:
        """The peak where a level puts it, and the most that the level is off there, m/s^2."""
        shapes, states = self._sampled(level, accelerations, extent)
        if not len(states):
            return 0.0, 0.0
        if not np.isfinite(states).all():
            return math.nan, 0.0
        values = _near_the_peak(shapes, states, level.stride)
        sizes = np.abs(values)
        points, weights, _ = self._ballast.candidates(
            sizes.max(axis=1), sizes.argmax(axis=1), lambda rows, own: values[own, rows].T
        )
        histories = self._filtered((weights @ self._shapes[points]) @ accelerations)
        if self._modes.corrects:
            static = self._modes.at_rest([weights @ c[:, points] for c in self._cubics], extent)
            histories += self._filtered(static, is_static=True)
        errors = (weights.astype(_SINGLE) @ shapes.T[points]) @ states
        errors -= histories[:, :: level.stride]
        # The filters mirror the run about its last sample, which depends on the stride.
        errors = errors[:, : -(self._padding // (2 * level.stride)) or None]
        return float(np.abs(histories).max()), float(np.abs(errors).max(initial=0.0))

    def _sampled(self, level: _Level, accelerations: Array, extent: Extent) -> tuple[Array, Array]:
        """The shapes (n, points) that count in a run, and their amplitudes (n, samples), m/s^2."""
        stride = level.stride
        of_modes = accelerations[self._felt, ::stride].astype(_SINGLE) * self._reach[:, None]
        static = self._modes.at_rest_sampled(level.cubics, extent, stride).T
        states = np.vstack(
            [self._filtered(of_modes, stride), self._filtered(static, stride, is_static=True)]
        )
        sizes = np.abs(states).max(axis=1, initial=0.0)
        rising = np.argsort(sizes)
        kept = rising[~(sizes[rising].cumsum() <= _NEGLIGIBLE * sizes.max(initial=0.0))]
        return level.shapes[kept], states[kept]

    def _filtered(self, histories: Array, stride: int = 1, is_static: bool = False) -> Array:
        """The filtered accelerations (n, rows), from accelerations or from static corrections."""
        rows = histories.shape[1]
        # The filters mirror a history anyway. More of that brings it to a length that is fast.
        length = fft.next_fast_len(rows + self._padding // stride, real=True)
        padded = np.zeros((len(histories), length), _SINGLE)
        if not is_static:
            padded[:, :rows] = histories
        elif rows > 2:
            slopes = histories[:, 1:] - histories[:, :-1]
            np.subtract(slopes[:, 1:], slopes[:, :-1], padded[:, 1 : rows - 1])
            padded[:, 0], padded[:, rows - 1] = padded[:, 1], padded[:, rows - 2]
        for first in range(rows, length, rows):
            count = min(rows, length - first)
            padded[:, first : first + count] = padded[:, first - 1 :: -1][:, :count]
        spectra = fft.dct(padded, overwrite_x=True)
        spectra *= self._gains(length, stride)[is_static]
        padded = fft.idct(spectra, overwrite_x=True)
        if not self._filter.both_ways:
            padded = self._filter.apply(padded.T, self._step).T
        return padded[:, :rows]

    def _find_gains(self, length: int, stride: int) -> tuple[Array, Array]:
        """The gain of each cosine: of an acceleration, and of a correction's second difference."""
        own, step = np.ones(length), stride * self._step
        if self._filter.both_ways:
            own = fft.dct(self._filter.apply(fft.idct(own), step))
        frequencies = np.arange(length) / (2 * length * step)
        correction = np.interp(frequencies, *self._correction_gains)
        if stride > 1:
            fine, coarse = np.sinc(frequencies * self._step), stride * np.sinc(frequencies * step)
            correction *= (fine / coarse) ** 2
        return own.astype(_SINGLE), (own * correction).astype(_SINGLE)


def _near_the_peak(shapes: Array, states: Array, stride: int) -> Array:
    """The values (points, instants) at the samples near the peak, and at the steps between those.

    The `shapes` (n, points) are at most 1 in magnitude, and the `states` are (n, samples).
    """
    # Cauchy and Schwarz bound each sample's values. These weights make that tight.
    sizes = np.abs(states).max(axis=1)
    bounds = np.sqrt((sizes @ shapes**2).max() * np.einsum("k,kr,kr->r", 1 / sizes, states, states))
    least = np.abs(shapes.T @ states[:, bounds.argmax()]).max()
    # The most that a history can rise beside a sample.
    rises: Array = np.zeros(len(bounds), _SINGLE)
    if stride > 1:
        rises[1:-1] = np.abs(np.diff(states, 2)).sum(axis=0) / 6
    rows = np.flatnonzero(bounds + rises >= NEAR_THE_PEAK * least)
    values = shapes.T @ states.take(rows, axis=1)
    greatest = np.maximum(values.max(axis=0), -values.min(axis=0))
    top = greatest.max()
    found = [values[:, greatest >= NEAR_THE_PEAK * top]]
    if stride > 1:
        nearest = rows[greatest + rises[rows] >= _NEARLY * top]
        found.append(shapes.T @ _between(states, nearest, stride))
    return np.hstack(found)


def _between(states: Array, samples: Indices, stride: int) -> Array:
    """The `states` (n, samples) at each step that is nearest to one of some samples."""
    offsets = np.arange(stride) - stride // 2
    places = (samples[:, None] + offsets[offsets != 0] / stride).ravel()
    places = places.clip(0, states.shape[1] - 1)
    size = min(_STENCIL, states.shape[1])
    firsts = (places.astype(np.int64) - size // 2 + 1).clip(0, states.shape[1] - size)
    weights: Array = lagrange_weights(places - firsts, size).astype(_SINGLE)
    return np.einsum("knj,nj->kn", states[:, firsts[:, None] + np.arange(size)], weights)
