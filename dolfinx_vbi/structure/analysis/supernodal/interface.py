"""The unknowns that separate the ranks' subdomains."""

from mpi4py import MPI

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order, maximum_bipartite_matching

from dolfinx_vbi._vectors import Indices

# A Schur complement of up to this many entries is always allowed, however small the structure.
_FEW_ENTRIES = 10_000


def find_interface(rows: sparse.csr_array, first: int, comm: MPI.Intracomm) -> Indices | None:
    """The fewest unknowns without which no entry of a matrix joins two ranks. Collective.

    Args:
        rows: This rank's rows, with global columns.
        first: The global number of its first row.
        comm: The ranks.

    Returns:
        Their ascending global numbers, or None if their Schur complement outgrows a rank's rows.
    """
    if comm.size == 1:
        return np.zeros(0, np.int64)
    foreign = np.flatnonzero((rows.indices < first) | (rows.indices >= first + rows.shape[0]))
    most = max(comm.allreduce(rows.nnz, MPI.MAX), _FEW_ENTRIES)
    if comm.allreduce(len(foreign)) > 2 * most:
        return None
    own = first + np.searchsorted(rows.indptr, foreign, "right") - 1
    cut = comm.gather(np.sort([own, rows.indices[foreign]], axis=0).astype(rows.indices.dtype))
    interface = comm.bcast(_least_cover(*np.hstack(cut)) if cut else None)
    return interface if len(interface) ** 2 <= most else None


def _least_cover(lower: Indices, upper: Indices) -> Indices:
    """The fewest vertices that touch all edges between two sides, by Koenig's theorem.

    They are the upper ones that alternating paths reach from lower ones outside a maximum matching,
    and the lower ones that those paths do not reach.
    """
    (left, of_left), (right, of_right) = (np.unique(a, return_inverse=True) for a in (lower, upper))
    if not len(left):
        return np.zeros(0, np.int64)
    edges = sparse.csr_array((np.ones(len(lower)), (of_left, of_right)))
    mate, pairs = maximum_bipartite_matching(edges, "column"), edges.tocoo()
    matched, free, source = np.flatnonzero(mate >= 0), np.flatnonzero(mate < 0), sum(edges.shape)
    tails = np.concatenate([pairs.row, len(left) + mate[matched], np.full(len(free), source)])
    heads = np.concatenate([len(left) + pairs.col, matched, free])
    paths = sparse.csr_array((np.ones(len(tails)), (tails, heads)), (source + 1, source + 1))
    is_reached = np.zeros(source + 1, dtype=bool)
    is_reached[breadth_first_order(paths, source, return_predecessors=False)] = True
    chosen = left[~is_reached[: len(left)]], right[is_reached[len(left) : source]]
    return np.union1d(*chosen).astype(np.int64)
