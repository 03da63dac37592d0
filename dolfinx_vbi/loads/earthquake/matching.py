"""Ground motion that is generated to fit a design spectrum.

The motion is noise under an envelope, through a high-pass filter. A few passes over the noise's
Fourier amplitudes bring its spectrum near the target. Then each oscillator's peak, which is linear
in the noise, is moved to its target by the least change of the noise.
"""

from functools import lru_cache

import numpy as np
import scipy
from scipy import fft

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError, require_seed
from dolfinx_vbi.loads.earthquake.description import Accelerogram, GroundMotion, drift
from dolfinx_vbi.loads.earthquake.response import oscillator
from dolfinx_vbi.loads.earthquake.spectra import DesignSpectrum

_STEP = 0.005
_SHORTEST_PERIOD, _PERIODS_IN_A_DECADE = 0.025, 50
_LATEST_FIRST_ROW, _EARLIEST_LAST_ROW = 0.05, 0.5
_LONGEST = 120.0
# The motion lasts at least this many of the spectrum's longest period.
_LEAST_CYCLES = 3
# The rise takes this share of the time outside the strong phase, and the decay ends at this level.
_RISE, _LAST_AMPLITUDE = 1 / 6, 0.02
# The high-pass filter's corner, as a multiple of the longest period.
_CORNER = 1.6
_ATTEMPTS, _FOURIER_PASSES, _PEAK_PASSES = 4, 5, 20
# Neighbouring oscillators are nearly alike, so the equations of their peaks need regularising.
_REGULARISATION = 0.02
# The misfits at which the passes stop, at which no other noise is tried, and at which all fails.
_CLOSE, _CLOSE_ENOUGH, _WORST_FIT = 0.03, 0.08, 0.25
_STREAM = 1


@phase("generating the ground motion")
def generate_motion(
    spectrum: DesignSpectrum,
    seed: int = 0,
    *,
    axes: str | None = None,
    duration: float = 25.0,
    strong_duration: float = 10.0,
) -> GroundMotion:
    """Independent components that each fit a spectrum, and end at rest where they began.

    They fit from 0.025 s to the spectrum's last period, and hold little beyond that.

    Args:
        spectrum: The target. z takes its vertical part.
        seed: The same seed gives the same motion, in proportion to the spectrum.
        axes: The components, such as "y" or "xy". By default all that the spectrum has.
        duration: The whole duration, s.
        strong_duration: That of the stationary part, s. It begins after a sixth of the rest.
    """
    owner, (first, last) = "Generated motion", spectrum._range()
    require_seed(owner, seed)
    axes = ("xy" if spectrum.vertical is None else "xyz") if axes is None else axes
    if not (axes and set(axes) <= set("xyz") and len(set(axes)) == len(axes)):
        raise InputError(f'{owner}: axes is {axes!r}. Give any of x, y and z, such as "xy".')
    if first > _LATEST_FIRST_ROW or last < _EARLIEST_LAST_ROW:
        raise InputError(
            f"{owner}: the spectrum runs from {first:g} to {last:g} s. Extend it to begin at "
            f"{_LATEST_FIRST_ROW:g} s or less, and to end at {_EARLIEST_LAST_ROW:g} s or more."
        )
    if not (shortest := max(_LEAST_CYCLES * last, 5.0)) <= duration <= _LONGEST:
        raise InputError(
            f"{owner}: duration is {duration:g}. For a spectrum that ends at {last:g} s, give "
            f"{shortest:g} to {_LONGEST:g} s."
        )
    if not 0 < strong_duration <= 0.8 * duration:
        raise InputError(
            f"{owner}: strong_duration is {strong_duration:g}. Give more than zero, and at most "
            f"80 % of the duration of {duration:g} s."
        )
    count = round(_PERIODS_IN_A_DECADE * np.log10(last / _SHORTEST_PERIOD)) + 1
    periods = np.append(0.0, np.geomspace(_SHORTEST_PERIOD, last, count))
    settings = tuple(periods), spectrum.damping_ratio, float(duration), float(strong_duration)
    components = {}
    for axis in axes:
        target = spectrum.at(periods, vertical=axis == "z")
        # In single precision every multiple of a spectrum has the same shape, and so one motion.
        shape = tuple((target / target[0]).astype(np.float32).tolist())
        unit = _fitted(shape, *settings, (int(seed), "xyz".index(axis)))
        components[axis] = Accelerogram(_STEP * np.arange(len(unit)), target[0] * unit)
    return GroundMotion(**components)


