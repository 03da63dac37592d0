"""The command `vbi design`."""

from functools import partial
from typing import Annotated

import typer

from dolfinx_vbi.cli.options import (
    CaseFile,
    Output,
    Overwrite,
    Resume,
    Settings,
    Workers,
    parse_settings,
)
from dolfinx_vbi.cli.sweep import run_study


def design(
    case: CaseFile,
    output: Output,
    size: Annotated[
        bool,
        typer.Option("--size", help="If the deck fails, size a tuned mass and an added mass."),
    ] = False,
    coupled: Annotated[
        bool,
        typer.Option("--coupled", help="Rerun the governing cases with vehicles on rough track."),
    ] = False,
    settings: Settings = None,
    workers: Workers = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Make the whole dynamic check of a railway bridge, and write its report.

    The case's [design] gives the line speed and the kinds of deck and track, from which all else
    is derived. The exit status is 0 whatever the verdicts.
    """
    from dolfinx_vbi.design import run_design

    asked = {
        f"design.{key}": True for key, is_on in (("size", size), ("coupled", coupled)) if is_on
    }
    check = partial(run_design, case, output, asked | parse_settings(settings))
    run_study("design check", check, output, workers, resume, overwrite)
