"""The figure of the hysteresis loops at a nonlinear structure's gauges."""

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.results.figures.grid_layout import GridLayout
from dolfinx_vbi.results.figures.style import OWN, drawn_rows

_COLUMNS, _MOST_LOOPS = 3, 6
_THOUSANDTHS = {"1": "Strain, mm/m", "1/m": "Curvature, 1/km", "m": "mm", "rad": "mrad"}


def hysteresis(run: xr.Dataset) -> Figure:
    """Force against deformation at the gauges on which most work is done, to and fro."""

    def loop(gauge: int) -> list[Array]:
        return [run.variables[f"gauge_{of}"][:, gauge].values for of in ("force", "deformation")]

    loops = map(loop, range(run.sizes["gauge"]))
    work = np.array([np.abs((f - f[0])[1:] * np.diff(d)).sum() for f, d in loops])
    units = run["gauge_deformation_unit"].values
    # The work on a section is per metre and that on a bearing is not, so the kinds take turns.
    ranks = [(work[units == unit] > own).sum() for own, unit in zip(work, units, strict=True)]
    chosen = np.argsort(ranks, kind="stable")[:_MOST_LOOPS]
    rows = -(-len(chosen) // _COLUMNS)
    figure = Figure(figsize=(10, 0.5 + 2.8 * rows), layout=GridLayout())
    for place, index in enumerate(chosen, start=1):
        panel, gauge = figure.add_subplot(rows, _COLUMNS, place), run.isel(gauge=index)
        force, deformation = loop(index)
        drawn = np.union1d(drawn_rows(force), drawn_rows(deformation))
        panel.plot(1e3 * deformation[drawn], 1e-3 * force[drawn], color=OWN)
        panel.set_title(gauge["gauge"].item(), fontsize=8)
        unit = gauge["gauge_deformation_unit"].item()
        panel.set_xlabel(_THOUSANDTHS.get(unit, f"0.001 {unit}"))
        panel.set(ylabel=f"k{gauge['gauge_force_unit'].item()}", xmargin=0.05)
    figure.suptitle("Force against deformation where the structure works hardest")
    return figure
