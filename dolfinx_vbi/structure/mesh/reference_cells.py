"""Second-order reference cells, with their nodes in Basix's order."""

from collections.abc import Mapping
from functools import cache
from itertools import chain

import basix
import numpy as np
from scipy.spatial import KDTree

from dolfinx_vbi._vectors import Array, Indices

DIMENSIONS = {
    "point": 0,
    "interval": 1,
    "triangle": 2,
    "quadrilateral": 2,
    "tetrahedron": 3,
    "hexahedron": 3,
    "prism": 3,
}

_BY_CORNERS = {2: "interval", 3: "triangle", 4: "quadrilateral"}
_CANDIDATES, _STEPS = 32, 12


@cache
def topology(cell: str) -> list[list[list[int]]]:
    """The vertices of each of a cell's entities, by dimension."""
    return basix.topology(basix.CellType[cell])


@cache
def node_vertices(cell: str) -> list[list[int]]:
    """The vertices in whose middle each node of a second-order cell lies."""
    if cell == "point":
        return [[0]]
    entities = zip(chain(*topology(cell)), chain(*_element(cell, 2).entity_dofs), strict=True)
    return [vertices for vertices, dofs in entities if dofs]


def vertex_count(cell: str) -> int:
    """The number of a cell's corners."""
    return sum(len(vertices) == 1 for vertices in node_vertices(cell))


def reference_nodes(cell: str) -> Array:
    """The nodes (n, dimension) of the reference cell."""
    return _element(cell, 2).points


def faces(cell: str) -> dict[str, Indices]:
    """The nodes (k, n) of a solid's faces or a shell's edges, by their kind. A wedge has two."""
    nodes = [set(vertices) for vertices in node_vertices(cell)]
    found: dict[str, list[list[int]]] = {}
    for face in topology(cell)[-2]:
        kind = _BY_CORNERS[len(face)]
        own = [nodes.index({face[vertex] for vertex in each}) for each in node_vertices(kind)]
        found.setdefault(kind, []).append(own)
    return {kind: np.array(own) for kind, own in found.items()}


def solid_faces(solids: Mapping[str, Indices]) -> dict[str, tuple[Indices, Indices]]:
    """The faces (k, n) of second-order solids by their kind, each with its cell (k,).

    The cells are counted through all kinds of solid.
    """
    found: dict[str, list[tuple[Indices, Indices]]] = {}
    first = 0
    for kind, cells in solids.items():
        for face_kind, nodes in faces(kind).items():
            owners = np.repeat(first + np.arange(len(cells)), len(nodes))
            sides = cells[:, nodes].reshape(-1, nodes.shape[1])
            found.setdefault(face_kind, []).append((sides, owners))
        first += len(cells)
    return {
        kind: (np.vstack([s for s, _ in same]), np.concatenate([o for _, o in same]))
        for kind, same in found.items()
    }


def shapes(cell: str, places: Array, degree: int = 2) -> tuple[Array, Array]:
    """Shape functions (p, n) and their derivatives (p, dimension, n) at p reference points."""
    table = _element(cell, degree).tabulate(1, np.ascontiguousarray(places))[..., 0]
    return table[0], table[1:].swapaxes(0, 1)


def gauss_rule(cell: str, degree: int) -> tuple[Array, Array]:
    """The quadrature points and weights on a reference cell that are exact up to this degree."""
    return basix.make_quadrature(basix.CellType[cell], degree)


def tangents(cell: str, nodes: Array, places: Array) -> Array:
    """The derivatives (m, p, dimension, 3) of position in m cells with `nodes` (m, n, 3)."""
    return shapes(cell, places)[1] @ (nodes - nodes[:, :1])[:, None]


def cell_centres(cell: str, nodes: Array) -> Array:
    """The image (m, 3) of the reference cell's centre in m cells with `nodes` (m, n, 3)."""
    return shapes(cell, reference_nodes(cell).mean(axis=0)[None])[0][0] @ nodes


