"""The view of the bridge in a sweep's report."""

from collections.abc import Mapping
from contextlib import closing
from typing import Any, NamedTuple

import xarray as xr

from dolfinx_vbi.case import Case
from dolfinx_vbi.results.figures.style import png
from dolfinx_vbi.results.report.mode_tables import ModeTables, mode_tables
from dolfinx_vbi.results.survey.track_modes import add_modes
from dolfinx_vbi.simulation import Simulation
from dolfinx_vbi.solver import Stepping


class BridgeView(NamedTuple):
    """The bridge of the run that governs the deck's acceleration.

    Attributes:
        plan: The deck in plan with the place of the peak, as the contents of a PNG file.
        modes: The tables of its modes and spans.
        stepping: The settings that were in force.
    """

    plan: bytes | None = None
    modes: ModeTables | None = None
    stepping: Stepping | None = None


def view_bridge(case: Case, verdict: Mapping[str, Any]) -> BridgeView:
    """The view of a case with a deck, for the verdict on its acceleration."""
    from dolfinx_vbi.results.report.figures import deck_plan  # It loads matplotlib.

    settings = case.stepping, case.filters, case.limits, case.survey
    with closing(Simulation(case.crossing, *settings, {}, "")) as simulation:
        scene, points = simulation.scene, simulation.points
    assert points
    drawing = xr.Dataset(points.drawing | {"support_chainage": ("support", scene.spans.supports)})
    if scene.modes:
        add_modes(drawing, scene.modes)
    figure = deck_plan(drawing, verdict)
    return BridgeView(png(figure) if figure else None, mode_tables(drawing), simulation.stepping)
