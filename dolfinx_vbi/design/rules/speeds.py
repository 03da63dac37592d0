"""The speeds of a design check, so close together that no resonance lies between them."""

import math
from collections.abc import Iterable
from itertools import pairwise

# A train of n equal intervals excites half the power at this over n beside its resonance.
_LOBE = 0.44
_SHORTEST_STEP, _LONGEST_STEP = 0.5, 5.0  # km/h

BAND = 0.7
"""The ratio of the lowest speed of a band to its highest."""

NEAR_THE_LIMIT = 0.5
"""The utilisation in the slowest band from which a slower one is run.

By the signatures of HSLM-A, the band below 144 km/h reaches up to 1.9 times the acceleration of the
one above, on simple spans from 7 to 45 m.
"""


def half_width(speed_kmh: float, damping: float, frequency_hz: float, train_length: float) -> float:
    """The distance in km/h from a mode's resonant speed at which the response is 0.7 of its peak.

    Damping widens the peak, and so does a train that is only a few wavelengths long, m.
    """
    wavelength = speed_kmh / 3.6 / frequency_hz
    return speed_kmh * math.hypot(damping, _LOBE * wavelength / max(train_length, wavelength))


def speed_grid(
    lowest: float, highest: float, damping: float, cutoff_hz: float, train_length: float
) -> list[float]:
    """Speeds, km/h, of which one is within the half width of any resonance up to the cut-off."""
    speeds = [lowest]
    while speeds[-1] < highest:
        step = min(2 * half_width(speeds[-1], damping, cutoff_hz, train_length), _LONGEST_STEP)
        speeds.append(speeds[-1] + _SHORTEST_STEP * max(step // _SHORTEST_STEP, 1))
    return [round(speed, 6) for speed in (*speeds[:-1], highest)]


def needs_slower_band(lowest: float, utilisations: Iterable[tuple[float, float]]) -> bool:
    """Whether runs that pass could fail below the `lowest` speed, from pairs of km/h and usage."""
    pairs = list(utilisations)
    slow = [used for speed, used in pairs if speed <= lowest / BAND]
    return max(slow, default=0.0) >= NEAR_THE_LIMIT and max(used for _, used in pairs) <= 1


def missed_share(
    speeds_kmh: list[float], damping: float, frequency_hz: float, train_length: float
) -> float:
    """The most by which a mode's resonance between these speeds exceeds both, as a share."""
    gaps = (
        (high - low) / (2 * half_width(low, damping, frequency_hz, train_length))
        for low, high in pairwise(speeds_kmh)
    )
    return math.hypot(1, max(gaps, default=0.0)) - 1