def point_measures(cell: str, nodes: Array, degree: int) -> Array:
    """The length, area or volume (m, p) that belongs to each point of a Gauss rule."""
    places, weights = gauss_rule(cell, degree)
    sides = tangents(cell, nodes, places)
    return weights * np.sqrt(np.abs(np.linalg.det(sides @ sides.mT)))


def longest_edges(cell: str, nodes: Array) -> Array:
    """The size (m,) of each of the cells with `nodes` (m, n, 3)."""
    start, end = np.transpose(topology(cell)[1])
    return np.linalg.norm(nodes[:, end] - nodes[:, start], axis=2).max(axis=1)


def cells_near(nodes: Array, point: Array) -> Indices:
    """The indices of the cells with `nodes` (m, n, 3) that may be the nearest to a point."""
    # With the cells along the last axis, the reductions run over whole lines of memory.
    offsets = np.ascontiguousarray(nodes.T) - np.asarray(point)[:, None, None]
    reaches = np.sqrt(np.einsum("inm,inm->nm", offsets, offsets).min(axis=0))
    sizes = np.linalg.norm(np.ptp(offsets, axis=1), axis=0)
    return np.flatnonzero(reaches <= reaches.min() + sizes)


def nearest_places(
    cell: str, nodes: Array, points: Array, steps: int = _STEPS
) -> tuple[Array, Array]:
    """The reference point in each of m cells nearest to one of `points`, and the gap (m, 3)."""
    nodes, points = nodes - nodes[:, :1], points - nodes[:, 0]
    places = np.tile(reference_nodes(cell).mean(axis=0), (len(nodes), 1))
    for _ in range(steps):
        values, slopes = shapes(cell, places)
        gaps, jacobians = points - np.einsum("mn,mni->mi", values, nodes), slopes @ nodes
        metric = jacobians @ jacobians.mT
        # The metric is singular at a collapsed edge.
        metric += 1e-14 * metric.max(axis=(1, 2), keepdims=True) * np.eye(metric.shape[1])
        changes = np.linalg.solve(metric, jacobians @ gaps[..., None])[..., 0]
        places = _inside(cell, places + changes)
    return places, points - np.einsum("mn,mni->mi", shapes(cell, places)[0], nodes)


def nearest_cells(
    cell: str, nodes: Array, points: Array, candidates: int = _CANDIDATES, steps: int = _STEPS
) -> tuple[Indices, Array, Array]:
    """The nearest cell to each point, the reference coordinates in it, and the gap vector.

    The cells at so many `candidates` among the nodes are tried, by so many Gauss-Newton `steps`.
    """
    flat = nodes.reshape(-1, nodes.shape[2])
    count = min(candidates, len(flat))
    near = KDTree(flat).query(points, [*range(1, count + 1)])[1] // nodes.shape[1]
    point, candidate = np.divmod(
        np.unique(np.arange(len(points))[:, None] * len(nodes) + near), len(nodes)
    )
    places, gaps = nearest_places(cell, nodes[candidate], points[point], steps)
    order = np.lexsort([np.linalg.norm(gaps, axis=1).round(9), point])
    best = order[np.unique(point[order], return_index=True)[1]]
    return candidate[best], places[best], gaps[best]


def _inside(cell: str, places: Array) -> Array:
    if cell == "prism":
        return np.hstack([_inside("triangle", places[:, :2]), places[:, 2:].clip(0, 1)])
    if cell not in ("triangle", "tetrahedron"):
        return places.clip(0, 1)
    excess = (places.clip(0).sum(axis=1, keepdims=True) - 1).clip(0)
    places = (places - excess / (places > 0).sum(axis=1, keepdims=True).clip(1)).clip(0)
    return places / places.sum(axis=1, keepdims=True).clip(1)


@cache
def _element(cell: str, degree: int) -> basix.finite_element.FiniteElement:
    return basix.create_element(
        basix.ElementFamily.P, basix.CellType[cell], degree, basix.LagrangeVariant.equispaced
    )
