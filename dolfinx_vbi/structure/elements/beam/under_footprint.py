"""The section forces of a mesh's beams that carry the track, under the footprint of an axle."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.structure.builders.frame.grid import cell_shapes
from dolfinx_vbi.structure.deck.on_surfaces import DeckSurface
from dolfinx_vbi.structure.elements.beam.section_forces import (
    exact_influence,
    extrapolated_influence,
    extrapolation,
    strain_blocks,
)
from dolfinx_vbi.structure.geometry import rigid_transfer, section_axes
from dolfinx_vbi.structure.mesh.reference_cells import tangents
from dolfinx_vbi.track.alignment import Alignment


@dataclass(frozen=True, eq=False)
class MeshSections:
    """`BeamSections` of one section, whose forces are the mean of those in m cells.

    Attributes:
        surface: The deck, in which each wide beam is a strip.
        nodes: The cells' start, end and middle, m, (m, 3, 3), the same on all ranks.
        fractions: Where the section is in each, (m,).
        ups: The direction (m, 3) that gives its z axis in each.
        to_centres: From the forces about each cell's axis to the section forces, (m, 6, 6).
    """

    surface: DeckSurface
    nodes: Array
    fractions: Array
    ups: Array
    to_centres: Array
    count: int = 1

    def correction(self, track: Alignment, deck: int, chainages: Array) -> sparse.csr_array:
        """Operator (6 n, 6 m) from loads on m stations to what the section forces lack."""
        work = sum(
            self.surface.fit_on_patch(track, deck, chainages, nodes[2], partial(self._field, cell))
            for cell, nodes in enumerate(self.nodes)
        )
        return sparse.csr_array(np.transpose(work) / len(self.nodes))

    def _field(self, cell: int, points: Array, fractions: Array) -> Array:
        """The correction (q, 3, 6) per unit force on q points, at fractions of a cell's strip."""
        nodes, here = self.nodes[cell], self.fractions[[cell]]
        (along,) = tangents("interval", nodes[None], np.array([[0.0], [1.0], here]))
        strains = strain_blocks(along[:2], self.ups[[cell]])
        (of_nodes,) = extrapolated_influence(*strains, extrapolation(here, 0.0))
        values = cell_shapes(fractions)
        from_axis = rigid_transfer(points - values @ nodes).mT
        found = np.einsum("qa,aij->qij", values, of_nodes) @ from_axis
        axes = section_axes(along[2], self.ups[cell])
        exact = exact_influence(axes, points - cell_shapes(here) @ nodes)
        # Each row of points stands for a length of the cell, partly beyond the section.
        rows, row = np.unique(fractions.round(9), return_inverse=True)
        edges = np.concatenate([[0.0], (rows[:-1] + rows[1:]) / 2, [1.0]])
        beyond = ((edges[1:] - here) / np.diff(edges)).clip(0, 1)[row]
        return (self.to_centres[cell] @ (beyond[:, None, None] * exact - found))[..., :3].mT
