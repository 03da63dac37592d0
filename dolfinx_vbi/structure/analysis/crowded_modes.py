"""Bands in which to seek the lowest modes where they crowd together.

Each span of a long viaduct adds a mode to the same narrow range of frequencies, so that their gaps
shrink with the square of its length. From a shift of zero the Lanczos method then needs ever more
iterations. Counting the modes below trial shifts finds a shift among them, from which it does not.
"""

import math
from collections.abc import Callable

# The first shift, 1/s^2, and the ratio by which shifts and the widths of bands grow.
_FIRST, _GROWTH = (2 * math.pi) ** 2, 4.0
# Modes within a narrower band, relative to its shift, count as repeated.
_NARROWEST = 1e-8


def bands_of_lowest(below: Callable[[float], int], count: int) -> list[tuple[float, float, int]]:
    """Bands that hold the `count` lowest modes and at most as many more, unless more repeat.

    Args:
        below: Gives the number of modes below a squared circular frequency, 1/s^2.
        count: At most the number of all modes.

    Returns:
        The ends of each band, 1/s^2, and its number of modes. The lowest band comes first. If too
        many modes repeat, there is no band.
    """
    low, high, under = 0.0, _FIRST, 0
    while (within := below(high)) < count:
        low, high, under = high, _GROWTH * high, within
    while within > 2 * count:
        if high - low < _NARROWEST * high:
            return []
        if (found := below(middle := (low + high) / 2)) < count:
            low, under = middle, found
        else:
            high, within = middle, found
    bands = [(low, high, within - under)]
    # Each band is about as wide as its distance from the crowd.
    while under:
        low, high, within = max(low - _GROWTH * (high - low), 0.0), low, under
        under = below(low) if low else 0
        bands.append((low, high, within - under))
    return [band for band in reversed(bands) if band[2]]
