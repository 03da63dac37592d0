"""A structure whose ties, links and supports are kept as a block of multipliers."""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.structure.distributed import Reading, from_rows, from_values
from dolfinx_vbi.structure.factorisation import Factorisation
from dolfinx_vbi.structure.operators import Mask
from dolfinx_vbi.structure.reactions import Reactions, split_reactions


class Constraints(NamedTuple):
    """One rank's m constraint rows, on the components of the nodes before any is eliminated.

    Attributes:
        reading: The operator (r, all components) to its readings.
        is_unknown: Which of its own components the elimination keeps.
        rows: (m, all components). Each is the motion that a node should take less its own, so
            that its multiplier is the force on that node.
        repeats: Its rows (m, all rows) of their `repetitions`.
        resultants: The operator (6 n, m) from its multipliers to what n connections exert.
        of_springs: Likewise (6 n, r) from the forces on its readings, of which springs count.
    """

    reading: sparse.csr_array
    is_unknown: Mask
    rows: sparse.csr_array
    repeats: sparse.csr_array
    resultants: sparse.csr_array
    of_springs: sparse.csr_array


class SaddlePoint:
    """The static equations of a `MeshStructure`, with nothing eliminated. All is collective.

    They are K u + C^T λ = f and C u - R λ = 0. In their vectors each rank has its components u of
    the nodes, and then its multipliers λ. Get one from `MeshStructure.saddle_point`.

    Attributes:
        matrix: The `MatNest` of K, C^T, C and -R, which is symmetric and indefinite. R is zero but
            on rows that repeat each other. Of the multipliers that those allow it picks the least.
        load: The right-hand side.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        constraints: Constraints,
        stiffness: sparse.csr_array,
        forces: Array,
        centres: Array,
        supports: int,
    ) -> None:
        self._comm, self._constraints = comm, constraints
        self._centres, self._supports = centres, supports
        self._size, count = len(constraints.is_unknown), constraints.rows.shape[0]
        self._reading = Reading(comm, constraints.reading, self._size)
        self._springs = constraints.of_springs @ stiffness
        elastic = self._reading.assemble(stiffness)
        rows = from_rows(comm, constraints.rows, self._size)
        # Any factor gives the same solution. This one is of the size of the Schur complement.
        repeats = from_rows(
            comm, -constraints.repeats / elastic.norm(PETSc.NormType.INFINITY), count
        )
        blocks = [[elastic, rows.transpose(PETSc.Mat())], [rows, repeats]]
        self.matrix = PETSc.Mat().createNest(blocks, comm=comm)
        self.matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        load = self._reading.load(forces)
        self.load = from_values(self._comm, np.append(load.array_r, np.zeros(count)))
        for petsc_object in (load, *blocks[0], *blocks[1]):
            petsc_object.destroy()

    def solve(self) -> PETSc.Vec:
        """A new vector with the solution, by the indefinite factorisation of MUMPS.

        Raises:
            SolverError: If that fails.
        """
        factors = Factorisation(self.matrix, petsc_options_prefix="vbi_saddle_point_")
        factors.solve(self.load, solution := self.load.duplicate())
        factors.destroy()
        return solution

    def displacement(self, solution: PETSc.Vec) -> PETSc.Vec:
        """A new vector of the structure's own unknowns, for its probes and fields."""
        return from_values(self._comm, solution.array_r[: self._size][self._constraints.is_unknown])

    def reactions(self, solution: PETSc.Vec) -> Reactions:
        """The resultants of the multipliers, and of the bearings' springs."""
        components = from_values(self._comm, solution.array_r[: self._size])
        own = self._constraints.resultants @ solution.array_r[self._size :]
        own += self._springs @ self._reading.read(components)
        components.destroy()
        forces = self._comm.allreduce(own).reshape(-1, 6)
        return split_reactions(forces, self._centres, self._supports)

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for petsc_object in (self.matrix, self.load, self._reading):
            petsc_object.destroy()
