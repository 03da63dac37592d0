"""The jobs of a worker, and what it keeps from one to the next. Each run is serial."""

import copy
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfinx_vbi._process.memory import ShortageError
from dolfinx_vbi._size_limits import MOST_RUNS
from dolfinx_vbi._storage.fingerprint import Fingerprint, changes
from dolfinx_vbi.case import Case
from dolfinx_vbi.case.document import Document
from dolfinx_vbi.case.reuse import Kept
from dolfinx_vbi.case.tables.case import case_tables
from dolfinx_vbi.case.tables.sweep import SweepTable, WindCurveTable
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.results import Results
from dolfinx_vbi.results.histories.inputs import list_inputs
from dolfinx_vbi.results.report.spreading import SPREADING, list_spreading
from dolfinx_vbi.solver.crossing import Crossing, passages_of
from dolfinx_vbi.solver.effects.load_effects import LoadEffects
from dolfinx_vbi.solver.modal.moving_forces import suits_exact_modes
from dolfinx_vbi.solver.prepared import SharedBridge, prepared_structure
from dolfinx_vbi.structure.builders.track.modelled_track import bare
from dolfinx_vbi.structure.rails import ModelledTrack
from dolfinx_vbi.sweep.axes import (
    SPEED_KEY,
    Settings,
    changes_structure,
    changes_trains,
    find_axes,
    find_speeds,
    gust_settings,
)
from dolfinx_vbi.sweep.bridge import BridgeView, view_bridge
from dolfinx_vbi.sweep.brief import ForcesOnModes, with_short_track
from dolfinx_vbi.sweep.effects import effects_of, simulate_effects
from dolfinx_vbi.sweep.envelopes import lacking_effects, packed, thinned
from dolfinx_vbi.sweep.files import write_results
from dolfinx_vbi.sweep.plan import (
    Record,
    Records,
    Run,
    SweepPlan,
    WindSearch,
    completed,
    failed,
    label,
)
from dolfinx_vbi.sweep.sheets import Sheet
from dolfinx_vbi.sweep.summary import describe, summarise
from dolfinx_vbi.vehicle import Vehicle

# The keys of [train] that exact modes are prepared for.
_PREPARED_FOR = ("track", "reverse")


