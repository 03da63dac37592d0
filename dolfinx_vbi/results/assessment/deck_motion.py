"""Deflection, twist and end rotations, from the histories at the deck's stations."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.results.assessment.limits import Limits
from dolfinx_vbi.results.storage.out_of_core import derived, magnitudes, row_blocks
from dolfinx_vbi.results.survey.spans import JOINT_WIDTH, TWIST_BASE, nearest

GAUGE = 1.435
"""The width over which twist is measured, m."""

# Decks that are nearer to each other than this have one joint between them, m.
_WIDEST_JOINT = 1.0
# So many rows share one bound, in the search for a measure's peak.
_BOUNDED_TOGETHER = 32

type Motion = Mapping[str, xr.Variable]
"""The variables of a dataset, or those of another track under the same names."""


class Measure(NamedTuple):
    """Some m linear combinations of n histories along a track.

    Attributes:
        source: The histories, (time, n).
        operator: The combinations, (m, n).
        stations: The chainage of each, m, (m,).
        start: The values that they count from, (m,).
    """

    source: xr.Variable
    operator: sparse.csr_array
    stations: Array
    start: Array | float = 0.0

    def of(self, rows: Array) -> Array:
        """The measure (k, m) in some rows (k, n) of the source."""
        return (self.operator @ rows.T).T - self.start

    def at(self, station: int) -> Array:
        """The history (time,) at the station of this index."""
        row = self.operator[[station]].sorted_indices()
        start = np.broadcast_to(self.start, self.stations.shape)[station]
        return self.source[:, row.indices].values @ row.data - start

    def greatest(self, scales: Array | float) -> tuple[int, float]:
        """The first station with the greatest magnitude over its scale, and that ratio.

        A ratio that is not finite counts as the greatest. The extremes of the source in a few rows
        bound the measure there, so that only the rows near the peak are combined.
        """
        spread, sizes = abs(self.operator), np.zeros(len(self.stations))
        bounds: list[tuple[float, int]] = []
        with np.errstate(all="ignore"):
            for rows, values in row_blocks(self.source):
                for first, group in _groups(values):
                    low, high = group.min(axis=1), group.max(axis=1)
                    # A little wider, for the round-off of the combinations.
                    radii = (high - low) / 2 + 1e-12 * np.maximum(high, -low)
                    upper = np.abs(self.of((low + high) / 2)) + (spread @ radii.T).T
                    starts = rows.start + first + group.shape[1] * np.arange(len(group))
                    bounds += zip(_nan_first((upper / scales).max(axis=1)), starts, strict=True)
            for bound, first in sorted(bounds, reverse=True):
                if bound < sizes.max() or not (bound and np.isfinite(sizes).all()):
                    break
                values = self.source[first : first + _BOUNDED_TOGETHER].values
                sizes = np.maximum(sizes, np.abs(self.of(values)).max(axis=0) / scales)
        return int(sizes.argmax()), float(_nan_first(sizes).max())


def _nan_first(sizes: Array) -> Array:
    return np.where(np.isnan(sizes), np.inf, sizes)


def _groups(values: Array) -> list[tuple[int, Array]]:
    """Rows (k, n) as (groups, rows, n): the whole groups and the rest, each with its first row."""
    whole = len(values) - len(values) % _BOUNDED_TOGETHER
    parts = (
        (0, values[:whole].reshape(-1, _BOUNDED_TOGETHER, values.shape[1])),
        (whole, values[None, whole:]),
    )
    return [(first, part) for first, part in parts if part.size]


def governing_acceleration(dataset: xr.Dataset) -> xr.DataArray:
    """The deck's filtered vertical acceleration where it is greatest, m/s^2, (time,).

    A run that did not record the ballast has it at a station of the first track.
    """
    if "governing_acceleration" in dataset:
        return dataset["governing_acceleration"]
    history = dataset["station_acceleration"]
    return history.isel(station=int(magnitudes(history).argmax()))


def axles_on_bridge(dataset: xr.Dataset | Motion, row: int) -> Array:
    """Whether each axle is between the bridge's first and last end, in one row."""
    if "chainage" not in dataset:
        return np.zeros(0, dtype=bool)
    chainage, ends = dataset["chainage"][row].values, dataset["deck_end"].values
    return (chainage > ends[0] + JOINT_WIDTH) & (chainage < ends[-1] - JOINT_WIDTH)


def traffic_deflection(dataset: xr.Dataset) -> xr.DataArray:
    """The vertical deflection that the trains cause, m, (time, station)."""
    return LINEAR_CRITERIA["deflection"].history(dataset)


def vertical_deflection(motion: Motion) -> Measure:
    """The deck's vertical deflection, m.

    In an earthquake it is measured from the chord between the supports, which move.
    """
    stations = motion["station"].values
    operator = sparse.eye_array(len(stations), format="csr")
    if "ground_point" in motion:
        supports = motion["support_chainage"].values
        operator -= _between(supports, stations) @ operator[nearest(stations, supports)]
    return Measure(motion["station_lift"], operator, stations)


