"""The figure of a vehicle's roots over speed."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from dolfinx_vbi.results.figures.style import LIMIT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from dolfinx_vbi.solver.hunting.linear_vehicle import RootLocus

_KMH = 3.6
# Hunting and the body's modes lie below this frequency, Hz, and this damping ratio, %.
_HIGHEST_FREQUENCY, _MOST_DAMPING = 15.0, 60.0


def plot_root_locus(locus: RootLocus, title: str = "") -> Figure:
    """The damping of each oscillating root against its frequency, and against the speed."""
    from matplotlib.figure import Figure

    from dolfinx_vbi.results.figures.shown import displayable

    roots = np.concatenate(locus.roots)
    speeds = _KMH * np.repeat(locus.speeds, [len(found) for found in locus.roots])
    frequency, damping = roots.imag / (2 * np.pi), -100 * roots.real / np.abs(roots)
    highest = max(_HIGHEST_FREQUENCY, 1.2 * frequency[damping < 0].max(initial=0.0))
    shown = (frequency <= highest) & (damping <= _MOST_DAMPING)
    speeds, frequency, damping = speeds[shown], frequency[shown], damping[shown]

    figure = Figure(figsize=(11, 5), layout="constrained")
    plane, over_speed = figure.subplots(1, 2, sharey=True)
    for panel, (x, x_label), (colour, colour_label), colours in (
        (plane, (frequency, "Frequency, Hz"), (speeds, "Speed, km/h"), "viridis"),
        (over_speed, (speeds, "Speed, km/h"), (frequency, "Frequency, Hz"), "plasma"),
    ):
        dots = panel.scatter(x, damping, c=colour, s=9, cmap=colours)
        figure.colorbar(dots, label=colour_label, location="bottom", aspect=40)
        panel.axhline(0.0, color=LIMIT, lw=0.8)
        panel.set(xlabel=x_label, xlim=(0, None), axisbelow=True)
        panel.grid(color="0.92")
    plane.set_ylabel("Damping, % of critical")
    if locus.critical_speed is not None and locus.critical_mode is not None:
        plane.plot(locus.critical_mode.frequency, 0.0, "o", color=LIMIT, fillstyle="none", ms=9)
        over_speed.axvline(_KMH * locus.critical_speed, color=LIMIT, lw=0.8, ls="--")
    figure.suptitle("\n".join(filter(None, [title, describe_stability(locus)])), parse_math=False)
    return displayable(figure)


def describe_stability(locus: RootLocus) -> str:
    """The critical speed in words, with its uncertainty on a second line."""
    speed, mode = locus.critical_speed, locus.critical_mode
    if speed is None or mode is None:
        return f"No small motion grows up to {_KMH * locus.speeds[-1]:.0f} km/h."
    motion = f"{mode.motion} at {mode.frequency:.2f} Hz"
    if speed == locus.speeds[0]:
        return f"Unstable already at {_KMH * speed:.1f} km/h, the lowest speed tried: {motion}."
    return (
        f"Linear critical speed {_KMH * speed:.1f} km/h ({speed:.2f} m/s): {motion}.\n"
        "With curved profiles, such as S1002, it may be about 10 % too high."
    )
