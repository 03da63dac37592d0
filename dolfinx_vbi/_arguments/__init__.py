"""The check of the arguments of all public calls against their annotations.

A part calls `check_calls` once, after its `__all__`. Only calls from outside the package are
checked, and the checker is loaded at the first of them.
"""

import sys
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from importlib import import_module
from types import FrameType, FunctionType
from typing import Any

_PACKAGE = __name__.partition(".")[0]
# A call from these is made on behalf of their own caller.
_GO_BETWEENS = {"contextlib", "copy", "copyreg", "dataclasses", "functools"}
IN_EACH_STEP = {
    "commit", "internal_force", "rate_force", "rate_tangent", "resist", "respond", "tangent",
}  # fmt: skip
"""The methods that a run calls in its step loop, which stay as they are."""
PUBLIC_CLASSES: set[type] = set()
"""The classes that the parts which were imported so far export."""


def check_calls(*modules: str) -> None:
    """Check the calls of all that these modules export, but for their `lazy_exports`."""
    for module in map(sys.modules.__getitem__, modules):
        for name in vars(module).keys() & module.__all__:
            setattr(module, name, checked(getattr(module, name)))


def lazy_exports(
    part: str, homes: Mapping[str, Sequence[str]]
) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """A part's `__getattr__` and `__dir__`, which import and check names when they are asked for.

    Args:
        part: The part's `__name__`.
        homes: The names, by the module within the part that has them, or after a dot beside it.
    """

    def get(name: str) -> object:
        for module, names in homes.items():
            if name in names:
                return checked(getattr(import_module(f".{module}", part), name))
        raise AttributeError(f"module {part!r} has no attribute {name!r}")

    return get, lambda: sorted({*vars(sys.modules[part]), *sys.modules[part].__all__})


def checked[T](thing: T) -> T:
    """A function with its calls checked, or the same class with those of its methods checked."""
    if isinstance(thing, type):
        PUBLIC_CLASSES.add(thing)
        for kind in thing.__mro__:
            if is_own(kind.__module__) and not getattr(kind, "_is_protocol", False):
                _check_methods(kind)
    elif isinstance(thing, FunctionType) and not hasattr(thing, "_is_checked"):
        function: FunctionType = thing
        home, name, wrapper = (
            sys.modules[function.__module__],
            function.__name__,
            _wrapped(function),
        )
        known = getattr(home, name, None)
        if getattr(known, "__wrapped__", None) is thing:
            return known  # type: ignore[return-value]
        if known is thing:  # Pickle looks for it there.
            setattr(home, name, wrapper)
        return wrapper  # type: ignore[return-value]
    return thing


def _check_methods(kind: type) -> None:
    constructor = "__new__" if hasattr(kind, "_fields") else "__init__"
    for name, member in list(vars(kind).items()):
        if name in IN_EACH_STEP or (name[0] == "_" and name not in (constructor, "__call__")):
            continue
        is_bound = isinstance(member, classmethod | staticmethod)
        function = member.__func__ if is_bound else member
        if isinstance(function, FunctionType) and not hasattr(function, "_is_checked"):
            code = function.__code__
            if code.co_argcount + code.co_kwonlyargcount > (not isinstance(member, staticmethod)):
                wrapper = _wrapped(function, kind)
                setattr(kind, name, type(member)(wrapper) if is_bound else wrapper)


def _wrapped(function: FunctionType, kind: type | None = None) -> Callable[..., Any]:
    @wraps(function)
    def call(*arguments: object, **keywords: object) -> object:
        if _is_internal(sys._getframe().f_back):
            return function(*arguments, **keywords)
        from dolfinx_vbi._arguments.calls import checked_call

        return checked_call(function, kind, arguments, keywords)

    vars(call)["_is_checked"] = True
    return call


def _is_internal(frame: FrameType | None) -> bool:
    while frame and frame.f_globals.get("__name__") in _GO_BETWEENS:
        frame = frame.f_back
    return frame is None or is_own(frame.f_globals.get("__name__"))


def is_own(module: object) -> bool:
    """Whether a module's name is one of this package's."""
    return str(module).partition(".")[0] == _PACKAGE
