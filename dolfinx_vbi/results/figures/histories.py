"""The figures of a run, with the same crossing on rigid ground behind it."""

import textwrap
from collections.abc import Callable
from functools import partial
from typing import Any

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.contact.wheel_rail import SIDES
from dolfinx_vbi.results.figures.contact import contact_on_profiles, most_worn_wheelset
from dolfinx_vbi.results.figures.grid_layout import GridLayout
from dolfinx_vbi.results.figures.hysteresis import hysteresis
from dolfinx_vbi.results.figures.style import GRID_STYLE, GUIDE, LIMIT, OWN, RIGID, drawn_rows
from dolfinx_vbi.results.histories.cars import car_accelerations, car_places
from dolfinx_vbi.results.histories.probes import by_axis, histories_at, sensor_histories
from dolfinx_vbi.results.storage.out_of_core import by_rows, extremes, magnitudes

type _Pick = Callable[[xr.Dataset], xr.DataArray]

_DIRECTIONS = {"y": "Lateral", "z": "Vertical"}
_ENDINGS = {
    "failed": "INCOMPLETE: the solver gave up at t = {:.3f} s",
    "stopped": "STOPPED by the callback at t = {:.3f} s",
    "derailed": "DERAILMENT at t = {:.3f} s",
}
# Less than this range, in a panel's own unit, is round-off and is drawn as a flat line.
_LEAST_RANGE = 2e-3
_LEAST_SPEED = 1.0
_MOST_PROBES = 12
_PROBE_UNITS = {
    "Pa": (1e-6, "MPa"),
    "N m": (1e-3, "kN m"),
    "N m/m": (1e-3, "kN m/m"),
    "N": (1e-3, "kN"),
    "N/m": (1e-3, "kN/m"),
    "m": (1e3, "mm"),
}


def draw(run: xr.Dataset, rigid: xr.Dataset | None = None) -> dict[str, Figure]:
    """The figures that a run has data for, by name."""
    with matplotlib.rc_context(GRID_STYLE):
        sheets = {
            name: plot(run, rigid)
            for name, (plot, needs) in _PLOTS.items()
            if needs in run and _has_content(run, name)
        }
        if sensor_histories(run, "sensor"):
            sheets["sensors"] = _sensors(run, rigid)
        figures = {name: sheet.finish() for name, sheet in sheets.items()}
        if "wheel_profile" in run:
            figures["contact_profiles"] = contact_on_profiles(run)
        if sensor_histories(run, "connector"):
            figures["connectors"] = _connectors(run)
        return figures | ({"hysteresis": hysteresis(run)} if "gauge" in run.dims else {})


def _has_content(run: xr.Dataset, name: str) -> bool:
    if name == "wheel_gap":
        return bool((extremes(run["wheel_gap"])[1] > 0).any())
    return name != "body_accelerations" or bool(run["is_car_body"].any())


