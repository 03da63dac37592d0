"""The kernels of supernodal factors: their pattern, their assembly, and the passes of a solve."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dolfinx_vbi._jit.kernels import inline_kernel, kernel
from dolfinx_vbi._vectors import Array, Indices

# Kernels test a signed index for being negative, which costs as much as the sum beside it.
type Unsigned = NDArray[np.uint32]

# A node has up to six unknowns, so the columns of its rows differ by less where zeros are dropped.
_SAME_NODE, _LARGEST_GROUP = 6, 12
_PANEL = 8


class Supernodes(NamedTuple):
    """A Cholesky factor L as s supernodes: runs of w columns with the same h rows below them.

    Attributes:
        first: The first column of each, (s + 1,).
        row_start: Where each begins in `rows`, (s + 1,).
        rows: The rows below the diagonal blocks, ascending in each.
        offset: Where each begins in `values`, (s + 1,).
        values: For each, its diagonal block (w, w) and then its border (h, w), by columns.
        scratch: As many values as the most rows.
    """

    first: Indices
    row_start: Indices
    rows: Unsigned
    offset: Indices
    values: Array
    scratch: Array


class Pattern(NamedTuple):
    """The pattern of a CSR matrix."""

    start: Indices
    column: Unsigned


@kernel
def _is_near(these: Unsigned, those: Unsigned) -> bool:
    """Whether each of these ascending columns is near one of those."""
    at = 0
    for column in these:
        while at < len(those) and int(those[at]) <= int(column) - _SAME_NODE:
            at += 1
        if at == len(those) or int(those[at]) >= int(column) + _SAME_NODE:
            return False
    return True


@kernel
def group_rows(pattern: Pattern, rows: Indices, group: Indices) -> None:
    """Number the runs of `rows` that have nearly the same columns, as those of a node have."""
    start, first, number = pattern.start, 0, 0
    for index in range(len(rows)):
        these = pattern.column[start[rows[index]] : start[rows[index] + 1]]
        those = pattern.column[start[rows[first]] : start[rows[first] + 1]]
        if index - first == _LARGEST_GROUP or not (
            _is_near(these, those) and _is_near(those, these)
        ):
            first, number = index, number + 1
        group[index] = number


@kernel
def join_rows(
    pattern: Pattern, rows: Indices, group: Indices, vertex: Indices, seen: Indices, graph: Pattern
) -> None:
    """Fill a `graph` with the `vertex` of each column in each `group` of `rows`.

    `seen` has -1 for each vertex.
    """
    count = 0
    for index in range(len(rows)):
        own = group[index]
        for column in pattern.column[pattern.start[rows[index]] : pattern.start[rows[index] + 1]]:
            other = vertex[column]
            if seen[other] != own:
                seen[other], graph.column[count] = own, other
                count += 1
        graph.start[own + 1] = count


@kernel
def find_rows(
    graph: Pattern,
    vertices: Indices,
    weights: Indices,
    owner: Indices,
    parent: Indices,
    seen: Indices,
    ends: Indices,
    rows: Unsigned,
) -> None:
    """Add each supernode's number of rows to `ends`, and write them there unless `rows` is empty.

    Args:
        graph: The symmetric graph of groups of unknowns.
        vertices: Its vertices in the order of elimination.
        weights: Each vertex's number of unknowns.
        owner: Each vertex's supernode.
        parent: Each supernode's parent, which comes after it.
        seen: -1 for each supernode.
        ends: A place in `rows` for each supernode.
        rows: The rows of all supernodes.
    """
    first = 0
    for vertex in vertices:
        weight = weights[vertex]
        for other in graph.column[graph.start[vertex] : graph.start[vertex + 1]]:
            node = owner[other]
            while node < owner[vertex] and seen[node] != vertex:
                for k in range(weight if len(rows) else 0):
                    rows[ends[node] + k] = first + k
                ends[node] += weight
                seen[node], node = vertex, parent[node]
        first += weight


@kernel
def assemble(
    factor: Supernodes,
    node: int,
    pattern: Pattern,
    entries: Array,
    row_of: Indices,
    position: Indices,
    place: Unsigned,
) -> None:
    """Put a symmetric matrix's entries into a supernode, and its rows' numbers into `place`.

    Args:
        factor: The factor.
        node: The supernode.
        pattern: The pattern of this rank's rows of the matrix.
        entries: Their values.
        row_of: The row of the matrix for each column of the factor, or -1 if it is another rank's.
        position: The row of the factor for each column of the matrix, or -1 if it has none.
        place: For each row of the factor, its place in the supernode's block or border.
    """
    first, stop = factor.first[node], factor.first[node + 1]
    rows = factor.rows[factor.row_start[node] : factor.row_start[node + 1]]
    width, height, block = stop - first, len(rows), factor.values[factor.offset[node] :]
    for k in range(height):
        place[rows[k]] = k
    for j in range(width):
        place[first + j], own = j, row_of[first + j]
        if own < 0:
            continue
        for entry in range(pattern.start[own], pattern.start[own + 1]):
            row = position[pattern.column[entry]]
            if row >= stop:
                block[width * width + j * height + place[row]] += entries[entry]
            elif row >= first + j:
                block[j * width + row - first] += entries[entry]


@inline_kernel
def _scatter(source: Array, places: Unsigned, target: Array) -> None:
    for k in range(len(places)):
        target[places[k]] += source[k]


@kernel
def extend_add(
    factor: Supernodes,
    node: int,
    child: int,
    of_child: Array,
    place: Unsigned,
    places: Unsigned,
    update: Array,
) -> None:
    """Add a child's update matrix to a supernode and to its `update`. `places` is scratch."""
    rows = factor.rows[factor.row_start[child] : factor.row_start[child + 1]]
    width, block = factor.first[node + 1] - factor.first[node], factor.values[factor.offset[node] :]
    height, size, within = factor.row_start[node + 1] - factor.row_start[node], len(rows), 0
    for k in range(size):
        places[k] = place[rows[k]]
        within += int(rows[k] < factor.first[node + 1])
    for j in range(size):
        source, column = of_child[j * size :], int(places[j])
        if j < within:
            _scatter(source[j:], places[j:within], block[column * width :])
            _scatter(source[within:], places[within:size], block[width * width + column * height :])
        else:
            _scatter(source[j:], places[j:size], update[column * height :])


