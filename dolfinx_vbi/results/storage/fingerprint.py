"""The model of a run, as plain data that tell it from another."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from dolfinx_vbi.results.histories.inputs import PLAIN, parts_of, structure_facts
from dolfinx_vbi.solver.crossing import Crossing
from dolfinx_vbi.structure.model.outputs import Probe

_LONGEST_KEPT_ARRAY = 24


def model_fingerprint(
    crossing: Crossing, probes: Mapping[str, Probe], settings: Mapping[str, object]
) -> dict[str, Any]:
    """A model's visible attributes, for JSON. Functions count by name alone. Collective."""
    structure = crossing.structure
    known = structure_facts(crossing) | {"unknowns": structure.mass.getSize()[0]}
    known["modelled_tracks"] = list(getattr(structure, "models", {}).values())
    for name in ("mass", "damping", "stiffness"):
        if known["unknowns"] and hasattr(structure, name):
            known[f"{name}_norm"] = getattr(structure, name).norm()
    known["load_norms"] = [getattr(load.vector, "norm", float)() for load in crossing.loads]
    sizes = {name: structure.comm.allreduce(abs(p.operator).sum()) for name, p in probes.items()}
    parts = parts_of(crossing) | {"probes": sizes, **settings}
    return {name: _plain(part) for name, part in parts.items()} | {
        "structure": {name: _plain(part) for name, part in known.items()}
    }


def _plain(value: object) -> object:
    is_numeric = isinstance(value, np.ndarray) and value.dtype.kind in "fiu"
    if is_numeric and (numbers := np.ravel(np.asarray(value, float))).size > _LONGEST_KEPT_ARRAY:
        # Sums of positive terms, which round-off leaves alone and any real change does not.
        flat = np.nan_to_num(numbers, posinf=0, neginf=0)
        weights = 1.5 + np.sin(np.arange(flat.size))
        sums = [float(weights @ np.maximum(sign * flat, 0)) for sign in (1, -1)]
        return {"size": flat.size, "checksums": [2 * sums[0] + sums[1], sum(sums)]}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, str):
        return value.rpartition("/")[2]  # A file may be reached by another path.
    if isinstance(value, PLAIN):
        return str(value) if isinstance(value, float) and not math.isfinite(value) else value
    parts = {name: _plain(part) for name, part in parts_of(value).items() if name[:1] != "_"}
    if isinstance(value, Mapping):
        return parts | {"(keys)": sorted(map(str, value))}
    if isinstance(value, list | tuple) and not parts:
        is_long = len(value) > _LONGEST_KEPT_ARRAY and all(isinstance(v, float) for v in value)
        return _plain(np.array(value)) if is_long else [_plain(entry) for entry in value]
    return parts | {"(type)": getattr(value, "__name__", type(value).__name__)}
