"""The report of one run."""

from collections.abc import Callable, Mapping
from typing import Any

import xarray as xr

from dolfinx_vbi.results.figures.style import png
from dolfinx_vbi.results.report.animation import animation_frames
from dolfinx_vbi.results.report.mode_tables import mode_tables
from dolfinx_vbi.results.report.page import CASE_FILE, MODEL, render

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


def run_report(
    dataset: xr.Dataset,
    summary: Mapping[str, Any],
    inputs: Mapping[str, Mapping[str, str]],
    histories: Callable[[], Mapping[str, bytes]],
    rigid: Mapping[str, Any] | None = None,
) -> str:
    """The text of report.html.

    Args:
        dataset: The run's histories.
        summary: Its summary.
        inputs: Its inputs as text, by heading and key.
        histories: A function that gives its plots as PNG, by name. It is called last.
        rigid: The summary of the same crossing on rigid ground.
    """
    from dolfinx_vbi.results.report import figures
    from dolfinx_vbi.results.report.hazards import hazard_section

    drawn = {
        "model": figures.model(dataset),
        "plan": figures.deck_plan(dataset, summary["assessment"]["verdicts"]["deck_acceleration"]),
        "spectra": figures.spectra(dataset),
        "modes": figures.mode_shapes(dataset),
    }
    return render(
        "run.html",
        title=summary["title"] or "Train crossing",
        summary=summary,
        rigid=rigid,
        images={name: figure and png(figure) for name, figure in drawn.items()},
        modes=mode_tables(dataset),
        frames=animation_frames(dataset),
        hazards=hazard_section(dataset),
        inputs=inputs,
        folded=[MODEL] if CASE_FILE in inputs else [],
        histories=[(image, CAPTIONS[name]) for name, image in histories().items()],
    )
