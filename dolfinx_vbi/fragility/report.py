"""The report of a fragility study, and its table of runs."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._storage.formats import REPORT
from dolfinx_vbi.fragility import wording
from dolfinx_vbi.fragility.choice import TAIL_ALLOWANCE
from dolfinx_vbi.fragility.figures import curve_figure, safe_speed_figure
from dolfinx_vbi.fragility.plan import ANY, RUNS_FILE, FragilityPlan
from dolfinx_vbi.results.export import write_csv
from dolfinx_vbi.results.figures.style import LIMIT, STYLE, png
from dolfinx_vbi.results.report.page import MODEL, render
from dolfinx_vbi.sweep.plan import Records, Run
from dolfinx_vbi.sweep.summary import reason


@phase("writing the report")
def write_report(
    folder: Path,
    plan: FragilityPlan,
    series: list[list[Run]],
    records: Records,
    summary: Mapping[str, Any],
    inputs: Mapping[str, Mapping[str, str]],
) -> None:
    """Write report.html and runs.csv. `series` are each speed's runs, and `inputs` the first's."""
    names = [name for name in summary["fragility"] if name != ANY]
    _write_runs(folder / RUNS_FILE, plan, [run for own in series for run in own], records, names)

    def drawn(name: str, figure: Figure) -> bytes:
        if wording.is_illustrative(summary, name):  # A figure may be copied out of its report.
            figure.suptitle(wording.ON_ILLUSTRATIVE_INPUT, color=LIMIT)
        return png(figure)

    with matplotlib.rc_context(STYLE):
        safe_speed = drawn(ANY, safe_speed_figure(summary))
        curves = {
            name: drawn(name, curve_figure(plan, name, series, records)) for name in plan.steering
        }
    first = f"{MODEL}, in the first run"
    sections = {first if heading == MODEL else heading: rows for heading, rows in inputs.items()}
    if files := plan.fingerprint["files"]:
        sections = {"Files, with their SHA-256": files} | sections
    page = render(
        "fragility.html",
        title=summary["title"] or "Fragility",
        summary=summary,
        words=wording,
        safe_speed=safe_speed,
        curves=curves,
        others=[name for name in names if name not in plan.criteria],
        tail_precision=TAIL_ALLOWANCE * plan.precision,
        inputs=sections,
        folded=[first],
    )
    (folder / REPORT).write_text(page, encoding="utf-8")


def _write_runs(
    path: Path, plan: FragilityPlan, runs: list[Run], records: Records, names: list[str]
) -> None:
    def row(run: Run) -> list[object]:
        record = records[run]
        cells = [*plan.values(run).values(), record["status"], plan.outcome(ANY, record)]
        for name in names:
            verdict = record["verdicts"].get(name, {})
            cells += [plan.outcome(name, record), verdict.get("value"), verdict.get("limit")]
        settings = json.dumps(record.get("input", {}).get("settings", {}))
        return [*cells, " ".join((reason(record) or "").split()), settings]

    header = [*plan.values(runs[0]), "status", ANY]
    header += [f"{name}{part}" for name in names for part in ("", " value", " limit")]
    write_csv(path, [*header, "reason", "settings"], map(row, runs))
