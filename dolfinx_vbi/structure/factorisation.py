"""The linear solver for symmetric positive definite matrices."""

from collections.abc import Callable, Mapping

from mpi4py import MPI  # noqa: F401  (has to be loaded before PETSc)

from petsc4py import PETSc

from dolfinx_vbi.errors import InputError, SolverError

_SERIAL_ORDERING = "qmd"


class Factorisation:
    """A matrix that is factorised once and solved with many times.

    By default it uses PETSc's own Cholesky on one rank and that of MUMPS on several. All methods
    are collective.

    Args:
        matrix: Symmetric and positive definite. It may have no rows at all.
        petsc_options: Options of the KSP, without prefix, such as `{"ksp_type": "cg"}`.
        petsc_options_prefix: The prefix under which PETSc's own options database also applies.

    Attributes:
        ksp: The PETSc solver.
        solve: `solve(rhs, solution)` writes into `solution`, which must be another vector.

    Raises:
        InputError: If PETSc refuses the options.
        SolverError: If the matrix is singular, or later if an iterative solve does not converge.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        petsc_options: Mapping[str, object] | None = None,
        petsc_options_prefix: str = "vbi_structure_",
    ) -> None:
        self.ksp = PETSc.KSP().create(matrix.comm)
        self.solve: Callable[[PETSc.Vec, PETSc.Vec], None] = lambda rhs, solution: None
        if matrix.getSize()[0] == 0:
            return
        self.ksp.setOperators(matrix)
        self.ksp.setOptionsPrefix(petsc_options_prefix)
        self._set_up(petsc_options or {})
        preconditioner = self.ksp.getPC()
        if preconditioner.getFailedReason():
            self.destroy()
            raise SolverError(
                "The structure's matrix could not be factorised: it is singular to working "
                "precision, or memory ran out. Look for stiffnesses that are far out of scale."
            )
        if self.ksp.getType() == "preonly" and preconditioner.getType() in ("cholesky", "lu"):
            # The factor's own method skips the bookkeeping of KSP and PC at every time step.
            self.solve = preconditioner.getFactorMatrix().solve
        else:
            self.solve = self._iterate

    def destroy(self) -> None:
        """Free the factors."""
        vars(self).pop("solve", None)
        self.ksp.destroy()

    def _set_up(self, chosen: Mapping[str, object]) -> None:
        database = PETSc.Options(self.ksp.getOptionsPrefix())
        options: dict[str, object] = {"ksp_type": "preonly", "pc_type": "cholesky"}
        if "pc_type" in chosen or "pc_type" in database:
            # One application of a preconditioner that is not a factorisation solves nothing.
            exact = chosen.get("pc_type", database.getString("pc_type", "")) in ("cholesky", "lu")
        else:
            exact = True
        if not exact:
            options |= {"ksp_type": "cg", "ksp_rtol": 1e-10}
        elif self.ksp.comm.size > 1:
            options["pc_factor_mat_solver_type"] = "mumps"
        elif not any("pc_factor_mat_solver_type" in given for given in (chosen, database)):
            options["pc_factor_mat_ordering_type"] = _SERIAL_ORDERING
        options = {key: value for key, value in options.items() if key not in database}
        options.update(chosen)
        before = {key: database.getString(key) for key in options if key in database}
        try:
            for key, value in options.items():
                database[key] = value
            self.ksp.setFromOptions()
            self.ksp.setUp()
        except PETSc.Error as error:
            self.destroy()
            raise InputError(
                f"PETSc could not set up a solver with the options {options}. Check them.\n{error}"
            ) from None
        finally:
            for key in options:
                del database[key]
            for key, text in before.items():
                database[key] = text

    def _iterate(self, rhs: PETSc.Vec, solution: PETSc.Vec) -> None:
        self.ksp.solve(rhs, solution)
        if (reason := self.ksp.getConvergedReason()) < 0:
            raise SolverError(
                f"The structure's linear solver did not converge (PETSc's reason {reason}). "
                "Change its PETSc options, or remove them to use a direct solver."
            )
