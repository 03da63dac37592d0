"""Passing matrices and vectors between SciPy on each rank and PETSc on all of them."""

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from dolfinx_vbi._vectors import Array

# An entry this small beside its two diagonal entries is what cancellation left of a zero.
_ROUND_OFF = 1e-14


def from_rows(comm: MPI.Intracomm, rows: csr_array, local_columns: int) -> PETSc.Mat:
    """The AIJ matrix of each rank's `rows`, whose columns are numbered globally."""
    rows = rows.sorted_indices()
    return PETSc.Mat().createAIJ(
        ((rows.shape[0], None), (local_columns, rows.shape[1])),
        csr=(rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data),
        comm=comm,
    )


def local_rows(matrix: PETSc.Mat) -> csr_array:
    """A copy of this rank's rows, with global columns."""
    starts, columns, values = matrix.getValuesCSR()
    return csr_array((values, columns, starts), shape=(len(starts) - 1, matrix.getSize()[1]))


def gathered(comm: MPI.Intracomm, local: Array) -> Array:
    """All ranks' arrays, joined along their first axis, on every rank."""
    return np.concatenate(comm.allgather(local) if comm.size > 1 else [local])


def drop_round_off(matrix: csr_array, row_scales: Array, column_scales: Array) -> None:
    """Remove the entries that are zero but for round-off, given the roots of the diagonal."""
    limits = np.repeat(_ROUND_OFF * row_scales, np.diff(matrix.indptr))
    limits *= column_scales[matrix.indices]
    matrix.data[np.abs(matrix.data) <= limits] = 0.0
    matrix.eliminate_zeros()


def project(comm: MPI.Intracomm, rows: csr_array, expansion: PETSc.Mat) -> PETSc.Mat:
    """The symmetric matrix of each rank's `rows` in the unknowns of `expansion`, without zeros."""
    whole = from_rows(comm, rows, rows.shape[0])
    product = whole.ptap(expansion)
    # An entry that is dropped without its mirror image makes PETSc's ordering hang or crash.
    mirrored = product.transpose(PETSc.Mat())
    reduced = (local_rows(product) + local_rows(mirrored)) / 2
    mirrored.destroy()
    first, stop = product.getOwnershipRange()
    whole.destroy()
    product.destroy()
    scales = gathered(comm, np.sqrt(np.abs(reduced[:, first:stop].diagonal())))
    drop_round_off(reduced, scales[first:stop], scales)
    matrix = from_rows(comm, reduced, stop - first)
    matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
    return matrix
