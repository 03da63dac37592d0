"""The coarse level of p-multigrid: the same shells and solids, with nodes at their corners only."""

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Indices
from dolfinx_vbi.structure.analysis.solver_hints import Coarsening
from dolfinx_vbi.structure.builders.meshed.layout import ElementLayout
from dolfinx_vbi.structure.geometry import rigid_transfer
from dolfinx_vbi.structure.mesh.reference_cells import node_vertices, vertex_count
from dolfinx_vbi.structure.model.operators import block_matrix


def coarsenings(
    layout: ElementLayout, unknowns: Indices, owners: Indices, ranks: int
) -> list[Coarsening]:
    """Each rank's rows of the interpolation from the corners to the unknowns.

    Beams and cables keep all their nodes.

    Args:
        layout: The model's nodes.
        unknowns: The index, 6 node + component, of each unknown, rank by rank.
        owners: The rank of each node.
        ranks: The number of ranks.
    """
    weights = _corner_weights(layout)
    plain = sparse.csr_array(sparse.kron(weights, sparse.eye_array(6), "csr")[unknowns])
    is_coarse = np.zeros(layout.active.size, dtype=bool)
    is_coarse[unknowns] = weights.diagonal()[unknowns // 6] > 0
    # A constrained corner still shapes the nodes beside it. It counts if it is the only such corner
    # of one of them, for then no combination of the columns vanishes.
    constrained = plain @ sparse.diags_array(1.0 * (layout.active.ravel() & ~is_coarse))
    constrained.eliminate_zeros()
    is_coarse[constrained[np.diff(constrained.indptr) == 1].indices] = True
    coarse = np.flatnonzero(is_coarse)
    coarse = coarse[np.argsort(owners[coarse // 6], kind="stable")]
    operator = sparse.csr_array(plain + _bowing(layout, weights)[unknowns])[:, coarse]
    starts = np.searchsorted(owners[unknowns // 6], np.arange(ranks + 1))
    counts = np.bincount(owners[coarse // 6], minlength=ranks).tolist()
    return [Coarsening(operator[starts[r] : starts[r + 1]], counts[r]) for r in range(ranks)]


def _corner_weights(layout: ElementLayout) -> sparse.csr_array:
    """The linear interpolation (nodes, nodes) from the nodes that the coarse level keeps."""
    count = len(layout.points)
    is_done = np.ones(count, dtype=bool)
    for cells, _, _ in layout.elements.values():
        is_done[cells] = False
    for kind, (cells, _, _) in layout.elements.items():
        is_done[cells if kind == "interval" else cells[:, : vertex_count(kind)]] = True
    kept = np.flatnonzero(is_done)
    entries = [(np.ones(len(kept)), kept, kept)]
    # Shells come before solids, so a node with rotations has corners with rotations.
    for kind, (cells, _, _) in layout.elements.items():
        for node, vertices in enumerate(node_vertices(kind)):
            nodes, first = np.unique(cells[:, node], return_index=True)
            nodes, first = nodes[~is_done[nodes]], first[~is_done[nodes]]
            is_done[nodes] = True
            corners = cells[first][:, vertices].ravel()
            shares = np.full(len(corners), 1 / len(vertices))
            entries.append((shares, nodes.repeat(len(vertices)), corners))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=(count, count))


def _bowing(layout: ElementLayout, weights: sparse.csr_array) -> sparse.csr_array:
    """The displacement (6 nodes, 6 nodes) of a shell's middle nodes as its corners rotate.

    Each edge bows as a beam's would. Straight edges would lock in shear.
    """
    entries, points = weights.tocoo(), layout.points
    turning = np.flatnonzero(layout.active[entries.row, 3] & (entries.row != entries.col))
    nodes, corners = entries.row[turning].astype(np.int64), entries.col[turning].astype(np.int64)
    arms = points[nodes] - ((weights @ points)[nodes] + points[corners]) / 2
    blocks = (rigid_transfer(arms) - np.eye(6)) * entries.data[turning, None, None]
    return block_matrix(nodes, corners, blocks, weights.shape)
