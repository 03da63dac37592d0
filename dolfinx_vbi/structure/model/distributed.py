"""Passing matrices and vectors between SciPy on each rank and PETSc on all of them."""

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.structure.model.operators import shifted

# An entry this small beside its two diagonal entries is what cancellation left of a zero.
_ROUND_OFF = 1e-14
_ROWS_AT_ONCE = 2048


def from_rows(comm: MPI.Intracomm, rows: csr_array, local_columns: int) -> PETSc.Mat:
    """The AIJ matrix of each rank's `rows`, whose columns are numbered globally."""
    rows = rows if rows.has_sorted_indices else rows.sorted_indices()
    starts, columns = (np.asarray(each, PETSc.IntType) for each in (rows.indptr, rows.indices))
    return PETSc.Mat().createAIJ(
        ((rows.shape[0], None), (local_columns, rows.shape[1])),
        csr=(starts, columns, rows.data),
        comm=comm,
    )


def from_values(comm: MPI.Intracomm, values: Array) -> PETSc.Vec:
    """A new vector of each rank's `values`."""
    return PETSc.Vec().createWithArray(np.array(values, dtype=float), comm=comm)


def local_rows(matrix: PETSc.Mat) -> csr_array:
    """A copy of this rank's rows, with global columns."""
    starts, columns, values = matrix.getValuesCSR()
    return csr_array((values, columns, starts), shape=(len(starts) - 1, matrix.getSize()[1]))


def multiply_each(matrix: PETSc.Mat, vectors: Array, products: Array | None = None) -> Array:
    """The products (count, local rows) of a matrix and vectors (count, local columns). Collective.

    They are written into `products`, if that is given.
    """
    vector, product = matrix.createVecs()
    if products is None:
        products = np.empty_like(vectors, shape=(len(vectors), product.local_size))
    for row, values in enumerate(vectors):
        vector.array_w[:] = values
        matrix.mult(vector, product)
        products[row] = product.array_r
    vector.destroy()
    product.destroy()
    return products


def gathered(comm: MPI.Intracomm, local: Array) -> Array:
    """All ranks' arrays, joined along their first axis, on every rank."""
    return np.concatenate(comm.allgather(local) if comm.size > 1 else [local])


def drop_round_off(matrix: csr_array, row_scales: Array, column_scales: Array) -> None:
    """Remove the entries that are zero but for round-off, given the roots of the diagonal."""
    # All rows at once would take several times the matrix's memory.
    for first in range(0, matrix.shape[0], _ROWS_AT_ONCE):
        starts = matrix.indptr[first : first + _ROWS_AT_ONCE + 1]
        limits = np.repeat(_ROUND_OFF * row_scales[first : first + _ROWS_AT_ONCE], np.diff(starts))
        limits *= column_scales[matrix.indices[starts[0] : starts[-1]]]
        values = matrix.data[starts[0] : starts[-1]]
        values[np.abs(values) <= limits] = 0.0
    matrix.eliminate_zeros()


