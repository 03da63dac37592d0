"""The common parts of all figures: colours, style, the thinning of long lines, and PNG."""

from __future__ import annotations

import io
import warnings
from typing import TYPE_CHECKING

import numpy as np

from dolfinx_vbi._vectors import Array, Indices

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OWN, RIGID, LIMIT, GUIDE = "#0b5394", "#e69138", "#cc0000", "0.6"
"""The colours of a run, of that on rigid ground, of limits and of guide lines."""

STYLE: dict = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.xmargin": 0,
    "grid.color": "0.92",
    "lines.linewidth": 1.0,
}

GRID_STYLE: dict = STYLE | {"axes.titley": 1.0}
"""The style of a run's figures. Seeking a title's height would measure all ticks once more."""

_DRAWN_STRETCHES = 2000
_DPI, _COMPRESSION = 110, 3


def drawn_rows(values: Array, logarithmic: bool = False) -> Indices:
    """The few rows that draw a line of values as all would: the extremes of short stretches."""
    if len(values) <= 4 * _DRAWN_STRETCHES:
        return np.arange(len(values))
    spacing = np.geomspace if logarithmic else np.linspace
    ends = np.unique(spacing(1, len(values), _DRAWN_STRETCHES).astype(int))
    starts, rows = np.append(0, ends[:-1]), [np.array([0, len(values) - 1])]
    for extreme in (np.minimum, np.maximum):
        # A NaN spreads to its stretch's extreme, so that the line has a gap there.
        levels = np.repeat(extreme.reduceat(values, starts), np.diff(starts, append=len(values)))
        found = np.flatnonzero((values == levels) | np.isnan(values))
        rows.append(found[np.searchsorted(found, starts)])
    return np.unique(np.concatenate(rows))


def png(figure: Figure) -> bytes:
    """A figure as the contents of a PNG file."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    # `savefig` would go through all artists twice.
    own_canvas, own_dpi = figure.canvas, figure.dpi
    canvas = FigureCanvasAgg(figure)
    try:
        figure.dpi = _DPI
        with io.BytesIO() as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            canvas.print_png(file, pil_kwargs={"compress_level": _COMPRESSION})
            return file.getvalue()
    finally:
        figure.dpi = own_dpi  # First, or a window that shows the figure would be resized.
        figure.set_canvas(own_canvas)
