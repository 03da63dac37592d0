"""Low-pass filters and sliding means of histories, whose first axis is time."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from numbers import Integral
from typing import ClassVar

import numpy as np
from scipy import fft, sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi._zero_phase import NEGLIGIBLE, butterworth
from dolfinx_vbi.errors import InputError, require_non_negative, require_positive

type Gain = Callable[[Array], Array]

HIGHEST_ORDER = 24
_WALKING_PACE = 1.0  # m/s


@dataclass(frozen=True)
class LowPass:
    """A Butterworth filter.

    Attributes:
        cutoff_hz: The frequency at which one pass has a gain of 0.707.
        order: The order of one pass.
        both_ways: True runs it forwards and backwards, which squares the gain and leaves peaks
            where they occur. False runs it forwards only, which delays them.
    """

    cutoff_hz: float
    order: int = 4
    both_ways: bool = True
    # No field, so that it is in no file, and a changed copy counts as given.
    _follows_load: ClassVar[bool] = False
    _kept_hz: ClassVar[float | None] = None

    def __post_init__(self) -> None:
        require_positive("Filter", cutoff_hz=self.cutoff_hz)
        if not (isinstance(self.order, Integral) and 1 <= self.order <= HIGHEST_ORDER):
            raise InputError(
                f"Filter: order is {self.order}. Give a whole number from 1 to {HIGHEST_ORDER}."
            )

    def __str__(self) -> str:
        passes = "both ways" if self.both_ways else "one way"
        return f"Butterworth {self.cutoff_hz:g} Hz, order {self.order}, {passes}"

    def apply(self, history: Array, step: float) -> Array:
        """The filtered history, whose rows are `step` seconds apart.

        Both ways, it is mirrored at its ends. One way, it is taken as steady before its start.
        """
        if len(history) < 2 or history.size == 0:
            return history.copy()
        corner, power = self.cutoff_hz * step, 2 * self.order
        if self.both_ways:
            # The two ways agree to round-off. The first is the faster, where it does not alias.
            if 2 * corner < NEGLIGIBLE ** (1 / power):
                recursive = butterworth(int(self.order), float(corner))
                if recursive.reach < len(history):
                    return recursive.apply(history, "symmetric")
            return weighted(history, step, lambda f: 1 / (1 + (f / self.cutoff_hz) ** power))
        if 2 * corner >= 1:
            return history.copy()
        from scipy import signal  # It is slow to import.

        sections = signal.butter(self.order, self.cutoff_hz, fs=1 / step, output="sos")
        return history[0] + signal.sosfilt(sections, history - history[0], axis=0)


def _default_offload_filter() -> LowPass:
    """The crosswind's filter, marked as one that a run may replace."""
    low_pass = LowPass(2.0)
    object.__setattr__(low_pass, "_follows_load", True)
    return low_pass


@dataclass(frozen=True, kw_only=True)
class Filters:
    """The filters that smooth histories before their peaks are judged.

    Attributes:
        offload: The filter of the wheel loads in the offload coefficient. The default is 2 Hz where
            a crosswind alone unloads the wheels, and any other run replaces it by 20 Hz. A filter
            of your own, even `LowPass(2.0)`, is used as given.
        nadal: The filter of Y/Q, after its sliding mean.
        nadal_window: The length of that mean, m. Zero takes no mean.
        deck_acceleration: The filter of the deck's acceleration. By default a steep one that keeps
            all up to the greatest of 30 Hz, 1.5 times the first vertical frequency, and the third.
        sum_y: The filter of the sum of a wheelset's lateral forces, after its sliding mean.
        sum_y_window: The length of that mean, m.
    """

    offload: LowPass = field(default=_default_offload_filter())
    nadal: LowPass = field(default=LowPass(20.0))
    nadal_window: float = 2.0
    deck_acceleration: LowPass | None = None
    sum_y: LowPass = field(default=LowPass(20.0))
    sum_y_window: float = 2.0

    def __post_init__(self) -> None:
        require_non_negative(
            "Filters", nadal_window=self.nadal_window, sum_y_window=self.sum_y_window
        )


def passing_up_to(frequency: float, is_given: bool = False) -> LowPass:
    """A filter that keeps 99 % at a frequency, Hz, and under 1 % at 1.5 times that.

    One with its corner at a mode's frequency would halve that mode. A frequency that the user has
    given is meant to part two modes, so its filter keeps under 1 % from 1.22 times that on.
    """
    low_pass = LowPass(1.1 * frequency, 24) if is_given else LowPass(1.2 * frequency, 12)
    object.__setattr__(low_pass, "_kept_hz", frequency)
    return low_pass


def cutoff_of(low_pass: LowPass) -> float:
    """The highest frequency that counts behind a filter, Hz: its corner, or what it is to keep."""
    return low_pass._kept_hz or low_pass.cutoff_hz


def weighted(history: Array, step: float, gain: Gain) -> Array:
    """The history with each frequency, Hz, multiplied by its gain, and no shift of phase."""
    return next(weighted_by_each(history, step, [gain]))


def weighted_by_each(history: Array, step: float, gains: Iterable[Gain]) -> Iterator[Array]:
    """The `weighted` history for each of some gains, from one transform."""
    # Cosines mirror the history exactly, so no padding depends on its length.
    frequencies = np.arange(len(history)) / (2 * len(history) * step)
    amplitudes = fft.dct(history.T)
    return (fft.idct(gain(frequencies) * amplitudes).T for gain in gains)


def mean_along_track(history: Array, chainage: Array, step: float, window: float) -> Array:
    """The sliding mean over a `window` of track, m, of a wheel that passes these chainages.

    Below walking pace the history stays as it is, for a mean over many seconds would hide peaks.
    """
    advance = np.abs(np.diff(chainage, prepend=chainage[:1]))
    advance[0] = advance[min(1, len(advance) - 1)]
    is_rolling = advance >= _WALKING_PACE * step
    if is_rolling.all():
        return sliding_mean(history, np.cumsum(advance), window)
    mean = history.copy()
    mean[is_rolling] = sliding_mean(history[is_rolling], np.cumsum(advance[is_rolling]), window)
    return mean


def sliding_mean(history: Array, distance: Array, window: float) -> Array:
    """The mean over a centred `window` of the ascending `distance`, shortened at the ends."""
    if len(history) < 2 or history.size == 0 or window == 0:
        return history.copy()
    values, lengths = history.reshape(len(history), -1), np.diff(distance)
    areas = np.zeros(values.shape)
    np.add(values[:-1], values[1:], out=areas[1:])
    areas[1:] *= lengths[:, None] / 2
    np.cumsum(areas, axis=0, out=areas)
    ends = (distance[:, None] + (-window / 2, window / 2)).clip(distance[0], distance[-1])
    # The integral to each end is the area before the row it follows, and a part of a trapezium.
    rows = np.searchsorted(distance[1:-1], ends, side="right")
    beyond, signs = ends - distance[rows], (-1, 1) / np.diff(ends)
    of_next = beyond**2 / (2 * lengths[rows])

    def combined(weights: Array, columns: Indices, of: Array) -> Array:
        entries = weights.ravel(), columns.ravel(), weights.shape[1] * np.arange(len(of) + 1)
        return sparse.csr_array(entries, shape=(len(of), len(of))) @ of

    weights = np.hstack([signs * (beyond - of_next), signs * of_next])
    mean = combined(signs, rows, areas) + combined(weights, np.hstack([rows, rows + 1]), values)
    return mean.reshape(history.shape)
