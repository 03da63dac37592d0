"""The supernodal factor as a PETSc solver, which SLEPc can use and scopes can share."""

from mpi4py import MPI  # noqa: F401  (has to be loaded before PETSc)

from petsc4py import PETSc

from dolfinx_vbi.structure.analysis.supernodal.cholesky import (
    SupernodalCholesky,
    supernodal_cholesky,
)


class _Context:
    def __init__(self, cholesky: SupernodalCholesky) -> None:
        self.cholesky = cholesky

    def apply(self, _: PETSc.PC, rhs: PETSc.Vec, solution: PETSc.Vec) -> None:
        solution.array_w[:] = self.cholesky.solve(rhs.array_r)


def set_up_supernodal(ksp: PETSc.KSP, matrix: PETSc.Mat) -> bool:
    """Give a new KSP the `supernodal_cholesky` of a matrix, if there is one. Collective."""
    if (cholesky := supernodal_cholesky(matrix)) is None:
        return False
    ksp.setOperators(matrix)
    ksp.setType("preonly")
    ksp.getPC().setType("python")
    ksp.getPC().setPythonContext(_Context(cholesky))
    ksp.setUp()
    return True


def supernodal_of(ksp: PETSc.KSP) -> SupernodalCholesky | None:
    """The factor that `set_up_supernodal` gave a KSP, if it did."""
    context = ksp.getPC().getPythonContext() if ksp.getPC().getType() == "python" else None
    return context.cholesky if isinstance(context, _Context) else None


def raise_python_cause(error: BaseException | None) -> None:
    """Raise anything that PETSc has wrapped in an error, such as an interrupt within a solve."""
    while isinstance(error, PETSc.Error | SystemError):
        error = error.__cause__
    if error:
        raise error from None
