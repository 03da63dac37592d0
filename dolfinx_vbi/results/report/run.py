"""The report of one run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import xarray as xr

from dolfinx_vbi.results.report.animation import animation_frames
from dolfinx_vbi.results.report.drawing import Images, as_png
from dolfinx_vbi.results.report.mode_tables import mode_tables
from dolfinx_vbi.results.report.page import CASE_FILE, MODEL, compiled, render

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CAPTIONS = {
    "channels": "Your own channels, unfiltered.",
    "gust": "The wind that the train meets.",
    "ground": "The motion of the ground.",
    "wheel_forces": "Forces on the wheels of the leading bogie, unfiltered.",
    "safety": "Offload and Y/Q, filtered, with their limits.",
    "wheel_gap": "Load and height above the rail, for the wheelset that lifts highest.",
    "contact": (
        "The contact of the wheelset that wears most, and the lift of that which lifts highest. "
        "Position and angle are means over a wheel's patches, and have gaps where it flies."
    ),
    "contact_profiles": (
        "The points of wheel and rail that touched during the run, with the wheel drawn raised, "
        "and where the load and the wear fall along the profiles."
    ),
    "body_accelerations": "Accelerations at the place on a car body where each is largest.",
    "sensors": "Accelerations at the sensors, unfiltered, without gravity. At most 12 are drawn.",
    "connectors": (
        "Force and stroke of the recorded connectors, each in the component that works hardest. At "
        "most 12 are drawn."
    ),
    "deck": "The deck's motion at the deck points where it is largest.",
    "deck_envelope": "The extremes of the deck's motion along the bridge.",
    "probes": (
        "Stresses, section forces and motion at the probes. The stresses and section forces of a "
        "nonlinear structure include its weight and prestress."
    ),
    "hysteresis": "Force against deformation at the gauges that work hardest.",
}
"""The caption of each figure that a run may have as a file, by its name."""
_OWN_FIGURES = ("model", "plan", "spectra", "modes")


def report_figures(dataset: xr.Dataset, summary: Mapping[str, Any]) -> dict[str, Figure]:
    """The figures that only the report has, by name, as far as the run has data for them."""
    from dolfinx_vbi.results.report import figures

    drawn = (
        figures.model(dataset),
        figures.deck_plan(dataset, summary["assessment"]["verdicts"]["deck_acceleration"]),
        figures.spectra(dataset),
        figures.mode_shapes(dataset),
    )
    return {name: figure for name, figure in zip(_OWN_FIGURES, drawn, strict=True) if figure}


def run_report(
    dataset: xr.Dataset,
    summary: Mapping[str, Any],
    inputs: Mapping[str, Mapping[str, str]],
    histories: Images,
    rigid: Mapping[str, Any] | None = None,
    own: Images | None = None,
) -> str:
    """The text of report.html.

    Args:
        dataset: The run's histories.
        summary: Its summary.
        inputs: Its inputs as text, by heading and key.
        histories: Its plots, which are waited for last.
        rigid: The summary of the same crossing on rigid ground.
        own: Its `report_figures`, if those are drawn elsewhere.
    """
    from dolfinx_vbi.results.report.hazards import hazard_section

    compiled("run.html")  # While the figures are being drawn.
    return render(
        "run.html",
        title=summary["title"] or "Train crossing",
        summary=summary,
        rigid=rigid,
        modes=mode_tables(dataset),
        frames=animation_frames(dataset),
        hazards=hazard_section(dataset),
        inputs=inputs,
        folded=[MODEL] if CASE_FILE in inputs else [],
        images=dict.fromkeys(_OWN_FIGURES)
        | dict(own() if own else as_png(report_figures(dataset, summary))),
        histories=[(image, CAPTIONS[name]) for name, image in histories().items()],
    )
