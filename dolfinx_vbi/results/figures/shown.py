"""Figures that show themselves, in a notebook or in a window, without pyplot's global state."""

import base64
import sys
from html import escape

from matplotlib.figure import Figure

from dolfinx_vbi.results.figures.style import png


class _ShownFigure(Figure):
    def _repr_png_(self) -> bytes:
        return png(self)

    def show(self, warn: bool = True) -> None:
        """Display the figure under a notebook's cell, or else in one of pyplot's windows."""
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        if hasattr(shell, "kernel"):
            sys.modules["IPython.display"].display(self)
            return
        from matplotlib import pyplot

        if self.canvas.manager is None:
            pyplot.figure(FigureClass=lambda **_: self)  # type: ignore[arg-type]
        pyplot.show()


class Figures(dict[str, Figure]):
    """Figures by name, which a notebook shows one below the other."""

    def _repr_html_(self) -> str:
        return "".join(
            f"<p><strong>{escape(name)}</strong></p>"
            f'<img alt="{escape(name)}" src="data:image/png;base64,'
            f'{base64.b64encode(png(figure)).decode()}">'
            for name, figure in self.items()
        )


def displayable(figure: Figure) -> Figure:
    """The same figure, made to show itself."""
    figure.__class__ = _ShownFigure
    return figure
