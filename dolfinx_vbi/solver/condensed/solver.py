"""The solver for linear structures, which eliminates the structure and the multipliers."""

from collections.abc import Callable, Mapping
from itertools import cycle, islice

from mpi4py import MPI  # noqa: F401  (has to be loaded before PETSc)

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._jit.direct import direct
from dolfinx_vbi.multibody.generalised_alpha import NewmarkCoefficients
from dolfinx_vbi.solver.condensed.compiled_step import CompiledStep
from dolfinx_vbi.solver.condensed.sparse_factors import SparseFactors, sparse_cholesky
from dolfinx_vbi.solver.condensed.substitution import Substitution, TwoSolves
from dolfinx_vbi.solver.condensed.supernodal_factors import SupernodalFactors
from dolfinx_vbi.solver.condensed.train import TrainSolver
from dolfinx_vbi.solver.coupling.banded_flexibility import BandedFlexibility, add_response
from dolfinx_vbi.solver.coupling.flexibility import PREFIX, Flexibility
from dolfinx_vbi.solver.loop.stages import Clock, Stage, in_python
from dolfinx_vbi.solver.step_sizes import make_room
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.structure.analysis.factorisation import Factorisation, has_options, needs_mumps
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.analysis.shared_factors import has_large_factors, kept_with
from dolfinx_vbi.structure.analysis.supernodal.cholesky import supernodal_cholesky

_MOST_SWEEPS = 30
_FEW_ENTRIES = 20_000

type _Factors = SparseFactors | SupernodalFactors | Factorisation


class CondensedSolver(TrainSolver):
    """The condensed solver: one back-substitution a step, one factorisation for each step size."""

    def __init__(self, system: CoupledSystem, petsc_options: Mapping[str, object]) -> None:
        super().__init__(system.vehicles, system.force_tolerance)
        self.factorisations = 0
        self._system, self._petsc_options = system, petsc_options
        self._block = np.zeros((6, 6))
        self._flexibilities: dict[float, Flexibility[_Factors]] = {}
        self._add_response = direct(add_response)
        self._in_python = [in_python(self._fails)]
        self._compiled: CompiledStep | None = None

    def stages(self, newmark: NewmarkCoefficients) -> list[Stage]:
        """The stages that solve a whole step. They are compiled on beams and on rigid ground."""
        flexibility = self.flexibility(newmark)
        if not (self._compiled and self._compiled.flexibility is flexibility):
            self._compiled = CompiledStep(self._system, self.trains, flexibility, newmark)
        return self._compiled.stages() or self._in_python

    def solve(self, newmark: NewmarkCoefficients) -> bool:
        """Solve the step that was begun."""
        flexibility, trains = self.flexibility(newmark), self.trains
        stations = [train.vehicle.stations for train in trains]
        for own in stations:
            flexibility.reach(own)
        factors = flexibility.factorisation
        substitution: Substitution = (
            TwoSolves(factors, self._system) if isinstance(factors, Factorisation) else factors
        )
        substitution.begin(stations)
        for train in trains:
            train.work.track_force[:] = train.vehicle.track_force
        if trains and not self._solve_trains(newmark, substitution, flexibility.columns):
            return False
        substitution.finish(stations, [train.work.track_force for train in trains])
        return True

    def flexibility(self, newmark: NewmarkCoefficients) -> Flexibility[_Factors]:
        """The factors and the track's flexibility for a step, which are made if need be."""
        make_room(self._flexibilities, newmark.step)
        if newmark.step not in self._flexibilities:
            matrix = self._system.structure.matrix(newmark)
            factors = self._factorise(matrix, newmark)
            self._flexibilities[newmark.step] = Flexibility(matrix, factors, self._system.coupling)
            self.factorisations += matrix.getSize()[0] > 0
        return self._flexibilities[newmark.step]

    def destroy(self) -> None:
        """Free the factors."""
        self._compiled = None
        while self._flexibilities:
            self._flexibilities.popitem()[1].destroy()

    def _fails(self, clock: Clock) -> bool:
        return not self.solve(clock.newmark)

    def _solve_trains(
        self,
        newmark: NewmarkCoefficients,
        substitution: Substitution,
        flexibility: BandedFlexibility,
    ) -> bool:
        """Solve each train for the others' latest forces, until none has to change."""
        settled = 0
        for train in islice(cycle(self.trains), _MOST_SWEEPS * len(self.trains)):
            moved, free = train.vehicle.stations, train.work.free_motion
            substitution.free_motion(moved, free)
            for other in self.trains:
                if other is not train:
                    loaded, forces = other.vehicle.stations, other.work.track_force
                    self._add_response(flexibility, moved, loaded, 1.0, forces, free, self._block)
            converged, iterations = train.solve(newmark, flexibility)
            settled = 1 if iterations else settled + 1
            if not converged or settled == len(self.trains):
                return converged
        return False

    def _factorise(self, matrix: PETSc.Mat, newmark: NewmarkCoefficients) -> _Factors:
        """Factors whose passes can be taken apart, or else PETSc's, which solve twice a step."""
        system, options = self._system, self._petsc_options
        if matrix.getSize()[0] and not has_options(matrix, options, PREFIX):
            if system.comm.size == 1 and not _is_meshed(matrix):
                if sparse := self._shared(newmark, lambda: sparse_cholesky(matrix)):
                    return SparseFactors(sparse, system)
            elif supernodal := self._shared(newmark, lambda: supernodal_cholesky(matrix)):
                return SupernodalFactors(supernodal, system, newmark)
        return Factorisation(matrix, options, PREFIX)

    def _shared[T](self, newmark: NewmarkCoefficients, factorise: Callable[[], T]) -> T:
        """The factors of a whole step last for other runs, in `SharedFactors` of the stiffness."""
        if newmark.step != self._system.stepping.step:
            return factorise()
        step = self._system.structure
        structure = step.structure
        matrices = [(each.id, each.stateGet()) for each in (structure.mass, structure.damping)]
        key = newmark.velocity_gain, newmark.acceleration_gain, step.modal_viscosity, *matrices
        return kept_with(stiffness_at_rest(structure), key, factorise)


def _is_meshed(matrix: PETSc.Mat) -> bool:
    """Whether a serial matrix has factors with dense blocks that are worth the use of LAPACK."""
    has_long_rows = matrix.getInfo()["nz_used"] > _FEW_ENTRIES and needs_mumps(matrix)
    return has_long_rows or has_large_factors(matrix)
