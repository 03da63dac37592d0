"""Our curves over the references', as small files that are the same on each run."""

import io
import math

from matplotlib.figure import Figure
from PIL import Image

_OURS, _REFERENCE = "#0b5394", "#f0b270"
# A reference of no more points than this is drawn as dots.
_FEW = 70


def draw(curves, file):
    """One panel for each curve."""
    columns = 3 if len(curves) == 3 else min(len(curves), 2)
    rows = math.ceil(len(curves) / columns)
    figure = Figure(figsize=(10, 0.5 + 2.3 * rows), layout="constrained")
    for index, curve in enumerate(curves, 1):
        panel = figure.add_subplot(rows, columns, index)
        style = {"marker": "o", "linestyle": ""} if len(curve.x) <= _FEW else {"linewidth": 3.5}
        panel.plot(curve.x, curve.reference, color=_REFERENCE, label="Reference", **style)
        panel.plot(curve.x, curve.ours, color=_OURS, linewidth=1, label="Ours")
        panel.set_title(curve.title, loc="left", fontsize=10)
        panel.set_xlabel(curve.x_label)
        if curve.logarithmic:
            panel.set(xscale="log", yscale="log")
    figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    image = io.BytesIO()
    figure.savefig(image, dpi=90)
    few_colours = Image.open(image).convert("RGB").quantize(32, Image.Quantize.MAXCOVERAGE)
    few_colours.save(file, optimize=True)
