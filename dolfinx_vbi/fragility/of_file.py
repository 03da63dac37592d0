"""A fragility study of a case file: the settings that make each of its runs."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from mpi4py import MPI

import numpy as np
from scipy.integrate import cumulative_trapezoid

from dolfinx_vbi._storage.fingerprint import Fingerprint
from dolfinx_vbi.case import Case
from dolfinx_vbi.case.document import SPEED_KEYS
from dolfinx_vbi.case.keys import spell, split_key
from dolfinx_vbi.case.tables.base import Table, suggestion
from dolfinx_vbi.case.tables.case import STUDY_KEYS, CaseTable, case_tables
from dolfinx_vbi.case.tables.earthquake import MotionTable
from dolfinx_vbi.case.tables.track import MeasuredTable, RandomTable
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.fragility.plan import ADJUSTABLE, FragilityPlan
from dolfinx_vbi.fragility.runner import FragilityRunner
from dolfinx_vbi.loads import Earthquake
from dolfinx_vbi.results.assessment.criteria import CRITERIA
from dolfinx_vbi.solver import SpeedTable
from dolfinx_vbi.solver.extent import direction_of, find_extent
from dolfinx_vbi.sweep.axes import SPEED_KEY, Settings, gust_settings
from dolfinx_vbi.sweep.plan import Record, Run
from dolfinx_vbi.vehicle.standing import STANDARD_GRAVITY

_WIND, _GROUND, _ROUGHNESS = "wind", "ground_acceleration_g", "roughness"
_MEASURES = {
    _WIND: ("Peak of the gust", "m/s"),
    _GROUND: ("Peak ground acceleration", "g"),
    _ROUGHNESS: ("Factor on the irregularities", ""),
}
_OF_A_MOTION = (*MotionTable.model_fields, "supports")
_STRONG_SHAKING = 0.95  # of the Arias intensity


class FileStudy(FragilityRunner):
    """One fragility study's case, as this worker has read it."""

    def __init__(self, path: Path, overrides: Mapping[str, object]) -> None:
        super().__init__(path, {**overrides, "sweep": {}})
        data = self._document.data
        with self._document.explaining():
            if (table := self._tables.fragility) is None:
                problem = "it is missing. Add [fragility], with intensity, lowest and highest."
                raise self._tables.error(f"{problem} vbi init fragility has one.", "fragility")
            measure = _MEASURES.get(table.intensity, (table.intensity, ""))
            self._begin(table, *measure, len(table.records or ()))
        values = {key: value for key, value in data.items() if key not in STUDY_KEYS}
        values["fragility"] = {k: v for k, v in data["fragility"].items() if k not in ADJUSTABLE}
        self._fingerprint = Fingerprint(values, path.parent)

    def plan(self) -> FragilityPlan:
        """The plan, after the keys that the study changes have been checked too."""
        table = self._table
        with self._document.explaining():
            for name in table.criteria or ():
                if name not in CRITERIA:
                    problem = f'there is no verdict "{name}". {suggestion(name, CRITERIA)}'
                    raise table.error(problem, "criteria")
            self._refuse_overlaps()
        drawn = self._drawn(0)
        for key, value in self._samples.extremes():
            try:
                self._tables_with(drawn | {key: value})
            except InputError as error:
                raise InputError(
                    f"{error}\nThat is a value that fragility.scatter can draw. Correct the key, "
                    "or bound its distribution."
                ) from None
        return super().plan()

    def _refuse_overlaps(self) -> None:
        """Refuse a key that two parts of the study change: one would silently undo the other."""
        table = self._table
        with table.blamed("intensity"):
            parts = split_key(table.intensity)
        if table.intensity not in _MEASURES and len(parts) == 1 and parts != ["gravity"]:
            hint = suggestion(table.intensity, _MEASURES)
            problem = f"give a hazard, or a key of the case such as earthquake.scale. {hint}"
            raise table.error(problem, "intensity")
        record = self._tables_with(self._record_settings(0))
        owners = dict.fromkeys(self._scaled(record, table.lowest), "the intensity")
        if table.intensity == _GROUND:
            owners["earthquake.scale"] = "the intensity"
        named = [(key, ("scatter", key)) for key in table.scatter]
        fixed = dict.fromkeys((*STUDY_KEYS, "format"), "")
        if table.speeds_kmh is not None:
            fixed |= {f"train.{key}": "speeds_kmh" for key in SPEED_KEYS}
        if table.arrival_time:
            fixed["earthquake.start_time"] = "arrival_time"
        for key, place in [*((key, ("intensity",)) for key in owners), *named]:
            for other, owner in (fixed if place == ("intensity",) else fixed | owners).items():
                with table.blamed(*place):
                    pairs = zip(split_key(key), split_key(other), strict=False)
                if all(a == b for a, b in pairs):
                    problem = f"{owner} changes it too" if owner else "it is no part of the model"
                    raise table.error(f"{problem}. Remove it.", *place)

    def _seeded(self) -> list[str]:
        drawn = (self._drawn(sample) for sample in range(max(self._samples.records, 1)))
        return list(dict.fromkeys(key for own in drawn for key in self._seed_keys(own)))

    def _seed_keys(self, drawn: Settings) -> list[str]:
        tables = _tables_in(self._tables_with(drawn))
        keys = (spell(t.whole_key("seed")) for t in tables if "seed" in type(t).model_fields)
        return [key for key in keys if key not in drawn]

    def _tables_with(self, settings: Settings) -> CaseTable:
        document = self._document.changed(settings)
        for key in STUDY_KEYS:
            document.data.pop(key, None)
        return case_tables(document)

    def _record_settings(self, sample: int) -> Settings:
        if not self._samples.records:
            return {}
        data = self._document.data
        record = data["fragility"]["records"][self._samples.record(sample)]
        stale = dict.fromkeys(key for key in _OF_A_MOTION if key in data.get("earthquake", ()))
        own = stale | (record if isinstance(record, dict) else {"file": record})
        return {f"earthquake.{key}": value for key, value in own.items()}

    def _drawn(self, sample: int) -> Settings:
        return self._record_settings(sample) | self._samples.scatter(sample)

    def _record(self, run: Run) -> Record:
        self._input["settings"] = self._drawn(run.choice[1])  # In case that they are refused.
        return super()._record(run)

    def _settings(self, run: Run) -> Settings:
        with self._document.explaining():
            return self._kept.get("settings", run, lambda: self._find_settings(run))

    def _find_settings(self, run: Run) -> Settings:
        sample, level = run.choice[1], run.gust or 0.0
        settings = self._drawn(sample)
        settings |= {key: self._samples.seed(sample, key) for key in self._seed_keys(settings)}
        if run.speed_kmh is not None:
            settings[SPEED_KEY] = run.speed_kmh
        settings |= self._scaled(self._tables_with(settings), level)
        tables, arrival = self._tables_with(settings), self._samples.arrival_time(sample)
        if tables.earthquake is None and arrival is None:
            return settings
        case = tables.build(MPI.COMM_SELF, self._document.path.parent, self._kept)
        if self._table.intensity == _GROUND and (quake := case.crossing.earthquake):
            if not (peak := _horizontal_peak(quake)):
                raise self._table.error("the ground does not move sideways.", "intensity")
            # The key multiplies any factor that fits the records to a spectrum.
            own = (tables.earthquake and tables.earthquake.scale) or 1.0
            settings["earthquake.scale"] = own * level * STANDARD_GRAVITY / peak
        return settings | self._timed(case, arrival)

    def _scaled(self, case: CaseTable, level: float) -> Settings:
        """The settings of an intensity. That of the ground's needs the motion, and follows."""
        table = self._table
        if table.intensity == _WIND:
            return gust_settings(case, table, "intensity", level)
        if table.intensity == _GROUND:
            if case.earthquake is None:
                raise table.error("the case has no earthquake. Add one, or records.", "intensity")
            return {}
        if table.intensity != _ROUGHNESS:
            return {table.intensity: level}
        settings: Settings = {}
        for part in _tables_in(case):
            if isinstance(part, RandomTable | MeasuredTable):
                scale = level * (1.0 if part.scale is None else part.scale)
                if isinstance(part, RandomTable):
                    settings[spell(part.whole_key("scale"))] = scale
                else:  # It may be given as just a file's name.
                    whole = part.model_dump(exclude_none=True) | {"scale": scale}
                    settings[spell(part.whole_key())] = whole
        if not settings:
            raise table.error("no track has random or measured irregularities.", "intensity")
        return settings

    def _timed(self, case: Case, arrival: float | None) -> Settings:
        """The settings by which the train arrives on time, and the run outlasts the shaking."""
        crossing, delay = case.crossing, 0.0
        settings: Settings = {}
        extent, quake = find_extent(crossing, case.stepping), crossing.earthquake
        begins = quake.start_time if quake else 0.0
        if arrival is not None:
            speed, direction = crossing.speed, direction_of(extent.passages[0])
            if isinstance(speed, SpeedTable) or not speed or not extent.decks:
                problem = "it needs a bridge, and a train at a constant speed. Remove it."
                raise self._table.error(problem, "arrival_time")
            if not quake and min(self._table.arrival_time or ()) < 0:
                problem = "without an earthquake it counts from the run's start. Give 0 or more."
                raise self._table.error(problem, "arrival_time")
            ends = direction * np.array([extent.decks[0].nodes[0], extent.decks[-1].nodes[-1]])
            delay = arrival - float(ends.min() - direction * extent.start) / speed
            if quake:  # The train keeps its run-in: if it is to come sooner, the ground waits.
                begins, delay = max(-delay, 0.0), max(delay, 0.0)
                settings["earthquake.start_time"] = round(begins, 6)
            settings["train.start"] = round(extent.start - direction * speed * delay, 6)
        if crossing.duration is not None:
            settings |= {"train.duration": round(crossing.duration + delay, 6)} if delay > 0 else {}
        elif quake:
            needed = begins + _end_of_shaking(quake)
            if needed > extent.steps * case.stepping.step + delay:
                settings["train.duration"] = round(needed, 6)
        return settings


def _tables_in(value: object) -> Iterator[Table]:
    if isinstance(value, Table):
        yield value
        value = dict(value)
    if isinstance(value, list | dict):
        for part in value.values() if isinstance(value, dict) else value:
            yield from _tables_in(part)


def _horizontal_peak(quake: Earthquake) -> float:
    """The peak acceleration of the records along x or y, as they are scaled, m/s^2."""
    records = (r for m in quake._by_chainage().values() for r in (m.x, m.y) if r is not None)
    peaks = (float(np.abs(record.acceleration).max()) for record in records)
    return abs(quake.scale) * max(peaks, default=0.0)


def _end_of_shaking(quake: Earthquake) -> float:
    """The time from the earthquake's start at which each record's strong part is over, s."""
    end = 0.0
    for motion in quake._by_chainage().values():
        for record in motion._components().values():
            time = np.asarray(record.time, float)
            sizes = np.abs(np.broadcast_to(record.acceleration, time.shape))
            arias = cumulative_trapezoid(sizes**2, time, initial=0)
            last = np.searchsorted(arias, _STRONG_SHAKING * arias[-1])
            end = max(end, float(time[max(last, sizes.argmax())]))
    return end