@lru_cache(maxsize=256)
def _fitted(
    shape: tuple[float, ...],
    periods: tuple[float, ...],
    damping_ratio: float,
    duration: float,
    strong_duration: float,
    stream: tuple[int, int],
) -> Array:
    """The acceleration whose spectrum at the `periods`, of which the first is zero, is `shape`."""
    target, fit = np.array(shape), _Fit(periods, damping_ratio, duration, strong_duration)
    seeds = np.random.SeedSequence(stream[0], spawn_key=(_STREAM, stream[1]))
    generator, best, least = np.random.default_rng(seeds), np.zeros(0), np.inf
    for _ in range(_ATTEMPTS):
        noise = fit.coloured(generator, target)
        for _ in range(_PEAK_PASSES):
            samples, peaks = fit.peaks(noise)
            if (error := np.abs(np.log(np.abs(peaks) / target)).max()) < least:
                best, least = noise, error
            if error < _CLOSE:
                break
            noise = noise + fit.least_change(samples, np.sign(peaks) * target - peaks)
        if least < _CLOSE_ENOUGH:
            break
    if least > _WORST_FIT:
        worst = periods[np.abs(np.log(np.abs(fit.peaks(best)[1]) / target)).argmax()]
        raise InputError(
            f"Generated motion: no motion was found within {_WORST_FIT:.0%} of the spectrum at "
            f"{worst:.3g} s. Smooth the spectrum there, or lengthen the duration."
        )
    return fit.acceleration(best)


class _Fit:
    """The linear maps from noise to the ground's acceleration, and on to the oscillators."""

    def __init__(
        self, periods: tuple[float, ...], damping_ratio: float, duration: float, strong: float
    ) -> None:
        self._periods = periods
        self._time = time = np.arange(round(duration / _STEP) + 1, dtype=np.float64) * _STEP
        rise, decay = _RISE * (duration - strong), (1 - _RISE) * (duration - strong)
        falling = _LAST_AMPLITUDE ** np.maximum((time - rise - strong) / decay, 0.0)
        self._envelope = np.minimum((time / rise) ** 2, falling)
        self._taper = np.sin(np.pi / 2 * np.minimum(2 * (time[-1] - time) / decay, 1.0)) ** 2
        corner = 1 / (_CORNER * periods[-1])
        self._high_pass = scipy.signal.butter(4, corner, "highpass", fs=1 / _STEP, output="sos")
        self._oscillators = [oscillator(period, damping_ratio, _STEP) for period in periods[1:]]
        self._impulses = self._responses(
            scipy.signal.sosfilt(self._high_pass, np.eye(1, len(time))[0])
        )

    def acceleration(self, noise: Array) -> Array:
        """The ground's acceleration, which ends at rest where it began."""
        drifting = self._taper * scipy.signal.sosfilt(self._high_pass, self._envelope * noise)
        share = self._time / self._time[-1]
        shapes = np.sin(np.pi * share) ** 2 * np.vander(share, 2).T
        return drifting - drift(self._time, drifting, shapes)

    def peaks(self, noise: Array) -> tuple[Indices, Array]:
        """The sample of each oscillator's peak, and that peak with its sign."""
        responses = self._responses(self.acceleration(noise))
        samples = np.abs(responses).argmax(axis=1)
        return samples, responses[np.arange(len(samples)), samples]

    def coloured(self, generator: np.random.Generator, target: Array) -> Array:
        """Noise of random phases whose Fourier amplitudes roughly give a spectrum."""
        size = len(self._time)
        padded = fft.next_fast_len(size, real=True)
        frequency = fft.rfftfreq(padded, _STEP)
        own = 1 / np.array(self._periods[:0:-1])
        phases = np.exp(2j * np.pi * generator.random(len(frequency)))
        phases *= (frequency > 0) & (frequency <= own[-1])
        amplitudes = target[:0:-1] / np.sqrt(own)
        for _ in range(_FOURIER_PASSES):
            noise = fft.irfft(phases * np.interp(frequency, own, amplitudes), padded)[:size]
            amplitudes *= (target / np.abs(self.peaks(noise)[1]))[:0:-1]
        return fft.irfft(phases * np.interp(frequency, own, amplitudes), padded)[:size]

    def least_change(self, samples: Indices, changes: Array) -> Array:
        """The least change of the noise that changes each oscillator so at one of its samples."""
        rows = np.zeros(self._impulses.shape)
        for row, impulse, sample in zip(rows, self._impulses, samples, strict=True):
            row[: sample + 1] = impulse[sample::-1]
        rows *= self._envelope
        effects = rows @ rows.T
        effects += _REGULARISATION * np.diag(effects.diagonal())
        return np.linalg.solve(effects, changes) @ rows

    def _responses(self, acceleration: Array) -> Array:
        shaken = (scipy.signal.lfilter(*system, acceleration) for system in self._oscillators)
        return np.array([acceleration, *shaken])
