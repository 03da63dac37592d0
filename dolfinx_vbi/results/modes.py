"""A structure's modes as its track feels them, and the cut-off frequency that they give."""

from typing import NamedTuple

import numpy as np

from dolfinx_vbi._vectors import Array

TORSION_RADIUS = 4.0
"""A mode that turns the track about an axis nearer than this is torsional, m."""

_LEAST_CUTOFF = 30.0
# Of the largest motion that any mode of unit mass gives the track.
_FELT_ABOVE = 0.02


class TrackModes(NamedTuple):
    """The lowest modes along a track.

    Attributes:
        frequencies: Ascending, Hz.
        chainages: m.
        shapes: Displacement and rotation in track axes at unit modal mass, (modes, chainages, 6).
    """

    frequencies: Array
    chainages: Array
    shapes: Array

    @property
    def kinds(self) -> list[str]:
        """How each one mainly moves the track. It is "other" if it hardly does."""
        x, y, z, roll = np.linalg.norm(self.shapes[..., :4], axis=1).T
        across, turning = np.hypot(y, z), TORSION_RADIUS * roll
        size = np.maximum.reduce([x, across, turning])
        conditions = [size < _FELT_ABOVE * size.max(), size == x, size == turning, y > z]
        return np.select(
            conditions, ["other", "longitudinal", "torsional", "lateral"], "vertical"
        ).tolist()

    @property
    def vertical(self) -> Array:
        """The frequencies of the vertical modes, Hz."""
        return self.frequencies[np.array(self.kinds) == "vertical"]


def deck_cutoff(modes: TrackModes | None) -> tuple[float, str]:
    """The highest frequency that counts in a deck's acceleration, Hz, and why."""
    if modes is None:
        return _LEAST_CUTOFF, "the least value, as no modes were computed"
    vertical = modes.vertical.tolist()
    if len(vertical) < 3:
        known = [_LEAST_CUTOFF, *(1.5 * f for f in vertical[:1]), float(modes.frequencies[-1])]
        basis = f"a lower bound, as the lowest {len(modes.kinds)} modes lack a third vertical one"
        return max(known), basis
    first, _, third = vertical[:3]
    basis = (
        f"the greatest of 30 Hz, 1.5 x {first:.3g} Hz and the third vertical mode at {third:.3g} Hz"
    )
    return max(_LEAST_CUTOFF, 1.5 * first, third), basis
