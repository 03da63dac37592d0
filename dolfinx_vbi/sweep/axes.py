"""The axes of a case's `[sweep]`, and what each of their values changes in the case."""

import json
from collections.abc import Iterator
from itertools import combinations
from typing import Any

from dolfinx_vbi.case.document import Document
from dolfinx_vbi.case.keys import spell, split_key
from dolfinx_vbi.case.tables.base import Table, suggestion
from dolfinx_vbi.case.tables.case import STRUCTURE_KEYS, STUDY_KEYS, CaseTable
from dolfinx_vbi.case.tables.sweep import RangeTable, SweepTable
from dolfinx_vbi.case.tables.track import RandomTable
from dolfinx_vbi.sweep.plan import TRAIN, WIND, Axis
from dolfinx_vbi.vehicle.library import LIBRARY
from dolfinx_vbi.vehicle.load_models import LOAD_MODELS

type Settings = dict[str, object]

SPEED_KEY = "train.speed_kmh"

_FAMILY = "HSLM-A"
# The gap between the seeds of a case's random irregularities, which must be independent.
_SEED_SPACING = 1_000_003


def find_speeds(sweep: SweepTable) -> tuple[list[Any], int]:
    """The ascending speeds, km/h, or just None; and how often they are refined."""
    if sweep.speeds_kmh is not None and SPEED_KEY in sweep.vary:
        raise sweep.error("speeds_kmh varies it too. Remove one of them.", "vary", SPEED_KEY)
    given = sweep.vary.get(SPEED_KEY, sweep.speeds_kmh)
    speeds: list[Any] = [] if given is None else _listed(given)
    if not all(map(_is_number, speeds)):
        raise sweep.error("give numbers.", "vary", SPEED_KEY)
    if sweep.refine and not speeds:
        raise sweep.error("it needs several speeds. Add speeds_kmh, or remove it.", "refine")
    refine = 2 * isinstance(given, RangeTable) if sweep.refine is None else sweep.refine
    return [*sorted(set(map(float, speeds)))] or [None], refine * (len(set(speeds)) > 1)


def find_axes(document: Document, case: CaseTable, sweep: SweepTable) -> list[Axis]:
    """The axes of a sweep: all that varies but the speed."""
    axes = []
    if sweep.trains:
        names, settings = zip(*_trains(document, case, sweep), strict=True)
        axes.append(_axis(sweep, TRAIN, list(names), list(settings), "trains"))
    for key, name, change in (
        ("seeds", "seed", lambda seed: _seeds(case, sweep, seed)),
        ("wind_speeds", WIND, lambda speed: gust_settings(case, sweep, "wind_speeds", speed)),
        ("earthquake_scales", "earthquake_scale", lambda scale: _scale(case, sweep, scale)),
    ):
        if (given := getattr(sweep, key)) is not None:
            values = _listed(given)
            axes.append(_axis(sweep, name, values, list(map(change, values)), key))
    for key, given in sweep.vary.items():
        with sweep.blamed("vary", key):
            table = split_key(key)[0]
        if table in (*STUDY_KEYS, "format"):
            raise sweep.error("it is no part of the model. Remove it.", "vary", key)
        if key != SPEED_KEY:
            values = _listed(given)
            axis = _axis(sweep, key, values, [{key: value} for value in values], "vary", key)
            axes.insert(0 if table in STRUCTURE_KEYS else len(axes), axis)
    _refuse_overlaps(case, sweep, axes)
    return axes


def changes_structure(axis: Axis) -> bool:
    """Whether each value of an axis needs a structure of its own."""
    return any(split_key(key)[0] in STRUCTURE_KEYS for key in axis.settings[0])


def changes_trains(axis: Axis) -> bool:
    """Whether the values of an axis differ in what runs, or in how that is spread."""
    return any(
        {"cars", "moving_forces", "as_moving_forces", "spreading"} & set(split_key(key))
        for each in axis.settings
        for key in each
    )


def gust_settings(case: CaseTable, sweep: Table, key: str, peak: float) -> Settings:
    """The settings that scale the wind to a peak, m/s. Errors name the sweep's `key`."""
    if case.wind is None:
        raise sweep.error("the case has no wind. Add [wind.gust] and what feels it.", key)
    gust = case.wind.gust
    if gust.standard or gust.mean_speed is None:
        return {"wind.gust.peak_speed": peak}
    if not gust.peak_speed:
        uniform: Settings = {"wind.gust.mean_speed": peak}
        return uniform if gust.peak_speed is None else uniform | {"wind.gust.peak_speed": peak}
    mean = peak * (gust.mean_speed / gust.peak_speed)
    return {"wind.gust.mean_speed": mean, "wind.gust.peak_speed": peak}


