"""The solver that gives the whole system to PETSc's SNES, as a nested matrix.

The blocks are the structure, the train with its track nodes, and the multipliers of the
constraint c = (track nodes' corrections) - B (structure's correction) = 0. The force between
track and structure is k (multiplier + c): the second term is the augmentation, and k gives every
row the unit of a force. Rank 0 owns the rows of the train and of the multipliers.
"""

from collections.abc import Mapping

from mpi4py import MPI  # noqa: F401

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.solver.scheme import Rule
from dolfinx_vbi.solver.system import CONSTRAINT_STIFFNESS, CoupledSystem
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
        trial, owner = system.trial, system.comm.rank == 0
        train, multipliers = trial.correction.size, system.state.track_force.size
        self._layouts = [
            system.structure.correction.getSizes(),
            (train * owner, train),
            (multipliers * owner, multipliers),
        ]
        self._structure_size = self._layouts[0][0]
        self._of_nodes = sparse.eye_array(multipliers, train, k=train - multipliers, format="csr")
        rows, self._block_columns = np.nonzero(system.mechanism.pattern.slot >= 0)
        self._block_starts = np.searchsorted(rows, np.arange(len(trial.correction) + 1))

    def solve(self, train_rule: Rule, structure_rule: Rule) -> bool:
        """Solve the step that was begun."""
        system = self._system
        self._rules = (train_rule, structure_rule)
        self._structure_residual = system.structure.correction.duplicate()
        blocks = self._blocks(structure_rule)
        self._train_block: PETSc.Mat = blocks[1][1]
        jacobian = PETSc.Mat().createNest(blocks, comm=system.comm)
        layout = tuple(np.sum(self._layouts, axis=0))
        unknowns = PETSc.Vec().createMPI(layout, comm=system.comm)
        residual = unknowns.duplicate()
        unknowns.zeroEntries()
        if system.comm.rank == 0:
            multipliers = unknowns.array_w[self._structure_size + system.trial.correction.size :]
            multipliers[:] = system.state.track_force.ravel() / CONSTRAINT_STIFFNESS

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

    def _evaluate(self, unknowns: PETSc.Vec, with_jacobian: bool) -> Array:
        """Set both corrections and evaluate the train. Returns the multipliers (wheelsets, 6)."""
        system, trial = self._system, self._system.trial
        system.structure.correction.array_w[:] = unknowns.array_r[: self._structure_size]
        shared = np.zeros(trial.correction.size + system.state.track_force.size)
        if system.comm.rank == 0:
            shared[:] = unknowns.array_r[self._structure_size :]
        system.comm.Bcast(shared)
        trial.correction[:] = shared[: trial.correction.size].reshape(-1, 6)
        evaluate(system.mechanism, system.state, trial, self._rules[0], with_jacobian)
        return shared[trial.correction.size :].reshape(-1, 6)

    def _residual(self, _: PETSc.SNES, unknowns: PETSc.Vec, residual: PETSc.Vec) -> None:
        system, trial, structure = self._system, self._system.trial, self._system.structure
        multipliers = self._evaluate(unknowns, with_jacobian=False)
        bodies = len(trial.load)
        on_deck = np.empty_like(multipliers)
        system.coupling.gather(trial.stations, structure.correction.array_r, on_deck)
        constraint = trial.correction[bodies:] - on_deck
        track_force = CONSTRAINT_STIFFNESS * (multipliers + constraint)

        structure.try_correction(self._rules[1], structure.correction)
        structure.residual(self._structure_residual)
        rows = residual.array_w
        rows[: self._structure_size] = self._structure_residual.array_r
        system.coupling.spread(trial.stations, -1.0, track_force, rows)
        if system.comm.rank == 0:
            of_bodies, of_nodes = np.split(trial.equations.residual, [bodies])
            parts = [of_bodies, of_nodes + track_force, CONSTRAINT_STIFFNESS * constraint]
            rows[self._structure_size :] = np.concatenate(parts).ravel()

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
        """The train's Jacobian with the augmentation, its zero entries kept."""
        system = self._system
        blocks = system.trial.equations.jacobian.copy()
        of_nodes = np.diagonal(system.mechanism.pattern.slot)[len(system.trial.load) :]
        blocks[of_nodes] += CONSTRAINT_STIFFNESS * np.eye(6)
        return sparse.bsr_array((blocks, self._block_columns, self._block_starts)).tocsr()

    def _blocks(self, rule: Rule) -> list[list[PETSc.Mat | None]]:
        """New blocks for this step's stations. The train's has its pattern but not its values."""
        system = self._system
        structure, train, multipliers = self._layouts
        if rule.step not in self._structure_matrices:
            self._structure_matrices[rule.step] = system.structure.matrix(rule)
        spread = -CONSTRAINT_STIFFNESS * system.coupling.matrix(system.trial.stations).T.tocsr()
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
