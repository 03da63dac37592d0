"""The input of a run, as text for its report."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass

import numpy as np

from dolfinx_vbi.results.report.page import CASE_FILE, MODEL
from dolfinx_vbi.results.report.spreading import SPREADING, list_spreading
from dolfinx_vbi.solver.crossing import Crossing
from dolfinx_vbi.structure.builders.track.modelled_track import bare
from dolfinx_vbi.structure.damping.parts import damping_parts
from dolfinx_vbi.structure.properties import ModalDamping

PLAIN = (str, int, float, bool, type(None))

_LONGEST_LISTED_ARRAY = 24
_LONGEST_LINE = 160
_OF_A_STRUCTURE = ("total_mass", "rayleigh_coefficients", "members", "regions", "supports", "links")


def list_inputs(
    crossing: Crossing, settings: Mapping[str, object], source: Mapping[str, object] | None
) -> dict[str, dict[str, str]]:
    """The inputs as text, by heading and key. A long array is given by its range and checksum."""
    model = parts_of(crossing) | {"structure": structure_facts(crossing)}
    sections: dict[str, Mapping[str, object]] = {SPREADING: list_spreading([crossing])}
    if skipped := getattr(bare(crossing.structure), "skipped", ()):
        sections["Imported file"] = {"keywords that had no effect": ", ".join(skipped)}
    sections |= {CASE_FILE: source or {}, "Settings": settings, MODEL: model}
    return {heading: dict(_rows("", parts, 0)) for heading, parts in sections.items() if parts}


def structure_facts(crossing: Crossing) -> dict[str, object]:
    """The attributes of a crossing's structure that show how it was made."""
    structure = bare(crossing.structure)
    known = {name: getattr(structure, name) for name in _OF_A_STRUCTURE if hasattr(structure, name)}
    if elements := getattr(structure, "elements", ()):
        known["elements"] = [f"{type(group).__name__} at {group.joints}" for group in elements]
    if fittings := getattr(structure, "_fittings", ()):
        known |= {f"fitting {n}": str(fitting) for n, fitting in enumerate(fittings, start=1)}
    if isinstance(asked := damping_parts(structure).asked, ModalDamping):
        known["modal_damping"] = asked
    return {"type": type(structure).__name__} | known


def parts_of(value: object) -> dict[str, object]:
    """The entries of a mapping, a named tuple or a dataclass, by name. Other values have none."""
    if isinstance(value, Mapping):
        return {str(key): part for key, part in value.items()}
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return value._asdict()
    if is_dataclass(value):
        return {f.name: getattr(value, f.name) for f in fields(value) if f.init and f.repr}
    return {}


def _rows(key: str, value: object, depth: int) -> Iterator[tuple[str, str]]:
    """A row for each entry of a list of objects, and for each part of what is too long for one."""
    if isinstance(value, list | tuple) and any(map(parts_of, value[:1])):
        for number, entry in enumerate(value, start=1):
            yield f"{key}[{number}]", _text(entry)
    elif (parts := parts_of(value)) and (depth < 2 or len(_text(value)) > _LONGEST_LINE):
        for name, part in parts.items():
            yield from _rows(f"{key}.{name}".lstrip("."), part, depth + 1)
    else:
        yield key, _text(value)


def _text(value: object) -> str:
    if isinstance(value, float):
        return "infinite" if value == np.inf else f"{value:.10g}"
    if isinstance(value, PLAIN):
        return str(value)
    if isinstance(value, np.ndarray | np.generic):
        if value.size <= _LONGEST_LISTED_ARRAY or value.dtype.kind not in "fiu":
            return _text(value.tolist())
        checksum = hashlib.sha256(value.tobytes()).hexdigest()[:8]
        return f"{value.size} values from {value.min():g} to {value.max():g} (SHA-256 {checksum})"
    if parts := parts_of(value):
        kind = "" if isinstance(value, Mapping) else type(value).__name__
        return f"{kind}({', '.join(f'{name} = {_text(part)}' for name, part in parts.items())})"
    if isinstance(value, list | tuple | Mapping):
        if len(value) > 20 * _LONGEST_LISTED_ARRAY and all(isinstance(v, float) for v in value):
            return _text(np.array(value))
        return f"[{', '.join(map(_text, value))}]"
    return getattr(value, "__name__", type(value).__name__)
