"""The jobs of a design check's worker. Its `context` is the check's basis, once that is derived."""

import json
from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from dolfinx_vbi._size_limits import MOST_RUNS
from dolfinx_vbi._storage.fingerprint import Fingerprint
from dolfinx_vbi._storage.folder import MAKE_ROOM, staged
from dolfinx_vbi._storage.formats import SUMMARY
from dolfinx_vbi.case import Case
from dolfinx_vbi.case.document import Document
from dolfinx_vbi.case.reuse import Kept
from dolfinx_vbi.case.tables.case import CaseTable
from dolfinx_vbi.case.tables.checks.design import DesignTable
from dolfinx_vbi.design.basis import (
    DIRECTION,
    FILES,
    FORWARD,
    MASS,
    REVERSE,
    TRACK,
    Basis,
    Doubt,
    Outcome,
)
from dolfinx_vbi.design.choices import Choices
from dolfinx_vbi.design.decks import find_facts
from dolfinx_vbi.design.derivation import derive
from dolfinx_vbi.design.report.bridge_view import view_acceleration, view_bridge
from dolfinx_vbi.design.report.design_report import write_report
from dolfinx_vbi.design.rules.bridge import BridgeFacts
from dolfinx_vbi.design.settings import LEFT_OUT, first_values, run_settings
from dolfinx_vbi.design.static.check import check_statics
from dolfinx_vbi.design.static.comparison import compare
from dolfinx_vbi.design.static.options import StaticLimits, StaticOptions
from dolfinx_vbi.design.static.stored import StaticCheck
from dolfinx_vbi.design.summary import summarise, with_factor
from dolfinx_vbi.design.wording import conclusion
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.results.assessment.verdicts import Verdict
from dolfinx_vbi.results.histories.inputs import list_inputs
from dolfinx_vbi.solver.effects.load_effects import LoadEffects
from dolfinx_vbi.structure.analysis.factorisation import keep_factors_of
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.builders.described import Description, watching
from dolfinx_vbi.structure.protocol import nonlinearity_of
from dolfinx_vbi.sweep.axes import Settings
from dolfinx_vbi.sweep.effects import effects_of
from dolfinx_vbi.sweep.envelopes import envelopes
from dolfinx_vbi.sweep.plan import (
    SPEED,
    TRAIN,
    Axis,
    Record,
    Records,
    Run,
    SweepPlan,
    completed,
)
from dolfinx_vbi.sweep.runner import Runner, record_of, results_in_full
from dolfinx_vbi.track import Track

# The keys of `[design]` that add to a finished check, and so may change when it resumes.
_OF_REMEDIES = ("variants", "size", "coupled")
# So many bridges stay built, each with its modes for two tracks or directions.
_KEPT_BRIDGES = 2