class DofMap:
    """The operator from all unknowns to the r values that each rank works on. All is collective.

    Args:
        comm: The ranks.
        rows: This rank's, (r, all unknowns).
        unknowns: How many of those this rank owns.

    Attributes:
        matrix: All ranks' rows.
        size: r.
    """

    def __init__(self, comm: MPI.Intracomm, rows: csr_array, unknowns: int) -> None:
        self._comm, self.matrix, self.size = comm, from_rows(comm, rows, unknowns), rows.shape[0]

    def read(self, vector: PETSc.Vec | None) -> Array:
        """This rank's values for a vector of unknowns, or zeros for none."""
        local_values = self.matrix.createVecLeft()
        if vector is not None:
            self.matrix.mult(vector, local_values)
        values = local_values.array_r.copy()
        local_values.destroy()
        return values

    def load(self, forces: Array) -> PETSc.Vec:
        """A new load vector for forces on each rank's values."""
        load, local_values = self.matrix.createVecs()
        local_values.array[:] = forces
        self.matrix.multTranspose(local_values, load)
        local_values.destroy()
        return load

    def loads(self, forces: csr_array | Array) -> Array:
        """The load vectors (local unknowns, m) of m sets of forces (r, m) on each rank's values."""
        return self.on_unknowns(csr_array(forces.T)).T.toarray()

    def assemble(self, local: csr_array) -> PETSc.Mat:
        """The sum of the ranks' symmetric matrices (r, r), in the unknowns.

        It stores no zeros but on its diagonal.
        """
        rows = shifted(local, self.matrix.getOwnershipRange()[0], self.matrix.getSize()[0])
        whole = from_rows(self._comm, rows, rows.shape[0])
        del rows  # Each copy goes as soon as it can, lest this be the run's peak of memory.
        product = whole.ptap(self.matrix)
        whole.destroy()
        # An entry that is dropped without its mirror image makes PETSc's ordering hang or crash.
        mirrored = product.transpose(PETSc.Mat())
        first, stop = product.getOwnershipRange()
        product.axpy(1.0, mirrored)
        mirrored.destroy()
        reduced = local_rows(product)
        product.destroy()
        reduced.data /= 2
        scales, columns, compact = _scales_of_columns(self._comm, reduced, first, stop)
        drop_round_off(compact, scales[: stop - first], scales)
        reduced = csr_array((compact.data, columns[compact.indices], compact.indptr), reduced.shape)
        del compact
        matrix = from_rows(self._comm, with_diagonal(reduced, first), stop - first)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        return matrix

    def on_unknowns(self, operator: csr_array) -> csr_array:
        """This rank's columns (k, own unknowns) of the sum of the ranks' operators (k, r)."""
        if self._comm.size == 1:
            # This product's cost goes with the operator's entries, and not with all unknowns.
            given = from_rows(self._comm, csr_array(operator), self.size)
            columns = local_rows(product := given.matMult(self.matrix))
        else:
            given = from_rows(self._comm, operator.T.tocsr(), PETSc.DECIDE)
            columns = local_rows(product := self.matrix.transposeMatMult(given)).T.tocsr()
        given.destroy()
        product.destroy()
        return columns

    def destroy(self) -> None:
        """Free the matrix."""
        self.matrix.destroy()


def with_diagonal(rows: csr_array, first: int) -> csr_array:
    """Rows with a stored diagonal. On several ranks, PETSc gives MUMPS nothing of any other."""
    if not len(missing := np.flatnonzero(rows.diagonal(first) == 0)):
        return rows
    ends = rows.indptr[missing + 1]
    starts = rows.indptr + np.searchsorted(missing, np.arange(len(rows.indptr)))
    entries = np.insert(rows.data, ends, 0.0), np.insert(rows.indices, ends, first + missing)
    return csr_array((*entries, starts), rows.shape)


def _scales_of_columns(
    comm: MPI.Intracomm, rows: csr_array, first: int, stop: int
) -> tuple[Array, Indices, csr_array]:
    """The roots of the diagonal in the columns that `rows` use, those columns, and `rows` on them.

    The rows' own columns, from `first` to `stop`, come first.
    """
    indices, count = rows.indices - first, stop - first
    foreign = np.flatnonzero((indices < 0) | (indices >= count))
    ghosts, places = np.unique(rows.indices[foreign], return_inverse=True)
    indices[foreign] = count + places
    vector = PETSc.Vec().createGhost(ghosts.astype(PETSc.IntType), (count, None), comm=comm)
    vector.array_w[:] = np.sqrt(np.abs(rows.diagonal(first)))
    vector.ghostUpdate()
    with vector.localForm() as with_ghosts:
        scales = with_ghosts.array_r.copy()
    vector.destroy()
    columns = np.append(np.arange(first, stop), ghosts).astype(indices.dtype)
    return scales, columns, csr_array((rows.data, indices, rows.indptr), (count, len(columns)))
