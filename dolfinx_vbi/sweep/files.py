"""The files in which a sweep ends."""

import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._storage.folder import MAKE_ROOM, staged
from dolfinx_vbi._storage.formats import REPORT, SUMMARY
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.results.export import write_csv
from dolfinx_vbi.results.histories.recorded import variable
from dolfinx_vbi.results.report.page import MODEL, render
from dolfinx_vbi.sweep.bridge import BridgeView
from dolfinx_vbi.sweep.envelopes import common_places, extremes_of, rounded
from dolfinx_vbi.sweep.journal import RESULT_FILES
from dolfinx_vbi.sweep.plan import FORMAT, SPEED, WIND, Records, Run, SweepPlan, as_text
from dolfinx_vbi.sweep.summary import reason

_ENDINGS = ("not_run", "completed", "derailed", "failed")
_UNITS = {SPEED: "km/h", WIND: "m/s"}
_CURVE_KEYS = ("gust_m_s", "unsafe_gust_m_s", "offload", "limit", "status", "trials", "reason")


class _Probed(NamedTuple):
    """The name, unit and title of each extreme at the probes, and each run's values or NaN."""

    columns: list[tuple[str, str, str]]
    values: dict[Run, Array]


@phase("writing the results")
def write_results(
    folder: Path,
    plan: SweepPlan,
    runs: list[Run],
    records: Records,
    summary: Mapping[str, Any],
    inputs: Mapping[str, Mapping[str, str]],
    pictures: list[bytes],
    bridge: BridgeView,
) -> None:
    """Write all of a sweep's files or none. It holds the folder, so it may replace its own."""
    verdicts = summary["assessment"]["verdicts"]
    names = {
        name: (v["title"], v["unit"]) for name, v in verdicts.items() if v["value"] is not None
    }
    with staged(folder, RESULT_FILES, overwrite=True, remedy=MAKE_ROOM) as scratch:
        probed = _probed(runs, records)
        _write_table(scratch / "envelopes.csv", plan, runs, records, names, probed)
        dataset = _envelopes(plan, runs, records, names, probed)
        dataset = dataset.assign_attrs(title=summary["title"])
        dataset.to_netcdf(scratch / "envelopes.nc", engine="scipy")
        if curve := summary["wind_curve"]:
            rows = ([*point["values"].values(), *map(point.get, _CURVE_KEYS)] for point in curve)
            write_csv(scratch / "wind_curve.csv", [*curve[0]["values"], *_CURVE_KEYS], rows)
        page = _report(plan, summary, inputs, pictures, bridge)
        (scratch / REPORT).write_text(page, encoding="utf-8")
        text = json.dumps(summary, indent=2, allow_nan=False, default=str)
        (scratch / SUMMARY).write_text(text + "\n")


def _report(
    plan: SweepPlan,
    summary: Mapping[str, Any],
    inputs: Mapping[str, Mapping[str, str]],
    pictures: list[bytes],
    bridge: BridgeView,
) -> str:
    """The text of report.html. `pictures` follow `find_sheets`, and `inputs` the first run."""
    first = f"{MODEL}, in the first run"
    sections = {first if heading == MODEL else heading: rows for heading, rows in inputs.items()}
    if files := plan.fingerprint["files"]:
        sections = {"Files, with their SHA-256": files} | sections
    *envelopes, curve = pictures if summary["wind_curve"] else (*pictures, None)
    return render(
        "sweep.html",
        title=summary["title"] or "Sweep",
        summary=summary,
        varied={name: ", ".join(map(as_text, each)) for name, each in summary["varied"].items()},
        envelopes=envelopes,
        curve=curve,
        deck_plan=bridge.plan,
        modes=bridge.modes,
        inputs=sections,
        folded=[first],
    )


