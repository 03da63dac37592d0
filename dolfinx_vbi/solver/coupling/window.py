"""The part of a long structure that loads on a few control points move, factorised by itself."""

from collections.abc import Callable
from itertools import pairwise

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.solver.coupling.operator import Coupling
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.model.distributed import from_rows, local_rows
from dolfinx_vbi.structure.model.operators import node_components

# A second load moves what the first happens to leave at rest.
_TRIAL_LOADS = 2


def moved_dofs(
    matrix: PETSc.Mat,
    solve: Callable[[PETSc.Vec, PETSc.Vec], None],
    loads: sparse.csr_array,
    share: float,
) -> Indices:
    """The dofs of a serial matrix that some `loads` (n, dofs) move, ascending.

    Each motion is weighted by the root of its diagonal entry, and counts above a `share` of the
    largest.
    """
    random, diagonal = np.random.default_rng(0), matrix.getDiagonal()
    motion, force = matrix.createVecs()
    sizes = np.zeros(loads.shape[1])
    for _ in range(_TRIAL_LOADS):
        force.array_w[:] = random.standard_normal(loads.shape[0]) @ loads
        solve(force, motion)
        sizes += np.abs(motion.array_r)
    sizes *= np.sqrt(np.abs(diagonal.array_r))
    for vector in (diagonal, motion, force):
        vector.destroy()
    return np.flatnonzero(sizes > share * sizes.max())


class Window:
    """The factors of a serial matrix at some `dofs`, ascending, with all others held.

    Attributes:
        ranges: The first and the end of the control points that they move on each rail line.

    Raises:
        SolverError: If that part of the matrix is singular.
    """

    def __init__(self, matrix: PETSc.Mat, coupling: Coupling, dofs: Indices) -> None:
        self._operator = operator = coupling.controls[:, dofs]
        is_moved = np.diff(operator.indptr[::6]) > 0
        self.ranges = []
        for begin, end in pairwise(coupling.rail_line_starts):
            moved = begin + np.flatnonzero(is_moved[begin:end])
            self.ranges.append(
                (int(moved[0]), int(moved[-1]) + 1) if len(moved) else (begin, begin)
            )
        self._seen = sparse.vstack([operator[6 * a : 6 * b] for a, b in self.ranges], "csr")
        chosen = PETSc.IS().createGeneral(dofs.astype(PETSc.IntType), comm=matrix.comm)
        part = matrix.createSubMatrix(chosen, chosen)
        # A matrix of its own carries no hints that were meant for the whole.
        self._matrix = from_rows(MPI.COMM_SELF, local_rows(part), len(dofs))
        chosen.destroy()
        part.destroy()
        self._matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        self._factors = Factorisation(self._matrix, petsc_options_prefix="vbi_window_")

    def respond(self, controls: Indices) -> Array:
        """The motion (6 in `ranges`, 6 controls) under unit loads on some control points."""
        loads = self._operator[node_components(controls)].toarray()
        return self._seen @ self._factors.solve_many(loads).T

    def close(self) -> None:
        """Free the PETSc objects."""
        self._factors.destroy()
        self._matrix.destroy()
