"""Operators from the six components of every node to the motion of a mesh's groups."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.grid import block_matrix, rigid_transfer
from dolfinx_vbi.structure.meshed.cells import (
    DIMENSIONS,
    gauss_rule,
    nearest_cells,
    shapes,
    tangents,
)
from dolfinx_vbi.structure.meshed.fits import fit_equations, interpolation
from dolfinx_vbi.structure.meshed.layout import Layout
from dolfinx_vbi.structure.meshed.mesh import Cells
from dolfinx_vbi.structure.meshed.regions import Tie
from dolfinx_vbi.structure.stability import triple


class Samples(NamedTuple):
    """A group's q Gauss points: weights, the operator (q, nodes) to them, and a node near each."""

    weights: Array
    shapes: sparse.csr_array
    nodes: Indices


class Place(NamedTuple):
    """A group that stands for one joint.

    Attributes:
        centre: Its centroid (3,).
        motion: The operator (6, components) to its mean displacement and rotation about that.
        blind: The rigid motions (6, k) that do not move it, such as a turn of a solid's edge.
    """

    centre: Array
    motion: sparse.csr_array
    blind: Array


def samples(layout: Layout, group: str, owner: object) -> Samples:
    """The Gauss points of a group's cells of highest dimension."""
    cells = layout.mesh.cells(group, owner)
    highest = max(DIMENSIONS[kind] for kind in cells)
    weights, operators, nodes = [], [], []
    for kind, block in cells.items():
        if DIMENSIONS[kind] < highest:
            continue
        if kind == "point":
            values, measures = np.ones((1, 1)), np.ones((len(block), 1))
        else:
            places, shares = gauss_rule(kind, 4)
            sides = tangents(kind, layout.points[block], places)
            values, measures = (
                shapes(kind, places)[0],
                shares * np.linalg.det(sides @ sides.mT) ** 0.5,
            )
        weights.append(measures.ravel())
        operators.append(interpolation(values, block[:, None], len(layout.points)))
        nodes.append(np.repeat(block[:, -1], len(values)))
    operator = sparse.vstack(operators, format="csr")
    return Samples(np.concatenate(weights), operator, np.concatenate(nodes))


def place(layout: Layout, group: str, owner: object) -> Place:
    """The rigid motion that fits a group best. The edges of shells count by their thickness."""
    weights, operator, nodes = samples(layout, group, owner)
    if layout.thickness[nodes].all():
        weights = weights * layout.thickness[nodes]
    weights = weights / weights.sum()
    origin = layout.points[nodes[0]]
    points = operator @ (layout.points - origin)
    centre = weights @ points
    one_fit = np.zeros(len(weights), dtype=np.int64)
    (matrix,), sides = fit_equations(1, one_fit, weights, points - centre, operator, 6)
    turning = (operator != 0) @ (layout.gyration == 0).astype(float) == 0
    turns = weights * layout.gyration[nodes] * turning
    rotations = np.diag([0.0, 0, 0, 1, 1, 1])
    sides += sparse.kron(sparse.csr_array([turns @ operator]), sparse.csr_array(rotations), "csr")
    values, vectors = np.linalg.eigh(matrix + turns.sum() * rotations)
    seen = values > 1e-12 * values.max()
    inverse = (vectors[:, seen] / values[seen]) @ vectors[:, seen].T
    inverse[np.abs(inverse) < 1e-13 * np.abs(inverse).max()] = 0.0
    return Place(origin + centre, sparse.csr_array(inverse) @ sides, vectors[:, ~seen])


