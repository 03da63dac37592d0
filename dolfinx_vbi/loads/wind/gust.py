"""The Chinese-hat gust: a wind that is steady in time and peaks at one place along the track."""

import math
from dataclasses import dataclass, field

import scipy

from dolfinx_vbi._vectors import apply
from dolfinx_vbi.errors import InputError, require_finite, require_non_negative, require_positive
from dolfinx_vbi.loads.wind_field import GustField
from dolfinx_vbi.track.line import Line

# The gust of EN 14067-6, from secondary sources: its peak over its mean, the length scale of the
# turbulence (m), its band (Hz), the peak gust's duration over the mean one, and the decay
# constants in line with the wind and across it.
_GUST_FACTOR = 1 + 2.84 * 0.2446
_LENGTH_SCALE = 96.0395
_BAND = (1 / 300, 1.0)
_DURATION_FACTOR = 4.182
_DECAY = (5.0, 16.0)


@dataclass(frozen=True)
class Gust:
    """A horizontal wind of speed mean + (peak - mean) exp(-|s - chainage| / decay_length) at s.

    Attributes:
        mean_speed: The speed far from the peak, m/s.
        peak_speed: The speed at the peak, m/s. Equal to the mean for a uniform wind.
        chainage: The chainage of the peak, m.
        decay_length: The distance over which the excess speed falls by a factor e, m.
        direction: Where it blows to, rad, anticlockwise from the track's direction at chainage
            zero. The default blows from right to left.
        is_standard: Whether `Gust.standard` made it. Verdicts then say that it is unverified.
    """

    mean_speed: float
    peak_speed: float
    chainage: float
    decay_length: float
    direction: float = math.pi / 2
    is_standard: bool = field(default=False, kw_only=True)

    def __post_init__(self) -> None:
        require_non_negative("Gust", mean_speed=self.mean_speed, peak_speed=self.peak_speed)
        require_positive("Gust", decay_length=self.decay_length)
        require_finite("Gust", chainage=self.chainage, direction=self.direction)
        if self.peak_speed < self.mean_speed:
            raise InputError("Gust: peak_speed is below mean_speed. Give at least the mean.")

    @classmethod
    def uniform(cls, speed: float, direction: float = math.pi / 2) -> "Gust":
        """A wind with no peak."""
        return cls(speed, speed, 0.0, 1.0, direction)

    @classmethod
    def standard(cls, peak_speed: float, chainage: float, direction: float = math.pi / 2) -> "Gust":
        """The gust of EN 14067-6, whose mean speed and decay length follow from its peak, m/s.

        Its formulae were taken from secondary sources, and are unverified. The standard averages
        it over a car: give that length as the body's `averaging_length`.
        """
        require_non_negative("Gust", peak_speed=peak_speed)
        require_finite("Gust", direction=direction)
        mean, length = peak_speed / _GUST_FACTOR, 1.0
        if mean > 0:
            decay = math.hypot(_DECAY[0] * math.cos(direction), _DECAY[1] * math.sin(direction))
            length = 2 * _DURATION_FACTOR * mean_gust_duration(mean) * mean / decay
        return cls(mean, peak_speed, chainage, length, direction, is_standard=True)


def mean_gust_duration(mean_speed: float) -> float:
    """The mean duration of a gust by EN 14067-6, s: half the mean period of its spectrum."""

    def density(frequency: float, power: int) -> float:
        reduced = frequency * _LENGTH_SCALE / mean_speed
        return frequency**power * (1 + 70.7 * reduced**2) ** (-5 / 6)

    zeroth, second = (scipy.integrate.quad(density, *_BAND, (n,), epsabs=0.0)[0] for n in (0, 2))
    return 0.5 * math.sqrt(zeroth / second)


def gust_field(gust: Gust, line: Line) -> GustField:
    """Pack a gust that blows across `line`."""
    return GustField(
        float(gust.mean_speed),
        float(gust.peak_speed - gust.mean_speed),
        float(gust.chainage),
        float(gust.decay_length),
        apply(line.axes, (math.cos(gust.direction), math.sin(gust.direction), 0.0)),
    )
