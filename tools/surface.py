"""The public surface as plain data, and what a change to it would break."""

import ast
import dataclasses
import inspect
import re
import sys
import textwrap
import typing
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

import typer

import dolfinx_vbi

type Surface = dict[str, list[str]]
"""The parameters of each entry, spelt as in Python: `x`, `y=1`, `*`, `**rest`."""

_PACKAGE = Path(dolfinx_vbi.__file__).parent
# These gather names for the package's own use.
_PRIVATE = {"dolfinx_vbi.cli", "dolfinx_vbi.track.defects", "dolfinx_vbi.vehicle.library"}
# Users get these from the package, and never construct them.
_RETURNED_ONLY = {
    "CoupledMatrices", "CoupledModes", "PointMotion", "StepState", "Verdicts",
    "ImportedBridge", "RunningLaw",
    "ContactRow", "Deviation", "Probe", "Reactions", "RootLocus", "VehicleMode", "Viaduct",
}  # fmt: skip
# Short spellings of NumPy's arrays and of three floats, which are no types of the package's own.
_SHORTHANDS = {"Array", "Indices", "Roots", "Vector"}
_ATTRIBUTES = re.compile(r"^Attributes:\n((?:    .*\n?|\n(?=    ))+)", re.MULTILINE)
_MEMBERS = (property, cached_property, classmethod, staticmethod)
# These have no underscore because other parts of the package use them. Users do not need them.
_INTERNAL = {
    "Attachment.arm", "Bushing.laws", "Bushing.points", "Earthquake.is_uniform",
    "Rails.profiles", "Wheels.profiles", "Wheelset.position",
    "ForceCurve.points", "GroupedMesh.blocks", "GroupedMesh.cells", "GroupedMesh.nodes",
    "ModelledTrack.rails", "Probe.share", "Residual.tangent_at_rest", "Slab.lies_at", "Strut.laws",
    "ViscousDamper.resist", "WheelsetRig.model", "WheelsetRig.settle",
    "Gap.respond", "Isolator.respond", "ModelledTrack.rail_motion", "Slider.respond",
    "ImportedBridge.describe", "Probe.on_local_dofs", "pieces", "local_values", "support_influence",
}  # fmt: skip


@cache
def public_modules() -> dict[str, Any]:
    """The package and those of its parts that export names, but for the private ones."""
    folders = sorted(file.parent for file in _PACKAGE.rglob("__init__.py"))
    names = [".".join(folder.relative_to(_PACKAGE.parent).parts) for folder in folders]
    modules = {name: import_module(name) for name in names if name not in _PRIVATE}
    return {name: module for name, module in modules.items() if hasattr(module, "__all__")}


def members(kind: type) -> dict[str, Any]:
    """A class's public methods and properties, with those of its bases in the package."""
    return {
        name: getattr(kind, name)
        for base in reversed(_own_bases(kind))
        for name, member in vars(base).items()
        if (name == "__call__" or not name.startswith("_"))
        and not {name, f"{base.__name__}.{name}"} & _INTERNAL
        and (inspect.isfunction(member) or isinstance(member, _MEMBERS))
    }


def attributes(kind: type) -> list[str]:
    """A class's public fields, and the attributes that its docstrings list and that it has."""
    if dataclasses.is_dataclass(kind):
        names = {field.name for field in dataclasses.fields(kind)}
    else:
        names = set(kind.__annotations__ if typing.is_typeddict(kind) else ())
        names |= set(getattr(kind, "_fields", ()))
    existing = set(dir(kind))
    for base in _own_bases(kind):
        existing |= inspect.get_annotations(base).keys() | _assigned_attributes(base)
    for base in _own_bases(kind):
        for section in _ATTRIBUTES.findall(inspect.cleandoc(base.__doc__ or "")):
            listed = re.findall(r"^    (\w+(?:, \w+)*):", section, re.MULTILINE)
            names |= set(", ".join(listed).split(", ")) & existing
    return sorted(n for n in names if n[0] != "_" and f"{kind.__name__}.{n}" not in _INTERNAL)


def unexported_types() -> dict[str, list[str]]:
    """The package's types that public signatures use and no part exports, with their users."""
    things = {name: getattr(m, name) for m in public_modules().values() for name in m.__all__}
    exported = {id(getattr(m, name)) for m in public_modules().values() for name in m.__all__}
    found = defaultdict(set)
    for name, thing in things.items():
        for annotation in _public_annotations(thing):
            for used in _own_types(annotation):
                if id(used) not in exported and used.__name__ not in _SHORTHANDS:
                    found[f"{used.__module__}.{used.__name__}"].add(name)
    return {name: sorted(users) for name, users in sorted(found.items())}


def parameters(thing: object) -> list[str] | None:
    """Those of a function, a method or a class. None for what users do not call."""
    if inspect.isclass(thing):
        inherits_builtin = issubclass(thing, Exception) and not inspect.isfunction(thing.__init__)
        is_protocol = getattr(thing, "_is_protocol", False)
        if inherits_builtin or is_protocol or thing.__name__ in _RETURNED_ONLY:
            return None
    elif not inspect.isroutine(thing) or isinstance(thing, cached_property):
        return None
    spelt = []
    for parameter in inspect.signature(thing).parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and not any(p[0] == "*" for p in spelt):
            spelt.append("*")
        stars = {parameter.VAR_POSITIONAL: "*", parameter.VAR_KEYWORD: "**"}.get(parameter.kind, "")
        if parameter.name != "self" and not parameter.name.startswith("_"):
            spelt.append(stars + parameter.name + _default(thing, parameter))
    return spelt


