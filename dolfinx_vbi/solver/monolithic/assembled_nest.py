"""The exact Jacobian as a nest of assembled matrices, for any of PETSc's solvers."""

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi.multibody.generalised_alpha import STATIC
from dolfinx_vbi.multibody.track_nodes import CONSTRAINT_STIFFNESS
from dolfinx_vbi.solver.monolithic.residual import (
    FIELDS,
    MULTIPLIERS,
    STRUCTURE,
    TRAINS,
    NestedEquations,
)

type _Block = tuple[int, int]


class AssembledNest:
    """The Jacobian of all steps, whose blocks are refilled in place. All methods are collective.

    Attributes:
        matrix: The nest.
        factorisations: How often it was evaluated.
    """

    def __init__(self, equations: NestedEquations) -> None:
        self._equations, self._system, self.factorisations = equations, equations.system, 0
        self._blocks = {
            (row, column): self._matrix((row, column), sparse.csr_array(self._shape(row, column)))
            for row in FIELDS
            for column in FIELDS
            if (row, column) != (STRUCTURE, STRUCTURE)
        }
        # The structure's own matrix brings its near null space, for multigrid.
        self._blocks[STRUCTURE, STRUCTURE] = self._system.structure.matrix(STATIC)
        self._patterns: dict[_Block, tuple[bytes, bytes]] = {}
        self._augmentation = PETSc.Mat()
        self._is_new_step = self._needs_new_preconditioner = True
        self._of_nodes = sparse.eye_array(equations.layouts[TRAINS][1], format="csr")[
            equations.track_rows
        ]
        tie = CONSTRAINT_STIFFNESS * self._of_nodes
        self._fill((TRAINS, MULTIPLIERS), tie.T.tocsr())
        self._fill((MULTIPLIERS, TRAINS), tie)
        self._fill((MULTIPLIERS, MULTIPLIERS), 0.0 * (tie @ tie.T))
        self.matrix = PETSc.Mat().createNest(
            [[self._blocks[row, column] for column in FIELDS] for row in FIELDS],
            comm=self._system.comm,
        )

    def begin_step(self) -> None:
        """Note that the wheels have moved, and that the step may have another size."""
        self._is_new_step = True

    def forget_step(self) -> None:
        """Drop the preconditioner of a step that failed, before the next solve."""
        self._needs_new_preconditioner = True

    def update(self, snes: PETSc.SNES, unknowns: PETSc.Vec, nest: PETSc.Mat, _: PETSc.Mat) -> None:
        """Evaluate the blocks that have changed. This is the Jacobian function of the SNES."""
        self._equations.move(unknowns, with_jacobian=True)
        if self._is_new_step:
            self._fill_coupling()
        if self._is_new_step or self._system.structure.nonlinearity:
            structure = self._system.structure.matrix(self._equations.newmark)
            structure.axpy(1.0, self._augmentation)
            self._take((STRUCTURE, STRUCTURE), structure)
        self._fill((TRAINS, TRAINS), self._train_rows())
        nest.assemble()
        if self._needs_new_preconditioner:
            # PETSc may take a new pattern with as many entries for the old one, so start afresh.
            preconditioner = snes.getKSP().getPC()
            preconditioner.setType(PETSc.PC.Type.NONE)
            preconditioner.setFailedReason(PETSc.PC.FailedReason.NOERROR)
            preconditioner.setFromOptions()
        self._is_new_step = self._needs_new_preconditioner = False
        self.factorisations += 1

    def destroy(self) -> None:
        """Free the matrices."""
        for matrix in (self.matrix, self._augmentation, *self._blocks.values()):
            matrix.destroy()

    def _fill_coupling(self) -> None:
        """Evaluate the blocks between the structure and the other fields, and the augmentation."""
        system, size = self._system, self._equations.layouts[STRUCTURE][0]
        operators = [system.coupling.matrix(vehicle.stations) for vehicle in system.vehicles]
        operator = sparse.vstack([sparse.csr_array((0, size)), *operators], format="csr")
        spread = -CONSTRAINT_STIFFNESS * operator.T.tocsr()
        for field, rows in ((MULTIPLIERS, spread), (TRAINS, spread @ self._of_nodes)):
            self._fill((STRUCTURE, field), rows)
            self._take((field, STRUCTURE), self._blocks[STRUCTURE, field].transpose(PETSc.Mat()))
        self._augmentation.destroy()
        self._augmentation = self._blocks[STRUCTURE, MULTIPLIERS].matMult(
            self._blocks[MULTIPLIERS, STRUCTURE]
        )
        self._augmentation.scale(1 / CONSTRAINT_STIFFNESS)

    def _train_rows(self) -> sparse.csr_array:
        """The trains' Jacobian with the augmentation, its zero entries stored."""
        matrices = [sparse.csr_array((0, 0))]
        for vehicle in self._system.vehicles:
            slot, blocks = vehicle.mechanism.pattern.slot, vehicle.trial.equations.jacobian.copy()
            blocks[np.diagonal(slot)[vehicle.track_nodes]] += CONSTRAINT_STIFFNESS * np.eye(6)
            rows, columns = np.nonzero(slot >= 0)
            starts = np.searchsorted(rows, np.arange(len(slot) + 1))
            matrices.append(sparse.bsr_array((blocks, columns, starts)).tocsr())
        return sparse.block_diag(matrices, format="csr")

    def _take(self, block: _Block, source: PETSc.Mat) -> None:
        """Give a block the entries of a matrix, and destroy that matrix."""
        self._fill(block, sparse.csr_array(source.getValuesCSR()[::-1], self._shape(*block)))
        source.destroy()

    def _fill(self, block: _Block, rows: sparse.csr_array) -> None:
        """Give a block this rank's rows, and a new sparsity pattern only if theirs is another."""
        matrix, csr = self._blocks[block], self._csr(block, rows)
        pattern = csr[0].tobytes(), csr[1].tobytes()
        if self._system.comm.allreduce(pattern != self._patterns.get(block), MPI.LOR):
            matrix.setPreallocationCSR(csr)
            self._patterns[block], self._needs_new_preconditioner = pattern, True
        else:
            matrix.setValuesCSR(*csr)
        matrix.assemble()

    def _matrix(self, block: _Block, rows: sparse.csr_array) -> PETSc.Mat:
        sizes = [self._equations.layouts[field] for field in block]
        return PETSc.Mat().createAIJ(sizes, csr=self._csr(block, rows), comm=self._system.comm)

    def _shape(self, row: int, column: int) -> tuple[int, int]:
        return self._equations.layouts[row][0], self._equations.layouts[column][1]

    def _csr(self, block: _Block, rows: sparse.csr_array) -> tuple[np.ndarray, ...]:
        """The row starts, columns and values of this rank's rows, which lead `rows`."""
        rows.sort_indices()
        starts = rows.indptr[: self._shape(*block)[0] + 1].astype(PETSc.IntType)
        return starts, rows.indices[: starts[-1]].astype(PETSc.IntType), rows.data[: starts[-1]]
