"""Copies of vectors from a batch of steps, so that outputs linear in them take one product."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import Indices
from dolfinx_vbi.solver.loop.stages import Clock, Stage, weakly

BATCH = 64
"""The steps of a batch."""


@by_reference
class _Kept(NamedTuple):
    vector: np.ndarray
    used: Indices
    rows: np.ndarray
    filled: Indices


@by_reference
class _Count(NamedTuple):
    filled: Indices


class Batch:
    """The values of some arrays in the last steps.

    Args:
        use: Called with the number of steps, when the batch is full or is flushed.
    """

    def __init__(self, use: Callable[[int], None]) -> None:
        self._use, self._count, self._keeping = (
            weakly(use),
            np.zeros(1, dtype=np.int64),
            list[Stage](),
        )

    def keep(self, array: np.ndarray, used: Indices | None = None) -> np.ndarray:
        """The rows (BATCH, ...) that will hold a contiguous array, or its `used` entries."""
        rows = np.zeros((BATCH, *(array if used is None else used).shape), array.dtype)
        used = np.arange(array.size) if used is None else used.astype(np.int64)
        flat = array.reshape(-1, copy=False), used, rows.reshape(BATCH, len(used))
        self._keeping.append(Stage(_keep, _Kept(*flat, self._count)))
        return rows

    def stages(self) -> list[Stage]:
        """The stages that add a step, once all arrays were given to `keep`."""
        return [*self._keeping, Stage(_is_full, _Count(self._count), lambda _: self.flush())]

    def flush(self) -> None:
        """Use the steps so far, and begin anew."""
        count, self._count[0] = int(self._count[0]), 0
        self._use(count)


@kernel
def _keep(own: _Kept, clock: Clock) -> None:
    row, vector, used = own.rows[own.filled[0]], own.vector, own.used
    if len(used) == len(vector):
        for i in range(len(used)):
            row[i] = vector[i]
    else:
        for i in range(len(used)):
            row[i] = vector[np.uint64(used[i])]


@kernel
def _is_full(own: _Count, clock: Clock) -> bool:
    own.filled[0] += 1
    return own.filled[0] == BATCH