def named_trains(
    entries: list[Any], table: Table, case: CaseTable
) -> Iterator[tuple[int, str, Settings]]:
    """Each train among the `trains` of a table: its entry's index, its name, and what runs."""
    models = {name.lower(): name for name in LOAD_MODELS}
    for number, entry in enumerate(entries):
        if isinstance(entry, dict):
            if not entry.keys() & {"cars", "moving_forces"}:
                raise table.error("give its cars, or its moving_forces.", "trains", number)
            yield number, entry["name"], {k: v for k, v in entry.items() if k != "name"}
        elif entry in case.vehicles or entry in LIBRARY:
            yield number, entry, {"cars": [entry]}
        elif entry.upper() == _FAMILY:
            for name in LOAD_MODELS:
                if name.startswith(_FAMILY):
                    yield number, name, {"moving_forces": name}
        elif entry.lower() in models:
            yield number, models[entry.lower()], {"moving_forces": entry}
        elif "." in entry:
            yield number, entry, {"moving_forces": {"file": entry}}
        else:
            hint = suggestion(entry, [_FAMILY, *LOAD_MODELS, *LIBRARY, *case.vehicles])
            if entry.upper() == "HSLM-B":
                forces = '{ name = "HSLM-B", count = N, spacing = d }'
                hint = f'Write {{ name = "HSLM-B", moving_forces = {forces} }}.'
            raise table.error(f'there is no train "{entry}". {hint}', "trains", number)


def _listed(given: list[Any] | RangeTable) -> list[Any]:
    return given.values() if isinstance(given, RangeTable) else given


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _axis(
    sweep: SweepTable, name: str, values: list[Any], settings: list[Settings], *key: str
) -> Axis:
    if not all(map(_is_number, values)):
        texts = (v if isinstance(v, str) else json.dumps(v, default=str) for v in values)
        values = ["none" if text == "null" else text for text in texts]
    if len(set(values)) < len(values):
        twice = next(value for value in values if values.count(value) > 1)
        raise sweep.error(f"{twice} is given twice. Remove one.", *key)
    return Axis(name, values, settings)


def _trains(
    document: Document, case: CaseTable, sweep: SweepTable
) -> Iterator[tuple[str, Settings]]:
    """The name and settings of each train, which replaces that of `[train]` but for its joint."""
    for _, name, keys in named_trains(document.data["sweep"]["trains"], sweep, case):
        stale = ["cars", "joint"] if "moving_forces" in keys else ["moving_forces"]
        if "cars" in keys and not keys.get(
            "as_moving_forces", case.train and case.train.as_moving_forces
        ):
            stale.append("spreading")
        removed = {key: None for key in stale if key in document.data.get("train", ())}
        yield name, {f"train.{key}": value for key, value in (removed | keys).items()}


def _seeds(case: CaseTable, sweep: SweepTable, seed: int) -> Settings:
    keys = []
    for track in (case.track, *case.other_tracks.values()):
        parts = track.irregularities
        for part in parts if isinstance(parts, list) else [parts]:
            if isinstance(part, RandomTable):
                keys.append(spell(part.whole_key("seed")))
    if not keys:
        raise sweep.error('no track has irregularities of the kind "random". Add them.', "seeds")
    return {key: seed + number * _SEED_SPACING for number, key in enumerate(keys)}


def _scale(case: CaseTable, sweep: SweepTable, scale: float) -> Settings:
    if case.earthquake is None:
        raise sweep.error("the case has no earthquake. Add [earthquake].", "earthquake_scales")
    return {"earthquake.scale": scale}


def _refuse_overlaps(case: CaseTable, sweep: SweepTable, axes: list[Axis]) -> None:
    """Refuse two axes that change the same key: one would silently undo the other."""
    owners = [(axis.name, {key for each in axis.settings for key in each}) for axis in axes]
    if find_speeds(sweep)[0] != [None]:
        owners.append(("the speeds", {SPEED_KEY, "train.speed", "train.speed_file"}))
    if sweep.wind_curve and sweep.wind_speeds is None:
        owners.append(("the wind curve", set(gust_settings(case, sweep, "wind_curve", 0.0))))
    for (first, own), (second, others) in combinations(owners, 2):
        for key in own:
            for other in others:
                if all(a == b for a, b in zip(split_key(key), split_key(other), strict=False)):
                    raise sweep.error(f"{first} and {second} both change {key}. Remove one.")
