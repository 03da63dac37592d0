"""The figure of users' own channels."""

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from dolfinx_vbi.results.figures.grid_layout import GridLayout
from dolfinx_vbi.results.figures.style import GRID_STYLE, OWN, drawn_rows
from dolfinx_vbi.results.wording import everyday_unit

_MOST_PANELS, _MOST_LINES = 8, 8


@matplotlib.rc_context(GRID_STYLE)
def user_channels(run: xr.Dataset) -> dict[str, Figure]:
    """The figure "channels", with a panel for each of the first few, if the run has any."""
    names = [str(name) for name in run.data_vars if str(name).startswith("channel_")]
    if not names:
        return {}
    count, time = min(len(names), _MOST_PANELS), run["time"].values
    figure = Figure(figsize=(10, 0.7 + 1.9 * count), layout=GridLayout())
    panels = figure.subplots(count, sharex=True, squeeze=False)[:, 0]
    for panel, name in zip(panels, names, strict=False):
        history = run[name]
        factor, unit = everyday_unit(history.attrs["units"])
        columns = factor * history.values.reshape(len(time), -1).T
        for index, column in zip(
            np.ndindex(history.shape[1:]), columns[:_MOST_LINES], strict=False
        ):
            rows = drawn_rows(column)
            panel.plot(time[rows], column[rows], color=None if index else OWN, label=str([*index]))
        if history.ndim > 1:
            panel.legend(ncols=_MOST_LINES, frameon=False)
        some = f" ({_MOST_LINES} of {len(columns)})" * (len(columns) > _MOST_LINES)
        panel.set(title=history.attrs["long_name"] + some, ylabel=unit)
    panels[-1].set_xlabel("Time, s")
    if len(names) > count:
        figure.suptitle(f"The first {count} of {len(names)} channels")
    return {"channels": figure}
