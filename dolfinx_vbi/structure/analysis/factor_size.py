"""The memory of a matrix's factors, ahead of its factorisation."""

from petsc4py import PETSc

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi.structure.analysis.petsc_options import prefixed_options

_PREFIX = "vbi_estimate_"
# With one megabyte to work in, MUMPS stops after its analysis.
_ANALYSIS_ALONE = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_23": 1,
}


@phase("estimating the size of the factors")
def factor_bytes(matrix: PETSc.Mat) -> float:
    """The memory that this rank would need to factorise a matrix, by MUMPS. Collective."""
    ksp = PETSc.KSP().create(matrix.comm)
    ksp.setOperators(matrix)
    ksp.setOptionsPrefix(_PREFIX)
    with prefixed_options(_PREFIX, {}, _ANALYSIS_ALONE):
        ksp.setFromOptions()
        ksp.setUp()
    megabytes = ksp.getPC().getFactorMatrix().getMumpsInfo(15)
    ksp.destroy()
    return 1e6 * megabytes
