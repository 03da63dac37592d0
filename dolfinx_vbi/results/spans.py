"""The spans under a track, and the stations at which the assessment watches them."""

from dataclasses import dataclass, field

import numpy as np

from dolfinx_vbi._vectors import Array, Indices

TWIST_BASE = 3.0
"""The length over which twist is measured, m."""

JOINT_WIDTH = 1e-4
"""A deck that starts where another ends is watched this far from the joint, m."""

_SAME_PLACE = 2e-6


@dataclass(frozen=True, eq=False)
class Spans:
    """Chainages along one track, m.

    Attributes:
        decks: The start and end of each continuous deck, (decks, 2).
        supports: Ascending, with the ends of the decks.
    """

    decks: Array = field(default_factory=lambda: np.zeros((0, 2)))
    supports: Array = field(default_factory=lambda: np.zeros(0))

    def end_stations(self) -> Array:
        """Where the start and the end of each deck are watched, in turn."""
        ends = np.array(self.decks, dtype=float)
        ends[1:, 0] = np.maximum(ends[1:, 0], ends[:-1, 1] + JOINT_WIDTH)
        return ends.ravel()

    def stations(self, asked: Array) -> Array:
        """The `asked` points with the ends, the quarter points and the twist bases of all spans."""
        points = [asked, self.end_stations()]
        for start, end in self.decks:
            own = self.supports[
                (self.supports > start - JOINT_WIDTH) & (self.supports < end + JOINT_WIDTH)
            ]
            quarters = np.linspace(own[:-1], own[1:], 5).ravel()
            more = np.concatenate([quarters, own - TWIST_BASE, own + TWIST_BASE])
            points.append(more[(more > start + 2 * JOINT_WIDTH) & (more < end - JOINT_WIDTH)])
        stations = np.unique(np.concatenate(points))
        return stations[np.diff(stations, prepend=-np.inf) > _SAME_PLACE]


def nearest(ascending: Array, places: Array) -> Indices:
    """The index of the entry that is nearest to each place."""
    return np.searchsorted((ascending[:-1] + ascending[1:]) / 2, places)
