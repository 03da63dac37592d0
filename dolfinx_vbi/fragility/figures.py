"""The figures of a fragility study's report."""

from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogFormatter
from scipy.special import ndtr

from dolfinx_vbi.fragility.curve import NOT_LOGNORMAL, Curve
from dolfinx_vbi.fragility.plan import ANY, DERAILED, EXCEEDED, PROVISIONAL, SAFE, FragilityPlan
from dolfinx_vbi.fragility.wording import intensity_in_words, per_cent
from dolfinx_vbi.results.figures.style import GUIDE, LIMIT, OWN
from dolfinx_vbi.sweep.plan import Records, Run

_BAND = ndtr(np.linspace(-2.8, 2.8, 20))
_IN_A_GROUP = 10
_WIDE_RANGE = 10.0
_MARKERS = {SAFE: "o", PROVISIONAL: "o", EXCEEDED: "^", DERAILED: "X"}
_KEYS = {"o": "passed", "^": "exceeded", "X": "derailed", "s": "no verdict"}


def safe_speed_figure(summary: Mapping[str, Any]) -> Figure:
    """The safe speed against the intensity, with each speed's quantile and median."""
    figure, entries = Figure(figsize=(10, 4), layout="constrained"), summary["fragility"][ANY]
    panel, intensity = figure.add_subplot(), summary["intensity"]
    speeds = [entry["speed_kmh"] for entry in entries.values()]
    floor = speeds[0] - 0.25 * (speeds[-1] - speeds[0] or speeds[0] or 1.0)
    if steps := summary["safe_speed"][ANY][::-1]:
        x = [intensity["lowest"], *(step["intensity"] for step in steps)]
        y = [steps[0]["speed_kmh"], *(step["speed_kmh"] for step in steps)]
        panel.fill_between(x, speeds[0], y, step="pre", color="#1a6b32", alpha=0.15, lw=0)
        panel.step(x, y, where="pre", color="#1a6b32", lw=2, label="safe speed")
    share = per_cent(summary["probability"])
    for key, ends, colour, words, shift in (
        ("quantile", "quantile_95", OWN, f"{share} fail", -0.04),
        ("median", "confidence_95", LIMIT, "half fail", 0.04),
    ):
        places = np.array(speeds) + shift * (speeds[0] - floor)
        values = np.array([entry[key] for entry in entries.values()], float)
        panel.plot(values, places, "o", color=colour, label=f"{words}, with the 95 % interval")
        for place, entry in zip(places, entries.values(), strict=True):
            low, high = entry[ends]
            style = "-" if low and high else ":"
            reach = low or intensity["lowest"], high or intensity["highest"]
            panel.plot(reach, [place, place], style, color=colour)
    panel.set(ylabel="Speed, km/h", yticks=speeds, ylim=(floor, speeds[-1] + speeds[0] - floor))
    _along_intensity(panel, intensity)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


def curve_figure(
    plan: FragilityPlan, name: str, series: list[list[Run]], records: Records
) -> Figure:
    """A criterion's curves with their bands, and beside them each run's utilisation."""
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2)
    palette, handles, markers = matplotlib.colormaps["tab10"], [], set[str]()
    for number, runs in enumerate(series):
        colour = palette(number % palette.N)
        _draw_curve(left, plan.curve(name, runs, records), colour)
        handles.append(Line2D([], [], color=colour, label=f"{plan.speed_of(runs[0]):g} km/h"))
        points: dict[str, list[tuple[float, float]]] = {}
        for run in runs:
            own = [records[run]["verdicts"].get(n, {}) for n in plan.members(name)]
            used = max((verdict.get("utilisation") or 0.0 for verdict in own), default=0.0)
            marker = _MARKERS.get(plan.outcome(name, records[run]), "s")
            points.setdefault(marker, []).append((run.gust or 0.0, min(used, 2.0)))
        for marker, places in points.items():
            right.plot(*np.transpose(places), color=colour, **_style(marker))
        markers |= points.keys()
    left.axhline(plan.probability, color=GUIDE, linestyle="--")
    left.set(title="Probability of failure", ylim=(-0.03, 1.03))
    right.axhline(1.0, color=LIMIT, linestyle="--")
    right.set(title="Each run's value over its limit, up to 2")
    for panel in (left, right):
        _along_intensity(panel, plan.intensity._asdict())
    for marker, words in _KEYS.items():
        if marker in markers:
            handles.append(Line2D([], [], color="0.3", label=words, **_style(marker)))
    figure.legend(handles=handles, loc="outside lower center", ncols=8, frameon=False)
    return figure


def _style(marker: str) -> dict[str, Any]:
    return {"marker": marker, "ms": 4, "ls": "", "fillstyle": "none" if marker == "o" else "full"}


def _draw_curve(panel: Axes, curve: Curve, colour: tuple[float, ...]) -> None:
    lowest, highest = curve.intensities[[0, -1]]
    if curve.status != NOT_LOGNORMAL:
        ends = [curve.interval(float(probability)) for probability in _BAND]
        low, high = [end[0] or lowest for end in ends], [end[1] or highest for end in ends]
        panel.fill_betweenx(_BAND, low, high, color=colour, alpha=0.15, lw=0)
    if curve.dispersion:
        x = np.geomspace(lowest, highest, 400)
        panel.plot(x, ndtr(curve.slope * (np.log(x) - curve.centre)), color=colour, lw=1.5)
    groups = np.array_split(np.arange(len(curve.failed)), -(-len(curve.failed) // _IN_A_GROUP))
    places = [np.median(curve.intensities[group]) for group in groups]
    panel.plot(places, [curve.failed[group].mean() for group in groups], ".", color=colour)


def _along_intensity(panel: Axes, intensity: Mapping[str, Any]) -> None:
    lowest, highest = intensity["lowest"], intensity["highest"]
    if highest > _WIDE_RANGE * lowest:
        panel.set_xscale("log")
        panel.xaxis.set_major_formatter("{x:g}")
        panel.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(0, 0)))
    pad = (highest / lowest) ** 0.015
    panel.set(xlabel=intensity_in_words(intensity), xlim=(lowest / pad, highest * pad))
