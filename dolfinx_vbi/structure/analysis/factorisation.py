"""The linear solver for the matrices of a structure."""

import copy
from collections.abc import Callable, Mapping

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.structure.analysis.factor_size import likely_factors, require_factors_fit
from dolfinx_vbi.structure.analysis.iterative import MULTIGRID, add_levels, iterates
from dolfinx_vbi.structure.analysis.petsc_options import prefixed_options
from dolfinx_vbi.structure.analysis.shared_factors import (
    SharedFactors,
    free_solver,
    has_large_factors,
    shelf_of,
)
from dolfinx_vbi.structure.analysis.solver_hints import hints_of
from dolfinx_vbi.structure.analysis.supernodal.preconditioner import (
    set_up_supernodal,
    supernodal_of,
)

SINGULAR = (
    "The structure's matrix could not be factorised: it is singular to working "
    "precision, or memory ran out. Look for stiffnesses that are far out of scale."
)
GENERAL_MATRIX = {"pc_type": "lu"}
"""The options of a `Factorisation` of a tangent, which may be neither symmetric nor definite."""
STRUCTURE_PREFIX = "vbi_structure_"
"""The prefix of a structure's solvers in PETSc's options database."""

# PETSc's minimum degree makes the fastest solves, but its own time grows with the rows squared.
_MOST_ROWS_BY_DEGREE = 50_000
# If a tenth of the rows have more entries than those of beams, MUMPS wins on one rank too.
_SHORT_ROWS = 40
_APPROXIMATE = (
    "none",
    "jacobi",
    "bjacobi",
    "sor",
    "ilu",
    "icc",
    "asm",
    "gamg",
    "hypre",
    "mg",
    "ml",
)
# MUMPS can outgrow its estimate: by pivoting, or by how it happens to share work between ranks.
_WORKSPACES = ({}, *({"mat_mumps_icntl_14": percent} for percent in (200, 1000, 5000)))
_ALLOCATION_FAILED = -13

_latest = [SharedFactors()]


def keep_factors_of(matrix: PETSc.Mat) -> None:
    """Hold a matrix in `SharedFactors` until this is called for another one. Collective."""
    earlier, _latest[0] = _latest[0], SharedFactors(matrix)
    earlier.close()


