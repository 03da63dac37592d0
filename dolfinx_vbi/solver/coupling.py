"""The operator B from the structure's unknowns to the motion of the track nodes.

B is the path's weights at each station times a fixed sparse operator to its control points. Each
rank applies its own columns, so ranks exchange only what belongs to the track nodes.
"""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from scipy import sparse

from dolfinx_vbi._jit import kernel
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.solver.scheme import Motion
from dolfinx_vbi.solver.train_data import Stations
from dolfinx_vbi.structure.protocol import Deck, Structure
from dolfinx_vbi.track.path import SUPPORT, linear_path, smooth_path
from dolfinx_vbi.track.track import Track


class Rows(NamedTuple):
    """A matrix in compressed rows, as kernels read it."""

    start: Indices
    column: Indices
    value: Array


def compressed_rows(matrix: sparse.csr_array) -> Rows:
    """A SciPy matrix with the index type that the kernels are compiled for."""
    return Rows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)


class Coupling:
    """The track on a structure. Construction and the methods that gather are collective.

    Attributes:
        path: The knots of the track's path.
        on_deck: Whether the structure moves each control point, (knots,).
        controls: From this rank's unknowns to the control points, (6 knots, local unknowns).
        rows: The same for kernels.
    """

    def __init__(self, structure: Structure, track: Track, decks: list[Deck]) -> None:
        nodes = [deck.nodes for deck in decks]
        smooth = track.interpolation == "smooth"
        self.path, samples, weights = (
            smooth_path(nodes, track.kink_length) if smooth else linear_path(nodes)
        )
        motions = [structure.track_motion(track.alignment, *deck) for deck in enumerate(samples)]
        nothing = sparse.csr_array((0, structure.mass.getLocalSize()[0]))
        spread = sparse.kron(weights, sparse.eye_array(6), format="csr")
        self.controls = sparse.csr_array(spread @ sparse.vstack([nothing, *motions]), dtype=float)
        self.controls.eliminate_zeros()
        self.rows = compressed_rows(self.controls)
        self.on_deck = np.diff(weights.indptr) > 0
        self._comm = structure.comm
        self._distributed = structure.comm.size > 1

    def gather_prediction(self, stations: Stations, predicted: Motion) -> None:
        """Fill `stations.predicted` from the structure's predicted motion."""
        _gather_prediction(self.rows, stations, predicted)
        self.sum_over_ranks(stations.predicted)

    def gather(self, stations: Stations, vector: Array, motion: Array) -> None:
        """Overwrite `motion` (wheelsets, 6) with B times this rank's part of a vector."""
        _gather(self.rows, stations.control, stations.weights, vector, motion)
        self.sum_over_ranks(motion)

    def spread(self, stations: Stations, factor: float, forces: Array, vector: Array) -> None:
        """Add factor B^T forces (wheelsets, 6) to this rank's part of a vector."""
        _spread(self.rows, stations.control, stations.weights, factor, forces, vector)

    def matrix(self, stations: Stations) -> sparse.csr_array:
        """This rank's columns of B, (6 wheelsets, local unknowns)."""
        controls = stations.control[:, None, None] + np.arange(SUPPORT)
        columns = 6 * controls + np.arange(6)[:, None]
        values = np.broadcast_to(stations.weights[:, None], columns.shape)
        starts = np.arange(0, columns.size + 1, SUPPORT)
        shape = (len(starts) - 1, self.controls.shape[0])
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape) @ self.controls

    def sum_over_ranks(self, array: Array) -> None:
        """Replace each rank's share by the total."""
        if self._distributed:
            self._comm.Allreduce(MPI.IN_PLACE, array)


@kernel
def row_product(rows: Rows, row: int, vector: Array) -> float:
    """One row of a matrix times a vector."""
    total = 0.0
    for entry in range(rows.start[row], rows.start[row + 1]):
        total += rows.value[entry] * vector[rows.column[entry]]
    return total


@kernel
def add_row(rows: Rows, row: int, factor: float, vector: Array) -> None:
    """Add a multiple of one row of a matrix to a vector."""
    for entry in range(rows.start[row], rows.start[row + 1]):
        vector[rows.column[entry]] += factor * rows.value[entry]


@kernel
def _gather(rows: Rows, control: Indices, weights: Array, vector: Array, motion: Array) -> None:
    motion[:] = 0.0
    for wheelset, first in enumerate(control):
        for k in range(SUPPORT):
            for i in range(6):
                value = row_product(rows, 6 * (first + k) + i, vector)
                motion[wheelset, i] += weights[wheelset, k] * value


@kernel
def _gather_prediction(rows: Rows, stations: Stations, predicted: Motion) -> None:
    control, gathered = stations.control, stations.predicted
    _gather(rows, control, stations.weights, predicted.displacement, gathered[0])
    _gather(rows, control, stations.slope_weights, predicted.displacement, gathered[1])
    _gather(rows, control, stations.weights, predicted.velocity, gathered[2])


@kernel
def _spread(
    rows: Rows, control: Indices, weights: Array, factor: float, forces: Array, vector: Array
) -> None:
    for wheelset, first in enumerate(control):
        for k in range(SUPPORT):
            for i in range(6):
                share = factor * weights[wheelset, k] * forces[wheelset, i]
                add_row(rows, 6 * (first + k) + i, share, vector)
