"""Assembling the tangents of element groups, on the local dofs and then on the unknowns."""

from collections.abc import Iterable

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.structure.elements.group import PlacedGroup

type Blocks = tuple[Indices, Array | sparse.csr_array]
"""Local dofs (n, d), with element matrices (n, d, d) or with one sparse matrix (n d, n d)."""


class BlockSum:
    """Assembler of a matrix (size, size) from blocks that have the same entries at every call."""

    def __init__(self, size: int) -> None:
        self._size, self._places = size, None

    def __call__(self, blocks: Iterable[Blocks]) -> sparse.csr_array:
        """The sum of the blocks, with its zeros stored."""
        size, blocks = self._size, [(np.zeros((0, 1), dtype=np.int64), np.zeros(0)), *blocks]
        if self._places is None:
            keys = np.concatenate([self._keys(*each) for each in blocks])
            entries, self._places = np.unique(keys, return_inverse=True)
            self._pattern = entries % size, np.searchsorted(entries, size * np.arange(size + 1))
        values = np.concatenate([m.data if sparse.issparse(m) else m.ravel() for _, m in blocks])
        sums = np.bincount(self._places, values).astype(float, copy=False)
        return sparse.csr_array((sums, *self._pattern), (size, size))

    def _keys(self, dofs: Indices, matrices: Array | sparse.csr_array) -> Indices:
        dofs = dofs.astype(np.int64)
        if isinstance(matrices, np.ndarray):
            return (self._size * dofs[:, :, None] + dofs[:, None]).ravel()
        entries = matrices.tocoo()
        return self._size * dofs.flat[entries.row] + dofs.flat[entries.col]


def initial_tangent(groups: Iterable[PlacedGroup], size: int) -> sparse.csr_array:
    """Stiffness (size, size) on the local dofs of groups that are at rest and have no history."""
    return BlockSum(size)((dofs, group.tangent(np.zeros(dofs.shape))) for dofs, group, _ in groups)


class Projection:
    """The triple product from each rank's local matrix to one on the unknowns.

    The symbolic product is kept for as long as the sparsity pattern stays.

    Attributes:
        is_new: Whether the last call had a new pattern.
    """

    def __init__(self, dofmap: PETSc.Mat) -> None:
        self._dofmap, self._comm = dofmap, dofmap.comm.tompi4py()
        self._kept: tuple[PETSc.Mat, ...] = ()
        self._pattern = np.zeros(0), np.zeros(0)
        self.is_new = True

    def __call__(self, local: sparse.csr_array) -> PETSc.Mat:
        """The sum over the ranks, in a matrix that lasts until the next call. Collective."""
        dofmap, pattern = self._dofmap, (local.indptr, local.indices)
        is_same = all(map(np.array_equal, pattern, self._pattern))
        self.is_new, self._pattern = not self._comm.allreduce(is_same, MPI.LAND), pattern
        if self.is_new:
            self.destroy()
            first, entries = dofmap.getOwnershipRange()[0], local.tocoo()
            whole = PETSc.Mat().createAIJ((dofmap.getSizes()[0],) * 2, comm=self._comm)
            whole.setPreallocationCOO(*(first + at.astype(PETSc.IntType) for at in entries.coords))
            whole.setValuesCOO(local.data, PETSc.InsertMode.INSERT_VALUES)
            self._kept = whole, whole.ptap(dofmap)
        else:
            self._kept[0].setValuesCOO(local.data, PETSc.InsertMode.INSERT_VALUES)
            self._kept[0].ptap(dofmap, result=self._kept[1])
        return self._kept[1]

    def destroy(self) -> None:
        """Free the matrices."""
        for matrix in self._kept:
            matrix.destroy()
