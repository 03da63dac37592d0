"""Whether a value fits an annotation, and both in words."""

import inspect
import os
import sys
import typing
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from collections.abc import Set as AbstractSet
from decimal import Decimal
from itertools import islice
from numbers import Integral, Real
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, NamedTuple, get_args, get_origin

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._arguments import PUBLIC_CLASSES, is_own

_LISTS = (list, tuple, set, frozenset, Sequence, Collection, Iterable, AbstractSet)
_MOST_ENTRIES, _LONGEST_TEXT = 2000, 40
_WORDS: dict[object, str] = {
    NoneType: "None",
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "a text",
    Path: "a path",
    np.ndarray: "an array of numbers",
    Callable: "a function",
}
_LIBRARIES = {"petsc4py": "PETSc", "mpi4py": "MPI", "ufl": "UFL", "dolfinx": "DOLFINx"}


class Misfit(NamedTuple):
    """A wrong value: its argument and its place in that, what it is, and what to give instead."""

    place: str
    given: str
    remedy: str


def misfit(value: object, annotation: object, place: str, strict: bool) -> Misfit | None:
    """The first part of a value that does not fit.

    Unless it is `strict`, all fits that may work: 4.0 for a whole number, a list for an array,
    an iterator for a list, a number for a name, or a user's object with some members of a class.
    """
    options, within = _options(annotation), None
    for option in options:
        if _fits(value, option, strict):
            entries = (
                misfit(entry, kind, place + key, strict)
                for key, entry, kind in _parts(value, option)
            )
            if not (found := next(filter(None, entries), None)):
                return None
            within = within or found
    return within or Misfit(place, in_words(value), _remedy(value, options))


def _options(annotation: Any) -> list[Any]:  # noqa: ANN401
    """The alternatives of an annotation, without aliases and unions."""
    if annotation is ArrayLike:
        return [annotation]
    origin = get_origin(annotation)
    if isinstance(alias := origin or annotation, typing.TypeAliasType):
        try:
            return _options(alias.__value__)
        except NameError:  # It names what only type checkers import.
            return [object]
    if origin is typing.Annotated:
        return _options(get_args(annotation)[0])
    if origin in (UnionType, typing.Union):
        # Before NumPy 2.5, ArrayLike is a union that dissolves in another.
        of_arrays, members = get_args(ArrayLike), get_args(annotation)
        if of_arrays and all(each in members for each in of_arrays):
            members = (ArrayLike, *(each for each in members if each not in of_arrays))
        return [option for member in members for option in _options(member)]
    return [NoneType if annotation is None else annotation]


def _fits(value: Any, option: Any, strict: bool) -> bool:  # noqa: ANN401
    """Whether a value is of a kind, whatever its entries are."""
    kind = get_origin(option) or option
    if option is ArrayLike or kind is np.ndarray:
        is_plain = option is ArrayLike or not strict or isinstance(value, np.ndarray)
        return is_plain and _are_numbers(value, may_be_complex=option is not ArrayLike)
    if kind is Literal:  # The call itself lists the choices, if it checks them.
        choices = get_args(option)
        return isinstance(value, tuple(map(type, choices))) and (not strict or value in choices)
    if not strict and _may_stand_for(value, kind):
        return True
    if kind in (bool, int, float):
        return _is_number(value, kind, strict)
    if kind is Path:
        return isinstance(value, os.PathLike)
    if kind in (dict, Mapping):
        return isinstance(value, Mapping) or (not strict and hasattr(value, "items"))
    if kind in _LISTS:
        if isinstance(value, str | bytes) or not np.iterable(value):
            return False
        if isinstance(value, Mapping) and strict and kind not in (Collection, Iterable):
            return False
        if not isinstance(value, Collection):
            return kind is Iterable or not strict
        return not (length := _length(option)) or len(value) == length
    if getattr(kind, "_is_protocol", False):
        present = [hasattr(value, name) for name in kind.__protocol_attrs__]
        is_instance = not isinstance(value, type)
        return is_instance and (all(present) if strict else 2 * sum(present) >= len(present))
    if typing.is_typeddict(kind):
        return isinstance(value, Mapping)
    if hasattr(kind, "_fields") and not strict and type(value) in (tuple, list):
        return len(value) == len(kind._fields)
    return kind is Any or not isinstance(kind, type) or isinstance(value, kind)


def _may_stand_for(value: object, kind: object) -> bool:
    """Whether a value of another type does the job of a kind, as Python's habits let it."""
    if kind is bool:
        return isinstance(value, Real | NoneType)
    if kind is str:  # A name is only a key, and a title is only printed.
        return isinstance(value, Integral | tuple | os.PathLike)
    if kind is Path:
        return isinstance(value, str)
    if kind is float:
        return isinstance(value, Decimal)
    if not isinstance(kind, type) or isinstance(value, type):
        return False
    library = kind.__module__.partition(".")[0]
    if library == "mpi4py":
        return isinstance(value, sys.modules[kind.__module__].Comm)
    if library == "scipy":
        return hasattr(value, "tocsr")
    home = type(value).__module__
    if not (is_own(kind.__module__) and PUBLIC_CLASSES.isdisjoint(type(value).__mro__)):
        return False
    if home.partition(".")[0] in ("builtins", "numpy", *_LIBRARIES):
        return False
    # Only its use tells which of the members it needs.
    members = (*dir(kind), *(n for base in kind.__mro__ for n in inspect.get_annotations(base)))
    return is_own(home) or any(hasattr(value, name) for name in members if name[0] != "_")