class _Sheet:
    """A grid of panels with one abscissa, one heading and one legend."""

    def __init__(self, run: xr.Dataset, rigid: xr.Dataset | None, rows: int, columns: int) -> None:
        self.run, self.rigid = run, rigid
        self.figure = Figure(figsize=(10, 1.3 + 1.9 * rows), layout=GridLayout())
        self.panels = self.figure.subplots(rows, columns, sharex=True, squeeze=False)
        self.is_along_track = _abscissa(run).name == "chainage"
        self.abscissa = "Chainage of the leading wheelset, m" if self.is_along_track else "Time, s"

    def history(self, panel: Axes, pick: _Pick, title: str, label: str) -> None:
        """Draw what `pick` takes from each run."""
        if self.rigid is not None:
            _draw(panel, self.rigid, pick(self.rigid), color=RIGID, label="rigid ground")
        name = "flexible bridge" if self.rigid is not None else None
        _draw(panel, self.run, pick(self.run), color=OWN, label=name)
        panel.set(title=title, ylabel=label)

    def finish(self) -> Figure:
        """Add supports, legend and heading."""
        for panel in self.panels.flat:
            low, high = panel.get_ylim()
            if high - low < _LEAST_RANGE:
                panel.set_ylim((low + high - _LEAST_RANGE) / 2, (low + high + _LEAST_RANGE) / 2)
            if self.is_along_track and "support_chainage" in self.run:
                _mark_supports(panel, self.run["support_chainage"].values)
        for panel in self.panels[-1]:
            panel.set_xlabel(self.abscissa)
        legend: dict[str, Artist] = {}
        for panel in self.panels.flat:
            handles, labels = panel.get_legend_handles_labels()
            legend |= dict(zip(labels, handles, strict=True))
        if legend:
            self.figure.legend(
                list(legend.values()),
                list(legend),
                loc="outside lower center",
                ncols=6,
                frameon=False,
            )
        endings = [
            prefix + _ENDINGS[run.attrs["status"]].format(run["time"].values[-1])
            for prefix, run in (("", self.run), ("On rigid ground: ", self.rigid))
            if run is not None and run.attrs["status"] in _ENDINGS
        ]
        lines = textwrap.wrap(self.run.attrs["title"], 110, max_lines=2) + endings
        if lines:
            self.figure.suptitle("\n".join(lines), color=LIMIT if endings else "black")
        return self.figure


def _mark_supports(panel: Axes, chainages: Array) -> None:
    """Draw a vertical line at each support, all as one artist that leaves the range as it is."""
    line = Line2D(
        np.repeat(chainages, 3),
        np.tile([0.0, 1.0, np.nan], len(chainages)),
        transform=panel.get_xaxis_transform(),
        color=GUIDE,
        lw=0.6,
        ls=":",
        label="supports",
    )
    panel.add_artist(line)


def _abscissa(run: xr.Dataset) -> xr.DataArray:
    """The leading wheelset's chainage if it tells the time: with one train that keeps moving."""
    if "chainage" not in run or "ground_point" in run.dims or run["wheelset_train"].max() > 1:
        return run["time"]
    chainage = run["chainage"].isel(wheelset=0)
    advance = np.abs(np.diff(chainage))
    return chainage if (advance > _LEAST_SPEED * run.attrs["step_s"]).all() else run["time"]


def _draw(panel: Axes, run: xr.Dataset, history: xr.DataArray, **style: Any) -> None:  # noqa: ANN401
    rows = drawn_rows(values := history.values)
    panel.plot(_abscissa(run).values[rows], values[rows], **style)


def _side_name(run: xr.Dataset, side: str) -> str:
    if "wind_velocity" in run and run["wheelset_train"].max() == 1:
        across = run["wind_velocity"].sel(axis="y") * (1 if side == "left" else -1)
        if (across > 1e-6).all() or (across < -1e-6).all():
            return f"{side} ({'leeward' if across[0] > 0 else 'windward'})"
    return side


def _picker(name: str, scale: float = 1.0, /, **labels: object) -> _Pick:
    return lambda run: scale * run[name].sel(labels)


def _governing(history: xr.DataArray, member: str) -> Any:  # noqa: ANN401
    """The label of the body, wheelset or other `member`, its second dimension, that is highest."""
    highest = np.nan_to_num(extremes(history)[1]).reshape(history.sizes[member], -1).max(axis=1)
    return history[member].values.item(int(highest.argmax()))


def _gust(run: xr.Dataset, rigid: xr.Dataset | None) -> _Sheet:
    sheet = _Sheet(run, None, 1, 1)
    panel = sheet.panels[0, 0]
    speed = run["wind_velocity"].reduce(np.linalg.norm, "axis")
    sheet.history(panel, lambda _: speed, "Wind speed at the leading wheelset", "m/s")
    panel.set_ylim(0, 1.1 * float(speed.max()) + _LEAST_RANGE)
    return sheet


