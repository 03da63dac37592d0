"""The command `vbi fragility`."""

from functools import partial
from typing import Annotated, Any

import typer

from dolfinx_vbi.cli.options import (
    CaseFile,
    Output,
    Overwrite,
    Resume,
    Settings,
    Solver,
    Workers,
    parse_settings,
)
from dolfinx_vbi.cli.sweep import parse_values, run_study


def _option(metavar: str, text: str) -> Any:  # noqa: ANN401
    return typer.Option(metavar=metavar, help=text)


def fragility(
    case: CaseFile,
    output: Output,
    intensity: Annotated[
        str | None, _option("NAME", "wind, ground_acceleration_g, roughness, or a key.")
    ] = None,
    lowest: Annotated[float | None, _option("X", "The lowest intensity.")] = None,
    highest: Annotated[float | None, _option("X", "The highest intensity.")] = None,
    speeds_kmh: Annotated[list[str] | None, _option("VALUES", "As in vbi sweep.")] = None,
    criteria: Annotated[list[str] | None, _option("NAMES", "The verdicts that decide.")] = None,
    probability: Annotated[
        float | None, _option("P", "Of failure, that is accepted. By default 0.05.")
    ] = None,
    precision: Annotated[
        float | None, _option("SHARE", "Of each median, at which the runs stop. By default 0.05.")
    ] = None,
    most_runs: Annotated[int | None, _option("N", "At each speed. By default 300.")] = None,
    solver: Solver = None,
    settings: Settings = None,
    workers: Workers = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Find the probability of failure against a hazard's intensity, and the safe speed.

    The options replace the keys of the same names in the case's [fragility].
    """
    from dolfinx_vbi.fragility import run_fragility

    study = partial(
        run_fragility,
        case,
        output,
        parse_settings(settings, solver),
        intensity=intensity,
        lowest=lowest,
        highest=highest,
        speeds_kmh=parse_values("--speeds-kmh", speeds_kmh),
        criteria=parse_values("--criteria", criteria),
        probability=probability,
        precision=precision,
        most_runs=most_runs,
    )
    run_study("fragility study", study, output, workers, resume, overwrite)
