"""The figure of the contact on the profiles of wheels and rails, and of the wear along them."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.contact.wheel_rail import SIDES
from dolfinx_vbi.results.figures.style import LIMIT, OWN, RIGID
from dolfinx_vbi.results.storage.out_of_core import blocks, row_blocks

# A wheel and its rail are drawn so far apart, m.
_APART = 0.022
# A patch is taken as so many strips, whose shares of its load follow a parabola.
_STRIPS = np.linspace(-1, 1, 101)[1::2]
_SHARES = (1 - _STRIPS**2) / (1 - _STRIPS**2).sum()
_MOST_LINES = 150


class Spread(NamedTuple):
    """The means over a run of what a profile bears, between each two of its points.

    Attributes:
        points: The profile's y and z, m, (n + 1, 2).
        load: The normal force for each metre along the profile, N/m, (n,).
        wear: The wear number for each metre along the profile, N/m, (n,).
    """

    points: Array
    load: Array
    wear: Array


def most_worn_wheelset(run: xr.Dataset) -> int:
    """The number of the wheelset with the highest mean wear number."""
    total = sum(rows.sum(axis=(0, 2)) for _, rows in row_blocks(run["wear_number"]))
    return int(np.nan_to_num(total, nan=-1).argmax()) + 1


def spread_on(run: xr.Dataset, surface: str, wheelset: int, side: str) -> Spread:
    """The spread of one wheel's contact on the "wheel" or the "rail". Wheelsets count from one."""
    own = run.sel(wheelset=wheelset, side=side)
    points = own[f"{surface}_profile"].values
    arc = np.append(0.0, np.cumsum(np.hypot(*np.diff(points, axis=0).T)))
    position = "patch_position" + "_on_rail" * (surface == "rail")
    names = (position, "patch_half_width", "patch_normal_force", "patch_wear_number")
    sums, face = np.zeros((2, len(arc) - 1)), _face(points)
    for rows in blocks(run.sizes["time"], run.sizes["patch"] * len(_STRIPS)):
        values = np.array([own[name].variable[rows].values.ravel() for name in names])
        y, half_width, *borne = values[:, np.isfinite(values).all(axis=0)]
        places = np.interp(y, points[face, 0], arc[face])[:, None] + np.outer(half_width, _STRIPS)
        # Each strip is shared between the two nearest pieces of the profile.
        at = np.interp(places.ravel(), (arc[1:] + arc[:-1]) / 2, np.arange(len(arc) - 1))
        before = np.minimum(at.astype(int), len(arc) - 3)
        for total, amounts in zip(sums, borne, strict=True):
            shares = np.outer(amounts, _SHARES).ravel()
            total += np.bincount(before, shares * (before + 1 - at), len(total))
            total += np.bincount(before + 1, shares * (at - before), len(total))
    return Spread(points, *(sums / np.diff(arc) / run.sizes["time"]))


def contact_on_profiles(run: xr.Dataset) -> Figure:
    """Where the wheelset that wears most touches its rails, and the wear along all four."""
    wheelset = most_worn_wheelset(run)
    figure = Figure(figsize=(10, 7), layout="constrained")
    panels = figure.subplots(3, 2, sharex="col", sharey="row", height_ratios=(7, 4, 4))
    for (drawing, *curves), side in zip(panels.T, SIDES, strict=True):
        wheel, rail = (spread_on(run, surface, wheelset, side) for surface in ("wheel", "rail"))
        own = run.sel(wheelset=wheelset, side=side)
        shift = _draw_pair(drawing, own, wheel.points, rail.points)
        for name, spread, colour, moved in (("wheel", wheel, OWN, 0), ("rail", rail, RIGID, shift)):
            y = 1e3 * ((spread.points[1:, 0] + spread.points[:-1, 0]) / 2 + moved)
            for panel, values in zip(curves, (1e-6 * spread.load, 1e-3 * spread.wear), strict=True):
                panel.plot(y, values, color=colour, label=name)
        drawing.set(title=f"Wheelset {wheelset}, {side}, seen from behind")
        curves[0].set(title="Mean normal force along the profiles")
        curves[1].set(title="Mean wear number along the profiles")
        curves[1].set_xlabel("y of the wheel's profile, towards the field side, mm")
    for panel, order in zip(panels[0], (-1, 1), strict=True):
        panel.set_xlim(np.add(panel.dataLim.intervalx, (-3, 3))[::order])
    panels[0, 0].invert_yaxis()
    for panel, label in zip(panels[:, 0], ("mm", "kN/mm", "N/mm"), strict=True):
        panel.set_ylabel(label)
    for panel in panels[1:, 0]:
        panel.set_ylim(bottom=0)
    legend = panels[0, 0].get_legend_handles_labels()
    figure.legend(*legend, loc="outside lower center", ncols=3, frameon=False)
    return figure


def _face(points: Array) -> Indices:
    """The points of a profile along which y rises: not those under an overhang."""
    y, middle = points[:, 0], len(points) // 2
    hidden_before = y[:middle] > np.minimum.accumulate(y[middle::-1])[:0:-1]
    hidden_after = y[middle:] < np.maximum.accumulate(y[middle:])
    return np.flatnonzero(~np.append(hidden_before, hidden_after))


def _draw_pair(panel: Axes, own: xr.Dataset, wheel: Array, rail: Array) -> float:
    """Draw a wheel over its rail with a line for each contact, and return the rail's shift, m."""
    pairs = np.column_stack(
        [own[name].values.ravel() for name in ("patch_position", "patch_position_on_rail")]
    )
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    shift = float(np.median(pairs[:, 0] - pairs[:, 1])) if len(pairs) else -rail[:, 0].mean()
    # One line stands for all contacts within the same stretch of the wheel's profile.
    stretches = np.rint(_MOST_LINES * pairs[:, 0] / np.ptp(wheel[:, 0]))
    pairs = pairs[np.unique(stretches, return_index=True)[1]]
    ends = []
    for name, points, colour, y, moved in (
        ("wheel", wheel, OWN, pairs[:, 0], (0.0, 0.0)),
        ("rail", rail, RIGID, pairs[:, 1], (shift, _APART)),
    ):
        panel.plot(*(1e3 * (points + moved)).T, color=colour, lw=1.5, label=name)
        ends.append(1e3 * (np.column_stack([y, np.interp(y, *points[_face(points)].T)]) + moved))
    lines = list(np.stack(ends, axis=1))
    panel.add_collection(LineCollection(lines, color=LIMIT, lw=0.4, label="points that touched"))
    panel.set_aspect("equal")
    panel.grid(visible=False)
    return shift
