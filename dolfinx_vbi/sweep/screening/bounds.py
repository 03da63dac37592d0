"""Bounds on the static effects of moving forces, wherever those stand."""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.solver.modal.moving_forces import ExactModes, LoadTerm
from dolfinx_vbi.vehicle.moving_forces import MovingForces, point_loads

BERNSTEIN = np.array([[3, 3, 3, 3], [0, 1, 2, 3], [0, 0, 1, 3], [0, 0, 0, 3]]) / 3
"""The matrix from a cubic's coefficients to those of Bernstein, which bound it."""

_CELL = 0.25  # m
_KEPT_TRAINS = 64


class StaticBounds:
    """Bounds on some effects under a train's loads.

    Args:
        modes: The exact modes, whose knots the pieces have.
        cubics: Each train's influence lines, as `ExactModes.at_rest` takes them.
        sizes: The function from knots and their pieces' cubics to the effects' greatest magnitudes
            under a unit load on each piece, (pieces, effects).
    """

    def __init__(
        self, modes: ExactModes, cubics: list[Array], sizes: Callable[[Array, Array], Array]
    ) -> None:
        self._knots, self._cubics, self._sizes = modes.knots, cubics, sizes
        self._in_cells, self._under = cache(self._find_cells), lru_cache(_KEPT_TRAINS)(self._sum)

    def under(self, term: LoadTerm) -> Array:
        """The bounds (effects,) under one term of a run's loads."""
        return term.factor * self._under(term.train, term.first, term.forces)

    def _find_cells(self, train: int, first: int) -> Array:
        """The sizes over two cells, in which any axle stays while the first passes one."""
        knots = self._knots[train]
        sizes = self._sizes(knots, self._cubics[train][first : first + len(knots) - 1])
        cells = ((knots - knots[0]) / _CELL).astype(np.int64)
        within = np.zeros((cells[-1] + 2, sizes.shape[1]))
        for piece, size in enumerate(sizes):
            own = within[cells[piece] : cells[piece + 1] + 2]
            np.maximum(own, size, out=own)
        return within

    def _sum(self, train: int, first: int, forces: MovingForces) -> Array:
        within, (behind, loads) = self._in_cells(train, first), point_loads(forces)
        shifts = np.ceil((behind - behind.min()) / _CELL).astype(np.int64)
        total = np.zeros((len(within) + shifts.max(), within.shape[1]))
        for shift, load in zip(shifts.tolist(), np.abs(loads).tolist(), strict=True):
            total[shift : shift + len(within)] += load * within
        return total.max(axis=0)
