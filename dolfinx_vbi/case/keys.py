"""The place of a value in a case file: as a path, as users write it, and as a line."""

import re
import tomllib
from bisect import bisect_left
from typing import Any

from dolfinx_vbi.errors import InputError

type Key = tuple[str | int, ...]
"""Names of tables and positions in lists, from zero. Users count positions from one."""

_PART = re.compile(r"""\s*(?:\.?\s*(?:"([^"]*)"|'([^']*)'|([\w-]+))|\[\s*(\d+)\s*\])\s*""")
_BARE = re.compile(r"[A-Za-z0-9_-]+")
# What may be open at the end of a line within a statement.
_CLOSINGS = ("", "]", "]]", "]}", "]}]", "]}}", "]}}]", "]]}", "]]}]")


def spell(key: Key) -> str:
    """A key as users write it, such as `structure.piers[3].height`."""
    parts = [
        f"[{part + 1}]" if isinstance(part, int) else f".{_quoted_if_needed(part)}" for part in key
    ]
    return "".join(parts).removeprefix(".")


def split_key(text: str) -> list[str]:
    """The names and numbers in `a.b[3].c` or `a.b.3.c`."""
    parts = list(_PART.finditer(text))
    if not parts or "".join(part[0] for part in parts) != text:
        raise InputError(f'"{text}" is not a key. Write it like structure.piers[3].height.')
    return [part[part.lastindex or 0] for part in parts]


def depth_found(data: Any, key: Key) -> int:  # noqa: ANN401
    """How many parts of `key` lead to a value in `data`."""
    for depth, part in enumerate(key):
        is_entry = isinstance(data, list) and isinstance(part, int) and part < len(data)
        if not (is_entry or (isinstance(data, dict) and part in data)):
            return depth
        data = data[part]
    return len(key)


def find_line(text: str, key: Key) -> int | None:
    """The line of valid TOML on which `key` starts, or else the nearest table around it.

    The parser keeps no positions, so this bisects for the shortest beginning that has the key.
    """
    key = key[: depth_found(tomllib.loads(text), key)]
    lines = text.split("\n")

    def is_reached(count: int) -> bool:
        for end in range(count, min(count + 20, len(lines) + 1)):
            for closing in _CLOSINGS:
                try:
                    beginning = tomllib.loads("\n".join([*lines[:end], closing]))
                except tomllib.TOMLDecodeError:
                    continue
                return depth_found(beginning, key) == len(key)
        return False

    return min(bisect_left(range(len(lines) + 1), True, key=is_reached), len(lines)) or None


def _quoted_if_needed(name: str) -> str:
    return name if _BARE.fullmatch(name) else f'"{name}"'
