"""The path of a rigid wheel's centre, where the wheel bridges the hollows of a profile."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._vectors import Array

SPACING = 4e-4
"""The longest distance between the samples of a path, m: far below a contact patch's length."""

_GOLDEN = (math.sqrt(5) - 1) / 2
_NARROWINGS = 30


class CentrePath(NamedTuple):
    """The rise of a wheel's centre by a defect, m, and its slope, at rolled distances, m."""

    distance: Array
    rise: Array
    slope: Array


def envelope(
    profile: Callable[[Array], Array],
    rise: Callable[[Array, Array], Array],
    places: Array,
    reach: float,
    corners: Sequence[float] = (),
) -> tuple[Array, Array]:
    """The highest rise (n,) that any point of a profile gives, and that point's lead (n,), m.

    Args:
        profile: The profile's height at distances along it. It is -inf in a gap.
        rise: The rise of the wheel's centre if it touches at a height, at a lead ahead of it.
        places: Evenly spaced distances of the centre, (n,).
        reach: The largest lead at which the wheel can touch.
        corners: The distances at which the profile has a corner.
    """
    spacing = places[1] - places[0]
    most, count = math.ceil(reach / spacing) + 1, len(places)
    heights = profile(places[0] + spacing * np.arange(-most, count + most))
    best, lead = np.full(count, -np.inf), np.zeros(count)

    def keep(values: Array, leads: Array | float) -> None:
        np.copyto(lead, leads, where=values > best)
        np.maximum(best, values, out=best)

    for shift in range(-most, most + 1):
        ahead = np.array(shift * spacing)
        keep(rise(heights[most + shift : most + shift + count], ahead), ahead)
    low, high = lead - spacing, lead + spacing
    for _ in range(_NARROWINGS):
        left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
        is_left = rise(profile(places + left), left) > rise(profile(places + right), right)
        low, high = np.where(is_left, low, left), np.where(is_left, right, high)
    middle = (low + high) / 2
    keep(rise(profile(places + middle), middle), middle)
    for corner in corners:
        ahead = np.clip(corner - places, -reach, reach)
        values = rise(profile(np.array([corner])), ahead)
        keep(np.where(np.abs(ahead) < reach, values, -np.inf), ahead)
    return best, lead
