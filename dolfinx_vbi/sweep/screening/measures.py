"""The greatest of many linear measures of the deck's motion, without forming their histories.

The modes' shares at every few steps, with bounds on what lies between those and on the static
correction, leave a few measures and steps that could govern. Only those are found in full.
"""

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.solver.extent import Extent
from dolfinx_vbi.solver.modal.moving_forces import ExactModes, Measures, Motion
from dolfinx_vbi.sweep.screening.bounds import BERNSTEIN, StaticBounds
from dolfinx_vbi.sweep.screening.kernels import mark_contenders

_STRIDE = 8
_ROUND_OFF = 1e-12


class MeasureSearch:
    """The search among some measures, of which those `is_since_start` count from the first step."""

    def __init__(self, modes: ExactModes, measures: Measures, is_since_start: np.ndarray) -> None:
        self._modes, self._measures = modes, measures
        self._steady = np.where(is_since_start, 0.0, measures.steady)
        self._is_since_start = is_since_start[measures.moving]
        self._magnitudes = np.abs(measures.shapes)
        corrections = [own[:, measures.shapes.shape[1] :] for own in measures.cubics]
        self._bounds = StaticBounds(
            modes, corrections, lambda _, own: np.abs(own @ BERNSTEIN).max(axis=2)
        )

    def peaks(self, extent: Extent, motion: Motion, weights: Array) -> Array:
        """Each measure's greatest magnitude, or less if it cannot govern any group.

        `weights` are (groups, measures). The greatest weighted magnitude governs a group.
        """
        moving, shapes = self._measures.moving, self._measures.shapes
        amplitudes, peaks = motion.amplitudes, np.abs(self._steady)
        if not np.isfinite(amplitudes[:, -1]).all():
            peaks[moving] = np.nan
            return peaks
        steps = np.arange(0, extent.steps + _STRIDE, _STRIDE)
        steps[-1] = extent.steps
        sizes = shapes @ amplitudes.take(steps, axis=1)
        sizes += (self._steady[moving] - self._is_since_start * sizes[:, 0])[:, None]
        errors = _ROUND_OFF * (self._magnitudes @ motion.sizes + peaks[moving])
        if self._modes.corrects:
            errors += self._most_correction(extent)
        rises = self._magnitudes @ (_STRIDE**2 / 8 * motion.bends)
        needed, is_near = np.empty(len(moving)), np.zeros(len(steps), bool)
        own, least = weights.take(moving, axis=1), np.zeros(len(weights))
        mark_contenders(np.abs(sizes, sizes), errors, rises, own, least, needed, is_near)
        rows = np.flatnonzero(needed < np.inf)
        is_taken = np.ones(extent.steps + 1, bool)
        is_taken[1:] = (is_near[:-1] | is_near[1:]).repeat(_STRIDE)[: extent.steps]
        steps = np.flatnonzero(is_taken)
        histories = amplitudes.take(steps, axis=1).T @ shapes[rows].T
        if self._modes.corrects:
            self._modes.add_at_steps(
                self._measures.cubics, extent, rows + len(amplitudes), steps, histories
            )
        offsets = self._steady[moving[rows]] - self._is_since_start[rows] * histories[0]
        peaks[moving] = 0.0
        histories += offsets
        peaks[moving[rows]] = np.abs(histories, histories).max(axis=0)
        return peaks

    def _most_correction(self, extent: Extent) -> Array:
        """A bound (moving,) on what the static correction adds to each measure that is judged."""
        most = np.zeros(len(self._is_since_start))
        for term in self._modes.load_terms(extent):
            bound = self._bounds.under(term)
            is_on = term.starts.max() >= self._modes.knots[term.train][0]
            most += bound * (1 + self._is_since_start) if is_on else bound
        return most