def tie_sides(layout: Layout, tie: Tie) -> tuple[sparse.csr_array, sparse.csr_array]:
    """Operators to the components of the nodes that follow, and to the motion that they take."""
    nodes = np.setdiff1d(layout.mesh.nodes(tie.group, tie), layout.mesh.nodes(tie.to, tie))
    if not len(nodes):
        raise InputError(f"{tie}: the groups already share all these nodes. Remove the tie.")
    points = layout.points[nodes]
    own = layout.mesh.cells(tie.to, tie).items()
    gaps = np.array([_nearest(layout, kind, cells, points)[2] for kind, cells in own])
    distances = np.linalg.norm(gaps, axis=2)
    arms = gaps[np.argmin(distances, axis=0), np.arange(len(nodes))]
    worst = np.argmax(distances.min(axis=0))
    if (distance := distances[:, worst].min()) > tie.reach:
        raise InputError(
            f"{tie}: the node at {triple(points[worst])} is {distance:.4g} m from '{tie.to}'. "
            f"Check the groups, or give a reach above {tie.reach:g} m."
        )
    leading = _leading_cells(layout, tie).items()
    candidates = [_leader(layout, kind, cells, points - arms, arms) for kind, cells in leading]
    rows = np.flatnonzero(layout.active[nodes])
    nearest = np.argmin([distance for distance, _ in candidates], axis=0)[rows // 6]
    led = sparse.vstack([motion for _, motion in candidates], format="csr")
    following = (6 * nodes[:, None] + np.arange(6)).ravel()[rows]
    return selection(following, layout.active.size), led[6 * len(nodes) * nearest + rows]


def selection(columns: Indices, size: int) -> sparse.csr_array:
    """The operator that picks these of `size` values."""
    entries = (np.ones(len(columns)), columns, np.arange(len(columns) + 1))
    return sparse.csr_array(entries, shape=(len(columns), size))


def _leading_cells(layout: Layout, tie: Tie) -> Cells:
    """The group's own cells, or where they have no rotations the solids that they bound."""
    nodes = layout.mesh.nodes(tie.to, tie)
    cells = layout.mesh.cells(tie.to, tie)
    if solids := {kind: block for kind, block in cells.items() if DIMENSIONS[kind] == 3}:
        return solids
    if layout.active[nodes].all():
        return cells
    least = min(block.shape[1] for block in cells.values())
    touching = {
        kind: elements.cells[np.isin(elements.cells, nodes).sum(axis=1) >= least]
        for kind, elements in layout.elements.items()
    }
    return {kind: block for kind, block in touching.items() if len(block)}


def _nearest(
    layout: Layout, kind: str, cells: Indices, points: Array
) -> tuple[Indices, Array, Array]:
    """For each point the nodes of the nearest cell, the place in that cell, and the gap."""
    if kind == "point":
        nodes = cells[KDTree(layout.points[cells[:, 0]]).query(points)[1]]
        return nodes, np.zeros((len(points), 0)), points - layout.points[nodes[:, 0]]
    nearest, places, gaps = nearest_cells(kind, layout.points[cells], points)
    return cells[nearest], places, gaps


def _leader(
    layout: Layout, kind: str, cells: Indices, points: Array, arms: Array
) -> tuple[Array, sparse.csr_array]:
    """How far n points are from cells, and the operator (6 n, components) to their arms' ends."""
    nodes, places, gaps = _nearest(layout, kind, cells, points)
    values, slopes = (np.ones(nodes.shape), places) if kind == "point" else shapes(kind, places)
    blocks = values[..., None, None] * np.eye(6)
    if DIMENSIONS[kind] == 3:
        corners = layout.points[nodes]
        gradients = np.linalg.solve(slopes @ (corners - corners[:, :1]), slopes).mT
        # A solid turns by half the curl of its displacement.
        blocks[..., 3:, :] = 0.0
        blocks[..., 3:, :3] = np.cross(np.eye(3), gradients[..., None, :]) / 2
    blocks = rigid_transfer(gaps + arms)[:, None] @ blocks
    rows = np.repeat(np.arange(len(points)), nodes.shape[1])
    counts = (len(points), len(layout.points))
    motion = block_matrix(rows, nodes.ravel(), blocks.reshape(-1, 6, 6), counts)
    return np.linalg.norm(gaps, axis=1), motion
