"""The influence lines of a bridge on all its tracks, a few effects at a time."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.design.static.combinations import Envelope, Loading, TrackLines
from dolfinx_vbi.design.static.placing import magnitude_areas
from dolfinx_vbi.solver.effects.influence import InfluenceLines
from dolfinx_vbi.solver.effects.load_effects import LoadEffects
from dolfinx_vbi.solver.effects.track_loads import UnitLoad
from dolfinx_vbi.track import Track

_LOADS: tuple[UnitLoad, ...] = ("down", "left", "roll")
_ROWS_AT_ONCE = 256
# Smaller ordinates are round-off: of a motion, of a force, and as a share of a line's peak.
_LEAST_MOTION, _LEAST_FORCE, _LEAST_SHARE = 1e-20, 1e-8, 1e-9


class Extremes(NamedTuple):
    """The extremes of m measures.

    Attributes:
        values: The least and the greatest value, (2, m).
        loads: The loads that give those two, for each measure.
        lateral_areas: The greatest magnitude (m,) under 1 N/m from one side, on any lengths.
    """

    values: Array
    loads: list[tuple[dict[str, Any], dict[str, Any]]]
    lateral_areas: Array

    def largest(self, row: int, shift: float = 0.0) -> tuple[float, dict[str, Any]]:
        """The greatest magnitude of one measure plus a constant, and its loads."""
        sizes = np.abs(self.values[:, row] + shift)
        return float(sizes.max()), self.loads[row][int(sizes.argmax())]


class Influences:
    """The lines of a bridge's effects, and of any further measures of its motion.

    Args:
        effects: The bridge's effects.
        tracks: The tracks that can be loaded, by name.
        spacing: The greatest distance between the lines' samples, m.
    """

    def __init__(self, effects: LoadEffects, tracks: Mapping[str, Track], spacing: float) -> None:
        self._effects, self._tracks, self._spacing = effects, tracks, spacing

    def solved(self) -> dict[str, list[InfluenceLines]]:
        """The lines of all effects on each track. Their solves serve most later measures too."""
        return {name: self._effects.influence(own, _LOADS) for name, own in self._tracks.items()}

    def of_effects(self, groups: Sequence[Indices]) -> Iterator[list[TrackLines]]:
        """The lines on each track, for each group of the effects' rows."""
        units = [unit for place in self._effects.places for unit in place.units.values()]
        floors = np.where(np.isin(units, ("m", "rad")), _LEAST_MOTION, _LEAST_FORCE)
        whole = self.solved()
        for rows in groups:
            yield [
                self._sampled(name, [each.of(rows) for each in lines], floors[rows, None])
                for name, lines in whole.items()
            ]

    def of_motion(self, operator: sparse.csr_array) -> list[TrackLines]:
        """The lines on each track of the measures that an operator (m, unknowns) makes."""
        return [
            self._sampled(name, self._effects.influence(track, _LOADS, operator), _LEAST_MOTION)
            for name, track in self._tracks.items()
        ]

    def extremes(self, operator: sparse.csr_array, *loadings: Loading) -> list[Extremes]:
        """The extremes of such measures under each loading."""
        count = operator.shape[0]
        areas = np.zeros(count)
        found = [Extremes(np.zeros((2, count)), [], areas) for _ in loadings]
        for first in range(0, count, _ROWS_AT_ONCE):
            rows = slice(first, min(first + _ROWS_AT_ONCE, count))
            tracks = self.of_motion(operator[rows])
            areas[rows] = np.max([_lateral_areas(track) for track in tracks], axis=0)
            for loading, (values, loads, _) in zip(loadings, found, strict=True):
                envelope = Envelope(tracks, loading)
                values[:, rows] = envelope.values
                loads += [
                    (envelope.position(0, row), envelope.position(1, row))
                    for row in range(rows.stop - first)
                ]
        return found

    def _sampled(
        self, name: str, lines: Sequence[InfluenceLines], floors: Array | float
    ) -> TrackLines:
        """The samples where a line is not zero, which on a chain of decks are few."""
        # Together they have the same samples, whichever of them jumps.
        together = InfluenceLines(lines[0].knots, np.hstack([each.cubics for each in lines]))
        chainages, ordinates = together.sampled(self._spacing)
        ordinates = ordinates.reshape(len(lines), -1, len(chainages))
        sizes = np.abs(ordinates)
        peaks = sizes.max(axis=2, keepdims=True)
        is_real = (sizes > _LEAST_SHARE * peaks) & (peaks > floors)
        ordinates[~is_real.any(axis=2)] = 0.0
        used = np.flatnonzero(is_real.any(axis=(0, 1)))
        kept = slice(max(used[0] - 1, 0), used[-1] + 2) if len(used) else slice(None)
        alignment = self._tracks[name].alignment
        return TrackLines(name, alignment, chainages[kept], *ordinates[..., kept])


def _lateral_areas(track: TrackLines) -> Array:
    signed = np.trapezoid(track.left, track.chainages)
    return (magnitude_areas(track.chainages, track.left) + np.abs(signed)) / 2
