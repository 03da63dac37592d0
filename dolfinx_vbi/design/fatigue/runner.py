"""The jobs of a fatigue check's worker."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dolfinx_vbi._storage.fingerprint import Fingerprint
from dolfinx_vbi._storage.folder import MAKE_ROOM, staged
from dolfinx_vbi._storage.formats import SUMMARY
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.case import Case
from dolfinx_vbi.design.decks import find_decks, survey_bridge
from dolfinx_vbi.design.fatigue.assumptions import defects_factor, find_rules
from dolfinx_vbi.design.fatigue.details import find_details, is_shear, require_probes
from dolfinx_vbi.design.fatigue.passage import LONGEST_FREE_VIBRATION, Stresses
from dolfinx_vbi.design.fatigue.plan import STUDY, Detail, FatiguePlan
from dolfinx_vbi.design.fatigue.report import fatigue_report
from dolfinx_vbi.design.fatigue.summary import describe, summarise
from dolfinx_vbi.design.fatigue.traffic import (
    LEFT_OUT,
    MAIN_TRACK,
    Passages,
    feels_the_track,
    find_traffic,
    is_coupled,
    time_of_exit,
)
from dolfinx_vbi.design.report.bridge_sections import bridge_sections
from dolfinx_vbi.design.report.bridge_view import view_bridge
from dolfinx_vbi.design.rules.bridge import DeckFacts
from dolfinx_vbi.design.static.deck_measures import DeckMeasures
from dolfinx_vbi.design.static.end_steps import end_step_warnings
from dolfinx_vbi.design.static.influences import Influences
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.multibody.schedule import top_speed
from dolfinx_vbi.results.diagnostics.warnings import INPUT, RESOLUTION, UNBOUNDED, RunWarning
from dolfinx_vbi.results.histories.inputs import list_inputs
from dolfinx_vbi.results.survey.track_modes import deck_cutoff
from dolfinx_vbi.solver.crossing import passages_of
from dolfinx_vbi.solver.effects.load_effects import LoadEffects
from dolfinx_vbi.solver.output.watchers import recordable_probes
from dolfinx_vbi.solver.prepared import prepared_structure
from dolfinx_vbi.structure.builders.described import Description, watching
from dolfinx_vbi.structure.builders.track.modelled_track import bare
from dolfinx_vbi.structure.damping.parts import damping_parts
from dolfinx_vbi.structure.rails import ModelledTrack
from dolfinx_vbi.sweep.effects import EffectRuns, effects_of
from dolfinx_vbi.sweep.plan import Record, Records, Run, completed
from dolfinx_vbi.sweep.runner import Runner

_FIRST_FREE_VIBRATION = 2.0  # s
_PERIOD_WITHOUT_MODES = 1.0  # s
_INFLUENCE_SPACING = 0.1  # m
# The higher modes that these warnings are about carry more of a stress than of a deflection.
_OF_HIGHER_MODES = ("damping", "modes", "sampling")
# So do impacts.
_OF_DEFECTS = ("unfelt_defects", "defect_step", "defects_missed", "defect_modes", "rigid_rails")


class _Prepared(NamedTuple):
    """What serves all passages on the same tracks in the same directions.

    Attributes:
        runs: The runs' integrator.
        rows: The rows of its load effects that the details need.
        weights: The stress of each detail for a unit of each of those, (details, rows).
        decks: The decks under the first train.
        period: The bridge's longest period, s.
    """

    runs: EffectRuns
    rows: list[int]
    weights: Array
    decks: list[DeckFacts]
    period: float


class FatigueRunner(Runner):
    """One fatigue check's case, as this worker has read it. Its `context` is the details."""

    context: Mapping[str, Detail]

    def __init__(self, path: Path, overrides: Mapping[str, object]) -> None:
        super().__init__(path, {**overrides, "sweep": {}})
        document, tables = self._document, self._tables
        with document.explaining():
            if tables.fatigue is None:
                problem = "it is missing. Add [fatigue], with years, traffic and details."
                raise tables.error(f"{problem} vbi init steel_fatigue has an example.", "fatigue")
            if tables.structure.kind == "rigid":
                raise tables.error("rigid ground has no stresses. Give a bridge.", "structure")
            require_probes(tables.fatigue, tables.output.probes)
        self._fatigue = tables.fatigue
        self._passages = Passages(document, tables, tables.fatigue, self._kept)
        self._values = {k: v for k, v in document.data.items() if k not in ("sweep", "design")}
        self._fingerprint = Fingerprint(self._values, path.parent)
        self._model: Description | None = None

    def outline(self) -> FatiguePlan:
        """The plan, for which the case of every entry of the traffic is built."""
        fatigue, seen = self._fatigue, list[Description]()
        with self._document.explaining(), watching(seen.append):
            cases = [self._passages.case(n, is_coupled(e)) for n, e in enumerate(fatigue.traffic)]
            traffic = find_traffic(fatigue, cases)
            crossing, stepping = cases[0].crossing, cases[0].stepping
            if stepping.solver in ("condensed", "modal") and not stepping.linearise:
                prepared_structure(crossing, stepping)  # It refuses a nonlinear one.
            probes = recordable_probes(crossing.structure, stepping, cases[0].probes)
            details = find_details(fatigue, {name: probe.units for name, probe in probes.items()})
            self._require_damping(cases[0])
            on_tracks = {entry.track: cases[n] for n, entry in enumerate(fatigue.traffic)}
            decks = [deck for case in on_tracks.values() for deck in find_decks(case)]
            defects_factor(fatigue, decks, 0.0)  # It refuses decks without a frequency.
        self._model = seen[0] if seen else None
        steps = [w for case in on_tracks.values() for w in _of_end_steps(case, details)]
        read = [RunWarning(INPUT, message) for message in dict.fromkeys(self.warnings)]
        return FatiguePlan(
            self._tables.title,
            fatigue.years,
            fatigue.damage_limit,
            fatigue.speed_tolerance,
            details,
            traffic,
            find_rules(fatigue, decks),
            self._fingerprint.now(),
            [*read, *self._of_the_case(), *steps[:1]],
        )

    def run(self, fingerprint: Mapping[str, Any], runs: list[Run]) -> list[Record]:
        """The records of some runs, whose "effects" are counts that a sweep cannot thin."""
        return [record for run in runs for record in super().run(fingerprint, [run])]

    def conclude(
        self, plan: FatiguePlan, records: Records, statistics: Mapping[str, float], folder: Path
    ) -> tuple[dict[str, Any], str]:
        """Write all of the check's files or none. It returns the summary, and that in words."""
        self._require(plan.fingerprint)
        summary = summarise(plan, records) | dict(statistics)
        case = self._passages.case(0, plan.traffic[0].is_coupled)
        built = self._tables.build_tracks(self._document.path.parent, self._kept)
        tracks = {name or MAIN_TRACK: track for name, track in built.items()}
        view = view_bridge(case, self._model, tracks, deck_cutoff(survey_bridge(case)[1])[0])
        inputs = list_inputs(case.crossing, {"stepping": case.stepping}, self._values)
        if files := plan.fingerprint["files"]:
            inputs = {"Files, with their SHA-256": files} | inputs
        report = fatigue_report(plan, records, summary, bridge_sections({"": view}), inputs)
        with staged(folder, STUDY.files, overwrite=True, remedy=MAKE_ROOM) as scratch:
            report.write(scratch)
            text = json.dumps(summary, indent=1, allow_nan=False)
            (scratch / SUMMARY).write_text(text + "\n")
        return summary, describe(summary)

    def _require_damping(self, case: Case) -> None:
        bridge = bare(case.crossing.structure)
        is_given = damping_parts(bridge).asked or case.stepping.modal.damping_ratio is not None
        if not (is_given or bridge.damping.norm()):
            problem = (
                "it is missing, so the free vibration would do damage without end. Add it, such as "
                '{ kind = "modal", ratio = 0.005 } for steel.'
            )
            raise InputError(self._document.message(("structure", "damping"), problem))

    def _of_the_case(self) -> Iterator[RunWarning]:
        traffic = self._fatigue.traffic
        if left := [f"[{key}]" for key in ("train", *LEFT_OUT) if self._values.get(key)]:
            message = (
                f"Only the trains of fatigue.traffic load the bridge, so not {', '.join(left)}."
            )
            yield RunWarning("left_out", message)
        if self._tables.design and self._tables.design.masses:
            yield RunWarning(
                "left_out",
                "The bridge runs as the case gives it, and not with design.masses. Another mass "
                "shifts the resonances: repeat the check with --set for each.",
            )
        probes, details = self._tables.output.probes, self._fatigue.details
        if on_mesh := [name for name, detail in details.items() if probes[detail.probe].region]:
            yield RunWarning(
                "local_stress",
                "A stress in a mesh is that of one cell, and its error is unknown. Repeat the "
                "check with smaller cells. A category is for the nominal stress, so keep the probe "
                "clear of corners, supports and point loads.",
                dict.fromkeys(on_mesh, 0.0),
            )
        if len({entry.track for entry in traffic}) > 1 and not any(e.meets for e in traffic):
            yield RunWarning(
                "meeting",
                "Each train is alone on the bridge, but two that meet do more damage than both "
                "alone. Give the passages in which they meet an entry with the key meets.",
                dict.fromkeys(details, 0.0),
            )

    def _record(self, run: Run) -> Record:
        (number, coupled), details = run.choice, list(self.context.values())
        entry, curves = self._fatigue.traffic[number], [detail.curve for detail in details]
        ratio = (run.speed_kmh or entry.speed_kmh) / entry.speed_kmh
        free = _FIRST_FREE_VIBRATION
        with self._document.explaining():
            leaving = time_of_exit(self._case_of(number, bool(coupled), ratio, None))
            while True:
                case = self._case_of(number, bool(coupled), ratio, leaving + free)
                prepared = self._prepared(case, number, bool(coupled))
                speed = max(top_speed(passage.speed) for passage in passages_of(case.crossing))
                factor = defects_factor(self._fatigue, prepared.decks, speed)
                factor = 1.0 if feels_the_track(case.crossing) else factor
                stresses, warnings = self._stresses(case, prepared, factor, leaving)
                wait = stresses.still_to_wait(curves, prepared.period)
                if not wait or free >= LONGEST_FREE_VIBRATION:
                    break
                # Beats spoil the estimate, so it is trusted only within bounds.
                longer = np.clip(1.5 * (free + wait), 1.5 * free, 8 * free)
                free = min(float(np.ceil(longer)), LONGEST_FREE_VIBRATION)
        in_full = ratio == 1 and bool(coupled) == is_coupled(entry)
        # Only a resonance beside the given speed may ring for too long.
        warnings = warnings * in_full + [_endless(free)] * bool(wait)
        found = {d.name: stresses.entry(at, d.curve, in_full) for at, d in enumerate(details)}
        is_exact = prepared.runs.lowest_decay is not None
        return completed(
            solver="exact" if is_exact else case.stepping.solver,
            is_brief=is_exact,
            warnings=[_on_stress(w) for w in warnings if w.kind != INPUT],
            effects={"details": found, "factor": factor, "free_vibration_s": free},
        )

    def _case_of(self, number: int, coupled: bool, ratio: float, duration: float | None) -> Case:
        case = self._kept.get(
            "passage", (number, coupled), lambda: self._passages.case(number, coupled)
        )
        crossing = case.crossing
        if isinstance(crossing.structure, ModelledTrack) and not crossing.structure._is_short:
            # Its rails are fitted to the run.
            return self._passages.case(number, coupled, ratio, duration)
        others = [replace(p, speed=ratio * top_speed(p.speed)) for p in crossing.other_trains]
        speed = ratio * top_speed(crossing.speed)
        changed = replace(crossing, speed=speed, other_trains=others, duration=duration)
        return replace(case, crossing=changed)

    def _prepared(self, case: Case, number: int, coupled: bool) -> _Prepared:
        def prepare() -> _Prepared:
            effects, (_, modes) = effects_of(case), survey_bridge(case)
            places = {place.name: place for place in effects.places}
            weights = np.zeros((len(self.context), effects.count))
            for own, detail in zip(weights, self.context.values(), strict=True):
                for quantity, weight in detail.terms.items():
                    own[places[detail.probe].row(quantity)] = weight
            rows = np.flatnonzero(weights.any(axis=0)).tolist()
            period = 1 / modes.frequencies[0] if modes else _PERIOD_WITHOUT_MODES
            runs = EffectRuns(case, effects)
            return _Prepared(runs, rows, weights[:, rows], find_decks(case), period)

        entry = self._fatigue.traffic[number]
        ways = [(each.track, each.reverse) for each in (entry, entry.meets) if each]
        return self._kept.get("prepared", (ways, coupled, case.crossing.structure), prepare)

    def _stresses(
        self, case: Case, prepared: _Prepared, factor: float, leaving: float
    ) -> tuple[Stresses, list[RunWarning]]:
        time, total, static, warnings = prepared.runs.histories(case.crossing, prepared.rows)
        if not (np.isfinite(total).all() and np.isfinite(static).all()):
            raise SolverError("The stresses are not finite. Repeat the run with vbi run.")
        weights = (self._fatigue.gamma_ff or 1.0) * prepared.weights
        return Stresses(time, factor * weights @ total, weights @ static, leaving), list(warnings)


