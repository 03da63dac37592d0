"""The solver that gives the whole system to PETSc's SNES, with a nested matrix."""

from collections.abc import Mapping

from mpi4py import MPI  # noqa: F401  (has to be loaded before PETSc)

from petsc4py import PETSc

from dolfinx_vbi.errors import SolverError
from dolfinx_vbi.multibody.generalised_alpha import NewmarkCoefficients
from dolfinx_vbi.solver.loop.stages import Clock, Stage, in_python
from dolfinx_vbi.solver.monolithic.assembled_nest import AssembledNest
from dolfinx_vbi.solver.monolithic.lagged_jacobian import LaggedJacobian
from dolfinx_vbi.solver.monolithic.residual import NestedEquations
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.structure.analysis.petsc_options import prefixed_options
from dolfinx_vbi.structure.model.restart_state import RestartState

_PREFIX = "vbi_monolithic_"
_DEFAULT_OPTIONS: dict[str, str | float] = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "bt",
    "snes_rtol": 0.0,
    "snes_max_it": 30,
    "ksp_type": "preonly",
}
# The least `snes_stol`. Far down the line, round-off in the bodies' positions raises it.
_STOL = 1e-11
_STALLED = (
    PETSc.SNES.ConvergedReason.DIVERGED_LINE_SEARCH,
    PETSc.SNES.ConvergedReason.DIVERGED_MAX_IT,
)
# After a step with more iterations than this, the next one looks for a better first guess.
_EASY = 4
# The SNES factorises by itself, without `Factorisation`'s retries, so MUMPS gets room to pivot.
_ASSEMBLED_OPTIONS: dict[str, str | float] = {
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 200,
}


class MonolithicSolver:
    """Newton's method on all unknowns at once, for any structure.

    By default it is a modified Newton method with a `LaggedJacobian`. With a `pc_type` among the
    options it assembles the exact Jacobian at every iteration instead, in an `AssembledNest`.
    Either nest, and the SNES, last for the whole run.

    Attributes:
        iterations: Newton iterations so far.
        factorisations: Factorisations of the structure, or of the assembled nest, so far.
    """

    def __init__(self, system: CoupledSystem, petsc_options: Mapping[str, object]) -> None:
        self.iterations = 0
        self.factorisations = 0
        self._system, self._petsc_options = system, petsc_options
        self._defaults = {**_DEFAULT_OPTIONS, "snes_atol": system.force_tolerance}
        self._equations = equations = NestedEquations(system)
        self._unknowns, self._residual = equations.create_vector(), equations.create_vector()
        self._was_hard = False
        chosen = {*petsc_options, *PETSc.Options(_PREFIX).getAll()}
        self._finds_stol = "snes_stol" not in chosen
        self._jacobian: LaggedJacobian | AssembledNest
        if "pc_type" in chosen:
            self._defaults |= _ASSEMBLED_OPTIONS
            self._jacobian = AssembledNest(equations)
        else:
            self._jacobian = LaggedJacobian(equations)
        self._snes = self._create_snes()
        self._stages = [in_python(self._fails)]

    def stages(self, newmark: NewmarkCoefficients) -> list[Stage]:
        """The stage that calls `solve`."""
        return self._stages

    def solve(self, newmark: NewmarkCoefficients) -> bool:
        """Solve the step that was begun, and return whether it converged."""
        self._equations.newmark, jacobian = newmark, self._jacobian
        if not self._unknowns.getSize():
            return True
        jacobian.factorisations = self.factorisations
        try:
            jacobian.begin_step()
        except SolverError:
            return False
        if converged := self._iterate():
            self._equations.settle(self._unknowns)
        else:
            jacobian.forget_step()
        self.factorisations = jacobian.factorisations
        return converged

    def forget_trains(self) -> None:
        """Nothing to drop: the trains are factorised at every iteration."""

    def destroy(self) -> None:
        """Free the PETSc objects."""
        vectors = self._unknowns, self._residual
        for petsc_object in (self._snes, self._jacobian, *vectors, self._equations):
            petsc_object.destroy()

    def restart_state(self) -> RestartState:
        """The state on which the next step's guess and Jacobian depend, for a checkpoint."""
        jacobian = self._jacobian
        matrices = jacobian.restart_state() if isinstance(jacobian, LaggedJacobian) else {}
        return {"was_hard": self._was_hard, "matrices": matrices}

    def restore(self, history: RestartState) -> None:
        """Go on from a `restart_state`."""
        self._was_hard = history["was_hard"]
        if isinstance(self._jacobian, LaggedJacobian):
            self._jacobian.restore(history["matrices"])

    def _create_snes(self) -> PETSc.SNES:
        snes, jacobian = PETSc.SNES().create(self._system.comm), self._jacobian
        snes.setOptionsPrefix(_PREFIX)
        snes.setFunction(self._equations.residual, self._residual)
        snes.setJacobian(jacobian.update, jacobian.matrix)
        if isinstance(jacobian, LaggedJacobian):
            jacobian.precondition(snes.getKSP().getPC())
        with prefixed_options(_PREFIX, self._defaults, self._petsc_options):
            snes.setFromOptions()
        return snes

    def _fails(self, clock: Clock) -> bool:
        return not self.solve(clock.newmark)

    def _iterate(self) -> bool:
        snes = self._snes
        inner_defaults = _ASSEMBLED_OPTIONS if isinstance(self._jacobian, AssembledNest) else {}
        self._equations.guess(self._unknowns)
        if self._finds_stol:
            snes.setTolerances(stol=max(_STOL, self._equations.round_off(self._unknowns)))
        if self._was_hard and self._system.structure.nonlinearity:
            self._equations.guess_better(self._unknowns, self._residual)
        elif self._equations.newmark.step:
            self._equations.extrapolate(self._unknowns)
        try:
            # Inner solvers read their options only once they are set up.
            with prefixed_options(_PREFIX, inner_defaults, self._petsc_options):
                snes.solve(None, self._unknowns)
        except PETSc.Error as error:
            # PETSc wraps whatever a callback raises, such as an interrupt or a user's own error.
            raise error.__cause__ or error from None
        reason, iterations = snes.getConvergedReason(), snes.getIterationNumber()
        converged = reason > 0 or (
            reason in _STALLED
            and self._finds_stol
            and self._equations.is_round_off(snes.getSolutionUpdate())
        )
        self.iterations += iterations
        self._was_hard = iterations > _EASY or not converged
        return converged