def current_surface() -> Surface:
    """Python's names and attributes, the commands and their flags, and the keys of a case file."""
    from dolfinx_vbi.case.tables.case import CaseTable
    from dolfinx_vbi.case.validation import all_tables

    surface = dict(_python()) | dict(_commands())
    keys = {(path, key) for path, table in all_tables(CaseTable) for key in table.model_fields}
    for table, key in sorted(keys):
        # Like optional keyword arguments, keys may come, and their order does not count.
        surface.setdefault(f"[{table}]", ["*"]).append(f"{key}=")
    return dict(sorted(surface.items()))


def breaks(old: Surface, new: Surface) -> list[str]:
    """Each way in which something that worked with `old` would fail or differ with `new`."""
    found = []
    for entry, before in old.items():
        if entry not in new:
            found.append(f"{entry} is gone")
        elif not _accepts_all_calls(before, new[entry]):
            found.append(f"{entry} took ({', '.join(before)}), and takes ({', '.join(new[entry])})")
    return found


def _accepts_all_calls(before: list[str], after: list[str]) -> bool:
    def positional(spelt: list[str]) -> list[str]:
        end = next((n for n, p in enumerate(spelt) if p[0] in "*-"), len(spelt))
        return [p.partition("=")[0] for p in spelt[:end]]

    old, new = ({p.partition("=")[0]: p for p in spelt if p != "*"} for spelt in (before, after))
    is_order_kept = positional(after)[: len(positional(before))] == positional(before)
    # A parameter may gain a default, but neither lose nor change one.
    are_kept = all(name in new and p in (name, new[name]) for name, p in old.items())
    are_optional = all("=" in new[name] or name[0] == "*" for name in new.keys() - old.keys())
    return is_order_kept and are_kept and are_optional


def _default(owner: object, parameter: inspect.Parameter) -> str:
    value = parameter.default
    if value is parameter.empty:
        return ""
    if repr(value) == "<factory>":
        (field,) = (f for f in dataclasses.fields(owner) if f.name == parameter.name)
        value = field.default_factory()
    return f"={_spell(value)}"


def _spell(value: object) -> str:
    """As one would type it, and the same on every machine."""
    if isinstance(value, float):
        return re.sub(r"e\+?(-?)0*", r"e\1", f"{value:.6g}")
    if isinstance(value, str):
        return f'"{value}"'
    if value is None or isinstance(value, int):
        return repr(value)
    if type(value) in (tuple, list):
        return f"({', '.join(map(_spell, value))}{',' * (len(value) == 1)})"
    if isinstance(value, Mapping) and not value:
        return "{}"
    if type(value).__name__ == "Intracomm":
        return value.name.replace("MPI_", "MPI.")
    return getattr(value, "__name__", f"{type(value).__name__}(...)")


def _is_own(thing: object) -> bool:
    return str(getattr(thing, "__module__", "")).startswith("dolfinx_vbi")


def _own_bases(kind: type) -> list[type]:
    return [base for base in kind.__mro__ if _is_own(base)]


def _assigned_attributes(kind: type) -> set[str]:
    """The names that a class's own methods assign to `self`."""
    return {
        node.attr
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(kind))))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and ast.unparse(node.value) == "self"
    }


def _public_annotations(thing: object) -> Iterator[object]:
    """The evaluated annotations of a public function, alias or class, and of its members."""
    if isinstance(thing, typing.TypeAliasType):
        yield thing.__value__
    elif inspect.isclass(thing):
        public = {*attributes(thing), *members(thing)}
        for base in _own_bases(thing):
            hints = typing.get_type_hints(base, localns=_namespace(base.__module__))
            yield from (hint for name, hint in hints.items() if name in public)
        constructor = [thing.__init__] if parameters(thing) is not None else []
        for member in (*constructor, *members(thing).values()):
            yield from _public_annotations(getattr(member, "fget", getattr(member, "func", member)))
    elif inspect.isroutine(function := getattr(thing, "py_func", thing)) and _is_own(function):
        hints = typing.get_type_hints(function, localns=_namespace(function.__module__))
        yield from (hint for name, hint in hints.items() if not name.startswith("_"))


@cache
def _namespace(module_name: str) -> dict[str, object]:
    """A module's names, with those that it imports only for type checkers."""
    module = sys.modules[module_name]
    names = dict(vars(module))
    for node in ast.parse(inspect.getsource(module)).body:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
            exec("\n".join(map(ast.unparse, node.body)), names)
    return names


def _own_types(annotation: object) -> Iterator[Any]:
    """The package's classes and aliases that an annotation names."""
    if isinstance(annotation, type | typing.TypeAliasType):
        if _is_own(annotation):
            yield annotation
    elif isinstance(annotation, list):
        for part in annotation:
            yield from _own_types(part)
    elif origin := typing.get_origin(annotation):
        yield from _own_types([origin, *typing.get_args(annotation)])


def _python() -> Iterator[tuple[str, list[str]]]:
    for module_name, module in public_modules().items():
        for name in module.__all__:
            thing = getattr(module, name)
            yield f"{module_name}.{name}", parameters(thing) or []
            if inspect.isclass(thing):
                yield from ((f"{module_name}.{name}.{key}", []) for key in attributes(thing))
                for key, member in members(thing).items():
                    yield f"{module_name}.{name}.{key}", parameters(member) or []


def _commands() -> Iterator[tuple[str, list[str]]]:
    from dolfinx_vbi.cli.commands import app

    group = typer.main.get_command(app)
    for name, command in {"": group, **group.commands}.items():
        arguments, flags = [], []
        for parameter in command.params:
            default = "" if parameter.required else f"={_spell(parameter.default)}"
            if parameter.param_type_name == "argument":
                arguments.append(f"{parameter.metavar or parameter.name.upper()}{default}")
            else:
                flags += [flag + default for flag in (*parameter.opts, *parameter.secondary_opts)]
        yield f"vbi {name}".strip(), arguments + sorted(flags)