def _ground(run: xr.Dataset, rigid: xr.Dataset | None) -> _Sheet:
    sheet = _Sheet(run, None, 3, 2)
    for panels, axis in zip(sheet.panels, "xyz", strict=True):
        quantities = (("acceleration", 1.0, "m/s²"), ("displacement", 1e3, "mm"))
        for panel, (name, scale, unit) in zip(panels, quantities, strict=True):
            pick = _picker(f"ground_{name}", scale, axis=axis, ground_point=1)
            sheet.history(panel, pick, f"Ground {name} along global {axis}, first support", unit)
    return sheet


def _wheel_forces(run: xr.Dataset, rigid: xr.Dataset | None) -> _Sheet:
    wheelsets = run["wheelset"].values[run["wheelset_bogie"].values == 1][:3]
    rows = [(force, wheelset) for force in "QY" for wheelset in wheelsets]
    sheet = _Sheet(run, rigid, len(rows), 2)
    for panels, (force, wheelset) in zip(sheet.panels, rows, strict=True):
        for panel, side in zip(panels, SIDES, strict=True):
            pick = _picker(force, 1e-3, wheelset=wheelset, side=side)
            title = f"Wheelset {wheelset}, {_side_name(run, side)}"
            sheet.history(panel, pick, title, f"{force}, kN")
            if force == "Q":
                static = run["static_wheel_load"].sel(wheelset=wheelset, side=side).item()
                panel.axhline(static / 1e3, color=GUIDE, lw=0.8, ls="--", label="static load")
    return sheet


def _safety(run: xr.Dataset, rigid: xr.Dataset | None) -> _Sheet:
    """Offload and Y/Q of the leading bogie and wheelset, and of those that govern."""
    rows = []
    for name, member, judged in (
        ("offload", "bogie", run["offload"]),
        ("nadal", "wheelset", by_rows(abs, run["nadal"])),
    ):
        governing = _governing(judged, member)
        rows += [(name, member, number) for number in sorted({1, governing})]
    sheet = _Sheet(run, rigid, len(rows), 2)
    for panels, (name, member, number) in zip(sheet.panels, rows, strict=True):
        limit, label = run[name].attrs.get("limit"), "Offload" if name == "offload" else "Y/Q"
        panels[1].sharey(panels[0])
        for panel, side in zip(panels, SIDES, strict=True):
            title = f"{member.capitalize()} {number}, {_side_name(run, side)}"
            sheet.history(panel, _picker(name, 1.0, **{member: number, "side": side}), title, label)
            for level in () if not limit else (limit,) if name == "offload" else (limit, -limit):
                panel.axhline(level, color=LIMIT, lw=0.8, ls="--", label="limit")
        panels[1].set_title(run[name].attrs["filter"], loc="right", fontsize=6, color="0.4")
    return sheet


def _wheel_gap(run: xr.Dataset, rigid: xr.Dataset | None) -> _Sheet:
    """The load and the height of both wheels of the wheelset that lifts highest."""
    wheelset = _governing(run["wheel_gap"], "wheelset")
    sheet = _Sheet(run, rigid if rigid is not None and "wheel_gap" in rigid else None, 2, 2)
    rows = (("Q", 1e-3, "Q, kN"), ("wheel_gap", 1e3, "Height above the rail, mm"))
    for panels, (name, scale, label) in zip(sheet.panels, rows, strict=True):
        panels[1].sharey(panels[0])
        for panel, side in zip(panels, SIDES, strict=True):
            pick = _picker(name, scale, wheelset=wheelset, side=side)
            sheet.history(panel, pick, f"Wheelset {wheelset}, {_side_name(run, side)}", label)
    return sheet


