"""The page with the picture of a model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.results.picture.layers import Layer
from dolfinx_vbi.results.picture.measures import unit
from dolfinx_vbi.results.picture.regions import TRACK, region_layers
from dolfinx_vbi.results.picture.symbols import connection_layers, mass_layers
from dolfinx_vbi.results.picture.tracks import DrawnTrack, stretch_beside, track_layers
from dolfinx_vbi.results.report.page import render
from dolfinx_vbi.structure.builders.described import Description

_IN_THE_LEGEND = ("name", "colour", "facts", "is_shown", "hatches")


class Picture:
    """The picture of a model and its tracks. It is not collective.

    Args:
        title: The page's heading.
        model: The structure as it was given, or None for rigid ground.
        tracks: The tracks. The standard views go by the first.
        gravity: Its acceleration (3,), m/s^2, global axes.

    Attributes:
        layers: What is drawn, to which more may be added.
    """

    def __init__(
        self,
        title: str,
        model: Description | None,
        tracks: Sequence[DrawnTrack],
        gravity: ArrayLike,
    ) -> None:
        self._title, self._gravity = title, unit(np.array(gravity, dtype=float))
        self.layers: list[Layer] = []
        if model:
            self.layers = [*region_layers(model), *connection_layers(model), *mass_layers(model)]
        drawn = [shape.points for layer in self.layers for shape in layer.shapes]
        points = np.vstack([np.zeros((0, 3)), *drawn])
        if not len(points):
            points = tracks[0].track.alignment.frames([0, 100])[0] if tracks else np.zeros((1, 3))
        self.layers += track_layers(tracks, points)
        self._origin, self._basis = points.mean(axis=0).round(), _basis(tracks, points)

    @phase("drawing the picture")
    def html(self, summary: str = "", refusal: str = "") -> str:
        """The page, with the text of the case's check or else the reason that it was refused."""
        texts = {"title": self._title, "summary": summary, "refusal": refusal}
        return render("picture.html", **texts, **self.view())

    def view(self) -> dict[str, Any]:
        """The `legend` and the `scene` that picture_view.html shows, as plain data."""
        legend: dict[str, list[tuple[int, dict[str, Any]]]] = {}
        for number, layer in enumerate(self.layers):
            entry = {key: getattr(layer, key) for key in _IN_THE_LEGEND}
            legend.setdefault(layer.heading, []).append((number, entry))
        # Hundreds of regions must not push the supports out of sight.
        order = sorted(legend, key=lambda heading: (len(legend[heading]) > 12, heading == TRACK))
        scene = {
            "origin": self._origin.tolist(),
            "basis": self._basis.tolist(),
            "gravity": self._gravity.tolist() if self._gravity.any() else None,
            "layers": [layer.encoded(self._origin) for layer in self.layers],
        }
        return {"legend": {heading: legend[heading] for heading in order}, "scene": scene}


def _basis(tracks: Sequence[DrawnTrack], points: Array) -> Array:
    """Rows (3, 3) that point forward, left and up, as the first track does amid the model."""
    if not tracks:
        return np.eye(3)
    line = tracks[0].track.alignment
    up = np.asarray(line.axes, dtype=float)[:, 2]
    left = unit(np.cross(up, line.frames(np.mean(stretch_beside(line, points)))[1][0, :, 0]))
    return np.array([np.cross(left, up), left, up])
