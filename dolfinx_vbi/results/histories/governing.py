"""The governing histories among those at all `AssessedPoints`, which alone the results keep."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.results.assessment.criteria import CRITERIA
from dolfinx_vbi.results.assessment.deck_motion import LINEAR_CRITERIA
from dolfinx_vbi.results.histories.filters import LowPass
from dolfinx_vbi.results.histories.recorded import Variables, variable
from dolfinx_vbi.results.storage.out_of_core import OnDisk, blocks
from dolfinx_vbi.results.survey.ballast import NEAR_THE_PEAK
from dolfinx_vbi.results.survey.points import AssessedPoints, Line
from dolfinx_vbi.solver.output.deck_rows import RowHistories, RowWatcher

_ACCELERATION, _MOTION, _STATIC_CORRECTION = (
    "ballast_acceleration",
    "track_measures",
    "ballast_left_out",
)
_ALIKE = 1e-9
# The filter is faster on several columns at once, so its blocks are so many times the usual ones.
_WIDER = 8
# A run into a folder keeps so many filtered numbers in memory, 64 MB, and more in a file.
_MOST_KEPT = 2**23


def row_variables(rows: RowHistories) -> Variables:
    """The recorded rows, which only the results.nc of an unfinished run has."""
    on_ballast = "time ballast_point"
    found = {
        _ACCELERATION: variable(on_ballast, rows.acceleration, "m/s^2", "vertical acceleration"),
        _MOTION: variable("time measure", rows.displacement, "m or rad", "motion along the tracks"),
    }
    if rows.static_correction is not None:
        found[_STATIC_CORRECTION] = variable(
            on_ballast, rows.static_correction, "m", "lift that the modes leave out"
        )
    return found


def with_governing(
    dataset: xr.Dataset,
    assessed: AssessedPoints | None,
    low_pass: LowPass,
    watcher: RowWatcher,
    scratch: Path | None,
) -> xr.Dataset:
    """A dataset with the envelope and the governing histories in place of its recorded rows.

    Long filtered rows are kept for a moment in the folder `scratch`, if there is one.
    """
    if assessed is None or _ACCELERATION not in dataset:
        return dataset
    found = assessed.drawing | _acceleration(dataset, assessed, low_pass, watcher, scratch)
    found |= dict(_along_tracks(dataset, assessed))
    dataset = dataset.drop_vars([_ACCELERATION, _MOTION, _STATIC_CORRECTION], errors="ignore")
    return dataset.assign(found)


def line_motion(line: Line, measures: xr.Variable) -> dict[str, xr.Variable]:
    """The `Motion` that `LINEAR_CRITERIA` read of one line, from all measures (time, measure)."""
    count, ends = len(line.stations), line.spans.end_stations()
    own = measures[:, line.columns]
    rotations = own[:, 2 * count :].values.reshape(len(own), len(ends), 3)
    return {
        "station_lift": own[:, :count],
        "station_roll": own[:, count : 2 * count],
        "end_rotation": xr.Variable(("time", "deck_end", "axis"), rotations),
        "support_chainage": xr.Variable("support", line.spans.supports),
        "station": xr.Variable("station", line.stations),
        "deck_end": xr.Variable("deck_end", ends),
    }


def _acceleration(
    dataset: xr.Dataset,
    assessed: AssessedPoints,
    low_pass: LowPass,
    watcher: RowWatcher,
    scratch: Path | None,
) -> Variables:
    time, size = dataset.variables["time"].values, assessed.ballast.size
    envelope, instants = np.empty(size), np.zeros(size, dtype=np.int64)
    is_long = len(time) * size > _MOST_KEPT
    kept = OnDisk((len(time), size), scratch) if scratch and is_long else _InMemory()
    groups, greatest = list(blocks(size, len(time) // _WIDER)), 0.0
    for some in groups:
        values = dataset.variables[_ACCELERATION][:, some].values
        if _STATIC_CORRECTION in dataset:
            correction = dataset.variables[_STATIC_CORRECTION][:, some].values
            values = values + watcher.correction_acceleration(correction, time)
        kept.write(0, some.start, values := low_pass.apply(values, dataset.attrs["step_s"]))
        envelope[some] = sizes = np.maximum(values.max(axis=0), -values.min(axis=0)) + 0.0
        greatest = np.fmax(greatest, sizes.max())
        near = np.flatnonzero(~(sizes < NEAR_THE_PEAK * greatest))
        instants[some.start + near] = np.abs(values[:, near]).argmax(axis=0)

    def values_at(rows: Indices, points: slice) -> Array:
        own = [some for some in groups if some.start < points.stop and points.start < some.stop]
        values = np.hstack([kept.columns(some)[rows] for some in own])
        return values[:, points.start - own[0].start : points.stop - own[0].start]

    points, weights, places = assessed.ballast.candidates(envelope, instants, values_at)
    histories = np.zeros((len(time), len(places)))
    for some in groups:
        if (own := (some.start <= points) & (points < some.stop)).any():
            histories += kept.columns(some)[:, points[own] - some.start] @ weights[:, own].T
    peaks = np.abs(histories).max(axis=0)
    # Of points that move alike the same one governs, whatever the round-off.
    alike = np.flatnonzero(~(peaks < (1 - _ALIKE) * peaks.max()))
    worst = min(alike, key=lambda each: (places[each]["chainage_m"], places[each]["offset_left_m"]))
    history, place = histories[:, worst], places[worst]
    name = "low-passed vertical acceleration of the deck"
    more = {"filter": str(low_pass), "ballast_width_m": float(assessed.width), **place}
    return {
        "ballast_envelope": variable("ballast_point", envelope, "m/s^2", f"peak of the {name}"),
        "governing_acceleration": variable("time", history, "m/s^2", f"{name} at its peak", **more),
    }


def _along_tracks(
    dataset: xr.Dataset, assessed: AssessedPoints
) -> Iterator[tuple[str, xr.Variable]]:
    run = {n: dataset.variables[n] for n in ("chainage", "ground_point") if n in dataset}
    tracks = [line_motion(line, dataset.variables[_MOTION]) | run for line in assessed.lines]
    for name, criterion in LINEAR_CRITERIA.items():
        found = []
        for line, measure in zip(assessed.lines, map(criterion.judged, tracks), strict=True):
            stations, spans = measure.stations, line.spans.lengths_at(measure.stations)
            worst, size = measure.greatest(spans if criterion.divides_span else 1.0)
            place = {"track": line.track, "chainage_m": stations[worst], "span_m": spans[worst]}
            found.append((size, measure, worst, place))
        _, measure, worst, place = max(found, key=lambda each: each[0])
        title, unit = CRITERIA[name][:2]
        long_name = f"{title.lower()}, where it governs"
        yield f"governing_{name}", variable("time", measure.at(worst), unit, long_name, **place)


class _InMemory:
    """Groups of whole columns, which are written and read as those of `OnDisk` are."""

    def __init__(self) -> None:
        self._groups: dict[int, Array] = {}

    def write(self, _: int, column: int, values: Array) -> None:
        self._groups[column] = values

    def columns(self, which: slice) -> Array:
        return self._groups[which.start]
