"""The shapes of public calls' arrays and vectors, which annotations do not tell."""

from collections.abc import Mapping
from types import FunctionType
from typing import Any

import numpy as np

from dolfinx_vbi._arguments.annotations import Misfit

# By the argument's name, or by that of its class or function and its own. A letter is any size,
# but the same one throughout a call.
SHAPES: dict[str, str] = {
    "about": "3",
    "axes": "3 3",
    "chainages": "n",
    "gravity": "3",
    "offset": "3",
    "origin": "3",
    "point": "3",
    "survey_origin": "3",
    "through": "3",
    "up": "3",
    "Alignment.project points": "n 3",
    "Body inertia": "3",
    "Deck nodes": "n",
    "FormStructure deck": "n",
    "GroupedMesh points": "n 3",
    "LowPass.apply history": "n",
    "Profile y": "n",
    "Profile z": "n",
    "TrackLoad loads": "n 6",
    "equivalent_conicity shifts": "n",
    "equivalent_conicity difference": "n",
    "line_mesh start": "3",
    "line_mesh end": "3",
}


def broadcast_points(function: FunctionType, given: Mapping[str, Any]) -> Misfit | None:
    """The points of a call that NumPy would broadcast to three coordinates without an error."""
    if function.__qualname__ == "Alignment.project" and np.shape(given["points"])[-1:] != (3,):
        return wrong_shape(function, given)
    return None


def wrong_shape(function: FunctionType, given: Mapping[str, Any]) -> Misfit | None:
    """The first argument of a call whose array or PETSc vector has a wrong shape."""
    owner, sizes = function.__qualname__.removesuffix(".__init__"), dict[str, int]()
    unknowns = _unknowns(given.get("structure", given.get("self")))
    for name, value in given.items():
        if type(value).__name__ == "Vec" and unknowns is not None:
            if (size := value.getSize() if value else 0) != unknowns:
                remedy = f"Give one with the {unknowns} unknowns of this structure."
                return Misfit(name, f"a vector of {size} entries", remedy)
        elif pattern := SHAPES.get(f"{owner} {name}") or SHAPES.get(name):
            try:
                shape = np.asarray(value, dtype=float).shape
            except (TypeError, ValueError):
                continue
            if value is None or (not shape and "float" in str(function.__annotations__.get(name))):
                continue
            wanted = [int(s) if s.isdigit() else sizes.get(s, s) for s in pattern.split()]
            pairs = list(zip(wanted, shape, strict=False))
            if len(wanted) != len(shape) or any(isinstance(w, int) and w != s for w, s in pairs):
                spelt = str(tuple(wanted)).replace("'", "")
                return Misfit(name, f"of shape {shape}", f"Give numbers of shape {spelt}.")
            sizes |= {letter: size for letter, size in pairs if isinstance(letter, str)}
    return None


def _unknowns(owner: object) -> int | None:
    """The number of unknowns of a structure, or on one rank of a probe's."""
    if hasattr(mass := getattr(owner, "mass", None), "getSize") and mass:
        return mass.getSize()[0]
    operator, comm = getattr(owner, "operator", None), getattr(owner, "comm", None)
    return operator.shape[1] if operator is not None and comm and comm.size == 1 else None
