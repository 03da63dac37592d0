"""PETSc's options in a case file, which may choose solvers but neither run code nor touch files."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator

# PETSc imports the Python file that an option names, and its viewers write wherever they are told.
_REACHES_OUT = re.compile(r"python|dll|debugger|file|tmpdir|dump|save|load|draw|saws|socket", re.I)
_TAKES_A_VIEWER = re.compile(r"view|monitor|reason|history", re.I)
_PLAIN_WORDS = re.compile(r"[\w+\-., ]*")


def _require_scalar(value: object) -> object:
    if not isinstance(value, str | int | float):
        raise ValueError("give text, a number, true or false.")
    return value


def _require_harmless(options: dict[str, Any]) -> dict[str, Any]:
    for key, value in options.items():
        text = value if isinstance(value, str) else ""
        if (
            _REACHES_OUT.search(f"{key} {text}")
            or not _PLAIN_WORDS.fullmatch(key + text)
            or (text and _TAKES_A_VIEWER.search(key))
        ):
            raise ValueError(
                f"{key[:80]} could run code or write a file, which a case file may not. Remove it. "
                'A monitor may be "", and Python takes any option.'
            )
    return options


type PetscOptions = Annotated[
    dict[str, Annotated[Any, AfterValidator(_require_scalar)]], AfterValidator(_require_harmless)
]


def without_dashes(options: PetscOptions | None) -> dict[str, Any]:
    """PETSc's options, whose keys may have been written as on a command line."""
    return {key.lstrip("-"): value for key, value in (options or {}).items()}
