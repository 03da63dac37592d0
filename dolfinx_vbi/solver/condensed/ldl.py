"""Sparse L D L^T factors as plain arrays, and a solve that waits half-way for the wheels' forces.

They suit beams and modelled track, whose factors have a few entries in each column.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dolfinx_vbi._jit.kernels import inline_kernel, kernel
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.solver.condensed.paths import Paths, mark_paths, take_paths

# Kernels test a signed index for being negative, which costs as much as the product beside it.
type Unsigned = NDArray[np.uint32]


class Ldl(NamedTuple):
    """The factors of a matrix of n unknowns, with the scratch of a step's solve.

    Attributes:
        order: The unknowns in the order of their elimination, which numbers all below, (n,).
        start: Where each column of L begins, (n + 1,).
        row: The row of each entry of L below its unit diagonal.
        value: The value of each.
        inverse_pivot: The inverse of D, (n,).
        paths: The control points' paths in the elimination tree.
        eliminated: The load after forward elimination, (n,).
        on_paths: The motion on the paths, and then the further load on them, (n,).
        first_load: The load on the paths that `solve_on_track` was given, (n,).
    """

    order: Unsigned
    start: Unsigned
    row: Unsigned
    value: Array
    inverse_pivot: Array
    paths: Paths
    eliminated: Array
    on_paths: Array
    first_load: Array


@inline_kernel
def _eliminate(ldl: Ldl, column: int, vector: Array) -> None:
    force = vector[column]
    for entry in range(ldl.start[column], ldl.start[column + 1]):
        vector[ldl.row[entry]] -= ldl.value[entry] * force


@inline_kernel
def _substituted(ldl: Ldl, column: int, motion: Array) -> float:
    total = ldl.eliminated[column] * ldl.inverse_pivot[column]
    for entry in range(ldl.start[column], ldl.start[column + 1]):
        total -= ldl.value[entry] * motion[ldl.row[entry]]
    return total


@kernel
def _forward(ldl: Ldl, load: Array) -> None:
    for column in range(len(load)):
        ldl.eliminated[column] = load[ldl.order[column]]
    for column in range(len(load)):
        _eliminate(ldl, column, ldl.eliminated)


@kernel
def _backward(ldl: Ldl, solution: Array) -> None:
    for column in range(len(solution) - 1, -1, -1):
        motion = _substituted(ldl, column, ldl.eliminated)
        ldl.eliminated[column] = solution[ldl.order[column]] = motion


@kernel
def solve_whole(ldl: Ldl, load: Array, solution: Array) -> None:
    """Write the whole `solution` for a `load`, both (n,)."""
    _forward(ldl, load)
    _backward(ldl, solution)


@kernel
def mark_stations(ldl: Ldl, controls: Indices) -> None:
    """Add a vehicle's stations, by their first control points, to the next `solve_on_track`."""
    mark_paths(ldl.paths, controls)


@kernel
def solve_on_track(ldl: Ldl, load: Array, solution: Array) -> None:
    """Solve for a `load`, and write only the entries of `solution` that move marked stations."""
    _forward(ldl, load)
    take_paths(ldl.paths)
    columns = ldl.paths.stack[ldl.paths.top[1] :]
    for index in range(len(columns) - 1, -1, -1):
        column = columns[index]
        unknown = ldl.order[column]
        ldl.on_paths[column] = solution[unknown] = _substituted(ldl, column, ldl.on_paths)
        ldl.first_load[column] = load[unknown]


@kernel
def solve_again(ldl: Ldl, load: Array, solution: Array) -> None:
    """Write the whole `solution`, for the last load plus forces at the marked stations."""
    columns = ldl.paths.stack[ldl.paths.top[1] :]
    for column in columns:
        ldl.on_paths[column] = load[ldl.order[column]] - ldl.first_load[column]
    for column in columns:
        _eliminate(ldl, column, ldl.on_paths)
        ldl.eliminated[column] += ldl.on_paths[column]
    _backward(ldl, solution)