def _probed(runs: list[Run], records: Records) -> _Probed:
    places, rows = common_places(records[run] for run in runs)
    columns = [
        (f"probe_{p.name}_{quantity}_{side}", unit, f"{word} {quantity} at {p.name}")
        for p in places
        for quantity, unit in p.units.items()
        for side, word in (("min", "least"), ("max", "greatest"))
    ]
    values = np.full((len(runs), len(columns) // 2, 2), np.nan)
    for own, run in zip(values, runs, strict=True):
        if found := extremes_of(records[run]):
            own[rows[records[run]["effects"]["places"]][0]] = found.values
    return _Probed(columns, dict(zip(runs, values.reshape(len(runs), len(columns)), strict=True)))


def _write_table(
    path: Path,
    plan: SweepPlan,
    runs: list[Run],
    records: Records,
    names: Mapping[str, tuple[str, str]],
    probed: _Probed,
) -> None:
    header = [*plan.values(runs[0]), "status"]
    for name, (_, unit) in names.items():
        header += [f"{name} [{unit}]", f"{name} limit [{unit}]"]

    def row(run: Run) -> list[object]:
        record = records[run]
        verdicts = [record["verdicts"].get(name, {}) for name in names]
        numbers = [verdict.get(key) for verdict in verdicts for key in ("value", "limit")]
        numbers += [None if math.isnan(v) else rounded(v) for v in probed.values[run].tolist()]
        why = " ".join((reason(record) or "").split())
        return [*plan.values(run).values(), record["status"], *numbers, why]

    header += [f"{name} [{unit}]" for name, unit, _ in probed.columns]
    write_csv(path, [*header, "reason"], map(row, runs))


def _envelopes(
    plan: SweepPlan,
    runs: list[Run],
    records: Records,
    names: Mapping[str, tuple[str, str]],
    probed: _Probed,
) -> xr.Dataset:
    """The peaks over the axes and all speeds of any series. An incomplete run has NaN."""
    labels = {axis.name: axis.labels for axis in plan.axes}
    speeds = {speed: at for at, speed in enumerate(sorted({run.speed_kmh or 0.0 for run in runs}))}
    has_speeds = runs[0].speed_kmh is not None
    labels |= {SPEED: list(speeds)} if has_speeds else {}
    shape = [len(values) for values in labels.values()]
    endings, values = np.zeros(shape, dtype=np.int8), np.full((len(names), *shape, 2), np.nan)
    at_probes = np.full((*shape, len(probed.columns)), np.nan)
    for run in runs:
        record, at = records[run], (*run.choice, speeds[run.speed_kmh or 0.0])[: len(shape)]
        endings[at] = _ENDINGS.index(record["status"])
        if record["status"] == "completed":
            at_probes[at] = probed.values[run]
        for number, name in enumerate(names if record["status"] == "completed" else ()):
            verdict = record["verdicts"].get(name, {})
            values[number][at] = verdict.get("value"), verdict.get("limit")
    dataset = xr.Dataset(attrs={"format": FORMAT})
    for name, entries in labels.items():
        dimension = re.sub(r"\W+", "_", name, flags=re.ASCII).strip("_")
        dimension += "_" * (dimension in dataset.coords)
        # The classic format has no integers of 64 bits.
        is_large = not isinstance(entries[0], str) and np.abs(entries).max() >= 2**31
        numbers = np.array(entries, dtype=float if is_large else None)
        dataset.coords[dimension] = variable(dimension, numbers, _UNITS.get(name, "1"), name)
    dimensions = " ".join(map(str, dataset.coords))
    flags = {"flag_values": np.arange(4, dtype=np.int8), "flag_meanings": " ".join(_ENDINGS)}
    dataset["status"] = variable(dimensions, endings, "1", "how the run ended", **flags)
    for name, (value, limit) in zip(names, np.moveaxis(values, -1, 1), strict=True):
        title, unit = names[name]
        dataset[name] = variable(dimensions, value, unit, title)
        dataset[f"{name}_limit"] = variable(dimensions, limit, unit, f"{title}: its limit")
    for number, (name, unit, title) in enumerate(probed.columns):
        dataset[name] = variable(dimensions, at_probes[..., number], unit, title)
    return dataset
