"""The part of a run's report on its wind and its earthquake."""

import json
from typing import Any

import matplotlib
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from dolfinx_vbi.results.figures.grid_layout import GridLayout
from dolfinx_vbi.results.figures.style import GRID_STYLE, LIMIT, OWN, RIGID, png


def hazard_section(run: xr.Dataset) -> dict[str, Any]:
    """The `lines` of text by heading, and the response `spectra` as PNG if there are any."""
    figure = response_spectra(run)
    return {"lines": json.loads(run.attrs.get("hazards", "{}")), "spectra": figure and png(figure)}


@matplotlib.rc_context(GRID_STYLE)
def response_spectra(run: xr.Dataset) -> Figure | None:
    """The response spectrum of each component of the ground's motion, against the design one."""
    if "response_spectrum" not in run:
        return None
    periods, spectra = run["response_period"].values, run["response_spectrum"]
    if not (axes := [axis for axis in "xyz" if spectra.sel(axis=axis).any()]):
        return None
    figure = Figure(figsize=(10, 3.6), layout=GridLayout())
    panels = figure.subplots(1, len(axes), sharey=True, squeeze=False)[0]
    for panel, axis in zip(panels, axes, strict=True):
        own = spectra.sel(axis=axis).values
        if (own != own[:, :1]).any():
            low, high = own.min(axis=1), own.max(axis=1)
            panel.fill_between(periods, low, high, color=OWN, alpha=0.2, lw=0, label="all supports")
        panel.plot(periods, own[:, 0], color=OWN, label="first support")
        met = run["response_spectrum_met"].sel(axis=axis)
        panel.plot(periods, met, color=RIGID, ls=":", label="the same, up to the end of the run")
        if "design_spectrum" in run:
            target = run["design_spectrum"].sel(axis=axis)
            panel.plot(periods, target, color=LIMIT, ls="--", label="design spectrum")
        panel.set(title=f"Along the earthquake's {axis}", xlabel="Period, s", xscale="log")
        panel.xaxis.set_major_formatter(FuncFormatter(lambda period, _: f"{period:g}"))
        panel.tick_params(which="minor", labelbottom=False)
    label = f"Pseudo-acceleration at {100 * spectra.attrs['damping_ratio']:g} %, m/s²"
    panels[0].set(ylabel=label, ylim=(0, None))
    legend = {
        label: line
        for panel in panels
        for line, label in zip(*panel.get_legend_handles_labels(), strict=True)
    }
    figure.legend([*legend.values()], [*legend], loc="outside lower center", ncols=4, frameon=False)
    return figure
