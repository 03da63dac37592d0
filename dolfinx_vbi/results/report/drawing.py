"""A run's figures as PNG, drawn on other cores beside the rest of the work where that is safe."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache, partial
from importlib import import_module
from typing import TYPE_CHECKING

from dolfinx_vbi._process.forking import beside, can_fork
from dolfinx_vbi._process.garbage import collection_paused
from dolfinx_vbi.results.figures.style import png

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Images = Callable[[], Mapping[str, bytes]]
"""A function that waits for some figures, and gives them as PNG by name."""


@contextmanager
def drawing(figures: Callable[[], Mapping[str, Figure]], is_awaited: bool) -> Iterator[Images]:
    """A block beside which figures are made and drawn: on two cores, if little else is to do."""
    if can_fork():
        with collection_paused():  # Once, and not in each copy of the process.
            import_module("matplotlib.figure")
            import_module("matplotlib.backends.backend_agg")
    draw = _in_halves if is_awaited else as_png
    with beside(lambda: draw(figures())) as images:
        yield cache(images)


def as_png(figures: Mapping[str, Figure]) -> dict[str, bytes]:
    """Figures as PNG, drawn here and now."""
    return {name: png(figure) for name, figure in figures.items()}


def _in_halves(figures: Mapping[str, Figure]) -> dict[str, bytes]:
    if len(figures) < 2:
        return as_png(figures)
    by_size = sorted(figures.items(), key=lambda named: -len(named[1].axes))
    with beside(partial(as_png, dict(by_size[::2]))) as others:
        images = as_png(dict(by_size[1::2])) | others()
    return {name: images[name] for name in figures}
