"""The extremes of load effects as the records of runs keep them, and their envelope."""

import base64
import json
import zlib
from bisect import bisect_right
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.solver.effects.places import Extremes, Kind, Place, numbered
from dolfinx_vbi.sweep.plan import Record, Records, Run

_STORED = "<f4"
_DIGITS = 7


def packed(extremes: Extremes | None) -> dict[str, str] | None:
    """The entry "effects" of a record, as text. Zeros take one bit each, and others six bytes."""
    if extremes is None:
        return None
    numbers = np.dstack([extremes.time, extremes.concurrent]).astype(_STORED).ravel()
    is_stored = numbers != 0
    return {
        "places": _described(_Same(extremes.places)),
        "stored": _text(zlib.compress(np.packbits(is_stored).tobytes(), 1)),
        "numbers": _text(numbers[is_stored].tobytes()),
    }


def extremes_of(record: Record) -> Extremes | None:
    """The extremes that a record keeps, if it has any."""
    if not (entry := record.get("effects")):
        return None
    places, slots = _places(entry["places"])
    numbers = np.zeros((len(slots), 2, slots.max() + 2))
    bits = np.unpackbits(
        np.frombuffer(zlib.decompress(base64.b64decode(entry["stored"])), np.uint8)
    )
    stored = np.frombuffer(base64.b64decode(entry["numbers"]), _STORED)
    numbers.ravel()[bits.view(bool).nonzero()[0]] = stored
    values = numbers[np.arange(len(slots)), :, slots + 1]
    return Extremes(places, values, numbers[..., 0], numbers[..., 1:])


def thinned(series: list[Record]) -> list[Record]:
    """Records of one series, whose stations keep time and concurrent values only where they govern.

    Those are most of a record, and an envelope needs no others.
    """
    entries = [record.get("effects") for record in series]
    if len(series) < 2 or not all(entries) or len({e["places"] for e in entries if e}) > 1:
        return series
    places, slots = _places(series[0]["effects"]["places"])
    is_station = np.repeat([p.kind == "station" for p in places], [len(p.units) for p in places])
    if not is_station.any():
        return series
    found = list(filter(None, map(extremes_of, series)))
    best = np.max([each.values * (-1, 1) for each in found], axis=0)
    is_own = (slots[:, None] == np.arange(slots.max() + 1))[:, None]
    for each in found:
        is_kept = ~is_station[:, None] | (each.values * (-1, 1) == best)
        each.time[:] *= is_kept
        each.concurrent[:] *= is_kept[..., None] | is_own
    return [record | {"effects": packed(each)} for record, each in zip(series, found, strict=True)]


@dataclass(frozen=True, eq=False)
class Envelope:
    """The least and the greatest value of n load effects over some runs.

    Attributes:
        places: Their places.
        values: The two values, (n, 2).
        time: When each occurs in its run, s, (n, 2).
        concurrent: The quantities of the same place at those times, (n, 2, widest place).
        runs: The runs that have effects.
        governing: The index (n, 2) among those of the first run that gives each value.
        named: A function that gives a run's entry in summary.json.
    """

    places: list[Place]
    values: Array
    time: Array
    concurrent: Array
    runs: list[Run]
    governing: np.ndarray
    named: Callable[[Run], Any]

    def entry(self, row: int) -> dict[str, Any]:
        """One effect for summary.json. Where it is nil throughout, no run governs."""
        place = self.places[bisect_right(self.places, row, key=lambda place: place.first) - 1]
        found: dict[str, Any] = {"unit": list(place.units.values())[row - place.first]}
        found |= dict(zip(("min", "max"), map(rounded, self.values[row]), strict=True))
        for side, key in enumerate(("at_min", "at_max")):
            concurrent = zip(place.units, map(rounded, self.concurrent[row, side]), strict=False)
            found[key] = None
            if self.values[row].any():
                # A station may lack them if the envelope is of only a part of a `thinned` series.
                is_known = (
                    place.kind != "station" or self.time[row, side] or not self.values[row, side]
                )
                found[key] = {
                    "run": self.named(self.runs[self.governing[row, side]]),
                    "time_s": rounded(self.time[row, side]) if is_known else None,
                    "concurrent": dict(concurrent) if is_known else {},
                }
        return found

    def by_name(self, kind: Kind) -> dict[str, dict[str, dict[str, Any]]]:
        """The `entry` of each quantity of each probe, support or bearing."""
        return {
            place.name: {quantity: self.entry(place.row(quantity)) for quantity in place.units}
            for place in self.places
            if place.kind == kind
        }

    def governing_runs(self) -> list[Run]:
        """The runs that give some value other than zero."""
        return [self.runs[at] for at in np.unique(self.governing[self.values != 0])]


def envelope(
    runs: Iterable[Run],
    records: Records,
    named: Callable[[Run], Any],
    factor: Callable[[Run], float] | None = None,
) -> Envelope | None:
    """The envelope of the completed runs, or None if none has effects.

    Args:
        runs: The runs, in order. Of equal ones the first governs.
        records: Their records.
        named: A function that gives a run's entry in summary.json.
        factor: A function that gives a factor on a run's effects.
    """
    return envelopes(runs, records, named, [factor])[0]