class Factorisation:
    """A matrix that is factorised once and solved with many times.

    By default it uses PETSc's own Cholesky for beams on one rank, the supernodal one for a large
    mesh, and otherwise that of MUMPS.
    The matrix of a structure with the iterative solver gets multigrid instead.
    Within `SharedFactors` of the matrix, it takes the factors that are there. All methods are
    collective.

    Args:
        matrix: Symmetric, and positive definite but for any multipliers, unless the options are
            `GENERAL_MATRIX`. It may have no rows.
        petsc_options: Options of the KSP, without prefix, such as `{"ksp_type": "cg"}`.
        petsc_options_prefix: The prefix under which PETSc's own options database also applies.

    Attributes:
        ksp: The PETSc solver.
        solve: `solve(rhs, solution)` writes into `solution`, which must be another vector.

    Raises:
        InputError: If PETSc refuses the options, or the factors cannot fit in memory.
        SolverError: If the matrix is singular, or later if an iterative solve does not converge.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        petsc_options: Mapping[str, object] | None = None,
        petsc_options_prefix: str = STRUCTURE_PREFIX,
    ) -> None:
        self.ksp = PETSc.KSP().create(matrix.comm)
        self.solve: Callable[[PETSc.Vec, PETSc.Vec], None] = lambda rhs, solution: None
        self._factors: PETSc.Mat | None = None
        if matrix.getSize()[0] == 0:
            return
        chosen = {**hints_of(matrix).petsc_options, **(petsc_options or {})}
        shared = shelf.solvers if (shelf := shelf_of(matrix)) else {}
        key = repr(sorted((PETSc.Options(petsc_options_prefix).getAll() | chosen).items()))
        if key in shared:
            self.ksp.destroy()
            self.ksp = copy.copy(shared[key])  # A further reference, which `destroy` gives up.
            self.ksp.setErrorIfNotConverged(False)  # SLEPc may have set it.
        else:
            self._factorise(matrix, petsc_options_prefix, chosen)
        preconditioner = self.ksp.getPC()
        if preconditioner.getFailedReason():
            self.destroy()
            raise SolverError(SINGULAR)
        is_applied_once, kind = self.ksp.getType() == "preonly", preconditioner.getType()
        if is_applied_once and kind in _APPROXIMATE:
            self.destroy()
            raise InputError(
                f'PETSc options: with ksp_type = "preonly", pc_type = "{kind}" would only '
                "approximate the solution. Leave out ksp_type."
            )
        if shelf and key not in shared:
            shared[key] = copy.copy(self.ksp)
        if is_applied_once and kind in ("cholesky", "lu"):
            # The factor's own method skips the bookkeeping of KSP and PC at every time step.
            self._factors = preconditioner.getFactorMatrix()
            self.solve = self._factors.solve
        elif cholesky := supernodal_of(self.ksp):
            # PETSc would turn an interrupt into an error of its own.
            self.solve = lambda rhs, solution: solution.setArray(cholesky.solve(rhs.array_r))
        else:
            self.solve = self._iterate

    def solve_many(self, loads: Array) -> Array:
        """The solutions for several right-hand sides, both (count, local unknowns).

        The factors of a mesh are passed through once for all, which is several times faster.
        """
        if cholesky := supernodal_of(self.ksp):
            return np.ascontiguousarray(cholesky.solve_many(np.asarray(loads), cholesky.nodes))
        matrix = self.ksp.getOperators()[0]
        loads, solutions = np.ascontiguousarray(loads), np.empty(loads.shape)
        if self._factors is not None and self.ksp.getPC().getFactorSolverType() == "mumps":
            sizes = (matrix.getSizes()[0], (None, len(loads)))
            rhs, solution = (
                PETSc.Mat().createDense(sizes, array=a.ravel(), comm=matrix.comm)
                for a in (loads, solutions)
            )
            self._factors.matSolve(rhs, solution)
        else:
            solution, rhs = matrix.createVecs()
            for load, values in zip(loads, solutions, strict=True):
                rhs.array_w[:] = load
                self.solve(rhs, solution)
                values[:] = solution.array_r
        rhs.destroy()
        solution.destroy()
        return solutions

    def require_converged(self) -> None:
        """Raise a `SolverError` if the last solve with `ksp` failed."""
        if (reason := self.ksp.getConvergedReason()) < 0:
            names = {number: name for name, number in vars(PETSc.KSP.ConvergedReason).items()}
            raise SolverError(
                f"The structure's linear solver did not converge in {self.ksp.its} iterations "
                f"(PETSc's reason is {names[reason]}). Look for very flat cells or for stiffnesses "
                "that are far out of scale. Raise ksp_max_it in its PETSc options, or remove them "
                'and factorise with linear_solver = "direct".'
            ) from None

    def destroy(self) -> None:
        """Free the factors."""
        vars(self).pop("solve", None)
        self._factors = None
        free_solver(self.ksp)

    def _factorise(self, matrix: PETSc.Mat, prefix: str, chosen: Mapping[str, object]) -> None:
        kind = (PETSc.Options(prefix).getAll() | dict(chosen)).get("pc_type", "cholesky")
        name, seconds = "setting up the iterative solver", None
        if kind in ("cholesky", "lu") and not iterates(matrix):
            require_factors_fit(matrix)
            name, seconds = "factorising", likely_factors(matrix).seconds
        if not (
            has_large_factors(matrix)
            and not has_options(matrix, chosen, prefix)
            and set_up_supernodal(self.ksp, matrix)
        ):
            with phase(name, expected_s=seconds):
                for workspace in _WORKSPACES:
                    self._set_up(matrix, prefix, workspace, chosen)
                    if not self._lacks_workspace():
                        break

    def _set_up(
        self, matrix: PETSc.Mat, prefix: str, more: dict[str, int], chosen: Mapping[str, object]
    ) -> None:
        self.ksp.destroy()
        self.ksp = PETSc.KSP().create(matrix.comm)
        self.ksp.setOperators(matrix)
        self.ksp.setOptionsPrefix(prefix)
        defaults = _defaults(matrix, PETSc.Options(prefix).getAll() | dict(chosen)) | more
        if "pc_mg_galerkin" in defaults and (coarsening := hints_of(matrix).coarsening):
            add_levels(self.ksp, coarsening)
        if "pc_factor_mat_ordering_type" in defaults:
            # PETSc 3.25 can crash in ordering a matrix that `axpy` has grown, but not its copy.
            self.ksp.setOperators(duplicate := matrix.copy())
            duplicate.destroy()
        try:
            with prefixed_options(prefix, defaults, chosen):
                self.ksp.setFromOptions()
                self.ksp.setUp()
        except PETSc.Error as error:
            self.destroy()
            raise InputError(
                f"PETSc could not set up a solver with the options {defaults | dict(chosen)}. "
                f"Check them.\n{error}"
            ) from None

    def _lacks_workspace(self) -> bool:
        preconditioner = self.ksp.getPC()
        return (
            preconditioner.getFailedReason() == PETSc.PC.FailedReason.FACTOR_OUTMEMORY
            and preconditioner.getFactorSolverType() == "mumps"
            and preconditioner.getFactorMatrix().getMumpsInfog(1) != _ALLOCATION_FAILED
        )

    def _iterate(self, rhs: PETSc.Vec, solution: PETSc.Vec) -> None:
        self.ksp.solve(rhs, solution)
        self.require_converged()


def has_options(matrix: PETSc.Mat, petsc_options: Mapping[str, object], prefix: str) -> bool:
    """Whether options or hints say in any way how a `Factorisation` is to solve with a matrix."""
    return bool(petsc_options or any(hints_of(matrix)) or PETSc.Options(prefix).getAll())


def _defaults(matrix: PETSc.Mat, given: Mapping[str, object]) -> dict[str, object]:
    """The default options that complete the user's."""
    is_indefinite = hints_of(matrix).multipliers > 0
    if is_indefinite and given.get("pc_type") in _APPROXIMATE:
        raise InputError(
            f'PETSc options: pc_type = "{given["pc_type"]}" needs a positive definite matrix, '
            "and this one has multipliers. Leave out the structure's multipliers = true."
        )
    if is_indefinite and given.get("pc_factor_mat_solver_type") == "petsc":
        raise InputError(
            "PETSc options: its own factorisations do not pivot, which multipliers need. Leave "
            "out pc_factor_mat_solver_type, or the structure's multipliers = true."
        )
    if hints_of(matrix).coarsening and given.get("pc_type", "mg") == "mg":
        return dict(MULTIGRID)
    if given.get("pc_type", "cholesky") not in ("cholesky", "lu"):
        # One application of a preconditioner that is not a factorisation solves nothing.
        return {"ksp_type": "cg", "ksp_rtol": 1e-10}
    options: dict[str, object] = {"ksp_type": "preonly", "pc_type": "cholesky"}
    if needs_mumps(matrix):
        options["pc_factor_mat_solver_type"] = "mumps"
        if matrix.comm.size > 1:
            # Scotch's ordering shares a back-substitution more evenly than the default one.
            options["mat_mumps_icntl_7"] = 3
    elif "pc_factor_mat_solver_type" not in given:
        options["pc_factor_mat_ordering_type"] = serial_ordering(matrix)
    return options


def needs_mumps(matrix: PETSc.Mat) -> bool:
    """Whether a matrix is by default factorised by MUMPS, and not by PETSc itself."""
    return matrix.comm.size > 1 or hints_of(matrix).multipliers > 0 or _has_long_rows(matrix)


def serial_ordering(matrix: PETSc.Mat) -> str:
    """The name of PETSc's ordering for the factors of a matrix of beams."""
    if matrix.getSize()[0] <= _MOST_ROWS_BY_DEGREE:
        return "qmd"
    return "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"


def _has_long_rows(matrix: PETSc.Mat) -> bool:
    return bool(np.quantile(np.diff(matrix.getRowIJ()[0]), 0.9) > _SHORT_ROWS)
