"""Sparse operators between a vector and the track's control points, as kernels apply them."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_vbi._jit import inline_kernel, kernel
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.solver.scheme import Motion
from dolfinx_vbi.solver.stations import Stations
from dolfinx_vbi.track.path import SUPPORT


class Rows(NamedTuple):
    """A matrix in compressed rows, with ascending columns."""

    start: Indices
    column: Indices
    value: Array


def compressed_rows(matrix: sparse.sparray | Array) -> Rows:
    """A matrix with the types that the kernels are compiled for."""
    rows = sparse.csr_array(matrix, dtype=float)
    rows.sum_duplicates()
    return Rows(rows.indptr.astype(np.int64), rows.indices.astype(np.int64), rows.data)


@inline_kernel
def _has_no_gaps(columns: Indices) -> bool:
    """Such rows, as those of modes, need no indices, and so their loops are vectorised."""
    return len(columns) > 0 and columns[-1] - columns[0] == len(columns) - 1


@inline_kernel
def row_product(rows: Rows, row: int, vector: Array) -> float:
    """One row of a matrix times a vector."""
    start, end = rows.start[row], rows.start[row + 1]
    columns, values, total = rows.column[start:end], rows.value[start:end], 0.0
    if _has_no_gaps(columns):
        part = vector[columns[0] :]
        for entry in range(len(values)):
            total += values[entry] * part[entry]
    else:
        for entry in range(len(values)):
            total += values[entry] * vector[columns[entry]]
    return total


@inline_kernel
def add_row(rows: Rows, row: int, factor: float, vector: Array) -> None:
    """Add a multiple of one row of a matrix to a vector."""
    start, end = rows.start[row], rows.start[row + 1]
    columns, values = rows.column[start:end], rows.value[start:end]
    if _has_no_gaps(columns):
        part = vector[columns[0] :]
        for entry in range(len(values)):
            part[entry] += factor * values[entry]
    else:
        for entry in range(len(values)):
            vector[columns[entry]] += factor * values[entry]


@kernel
def gather(rows: Rows, control: Indices, weights: Array, vector: Array, motion: Array) -> None:
    """Overwrite `motion` (stations, 6) with the stations' share of the rows times a vector."""
    motion[:] = 0.0
    for station, first in enumerate(control):
        for k in range(SUPPORT):
            for i in range(6):
                value = row_product(rows, 6 * (first + k) + i, vector)
                motion[station, i] += weights[station, k] * value


@kernel
def add_prediction(rows: Rows, stations: Stations, predicted: Motion) -> None:
    """Add to `stations.predicted` what follows from a motion."""
    gathered = stations.predicted
    for station, first in enumerate(stations.control):
        for k in range(SUPPORT):
            weight, slope_weight = stations.weights[station, k], stations.slope_weights[station, k]
            for i in range(6):
                row = 6 * (first + k) + i
                displacement = row_product(rows, row, predicted.displacement)
                gathered[0, station, i] += weight * displacement
                gathered[1, station, i] += slope_weight * displacement
                gathered[2, station, i] += weight * row_product(rows, row, predicted.velocity)


@kernel
def spread(
    rows: Rows, control: Indices, weights: Array, factor: float, forces: Array, vector: Array
) -> None:
    """The transpose of `gather`: add a multiple of `forces` (stations, 6) to a vector."""
    for station, first in enumerate(control):
        for k in range(SUPPORT):
            for i in range(6):
                share = factor * weights[station, k] * forces[station, i]
                add_row(rows, 6 * (first + k) + i, share, vector)
