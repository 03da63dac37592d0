"""Write docs/api.md from the docstrings, and record the public surface. Run it as `make api`."""

import argparse
import inspect
import json
import re
import sys
import textwrap
import typing
from collections.abc import Iterator
from pathlib import Path

from tools.surface import Surface, breaks, current_surface, members, parameters, public_modules

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "api.md"
RECORD = ROOT / "tests" / "public_surface.json"

_OPENING = """\
# Python reference

<!-- `make api` writes this page from the docstrings. Edit those. -->

The names on this page are **public**, with the parameters, attributes and methods that it shows.
So are the [commands](commands.md) and their flags, the [case file](case-file.md)'s keys, and the
[results](results.md)' files and keys. Later versions keep them working. **All else is private**,
even without a leading underscore, and so is the path of any module that has no heading here.

Units are SI and radians, in [these axes](method.md#axes-and-signs). "Collective" means that all MPI
ranks must make the call. The package ships its type annotations, which your editor can show.
"""
_SECTION = re.compile(r"^([A-Z]\w+):\n((?:    .*\n?|\n(?=    ))+)", re.MULTILINE)
_ITEM = re.compile(r"^([\w*, ]+): ", re.MULTILINE)


def reference() -> str:
    """The page. A name that two modules export is described in the first."""
    modules = public_modules()
    contents = [
        f"| [`{name}`](#{name.replace('.', '')}) | {inspect.getdoc(module).splitlines()[0]} |"
        for name, module in modules.items()
    ]
    parts = [_OPENING, "\n".join(["| Module | Holds |", "|---|---|", *contents])]
    described: set[int] = set()
    for module_name, module in modules.items():
        things = {name: getattr(module, name) for name in sorted(module.__all__, key=str.lower)}
        parts.append(f"## `{module_name}`")
        if above := [f"`{name}`" for name, thing in things.items() if id(thing) in described]:
            parts.append(textwrap.fill(f"Also here, and described above: {', '.join(above)}.", 100))
        for name, thing in things.items():
            if id(thing) not in described:
                described.add(id(thing))
                parts += _entry(name, thing)
    return "\n\n".join(part.strip() for part in parts) + "\n"


def recorded_surface() -> Surface:
    """The surface as `make api` last saw it."""
    return json.loads(RECORD.read_text()) if RECORD.exists() else {}


def _entry(name: str, thing: object) -> Iterator[str]:
    yield f"### `{name}`"
    if isinstance(thing, typing.TypeAliasType):
        yield f"The type `{re.sub(r'\b[a-z_][\w.]*\.', '', str(thing.__value__))}`."
    elif not callable(thing):
        yield f"A ready-made `{type(thing).__name__}`."
    else:
        if parameters(thing) is not None:
            yield f"`{_call(name, thing)}`"
        yield _markdown(thing)
    if inspect.isclass(thing):
        yield from _members(name, thing)


def _members(name: str, kind: type) -> Iterator[str]:
    base, inherited = kind.__base__, {}
    if any(base.__name__ in module.__all__ for module in public_modules().values()):
        inherited = members(base)
        yield f"It is a kind of [`{base.__name__}`](#{base.__name__.lower()})."
    for key, member in members(kind).items():
        if member is not inherited.get(key):
            yield f"**`{_call(f'{name}.{key}', member)}`**: {_markdown(member)}"


def _call(name: str, thing: object) -> str:
    spelt = parameters(thing)
    return name if spelt is None else f"{name}({', '.join(spelt)})"


def _markdown(thing: object) -> str:
    """A Google-style docstring, with its sections as lists."""

    def section(match: re.Match[str]) -> str:
        title, body = match[1], textwrap.dedent(match[2])
        if not _ITEM.match(body):
            return f"{title}: {body}"
        items = re.sub(r"\n +", "\n  ", _ITEM.sub(r"- `\1`: ", body))
        return items if title == "Args" else f"{title}:\n\n{items}"

    return _SECTION.sub(section, inspect.getdoc(thing) or "")


def main() -> None:
    """Write both files, unless that would hide a break."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--breaking", action="store_true", help="accept incompatible changes")
    is_break_accepted = parser.parse_args().breaking
    surface = current_surface()
    if broken := breaks(recorded_surface(), surface):
        print(*broken, sep="\n", file=sys.stderr)
        if not is_break_accepted:
            sys.exit("Restore these. If no release has them, run: make api BREAKING=1")
    lines = [f"{json.dumps(entry)}: {json.dumps(spelt)}" for entry, spelt in surface.items()]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    PAGE.write_text(reference())


if __name__ == "__main__":
    main()
