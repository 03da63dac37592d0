"""One checked call: its arguments before it runs, and more strictly if it ends in Python's error.

The first check lets through all that may work, such as a list for an array. So the second is made
only to explain a failure.
"""

import ast
import builtins
import inspect
import re
import site
import sys
import sysconfig
import traceback
from collections.abc import Collection, Iterator, Mapping
from functools import cache
from importlib import import_module
from pkgutil import resolve_name
from types import FunctionType
from typing import Any, NamedTuple

from dolfinx_vbi._arguments import is_own
from dolfinx_vbi._arguments.annotations import Misfit, misfit
from dolfinx_vbi._arguments.shapes import broadcast_points, wrong_shape
from dolfinx_vbi.errors import InputError, SolverError

_INSTALLED = (*site.getsitepackages(), site.getusersitepackages(), sysconfig.get_path("stdlib"))
_CONSTRUCTORS = ("__init__", "__new__")


class Parameters(NamedTuple):
    """A function's signature, and the evaluated annotations of its public parameters."""

    signature: inspect.Signature
    annotations: dict[str, object]


class _Deferred(type):
    """A type whose module is loaded only once a value is held against it: it may need DOLFINx."""

    def __instancecheck__(cls, value: object) -> bool:
        real = getattr(import_module(cls.__module__), cls.__name__)
        return not misfit(value, real, "", strict=False)


class _Names(dict[str, object]):
    """A module's names. Those that only type checkers import are looked up when they are needed."""

    def __init__(self, module: str) -> None:
        self._module = sys.modules[module]
        super().__init__(vars(self._module))

    def __missing__(self, name: str) -> object:
        if not hasattr(builtins, name):
            for node in ast.walk(ast.parse(inspect.getsource(self._module))):
                if isinstance(node, ast.ImportFrom) and name in (each.name for each in node.names):
                    home = node.module or ""
                    if is_own(home) and home not in sys.modules:
                        return _Deferred(name, (), {"__module__": home})
                    return resolve_name(f"{home}.{name}")
        raise KeyError(name)


@cache
def parameters_of(function: FunctionType, kind: type | None) -> Parameters:
    """The parameters of a function, or of a method of the class `kind`."""
    signature, annotations = inspect.signature(function), dict[str, object]()
    names = _Names((kind or function).__module__)
    for name, parameter in signature.parameters.items():
        annotation = getattr(parameter.annotation, "__forward_arg__", parameter.annotation)
        is_plain = parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
        if is_plain and name[0] != "_" and annotation is not parameter.empty:
            try:
                # One at a time, so that a name that cannot be found spoils no other.
                holder = type("Holder", (), {"__annotations__": {name: annotation}})
                annotations |= inspect.get_annotations(
                    holder, globals={}, locals=names, eval_str=True
                )
            except (NameError, ImportError, OSError):
                continue
    return Parameters(signature, annotations)


def checked_call(
    function: FunctionType,
    kind: type | None,
    arguments: tuple[Any, ...],
    keywords: dict[str, object],
) -> object:
    """The result of a call of a function, or of a method of the class `kind`.

    Raises:
        InputError: If an argument has a wrong type or shape.
    """
    __tracebackhide__ = True
    signature, annotations = parameters_of(function, kind)
    try:
        bound = signature.bind(*arguments, **keywords)
    except TypeError:  # Python's own message names the argument that is missing or unknown.
        return function(*arguments, **keywords)
    given = dict(bound.arguments)
    for name, value in bound.arguments.items():
        default = signature.parameters[name].default
        if name in annotations and _means_nothing(value, default, annotations[name]):
            del given[name]
            if not (isinstance(default, str) and default):  # No name is not the usual name.
                bound.arguments[name] = default
                arguments, keywords = bound.args, bound.kwargs
    is_constructor = function.__name__ in _CONSTRUCTORS

    def refusal(found: Misfit) -> InputError:
        owner = kind
        if kind and isinstance(arguments[0] if arguments else None, kind):
            owner = type(arguments[0])
        words = [owner.__name__] if owner else []
        words += [] if is_constructor or function.__name__ == "__call__" else [function.__name__]
        return InputError(f"{'.'.join(words)}: {found.place} is {found.given}. {found.remedy}")

    found = next(_misfits(given, annotations, strict=False), None)
    found = found or broadcast_points(function, given)
    if found and not is_constructor:
        raise refusal(found)
    try:
        result = function(*arguments, **keywords)
    except InputError as error:
        # A constructor's own message is the better one, if it is about the same argument.
        if found and not re.search(rf"\b{found.place.partition('[')[0]}\b", str(error)):
            (better := refusal(found)).add_note(str(error))
            raise better from None
        raise
    except SolverError:
        raise
    except Exception as error:
        if found:
            raise refusal(found) from None
        if _is_the_users(error):
            raise
        found = wrong_shape(function, given) or next(_misfits(given, annotations, True), None)
        if found := found or _passed_on(error, keywords.keys() - annotations.keys()):
            raise refusal(found) from error
        raise
    if found:
        raise refusal(found)
    return result


def _means_nothing(value: object, default: object, annotation: object) -> bool:
    """Whether None stands for an optional text or collection, or False for None."""
    if value is False:
        return default is None and bool(misfit(value, annotation, "", strict=True))
    if value is not None:
        return False
    is_made = repr(default) == "<factory>" and not misfit({}, annotation, "", strict=True)
    is_empty = isinstance(default, Collection) and not isinstance(default, str) and not len(default)
    return is_made or is_empty or (annotation is str and isinstance(default, str))


def _is_the_users(error: Exception) -> bool:
    """Whether an error came through a user's own code, such as a callback, which the call ran."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        name, file = frame.f_globals.get("__name__"), frame.f_globals.get("__file__")
        if name == "__main__" or (file and not is_own(name) and not file.startswith(_INSTALLED)):
            return True
    return False


def _passed_on(error: Exception, names: set[str]) -> Misfit | None:
    """The misfit among some of a call's `**keywords`, in the public call that it gave them to."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        inner: Any = frame.f_globals.get(frame.f_code.co_name)
        if hasattr(inner, "_is_checked"):
            given = {name: value for name, value in frame.f_locals.items() if name in names}
            annotations = parameters_of(inspect.unwrap(inner), None).annotations
            if found := next(_misfits(given, annotations, strict=True), None):
                return found
    return None


def _misfits(
    given: Mapping[str, object], annotations: Mapping[str, object], strict: bool
) -> Iterator[Misfit]:
    for name, value in given.items():
        if name in annotations and (found := misfit(value, annotations[name], name, strict)):
            yield found
