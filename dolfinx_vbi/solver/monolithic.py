"""The solver that gives the whole system to PETSc's SNES, as a nested matrix.

The blocks are the structure, the trains with their track nodes, and the multipliers of the
constraint c = (track nodes' corrections) - B (structure's correction) = 0. The force between
track and structure is k (multiplier + c): the second term is the augmentation, and k gives every
row the unit of a force. Rank 0 owns the rows of the trains and of the multipliers.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise

from mpi4py import MPI  # noqa: F401

import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.solver.scheme import Rule
from dolfinx_vbi.solver.stations import CONSTRAINT_STIFFNESS
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.solver.train_residual import evaluate
from dolfinx_vbi.structure.petsc_options import prefixed_options

_PREFIX = "vbi_monolithic_"
_DEFAULT_OPTIONS: dict[str, str | float] = {
    "snes_type": "newtonls",
    "snes_linesearch_type": "bt",
    "snes_rtol": 0.0,
    "snes_stol": 1e-11,
    "snes_max_it": 30,
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": 200,
}


class MonolithicSolver:
    """Newton's method on all unknowns at once. It is the reference for the other solver."""

    def __init__(self, system: CoupledSystem, petsc_options: Mapping[str, str | float]) -> None:
        self.iterations = 0
        self.factorisations = 0
        self._system = system
        self._defaults = {**_DEFAULT_OPTIONS, "snes_atol": system.force_tolerance}
        self._petsc_options = petsc_options
        self._structure_matrices: dict[float, PETSc.Mat] = {}
        vehicles, owner = system.vehicles, system.comm.rank == 0
        self._node_starts = np.cumsum([0, *(len(v.trial.correction) for v in vehicles)])
        is_track_node = [np.arange(len(v.trial.correction)) >= len(v.trial.load) for v in vehicles]
        self._track_rows = np.flatnonzero(np.repeat(_joined(is_track_node), 6))
        train, multipliers = 6 * int(self._node_starts[-1]), len(self._track_rows)
        self._layouts = [
            system.structure.correction.getSizes(),
            (train * owner, train),
            (multipliers * owner, multipliers),
        ]
        self._structure_size = self._layouts[0][0]
        self._of_nodes = sparse.eye_array(train, format="csr")[self._track_rows]

    def solve(self, rule: Rule) -> bool:
        """Solve the step that was begun."""
        system = self._system
        self._rule = rule
        self._structure_residual = system.structure.correction.duplicate()
        operators = [system.coupling.matrix(vehicle.stations) for vehicle in system.vehicles]
        nothing = sparse.csr_array((0, self._structure_size))
        self._operator = sparse.vstack([nothing, *operators], format="csr")
        blocks = self._blocks(rule)
        self._train_block: PETSc.Mat = blocks[1][1]
        jacobian = PETSc.Mat().createNest(blocks, comm=system.comm)
        layout = tuple(np.sum(self._layouts, axis=0))
        unknowns = PETSc.Vec().createMPI(layout, comm=system.comm)
        residual = unknowns.duplicate()
        unknowns.zeroEntries()
        if system.comm.rank == 0:
            forces = _joined([vehicle.state.track_force for vehicle in system.vehicles])
            unknowns.array_w[layout[0] - len(forces) :] = forces / CONSTRAINT_STIFFNESS

        snes = PETSc.SNES().create(system.comm)
        snes.setOptionsPrefix(_PREFIX)
        snes.setFunction(self._residual, residual)
        snes.setJacobian(self._jacobian, jacobian)
        with prefixed_options(_PREFIX, self._defaults, self._petsc_options):
            snes.setFromOptions()
            snes.solve(None, unknowns)
        converged = snes.getConvergedReason() > 0
        self.iterations += snes.getIterationNumber()
        self._evaluate(unknowns, with_jacobian=False)
        owned = [block for row in blocks for block in row if block is not None]
        for petsc_object in (snes, jacobian, unknowns, residual, self._structure_residual, *owned):
            petsc_object.destroy()
        return converged

    def release(self) -> None:
        """Free the structure's matrices."""
        while self._structure_matrices:
            self._structure_matrices.popitem()[1].destroy()

    def _evaluate(self, unknowns: PETSc.Vec, with_jacobian: bool) -> tuple[Array, Array]:
        """Set all corrections and evaluate the trains. Returns theirs, and the multipliers."""
        system = self._system
        system.structure.correction.array_w[:] = unknowns.array_r[: self._structure_size]
        shared = np.zeros(sum(self._of_nodes.shape))
        if system.comm.rank == 0:
            shared[:] = unknowns.array_r[self._structure_size :]
        system.comm.Bcast(shared)
        corrections, multipliers = np.split(shared, [self._of_nodes.shape[1]])
        for vehicle, nodes in zip(system.vehicles, pairwise(self._node_starts), strict=True):
            vehicle.trial.correction[:] = corrections.reshape(-1, 6)[slice(*nodes)]
            evaluate(vehicle.mechanism, vehicle.state, vehicle.trial, self._rule, with_jacobian)
        return corrections, multipliers

    def _residual(self, _: PETSc.SNES, unknowns: PETSc.Vec, residual: PETSc.Vec) -> None:
        system, structure = self._system, self._system.structure
        corrections, multipliers = self._evaluate(unknowns, with_jacobian=False)
        on_deck = self._operator @ structure.correction.array_r
        system.coupling.sum_over_ranks(on_deck)
        constraint = corrections[self._track_rows] - on_deck
        track_force = CONSTRAINT_STIFFNESS * (multipliers + constraint)

        structure.try_correction(self._rule, structure.correction)
        structure.residual(self._structure_residual)
        rows, size = residual.array_w, self._structure_size
        rows[:size] = self._structure_residual.array_r - track_force @ self._operator
        if system.comm.rank == 0:
            of_trains = _joined([vehicle.trial.equations.residual for vehicle in system.vehicles])
            of_trains[self._track_rows] += track_force
            rows[size:] = np.concatenate([of_trains, CONSTRAINT_STIFFNESS * constraint])

    def _jacobian(self, _: PETSc.SNES, unknowns: PETSc.Vec, nest: PETSc.Mat, __: PETSc.Mat) -> None:
        self._evaluate(unknowns, with_jacobian=True)
        if self._system.comm.rank == 0:
            rows = self._train_rows()
            indices = (rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType))
            self._train_block.setValuesCSR(*indices, rows.data)
        self._train_block.assemble()
        nest.assemble()
        self.factorisations += 1

    def _train_rows(self) -> sparse.csr_array:
        """The trains' Jacobian with the augmentation, its zero entries kept."""
        matrices = [sparse.csr_array((0, 0))]
        for vehicle in self._system.vehicles:
            slot, blocks = vehicle.mechanism.pattern.slot, vehicle.trial.equations.jacobian.copy()
            blocks[np.diagonal(slot)[len(vehicle.trial.load) :]] += CONSTRAINT_STIFFNESS * np.eye(6)
            rows, columns = np.nonzero(slot >= 0)
            starts = np.searchsorted(rows, np.arange(len(slot) + 1))
            matrices.append(sparse.bsr_array((blocks, columns, starts)).tocsr())
        return sparse.block_diag(matrices, format="csr")

    def _blocks(self, rule: Rule) -> list[list[PETSc.Mat | None]]:
        """New blocks for this step's stations. The train's has its pattern but not its values."""
        system = self._system
        structure, train, multipliers = self._layouts
        if rule.step not in self._structure_matrices:
            self._structure_matrices[rule.step] = system.structure.matrix(rule)
        spread = -CONSTRAINT_STIFFNESS * self._operator.T.tocsr()
        structure_multipliers = self._matrix(spread, structure, multipliers)
        structure_train = self._matrix(spread @ self._of_nodes, structure, train)
        multipliers_structure = structure_multipliers.transpose(PETSc.Mat())
        augmentation = structure_multipliers.matMult(multipliers_structure)
        augmented = self._structure_matrices[rule.step].copy()
        augmented.axpy(1 / CONSTRAINT_STIFFNESS, augmentation)
        augmentation.destroy()
        tie = CONSTRAINT_STIFFNESS * self._of_nodes
        return [
            [augmented, structure_train, structure_multipliers],
            [
                structure_train.transpose(PETSc.Mat()),
                self._matrix(self._train_rows(), train, train),
                self._matrix(tie.T.tocsr(), train, multipliers),
            ],
            [
                multipliers_structure,
                self._matrix(tie, multipliers, train),
                self._matrix(0.0 * (tie @ tie.T), multipliers, multipliers),
            ],
        ]

    def _matrix(
        self, rows: sparse.csr_array, row_layout: tuple[int, int], column_layout: tuple[int, int]
    ) -> PETSc.Mat:
        """A distributed matrix from this rank's rows, which are the leading ones of `rows`."""
        rows.sort_indices()
        starts = rows.indptr[: row_layout[0] + 1].astype(PETSc.IntType)
        csr = (starts, rows.indices[: starts[-1]].astype(PETSc.IntType), rows.data[: starts[-1]])
        return PETSc.Mat().createAIJ((row_layout, column_layout), csr=csr, comm=self._system.comm)


def _joined(arrays: Sequence[ArrayLike]) -> Array:
    return np.concatenate([np.zeros(0), *(np.ravel(array) for array in arrays)])
