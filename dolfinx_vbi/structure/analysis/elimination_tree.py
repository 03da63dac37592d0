"""The elimination tree of a Cholesky factor: each column's parent is its first row below."""

import numpy as np
from scipy import sparse

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._vectors import Indices


def elimination_tree(pattern: sparse.csr_array) -> Indices:
    """Each row's parent, or the number of rows if it has none, from a pattern's lower triangle."""
    parent, ancestor = np.full((2, size := pattern.shape[0]), size)
    _find_parents(
        pattern.indptr.astype(np.int64), pattern.indices.astype(np.int64), parent, ancestor
    )
    return parent


@kernel
def _find_parents(start: Indices, column: Indices, parent: Indices, ancestor: Indices) -> None:
    for row in range(len(parent)):
        for entry in range(start[row], start[row + 1]):
            node = column[entry]
            while node < row:
                above = ancestor[node]
                ancestor[node] = row
                if above == len(parent):
                    parent[node] = row
                node = above
