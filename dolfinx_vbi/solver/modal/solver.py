"""The solver for a structure that is reduced to its modes.

Few modes cannot make a local response, so their flexibility within a step couples all axles. It is
tiny, though. Between neighbouring axles it is solved for; further off, the last step's forces do.
"""

from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._jit.direct import direct
from dolfinx_vbi.multibody.generalised_alpha import NewmarkCoefficients
from dolfinx_vbi.multibody.track_nodes import NEIGHBOURS_WITHIN
from dolfinx_vbi.solver.condensed.train import CondensedTrain
from dolfinx_vbi.solver.coupling.banded_flexibility import BandedFlexibility
from dolfinx_vbi.solver.modal.kernels import load_as_before, load_with_change, set_free
from dolfinx_vbi.solver.modal.residual_displacement import fraction_within_step
from dolfinx_vbi.solver.step_sizes import make_room
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.model.distributed import gathered, local_rows

_NO_RESIDUAL_DISPLACEMENT = np.zeros((0, 6))


class _StepSize(NamedTuple):
    """The factors for one step size, with its flexibility of the modes alone and in total."""

    matrix: PETSc.Mat
    factorisation: Factorisation
    of_modes: BandedFlexibility
    total: BandedFlexibility

    def destroy(self) -> None:
        self.factorisation.destroy()
        self.matrix.destroy()


class ModalSolver:
    """Newton's method on each train by itself, against the modal and residual flexibility."""

    def __init__(self, system: CoupledSystem) -> None:
        self.iterations = 0
        self.factorisations = 0
        self._system = system
        self._trains = [CondensedTrain(each, system.force_tolerance) for each in system.vehicles]
        self._force, self._loads = system.structure.shared_vector()
        self._block = np.zeros((6, 6))
        self._residual_displacements = {
            vehicle: residual_displacement.correction
            for vehicle, residual_displacement in system.residual_displacements.items()
        }
        self._sizes: dict[float, _StepSize] = {}
        self._set_free = direct(set_free)
        self._as_before, self._with_change = direct(load_as_before), direct(load_with_change)

    def solve(self, newmark: NewmarkCoefficients) -> bool:
        """Solve the step that was begun."""
        system, force, size = self._system, self._force, self._step_size(newmark)
        structure, coupling = system.structure, system.coupling
        operator, loads = coupling.controls_csr, self._loads
        structure.unbalance(force)
        for train in self._trains:
            vehicle, work = train.vehicle, train.work
            self._as_before(
                operator, vehicle.stations, vehicle.track_force, work.track_force, loads
            )
        force.stateIncrease()
        size.factorisation.solve(force, structure.correction)
        if not self._trains:
            return True
        for train in self._trains:
            vehicle, work = train.vehicle, train.work
            stations, forces, free = vehicle.stations, work.track_force, work.free_motion
            coupling.gather(stations, structure.corrections, free)
            residual_displacement = self._residual_displacements.get(
                vehicle, _NO_RESIDUAL_DISPLACEMENT
            )
            self._set_free(
                size.of_modes, stations, forces, residual_displacement, free, self._block
            )
            converged, iterations = train.solve(newmark, size.total)
            self.iterations += iterations
            if not converged:
                return False
            self._with_change(operator, stations, vehicle.track_force, forces, free, loads)
        force.stateIncrease()
        size.factorisation.solve(force, structure.correction)
        return True

    def forget_trains(self) -> None:
        """Drop the factors of the trains' Jacobians."""
        for train in self._trains:
            train.forget()

    def destroy(self) -> None:
        """Free the PETSc objects."""
        self._force.destroy()
        while self._sizes:
            self._sizes.popitem()[1].destroy()

    def _step_size(self, newmark: NewmarkCoefficients) -> _StepSize:
        make_room(self._sizes, newmark.step)
        if newmark.step not in self._sizes:
            matrix, residual_flexibility = (
                self._system.structure.matrix(newmark),
                self._system.residual_flexibility,
            )
            total = of_modes = self._flexibility(matrix)
            if residual_flexibility is not None:
                residual_blocks = (
                    fraction_within_step(residual_flexibility.relaxation_time, newmark)
                    * residual_flexibility.columns.blocks
                )
                total = of_modes._replace(blocks=of_modes.blocks + residual_blocks)
            self._sizes[newmark.step] = _StepSize(matrix, Factorisation(matrix), of_modes, total)
        return self._sizes[newmark.step]

    def _flexibility(self, matrix: PETSc.Mat) -> BandedFlexibility:
        comm, coupling = self._system.comm, self._system.coupling
        band = coupling.band(NEIGHBOURS_WITHIN)
        shapes = gathered(comm, coupling.controls.T.toarray())
        responses = np.linalg.solve(gathered(comm, local_rows(matrix).toarray()), shapes)
        blocks = [np.zeros((0, 6, 6))]
        for control, rail_line in zip(*np.nonzero(band.length), strict=True):
            first, length = 6 * band.first[control, rail_line], 6 * band.length[control, rail_line]
            run = shapes[:, first : first + length].T @ responses[:, 6 * control : 6 * control + 6]
            blocks.append(run.reshape(-1, 6, 6))
        return band._replace(blocks=np.concatenate(blocks))