def _contact(run: xr.Dataset, rigid: xr.Dataset | None) -> _Sheet:
    """The contact of both wheels of the wheelset that wears most, and the highest lift of all."""
    worn, lifted = most_worn_wheelset(run), _governing(run["wheel_lift"], "wheelset")
    rows = (
        ("contact_position", 1e3, "Position on the wheel, mm"),
        ("contact_angle", 1.0, "Contact angle, rad"),
        ("wear_number", 1.0, "Wear number, N"),
        ("wheel_lift", 1e3, "Wheel lift, mm"),
    )
    sheet = _Sheet(run, rigid if rigid is not None and "wear_number" in rigid else None, 4, 2)
    for panels, (name, scale, label) in zip(sheet.panels, rows, strict=True):
        wheelset = lifted if name == "wheel_lift" else worn
        panels[1].sharey(panels[0])
        for panel, side in zip(panels, SIDES, strict=True):
            pick = _picker(name, scale, wheelset=wheelset, side=side)
            sheet.history(panel, pick, f"Wheelset {wheelset}, {_side_name(run, side)}", label)
    return sheet


def _body_accelerations(run: xr.Dataset, rigid: xr.Dataset | None) -> _Sheet:
    sheet, places = _Sheet(run, rigid, 2, 1), car_places(run)
    for panel, (axis, direction) in zip(sheet.panels.flat, _DIRECTIONS.items(), strict=True):
        peaks = np.array([magnitudes(car_accelerations(run, at).sel(axis=axis)) for at in places])
        at, car = np.unravel_index(peaks.argmax(), peaks.shape)
        body = run["car"].values[car]
        where = f"over its {places[at]}" if at else "at its centre of mass"
        title = f'{direction} acceleration of "{body}" {where}, unfiltered'
        sheet.history(
            panel, partial(_of_car, place=places[at], body=body, axis=axis), title, "m/s²"
        )
    return sheet


def _of_car(run: xr.Dataset, place: str, body: str, axis: str) -> xr.DataArray:
    return car_accelerations(run, place).sel(body=body, axis=axis)


def _sensors(run: xr.Dataset, rigid: xr.Dataset | None) -> _Sheet:
    """A row for each sensor, with a panel for each axis."""
    sensors = list(sensor_histories(run, "sensor").items())[:_MOST_PROBES]
    sheet = _Sheet(run, rigid, len(sensors), 3)
    for panels, (name, histories) in zip(sheet.panels, sensors, strict=True):
        for panel, axis in zip(panels, "xyz", strict=True):
            pick = _picker(str(histories["acceleration"].name), axis=axis)
            sheet.history(panel, pick, f"{name}, along {axis}", "m/s²")
    return sheet


def _connectors(run: xr.Dataset) -> Figure:
    """A row for each connector: force, stroke and their loop, in its busiest component."""
    connectors = list(sensor_histories(run, "connector").items())[:_MOST_PROBES]
    figure = Figure(figsize=(10, 0.4 + 2.1 * len(connectors)), layout=GridLayout())
    rows = figure.subplots(len(connectors), 3, squeeze=False)
    for (*histories, loop), (name, own) in zip(rows, connectors, strict=True):
        components = [
            (f"{way} {axis}" * bool(axis), force, by_axis(own[motion])[axis])
            for way, load, motion in (("along", "force", "stroke"), ("about", "moment", "rotation"))
            for axis, force in (by_axis(own[load]) if load in own else {}).items()
        ]
        way, force, stroke = max(
            components, key=lambda c: np.ptp(c[1].values) * np.ptp(c[2].values)
        )
        curves = 1e-3 * force.values, 1e3 * stroke.values
        labels = [
            f"{h.quantity.capitalize()}, {k}{h.units}" for h, k in ((force, "k"), (stroke, "m"))
        ]
        for panel, values, label in zip(histories, curves, labels, strict=True):
            drawn = drawn_rows(values)
            panel.plot(run["time"].values[drawn], values[drawn], color=OWN)
            panel.set(title=f"{name} {way}", xlabel="Time, s", ylabel=label)
        drawn = np.union1d(*map(drawn_rows, curves))
        loop.plot(curves[1][drawn], curves[0][drawn], color=OWN)
        loop.set(title=f"{name} {way}", xlabel=labels[1], ylabel=labels[0], xmargin=0.05)
    return figure


