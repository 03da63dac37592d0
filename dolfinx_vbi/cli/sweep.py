"""The command `vbi sweep`."""

import re
import tomllib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from dolfinx_vbi._storage.formats import JOURNAL, REPORT
from dolfinx_vbi.cli.exits import stopped_by_signals
from dolfinx_vbi.cli.options import (
    CaseFile,
    Output,
    Overwrite,
    Resume,
    Settings,
    Solver,
    Workers,
    parse_settings,
    parse_value,
)
from dolfinx_vbi.cli.terminal import progress_bar, tell
from dolfinx_vbi.errors import InputError, SolverError

_RANGE = re.compile(r"[-+\d.eE ]+(:[-+\d.eE ]+){1,2}")


def _values(text: str) -> Any:  # noqa: ANN401
    return typer.Option(metavar="VALUES", help=text)


def sweep(
    case: CaseFile,
    output: Output,
    trains: Annotated[
        list[str] | None, _values("Load models, vehicles or files. HSLM-A is all ten.")
    ] = None,
    speeds_kmh: Annotated[list[str] | None, _values("Of the first train.")] = None,
    seeds: Annotated[list[str] | None, _values("Of the random irregularities.")] = None,
    wind_speeds: Annotated[list[str] | None, _values("Peaks of the gust, m/s.")] = None,
    earthquake_scales: Annotated[list[str] | None, _values("Of the ground's motion.")] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUES", help="Any other key of the case. May be repeated."),
    ] = None,
    refine: Annotated[
        int | None,
        typer.Option(metavar="N", help="Halvings of the speed's step around each resonance."),
    ] = None,
    wind_curve: Annotated[
        bool, typer.Option("--wind-curve", help="Find the gust at the limit of the offload.")
    ] = False,
    solver: Solver = None,
    settings: Settings = None,
    workers: Workers = None,
    resume: Resume = False,
    overwrite: Overwrite = False,
) -> None:
    """Run a case for each combination of values, and write verdicts, envelopes and a report.

    VALUES is a list such as 200,250,300, or a range FIRST:LAST:STEP such as 120:420:5. The options
    replace the keys of the same names in the case's [sweep].
    """
    from dolfinx_vbi.sweep import run_sweep

    overrides, varied = parse_settings(settings, solver), {}
    for setting in vary or ():
        key, _, text = (part.strip() for part in setting.partition("="))
        if key in varied:
            raise InputError(f"--vary {key} is given twice. Give all its values at once.")
        varied[key] = parse_values(f"--vary {key}", [text])

    study = partial(
        run_sweep,
        case,
        output,
        overrides,
        trains=parse_values("--trains", trains),
        speeds_kmh=parse_values("--speeds-kmh", speeds_kmh),
        seeds=parse_values("--seeds", seeds),
        wind_speeds=parse_values("--wind-speeds", wind_speeds),
        earthquake_scales=parse_values("--earthquake-scales", earthquake_scales),
        vary=varied,
        refine=refine,
        wind_curve=wind_curve or None,
    )
    closing = f"Results are in {output}"
    run_study("sweep", study, output, workers, resume, overwrite, closing)


def run_study(
    noun: str,
    study: Callable[..., Any],
    output: Path,
    workers: int | None,
    resume: bool,
    overwrite: bool,
    closing: str | None = None,
) -> None:
    """Call a function such as `run_sweep` with a progress bar, and print its results."""

    def resumable() -> Path | None:
        return output if (output / JOURNAL).exists() else None

    with (
        stopped_by_signals(noun, resumable, abruptly=True),
        progress_of(noun.split()[0].capitalize()) as progress,
    ):
        results = study(workers=workers, resume=resume, overwrite=overwrite, progress=progress)
    for warning in results.summary["warnings"]:
        tell(f"Warning: {warning['message']}")
    print(results, closing or f"The report is {output / REPORT}", sep="\n\n", flush=True)
    if failed := results.summary["failed"]:
        raise SolverError(
            f"{failed} of {results.summary['runs']} runs failed. {output / REPORT} has the "
            "reasons, and the results of the others."
        )


def parse_values(option: str, texts: list[str] | None) -> Any:  # noqa: ANN401
    """A range as a table, or else a list, to which a repeated option adds."""
    if not texts:
        return None
    text = ",".join(texts)
    if _RANGE.fullmatch(text):
        numbers = [parse_value(option, part.strip() or "none") for part in text.split(":")]
        return dict(zip(("first", "last", "step"), numbers, strict=False))
    words = [word.strip() for word in text.split(",")]
    if not all(words) or any(map(_RANGE.fullmatch, words)):
        raise InputError(f'{option}: "{text}" is neither a list like 1,2,5 nor a range like 1:9:2.')
    try:
        return tomllib.loads(f"values = [{text}]")["values"]
    except (ValueError, RecursionError):
        return [parse_value(option, word) for word in words]


@contextmanager
def progress_of(label: str) -> Iterator[Callable[[int, int], None]]:
    """The bar opens with the first result, so that loading it does not delay the workers."""
    bars: list[Callable[[int, int], None]] = []
    tell(f"{label}: starting. A first use compiles for about a minute.")
    with ExitStack() as stack:

        def report(done: int, runs: int) -> None:
            if not bars:
                bars.append(stack.enter_context(progress_bar(label, "run", "running")))
            bars[0](done, runs)

        yield report
