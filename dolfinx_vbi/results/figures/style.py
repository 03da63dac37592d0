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

_DRAWN_STRETCHES = 2000


def drawn_rows(values: Array, logarithmic: bool = False) -> Indices:
    """The few rows that draw a line of values as all would: the extremes of short stretches."""
    if len(values) <= 4 * _DRAWN_STRETCHES:
        return np.arange(len(values))
    spacing = np.geomspace if logarithmic else np.linspace
    ends = np.unique(spacing(1, len(values), _DRAWN_STRETCHES).astype(int))
    rows = [0, len(values) - 1]
    for first, stretch in zip([0, *ends], np.split(values, ends[:-1]), strict=False):
        rows += [int(first + stretch.argmin()), int(first + stretch.argmax())]
    return np.unique(rows)


def png(figure: Figure) -> bytes:
    """A figure as the contents of a PNG file."""
    with io.BytesIO() as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.savefig(file, format="png", dpi=110)
        return file.getvalue()
