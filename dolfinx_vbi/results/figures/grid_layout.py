"""The layout of a grid of panels, at a fraction of the cost of matplotlib's constrained layout.

That one measures every artist twice, for the ticks depend on the panels' size. In a plain grid the
heights do not depend on the ticks, so they are set first, and each label is measured once.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.text import Text
from matplotlib.transforms import ScaledTranslation

from dolfinx_vbi._vectors import Array

# In points: around a panel, beside a label, a tick's length, and half a number at an axis' end.
_MARGIN, _GAP, _TICK, _OVERHANG = 3.0, 4.0, 3.5, 12.0
_LINE = 1.2  # The height of a line of text over its font's size.
_POINTS_PER_INCH = 72.0


class GridLayout(ConstrainedLayoutEngine):
    """A layout that is quick for a plain grid, and is the constrained one once more is added."""

    def execute(self, fig: Figure) -> Any:  # noqa: ANN401
        """Place the panels, between a heading above and a legend below."""
        return None if _is_plain(fig) and _Grid(fig).place() else super().execute(fig)


def _is_plain(figure: Figure) -> bool:
    """Whether each panel fills one cell of one grid, and has only its titles and axes around it."""
    cells = [panel.get_subplotspec() for panel in figure.axes]
    return (
        hasattr(figure.canvas, "get_renderer")
        and len({cell and cell.get_gridspec() for cell in cells}) == 1
        and len({cell.num1 for cell in cells if cell and cell.num1 == cell.num2}) == len(cells)
        and all(text.get_text() == figure.get_suptitle() for text in figure.texts)
        and all(
            panel.get_aspect() == "auto"
            and not (panel.get_legend() or panel.texts or panel.child_axes)
            and (panel.xaxis.label_position, panel.yaxis.label_position) == ("bottom", "left")
            for panel in figure.axes
        )
    )


class _Grid:
    """The visible panels of a plain grid. Lengths are in points, from the lower left corner."""

    def __init__(self, figure: Figure) -> None:
        self._figure, self._renderer = figure, figure.canvas.get_renderer()  # type: ignore[attr-defined]
        self._size = _POINTS_PER_INCH * figure.get_size_inches()
        cells: dict[Axes, Any] = {p: p.get_subplotspec() for p in figure.axes}
        self._spec = cells[figure.axes[0]].get_gridspec()
        self._cells = {
            panel: divmod(cell.num1, self._spec.ncols)
            for panel, cell in cells.items()
            if panel.get_visible()
        }

    def place(self) -> bool:
        """Place the panels and their labels. False if that leaves them no room."""
        below, above = np.zeros((2, self._spec.nrows))
        for panel, (row, _) in self._cells.items():
            below[row] = max(below[row], self._room_for(panel.xaxis))
            above[row] = max(above[row], self._room_for_titles(panel))
        legends = (self._extent(legend)[1, 1] for legend in self._figure.legends)
        start, end = max(legends, default=0.0), self._size[1] - self._room_for_heading()
        ratios = self._spec.get_height_ratios()[::-1]
        rows = _shared_out(start, end, below[::-1], above[::-1], ratios)[::-1]
        if (rows[:, 1] <= 0).any():
            return False
        left, right = np.zeros(self._spec.ncols), np.full(self._spec.ncols, _OVERHANG)
        for panel, (row, column) in self._cells.items():
            self._move(panel, np.array([0.0, self._size[0]]), rows[row])
            left[column] = max(left[column], self._room_for(panel.yaxis))
            # A common factor of the numbers would run into the title.
            panel.yaxis.get_offset_text().set_horizontalalignment("right")
        columns = _shared_out(0.0, self._size[0], left, right, self._spec.get_width_ratios())
        if (columns[:, 1] <= 0).any():
            return False
        for panel, (row, column) in self._cells.items():
            self._move(panel, columns[column], rows[row])
        return True

    def _room_for(self, axis: Axis) -> float:
        """The room that an axis takes beside its panel. Its label is put beyond its numbers."""
        across = int(axis is axis.axes.xaxis)
        is_numbered = any(tick.label1.get_visible() for tick in axis.get_major_ticks(1))
        numbers = self._thickness(_numbers(axis), across) if is_numbered else 0.0
        room = _TICK + (numbers and _GAP + numbers)
        x, y = np.eye(2)[across] * -(room + _GAP) / _POINTS_PER_INCH
        beyond = axis.axes.transAxes + ScaledTranslation(x, y, self._figure.dpi_scale_trans)
        axis.set_label_coords(*((0.5, 0.0) if across else (0.0, 0.5)), transform=beyond)
        label = self._thickness([axis.label], across)
        return room + (label and _GAP + label)

    def _room_for_titles(self, panel: Axes) -> float:
        lines = max(len(panel.get_title(at).splitlines()) for at in ("left", "center", "right"))
        size = max(t.get_fontsize() for t in panel.get_children() if isinstance(t, Text))
        return _GAP + max(lines, 0.5) * _LINE * float(size)

    def _room_for_heading(self) -> float:
        for heading in self._figure.texts:
            heading.set_y(1 - _MARGIN / self._size[1])
        return _MARGIN + self._thickness(self._figure.texts, 1)

    def _thickness(self, texts: Iterable[Text], direction: int) -> float:
        """The greatest width (0) or height (1) of some texts."""
        extents = (self._extent(text) for text in texts if text.get_text())
        return max((float(np.ptp(extent[:, direction])) for extent in extents), default=0.0)

    def _extent(self, artist: Any) -> Array:  # noqa: ANN401
        corners = artist.get_window_extent(self._renderer).get_points()
        return corners * _POINTS_PER_INCH / self._figure.dpi

    def _move(self, panel: Axes, along: Array, up: Array) -> None:
        """Put a panel where these starts and lengths say."""
        panel.set_position(tuple((np.column_stack([along, up]) / self._size).ravel()))
        panel.set_in_layout(True)  # Or the constrained layout would leave it alone.


def _numbers(axis: Axis) -> list[Text]:
    """The labels of the major ticks that lie within an axis' range."""
    low, high = sorted(axis.get_view_interval())
    slack, places = 1e-9 * (high - low), axis.get_majorticklocs()
    texts = axis.get_major_formatter().format_ticks(list(places))
    labels = []
    for tick, place, text in zip(axis.get_major_ticks(len(places)), places, texts, strict=True):
        if low - slack <= place <= high + slack:
            tick.label1.set_text(text)
            labels.append(tick.label1)
    return labels


def _shared_out(start: float, end: float, before: Array, after: Array, ratios: Any) -> Array:  # noqa: ANN401
    """The start and the length (n, 2) of panels in a line, with room `before` and `after` each."""
    before, after = before + _MARGIN, after + _MARGIN
    lengths = (end - start - before.sum() - after.sum()) * np.divide(ratios, sum(ratios))
    ends = start + np.cumsum(before + lengths + after)
    return np.column_stack([ends - after - lengths, lengths])
