"""The figures that only reports have. Each is None if the run has nothing to show in it."""

from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from scipy import fft

from dolfinx_vbi._span_rules import TORSION_RADIUS
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.results.figures.grid_layout import GridLayout
from dolfinx_vbi.results.figures.style import GRID_STYLE, GUIDE, LIMIT, OWN, RIGID, drawn_rows
from dolfinx_vbi.results.histories.cars import PLACES, car_accelerations
from dolfinx_vbi.results.storage.out_of_core import blocks
from dolfinx_vbi.results.wording import place_in_words

DRAWN_MODES = 12
_FEWEST_ROWS = 16
_DECADES = 5
_TAPER = 0.1  # The share of a history at each end that its window fades.


@matplotlib.rc_context(GRID_STYLE)
def model(run: xr.Dataset) -> Figure | None:
    """The structure's nodes and the first track, from the side and from above."""
    if "track_position" not in run:
        return None
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    side, above = figure.subplots(2, height_ratios=(3, 2))
    if "mesh_position" in run:
        x, y, z = run["mesh_position"].values.T
        side.plot(run["mesh_chainage"], z, ".", color=OWN, ms=2, label="nodes of the structure")
        above.plot(x, y, ".", color=OWN, ms=2)
    (x, y, z), chainage = run["track_position"].values.T, run["track_chainage"].values
    side.plot(chainage, z, color=RIGID, label="track")
    above.plot(x, y, color=RIGID)
    supports = run["support_chainage"].values
    side.plot(supports, np.interp(supports, chainage, z), "v", color="0.3", label="supports")
    side.set(title="Elevation", xlabel="Chainage, m", ylabel="Global z, m")
    above.set(title="Plan", xlabel="Global x, m", ylabel="Global y, m")
    for panel in (side, above):
        panel.set_aspect("equal", adjustable="datalim")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure


@matplotlib.rc_context(GRID_STYLE)
def deck_plan(run: xr.Dataset, verdict: Mapping[str, Any]) -> Figure | None:
    """The ballast on a plan of the deck, and the place of the verdict on its acceleration.

    If the run has an envelope of that acceleration, it colours the ballast.
    """
    if "strip_track" not in run or "offset_left_m" not in (place := verdict["place"]):
        return None
    figure = Figure(figsize=(10, 3.8))
    panel = figure.add_axes((0.075, 0.21, 0.82, 0.71))
    edges = np.array([run["outline_chainage"], run["outline_left"]])
    for number, outline in enumerate(
        np.split(edges, np.cumsum(run["strip_outline"].values)[:-1], 1)
    ):
        panel.fill(*outline, fc="0.93", ec="0.3", lw=0.8, label=None if number else "deck")
    envelope = run.get("ballast_envelope", xr.zeros_like(run["ballast_chainage"]))
    columns = [run[f"ballast_{name}"] for name in ("chainage", "left", "offset")] + [envelope]
    shapes = np.column_stack([run["strip_along"], run["strip_across"]])
    strips = np.split(np.array(columns), np.cumsum(shapes.prod(axis=1))[:-1], axis=1)
    centres: dict[int, list[Array]] = {}
    for track, shape, strip in zip(run["strip_track"].values, shapes, strips, strict=True):
        x, y, offsets, peaks = strip.reshape(4, *shape)
        if "ballast_envelope" in run:
            scale: dict[str, Any] = {"cmap": "YlOrBr", "vmin": 0, "vmax": verdict["value"] or 1.0}
            colours = panel.pcolormesh(x, y, peaks, shading="gouraud", **scale)
        rim = [np.concatenate([a[0], a[:, -1], a[-1, ::-1], a[::-1, 0]]) for a in (x, y)]
        panel.plot(*rim, color=OWN, lw=0.8, label=None if centres else "ballast")
        centres.setdefault(int(track), []).append(np.array([x, y - offsets]).mean(axis=2))
    lines = {track: np.hstack(pieces) for track, pieces in centres.items()}
    for number, (track, (x, y)) in enumerate(lines.items()):
        panel.plot(x, y, "-.", color="0.2", lw=0.8, label=None if number else "track")
        box = {"fc": "white", "ec": "none", "alpha": 0.7, "pad": 1}
        name = str(run["track_name"].values[track - 1]) or f"track {track}"
        panel.annotate(
            name, (x[0], y[0]), (6, 4), textcoords="offset points", bbox=box, parse_math=False
        )
    left = np.interp(place["chainage_m"], *lines[place["track"]]) + place["offset_left_m"]
    panel.plot(place["chainage_m"], left, "o", color=LIMIT, mec="white", ms=10, label="peak")
    if "support_chainage" in run:
        supports = run["support_chainage"].values
        panel.plot(supports, np.zeros(len(supports)), "v", color="0.3", label="supports")
    if "ballast_envelope" in run:
        figure.colorbar(colours, figure.add_axes((0.91, 0.21, 0.015, 0.71)), label="m/s²").ax.grid(
            visible=False
        )
    panel.use_sticky_edges = False
    panel.margins(0.02, 0.06)
    panel.grid(visible=False)
    panel.set(xlabel="Chainage, m", ylabel="Left of the first train's track, m")
    title = f"Deck acceleration: {verdict['value']:.3g} m/s² {place_in_words(place)}"
    panel.set_title(title, parse_math=False)
    figure.legend(loc="lower center", ncols=5, frameon=False)
    return figure