@inline_kernel
def _subtract_product(columns: Array, stride: int, vector: Array, target: Array) -> None:
    """Subtract a matrix times a vector. Four columns share a pass over the target."""
    whole = len(vector) - len(vector) % 4
    for j in range(0, whole, 4):
        a, b, c, d = vector[j], vector[j + 1], vector[j + 2], vector[j + 3]
        p, q = columns[j * stride :], columns[(j + 1) * stride :]
        r, s = columns[(j + 2) * stride :], columns[(j + 3) * stride :]
        for i in range(len(target)):
            target[i] -= a * p[i] + b * q[i] + c * r[i] + d * s[i]
    for j in range(whole, len(vector)):
        a, p = vector[j], columns[j * stride :]
        for i in range(len(target)):
            target[i] -= a * p[i]


@inline_kernel
def _subtract_transposed(columns: Array, stride: int, vector: Array, target: Array) -> None:
    """Subtract a matrix's transpose times a vector. Four columns share a pass over the vector."""
    whole = len(target) - len(target) % 4
    for j in range(0, whole, 4):
        p, q = columns[j * stride :], columns[(j + 1) * stride :]
        r, s = columns[(j + 2) * stride :], columns[(j + 3) * stride :]
        a = b = c = d = 0.0
        for i in range(len(vector)):
            x = vector[i]
            a, b, c, d = a + p[i] * x, b + q[i] * x, c + r[i] * x, d + s[i] * x
        target[j] -= a
        target[j + 1] -= b
        target[j + 2] -= c
        target[j + 3] -= d
    for j in range(whole, len(target)):
        a, p = 0.0, columns[j * stride :]
        for i in range(len(vector)):
            a += p[i] * vector[i]
        target[j] -= a


@kernel
def forward(factor: Supernodes, nodes: Indices, vector: Array) -> None:
    """Eliminate some supernodes, each before its parent, from a right-hand side."""
    for node in nodes:
        own = vector[factor.first[node] : factor.first[node + 1]]
        rows = factor.rows[factor.row_start[node] : factor.row_start[node + 1]]
        width, block = len(own), factor.values[factor.offset[node] :]
        for low in range(0, width, _PANEL):
            high = min(low + _PANEL, width)
            for j in range(low, high):
                own[j] /= block[j * width + j]
                for i in range(j + 1, high):
                    own[i] -= block[j * width + i] * own[j]
            _subtract_product(block[low * width + high :], width, own[low:high], own[high:])
        below = factor.scratch[: len(rows)]
        for k in range(len(rows)):
            below[k] = vector[rows[k]]
        _subtract_product(block[width * width :], len(rows), own, below)
        for k in range(len(rows)):
            vector[rows[k]] = below[k]


@kernel
def backward(factor: Supernodes, nodes: Indices, vector: Array) -> None:
    """Substitute back through the supernodes of `forward`, whose ancestors have their solution."""
    for index in range(len(nodes) - 1, -1, -1):
        node = nodes[index]
        own = vector[factor.first[node] : factor.first[node + 1]]
        rows = factor.rows[factor.row_start[node] : factor.row_start[node + 1]]
        width, block = len(own), factor.values[factor.offset[node] :]
        below = factor.scratch[: len(rows)]
        for k in range(len(rows)):
            below[k] = vector[rows[k]]
        _subtract_transposed(block[width * width :], len(rows), below, own)
        for low in range((width - 1) // _PANEL * _PANEL, -1, -_PANEL):
            high = min(low + _PANEL, width)
            _subtract_transposed(block[low * width + high :], width, own[high:], own[low:high])
            for j in range(high - 1, low - 1, -1):
                for i in range(j + 1, high):
                    own[j] -= block[j * width + i] * own[i]
                own[j] /= block[j * width + j]


@kernel
def subtract_rows(source: Array, rows: Unsigned, target: Array) -> None:
    """Subtract each row of `source` from one of these `rows` of `target`."""
    for k in range(len(rows)):
        for j in range(source.shape[1]):
            target[rows[k], j] -= source[k, j]
