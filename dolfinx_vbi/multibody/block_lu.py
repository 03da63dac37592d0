"""Sparse matrices of 6 x 6 blocks, and their LU factors.

Cars touch only their neighbours, so a good order of elimination fills few blocks and the cost is
linear in the length of the train.
"""

from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._jit.kernels import inline_kernel, kernel
from dolfinx_vbi._jit.lanes import (
    Lanes,
    add_lanes,
    load_lanes,
    scale_lanes,
    store_lanes,
    zero_lanes,
)
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import Array, Indices


@by_reference
class Pattern(NamedTuple):
    """The sparsity pattern of a block matrix and its LU factors. Blocks are (slots, 6, 6).

    Attributes:
        slot: Where the block of a row and a column is stored, or -1, (nodes, nodes).
        order: The nodes in order of elimination.
        start: Where each pivot's entries start in `later`, (nodes + 1,).
        later: For each pivot in turn, its neighbours that are eliminated after it.
        first_slot: Where each row's blocks begin, for they are stored together, (nodes + 1,).
    """

    slot: Indices
    order: Indices
    start: Indices
    later: Indices
    first_slot: Indices


def block_pattern(nodes: int, groups: Iterable[Iterable[int]]) -> Pattern:
    """The pattern in which the nodes of each group are coupled, ordered by minimum degree."""
    neighbours: dict[int, set[int]] = {node: set() for node in range(nodes)}

    def couple(group: Iterable[int]) -> None:
        for first, second in combinations(set(group), 2):
            neighbours[first].add(second)
            neighbours[second].add(first)

    for group in groups:
        couple(group)
    filled = np.eye(nodes, dtype=bool)
    order, start, later = [], [0], []
    while neighbours:
        pivot = min(neighbours, key=lambda node: len(neighbours[node]))
        remaining = sorted(neighbours.pop(pivot))
        for node in remaining:
            neighbours[node].remove(pivot)
        couple(remaining)
        filled[pivot, remaining] = filled[remaining, pivot] = True
        order.append(pivot)
        later += remaining
        start.append(len(later))
    slot = np.where(filled, np.cumsum(filled).reshape(nodes, nodes) - 1, -1)
    lists = order, start, later, np.append(0, np.cumsum(filled.sum(axis=1)))
    return Pattern(slot, *(np.array(values, dtype=np.int64) for values in lists))


def zero_blocks(pattern: Pattern) -> Array:
    """The zeroed blocks (slots, 6, 6) of one matrix with this pattern."""
    return np.zeros((pattern.slot.max() + 1, 6, 6))


@inline_kernel
def clear_row(pattern: Pattern, blocks: Array, node: int) -> None:
    """Zero the blocks in a node's row."""
    for index in range(pattern.first_slot[node], pattern.first_slot[node + 1]):
        store_lanes(blocks[index], zero_lanes(36))


@inline_kernel
def _rows(block: Array) -> tuple[Lanes, ...]:
    a, b, c = load_lanes(block[0], 6), load_lanes(block[1], 6), load_lanes(block[2], 6)
    return a, b, c, load_lanes(block[3], 6), load_lanes(block[4], 6), load_lanes(block[5], 6)


@inline_kernel
def _add_rows(total: Lanes, factor: float, weights: Array, rows: tuple[Lanes, ...]) -> Lanes:
    """The sum `total + factor * weights @ rows`."""
    a, b, c, d, e, f = rows
    first = add_lanes(add_lanes(scale_lanes(weights[0], a), weights[1], b), weights[2], c)
    second = add_lanes(add_lanes(scale_lanes(weights[3], d), weights[4], e), weights[5], f)
    return add_lanes(add_lanes(total, factor, first), factor, second)


@inline_kernel
def add_product(target: Array, factor: float, left: Array, right: Array) -> None:
    """Add `factor * left @ right` to a 6 x 6 block."""
    rows = _rows(right)
    for i in range(6):
        store_lanes(target[i], _add_rows(load_lanes(target[i], 6), factor, left[i], rows))


@inline_kernel
def add_action(target: Array, factor: float, block: Array, vector: Array) -> None:
    """Add `factor * block @ vector` to another vector (6,)."""
    a, b, c, d, e, f = vector[0], vector[1], vector[2], vector[3], vector[4], vector[5]
    for i in range(6):
        row = block[i]
        total = (row[0] * a + row[1] * b + row[2] * c) + (row[3] * d + row[4] * e + row[5] * f)
        target[i] += factor * total


@kernel
def add_matrix_action(slot: Indices, blocks: Array, vector: Array, result: Array) -> None:
    """Add a matrix times a vector to `result`. Both vectors are (nodes, 6)."""
    for row in range(len(slot)):
        for column, index in enumerate(slot[row]):
            if index >= 0:
                add_action(result[row], 1.0, blocks[index], vector[column])


@kernel
def factorise(pattern: Pattern, blocks: Array, scratch: Array) -> None:
    """Overwrite a matrix with its LU factors. Pivoting is within diagonal blocks only.

    The diagonal then holds inverses, and the upper factor has a unit diagonal. `scratch` is
    (6, 12).
    """
    for rank, pivot in enumerate(pattern.order):
        inverse = blocks[pattern.slot[pivot, pivot]]
        _invert(inverse, scratch)
        later = pattern.later[pattern.start[rank] : pattern.start[rank + 1]]
        for column in later:
            upper = blocks[pattern.slot[pivot, column]]
            rows = _rows(upper)
            for i in range(6):
                store_lanes(upper[i], _add_rows(zero_lanes(6), 1.0, inverse[i], rows))
            for row in later:
                lower = blocks[pattern.slot[row, pivot]]
                add_product(blocks[pattern.slot[row, column]], -1.0, lower, upper)


@kernel
def substitute(pattern: Pattern, factors: Array, right_side: Array, solution: Array) -> None:
    """Solve with the factors. Both vectors are (nodes, 6), and `right_side` is destroyed."""
    solution[:] = 0.0
    for rank, pivot in enumerate(pattern.order):
        add_action(solution[pivot], 1.0, factors[pattern.slot[pivot, pivot]], right_side[pivot])
        for row in pattern.later[pattern.start[rank] : pattern.start[rank + 1]]:
            add_action(right_side[row], -1.0, factors[pattern.slot[row, pivot]], solution[pivot])
    for rank in range(len(pattern.order) - 1, -1, -1):
        pivot = pattern.order[rank]
        for column in pattern.later[pattern.start[rank] : pattern.start[rank + 1]]:
            upper = factors[pattern.slot[pivot, column]]
            add_action(solution[pivot], -1.0, upper, solution[column])


@inline_kernel
def _invert(block: Array, scratch: Array) -> None:
    """Invert a block in place by Gauss-Jordan elimination, which beats LAPACK's overhead."""
    for i in range(6):
        for j in range(6):
            scratch[i, j], scratch[i, 6 + j] = block[i, j], 1.0 if i == j else 0.0
    for k in range(6):
        best = k
        for i in range(k + 1, 6):
            if abs(scratch[i, k]) > abs(scratch[best, k]):
                best = i
        pivot_row = scale_lanes(1.0 / scratch[best, k], load_lanes(scratch[best], 12))
        store_lanes(scratch[best], load_lanes(scratch[k], 12))
        for i in range(6):
            row = load_lanes(scratch[i], 12)
            store_lanes(scratch[i], add_lanes(row, -scratch[i, k], pivot_row))
        store_lanes(scratch[k], pivot_row)
    for i in range(6):
        for j in range(6):
            block[i, j] = scratch[i, 6 + j]