class Runner:
    """One sweep's case, as this worker has read it.

    Attributes:
        warnings: The warnings that the present job has logged.
    """

    def __init__(self, path: Path, overrides: Mapping[str, object]) -> None:
        self.warnings: list[str] = []
        self._input: dict[str, Any] = {}
        self._document, self._kept = Document(path, overrides), Kept()
        with self._document.explaining():
            self._tables = case_tables(self._document)
            self._sweep = self._tables.sweep or SweepTable().located(("sweep",))
            self._speeds, self._refine = find_speeds(self._sweep)
            self._axes = find_axes(self._document, self._tables, self._sweep)
        values = self._document.data | {"order of the axes": [axis.name for axis in self._axes]}
        self._fingerprint = Fingerprint(values, self._document.path.parent)

    def plan(self) -> SweepPlan:
        """Check each value's type and range, and build those cases that are cheap and telling."""
        curve, count = self._sweep.wind_curve, self._count
        with self._document.explaining():
            if not (self._axes or curve or self._speeds[0] is not None):
                raise self._sweep.error(
                    "nothing varies. Give an option such as --speeds-kmh 120:420:5, or add "
                    "[sweep] with a key such as speeds_kmh."
                )
            if count > MOST_RUNS:
                raise self._sweep.error(f"these are {count} runs, over {MOST_RUNS}. Vary less.")
        curve = WindCurveTable() if curve is True else curve
        search = WindSearch(curve.highest_gust, curve.tolerance) if curve else None
        plan = SweepPlan(
            self._axes, self._speeds, self._refine, search, self._fingerprint.now(), []
        )
        first = self._first
        self._check(plan, first)
        if len(self._speeds) > 1:
            self._check(plan, first._replace(speed_kmh=self._speeds[-1]))
        for number, axis in enumerate(self._axes):
            extremes = min(axis.labels), max(axis.labels)
            for at, value in list(enumerate(axis.labels))[1:]:
                choice = (*first.choice[:number], at, *first.choice[number + 1 :])
                builds = not changes_structure(axis) and (
                    isinstance(value, str) or value in extremes
                )
                self._check(plan, first._replace(choice=choice), builds)
        return replace(plan, warnings=list(dict.fromkeys(self.warnings)))

    def prepare(self, worker: int) -> None:
        """Build the first run's case, if there are runs enough for the worker of this number."""
        if worker < self._count <= MOST_RUNS:
            self._case(self._first)

    def run(self, fingerprint: Mapping[str, Any], runs: list[Run]) -> list[Record]:
        """The records of some runs. An error in one is recorded as its failure."""
        records = []
        self._require(fingerprint)
        for run in runs:
            self._input = {}
            try:
                records.append(self._record(run))
            except (InputError, SolverError) as error:
                records.append(failed(str(error), has_crashed=_is_shortage(error)))
            except Exception as error:
                records.append(failed(f"{type(error).__name__}: {error}", has_crashed=True))
            if self._input:
                records[-1]["input"] = self._input
        self._require(fingerprint)
        is_series = len({run._replace(speed_kmh=None) for run in runs}) == 1
        return thinned(records) if is_series else records

    def summarise(self, plan: SweepPlan, runs: list[Run], records: Records) -> dict[str, Any]:
        """The verdicts on all runs together."""
        self._require(plan.fingerprint)
        summary = summarise(
            plan, runs, records, lambda run: _in_full(*self._exact(run)), self._settings
        )
        if self._has_probes:
            summary["warnings"] += lacking_effects(runs, records)
        return {"title": self._title, **summary}

    def draw(self, sheets: list[Sheet]) -> list[bytes]:
        """The contents of a PNG file for each sheet."""
        from dolfinx_vbi.sweep.figures import draw  # Most workers need no matplotlib.

        return list(map(draw, sheets))

    def write(
        self,
        plan: SweepPlan,
        runs: list[Run],
        records: Records,
        summary: Mapping[str, Any],
        pictures: list[bytes],
        folder: Path,
    ) -> str:
        """Write the results, and return the summary in words."""
        self._require(plan.fingerprint)
        verdict, bridge = summary["assessment"]["verdicts"]["deck_acceleration"], BridgeView()
        if verdict["place"]:
            worst = next(run for run in runs if plan.values(run) == verdict["run"]["values"])
            bridge = view_bridge(self._case(worst), verdict)
        case = self._case(runs[0])
        settings = {key: getattr(case, key) for key in ("stepping", "filters", "limits", "survey")}
        if bridge.stepping and bridge.stepping != case.stepping:
            settings["stepping of the run that governs the deck"] = bridge.stepping
        inputs = list_inputs(case.crossing, settings, self._document.data)
        if spreading := list_spreading(self._one_of_each_train(runs)):
            inputs = {SPREADING: spreading} | inputs | {SPREADING: spreading}
        write_results(folder, plan, runs, records, summary, inputs, pictures, bridge)
        return describe(summary)

    @property
    def _title(self) -> str:
        return self._tables.title

    @property
    def _has_probes(self) -> bool:
        return bool(self._tables.output.probes)

    @property
    def _count(self) -> int:
        return len(self._speeds) * math.prod(len(axis.labels) for axis in self._axes)

    @property
    def _first(self) -> Run:
        return Run((0,) * len(self._axes), self._speeds[0])

    def _one_of_each_train(self, runs: list[Run]) -> Iterator[Crossing]:
        """The first crossing of each train and spreading, unless that run's input was refused."""
        own = [number for number, axis in enumerate(self._axes) if changes_trains(axis)]
        firsts: dict[tuple[int, ...], Run] = {}
        for run in runs:
            firsts.setdefault(tuple(run.choice[number] for number in own), run)
        for run in firsts.values():
            with suppress(InputError):
                yield self._case(run).crossing

    def _require(self, fingerprint: Mapping[str, Any]) -> None:
        if change := changes(fingerprint, self._fingerprint.now()):
            raise InputError(
                f"{self._document.path}: the input has changed since the sweep began. {change} "
                "Undo that and go on with --resume, or start anew with --overwrite."
            )

    def _check(self, plan: SweepPlan, run: Run, builds: bool = True) -> None:
        try:
            if not builds:
                case_tables(self._changed(run))
                return
            case = self._case(run)
            crossing, stepping = case.crossing, case.stepping
            if stepping.solver in ("condensed", "modal") and not stepping.linearise:
                prepared_structure(crossing, stepping)  # It refuses a nonlinear one.
        except InputError as error:
            values = label(plan.values(run))
            raise InputError(
                f"{error}\nThat is in the run: {values}." if values else error
            ) from None
        has_wheels = any(isinstance(passage.vehicle, Vehicle) for passage in passages_of(crossing))
        if plan.wind_search and not (has_wheels and crossing.wind and crossing.wind.bodies):
            problem = "it needs cars that feel the wind. Add [vehicles.NAME.aerodynamics.BODY]."
            raise InputError(self._document.message(("sweep", "wind_curve"), problem))

    def _settings(self, run: Run) -> Settings:
        """The settings that a run changes in the case."""
        settings: Settings = {}
        for axis, at in zip(self._axes, run.choice, strict=True):
            settings |= axis.settings[at]
        if run.speed_kmh is not None:
            settings[SPEED_KEY] = run.speed_kmh
        if run.gust is not None:
            settings |= gust_settings(self._tables, self._sweep, "wind_curve", run.gust)
        return settings

    def _changed(self, run: Run) -> Document:
        document = self._document.changed(self._settings(run))
        document.data.pop("sweep", None)
        for key in ("sensors", "connectors"):  # No histories are kept, and the train may change.
            document.data.get("output", {}).pop(key, None)
        return document

    def _case(self, run: Run) -> Case:
        document = self._changed(run)
        with document.explaining():
            case = case_tables(document).build(MPI.COMM_SELF, document.path.parent, self._kept)
        return with_short_track(replace(case, source=document.data, fields=None), self._kept)

    def _suiting(self, run: Run) -> tuple[Run, Case, bool]:
        case = self._case(run)
        return run, case, suits_exact_modes(case.crossing, case.stepping)

    def _exact(self, run: Run) -> tuple[Case, ForcesOnModes | None]:
        """A run's case, and its modes if they can be integrated exactly."""
        series = run._replace(speed_kmh=None)
        built_for, case, suits = self._kept.get("case", series, lambda: self._suiting(run))
        # One case of moving forces serves all speeds, unless a modelled track is fitted to the run.
        if run.speed_kmh and suits and getattr(case.crossing.structure, "_is_short", True):
            case = _with(case, crossing=_with(case.crossing, speed=run.speed_kmh / 3.6))
        elif run != built_for:
            _, case, suits = self._suiting(run)
        if not suits:
            return case, None
        train: Any = case.source["train"]
        described = _without_train(case) | {"train": [train.get(key) for key in _PREPARED_FOR]}
        modes = self._kept.get(
            "modes", described, lambda: ForcesOnModes(case, self._kept_effects(case))
        )
        return case, modes if modes.is_exact else None

    def _effects(self, case: Case) -> LoadEffects | None:
        """The load effects whose extremes a run's record keeps."""
        return effects_of(case) if case.probes else None

    def _kept_effects(self, case: Case) -> LoadEffects | None:
        described = bare(case.crossing.structure), _without_train(case)
        return self._kept.get("effects", described, lambda: self._effects(case))

    def _shared(self, run: Run) -> tuple[Case, ForcesOnModes | None]:
        """The results of `_exact`. A bridge that is stepped keeps its factors for the next runs."""
        case, modes = self._exact(run)
        if modes is None:
            bridge = case.crossing.structure, case.stepping
            self._kept.get("factors", bridge, lambda: SharedBridge(*bridge))
        return case, modes

    def _record(self, run: Run) -> Record:
        case, modes = self._shared(run)
        if modes is None:
            results, extremes = simulate_effects(case, self._kept_effects(case))
            return record_of(results) | {"effects": packed(extremes)}
        verdicts, extremes = modes.assess(case.crossing)
        found = {"verdicts": verdicts, "warnings": modes.warnings, "is_brief": True}
        record = completed(solver="exact", **found) if verdicts else _in_full(case, modes)
        return record | {"effects": packed(extremes)}


