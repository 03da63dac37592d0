"""The solver for linear structures, which eliminates the structure and the multipliers."""

from collections.abc import Mapping
from itertools import cycle, islice

from mpi4py import MPI  # noqa: F401  (has to be loaded before PETSc)

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._jit.direct import direct
from dolfinx_vbi.multibody.generalised_alpha import NewmarkCoefficients
from dolfinx_vbi.solver.condensed.substructuring import Substructures, by_substructures
from dolfinx_vbi.solver.condensed.train import CondensedTrain
from dolfinx_vbi.solver.coupling.banded_flexibility import BandedFlexibility, add_response
from dolfinx_vbi.solver.coupling.flexibility import PREFIX, Flexibility
from dolfinx_vbi.solver.step_sizes import make_room
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.structure.analysis.factorisation import Factorisation, has_options

_MOST_SWEEPS = 30


class CondensedSolver:
    """The condensed solver: two back-substitutions a step, one factorisation for each step size."""

    def __init__(self, system: CoupledSystem, petsc_options: Mapping[str, object]) -> None:
        self.iterations = 0
        self.factorisations = 0
        self._system, self._petsc_options = system, petsc_options
        self._trains = [CondensedTrain(each, system.force_tolerance) for each in system.vehicles]
        self._force, self._loads = system.structure.shared_vector()
        self._block = np.zeros((6, 6))
        self._flexibilities: dict[float, Flexibility] = {}
        self._add_response = direct(add_response)

    def solve(self, newmark: NewmarkCoefficients) -> bool:
        """Solve the step that was begun."""
        structure, coupling = self._system.structure, self._system.coupling
        flexibility = self._flexibility(newmark)
        for train in self._trains:
            flexibility.reach(train.vehicle.stations)
        force = self._force
        structure.unbalance(force)
        factors = flexibility.factorisation
        first, second = (
            (factors.solve_on_track, factors.solve_again)
            if isinstance(factors, Substructures)
            else (factors.solve, factors.solve)
        )
        first(force, structure.correction)
        if not self._trains:
            return True
        for train in self._trains:
            train.work.track_force[:] = train.vehicle.track_force
        if not self._solve_trains(newmark, flexibility.columns):
            return False
        for train in self._trains:
            coupling.spread(train.vehicle.stations, 1.0, train.work.track_force, self._loads)
        force.stateIncrease()
        second(force, structure.correction)
        return True

    def forget_trains(self) -> None:
        """Drop the factors of the trains' Jacobians."""
        for train in self._trains:
            train.forget()

    def destroy(self) -> None:
        """Free the factors."""
        self._force.destroy()
        while self._flexibilities:
            self._flexibilities.popitem()[1].destroy()

    def _solve_trains(self, newmark: NewmarkCoefficients, flexibility: BandedFlexibility) -> bool:
        """Solve each train for the others' latest forces, until none has to change."""
        system, correction = self._system, self._system.structure.corrections
        settled = 0
        for train in islice(cycle(self._trains), _MOST_SWEEPS * len(self._trains)):
            moved, free = train.vehicle.stations, train.work.free_motion
            system.coupling.gather(moved, correction, free)
            for other in self._trains:
                if other is not train:
                    loaded, forces = other.vehicle.stations, other.work.track_force
                    self._add_response(flexibility, moved, loaded, 1.0, forces, free, self._block)
            converged, iterations = train.solve(newmark, flexibility)
            self.iterations += iterations
            settled = 1 if iterations else settled + 1
            if not converged or settled == len(self._trains):
                return converged
        return False

    def _flexibility(self, newmark: NewmarkCoefficients) -> Flexibility:
        make_room(self._flexibilities, newmark.step)
        if newmark.step not in self._flexibilities:
            matrix = self._system.structure.matrix(newmark)
            factors = self._factorise(matrix)
            self._flexibilities[newmark.step] = Flexibility(matrix, factors, self._system.coupling)
            self.factorisations += matrix.getSize()[0] > 0
        return self._flexibilities[newmark.step]

    def _factorise(self, matrix: PETSc.Mat) -> Factorisation | Substructures:
        system, options = self._system, self._petsc_options
        if system.comm.size > 1 and self._trains and not has_options(matrix, options, PREFIX):
            on_track = np.unique(system.coupling.controls.indices)
            if matrix.getSize()[0] and (parts := by_substructures(matrix, on_track)):
                return parts
        return Factorisation(matrix, options, PREFIX)
