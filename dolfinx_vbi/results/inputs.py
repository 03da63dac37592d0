"""The input of a run: as text for its report, and as plain data that tell it from another."""

import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from dolfinx_vbi.solver.crossing import Crossing
from dolfinx_vbi.structure.rails.structure import bare
from dolfinx_vbi.structure.readings import Probe

MODEL = "Model, with its defaults"

_LONGEST_LISTED_ARRAY = 24
_LONGEST_LINE = 160
_PLAIN = (str, int, float, bool, type(None))
_OF_A_STRUCTURE = ("total_mass", "rayleigh_coefficients", "members", "regions", "supports", "links")


def list_inputs(
    crossing: Crossing, settings: Mapping[str, object], source: Mapping[str, object] | None
) -> dict[str, dict[str, str]]:
    """For each heading, text by key. A long array is given by its range and a checksum."""
    model = _parts(crossing) | {"structure": _of_structure(crossing)}
    sections = {"Case file": source or {}, "Settings": settings, MODEL: model}
    return {heading: dict(_rows("", parts, 0)) for heading, parts in sections.items() if parts}


def model_fingerprint(
    crossing: Crossing, probes: Mapping[str, Probe], settings: Mapping[str, object]
) -> dict[str, Any]:
    """All that can be seen of a model, for JSON. Functions count by name alone. Collective."""
    structure = crossing.structure
    known = _of_structure(crossing) | {"unknowns": structure.mass.getSize()[0]}
    known["modelled_tracks"] = list(getattr(structure, "models", {}).values())
    for name in ("mass", "damping", "stiffness"):
        if known["unknowns"] and hasattr(structure, name):
            known[f"{name}_norm"] = getattr(structure, name).norm()
    sizes = {name: structure.comm.allreduce(abs(p.operator).sum()) for name, p in probes.items()}
    parts = _parts(crossing) | {"probes": sizes, **settings}
    return {name: _plain(part) for name, part in parts.items()} | {
        "structure": {name: _plain(part) for name, part in known.items()}
    }


def _of_structure(crossing: Crossing) -> dict[str, object]:
    structure = bare(crossing.structure)
    known = {name: getattr(structure, name) for name in _OF_A_STRUCTURE if hasattr(structure, name)}
    return {"type": type(structure).__name__} | known


def _plain(value: object) -> object:
    is_numeric = isinstance(value, np.ndarray) and value.dtype.kind in "fiu"
    if is_numeric and (numbers := np.ravel(np.asarray(value, float))).size > _LONGEST_LISTED_ARRAY:
        # Sums of positive terms, which round-off leaves alone and any real change does not.
        flat = np.nan_to_num(numbers, posinf=0, neginf=0)
        weights = 1.5 + np.sin(np.arange(flat.size))
        sums = [float(weights @ np.maximum(sign * flat, 0)) for sign in (1, -1)]
        return {"size": flat.size, "checksums": [2 * sums[0] + sums[1], sum(sums)]}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, str):
        return value.rpartition("/")[2]  # A file may be reached by another path.
    if isinstance(value, _PLAIN):
        return str(value) if isinstance(value, float) and not math.isfinite(value) else value
    parts = {name: _plain(part) for name, part in _parts(value).items() if name[:1] != "_"}
    if isinstance(value, Mapping):
        return parts | {"(keys)": sorted(map(str, value))}
    if isinstance(value, list | tuple) and not parts:
        is_long = len(value) > _LONGEST_LISTED_ARRAY and all(isinstance(v, float) for v in value)
        return _plain(np.array(value)) if is_long else [_plain(entry) for entry in value]
    return parts | {"(type)": getattr(value, "__name__", type(value).__name__)}


def _parts(value: object) -> dict[str, object]:
    """What is inside a table or a dataclass."""
    if isinstance(value, Mapping):
        return {str(key): part for key, part in value.items()}
    if isinstance(value, tuple) and hasattr(value, "_asdict"):
        return value._asdict()
    if is_dataclass(value):
        return {f.name: getattr(value, f.name) for f in fields(value) if f.init}
    return {}


def _rows(key: str, value: object, depth: int) -> Iterator[tuple[str, str]]:
    """A row for each entry of a list of objects, and for each part of what is too long for one."""
    if isinstance(value, list | tuple) and any(map(_parts, value[:1])):
        for number, entry in enumerate(value, start=1):
            yield f"{key}[{number}]", _text(entry)
    elif (parts := _parts(value)) and (depth < 2 or len(_text(value)) > _LONGEST_LINE):
        for name, part in parts.items():
            yield from _rows(f"{key}.{name}".lstrip("."), part, depth + 1)
    else:
        yield key, _text(value)


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, _PLAIN):
        return str(value)
    if isinstance(value, np.ndarray | np.generic):
        if value.size <= _LONGEST_LISTED_ARRAY or value.dtype.kind not in "fiu":
            return _text(value.tolist())
        checksum = hashlib.sha256(value.tobytes()).hexdigest()[:8]
        return f"{value.size} values from {value.min():g} to {value.max():g} (SHA-256 {checksum})"
    if parts := _parts(value):
        kind = "" if isinstance(value, Mapping) else type(value).__name__
        return f"{kind}({', '.join(f'{name} = {_text(part)}' for name, part in parts.items())})"
    if isinstance(value, list | tuple | Mapping):
        if len(value) > 20 * _LONGEST_LISTED_ARRAY and all(isinstance(v, float) for v in value):
            return _text(np.array(value))
        return f"[{', '.join(map(_text, value))}]"
    return getattr(value, "__name__", type(value).__name__)
