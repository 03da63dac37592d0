"""The grid of points under the ballast, and the search for a peak between them.

The grid has a frame's nodes, or at least four points in the shortest half wave. That could miss a
peak by 8 %, so polynomials through its points are searched on a finer one.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices

NEAR_THE_PEAK = 0.8
"""The share of the greatest value below which no peak hides beside a point of the grid."""

MOST_INSTANTS, CANDIDATES = 64, 4
"""The most instants at which a strip's finer points are searched, and the number that are kept."""

_FINER, _STENCIL = 4, 6


class Strip(NamedTuple):
    """The ballast of one track on one deck.

    Attributes:
        track: The track's number, from one.
        places: Chainage and distance to the left of the track, m, (along, across, 2).
        has_elements: Whether the points along it are the nodes of quadratic elements.
    """

    track: int
    places: Array
    has_elements: bool


class Ballast:
    """The ballast's strips, whose points are numbered in turn, and the finer points between.

    Attributes:
        strips: The strips, as given.
        size: The number of their points.
    """

    def __init__(self, strips: Sequence[Strip]) -> None:
        self.strips = list(strips)
        shapes = [strip.places.shape[:2] for strip in strips]
        self._firsts = np.cumsum([0, *(along * across for along, across in shapes)])
        self._finer = [
            (_finer(along, strip.has_elements), _finer(across).toarray())
            for strip, (along, across) in zip(strips, shapes, strict=True)
        ]
        self.size = int(self._firsts[-1])

    def stencils(self) -> list[tuple[Indices, Array, Indices, Array]]:
        """Each strip's lines (finer lines, k) and their weights, along it and then across it."""

        def stencil(count: int, has_elements: bool = False) -> tuple[Indices, Array]:
            finer = _finer(count, has_elements)
            shape = finer.shape[0], -1
            return finer.indices.reshape(shape).astype(np.int64), finer.data.reshape(shape)

        return [
            (*stencil(len(places), has_elements), *stencil(places.shape[1]))
            for _, places, has_elements in self.strips
        ]

    def candidates(
        self, envelope: Array, instants: Indices, values_at: Callable[[Indices, slice], Array]
    ) -> tuple[Indices, Array, list[dict[str, float]]]:
        """The few finer points at which a history seems greatest in magnitude.

        Args:
            envelope: The greatest magnitude at each point of the grid, (size,).
            instants: The row in which each point has that, (size,).
            values_at: The history in some ascending rows, at some points.

        Returns:
            Points of the grid, the weights (candidates, points) that give the candidates'
            histories from theirs, and where each candidate is.
        """
        is_near = ~(envelope < NEAR_THE_PEAK * envelope.max())
        found = []
        for number in np.flatnonzero(np.logical_or.reduceat(is_near, self._firsts[:-1])):
            own, (along, across) = slice(*self._firsts[number : number + 2]), self._finer[number]
            falling = np.argsort(-envelope[own], kind="stable")[: is_near[own].sum()]
            rows = np.sort(list(dict.fromkeys(instants[own][falling].tolist()))[:MOST_INSTANTS])
            values = values_at(rows, own).T.reshape(along.shape[1], -1)
            finer = across @ (along @ values).reshape(along.shape[0], -1, len(rows))
            sizes = np.abs(finer).max(axis=2)
            sizes[np.isnan(sizes)] = np.inf
            for at in np.argsort(-sizes, axis=None, kind="stable")[:CANDIDATES].tolist():
                found.append((-sizes.flat[at], number, *divmod(at, len(across))))
        chosen = sorted(found)[:CANDIDATES]
        weights, places = np.zeros((len(chosen), self.size)), []
        for row, (_, number, first, second) in zip(weights, chosen, strict=True):
            (track, grid, _), (along, across) = self.strips[number], self._finer[number]
            entries, own = (
                slice(*along.indptr[first : first + 2]),
                slice(*self._firsts[number : number + 2]),
            )
            row[own].reshape(grid.shape[:2])[along.indices[entries]] = (
                along.data[entries, None] * across[second]
            )
            chainage, offset = (
                round(at, 6) + 0.0 for at in (row[own] @ grid.reshape(-1, 2)).tolist()
            )
            places.append({"track": track, "chainage_m": chainage, "offset_left_m": offset})
        points = np.flatnonzero(weights.any(axis=0))
        return points, weights[:, points], places


def lagrange_weights(places: Array, size: int) -> Array:
    """The weights (n, size) of the values at 0, 1, ... in their polynomial, at n places."""
    return np.vander(places - (size - 1) / 2, size) @ _inverse_vandermonde(size)


@cache
def _inverse_vandermonde(size: int) -> Array:
    return np.linalg.inv(np.vander(np.arange(size) - (size - 1) / 2))


def _finer(count: int, has_elements: bool = False) -> sparse.csr_array:
    """Lagrange's interpolation from evenly spaced points. Between two there is no peak to find."""
    places = np.linspace(0, count - 1, _FINER * (count - 1) + 1 if count > 2 else count)
    size, before = 3 if has_elements else min(_STENCIL, count), places.astype(int)
    firsts = before - before % 2 if has_elements else before - size // 2 + 1
    nodes = firsts.clip(0, count - size)[:, None] + np.arange(size)
    weights = lagrange_weights(places - nodes[:, 0], size)
    starts = np.arange(0, nodes.size + 1, size)
    return sparse.csr_array((weights.ravel(), nodes.ravel(), starts), shape=(len(places), count))
