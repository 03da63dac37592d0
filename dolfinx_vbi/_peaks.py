"""The peaks of a short curve, as `scipy.signal` finds them, which takes long to import."""

import numpy as np

from dolfinx_vbi._vectors import Array, Indices


def prominent_peaks(values: Array, least: float) -> tuple[Indices, Array]:
    """The inner maxima with at least a prominence, and their prominences.

    A prominence is the least descent on a way to a higher point or to an end. Of a flat top, the
    middle counts.
    """
    changes = np.flatnonzero(steps := np.diff(values))
    is_top = (steps[changes[:-1]] > 0) & (steps[changes[1:]] < 0)
    peaks = (changes[:-1] + 1 + changes[1:])[is_top] // 2

    def descent(way: Array) -> float:
        return float(way[0] - way[: (way > way[0]).argmax() or None].min())

    prominences = np.array([min(descent(values[at:]), descent(values[at::-1])) for at in peaks])
    return peaks[prominences >= least], prominences[prominences >= least]