@matplotlib.rc_context(GRID_STYLE)
def spectra(run: xr.Dataset) -> Figure | None:
    """Amplitude spectra of deck, car body and wheel, each for the one that varies most."""
    rows = []
    if "deck_acceleration" in run:
        deck = run["deck_acceleration"]
        rows.append([(deck.sel(axis=a), f"Deck acceleration, {a}", "m/s²") for a in "yz"])
    if "car" in run:
        cars = car_accelerations(run, PLACES[0])
        rows.append([(cars.sel(axis=a), f"Car body acceleration, {a}", "m/s²") for a in "yz"])
    if "offload" in run:
        rows.append([(run[force], f"Wheel force {force}", "kN") for force in "YQ"])
    if not rows or run.sizes["time"] < _FEWEST_ROWS:
        return None
    figure = Figure(figsize=(10, 0.6 + 1.9 * len(rows)), layout=GridLayout())
    panels = figure.subplots(len(rows), 2, sharex=True, squeeze=False)
    for panel, (history, title, unit) in zip(
        panels.flat, [c for r in rows for c in r], strict=True
    ):
        values = _most_varying(history) / (1e3 if unit == "kN" else 1.0)
        frequencies = fft.rfftfreq(len(values), run.attrs["step_s"])
        amplitudes = amplitude_spectrum(values)[1:] + 1e-12
        drawn = drawn_rows(amplitudes, logarithmic=True)
        panel.loglog(frequencies[1:][drawn], amplitudes[drawn], color=OWN)
        top = amplitudes.max(initial=1e-12, where=np.isfinite(amplitudes))  # A run may overflow.
        panel.set(title=title, ylabel=unit, ylim=top * np.array([0.1**_DECADES, 2]))
        panel.minorticks_off()
        for axis in (panel.xaxis, panel.yaxis):
            axis.set_major_formatter("{x:g}")
        if title.startswith("Deck"):
            panel.axvline(run.attrs["deck_cutoff_hz"], color=LIMIT, lw=0.8, ls="--")
    for panel in panels[-1]:
        panel.set_xlabel("Frequency, Hz")
    return figure


def amplitude_spectrum(values: Array) -> Array:
    """The amplitudes of a history about its mean, at `rfftfreq`, under a Tukey window."""
    count = len(values)
    from_the_ends = np.minimum(np.arange(count), count - np.arange(count)) / count
    window = np.sin(np.pi / 2 * np.minimum(from_the_ends / _TAPER, 1.0)) ** 2
    amplitudes = 2 * np.abs(fft.rfft(window * (values - values.mean()))) / window.sum()
    amplitudes[-1] /= np.sqrt(2) if count % 2 == 0 else 1.0  # It has no mirror image.
    return amplitudes


def _most_varying(history: xr.DataArray) -> Array:
    """The column of a history that varies most, with zeros for what is not finite."""
    best = np.zeros(len(history))
    for group in blocks(history.shape[1], history[:, 0].size):
        values = history.variable[:, group].values.reshape(len(history), -1)
        columns = np.column_stack([best, np.nan_to_num(values, posinf=0, neginf=0)])
        best = columns[:, columns.std(axis=0).argmax()]
    return best


@matplotlib.rc_context(GRID_STYLE)
def mode_shapes(run: xr.Dataset) -> Figure | None:
    """The lowest modes along the first track."""
    if "mode" not in run:
        return None
    count = min(DRAWN_MODES, run.sizes["mode"])
    rows = -(-count // 3)
    figure = Figure(figsize=(10, 0.8 + 1.1 * rows), layout=GridLayout())
    panels = figure.subplots(rows, 3, sharex=True, squeeze=False)
    labels = ("longitudinal", "lateral", "vertical", f"roll x {TORSION_RADIUS:g} m")
    for index, panel in enumerate(panels.flat[:count]):
        mode = run.isel(mode=index)
        roll = TORSION_RADIUS * mode["mode_rotation"].values[:, :1]
        shape = np.hstack([mode["mode_displacement"].values, roll])
        shape /= np.abs(shape).max() or 1.0
        for line, label, colour in zip(
            shape.T, labels, (GUIDE, RIGID, OWN, "#38761d"), strict=True
        ):
            panel.plot(run["mode_chainage"], line, color=colour, label=None if index else label)
        title = f"{index + 1}: {mode['mode_frequency'].item():.3g} Hz, {mode['mode_kind'].item()}"
        panel.set(title=title, yticks=[], ylim=(-1.1, 1.1))
    for panel in panels.flat[count:]:
        panel.set_visible(False)
    for panel in panels[-1]:
        panel.set_xlabel("Chainage, m")
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure
