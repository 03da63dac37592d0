"""How the track gives way to a force within one step.

Over a short step mass dominates, so a force at one control point moves only those near it. Each
control point's column is computed when the first wheelset reaches it, and kept as far as it
matters. A step size that is used for a moment thus costs a few solves only.
"""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from mpi4py import MPI  # noqa: F401

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._jit import kernel
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.solver.blocks import add_action
from dolfinx_vbi.solver.coupling import Coupling, add_row
from dolfinx_vbi.solver.stations import Stations
from dolfinx_vbi.structure.factorisation import Factorisation
from dolfinx_vbi.track.path import SUPPORT

# Of a column's own block. Far below Newton's tolerance, so the elimination stays exact.
_NEGLIGIBLE = 1e-9
_NOT_COMPUTED = -1


class Columns(NamedTuple):
    """For each loaded control point, the motion of a run of control points in each lane.

    Attributes:
        first: The first of the run, (control points, lanes).
        length: The length of the run, likewise.
        offset: Where the run starts in `blocks`, likewise.
        blocks: Motion per unit force, (capacity, 6, 6).
    """

    first: Indices
    length: Indices
    offset: Indices
    blocks: Array


def rigid_columns(coupling: Coupling) -> Columns:
    """The columns of a track that does not give way."""
    shape = (len(coupling.on_deck), len(coupling.lane_starts) - 1)
    first, length, offset = np.zeros((3, *shape), dtype=np.int64)
    return Columns(first, length, offset, np.zeros((0, 6, 6)))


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
        self.columns = rigid_columns(coupling)
        self.columns.offset[coupling.on_deck] = _NOT_COMPUTED

    def reach(self, stations: Stations) -> None:
        """Add to `columns` all that these stations need. This overwrites `force`."""
        while (control := _first_missing(self.columns.offset, stations.control)) >= 0:
            self._compute(control)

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
        blocks = column.reshape(-1, 6, 6)
        sizes = np.abs(blocks).max(axis=(1, 2))
        for lane, (start, stop) in enumerate(pairwise(coupling.lane_starts)):
            felt = start + np.flatnonzero(sizes[start:stop] > _NEGLIGIBLE * sizes[control])
            first, end = (felt[0], felt[-1] + 1) if len(felt) else (0, 0)
            self._store(control, lane, first, blocks[first:end])

    def _store(self, control: int, lane: int, first: int, run: Array) -> None:
        end = self._used + len(run)
        if end > len(self.columns.blocks):
            grown = np.resize(self.columns.blocks, (2 * end, 6, 6))
            self.columns = self.columns._replace(blocks=grown)
        columns = self.columns
        columns.blocks[self._used : end] = run
        columns.first[control, lane], columns.length[control, lane] = first, len(run)
        columns.offset[control, lane], self._used = self._used, end


@kernel
def _first_missing(offset: Indices, controls: Indices) -> int:
    for first in controls:
        for control in range(first, first + SUPPORT):
            if offset[control, 0] == _NOT_COMPUTED:
                return control
    return -1


@kernel
def station_flexibility(
    columns: Columns, moved: Stations, row: int, loaded: Stations, column: int, block: Array
) -> bool:
    """Whether a force on one track node moves another. If so, `block` (6, 6) says by how much."""
    felt, lane = False, moved.lanes[row % len(moved.lanes)]
    for k in range(SUPPORT):
        control = loaded.control[column] + k
        place = moved.control[row] - columns.first[control, lane]
        for j in range(max(0, -place), min(SUPPORT, columns.length[control, lane] - place)):
            if not felt:
                block[:] = 0.0
                felt = True
            weight = moved.weights[row, j] * loaded.weights[column, k]
            source = columns.blocks[columns.offset[control, lane] + place + j]
            for m in range(6):
                for n in range(6):
                    block[m, n] += weight * source[m, n]
    return felt


@kernel
def add_response(
    columns: Columns, moved: Stations, loaded: Stations, forces: Array, motion: Array, block: Array
) -> None:
    """Add to the `motion` of one train's track nodes what the `forces` on another's cause."""
    for row in range(len(motion)):
        for column in range(len(forces)):
            if station_flexibility(columns, moved, row, loaded, column, block):
                add_action(motion[row], 1.0, block, forces[column])
