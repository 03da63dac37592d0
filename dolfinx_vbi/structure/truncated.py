"""A linear structure that keeps only its lowest modes."""

import math

from mpi4py import MPI  # noqa: F401  (has to be loaded before PETSc)

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import require_non_negative
from dolfinx_vbi.structure.analysis import natural_modes
from dolfinx_vbi.structure.distributed import from_rows
from dolfinx_vbi.structure.protocol import Deck, LineLoad, Structure
from dolfinx_vbi.track.alignment import Alignment


class LowestModes:
    """A `Structure` whose unknowns are the amplitudes of another's lowest modes.

    Design codes ask for this with moving forces. The flexibility of the higher modes is lost, so
    it does not suit wheel forces. All methods are collective.

    Args:
        structure: A linear structure.
        count: How many modes to keep.
        damping_ratio: Of every mode. By default the structure's own damping acts.

    Attributes:
        frequencies: Of the modes, Hz.
    """

    def __init__(
        self, structure: Structure, count: int, damping_ratio: float | None = None
    ) -> None:
        require_non_negative("Lowest modes", damping_ratio=damping_ratio or 0.0)
        self.comm, self._structure = structure.comm, structure
        self.frequencies, shapes = natural_modes(structure, count)
        self._shapes = np.array([shape.array_r for shape in shapes])
        self._owned = slice(count if self.comm.rank == 0 else 0)
        circular = 2 * math.pi * self.frequencies
        if damping_ratio is None:
            damping = np.array([self._project(structure.damping @ shape) for shape in shapes])
        else:
            damping = np.diag(2 * damping_ratio * circular)
        for shape in shapes:
            shape.destroy()
        self.mass, self.damping, self.stiffness = (
            from_rows(self.comm, csr_array(matrix[self._owned]), self._owned.stop)
            for matrix in (np.eye(count), damping, np.diag(circular**2))
        )

    def internal_force(self, displacement: PETSc.Vec, force: PETSc.Vec) -> None:
        """Write the force that resists `displacement` into `force`."""
        self.stiffness.mult(displacement, force)

    def tangent(self, displacement: PETSc.Vec) -> PETSc.Mat:
        """The stiffness matrix, whatever the displacement."""
        return self.stiffness

    def weight(self, gravity: Array) -> PETSc.Vec:
        """A new load vector for the acceleration of gravity (3,), m/s^2, global axes."""
        return self._modal_load(self._structure.weight(gravity))

    def line_load(self, group: str, load: LineLoad) -> PETSc.Vec:
        """A new load vector for a load along the axes of the members named `group`."""
        return self._modal_load(self._structure.line_load(group, load))

    def decks(self, track: Alignment) -> list[Deck]:
        """The stretches that carry a track's centre line, in order."""
        return self._structure.decks(track)

    def track_motion(self, track: Alignment, deck: int, chainages: Array) -> csr_array:
        """The operator from this rank's amplitudes to the motion of stations."""
        local = self._structure.track_motion(track, deck, chainages) @ self._shapes.T
        return csr_array(self.comm.allreduce(local)[:, self._owned])

    def destroy(self) -> None:
        """Free the PETSc matrices, but not those of the whole structure."""
        for matrix in (self.stiffness, self.mass, self.damping):
            matrix.destroy()

    def _project(self, vector: PETSc.Vec) -> Array:
        """The work of a load on each mode. The vector is destroyed."""
        work = self.comm.allreduce(self._shapes @ vector.array_r)
        vector.destroy()
        return work

    def _modal_load(self, load: PETSc.Vec) -> PETSc.Vec:
        modal = self.mass.createVecLeft()
        modal.array[:] = self._project(load)[self._owned]
        return modal