def _of_end_steps(case: Case, details: Mapping[str, Detail]) -> list[RunWarning]:
    """The warning on a soft deck end. It has a margin on shear, and is a note on other details."""
    crossing, effects = case.crossing, LoadEffects(case.crossing, {})
    deck = DeckMeasures(crossing.structure, crossing.track.alignment, survey_bridge(case)[0])
    sheared = [name for name, detail in details.items() if any(map(is_shear, detail.terms))]
    try:
        influences = Influences(effects, {MAIN_TRACK: crossing.track}, _INFLUENCE_SPACING)
        found = end_step_warnings(case, [deck], influences, sheared)
    finally:
        effects.destroy()
    return [w._replace(margins=dict.fromkeys(details, 0.0) | dict(w.margins)) for w in found]


def _endless(free: float) -> RunWarning:
    message = (
        f"The free vibration still does damage after {free:g} s, and its later cycles are missing. "
        "Give structure.damping a ratio for all modes."
    )
    return RunWarning("free_vibration", message, {"deflection": UNBOUNDED})


def _on_stress(warning: RunWarning) -> dict[str, Any]:
    """A warning's record. If it `is_doubt`, the stresses may be higher by its `margin`."""
    margins, entry = warning.margins, warning.as_entry()
    margin = margins.get("deflection")
    if margin is None and warning.kind in (*_OF_HIGHER_MODES, *_OF_DEFECTS):
        margin = margins.get("deck_acceleration")
    if warning.kind == RESOLUTION:
        entry["message"] = (
            "It is nearer to its limit than this step and mesh can tell. Refine stepping.step and "
            "the elements."
        )
    return entry | {
        "is_doubt": margin is not None,
        "margin": None if margin == UNBOUNDED else margin,
    }