def _is_shortage(error: BaseException | None) -> bool:
    """Whether an error is a lack of memory, which may pass. A case's tables raise theirs anew."""
    while error and not isinstance(error, ShortageError):
        error = error.__context__
    return error is not None


def _with[T](checked: T, **changes: object) -> T:
    """A dataclass with changes that are known to be valid. Checking all again outlasts a run."""
    vars(changed := copy.copy(checked)).update(changes)
    return changed


def _without_train(case: Case) -> dict[str, object]:
    """The values of a case that hold for any first train, with a modelled track's stretches."""
    described = {**case.source, "train": None}
    if isinstance(structure := case.crossing.structure, ModelledTrack):
        described["stretches"] = [model.stretch for model in structure.models.values()]
    return described


def _in_full(case: Case, modes: ForcesOnModes | None) -> Record:
    """The record of a run with its whole assessment, but without load effects."""
    return record_of(results_in_full(case, modes))


def results_in_full(case: Case, modes: ForcesOnModes | None) -> Results:
    """The results of a run, by its exact modes if it has any."""
    return modes.simulate(case.crossing) if modes else simulate_effects(case, None)[0]


def record_of(results: Results) -> Record:
    """The record of a run's results, without load effects."""
    summary = results.summary
    if summary["status"] == "stopped":  # Like any run that is cut short, it never counts as safe.
        why = (
            f"Its callback stopped it at t = {summary['simulated_s']:g} s. {summary['stop_reason']}"
        )
        summary = summary | {"status": "failed", "failure": why.strip()}
    keys = ("status", "solver", "failure", "derailment", "contact_loss", "hunting", "warnings")
    return completed(verdicts=summary["assessment"]["verdicts"], **{k: summary[k] for k in keys})