def envelopes(
    runs: Iterable[Run],
    records: Records,
    named: Callable[[Run], Any],
    factors: Sequence[Callable[[Run], float] | None],
) -> Sequence[Envelope | None]:
    """The `envelope` with each of some factors, for which each record is unpacked only once."""
    own = [r for r in runs if records[r].get("effects") and records[r]["status"] == "completed"]
    if not own:
        return [None] * len(factors)
    places, rows = common_places(records[run] for run in own)
    count, widest = places[-1].rows.stop, max(len(place.units) for place in places)
    results = [
        Envelope(
            places,
            np.tile([np.inf, -np.inf], (count, 1)),
            np.zeros((count, 2)),
            np.zeros((count, 2, widest)),
            own,
            np.zeros((count, 2), dtype=np.int64),
            named,
        )
        for _ in factors
    ]
    signs = np.array([-1.0, 1.0])
    for number, run in enumerate(own):
        found = extremes_of(records[run])
        assert found
        common, slots = rows[records[run]["effects"]["places"]]
        for factor, result in zip(factors, results, strict=True):
            scale = factor(run) if factor else 1.0
            row, side = ((scale * found.values - result.values[common]) * signs > 0).nonzero()
            if len(row):
                at, taken = (common[row], side), slots[row]
                concurrent = found.concurrent[row[:, None], side[:, None], taken] * (taken >= 0)
                result.values[at], result.time[at] = (
                    scale * found.values[row, side],
                    found.time[row, side],
                )
                result.concurrent[at], result.governing[at] = scale * concurrent, number
    return results


def lacking_effects(runs: list[Run], records: Records) -> list[dict[str, str]]:
    """The warning for a summary, if the `envelope` leaves out some of these runs."""
    completed = [run for run in runs if records[run]["status"] == "completed"]
    earlier = sum(not records[run].get("effects") for run in completed)
    reasons = [f"{len(runs) - len(completed)} did not reach their end."] * (
        len(completed) < len(runs)
    )
    if earlier:
        reasons.append(
            f"{earlier} were made by a release that kept none: start anew with --overwrite."
        )
    message = (
        f"The envelopes of load effects lack some of the {len(runs)} runs. {' '.join(reasons)}"
    )
    return [{"kind": "effects", "message": message}] if reasons else []


def common_places(
    records: Iterable[Record],
) -> tuple[list[Place], dict[str, tuple[np.ndarray, np.ndarray]]]:
    """The places of all records, which may differ where a sweep varies the structure.

    Returns:
        The places. And by a record's "places": the common row of each of its own, and the own slot
        of each quantity of the common place, or -1.
    """
    described = dict.fromkeys(r["effects"]["places"] for r in records if r.get("effects"))
    layouts = {text: _keyed(_places(text)[0]) for text in described}
    merged: dict[tuple[str, str, int], Place] = {}
    for layout in layouts.values():
        for key, place in layout.items():
            known = merged.get(key, place)
            merged[key] = known._replace(units=known.units | place.units)
    common = dict(zip(merged, numbered(list(merged.values())), strict=True))
    widest, rows = max((len(place.units) for place in common.values()), default=0), {}
    for text, layout in layouts.items():
        numbers: list[int] = []
        slots = []
        for key, place in layout.items():
            own = {quantity: slot for slot, quantity in enumerate(place.units)}
            numbers += map(common[key].row, own)
            names = [*common[key].units, *[""] * widest][:widest]
            slots += [[own.get(name, -1) for name in names]] * len(own)
        rows[text] = np.array(numbers), np.array(slots)
    return list(common.values()), rows


def _keyed(places: list[Place]) -> dict[tuple[str, str, int], Place]:
    """The places by kind and name, and by their number on a line of stations."""
    counts: dict[tuple[str, str], int] = {}
    keyed: dict[tuple[str, str, int], Place] = {}
    for place in places:
        counts[place[:2]] = number = counts.get(place[:2], -1) + 1
        keyed[place.kind, place.name, number] = place
    return keyed


class _Same:
    """A list as the key of a cache, which goes by its identity."""

    def __init__(self, places: list[Place]) -> None:
        self.places = places

    def __hash__(self) -> int:
        return id(self.places)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.places is self.places


@lru_cache(1)
def _described(same: _Same) -> str:
    return _text(zlib.compress(json.dumps(same.places).encode()))


@lru_cache(16)
def _places(text: str) -> tuple[list[Place], np.ndarray]:
    """The places, and the slot of each row in its place."""
    places = [Place(*each) for each in json.loads(zlib.decompress(base64.b64decode(text)))]
    return places, np.concatenate([np.arange(len(place.units)) for place in places])


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()


def rounded(value: float) -> float:
    """A stored value with just the digits that it has."""
    return float(f"{value:.{_DIGITS}g}") + 0.0