def twist(motion: Motion) -> Measure:
    """The twist: the rise of the left rail against the right over 3 m, in m."""
    operator, middles = twist_operator(motion["station"].values, motion["deck_end"].values)
    return Measure(motion["station_roll"], operator, middles)


def twist_operator(stations: Array, ends: Array) -> tuple[sparse.csr_array, Array]:
    """The operator from the roll at stations to the twist, m, and the middles of its bases.

    `ends` are the chainages of the start and the end of each deck, in turn.
    """
    # Between stations the roll is linear, so the twist peaks where an end of its base is on one.
    starts, decks = np.union1d(stations, stations - TWIST_BASE), ends.reshape(-1, 2, 1)

    def roll(places: Array) -> sparse.csr_array:
        on_deck = (places > decks[:, 0] - JOINT_WIDTH) & (places < decks[:, 1] + JOINT_WIDTH)
        return sparse.diags_array(1.0 * on_deck.any(axis=0)) @ _between(stations, places)

    return GAUGE * (roll(starts + TWIST_BASE) - roll(starts)), starts + TWIST_BASE / 2


def joints(ends: Array) -> tuple[Array, Array]:
    """The joints' chainages, m, and the signs (ends, joints) that give the motion across each.

    `ends` are the chainages of the start and the end of each deck, in turn.
    """
    is_apart, is_far_end = np.diff(ends, prepend=-np.inf) > _WIDEST_JOINT, np.arange(len(ends)) % 2
    joint = np.cumsum(is_apart | is_far_end) - 1
    signs = np.zeros((len(ends), joint[-1] + 1))
    signs[np.arange(len(ends)), joint] = (-1) ** np.arange(len(ends))
    return ends[np.unique(joint, return_index=True)[1]], signs


def end_rotations(motion: Motion, axis: str) -> Measure:
    """The rotation of each deck's end against the next or the ground, rad."""
    places, signs = joints(motion["deck_end"].values)
    return Measure(
        motion["end_rotation"][..., "xyz".index(axis)], sparse.csr_array(signs.T), places
    )


def _between(chainages: Array, places: Array) -> sparse.csr_array:
    """The operator that interpolates linearly from ascending chainages, or extrapolates."""
    before = np.searchsorted(chainages[1:-1], places, side="right")
    share = (places - chainages[before]) / np.diff(chainages)[before]
    weights, columns = np.column_stack([1 - share, share]), before[:, None] + np.arange(2)
    entries = weights.ravel(), columns.ravel(), 2 * np.arange(len(places) + 1)
    return sparse.csr_array(entries, shape=(len(places), len(chainages)))


class LinearCriterion(NamedTuple):
    """A criterion on a measure that is linear in the deck's motion along one track.

    Runs apply the measure to their histories. Sweeps apply it once, to unit motions.

    Attributes:
        measure: The function from the motion at the stations to the measure.
        limit: The attribute of `Limits` that bounds its magnitude.
        note: The verdict's note.
        is_since_start: Whether only its change since the start of the run is judged.
        divides_span: Whether the limit is the number by which the span is divided.
    """

    measure: Callable[[Motion], Measure]
    limit: str
    note: str
    is_since_start: bool = False
    divides_span: bool = False

    def judged(self, motion: Motion) -> Measure:
        """The measure that is judged.

        One that counts since the start lacks its first row (steady wind, own weight), unless a
        train starts on the deck.
        """
        measure = self.measure(motion)
        if not self.is_since_start or axles_on_bridge(motion, 0).any():
            return measure
        return measure._replace(start=measure.of(measure.source[:1].values)[0])

    def history(self, dataset: xr.Dataset) -> xr.DataArray:
        """The history that is judged, (time, station)."""
        variables = {str(name): values for name, values in dataset.variables.items()}
        measure = self.judged(variables)
        history = xr.Variable(("time", "station"), derived(measure.of, measure.source))
        return xr.DataArray(history, {"time": variables["time"], "station": measure.stations})

    def allowed(self, limits: Limits, spans: Array) -> Array:
        """The greatest magnitude that passes, at stations on spans of these lengths, m."""
        limit = getattr(limits, self.limit)
        return spans / limit if self.divides_span else np.full_like(spans, limit)


LINEAR_CRITERIA = {
    "deflection": LinearCriterion(
        vertical_deflection,
        "span_over_deflection",
        "Under this run's trains, not a load model.",
        is_since_start=True,
        divides_span=True,
    ),
    "twist": LinearCriterion(
        twist, "twist", "Of the deck alone, without cant or irregularities, at a gauge of 1.435 m."
    ),
    "vertical_end_rotation": LinearCriterion(
        partial(end_rotations, axis="y"),
        "vertical_end_rotation",
        "Against the ground or the next deck, under this run's trains.",
        is_since_start=True,
    ),
    "horizontal_end_rotation": LinearCriterion(
        partial(end_rotations, axis="z"),
        "horizontal_end_rotation",
        "Against the ground or the next deck, with the wind's share.",
    ),
}
"""The criteria that are judged along every track with a train, by the names of their verdicts."""
