"""The paths that the wheels' forces take in the elimination tree of Cholesky factors.

Forward elimination carries a force only to the ancestors of the unknowns that it acts on, and
back-substitution finds the motion of those unknowns from the same ancestors alone.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._vectors import Indices
from dolfinx_vbi.track.path import SUPPORT


class Paths(NamedTuple):
    """The paths from the track's control points to the root of a tree of n nodes.

    Attributes:
        parent: Each node's parent, or n for the root, which is on no path, (n,).
        start: Where each control point begins in `leaves`, (control points + 1,).
        leaves: The nodes whose unknowns move each control point.
        is_marked: 1 for each node that is in `stack`, and for the root, (n + 1,).
        stack: From `top[0]` on, the marked nodes, each before its parent, (n,).
        top: The start of the marked nodes in `stack`, and that of those last taken, (2,).
    """

    parent: Indices
    start: Indices
    leaves: Indices
    is_marked: Indices
    stack: Indices
    top: Indices


def paths_from(controls: sparse.csr_array, node_of: Indices, parent: Indices) -> Paths:
    """The paths of the operator (6 control points, unknowns), given each unknown's node."""
    entries, size = controls.tocoo(), len(parent)
    places, shape = (entries.row // 6, node_of[entries.col]), (controls.shape[0] // 6, size + 1)
    leaves = sparse.csr_array((np.ones(entries.nnz), places), shape)
    is_marked = np.append(np.zeros(size, np.int64), 1)
    start, nodes = leaves.indptr.astype(np.int64), leaves.indices.astype(np.int64)
    return Paths(parent, start, nodes, is_marked, np.zeros(size, np.int64), np.full(2, size))


@kernel
def mark_paths(paths: Paths, controls: Indices) -> None:
    """Mark the paths of the stations whose first control points are given."""
    stack, top = paths.stack, paths.top[0]
    for first in controls:
        for entry in range(paths.start[first], paths.start[first + SUPPORT]):
            node, length = paths.leaves[entry], 0
            while not paths.is_marked[node]:
                paths.is_marked[node], stack[length] = 1, node
                node, length = paths.parent[node], length + 1
            for step in range(length - 1, -1, -1):
                top -= 1
                stack[top] = stack[step]
    paths.top[0] = top


@kernel
def take_paths(paths: Paths) -> None:
    """Leave the marked nodes in `stack` from `top[1]` on, and clear the marks."""
    for node in paths.stack[paths.top[0] :]:
        paths.is_marked[node] = 0
    paths.top[1], paths.top[0] = paths.top[0], len(paths.stack)