def _deck_panels(sheet: _Sheet) -> list[tuple[Axes, xr.DataArray, str, str]]:
    """The panels, each with its history of all deck points, its title and its unit."""
    quantities = (
        (by_rows(lambda rows: 1e3 * rows, sheet.run["deck_displacement"]), "displacement", "mm"),
        (sheet.run["deck_acceleration_filtered"], "acceleration (filtered)", "m/s²"),
    )
    return [
        (panel, motion.sel(axis=axis), f"{direction} {name}", unit)
        for panels, (motion, name, unit) in zip(sheet.panels, quantities, strict=True)
        for panel, (axis, direction) in zip(panels, _DIRECTIONS.items(), strict=True)
    ]


def _deck(run: xr.Dataset, rigid: xr.Dataset | None) -> _Sheet:
    sheet = _Sheet(run, None, 2, 2)
    for panel, motion, title, unit in _deck_panels(sheet):
        history = motion.sel(deck_point=_governing(by_rows(abs, motion), "deck_point"))
        place = f"at {history['deck_chainage'].item():g} m, where it is largest"
        _draw(panel, run, history, color=OWN)
        panel.set(title=f"{title} {place}", ylabel=unit)
    return sheet


def _deck_envelope(run: xr.Dataset, rigid: xr.Dataset | None) -> _Sheet:
    sheet = _Sheet(run, None, 2, 2)
    sheet.is_along_track, sheet.abscissa = True, "Chainage of the deck point, m"
    for panel, motion, title, unit in _deck_panels(sheet):
        points, (low, high) = run["deck_chainage"], extremes(motion)
        panel.fill_between(points, low, high, color=OWN, alpha=0.15, lw=0)
        panel.plot(points, low, ".-", points, high, ".-", color=OWN, label="extremes of the run")
        panel.plot(points, motion[0], color="0.3", ls="--", label="at the start")
        panel.set(title=title, ylabel=unit, xmargin=0.02)
    return sheet


def _probes(run: xr.Dataset, rigid: xr.Dataset | None) -> _Sheet:
    """A row for each probe, with a panel for each of the three most telling of its units."""
    names = run["probe"].values[:_MOST_PROBES].tolist()
    rows = [histories_at(run, name) for name in names]
    units = [[u for u in _PROBE_UNITS if any(h.units == u for h in r.values())][:3] for r in rows]
    sheet = _Sheet(run, None, len(names), max(map(len, units)))
    for panels, name, histories, own in zip(sheet.panels, names, rows, units, strict=True):
        for panel, unit in zip(panels, own, strict=False):
            scale, label = _PROBE_UNITS[unit]
            for quantity, history in histories.items():
                if history.units == unit:
                    _draw(panel, run, scale * history, label=quantity)
            panel.set(title=name, ylabel=label)
            panel.legend(fontsize=6, ncols=2, framealpha=0.6)
            for line in panel.lines:
                line.set_label(None)  # Or they would be in the sheet's legend too.
        for panel in panels[len(own) :]:
            panel.set_visible(False)
    return sheet


_PLOTS = {
    "gust": (_gust, "wind_velocity"),
    "ground": (_ground, "ground_acceleration"),
    "wheel_forces": (_wheel_forces, "offload"),
    "safety": (_safety, "offload"),
    "wheel_gap": (_wheel_gap, "wheel_gap"),
    "body_accelerations": (_body_accelerations, "is_car_body"),
    "deck": (_deck, "deck_displacement"),
    "deck_envelope": (_deck_envelope, "deck_displacement"),
    "probes": (_probes, "probe"),
    "contact": (_contact, "wheel_profile"),
}
NAMES = (*_PLOTS, "contact_profiles", "sensors", "connectors", "hysteresis")
