"""The repetition of the track's flexibility G, and the check of a column that is not solved for.

Both come from a few solves for loads on all control points at once. Under a wave of loads, two
control points move alike but for their phase if their rows of G are shifted copies of each other.
That proposes a column for reuse. Random loads W decide. G is symmetric, so a control point's
motion under them is its true column times W. A candidate's own product with W differs from that by
Gaussian numbers whose variance is the square of its error, wherever along the track that lies.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.solver.coupling.column_store import Column
from dolfinx_vbi.solver.coupling.operator import Coupling

# With eight, an error is taken for under a tenth of itself once in ten million times.
_RANDOM_LOADS = 8
# The waves make these numbers of turns in so many knots. Whole numbers keep far phases exact.
_TURNS, _KNOTS = (0, 3, 29), 97
# Rows are proposed as equal if they differ by less than this share of what is negligible.
_ALIKE = 0.1


class Repetition:
    """The control points that may share columns, and the means to check them. Collective.

    Args:
        coupling: The tracks' coupling to the structure.
        respond: Gives the motion of all control points under loads on them, both (6 controls, n).
        negligible: The relative error that a column may have.

    Attributes:
        sources: For each control point, the first on its rail line whose column seems the same.
        can_check: Whether G is symmetric and solved for as exactly as the check needs.
    """

    def __init__(
        self, coupling: Coupling, respond: Callable[[Array], Array], negligible: float
    ) -> None:
        starts = np.array(coupling.rail_line_starts)
        self._begins, self._ends, count = starts[:-1], starts[1:], starts[-1]
        rail_lines = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        random = np.random.default_rng(0)
        self._loads = random.standard_normal((6 * count, _RANDOM_LOADS))
        turns = np.outer(np.arange(count) - starts[rail_lines], _TURNS) % _KNOTS
        phases = np.exp(2j * np.pi * turns / _KNOTS)[:, None]
        amplitudes = random.standard_normal((len(starts) - 1, 6, len(_TURNS)))
        waves = (amplitudes[rail_lines] * phases).reshape(6 * count, -1)
        self._motions, real, imaginary = np.hsplit(
            respond(np.hstack([self._loads, waves.real, waves.imag])),
            [_RANDOM_LOADS, _RANDOM_LOADS + len(_TURNS)],
        )
        work = self._loads.T @ self._motions
        asymmetry = np.abs(work - work.T).max() * np.sqrt(count)
        self.can_check = bool(asymmetry <= negligible * np.abs(work).max())
        self.sources = np.arange(count)
        if self.can_check:
            marks = (real + 1j * imaginary).reshape(count, 6, -1) / phases
            marks = np.hstack([marks.real, marks.imag]).reshape(count, -1)
            for begin, end in pairwise(starts):
                own = begin + np.flatnonzero(coupling.on_deck[begin:end])
                self.sources[own] = own[_first_alike(marks[own], _ALIKE * negligible)]

    def error(self, control: int, column: Column) -> Array:
        """The norm of a column's error over all control points, for each of its six unit loads.

        It is an estimate, and infinite if the column reaches beyond a rail line.
        """
        first, length, blocks = column
        if ((length > 0) & ((first < self._begins) | (first + length > self._ends))).any():
            return np.full(6, np.inf)
        difference, rows = (
            self._motions[6 * control : 6 * control + 6].copy(),
            blocks.reshape(-1, 6),
        )
        for start, count in zip((6 * first).tolist(), (6 * length).tolist(), strict=True):
            difference -= rows[:count].T @ self._loads[start : start + count]
            rows = rows[count:]
        return np.sqrt((difference**2).sum(axis=1) / _RANDOM_LOADS)


def _first_alike(marks: Array, tolerance: float) -> Indices:
    """For each row of `marks`, the first of the group of those that equal it to this share."""
    firsts = np.arange(len(marks))
    if not len(marks):
        return firsts
    radii = tolerance * np.abs(marks).max(axis=1)
    tree, is_grouped = KDTree(marks), np.zeros(len(marks), dtype=bool)
    for row in range(len(marks)):
        if not is_grouped[row]:
            alike = np.array(tree.query_ball_point(marks[row], radii[row], np.inf))
            alike = alike[~is_grouped[alike]]
            firsts[alike], is_grouped[alike] = row, True
    return firsts
