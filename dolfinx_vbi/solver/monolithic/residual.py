"""The equations of a step with all its unknowns, in PETSc's vectors.

The fields are the structure, the trains with their track nodes, and the multipliers of the
constraint c = (track nodes' corrections) - B (structure's correction) = 0. The force between
track and structure is k (multiplier + c): the second term is the augmentation, and k gives every
row the unit of a force. Rank 0 owns the rows of the trains and of the multipliers.
"""

from mpi4py import MPI  # noqa: F401  (has to be loaded before PETSc)

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._jit.direct import direct
from dolfinx_vbi._packing import joined, slices
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.multibody.generalised_alpha import STATIC
from dolfinx_vbi.multibody.residual import evaluate
from dolfinx_vbi.multibody.state import POSITION_ROUND_OFF
from dolfinx_vbi.multibody.track_nodes import CONSTRAINT_STIFFNESS
from dolfinx_vbi.solver.system import CoupledSystem

STRUCTURE, TRAINS, MULTIPLIERS = FIELDS = range(3)

_DISPLACEMENT_ROUND_OFF = 1e-12


class NestedEquations:
    """The residual, and the operators of the constraint. All methods are collective.

    Attributes:
        newmark: The Newmark coefficients of the step.
        layouts: The local and the global size of each field.
        nodes: Each vehicle's rows in the field of the trains.
        ties: Each vehicle's rows in the field of the multipliers.
        track_rows: The rows of all track nodes in the field of the trains.
        of_structure: The structure's own residual, as last evaluated.
    """

    def __init__(self, system: CoupledSystem) -> None:
        self.system, self.newmark = system, STATIC
        vehicles, self._is_owner = system.vehicles, system.comm.rank == 0
        self.nodes = slices([vehicle.trial.correction.size for vehicle in vehicles])
        self.ties = slices([vehicle.track_force.size for vehicle in vehicles])
        is_track_node = [np.isin(range(len(v.trial.correction)), v.track_nodes) for v in vehicles]
        self.track_rows = np.flatnonzero(np.repeat(joined(is_track_node), 6))
        self.layouts: list[tuple[int, int]] = [system.structure.correction.getSizes()]
        for size in (6 * sum(map(len, is_track_node)), len(self.track_rows)):
            self.layouts.append((size * self._is_owner, size))
        self._fields = slices([local for local, _ in self.layouts])
        self.of_structure = system.structure.correction.duplicate()
        self._evaluate, self._moved_to = direct(evaluate), self.create_vector()

    def create_vector(self) -> PETSc.Vec:
        """A new vector of all fields."""
        return PETSc.Vec().createMPI(tuple(np.sum(self.layouts, axis=0)), comm=self.system.comm)

    def split(self, local: Array) -> list[Array]:
        """Views of this rank's part of each field."""
        return [local[field] for field in self._fields]

    def shared(self, field: int, local: Array) -> Array:
        """The whole field of the trains or of the multipliers, on all ranks."""
        whole = local.copy() if self._is_owner else np.zeros(self.layouts[field][1])
        self.system.coupling.sum_over_ranks(whole)
        return whole

    def apply_constraint(self, field: int, local: Array) -> Array:
        """The constraint matrix times one field: its term of multiplier + c, on all ranks."""
        if field != STRUCTURE:
            whole = self.shared(field, local)
            return whole[self.track_rows] if field == TRAINS else whole
        on_deck, vector = np.empty(len(self.track_rows)), local.copy()
        for vehicle, ties in zip(self.system.vehicles, self.ties, strict=True):
            self.system.coupling.gather(vehicle.stations, vector, on_deck[ties].reshape(-1, 6))
        return -on_deck

    def add_tie_force(self, field: int, force: Array, local: Array) -> None:
        """Add the constraint matrix's transpose times a force to this rank's rows of a field."""
        if field == STRUCTURE:
            for vehicle, ties in zip(self.system.vehicles, self.ties, strict=True):
                own = force[ties].reshape(-1, 6)
                self.system.coupling.spread(vehicle.stations, -1.0, own, local)
        elif self._is_owner:
            local[self.track_rows if field == TRAINS else slice(None)] += force

    def guess(self, unknowns: PETSc.Vec) -> None:
        """Start from the prediction, with the wheels' last forces."""
        local = unknowns.array_w
        local[:] = 0.0
        forces = joined([vehicle.track_force for vehicle in self.system.vehicles])
        self.add_tie_force(MULTIPLIERS, forces / CONSTRAINT_STIFFNESS, self.split(local)[-1])

    def round_off(self, unknowns: PETSc.Vec) -> float:
        """The update, relative to a guess, that is lost in the digits of the bodies' positions."""
        size = unknowns.norm()
        positions = joined([vehicle.state.position for vehicle in self.system.vehicles])
        return POSITION_ROUND_OFF * float(np.linalg.norm(positions)) / size if size else 0.0

    def is_round_off(self, update: PETSc.Vec) -> bool:
        """Whether a Newton update is lost in the digits of the structure's displacement.

        In very stiff members those digits leave a residual above any tolerance on forces.
        """
        displacement = self.system.structure.current.displacement
        size = np.sqrt(self.system.comm.allreduce(displacement @ displacement))
        return bool(update.norm() <= _DISPLACEMENT_ROUND_OFF * size)

    def extrapolate(self, unknowns: PETSc.Vec) -> None:
        """Start the structure at a constant jerk, which saves an iteration in a smooth motion."""
        shrinking = min(self.newmark.step_ratio, 1.0) ** 3
        self.split(unknowns.array_w)[STRUCTURE][:] = (
            shrinking * self.system.structure.last_correction
        )

    def guess_better(self, unknowns: PETSc.Vec, residual: PETSc.Vec) -> None:
        """Let the structure go on at its last mean velocity instead, if that leaves less residual.

        Where stiffness outweighs mass, a constant acceleration is a poor prediction.
        """
        norms = []
        for correction in (0.0, self.system.structure.steady_correction(self.newmark)):
            self.split(unknowns.array_w)[STRUCTURE][:] = correction
            self.residual(None, unknowns, residual)
            norms.append(residual.norm())
        if norms[0] <= norms[1]:
            self.guess(unknowns)

    def move(self, unknowns: PETSc.Vec, with_jacobian: bool) -> None:
        """Set all corrections, and evaluate the trains."""
        system = self.system
        unknowns.copy(self._moved_to)
        structure, trains, _ = self.split(unknowns.array_r)
        system.structure.correction.array_w[:] = structure
        system.structure.try_correction(self.newmark, system.structure.correction)
        corrections = self.shared(TRAINS, trains)
        for vehicle, nodes in zip(system.vehicles, self.nodes, strict=True):
            vehicle.trial.correction[:] = corrections[nodes].reshape(-1, 6)
            self._evaluate(
                vehicle.mechanism, vehicle.state, vehicle.trial, self.newmark, with_jacobian
            )

    def settle(self, solution: PETSc.Vec) -> None:
        """Move to a step's solution, unless that is where its last residual was evaluated."""
        if not solution.equal(self._moved_to):
            self.move(solution, with_jacobian=False)

    def residual(self, _: PETSc.SNES | None, unknowns: PETSc.Vec, residual: PETSc.Vec) -> None:
        """Write the residual of all fields, N. This is the function of the SNES."""
        self.move(unknowns, with_jacobian=False)
        self.system.structure.residual(self.of_structure)
        fields, rows = self.split(unknowns.array_r), self.split(residual.array_w)
        structure, trains, multipliers = (
            CONSTRAINT_STIFFNESS * self.apply_constraint(field, fields[field]) for field in FIELDS
        )
        rows[STRUCTURE][:] = self.of_structure.array_r
        if self._is_owner:
            rows[TRAINS][:] = joined([v.trial.equations.residual for v in self.system.vehicles])
            rows[MULTIPLIERS][:] = structure + trains
        for field in (STRUCTURE, TRAINS):
            self.add_tie_force(field, structure + trains + multipliers, rows[field])

    def destroy(self) -> None:
        """Free the vectors."""
        self._moved_to.destroy()
        self.of_structure.destroy()