class DesignRunner(Runner):
    """One design check's case, as this worker has read it.

    Attributes:
        context: The basis, or None while it is being derived.
        choices: The user's choices.
        tables: The case's tables.
        folder: The case file's folder.
    """

    def __init__(self, path: Path, overrides: Mapping[str, object]) -> None:
        super().__init__(path, {**overrides, "sweep": {}})
        self.context: Basis | None = None
        self.tables, self.folder, self._overrides = self._tables, path.parent, overrides
        with self._document.explaining():
            self.choices = choices = Choices(self._document, self._tables)
        # The search for a line speed returns to each series often. A case holds its bridge.
        series = 2 * len(choices.masses) * len(choices.tracks) * len(choices.trains)
        is_few = len(choices.masses) <= _KEPT_BRIDGES and not self.tables.track.model
        cases = series if is_few else 2 * _KEPT_BRIDGES
        self._kept = Kept(
            2 * _KEPT_BRIDGES, structure=_KEPT_BRIDGES, effects=_KEPT_BRIDGES, case=cases
        )
        self._changes: Mapping[str, object] = {}
        self._keeps_effects, self._floor = True, 0.0
        self._models: dict[str, Description] = {}
        labels: dict[str, Collection[str]] = {
            MASS: choices.masses,
            TRACK: choices.tracks,
            DIRECTION: sorted(set(choices.table.directions or (FORWARD, REVERSE))),
            TRAIN: choices.trains,
        }
        self._axes = [Axis(name, list(own), [{}] * len(own)) for name, own in labels.items()]
        data = {k: v for k, v in self._document.data.items() if k not in ("sweep", "fatigue")}
        data["design"] = {k: v for k, v in data["design"].items() if k not in _OF_REMEDIES}
        # The trains name the national file's own files, and runs are known by their positions.
        data["order of the runs"] = [[*axis.labels] for axis in self._axes]
        data["trains"] = {name: train.keys for name, train in choices.trains.items()}
        self._fingerprint = Fingerprint(data, self.folder)

    @property
    def table(self) -> DesignTable:
        """`[design]`, with the national file's values."""
        return self.choices.table

    def outline(self) -> tuple[list[str], dict[str, Any], list[str]]:
        """The names of the masses, the values of `[design]`, and the readers' warnings."""
        return list(self.choices.masses), self._document.data["design"], self.warnings

    def survey(self, mass: str) -> tuple[BridgeFacts, list[str]]:
        """The facts of the bridge with one mass, and the readers' warnings on it."""
        try:
            cases = [self.case_of({MASS: mass, TRACK: track}) for track in self.choices.tracks]
        except InputError as error:
            where = f"\nThat is with design.masses.{mass}." * bool(self.choices.masses[mass])
            raise InputError(f"{error}{where}") from None
        if nonlinearity_of(cases[0].crossing.structure) and not cases[0].stepping.linearise:
            problem = (
                "the check is linear, and the bridge or its track is not. Set it to true, for "
                "small motions about the state under prestress and weight."
            )
            raise InputError(self._document.message(("stepping", "linearise"), problem))
        return find_facts(cases), self.warnings

    def derive(
        self, facts: Mapping[str, BridgeFacts], warnings: Sequence[str], slower_bands: int = 0
    ) -> tuple[Basis, SweepPlan]:
        """The basis and the plan of the runs, from the facts of each mass."""
        with self._document.explaining():
            basis = derive(self.choices, facts, slower_bands)
        basis.doubts.extend(self._of_the_case())
        known = self._fingerprint.now(), list(dict.fromkeys(warnings))
        plan = SweepPlan(self._axes, basis.speeds_kmh, basis.refine, None, *known)
        if (count := len(plan.choices()) * len(plan.speeds_kmh)) > MOST_RUNS:
            problem = f"these are {count} runs, over {MOST_RUNS}. Give fewer speeds or trains."
            raise InputError(self._document.message(("design",), problem))
        return basis, plan

    def examine(self, mass: str) -> tuple[StaticCheck, dict[str, Any]]:
        """The static check of the bridge with one mass, and the report's view of it."""
        assert self.context
        case, cutoff = self.case_of({MASS: mass}), self.context.masses[mass].cutoff_hz
        view = view_bridge(case, self._models.get(mass), self._tracks(case), cutoff)
        return self._statics(case), view

    def mirror(self, runs: list[Run], records: Records) -> list[Run]:
        """The reverse of each run that governs an effect on a symmetric bridge.

        The run that governs a section governs its mirror image in reverse, so no other one can.
        """
        assert self.context
        masses = self.context.masses
        found = envelopes(
            runs, records, str, [None, lambda r: masses[self._values(r)[MASS]].factor]
        )
        governing = {run for each in found if each for run in each.governing_runs()}
        return sorted(self._run_of(self._values(run) | {DIRECTION: REVERSE}) for run in governing)

    def conclude(
        self, plan: SweepPlan, runs: list[Run], records: Records, checks: Mapping[str, StaticCheck]
    ) -> Outcome:
        """The summary, and what else the report needs of the runs."""
        assert self.context
        self._require(plan.fingerprint)
        views: dict[Run, dict[str, Any] | None] = {}

        def in_full(run: Run) -> Record:
            results = results_in_full(*self._exact(run))
            views[run] = view_acceleration(results.dataset)
            return record_of(results)

        summary, worst = summarise(
            self.choices, self.context, plan, runs, records, checks, in_full, self._settings
        )
        if worst and worst not in views:
            in_full(worst)
        case = self._case(worst or runs[0])
        settings = {key: getattr(case, key) for key in ("stepping", "filters", "survey")}
        source = {k: v for k, v in self._document.data.items() if k != "sweep"}
        inputs = list_inputs(case.crossing, settings, source)
        if files := plan.fingerprint["files"]:
            inputs = {"Files, with their SHA-256": files} | inputs
        summary = {"title": self.tables.title} | summary
        return Outcome(summary, views[worst] if worst else None, inputs)

    def write(  # type: ignore[override]
        self, outcome: Outcome, bridges: Mapping[str, Any], folder: Path
    ) -> str:
        """Write all of the check's files or none, and return its conclusion in words."""
        summary = outcome.summary
        with staged(folder, FILES, overwrite=True, remedy=MAKE_ROOM) as scratch:
            write_report(
                scratch,
                summary,
                bridges=bridges,
                acceleration=outcome.acceleration,
                inputs=outcome.inputs,
            )
            text = json.dumps(summary, indent=1, allow_nan=False, default=str)
            (scratch / SUMMARY).write_text(text + "\n")
        return conclusion(summary)

    def call(self, function: str, *arguments: object) -> object:
        """The result of a function, named as "module:name", of this runner and the arguments."""
        return resolve_name(function)(self, *arguments)

    def case_of(self, values: Mapping[str, Any], changes: Settings | None = None) -> Case:
        """The case of the run with these values, by default the first's, and further changes."""
        self._changes = changes or {}
        try:
            return self._case(self._run_of(values))
        finally:
            self._changes = {}

    def records_of(
        self,
        values: Sequence[Mapping[str, Any]],
        changes: Settings | None = None,
        floor: float = 0.0,
    ) -> list[Record]:
        """The verdicts of runs with further changes, and with the unchanged bridge's factor.

        An acceleration below a `floor`, m/s^2, may be given as a bound that is below it too.
        """
        assert self.context
        runs, self._changes = list(map(self._run_of, values)), changes or {}
        if changes:
            self._kept.forget("case")
        self._keeps_effects = False
        self._floor = floor / max(mass.factor for mass in self.context.masses.values())
        try:
            records = self.run(self._fingerprint.now(), runs)
        finally:
            self._changes, self._keeps_effects = {}, True
            if changes:
                self._kept.forget("case")
        masses = [self._values(run)[MASS] for run in runs]
        return [
            record | {"verdicts": with_factor(record["verdicts"], self.context, mass)}
            for record, mass in zip(records, masses, strict=True)
        ]

    def static_verdicts(self, changes: Settings) -> dict[str, Verdict]:
        """The verdicts under the load models, with changes to `[design]` such as its line speed."""
        other = DesignRunner(self._document.path, {**self._overrides, **changes})
        checks = {
            mass: self._statics(self.case_of({MASS: mass}), other.table)
            for mass in self.choices.masses
        }
        verdicts = compare(checks, None, None)["verdicts"]
        return {name: verdict for name, verdict in verdicts.items() if name != "uplift"}

    def _statics(self, case: Case, table: DesignTable | None = None) -> StaticCheck:
        assert self.context
        table = table or self.table

        def given(kind: Any, owner: object) -> dict[str, Any]:  # noqa: ANN401
            values = {field.name: getattr(owner, field.name) for field in fields(kind)}
            return {name: value for name, value in values.items() if value is not None}

        limits = StaticLimits(**given(StaticLimits, table.limits))
        options: dict[str, Any] = given(StaticOptions, table) | {
            "phi": self.context["phi"],
            "limits": limits,
        }
        effects = super()._kept_effects(case)
        assert effects
        try:
            return check_statics(
                case,
                effects,
                self._tracks(case),
                StaticOptions(**options),
                has_places=table is self.table,
            )
        finally:
            effects.destroy()

    def _of_the_case(self) -> list[Doubt]:
        doubts, data = [], self._document.data
        if left := [f"[{key}]" for key in LEFT_OUT if data.get(key)]:
            message = (
                f"The check has one train at a time and no other load, so not {', '.join(left)}."
            )
            doubts.append(Doubt("left_out", f"{message} Use vbi run or vbi sweep for those."))
        if data.get("train"):
            message = (
                "The check runs its own trains at its own speeds, and nothing of [train], which is "
                "for vbi run and vbi sweep. To check that train, add it to design.trains."
            )
            doubts.append(Doubt("left_out", message))
        if self.tables.stepping.linearise:
            message = (
                "The bridge keeps the stiffness that it has under its weight. Repeat the governing "
                "run with vbi run if any part may yield, slip or lift."
            )
            doubts.append(Doubt("linearised", message))
        return doubts

    def _tracks(self, case: Case) -> dict[str, Track]:
        """All of a case's tracks by name. The load models stand on those without trains too."""
        built = (
            CaseTable.model_validate(case.source).located().build_tracks(self.folder, self._kept)
        )
        return {name: built[key] for name, key in self.choices.all_tracks.items()}

    def _effects(self, case: Case) -> LoadEffects:
        return effects_of(case, list(self._tracks(case).values()))

    def _kept_effects(self, case: Case) -> LoadEffects | None:
        # A trial of a remedy needs none, and imported modes may tell none.
        effects = None if self._changes else super()._kept_effects(case)
        return effects if effects and effects.count else None

    def _record(self, run: Run) -> Record:
        if self._keeps_effects:
            return super()._record(run)
        case, modes = self._exact(run)
        if modes and (verdicts := modes.verdicts(case.crossing, self._floor)):
            return completed(verdicts=verdicts)
        return record_of(results_in_full(case, modes))

    def _run_of(self, values: Mapping[str, Any]) -> Run:
        own = first_values(self.choices) | {DIRECTION: self._axes[2].labels[0]} | dict(values)
        return Run(tuple(axis.labels.index(own[axis.name]) for axis in self._axes), own[SPEED])

    def _values(self, run: Run) -> dict[str, Any]:
        labels = {a.name: a.labels[at] for a, at in zip(self._axes, run.choice, strict=True)}
        return labels | {SPEED: run.speed_kmh}

    def _settings(self, run: Run) -> Settings:
        return run_settings(self._document.data, self.choices, self.context, self._values(run))

    def _changed(self, run: Run) -> Document:
        document = super()._changed(run)
        for key in ("design", "fatigue"):
            document.data.pop(key, None)
        return document.changed(self._changes) if self._changes else document

    def _case(self, run: Run) -> Case:
        seen: list[Description] = []
        with watching(seen.append):
            case = super()._case(run)
        if seen and not self._changes:
            self._models[self._values(run)[MASS]] = seen[0]
        if not nonlinearity_of(structure := case.crossing.structure):
            # Modes, spans, influence lines and the static correction all solve with it.
            keep_factors_of(stiffness_at_rest(structure))
        return case
