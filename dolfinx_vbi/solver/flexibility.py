"""How the track gives way to a force within one step.

Over a short step mass dominates, so a force at one control point moves only those near it. Each
control point's column is computed when the first wheelset reaches it, and kept as far as it
matters. A step size that is used for a moment thus costs a few solves only.
"""

from collections.abc import Mapping
from typing import NamedTuple

from mpi4py import MPI  # noqa: F401

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._jit import kernel
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.solver.coupling import Coupling, add_row
from dolfinx_vbi.solver.train_data import Stations
from dolfinx_vbi.structure.factorisation import Factorisation
from dolfinx_vbi.track.path import SUPPORT

# Of a column's own block. Far below Newton's tolerance, so the elimination stays exact.
_NEGLIGIBLE = 1e-9
_NOT_COMPUTED = -1


class Columns(NamedTuple):
    """For each loaded control point, the motion of a run of control points around it.

    Attributes:
        first: The first of the run, (knots,).
        length: The length of the run, (knots,).
        offset: Where the run starts in `blocks`, (knots,).
        blocks: Motion per unit force, (capacity, 6, 6).
    """

    first: Indices
    length: Indices
    offset: Indices
    blocks: Array


class Flexibility:
    """The factors of one matrix of the structure, and its inverse seen from the track.

    All methods are collective. It takes over the matrix. `force` is scratch for a right-hand side.
    """

    def __init__(
        self, matrix: PETSc.Mat, coupling: Coupling, petsc_options: Mapping[str, str | float]
    ) -> None:
        self.factorisation = Factorisation(matrix, petsc_options, "vbi_condensed_")
        self._matrix, self._coupling = matrix, coupling
        self._response, self.force = matrix.createVecs()
        self._used = 0
        first, length = np.zeros((2, len(coupling.on_deck)), dtype=np.int64)
        offset = np.where(coupling.on_deck, _NOT_COMPUTED, 0)
        self._columns = Columns(first, length, offset, np.zeros((0, 6, 6)))

    def columns_at(self, stations: Stations) -> Columns:
        """The columns, with all that these stations need among them."""
        while (control := _first_missing(self._columns.offset, stations.control)) >= 0:
            self._compute(control)
        return self._columns

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for petsc_object in (self.factorisation, self._matrix, self._response, self.force):
            petsc_object.destroy()

    def _compute(self, control: int) -> None:
        coupling = self._coupling
        column = np.empty((coupling.controls.shape[0], 6))
        for component in range(6):
            self.force.zeroEntries()
            add_row(coupling.rows, 6 * control + component, 1.0, self.force.array_w)
            self.factorisation.solve(self.force, self._response)
            column[:, component] = coupling.controls @ self._response.array_r
        coupling.sum_over_ranks(column)
        sizes = np.abs(column).reshape(-1, 36).max(axis=1)
        felt = np.append(np.flatnonzero(sizes > _NEGLIGIBLE * sizes[control]), control)
        run = column.reshape(-1, 6, 6)[felt.min() : felt.max() + 1]
        end = self._used + len(run)
        if end > len(self._columns.blocks):
            self._columns = self._columns._replace(
                blocks=np.resize(self._columns.blocks, (2 * end, 6, 6))
            )
        columns = self._columns
        columns.blocks[self._used : end] = run
        columns.first[control], columns.length[control] = felt.min(), len(run)
        columns.offset[control], self._used = self._used, end


@kernel
def _first_missing(offset: Indices, controls: Indices) -> int:
    for first in controls:
        for control in range(first, first + SUPPORT):
            if offset[control] == _NOT_COMPUTED:
                return control
    return -1


@kernel
def station_flexibility(
    columns: Columns, stations: Stations, moved: int, loaded: int, block: Array
) -> bool:
    """Whether a force on one track node moves another. If so, `block` (6, 6) says by how much."""
    felt = False
    for k in range(SUPPORT):
        control = stations.control[loaded] + k
        place = stations.control[moved] - columns.first[control]
        for j in range(max(0, -place), min(SUPPORT, columns.length[control] - place)):
            if not felt:
                block[:] = 0.0
                felt = True
            weight = stations.weights[moved, j] * stations.weights[loaded, k]
            source = columns.blocks[columns.offset[control] + place + j]
            for row in range(6):
                for column in range(6):
                    block[row, column] += weight * source[row, column]
    return felt
