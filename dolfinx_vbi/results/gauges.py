"""A nonlinear structure's gauges and energies, and the figure of their hysteresis loops."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

if TYPE_CHECKING:
    from dolfinx_vbi.solver.gauges import Readings

_COLUMNS, _MOST_LOOPS = 3, 6
_AS_GIVEN = "unit of the gauge"
_THOUSANDTHS = {"1": "Strain, mm/m", "1/m": "Curvature, 1/km", "m": "mm", "rad": "mrad"}


def add_readings(dataset: xr.Dataset, readings: Readings) -> None:
    """Add the energies, and the gauges if there are any."""
    for name, history in zip(("stored", "dissipated"), readings.energies.T, strict=True):
        attributes = {"units": "J", "long_name": f"energy {name} in the structure"}
        dataset[f"{name}_energy"] = ("time", history, attributes)
    if not readings.gauges:
        return
    names, *units = map(list, zip(*readings.gauges, strict=True))
    # Two bearings between the same joints have the same name.
    names = [
        f"{name} ({n + 1})" if (n := names[:i].count(name)) else name
        for i, name in enumerate(names)
    ]
    dataset.coords["gauge"] = ("gauge", names, {"units": "1", "long_name": "what is measured"})
    for index, quantity in enumerate(("force", "deformation")):
        attributes = {"units": _AS_GIVEN, "long_name": f"{quantity} at the gauge"}
        dataset[f"gauge_{quantity}"] = (("time", "gauge"), readings.values[..., index], attributes)
        attributes = {"units": "1", "long_name": f"unit of the gauge's {quantity}"}
        dataset[f"gauge_{quantity}_unit"] = ("gauge", units[index], attributes)


def hysteresis(run: xr.Dataset, colour: str) -> Figure:
    """Force against deformation at the gauges on which most work is done, to and fro."""
    force, deformation = run["gauge_force"].values, run["gauge_deformation"].values
    work = np.abs((force - force[0])[1:] * np.diff(deformation, axis=0)).sum(axis=0)
    units = run["gauge_deformation_unit"].values
    # The work on a section is per metre and that on a bearing is not, so the kinds take turns.
    ranks = [(work[units == unit] > own).sum() for own, unit in zip(work, units, strict=True)]
    chosen = np.argsort(ranks, kind="stable")[:_MOST_LOOPS]
    rows = -(-len(chosen) // _COLUMNS)
    figure = Figure(figsize=(10, 0.5 + 2.8 * rows), layout="constrained")
    for place, index in enumerate(chosen, start=1):
        panel, gauge = figure.add_subplot(rows, _COLUMNS, place), run.isel(gauge=index)
        panel.plot(1e3 * deformation[:, index], 1e-3 * force[:, index], color=colour)
        panel.set_title(gauge["gauge"].item(), fontsize=8)
        unit = gauge["gauge_deformation_unit"].item()
        panel.set_xlabel(_THOUSANDTHS.get(unit, f"0.001 {unit}"))
        panel.set(ylabel=f"k{gauge['gauge_force_unit'].item()}", xmargin=0.05)
    figure.suptitle("Force against deformation where the structure works hardest")
    return figure
