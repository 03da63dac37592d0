"""The solver for a structure that is reduced to its modes.

Few modes cannot make a local response, so their flexibility within a step couples all axles. It is
tiny, though. Between neighbouring axles it is solved for; further off, the last step's forces do.
"""

import numpy as np
from scipy import sparse

from dolfinx_vbi.multibody.generalised_alpha import NewmarkCoefficients
from dolfinx_vbi.multibody.track_nodes import NEIGHBOURS_WITHIN
from dolfinx_vbi.solver.condensed.train import TrainSolver
from dolfinx_vbi.solver.coupling.banded_flexibility import BandedFlexibility
from dolfinx_vbi.solver.loop.stages import Loop, Stage, clock_at
from dolfinx_vbi.solver.modal.kernels import (
    ModalMatrix,
    ModalStep,
    OnModes,
    gather_motion,
    load_as_before,
    load_with_change,
    set_free,
    solve_modes,
    unbalance_modes,
)
from dolfinx_vbi.solver.modal.residual_displacement import fraction_within_step
from dolfinx_vbi.solver.step_sizes import make_room
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.structure.model.distributed import gathered, local_rows


class _StepSize(list[Stage]):
    """The stages for one size of step."""

    def destroy(self) -> None:
        self.clear()


class ModalSolver(TrainSolver):
    """Newton's method on each train by itself, against the modal and residual flexibility."""

    def __init__(self, system: CoupledSystem) -> None:
        super().__init__(system.vehicles, system.force_tolerance)
        assert system.modal
        self.factorisations = 0
        self._system, self._sizes = system, dict[float, _StepSize]()
        # Rank 0 has all modes, and the others none.
        count = len(system.structure.corrections)
        self._stiffness, self._damping = (
            local_rows(matrix)[:, :count]
            for matrix in (system.modal.stiffness, system.modal.damping)
        )
        controls = system.coupling.controls if self.trains else sparse.csr_array((0, count))
        self._at_controls = controls.toarray().reshape(controls.shape[0] // 6, 6, count)

    def stages(self, newmark: NewmarkCoefficients) -> list[Stage]:
        """The stages that solve a step of this size."""
        make_room(self._sizes, newmark.step)
        if newmark.step not in self._sizes:
            self._sizes[newmark.step] = _StepSize(self._stages(newmark))
        return self._sizes[newmark.step]

    def solve(self, newmark: NewmarkCoefficients) -> bool:
        """Solve the step that was begun."""
        return Loop(self.stages(newmark)).run(clock_at(newmark)) is None

    def destroy(self) -> None:
        """Free the flexibilities."""
        self._sizes.clear()

    def _stages(self, newmark: NewmarkCoefficients) -> list[Stage]:
        system, structure = self._system, self._system.structure
        damping, stiffness = _split(self._damping), self._stiffness.diagonal()
        undamped = stiffness + newmark.acceleration_gain
        block = np.diag(undamped[damping.coupled]) + newmark.velocity_gain * damping.block
        diagonal = 1 / (undamped + newmark.velocity_gain * damping.diagonal)
        diagonal[damping.coupled] = 0.0
        inverse = damping._replace(diagonal=diagonal, block=np.linalg.inv(block))
        vectors = structure.loads, structure.forces, structure.corrections
        step = ModalStep(stiffness, damping, inverse, structure.trial, *vectors)
        before, after = [Stage(unbalance_modes, step)], list[Stage]()
        if not self.trains:
            return [*before, Stage(solve_modes, step)]
        total = of_modes = self._flexibility(inverse)
        if residual := system.residual_flexibility:
            fraction = fraction_within_step(residual.relaxation_time, newmark)
            total = of_modes._replace(blocks=of_modes.blocks + fraction * residual.columns.blocks)
        for train in self.trains:
            vehicle, work = train.vehicle, train.work
            truncated = system.residual_displacements.get(vehicle)
            own = OnModes(
                step=step,
                stations=vehicle.stations,
                at_controls=self._at_controls,
                shapes=np.zeros((*work.track_force.shape, len(stiffness))),
                flexibility=of_modes,
                last_forces=vehicle.track_force,
                forces=work.track_force,
                free_motion=work.free_motion,
                residual_displacement=truncated.correction if truncated else np.zeros((0, 6)),
                block=np.zeros((6, 6)),
            )
            before.append(Stage(load_as_before, own))
            after += [Stage(gather_motion, own), *system.coupling.summing(work.free_motion)]
            after += [Stage(set_free, own), train.stage(total), Stage(load_with_change, own)]
        return [*before, Stage(solve_modes, step), *after, Stage(solve_modes, step)]

    def _flexibility(self, inverse: ModalMatrix) -> BandedFlexibility:
        comm, band = self._system.comm, self._system.coupling.band(NEIGHBOURS_WITHIN)
        local = self._at_controls.reshape(6 * len(self._at_controls), len(inverse.diagonal)).T
        moved = inverse.diagonal[:, None] * local
        moved[inverse.coupled] = inverse.block @ local[inverse.coupled]
        shapes, responses = (gathered(comm, np.ascontiguousarray(each)) for each in (local, moved))
        blocks = [np.zeros((0, 6, 6))]
        for control, rail_line in zip(*np.nonzero(band.length), strict=True):
            first, length = 6 * band.first[control, rail_line], 6 * band.length[control, rail_line]
            run = shapes[:, first : first + length].T @ responses[:, 6 * control : 6 * control + 6]
            blocks.append(run.reshape(-1, 6, 6))
        return band._replace(blocks=np.concatenate(blocks))


def _split(matrix: sparse.csr_array) -> ModalMatrix:
    diagonal, entries = matrix.diagonal(), matrix.tocoo()
    coupled = np.unique(entries.row[entries.row != entries.col]).astype(np.int64)
    diagonal[coupled] = 0.0
    block = np.ascontiguousarray(matrix[coupled][:, coupled].toarray())
    return ModalMatrix(diagonal, coupled, block, np.zeros(len(coupled)))
