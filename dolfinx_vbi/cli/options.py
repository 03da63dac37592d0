"""The arguments and options that several commands share."""

import re
import tomllib
from pathlib import Path
from typing import Annotated

import typer

from dolfinx_vbi.errors import InputError

# TOML wants a digit on both sides of the point.
_LOOSE_NUMBER = re.compile(r"[+-]?(?:\.\d+|\d+\.)(?:[eE][+-]?\d+)?")

CaseFile = Annotated[Path, typer.Argument(metavar="CASE", help="The TOML case file.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Replace a value of the case, as in train.speed_kmh=250. May be repeated.",
    ),
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace the files that this command wrote before.")
]
Resume = Annotated[bool, typer.Option("--resume", help="Continue what was begun in DIR.")]
Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Without mpirun. By default one for each core.")
]
Output = Annotated[
    Path, typer.Option("--output", "-o", metavar="DIR", help="Where the results go.")
]
Solver = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="auto, condensed, modal or monolithic. By default the case's."
    ),
]


def parse_settings(settings: list[str] | None, solver: str | None = None) -> dict[str, object]:
    """Overrides from `KEY=VALUE`, where the value is TOML, `none`, or else plain text."""
    overrides: dict[str, object] = {}
    for setting in settings or ():
        key, _, text = (part.strip() for part in setting.partition("="))
        if not text:
            raise InputError(f'--set "{setting}" has no value. Write --set KEY=VALUE.')
        overrides.pop(key, None)  # The last one counts, also in the order of applying them.
        overrides[key] = parse_value(f"--set {key}", text)
    if solver is not None:
        overrides["stepping.solver"] = solver
    return overrides


def parse_value(option: str, text: str) -> object:
    """A value that is TOML, `none`, or else plain text."""
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
        return value
    except (ValueError, RecursionError):
        if text.startswith(("[", "{", '"', "'")):
            raise InputError(
                f"{option}: {text[:200]} is not a TOML value. Write lists as [1, 2] and tables as "
                '{kind = "rigid"}, with the whole setting in single quotes for the shell.'
            ) from None
        if _LOOSE_NUMBER.fullmatch(text):
            return float(text)
        return None if text == "none" else text
