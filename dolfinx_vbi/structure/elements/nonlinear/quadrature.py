"""The points at which nonlinear cells are integrated."""

from typing import NamedTuple

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.structure.elements.regions import Shell, Solid
from dolfinx_vbi.structure.elements.shell import linear as shells
from dolfinx_vbi.structure.mesh.reference_cells import gauss_rule, shapes, tangents


class CellRule(NamedTuple):
    """A reference rule of p points, and in c cells their volumes, axes as rows, and shapes."""

    places: Array
    volumes: Array
    axes: Array
    shapes: Array


def cell_rule(
    cell: str, nodes: Array, region: Shell | Solid, places: Array, weights: Array
) -> CellRule:
    """A reference quadrature rule, mapped to the cells with `nodes` (c, n, 3)."""
    sides = tangents(cell, nodes, places)
    if isinstance(region, Shell):
        axes = shells.point_axes(cell, nodes, shells.cell_directions(cell, nodes, region), sides)
    else:
        axes = np.broadcast_to(np.eye(3), sides.shape)
    jacobians = sides @ axes[:, :, : sides.shape[2]].mT
    values, slopes = shapes(cell, places)
    values = np.broadcast_to(values[:, None], (*sides.shape[:2], 1, values.shape[1]))
    table = np.concatenate([values, np.linalg.solve(jacobians, slopes)], axis=2)
    return CellRule(places, weights * np.abs(np.linalg.det(jacobians)), axes, table)


def vertex_fit(cell: str, degree: int) -> Array:
    """The least-squares fit (vertices, p) from values at p Gauss points to the vertices."""
    places, weights = gauss_rule(cell, degree)
    roots = np.sqrt(weights)
    return np.linalg.pinv(roots[:, None] * shapes(cell, places, 1)[0]) * roots
