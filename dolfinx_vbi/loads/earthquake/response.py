"""Response spectra of records, and the scaling of records to a design spectrum."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Literal

import numpy as np
import scipy
from numpy.typing import ArrayLike

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, require_vector
from dolfinx_vbi.loads.earthquake.description import Accelerogram, GroundMotion
from dolfinx_vbi.loads.earthquake.spectra import DesignSpectrum, require_damping_ratio

# So many samples miss an oscillator's peak by at most 0.5 %.
_SAMPLES_IN_A_PERIOD = 32
_MOST_SAMPLES = 500_000
_SCALED_PERIODS = 100
# EN 1998-1 lets the mean spectrum of a set of records fall to this share of the target.
_LEAST_SHARE = 0.9


def response_spectrum(
    record: Accelerogram, periods: ArrayLike, damping_ratio: float = 0.05
) -> Array:
    """The peak pseudo-acceleration of linear oscillators, m/s^2, with their free vibration.

    Args:
        record: The ground's acceleration.
        periods: The oscillators' periods, s, (n,). Zero gives the record's own peak.
        damping_ratio: Their damping ratio.
    """
    wanted = np.array(periods, dtype=float, ndmin=1)
    if wanted.ndim != 1 or not (np.isfinite(wanted) & (wanted >= 0)).all():
        raise InputError("Response spectrum: periods must be a list of numbers, none negative.")
    require_damping_ratio("Response spectrum", damping_ratio)
    own_step = usual_step(record)
    finest = np.ptp(np.asarray(record.time)) / _MOST_SAMPLES
    sampled = cache(lambda step: evenly_sampled(record, step))
    peaks = np.full(len(wanted), np.abs(record.acceleration).max(), dtype=float)
    for index in np.flatnonzero(wanted).tolist():
        needed = max(wanted[index] / _SAMPLES_IN_A_PERIOD, finest)
        step = own_step / 2 ** max(math.ceil(math.log2(own_step / needed)), 0)
        # The free vibration has its highest peak within half a period.
        after = np.zeros(min(math.ceil(0.6 * wanted[index] / step) + 1, _MOST_SAMPLES))
        system = oscillator(wanted[index], damping_ratio, step)
        peaks[index] = np.abs(scipy.signal.lfilter(*system, np.append(sampled(step), after))).max()
    return peaks


def scale_to_spectrum(
    motion: GroundMotion | Mapping[float, GroundMotion],
    spectrum: DesignSpectrum,
    periods: Sequence[float],
    fit: Literal["above", "mean"] = "above",
) -> float:
    """The one factor on all components that fits a motion to a spectrum: an `Earthquake`'s `scale`.

    It goes by the geometric mean of the horizontal components' spectra. A motion without any goes
    by its vertical one.

    Args:
        motion: One motion, or those of the supports by chainage.
        spectrum: The target.
        periods: The shortest and the longest period that count, s.
        fit: "above" is the least factor with which the motion is nowhere below 90 % of the target.
            "mean" makes the mean logarithm of their ratio zero, so it is lower at some periods.
    """
    owner, (first, last) = "Scaling", spectrum._range()
    require_vector(owner, 2, periods=periods)
    if not (first <= periods[0] <= periods[1] <= last and periods[0] > 0):
        raise InputError(
            f"{owner}: periods is {list(periods)}. Give the shortest and the longest, above zero "
            f"and within the spectrum's {first:g} to {last:g} s."
        )
    if fit not in ("above", "mean"):
        raise InputError(f'{owner}: fit is {fit!r}. Give "above" or "mean".')
    motions = [motion] if isinstance(motion, GroundMotion) else list(motion.values())
    moving = [
        (axis, record)
        for each in motions
        for axis, record in each._components().items()
        if np.any(record.acceleration)
    ]
    if not moving:
        raise InputError(f"{owner}: the motion is zero throughout. Give another record.")
    is_vertical = all(axis == 2 for axis, _ in moving)
    grid = np.geomspace(periods[0], periods[1], _SCALED_PERIODS)
    spectra = [
        response_spectrum(record, grid, spectrum.damping_ratio)
        for axis, record in moving
        if is_vertical or axis < 2
    ]
    shortfall = np.log(spectrum.at(grid, is_vertical)) - np.log(spectra).mean(axis=0)
    return (
        _LEAST_SHARE * math.exp(shortfall.max()) if fit == "above" else math.exp(shortfall.mean())
    )


def oscillator(period: float, damping_ratio: float, step: float) -> tuple[Array, Array]:
    """The recursive filter from ground to pseudo-acceleration, exact for a piecewise linear one."""
    circular, damped = 2 * math.pi / period, math.sqrt(1 - damping_ratio**2)
    root = circular * step * complex(-damping_ratio, damped)
    kept, grown = np.exp(root), np.expm1(root)
    now = (grown - root) / root**2
    numerator = np.convolve([now, grown / root - now], [1, -kept.conjugate()]).imag
    return circular * step / damped * numerator, np.array([1, -2 * kept.real, abs(kept) ** 2])


def usual_step(record: Accelerogram) -> float:
    """The time step of a record, s: its median, or its shortest if they differ."""
    steps = np.diff(np.asarray(record.time, dtype=float))
    usual = float(np.median(steps))
    return usual if steps.min() > 0.9 * usual else max(steps.min(), steps.sum() / _MOST_SAMPLES)


def evenly_sampled(record: Accelerogram, step: float) -> Array:
    """A record's acceleration at equal steps, s, from its first time to its last."""
    time = np.asarray(record.time, dtype=float)
    even = time[0] + step * np.arange(round((time[-1] - time[0]) / step) + 1)
    return np.interp(even, time, np.broadcast_to(record.acceleration, time.shape))
