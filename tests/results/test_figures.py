"""The quick ways of drawing, against matplotlib's and SciPy's own."""

import io
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from dolfinx_vbi.results.figures.grid_layout import GridLayout
from dolfinx_vbi.results.figures.style import GRID_STYLE, drawn_rows, png
from dolfinx_vbi.results.report.figures import amplitude_spectrum


@matplotlib.rc_context(GRID_STYLE)
def sheet(layout, size=(10, 5)):
    figure = Figure(figsize=size, layout=layout)
    panels = figure.subplots(2, 2, sharex=True, height_ratios=(3, 2))
    for panel, top in zip(panels.flat, (1, -12345.6, 3e9, 0.00123), strict=True):
        panel.plot([0, 1000], [0, top], label="line")
        panel.set(title="A title\nin two lines" if top == 1 else "A title", ylabel="m/s²")
    panels[1, 0].set_xlabel("Time, s")
    panels[1, 1].set_visible(False)
    figure.suptitle("A heading\nin two lines")
    figure.legend(loc="outside lower center", ncols=4)
    return figure


def positions(figure):
    FigureCanvasAgg(figure).draw()
    return np.array([panel.get_position().extents for panel in figure.axes[:3]])


def test_a_grid_lies_about_as_the_constrained_layout_puts_it_and_nothing_overlaps():
    figure = sheet(GridLayout())
    quick, constrained = positions(figure), positions(sheet("constrained"))
    assert 1e-4 < np.abs(quick - constrained).max() < 0.03
    boxes = [part.get_tightbbox() for part in (*figure.axes[:3], *figure.legends, *figure.texts)]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    factor = figure.axes[2].yaxis.get_offset_text()
    assert factor.get_text() == "1e9"
    assert factor.get_window_extent().x1 <= figure.axes[2].bbox.x0 + 1e-6


def test_a_grid_to_which_a_user_adds_is_laid_out_by_matplotlib():
    figures = sheet(GridLayout()), sheet("constrained")
    for figure in figures:
        figure.axes[0].twinx().set_ylabel("On the right")
    assert_allclose(*map(positions, figures), atol=1e-6)


def test_a_png_has_the_pixels_of_savefig_and_leaves_the_figure_as_it_was():
    figure = sheet(GridLayout(), (5, 3))
    canvas, dpi, image = figure.canvas, figure.dpi, png(figure)
    assert figure.canvas is canvas and figure.dpi == dpi
    figure.savefig(saved := io.BytesIO(), format="png", dpi=110)
    assert_array_equal(imread(io.BytesIO(image)), imread(io.BytesIO(saved.getvalue())))


@pytest.mark.parametrize("logarithmic", [False, True])
def test_the_drawn_rows_are_the_extremes_of_each_stretch(logarithmic):
    values = np.random.default_rng(0).normal(size=20_011).round(1)
    values[[5, 700, 9000, 9001]] = np.nan, np.inf, np.nan, -np.inf
    spacing = np.geomspace if logarithmic else np.linspace
    ends = np.unique(spacing(1, len(values), 2000).astype(int))
    rows = [0, len(values) - 1]
    for first, stretch in zip([0, *ends], np.split(values, ends[:-1]), strict=False):
        rows += [first + stretch.argmin(), first + stretch.argmax()]
    assert_array_equal(drawn_rows(values, logarithmic), np.unique(rows))


@pytest.mark.parametrize("count", [16, 17, 1000, 1003])
def test_the_spectrum_is_that_of_the_periodogram(count):
    values = 3 + np.random.default_rng(0).normal(size=count)
    _, power = signal.periodogram(values, window=("tukey", 0.2), scaling="spectrum")
    assert_allclose(amplitude_spectrum(values)[1:], np.sqrt(2 * power[1:]), rtol=1e-9)
