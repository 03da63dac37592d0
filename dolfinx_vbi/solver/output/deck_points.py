"""The operators that give the motion of the deck points, in the track's axes without its cant."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.solver.extent import Extent, decks_under
from dolfinx_vbi.structure.deck.on_beams import upright_axes
from dolfinx_vbi.structure.model.operators import block_diagonal
from dolfinx_vbi.track.alignment import Alignment

type TrackMotion = Callable[[Alignment, int, Array], sparse.csr_array | Array]


def deck_probes(motion: TrackMotion, unknowns: int, extent: Extent) -> sparse.csr_array:
    """The operator to the deck points, six rows each, from a function like `track_motion`."""
    alignment = extent.passages[0].track.alignment
    decks = decks_under(extent.decks, extent.deck_points)
    rows = [sparse.csr_array((0, unknowns))]
    for deck in np.unique(decks).tolist():
        nodes = extent.decks[deck].nodes
        points = np.clip(extent.deck_points[decks == deck], nodes[0], nodes[-1])
        axes = np.repeat(upright_axes(alignment, points).transpose(0, 2, 1), 2, axis=0)
        to_track_axes = block_diagonal(axes)
        rows.append(sparse.csr_array(to_track_axes @ motion(alignment, deck, points)))
    return sparse.vstack(rows, format="csr")
