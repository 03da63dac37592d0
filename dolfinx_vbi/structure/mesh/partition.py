"""One partition for all kinds of cell, so that joined or tied cells stay on one rank."""

from typing import NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np
from scipy import sparse

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Indices
from dolfinx_vbi.structure.builders.meshed.layout import ElementLayout

# Smaller coefficients of a constraint bind no nodes together.
_ROUND_OFF = 1e-12


class Partition(NamedTuple):
    """The owner rank of each node, and of each element by its kind of cell."""

    nodes: Indices
    cells: dict[str, Indices]


@phase("partitioning the mesh")
def partition(layout: ElementLayout, joints: sparse.csr_array, ranks: int) -> Partition:
    """A partition that balances the dofs, and cuts few nodes and few constraint rows `joints`."""
    count, entries = len(layout.points), joints.tocoo()
    # The graph has no weights, so a node's rotations are a vertex that hangs on it.
    turning = np.flatnonzero(layout.active[:, 3])
    sizes = [count, len(turning), *(len(each.cells) for each in layout.elements.values())]
    starts = np.cumsum(sizes)
    owners = np.zeros(starts[-1], dtype=np.int64)
    if ranks > 1:
        edges = [(turning, count + np.arange(len(turning)))]
        binds = np.abs(entries.data) > _ROUND_OFF
        edges.append((main_nodes(joints)[entries.row[binds]], entries.col[binds] // 6))
        for first, (cells, _, _) in zip(starts[1:], layout.elements.values(), strict=False):
            edges.append((cells.ravel(), first + np.arange(cells.size) // cells.shape[1]))
        ends = np.hstack(edges)
        used, ends = np.unique(ends[:, ends[0] != ends[1]], return_inverse=True)
        owners[used] = _divide(len(used), ends, ranks)
    nodes, _, *of_cells = np.split(owners, starts[:-1])
    return Partition(nodes, dict(zip(layout.elements, of_cells, strict=True)))


def main_nodes(operator: sparse.csr_array) -> Indices:
    """The node with the largest coefficient in each row of an operator on nodal components."""
    sizes = abs(operator).tocoo()  # SciPy's own argmax loops over the rows in Python.
    order = np.lexsort([sizes.col, -sizes.data, sizes.row])
    rows, first = np.unique(sizes.row[order], return_index=True)
    nodes = np.zeros(operator.shape[0], dtype=np.int64)
    nodes[rows] = np.where(sizes.data[order[first]] > 0, sizes.col[order[first]] // 6, 0)
    return nodes


def _divide(count: int, ends: Indices, ranks: int) -> Indices:
    """The rank of each vertex of a graph with the edges (2, k), by DOLFINx's partitioner."""
    graph = sparse.csr_array((np.ones(ends.size), (ends.ravel(), ends[::-1].ravel())), (count,) * 2)
    links = dolfinx.cpp.graph.AdjacencyList_int64(
        graph.indices.astype(np.int64), graph.indptr.astype(np.int32)
    )
    return np.array(dolfinx.graph.partitioner()(MPI.COMM_SELF, ranks, links, False).array)
