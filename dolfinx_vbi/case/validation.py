"""Checking a document against its tables, in words that say what to change."""

import json
from collections.abc import Iterator
from typing import Any, TypeAliasType, get_args, get_origin

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from dolfinx_vbi.case.document import Document
from dolfinx_vbi.case.keys import Key
from dolfinx_vbi.case.table import BRANCH, Table, suggestion
from dolfinx_vbi.errors import InputError

_MOST_MESSAGES = 8
_WANTED = {
    "greater_than": "a value above {gt:g}",
    "greater_than_equal": "{ge:g} or more",
    "less_than_equal": "at most {le:g}",
    "finite_number": "a finite number",
    "float_type": "a number, without quotes or unit",
    "int_type": "a whole number",
    "bool_type": "true or false, without quotes",
    "string_type": "text in quotes",
    "list_type": "a list in [brackets]",
    "dict_type": "a table",
    "model_type": "a table",
    "too_short": "at least {min_length} entries",
    "too_long": "at most {max_length} entries",
    "literal_error": "{expected}",
}


def validate[T: Table](document: Document, root: type[T]) -> T:
    """The document as tables.

    Raises:
        InputError: With one line for each fault.
    """
    try:
        return root.model_validate(document.data).located()
    except ValidationError as error:
        faults = [fault for details in error.errors() for fault in _faults(details, root)]
    lines = [document.message(*fault) for fault in faults[:_MOST_MESSAGES]]
    if len(faults) > len(lines):
        lines.append(f"... and {len(faults) - len(lines)} more.")
    raise InputError("\n".join(lines))


def all_tables(annotation: Any, path: str = "") -> Iterator[tuple[str, type[Table]]]:  # noqa: ANN401
    """Each table that a type may hold, with its dotted name."""
    if isinstance(annotation, TypeAliasType):
        yield from all_tables(annotation.__value__, path)
    elif isinstance(annotation, type) and issubclass(annotation, Table):
        yield path, annotation
        for name, field in annotation.model_fields.items():
            yield from all_tables(field.annotation, f"{path}.{name}".lstrip("."))
    else:
        for argument in get_args(annotation):
            yield from all_tables(argument, path + ".NAME" * (get_origin(annotation) is dict))


def _faults(details: ErrorDetails, root: type[Table]) -> Iterator[tuple[Key, str]]:
    key = tuple(part for part in details["loc"] if not str(part).startswith(BRANCH))
    kind, context = details["type"], details.get("ctx", {})
    if kind == "unknown_key":
        for name in context["unknown"][: 2 * _MOST_MESSAGES]:
            yield (*key, name), f"unknown key. {_remedy(str(name), context['known'], root)}"
    elif kind == "missing":
        yield key, "it is missing. Add it."
    elif kind == "value_error":
        yield key, str(context["error"])
    elif kind == "union_tag_invalid":
        kinds = [
            tag.strip("' ").removeprefix(r"\x00") for tag in context["expected_tags"].split(",")
        ]
        given, kinds = context["tag"].removeprefix(BRANCH), [k.removeprefix(BRANCH) for k in kinds]
        yield (*key, "kind"), f'there is no kind "{given}". {suggestion(given, kinds)}'
    elif kind in _WANTED:
        yield key, f"it is {_shown(details['input'])}. Give {_WANTED[kind].format(**context)}."
    else:
        yield key, f"it is {_shown(details['input'])}. {details['msg']}."


def _remedy(name: str, known: list[str], root: type[Table]) -> str:
    nearest = suggestion(name, known)
    homes = [path for path, table in all_tables(root) if name in table.model_fields]
    if not homes:
        return nearest
    home = min(homes, key=len)
    place = f"in [{home}]" if home else "at the top of the file, above the first [table]"
    return f"{nearest} A key of this name belongs {place}."


def _shown(value: object) -> str:
    if isinstance(value, dict):
        return "a table"
    text = json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= 60 else f"{text[:56]} ..."
