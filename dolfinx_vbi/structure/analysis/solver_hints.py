"""Solver options and a near null space, which a stiffness matrix passes on to its copies."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.structure.model.distributed import from_values

_ATTRIBUTE = "dolfinx_vbi_solver_hints"


class Coarsening(NamedTuple):
    """One rank's part of the coarse level of multigrid.

    Attributes:
        rows: The interpolation (this rank's unknowns of the mesh, all coarse unknowns).
        owned: How many of the coarse unknowns this rank owns.
    """

    rows: csr_array
    owned: int


class SolverHints(NamedTuple):
    """How to solve with a matrix.

    Attributes:
        petsc_options: Defaults for the KSP, and with `snes_` for the SNES of nonlinear statics.
        multipliers: How many unknowns, on all ranks, are Lagrange multipliers. Each gives the
            matrix a negative eigenvalue.
        coarsening: The coarse level of the iterative solver, if that is the structure's solver.
    """

    petsc_options: Mapping[str, object]
    multipliers: int
    coarsening: Coarsening | None = None


class _HintedMatrix(PETSc.Mat):
    """A matrix whose copies and sums keep its near null space and its hints."""

    def copy(self, result: PETSc.Mat | None = None, structure: object = None) -> PETSc.Mat:
        copy = super().copy(result, structure)
        copy.setNearNullSpace(self.getNearNullSpace())
        copy.setAttr(_ATTRIBUTE, self.getAttr(_ATTRIBUTE))
        return copy

    def axpy(self, alpha: float, other: PETSc.Mat, structure: object = None) -> None:
        # PETSc drops all that is attached to a matrix whose pattern grows.
        null_space, hints = self.getNearNullSpace(), self.getAttr(_ATTRIBUTE)
        super().axpy(alpha, other, structure)
        self.setNearNullSpace(null_space)
        self.setAttr(_ATTRIBUTE, hints)


def hints_of(matrix: PETSc.Mat) -> SolverHints:
    """The solver hints of a matrix, which are empty if it was given none."""
    return matrix.getAttr(_ATTRIBUTE) or SolverHints({}, 0)


def with_solver_hints(stiffness: PETSc.Mat, rigid_modes: Array, hints: SolverHints) -> PETSc.Mat:
    """A matrix with hints and a near null space, in place of one without. Collective.

    Args:
        stiffness: The matrix, which is destroyed.
        rigid_modes: This rank's rows of the rigid motions, which multigrid has to keep.
        hints: How to solve with it, the same on all ranks.
    """
    matrix = stiffness.copy(_HintedMatrix())
    stiffness.destroy()
    squares, axes = np.linalg.eigh(matrix.comm.tompi4py().allreduce(rigid_modes.T @ rigid_modes))
    independent = squares > 1e-12 * squares.max()
    orthonormal = rigid_modes @ (axes[:, independent] / np.sqrt(squares[independent]))
    vectors = [from_values(matrix.comm.tompi4py(), values) for values in orthonormal.T]
    null_space = PETSc.NullSpace().create(vectors=vectors, comm=matrix.comm)
    matrix.setNearNullSpace(null_space)
    matrix.setAttr(_ATTRIBUTE, hints)
    for petsc_object in (null_space, *vectors):
        petsc_object.destroy()
    return matrix


def with_hints_of(part: PETSc.Mat, whole: PETSc.Mat) -> PETSc.Mat:
    """The matrix `whole`, which it takes over, with the hints of `part`. Collective.

    On each rank the unknowns of `whole` start with those of `part`.
    """
    if not any(hints := hints_of(part)):
        return whole
    modes = np.column_stack([vector.array_r for vector in part.getNearNullSpace().getVecs()])
    padding = ((0, whole.getLocalSize()[0] - len(modes)), (0, 0))
    return with_solver_hints(whole, np.pad(modes, padding), hints)
