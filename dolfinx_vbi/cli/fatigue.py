"""The command `vbi fatigue`."""

from functools import partial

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


def fatigue(
    case: CaseFile,
    output: Output,
    settings: Settings = None,
    workers: Workers = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Find the fatigue damage and the life of a bridge's details, and write a report.

    The case's [fatigue] gives the traffic and the details. The exit status is 0 whatever the
    verdicts.
    """
    from dolfinx_vbi.design.fatigue import run_fatigue

    check = partial(run_fatigue, case, output, parse_settings(settings))
    run_study("fatigue check", check, output, workers, resume, overwrite)
