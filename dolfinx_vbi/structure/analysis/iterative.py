"""The iterative solver, for a structure whose factors do not fit in memory.

It is the conjugate gradient method with p-multigrid. Chebyshev's iteration smooths the error on the
quadratic cells, and MUMPS solves for the rest on linear cells, whose factors are about a
fourteenth as large for solids, and a fifth for shells.
"""

from typing import Literal

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi.structure.analysis.solver_hints import Coarsening, hints_of
from dolfinx_vbi.structure.model.distributed import from_rows

type LinearSolver = Literal["auto", "direct", "iterative"]

MULTIGRID: dict[str, object] = {
    "ksp_type": "cg",
    "ksp_norm_type": "natural",
    "ksp_rtol": 1e-10,
    "ksp_max_it": 2000,
    "pc_type": "mg",
    "pc_mg_galerkin": "both",
    "mg_levels_ksp_type": "chebyshev",
    "mg_levels_ksp_max_it": 1,
    "mg_levels_pc_type": "sor",
    "mg_coarse_ksp_type": "preonly",
    "mg_coarse_pc_type": "cholesky",
    "mg_coarse_pc_factor_mat_solver_type": "mumps",
    "mg_coarse_mat_mumps_icntl_14": 100,
}
"""PETSc's options of the solver. The natural norm estimates the error in energy."""


def iterates(matrix: PETSc.Mat) -> bool:
    """Whether a structure's matrix is not to be factorised, by its solver or its PETSc options."""
    hints = hints_of(matrix)
    kind = hints.petsc_options.get("pc_type", "mg" if hints.coarsening else "cholesky")
    return kind not in ("cholesky", "lu")


def add_levels(ksp: PETSc.KSP, coarsening: Coarsening) -> None:
    """Give a solver the two levels of its matrix, before it reads its options. Collective."""
    interpolation = _interpolation(ksp.getOperators()[0], coarsening)
    preconditioner = ksp.getPC()
    preconditioner.setType(PETSc.PC.Type.MG)
    preconditioner.setMGLevels(2)
    preconditioner.setMGInterpolation(1, interpolation)
    interpolation.destroy()


def _interpolation(matrix: PETSc.Mat, coarsening: Coarsening) -> PETSc.Mat:
    """The operator from the coarse level, which also has all unknowns of tracks and fittings.

    Those follow the mesh's unknowns on each rank.
    """
    comm, (rows, count) = matrix.comm.tompi4py(), coarsening
    added = matrix.getLocalSize()[0] - rows.shape[0]
    counts, all_added = np.array(comm.allgather((count, added))).T
    shifts, size = np.cumsum(all_added) - all_added, counts.sum() + all_added.sum()
    columns = rows.indices + shifts[np.searchsorted(np.cumsum(counts), rows.indices, "right")]
    first = counts[: comm.rank + 1].sum() + shifts[comm.rank]
    blocks = [
        sparse.csr_array((rows.data, columns, rows.indptr), (rows.shape[0], size)),
        sparse.csr_array(
            (np.ones(added), first + np.arange(added), np.arange(added + 1)), (added, size)
        ),
    ]
    return from_rows(comm, sparse.vstack(blocks, format="csr"), count + added)
