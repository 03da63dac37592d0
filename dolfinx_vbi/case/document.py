"""The text of a case file, the values set on top of it, and messages that point into it."""

import copy
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from dolfinx_vbi.case.keys import Key, find_line, spell, split_key
from dolfinx_vbi.case.table import CaseError
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.tables import read_text

_LARGEST_FILE = 2**20
SPEED_KEYS = ("speed", "speed_kmh", "speed_file")
"""A train has one of these, so an override of one replaces the others."""
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u00a0\u2009\u202f\u3000", " ")
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u200b\u00ad")
)
_SYNTAX_HINTS = {
    r'=\s*"[^"]*\\': "Write a path with / in place of \\, or between 'single quotes'.",
    r"=\s*[-+]?\d+,\d": "Write numbers with a decimal point and no thousands separator.",
    r"[=,\[]\s*[-+]?(\.\d|\d+\.(?!\d))": "A decimal point needs a digit on each side, as in 0.5.",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*[-+]?[\d.]+(e[-+]?\d+)?\s*[a-df-zA-DF-Z%*/]": "Give one plain number, in the key's unit.",
    r"=\s*(?!true|false)[A-Za-z]": 'Put text between "quotes".',
    r"^\s*(//|;|%)": "Start a comment with #.",
    r"^\s*[\w.]+\s*:": "Write key = value.",
}


class Document:
    """A case file's values, with overrides applied.

    Args:
        path: The file.
        overrides: Values by key, such as `{"train.speed_kmh": 250}`. None removes a key.
    """

    def __init__(self, path: str | Path, overrides: Mapping[str, object]) -> None:
        self.path = Path(path)
        self._text, self.data = _parse(self.path, read_text(path, largest=_LARGEST_FILE))
        self._overridden: list[Key] = []
        self._apply(overrides)

    def changed(self, overrides: Mapping[str, object]) -> "Document":
        """A copy with further overrides."""
        document = copy.deepcopy(self)
        document._apply(overrides)
        return document

    def _apply(self, overrides: Mapping[str, object]) -> None:
        for key, value in overrides.items():
            try:
                self._overridden.append(_override(self.data, split_key(key), _plain(value)))
            except InputError as error:
                raise InputError(f"{self.path}: {key} cannot be set: {error}") from None

    def message(self, key: Key, problem: str) -> str:
        """A problem, preceded by its file, line and key."""
        if any(key[: len(changed)] == changed for changed in self._overridden):
            return f"{self.path}, overridden: {spell(key)}: {problem}"
        line = find_line(self._text, key)
        place = f"{self.path}, line {line}" if line else str(self.path)
        return f"{place}: {spell(key)}: {problem}" if key else f"{place}: {problem}"

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn a `CaseError` of the block into an `InputError` that points into the file."""
        try:
            yield
        except CaseError as error:
            raise InputError(self.message(error.key, str(error))) from None


def _parse(path: Path, text: str) -> tuple[str, dict[str, Any]]:
    """The text as it was understood, and its values."""
    try:
        try:
            return text, tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            # Word processors and web pages bring curly quotes and unusual spaces and dashes.
            text = text.translate(_TYPOGRAPHY)
            return text, tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: its lists or tables are nested too deeply.") from None
    except ValueError as error:
        raise InputError(_syntax_message(path, text, str(error))) from None


def _syntax_message(path: Path, text: str, complaint: str) -> str:
    found = re.search(r" \(at line (\d+), column \d+\)", complaint)
    if found is None:
        return f"{path} is not valid TOML: {complaint}. Is a quote or a bracket left open?"
    line = text.split("\n")[int(found[1]) - 1].strip()
    hints = [hint for pattern, hint in _SYNTAX_HINTS.items() if re.search(pattern, line[:200])]
    if complaint.startswith(("Cannot overwrite", "Cannot declare")):
        hints = ["It is given twice. Remove one."]
    problem = f"this is not valid TOML: {complaint[: found.start()]}."
    return " ".join([f"{path}, line {found[1]}: {problem}", *hints[:1]]) + f"\n    {line[:200]}"


def _plain(value: object) -> object:
    """A Python value in the types that TOML has."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return str(value) if isinstance(value, Path) else copy.copy(value)


def _override(data: Any, parts: list[str], value: object) -> Key:  # noqa: ANN401
    """Set or remove a value, and return the key from which on all is the override's."""
    key: Key = ()
    created = None
    for part in parts[:-1]:
        key += (_position(data, key, part),)
        if isinstance(data, dict) and part not in data and value is not None:
            data[part], created = {}, created or key
        data = data.get(part, {}) if isinstance(data, dict) else data[key[-1]]
    last = _position(data, key, parts[-1])
    if value is None:
        if isinstance(data, dict) and last not in data:
            raise InputError("there is no such key to remove.")
        del data[last]
        return (*key, last)
    if last in SPEED_KEYS and (key == ("train",) or key[:-1] == ("other_trains",)):
        for other in SPEED_KEYS:
            data.pop(other, None)
    data[last] = value
    return created or (*key, last)


def _position(data: object, key: Key, part: str) -> str | int:
    if isinstance(data, dict):
        return part
    if not isinstance(data, list):
        raise InputError(f"{spell(key)} is {data!r}, not a table. Set it as a whole.")
    if not (part.isdecimal() and 1 <= int(part[:9]) <= len(data)):
        raise InputError(
            f"{spell(key)} is a list. Name an entry from {spell((*key, 0))} to [{len(data)}]."
        )
    return int(part) - 1
