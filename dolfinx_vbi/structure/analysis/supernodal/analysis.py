"""The order of elimination of a subdomain, and the pattern of its supernodal factor."""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Indices
from dolfinx_vbi.structure.analysis.elimination_tree import elimination_tree
from dolfinx_vbi.structure.analysis.supernodal.kernels import (
    Pattern,
    Supernodes,
    find_rows,
    group_rows,
    join_rows,
)
from dolfinx_vbi.structure.model.distributed import from_rows

# A supernode joins its parent if that stores few more zeros than these, or else if they are within
# these shares of its own entries and of those of both. Each supernode has a fixed cost.
_FEW_ZEROS, _OF_CHILD, _OF_BOTH = 128, 0.1, 0.03


class Analysis(NamedTuple):
    """The pattern of a subdomain's factor. Its last supernode is the interface, which may be empty.

    Attributes:
        factor: The supernodes, whose values are zero.
        parent: The parent of each supernode but the last.
        interior: This rank's interior unknowns in the order of elimination.
    """

    factor: Supernodes
    parent: Indices
    interior: Indices


def pattern_of(matrix: sparse.csr_array) -> Pattern:
    """A matrix's pattern, with the types that the kernels are compiled for."""
    columns = matrix.indices.astype(np.int32, copy=False)
    return Pattern(matrix.indptr.astype(np.int64), columns.view(np.uint32))


@phase("ordering the unknowns")
def analyse(rows: sparse.csr_array, first: int, interface: Indices) -> Analysis:
    """The pattern of the factor of a subdomain, ordered by nested dissection.

    Args:
        rows: This rank's rows of a symmetric matrix, with ascending global columns.
        first: The global number of its first row.
        interface: The global numbers of the unknowns that separate the subdomains, ascending.
    """
    interior = np.setdiff1d(np.arange(rows.shape[0]), interface - first)
    group, graph = _graph_of_groups(rows, first, interior, interface)
    size = graph.shape[0]
    groups = size - len(interface)
    order = np.append(_nested_dissection(graph[:groups, :groups]), np.arange(groups, size))
    graph = graph[order][:, order]
    weights = np.append(np.bincount(group), np.ones(len(interface), np.int64))[order]
    pattern, vertices = pattern_of(graph), np.arange(size)

    tree = np.minimum(elimination_tree(graph)[:groups], groups)
    heights, seen, no_rows = np.zeros(groups, np.int64), np.full(groups, -1), np.zeros(0, np.uint32)
    find_rows(pattern, vertices, weights, vertices.clip(max=groups), tree, seen, heights, no_rows)
    owner, parent, tops = _supernodes(tree, weights[:groups], heights)
    owner = np.append(owner, np.full(len(interface), len(parent)))
    widths = np.bincount(owner, weights, len(parent) + 1).astype(np.int64)
    heights = np.append(heights[tops], 0)
    starts, row_start, offset = (
        np.append(0, np.cumsum(sizes)) for sizes in (widths, heights, widths * (widths + heights))
    )
    vertices, below = np.argsort(owner, kind="stable"), np.zeros(row_start[-1], np.uint32)
    seen[:] = -1
    find_rows(pattern, vertices, weights, owner, parent, seen, row_start.copy(), below)
    values, scratch = np.zeros(offset[-1]), np.zeros(heights.max())
    in_order = np.argsort(np.argsort(order[vertices])[group], kind="stable")
    factor = Supernodes(starts, row_start, below, offset, values, scratch)
    return Analysis(factor, parent, interior[in_order])


def _graph_of_groups(
    rows: sparse.csr_array, first: int, interior: Indices, interface: Indices
) -> tuple[Indices, sparse.csr_array]:
    """Each interior unknown's group, and the graph of the groups and the interface's unknowns.

    It has a ninth of the edges of a solid's matrix, and less of a shell's.
    """
    pattern, group = pattern_of(rows), np.zeros(len(interior), np.int64)
    group_rows(pattern, interior, group)
    groups = int(group.max(initial=-1)) + 1
    size, vertex = groups + len(interface), np.zeros(rows.shape[1], np.int64)
    vertex[first + interior], vertex[interface] = group, np.arange(groups, size)
    joined = Pattern(np.zeros(size + 1, np.int64), np.empty(rows.nnz, np.uint32))
    join_rows(pattern, interior, group, vertex, np.full(size, -1), joined)
    joined.start[groups:] = count = joined.start[groups]
    edges = np.ones(count, np.int8), joined.column[:count].view(np.int32), joined.start
    graph = sparse.csr_array(edges, (size, size))
    return group, sparse.csr_array(graph + graph.T)


def _nested_dissection(graph: sparse.csr_array) -> Indices:
    """A graph's vertices in the order of elimination."""
    if graph.nnz <= (size := graph.shape[0]):
        return np.arange(size)
    matrix = from_rows(MPI.COMM_SELF, graph.astype(float), size)
    rows, columns = matrix.getOrdering("metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd")
    order = np.array(rows.getIndices(), np.int64)
    for petsc_object in (rows, columns, matrix):
        petsc_object.destroy()
    return order


def _supernodes(
    tree: Indices, weights: Indices, heights: Indices
) -> tuple[Indices, Indices, Indices]:
    """Each vertex's supernode, and each supernode's parent and last vertex.

    The supernodes are in postorder, so that few update matrices wait for their parent at a time.
    """
    size, above, height = len(tree), tree.tolist(), heights.tolist()
    width, zeros, top = weights.tolist(), [0] * size, list(range(size + 1))
    # The number of supernodes in each subtree, beside that of its top vertex.
    within = [0] * (size + 1)
    for vertex, up in enumerate(above):
        if up < size:
            own, both = width[vertex], width[vertex] + width[up]
            more = own * (width[up] + height[up] - height[vertex])
            total = zeros[vertex] + zeros[up] + more
            if more <= _FEW_ZEROS or (
                more <= _OF_CHILD * own * (own / 2 + height[vertex])
                and total <= _OF_BOTH * both * (both / 2 + height[up])
            ):
                width[up], zeros[up], top[vertex] = both, total, up
        within[up] += within[vertex] + (top[vertex] == vertex)
    number = [0] * size + [within[size]]
    free = number.copy()
    for vertex in range(size - 1, -1, -1):
        holder = top[above[vertex]]
        if top[vertex] == vertex:
            number[vertex] = free[vertex] = free[holder] - 1
            free[holder] -= within[vertex] + 1
        else:
            top[vertex], number[vertex] = holder, number[holder]
    owner = np.array(number, np.int64)
    tops = np.flatnonzero(np.equal(top[:size], np.arange(size)))
    tops = tops[np.argsort(owner[tops])]
    return owner[:size], owner[tree[tops]], tops
