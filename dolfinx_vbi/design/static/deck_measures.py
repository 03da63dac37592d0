"""The measures of the deck's deformation under one track, as operators on the unknowns."""

from typing import Any

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.results.assessment.deck_motion import GAUGE, joints, twist_operator
from dolfinx_vbi.results.survey.spans import TWIST_BASE, Spans, nearest
from dolfinx_vbi.solver.extent import decks_under
from dolfinx_vbi.structure.builders.track.modelled_track import bare
from dolfinx_vbi.structure.deck.on_beams import upright_axes
from dolfinx_vbi.structure.elements.regions import Solid
from dolfinx_vbi.structure.protocol import Structure
from dolfinx_vbi.structure.spans.lines import deck_line
from dolfinx_vbi.track.alignment import Alignment

FORWARD, SWAY, LIFT, ROLL, PITCH, YAW = range(6)

# With this many in a span, a deflection between stations is at most 0.2 % greater.
_STATIONS_IN_A_SPAN = 24
_WIDEST_SPACING = 1.5  # m


class DeckMeasures:
    """The deck under one track, without any modelled track. Motions are those of the rail tops.

    Attributes:
        spans: Its decks and supports.
        stations: The chainages at which it is judged, m, (n,).
        joints: The chainages of the joints, with the ground or between two decks, m.
        signs: The signs (ends, joints) that give the motion across each joint.
        heights: The height of the rail tops above the deck's axis or surface at each end, m.
        is_solid: Whether that surface is the deck's top, as a solid's is.
    """

    def __init__(self, structure: Structure, track: Alignment, spans: Spans) -> None:
        self._bridge: Any = bare(structure)
        self._track, self._unknowns = track, structure.mass.getLocalSize()[0]
        self.spans, ends = spans, spans.end_stations()
        starts, stops = spans.proper()
        self._borders = (stops[:-1] + starts[1:]) / 2
        # Multiples of four, which hold the quarter points.
        counts = np.maximum(
            _STATIONS_IN_A_SPAN, 4 * np.ceil((stops - starts) / 4 / _WIDEST_SPACING)
        )
        inner = [
            np.linspace(start, stop, int(count) + 1)[1:-1]
            for start, stop, count in zip(starts, stops, counts, strict=True)
        ]
        self.stations = spans.stations(np.concatenate(inner))
        self.joints, self.signs = joints(ends)
        self._ends = nearest(self.stations, ends)
        decks = self._bridge.decks(track)
        under = decks_under(decks, self.stations)
        own = [self.stations[under == k].clip(*each) for k, each in enumerate(spans.decks)]
        motion = sparse.vstack([self._bridge.track_motion(track, *at) for at in enumerate(own)])
        axes = upright_axes(track, self.stations)
        line = deck_line(self.stations, motion.tocsr(), axes, np.zeros((len(axes), 3)))
        self._motion = self._widened(line.operator)
        find_arms = getattr(self._bridge, "_track_arms", lambda *_: np.zeros((2, 3)))
        arms = np.vstack([find_arms(track, *at) for at in enumerate(spans.decks)])
        self.heights: Array = np.einsum("ni,ni->n", arms, axes[self._ends, :, 2])
        regions = getattr(self._bridge, "regions", {}).values()
        self.is_solid = bool(regions) and all(isinstance(each, Solid) for each in regions)

    def along(self, motion: int) -> sparse.csr_array:
        """The operator to one of the six motions at the stations, in upright axes."""
        return self._motion[motion::6]

    def at_ends(self, motion: int) -> sparse.csr_array:
        """The operator to one of the six motions at the start and the end of each deck."""
        return self._motion[6 * self._ends + motion]

    def across_joints(self, at_ends: sparse.csr_array) -> sparse.csr_array:
        """The operator to a motion across each joint, from that to the motion of each end."""
        return sparse.csr_array(self.signs.T) @ at_ends

    def span_of(self, chainages: Array) -> Indices:
        """The index of the span that each chainage is on, or else of the nearest."""
        return np.searchsorted(self._borders, chainages)

    def continuous_spans(self) -> Indices:
        """For each span, the number of spans of its deck."""
        decks = np.searchsorted(self.spans.decks[:, 1], np.mean(self.spans.proper(), axis=0))
        return np.bincount(decks)[decks]

    def twists(self) -> tuple[Array, sparse.csr_array, Array]:
        """The middles of the bases, the operator to the deck's twist, and the track's own, m."""
        operator, middles = twist_operator(self.stations, self.spans.end_stations())
        rear, front = (self._cross_level(middles + side * TWIST_BASE / 2) for side in (-1, 1))
        return middles, operator @ self.along(ROLL), front - rear

    def lifts_under_rails(self) -> list[sparse.csr_array]:
        """The operators to the lift of each end, under the right rail and under the left one."""
        if not hasattr(self._bridge, "_lines_beside"):
            return [self.at_ends(LIFT) + side * GAUGE / 2 * self.at_ends(ROLL) for side in (-1, 1)]
        # Each rail leaves a skew deck at a chainage of its own.
        lifts = []
        for deck in range(len(self.spans.decks)):
            lines = self._bridge._lines_beside(self._track, deck, GAUGE / 2, 2)
            places = np.array([(end, left) for left, *ends in lines for end in ends])
            places, motion = self._bridge._surface_motion(self._track, deck, places)
            ups = upright_axes(self._track, places[:, 0])[..., 2]
            lifts.append(
                sparse.block_diag([sparse.csr_array(up[None]) for up in ups], "csr") @ motion
            )
        return [
            self._widened(sparse.vstack([each[2 * rail : 2 * rail + 2] for each in lifts]))
            for rail in range(2)
        ]

    def _cross_level(self, chainages: Array) -> Array:
        """The height of the left rail above the right one, m."""
        lefts = self._track.frames(chainages)[1][..., 1]
        return GAUGE * np.einsum("ni,ni->n", lefts, upright_axes(self._track, chainages)[..., 2])

    def _widened(self, operator: sparse.sparray) -> sparse.csr_array:
        """An operator with the unknowns of a modelled track, which come after the bridge's."""
        widened = sparse.csr_array(operator)
        widened.resize((widened.shape[0], self._unknowns))
        return widened
