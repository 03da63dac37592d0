"""The jobs of a fragility study's worker, wherever its cases come from."""

import json
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from dolfinx_vbi._size_limits import MOST_RUNS
from dolfinx_vbi._storage.folder import MAKE_ROOM, staged
from dolfinx_vbi._storage.formats import SUMMARY
from dolfinx_vbi.case.tables.checks.fragility import FragilityTable
from dolfinx_vbi.case.tables.sweep import SweepTable
from dolfinx_vbi.fragility.plan import ANY, ILLUSTRATIVE, STUDY, FragilityPlan, Intensity
from dolfinx_vbi.fragility.report import write_report
from dolfinx_vbi.fragility.samples import Samples
from dolfinx_vbi.fragility.summary import summarise
from dolfinx_vbi.fragility.wording import describe
from dolfinx_vbi.multibody.schedule import top_speed
from dolfinx_vbi.results.assessment.verdicts import Verdict
from dolfinx_vbi.results.diagnostics.warnings import (
    LATENT,
    OF_WHEELS,
    UNBOUNDED,
    RunWarning,
    stored_warnings,
)
from dolfinx_vbi.results.histories.inputs import list_inputs
from dolfinx_vbi.solver.crossing import passages_of
from dolfinx_vbi.sweep.axes import find_speeds
from dolfinx_vbi.sweep.plan import Record, Records, Run
from dolfinx_vbi.sweep.runner import Runner, record_of, results_in_full
from dolfinx_vbi.vehicle import Vehicle


class FragilityRunner(Runner):
    """The part of a runner that concerns fragility. A subclass reads the input and `_begin`s."""

    def plan(self) -> FragilityPlan:
        """Build the cases at the ends of the ranges, and of each record."""
        table, first = self._table, self._first
        plan = FragilityPlan(
            intensity=self._intensity,
            speeds_kmh=self._speeds,
            criteria=[],
            **{k: getattr(table, k) for k in ("probability", "precision", "most_runs", "batch")},
        )
        last = len(self._speeds) - 1
        self._check(plan, Run((last, 0), self._speeds[last], table.highest))
        for sample in reversed(range(max(self._samples.records, 1))):
            self._check(plan, first._replace(choice=(0, sample)))
        crossing = self._case(first).crossing
        has_wheels = any(isinstance(p.vehicle, Vehicle) for p in passages_of(crossing))
        usual = OF_WHEELS if has_wheels else ("deck_acceleration",)
        return replace(
            plan,
            criteria=list(dict.fromkeys(table.criteria or usual)),
            own_speed_kmh=round(3.6 * top_speed(crossing.speed), 6),
            title=self._title,
            varied=dict.fromkeys(self._seeded(), "a new seed") | self._samples.in_words(),
            fingerprint=self._fingerprint.now(),
            warnings=list(dict.fromkeys(self.warnings)),
        )

    def conclude(
        self, plan: FragilityPlan, records: Records, statistics: Mapping[str, float], folder: Path
    ) -> tuple[dict[str, Any], str]:
        """Write all of the study's files or none. It returns the summary, and that in words."""
        self._require(plan.fingerprint)
        series = [list(chain.from_iterable(search)) for search in plan.searches(records)]
        summary = summarise(plan, series, records, self._samples.records) | dict(statistics)
        case = self._case(self._first)
        settings = {key: getattr(case, key) for key in ("stepping", "filters", "limits", "survey")}
        values = {key: value for key, value in self._document.data.items() if key != "sweep"}
        inputs = list_inputs(case.crossing, settings, values)
        with staged(folder, STUDY.files, overwrite=True, remedy=MAKE_ROOM) as scratch:
            write_report(scratch, plan, series, records, summary, inputs)
            (scratch / SUMMARY).write_text(json.dumps(summary, indent=1, allow_nan=False) + "\n")
        return summary, describe(summary, plan.steering)

    def _begin(self, table: FragilityTable, title: str, unit: str, records: int) -> None:
        """Take over the study's table, with the title and the unit of its intensity."""
        self._table, self._samples = table, Samples(table, records)
        self._intensity = Intensity(table.intensity, title, unit, table.lowest, table.highest)
        speeds = SweepTable.model_construct(speeds_kmh=table.speeds_kmh, vary={})
        self._speeds, self._axes = find_speeds(speeds)[0], []
        if table.highest < 1.01 * table.lowest:
            raise table.error(f"give one well above lowest, {table.lowest:g}.", "highest")
        if table.batch > table.most_runs:
            raise table.error(f"it is above most_runs, {table.most_runs}. Lower it.", "batch")
        if (count := len(self._speeds) * table.most_runs) > MOST_RUNS:
            raise table.error(f"these are {count} runs, over {MOST_RUNS}. Lower it.", "most_runs")
        if table.arrival_time and table.arrival_time[1] < table.arrival_time[0]:
            raise table.error("give the earliest first.", "arrival_time")
        if ANY in (table.criteria or ()):
            raise table.error(f'"{ANY}" stands for all of them together. Remove it.', "criteria")
        self._samples.extremes()  # It refuses an empty distribution.

    def _seeded(self) -> list[str]:
        """The names of the seeds that each sample draws anew."""
        raise NotImplementedError

    @property
    def _count(self) -> int:
        return len(self._speeds) * self._table.batch

    @property
    def _first(self) -> Run:
        return Run((0, 0), self._speeds[0], self._table.lowest)

    def _effects(self, case: object) -> None:
        return None

    def _record(self, run: Run) -> Record:
        # Never a brief one, which lacks the warnings that can make a pass inconclusive.
        self._input["settings"] = self._settings(run)
        results = results_in_full(*self._shared(run))
        record, warnings = record_of(results), stored_warnings(results.dataset)
        verdicts = {n: _with_latent(n, v, warnings) for n, v in record["verdicts"].items()}
        return record | {"verdicts": verdicts}


def _with_latent(name: str, verdict: Verdict, warnings: list[RunWarning]) -> Verdict:
    """A verdict with the doubts that illustrative input has hidden by deciding it first."""
    kinds = {doubt["kind"] for doubt in verdict.get("doubts", ())}
    if ILLUSTRATIVE not in kinds:
        return verdict
    hidden = [
        warning.as_entry() | {"margin": None if margin == UNBOUNDED else margin}
        for warning in warnings
        if warning.kind in LATENT and warning.kind not in kinds
        if (margin := warning.margins.get(name)) is not None
    ]
    return verdict | {"doubts": verdict["doubts"] + hidden}
