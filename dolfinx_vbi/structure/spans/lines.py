"""Lines along a deck, with the motion of the deck itself and not that of a track above it."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from dolfinx_vbi._span_rules import SHORTEST_SPAN
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.structure.deck.on_surfaces import _line_coordinates
from dolfinx_vbi.structure.geometry import rigid_transfer, rigid_turn
from dolfinx_vbi.structure.materials.devices import ViscousDamper
from dolfinx_vbi.structure.model.operators import block_diagonal
from dolfinx_vbi.structure.protocol import Structure
from dolfinx_vbi.track.alignment import Alignment

_WIDEST_PIER = 5.0 - 1e-6  # m
# The tangent of the greatest skew of a row of bearings.
_SKEWEST_ROW = 2.0


class DeckLine(NamedTuple):
    """A line of n samples along one continuous deck.

    Attributes:
        chainages: The samples' ascending chainages, with both ends of the deck, m, (n,).
        operator: The operator from local dofs to the deck's displacement and rotation, in axes that
            point forward, left and up, (6 n, local unknowns). The ranks' products add up.
        supports: Ascending chainages of the supports between the ends, m. None if not known.
        grounded: Chainages abreast of which the structure stands on the ground, m. The deck may
            have a support there.
    """

    chainages: Array
    operator: sparse.csr_array
    supports: Array | None = None
    grounded: tuple[float, ...] = ()

    @property
    def lengths(self) -> Array:
        """The tributary length of deck of each sample, m, (n,)."""
        middles = (self.chainages[:-1] + self.chainages[1:]) / 2
        return np.diff(middles, prepend=self.chainages[0], append=self.chainages[-1])

    def component(self, index: int) -> sparse.csr_array:
        """The rows (n, local unknowns) of one of the six motions."""
        return self.operator[index::6]

    def spans(self) -> Array:
        """The start and end of each span, m, (spans, 2).

        A short overhang is no span, and nor is the stretch between two rows of bearings on one
        pier.
        """
        inner = () if self.supports is None else self.supports
        ends = np.array([self.chainages[0], *inner, self.chainages[-1]])
        lengths = np.diff(ends)
        beside = np.minimum(np.append(0, lengths[:-1]), np.append(lengths[1:], 0))
        is_on_a_pier = lengths < np.minimum(_WIDEST_PIER, beside / 4)
        is_span = (lengths >= min(SHORTEST_SPAN, lengths.max())) & ~is_on_a_pier
        return np.column_stack([ends[:-1], ends[1:]])[is_span]


def deck_line(chainages: Array, motion: sparse.csr_array, axes: Array, arms: Array) -> DeckLine:
    """The deck line through the points from which the offsets `arms` (n, 3) reach n stations.

    Args:
        chainages: The chainages of the stations, m.
        motion: The operator (6 n, local unknowns) to their motion, in global axes.
        axes: Columns forward, left and up, (n, 3, 3).
        arms: The offsets from the deck to the stations, m, global axes.
    """
    to_deck = block_diagonal(rigid_turn(axes.mT) @ rigid_transfer(-arms))
    return DeckLine(chainages, sparse.csr_array(to_deck @ motion))


def with_midpoints(nodes: Array) -> Array:
    """Ascending chainages, and those halfway between them."""
    return np.union1d(nodes, (nodes[:-1] + nodes[1:]) / 2)


def lines_under(structure: Structure, track: Alignment) -> list[DeckLine]:
    """The line under a track on each of its decks, without supports. Collective.

    On beams it is their axis, and on shells and solids their surface. A structure of the user's
    does not tell where that is, so there it is the track's centre line.
    """
    find_arms = getattr(structure, "_track_arms", lambda _, __, at: np.zeros((len(at), 3)))
    points: Array | list[Array] = getattr(structure, "_ground_points", list)()
    grounded, lines = _rows_under(track, np.array(points)).tolist() if len(points) else [], []
    for deck, (nodes,) in enumerate(structure.decks(track)):
        at = with_midpoints(nodes)
        motion, arms = structure.track_motion(track, deck, at), find_arms(track, deck, at)
        line = deck_line(at, motion, track.deck_axis().frames(at)[1], arms)
        lines.append(line._replace(grounded=tuple(c for c in grounded if at[0] < c < at[-1])))
    return lines


def _rows_under(track: Alignment, points: Array) -> Array:
    """The chainage (n,) at which a track crosses the row of each support at `points` (n, 3).

    A row runs to the nearest support on the track's other side. The outer bearings of a skew one
    are abreast of the span, which they do not divide.
    """
    plan = _line_coordinates(track, points, upright=True)[:, :2]
    chainages, is_left = plan[:, 0].copy(), plan[:, 1] > 0
    for side in (is_left, ~is_left) if 0 < is_left.sum() < len(plan) else ():
        own, others = plan[side], plan[~side]
        along, across = (others[KDTree(others).query(own)[1]] - own).T
        is_row = np.abs(along) <= _SKEWEST_ROW * np.abs(across)
        chainages[side] -= is_row * along * own[:, 1] / across
    return chainages


def carries_load(support: object) -> bool:
    """Whether a support holds a translation at rest, as a dashpot alone does not."""
    held: Any = getattr(support, "bearing", support)
    springs = [*getattr(held, "stiffness", ())][:3] + [
        not isinstance(device, ViscousDamper) for device in getattr(held, "devices", ())
    ]
    return any(springs) or any(component.startswith("u") for component in held.fixed)
