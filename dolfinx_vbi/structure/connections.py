"""Supports and links as sparse operators, and the elimination of what they fix."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.sparse import coo_array, csr_array, diags_array, eye_array

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.structure.grid import Grid, connected
from dolfinx_vbi.structure.parts import Link, Support
from dolfinx_vbi.structure.properties import COMPONENTS

# A constraint that is this nearly a combination of others repeats them. Map coordinates are
# rounded to about 1e-9 m, so the limit cannot be much lower.
_REDUNDANT = 1e-7
_ROUND_OFF = 1e-14


class Connections:
    """The n supports and links of a grid, with six rows each.

    Attributes:
        parts: The supports, then the links.
        nodes: The nodes that they hold.
        opening: The operator (6 n, components) to the motion across each bearing, in its axes.
        fixed: Which rows (6 n,) are held rigidly.
        stiffness: The spring constant (6 n,) of each row.
        damping: The viscous constant (6 n,) of each row.
        independent: The ascending components that remain as unknowns.
        expansion: The operator (components, unknowns) from the unknowns to all components.
        holding: The operator (6 n, components) from the nodes' unbalanced forces to those in the
            fixed rows. Where constraints repeat each other it gives the least such forces.
    """

    def __init__(self, grid: Grid, supports: Sequence[Support], links: Sequence[Link]) -> None:
        self.parts: list[Support | Link] = [*supports, *links]
        near = [grid.node(part.joint, part) for part in self.parts]
        far = [-1] * len(supports) + [grid.node(link.other, link) for link in links]
        self.nodes = {*near, *far} - {-1}
        self.opening = grid.attachment_motion(self.parts, near) - grid.attachment_motion(
            self.parts, far
        )
        bearings = [part.bearing for part in self.parts]
        self.fixed = np.array([c in b.fixed for b in bearings for c in COMPONENTS], dtype=bool)
        self.stiffness = np.array([b.stiffness for b in bearings], dtype=float).ravel()
        self.damping = np.array([b.damping for b in bearings], dtype=float).ravel()
        tied = [(a, b) for a, b, c in zip(near, far, bearings, strict=True) if b >= 0 and c.fixed]
        self._eliminate(np.repeat(connected(len(grid.points), tied)[near], 6))

    def matrix(self, constants: Array) -> csr_array:
        """The matrix over all components of springs or dampers (6 n,) across the bearings."""
        return quadratic_form(self.opening, constants)

    def _eliminate(self, row_clusters: Indices) -> None:
        """Solve the constraints of each cluster of tied joints for some of its components."""
        size = self.opening.shape[1]
        expansion = eye_array(size, format="csr")
        kept = np.ones(size, dtype=bool)
        self.holding = csr_array(self.opening.shape)
        for cluster in np.unique(row_clusters[self.fixed]):
            rows = np.flatnonzero(self.fixed & (row_clusters == cluster))
            columns = np.unique(self.opening[rows].indices)
            constraints = self.opening[rows][:, columns].toarray()
            triangle, order = qr(constraints, mode="r", pivoting=True)
            rank = np.count_nonzero(np.abs(np.diag(triangle)) > _REDUNDANT * abs(triangle[0, 0]))
            bound, free = np.split(columns[order], [rank])
            weights = -solve_triangular(triangle[:rank, :rank], triangle[:rank, rank:])
            expansion += _scattered(weights, bound, free, expansion.shape)
            kept[bound] = False
            forces = np.linalg.pinv(constraints.T, rtol=_REDUNDANT)
            self.holding += _scattered(forces, rows, columns, self.holding.shape)
        self.independent = np.flatnonzero(kept)
        self.expansion = expansion[:, self.independent]


def quadratic_form(operator: csr_array, constants: Array) -> csr_array:
    """The transpose of `operator`, times the diagonal matrix of `constants`, times `operator`."""
    return (operator.T @ diags_array(constants) @ operator).tocsr()


def _scattered(block: Array, rows: Indices, columns: Indices, shape: tuple[int, int]) -> coo_array:
    row, column = np.nonzero(np.abs(block) > _ROUND_OFF)
    return coo_array((block[row, column], (rows[row], columns[column])), shape=shape)
