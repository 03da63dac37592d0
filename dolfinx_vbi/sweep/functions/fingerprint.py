"""The fingerprint of a function: its code, and the values and users' functions that it reaches.

It tells an edited force law from the old one, which the model that is built shows by name alone.
"""

import dis
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType

import numpy as np

_LONGEST_TEXT = 40
_INSTALLED = (
    *site.getsitepackages(),
    site.getusersitepackages(),
    sysconfig.get_path("stdlib"),
    str(Path(__file__).parents[2]),
)


def function_fingerprint(function: object, arguments: Mapping[str, object]) -> dict[str, str]:
    """A short text for each argument, and for each function and value reached, by its name."""
    walk = _Walk()
    own = {name: walk.text(value) for name, value in {"function": function, **arguments}.items()}
    return {name: _short(text) for name, text in (walk.reached | own).items()}


def is_installed(module: ModuleType | None) -> bool:
    """Whether a module belongs to Python, to an installed library or to this package."""
    if module is None or module.__name__ == "__main__":
        return False
    file = getattr(module, "__file__", None)
    return file is None or any(Path(file).is_relative_to(folder) for folder in _INSTALLED)


class _Walk:
    """A walk through values. `reached` has the text of each global and of each function's code."""

    def __init__(self) -> None:
        self.reached: dict[str, str] = {}
        self._seen: dict[int, object] = {}

    def text(self, value: object) -> str:
        if isinstance(value, np.ndarray) and value.dtype.kind != "O":
            return f"{value.shape} {hashlib.sha256(value.tobytes()).hexdigest()}"
        if isinstance(
            value, str | bytes | int | float | complex | range | Path | np.generic | None
        ):
            return repr(value)
        if isinstance(value, tuple):
            return f"({', '.join(map(self.text, value))})"
        name = getattr(value, "__name__", type(value).__name__)
        if id(value) in self._seen:
            return str(name)
        self._seen[id(value)] = value  # Kept, so that no other value gets its id.
        return f"{name}({', '.join(self._parts(value))})".removesuffix("()")

    def _parts(self, value: object) -> Iterator[str]:
        if isinstance(value, Mapping):
            yield from (f"{self.text(key)}: {self.text(part)}" for key, part in value.items())
        elif isinstance(value, list | np.ndarray):
            yield from map(self.text, value)
        elif isinstance(value, set | frozenset):
            yield from sorted(map(self.text, value))
        elif isinstance(value, partial):
            yield from map(self.text, (value.func, value.args, value.keywords))
        elif isinstance(value, MethodType):
            yield from map(self.text, (value.__func__, value.__self__))
        elif isinstance(value, property):
            yield self.text(value.fget)
        elif isinstance(value, ModuleType):
            if not is_installed(value):
                with suppress(OSError, AttributeError):
                    yield _short(Path(str(value.__file__)).read_bytes().hex())
        elif isinstance(value, FunctionType):
            if not is_installed(sys.modules.get(value.__module__)):
                self._follow(value)
            yield self.text(getattr(value, "__wrapped__", ()))
        elif isinstance(value, type):
            if not is_installed(sys.modules.get(value.__module__)):
                own = {k: v for k, v in vars(value).items() if callable(v) or k[:1] != "_"}
                yield from map(self.text, (own, value.__bases__))
        elif hasattr(value, "__wrapped__"):  # Compiled by numba, or cached.
            yield self.text(value.__wrapped__)
        elif not is_installed(sys.modules.get(type(value).__module__)):
            yield from map(self.text, (type(value), getattr(value, "__dict__", ())))
        elif is_dataclass(value):
            yield from (self.text(getattr(value, f.name)) for f in fields(value) if f.init)

    def _follow(self, function: FunctionType) -> None:
        code, names = function.__code__, function.__globals__
        defaults = self.text((function.__defaults__, function.__kwdefaults__))
        self._note(f"the code of {function.__name__}", _code_text(code) + defaults)
        used = {name: names[name] for name in _names_in(code) if name in names}
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # It is not yet bound.
                used[name] = cell.cell_contents
        for name, value in used.items():
            self._note(name, self.text(value))

    def _note(self, name: str, text: str) -> None:
        # Two modules or closures may use one name.
        known = self.reached.get(name)
        self.reached[name] = text if known in (None, text) else f"{known}, {text}"


def _names_in(code: CodeType) -> Iterator[str]:
    """The globals that compiled code loads."""
    loads = ("LOAD_GLOBAL", "LOAD_NAME")
    yield from (each.argval for each in dis.get_instructions(code) if each.opname in loads)
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _code_text(value: object) -> str:
    """A text of compiled code in which neither comments nor the place in a file count."""
    if isinstance(value, CodeType):
        return f"{value.co_code.hex()} {value.co_names} {[*map(_code_text, value.co_consts)]}"
    return repr(sorted(map(repr, value)) if isinstance(value, frozenset) else value)


def _short(text: str) -> str:
    if len(text) < _LONGEST_TEXT:
        return text
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:16]
