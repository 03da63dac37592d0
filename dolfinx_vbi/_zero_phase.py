"""Zero-phase Butterworth filters of many histories at once, as products of small matrices.

The impulse response is a sum of decaying exponentials, one for each pole. So a block of rows needs
of all the others only one state for each pole and direction, and BLAS does the work.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from dolfinx_vbi._vectors import Array

NEGLIGIBLE = 1e-13
"""The share of the impulse response that is cut off."""

_ROWS, _IN_CACHE = 64, 2**15


class ZeroPhase(NamedTuple):
    """A filter with k real states for each direction, which works on blocks of b rows.

    Attributes:
        to_states: From a block to the states behind it and before it, (2 k, b).
        decay: From the states on one side of a block to those on the other, (k, k).
        to_rows: From a block and the states before and behind it to its result, (b, b + 2 k).
        reach: The number of rows in which the impulse response dies away.
    """

    to_states: Array
    decay: Array
    to_rows: Array
    reach: int

    def apply(self, history: Array, ends: Literal["symmetric", "reflect"]) -> Array:
        """The filtered history (rows, ...), which is mirrored at its `ends` as by `numpy.pad`."""
        if not history.size:
            return np.zeros(history.shape)
        count, size, outer = len(history), len(self.decay), -(-self.reach // _ROWS)
        margins = outer * _ROWS, outer * _ROWS + -count % _ROWS
        columns = np.asarray(history, dtype=float).reshape(count, -1)
        padded = np.ascontiguousarray(columns[np.pad(np.arange(count), margins, ends)])
        blocks = padded.reshape(-1, _ROWS, padded.shape[1])
        with np.errstate(all="ignore"):  # A run that failed may have overflowed.
            # One loop runs forwards through the first states and backwards through the second.
            states = np.empty((len(blocks) - outer, 2, size, blocks.shape[2]))
            np.matmul(self.to_states[:size], blocks[:-outer], out=states[:, 0])
            np.matmul(self.to_states[size:], blocks[: outer - 1 : -1], out=states[:, 1])
            for last, state in pairwise(states):
                state += self.decay @ last
            before, behind = states[outer - 1 : -1, 0], states[outer - 1 : -1, 1][::-1]
            # In place and a few blocks at a time, since fresh memory costs more than the products.
            inner, together = blocks[outer:-outer], max(1, _IN_CACHE // blocks[0].size)
            for first in range(0, len(inner), together):
                some = slice(first, first + together)
                known = np.concatenate([inner[some], before[some], behind[some]], axis=1)
                np.matmul(self.to_rows, known, out=inner[some])
        return inner.reshape(-1, *history.shape[1:])[:count]


@lru_cache(maxsize=16)
def butterworth(order: int, corner: float, is_bilinear: bool = False) -> ZeroPhase:
    """A Butterworth low-pass filter that runs forwards and backwards.

    Args:
        order: The order of one pass.
        corner: The frequency at which one pass has a gain of 0.707, in cycles for each row.
        is_bilinear: True gives the digital filter of the bilinear transform, for an even order.
            False samples the analogue one, whose gain above half a cycle for each row is aliased.
    """
    angles = math.pi * np.arange(order + 1, 2 * order + 1, 2) / (2 * order)
    roots = np.exp(1j * angles)
    # Each complex pole stands for its conjugate too.
    residues = -roots / (2 * order) * np.where(np.isclose(angles, math.pi), 1, 2)
    if is_bilinear:
        warped = math.tan(math.pi * corner)
        poles = (1 + warped * roots) / (1 - warped * roots)
        weights = warped * residues * (poles + 1) ** 2 / (2 * poles)
    else:
        poles, weights = np.exp(2 * math.pi * corner * roots), 2 * math.pi * corner * residues
    powers = poles[:, None] ** np.arange(_ROWS + 1)
    response = (weights @ powers).real
    if is_bilinear:
        response[0] += 1 / (1 + warped ** (-2 * order))
    rows, leaving, entering = np.arange(_ROWS), powers[:, 1:], weights[:, None] * powers[:, :-1]
    to_states = np.vstack([leaving.real, leaving.imag])
    from_states = np.vstack([entering.real, -entering.imag]).T
    real, imaginary = np.diag(powers[:, -1].real), np.diag(powers[:, -1].imag)
    return ZeroPhase(
        np.vstack([to_states[:, ::-1], to_states]),
        np.block([[real, -imaginary], [imaginary, real]]),
        np.hstack([response[np.abs(rows[:, None] - rows)], from_states, from_states[::-1]]),
        math.ceil(math.log(NEGLIGIBLE) / math.log(np.abs(poles).max())),
    )
