"""The factors of a step's matrix for beams and modelled track, on one rank."""

from collections.abc import Sequence
from typing import NamedTuple

from mpi4py import MPI  # noqa: F401  (has to be loaded before PETSc)

import numpy as np
from petsc4py import PETSc
from scipy import sparse
from scipy.sparse.linalg import splu

from dolfinx_vbi._jit.direct import direct
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.multibody.track_nodes import Stations
from dolfinx_vbi.solver.condensed.ldl import (
    Ldl,
    mark_stations,
    solve_again,
    solve_on_track,
    solve_whole,
)
from dolfinx_vbi.solver.condensed.paths import paths_from
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.structure.analysis.elimination_tree import elimination_tree
from dolfinx_vbi.structure.model.distributed import local_rows


class SparseCholesky(NamedTuple):
    """The L D L^T factors of a matrix of n unknowns, numbered in the order of elimination.

    Attributes:
        position: Each unknown's place in that order, (n,).
        lower: L without its unit diagonal.
        pivots: D, (n,).
        parent: The elimination tree, (n,).
    """

    position: Indices
    lower: sparse.csc_array
    pivots: Array
    parent: Indices


def sparse_cholesky(matrix: PETSc.Mat) -> SparseCholesky | None:
    """The factors of a symmetric serial matrix, or None if it is not positive definite."""
    try:
        # Without pivoting, SuperLU's L U is L D L^T. Unlike PETSc, it hands its factors out.
        factors = splu(
            local_rows(matrix).T,
            "MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            relax=1,
            options={"SymmetricMode": True},
        )
    except RuntimeError:
        return None
    pivots = factors.U.diagonal()
    if (factors.perm_r != factors.perm_c).any() or not ((pivots > 0) & (pivots < np.inf)).all():
        return None
    lower = sparse.csc_array(sparse.tril(factors.L, -1, "csc"))
    lower.eliminate_zeros()
    position = factors.perm_c.astype(np.int64)
    return SparseCholesky(position, lower, pivots, elimination_tree(lower.tocsr()))


class SparseFactors:
    """The `Substitution` with sparse factors: one back-substitution, and the wheels' paths in it.

    Attributes:
        arrays: The factors and their scratch, for kernels.
    """

    def __init__(self, factors: SparseCholesky, system: CoupledSystem) -> None:
        self._step, self._coupling = system.structure, system.coupling
        position, lower, pivots, parent = factors
        indices = (a.astype(np.uint32) for a in (np.argsort(position), lower.indptr, lower.indices))
        order, start, row = indices
        paths = paths_from(system.coupling.controls, position, parent)
        scratch = np.zeros((3, len(pivots)))
        self.arrays = Ldl(order, start, row, lower.data, 1 / pivots, paths, *scratch)
        self._mark, self._whole = direct(mark_stations), direct(solve_whole)
        self._on_track, self._again = direct(solve_on_track), direct(solve_again)

    def begin(self, stations: Sequence[Stations]) -> None:
        """Eliminate the out-of-balance force, and find the correction under the stations."""
        step = self._step
        step.unbalance(step.force)
        for own in stations:
            self._mark(self.arrays, own.control)
        self._on_track(self.arrays, step.forces, step.corrections)

    def free_motion(self, stations: Stations, motion: Array) -> None:
        """Overwrite `motion` (stations, 6) with the track nodes' correction without wheels."""
        self._coupling.gather(stations, self._step.corrections, motion)

    def finish(self, stations: Sequence[Stations], forces: Sequence[Array]) -> None:
        """Eliminate the wheels' forces too, and substitute back."""
        step = self._step
        for own, force in zip(stations, forces, strict=True):
            self._coupling.spread(own, 1.0, force, step.forces)
        self._again(self.arrays, step.forces, step.corrections)
        step.correction.stateIncrease()

    def solve(self, rhs: PETSc.Vec, solution: PETSc.Vec) -> None:
        """Write the whole `solution` for a right-hand side."""
        solution.array_w[:] = self.solve_many(rhs.array_r[None])[0]

    def solve_many(self, loads: Array) -> Array:
        """The solutions for several right-hand sides, both (count, unknowns)."""
        solutions = np.array(loads, dtype=float, order="C")
        for values in solutions:
            self._whole(self.arrays, values, values)
        return solutions

    def destroy(self) -> None:
        """Do nothing, since the factors hold no PETSc objects."""