def _is_number(value: Any, kind: type, strict: bool) -> bool:  # noqa: ANN401
    if isinstance(value, Real | np.bool_):
        if kind is float:
            return True
        is_whole = isinstance(value, Integral | np.bool_)
        return value in (0, 1) if kind is bool else is_whole or (not strict and value % 1 == 0)
    # Many functions of numbers take arrays too.
    return hasattr(value, "shape") and _are_numbers(value) and not (strict and value.shape)


def _are_numbers(value: object, may_be_complex: bool = False) -> bool:
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and array.ndim:
            return all(isinstance(entry, Real) for entry in array.flat)
    except (TypeError, ValueError):
        return False
    return array.dtype.kind in "biuf" + "c" * may_be_complex


def _length(option: object) -> int:
    """The length of a tuple's annotation, or zero if it is free."""
    kinds = get_args(option)
    return len(kinds) if get_origin(option) is tuple and ... not in kinds else 0


def _parts(value: Any, option: object) -> Iterator[tuple[str, object, object]]:  # noqa: ANN401
    """The subscript, the value and the annotation of the first entries of a container."""
    kind, kinds = get_origin(option), get_args(option)
    if kind in (dict, Mapping) and kinds:
        for key, entry in islice(value.items(), _MOST_ENTRIES):
            yield " has a key that", key, kinds[0]
            yield f"[{key!r:.40}]", entry, kinds[1]
    elif kind in _LISTS and kinds and isinstance(value, Collection):
        for index, entry in enumerate(islice(value, _MOST_ENTRIES)):
            # A row of an array is no number, although an array may stand for one.
            entry = entry.tolist() if kinds[0] is float and isinstance(entry, np.ndarray) else entry
            yield f"[{index}]", entry, kinds[index if _length(option) else 0]


def in_words(value: Any) -> str:  # noqa: ANN401
    """A value in a few words."""
    if isinstance(value, Real | str | NoneType):
        text = repr(value.item() if isinstance(value, np.generic) else value)
        return text if len(text) <= _LONGEST_TEXT else f"{text[:_LONGEST_TEXT]}..."
    if isinstance(value, type):
        return f"the class {value.__name__}"
    if inspect.isroutine(value):
        return "a function"
    if isinstance(value, np.ndarray):
        return f"an array of shape {value.shape}"
    if type(value) in (list, tuple, set, dict):
        is_short = all(isinstance(entry, Real | str | NoneType) for entry in islice(value, 7))
        if is_short and len(value) < 7 and len(text := repr(value)) <= _LONGEST_TEXT:
            return text
        return f"a {type(value).__name__} of {len(value)}"
    return _named(type(value))


def _named(kind: type) -> str:
    name = " ".join(filter(None, (_LIBRARIES.get(kind.__module__.split(".")[0]), kind.__name__)))
    is_vowel = name[0] in "AEIOaeio" or name.startswith("MPI")
    return f"{'an' if is_vowel else 'a'} {name}"


def _wanted(options: Sequence[Any]) -> str:
    """Some alternatives in words."""
    *others, last = dict.fromkeys(map(_option_in_words, options))
    return f"{', '.join(others)}{',' * (len(others) > 1)} or {last}" if others else last


def _option_in_words(option: Any) -> str:  # noqa: ANN401
    kind, kinds = get_origin(option) or option, get_args(option)
    if option is ArrayLike:
        return "numbers, in rows of one length"
    if kind is Literal:
        return " or ".join(map(repr, kinds))
    if kind in (dict, Mapping) and kinds:
        return f"a dict from {_wanted(_options(kinds[0]))} to {_wanted(_options(kinds[1]))}"
    if kind in _LISTS and kinds:
        each = [_wanted(_options(entry)) for entry in kinds if entry is not ...]
        if len(set(each)) > 1:
            return f"a tuple of ({'; '.join(each)})"
        size = f"{_length(option)} entries" if _length(option) else "entries"
        return f"a list of {size} (each {each[0]})"
    if kind in (Any, object) or not isinstance(kind, type):
        return "anything"
    return _WORDS.get(kind) or _named(kind)


def _remedy(value: object, options: Sequence[Any]) -> str:
    classes = tuple(
        each
        for each in options
        if isinstance(each, type)
        and each.__module__ not in sys.stdlib_module_names
        and not getattr(each, "_is_protocol", False)
        and not typing.is_typeddict(each)
    )
    held = [
        name
        for name, part in getattr(value, "__dict__", {}).items()
        if isinstance(part, classes) and name[0] != "_"
    ]
    if isinstance(value, type) or inspect.isroutine(value):
        hint = f": call it, as in {value.__name__}(...)" * is_own(getattr(value, "__module__", ""))
    else:
        hint = f", such as its .{held[0]}" if held else ""
    return f"Give {_wanted(options)}{hint}."
