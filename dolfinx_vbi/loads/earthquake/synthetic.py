"""Synthetic ground motion: an enveloped Kanai-Tajimi process with Clough and Penzien's filter."""

import math

import numpy as np
from scipy import fft

from dolfinx_vbi._vectors import Array, Vector
from dolfinx_vbi.errors import (
    InputError,
    require_non_negative,
    require_positive,
    require_seed,
    require_vector,
)
from dolfinx_vbi.loads.earthquake.description import Accelerogram, GroundMotion, integrate

_STEP = 0.01
_HIGHEST_FREQUENCY = 25.0
_SHORTEST, _LONGEST = 5.0, 600.0
# The envelope rises until the first fraction of the duration, and decays after the second.
_STRONG_PHASE = (0.1, 0.4)
_LAST_AMPLITUDE = 0.01
_HIGH_PASS_FREQUENCY, _HIGH_PASS_DAMPING = 0.25, 0.6


def synthetic_motion(
    peak_acceleration: Vector,
    duration: float = 20.0,
    seed: int = 0,
    *,
    ground_frequency_hz: float = 2.5,
    ground_damping_ratio: float = 0.6,
) -> GroundMotion:
    """Three independent components that end at rest where they began. They fit no design spectrum.

    Args:
        peak_acceleration: The peaks of x, y and z, m/s^2. Zero leaves a component out.
        duration: The duration, s. The shaking is strong from 10 % to 40 % of it.
        seed: The same seed gives the same motion.
        ground_frequency_hz: The frequency of the soil's filter. The defaults stand for firm ground.
        ground_damping_ratio: The damping ratio of the soil's filter.
    """
    owner = "Synthetic motion"
    require_vector(owner, peak_acceleration=peak_acceleration)
    require_non_negative(owner, peak_acceleration=min(peak_acceleration))
    require_seed(owner, seed)
    require_positive(
        owner, ground_frequency_hz=ground_frequency_hz, ground_damping_ratio=ground_damping_ratio
    )
    if not _SHORTEST <= duration <= _LONGEST:
        raise InputError(
            f"{owner}: duration is {duration:g}. Give {_SHORTEST:g} to {_LONGEST:g} s."
        )
    time = _STEP * np.arange(round(duration / _STEP) + 1)
    # Twice the length keeps the filters' tails from wrapping round into the start.
    padded = 2 * len(time)
    frequency = fft.rfftfreq(padded, _STEP)
    soil = 1 + _oscillator(frequency / ground_frequency_hz, ground_damping_ratio)
    high_pass = _oscillator(frequency / _HIGH_PASS_FREQUENCY, _HIGH_PASS_DAMPING)
    noise = np.random.default_rng(seed).standard_normal((3, padded))
    stationary = fft.irfft(fft.rfft(noise) * soil * (frequency <= _HIGHEST_FREQUENCY))
    enveloped = stationary[:, : len(time)] * _envelope(time / duration)
    shaking = fft.irfft(fft.rfft(enveloped, padded) * high_pass)[:, : len(time)]
    components = []
    for peak, drifting in zip(peak_acceleration, shaking, strict=True):
        _, _, corrected, rate = integrate(Accelerogram(time, drifting), "return")[:-1].T
        shape = np.append(corrected, corrected[-1] + _STEP * rate[-1])
        components.append(Accelerogram(time, peak * shape / np.abs(shape).max()) if peak else None)
    return GroundMotion(*components)


def _oscillator(ratio: Array, damping: float) -> Array:
    """An oscillator's transfer function from base to relative acceleration, by frequency ratio."""
    return ratio**2 / (1 - ratio**2 + 2j * damping * ratio)


def _envelope(share: Array) -> Array:
    begin, end = _STRONG_PHASE
    decay = np.exp(math.log(_LAST_AMPLITUDE) * (share - end) / (1 - end))
    return np.minimum(np.minimum((share / begin) ** 2, decay), 1.0)
