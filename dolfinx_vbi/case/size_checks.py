"""The limits on the size of a case, as far as its tables' types do not state them."""

import copy
import math
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from dolfinx_vbi import _size_limits as limits
from dolfinx_vbi._counts import too_many
from dolfinx_vbi._size_limits import LARGEST_NUMBER, NESTING, OUTPUT_BYTES
from dolfinx_vbi.case.keys import Key
from dolfinx_vbi.case.tables.base import CaseError
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.solver.cost import recorded_numbers
from dolfinx_vbi.solver.extent import Extent

TOO_DEEP = f"lists and tables are nested beyond the limit of {NESTING} levels. Remove some."

_LARGEST_WHOLE_NUMBER = 2**63 - 1
# The most entries at each key. They are counted before any is checked or any file is read.
_ENTRIES = {
    r"output\.(deck_points|survey\.supports)": limits.DECK_POINTS,
    r"output\.(probes|sensors|connectors)": limits.PROBES,
    r".*\.irregularities(\.\d+)?\.chainage": limits.DIPS,
    r".*\.irregularities": limits.DIPS + limits.IRREGULARITIES,
    r"other_tracks": limits.TRACKS - 1,
    r"alignment\.(plan|gradient_changes|bank)|.*\.cant": limits.ALIGNMENT_PARTS,
    r".*\.(forces|disturbances)|loads|wind\.(barriers|towers)|earthquake\.supports": limits.LOADS,
    r"(?!(structure|sweep)\b).*": limits.LIST_ENTRIES,
}


def within_limits(value: object, key: Key) -> object:
    """A copy of the value at `key`, in the types that TOML has."""
    if len(key) > NESTING:
        raise CaseError(key[:2], TOO_DEEP)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping | list | tuple) and len(value) >= limits.TRACKS:
        _require_few_enough(len(value), key)
    if isinstance(value, Mapping):
        return {name: within_limits(entry, (*key, name)) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [within_limits(entry, (*key, at)) for at, entry in enumerate(value)]
    if isinstance(value, int) and abs(value) > _LARGEST_WHOLE_NUMBER:
        raise CaseError(key, "it is too long for a whole number. Write it like 1e20.")
    if isinstance(value, float) and not math.isfinite(value):
        raise CaseError(key, f"it is {value}. Give a finite number.")
    if isinstance(value, float) and abs(value) > LARGEST_NUMBER:
        raise CaseError(key, f"it is {value:g}, and the limit is {LARGEST_NUMBER:g}. Correct it.")
    if isinstance(value, float) and 0 < abs(value) < 1 / LARGEST_NUMBER:
        problem = f"it is {value:g}, and the limit is {1 / LARGEST_NUMBER:g}. Give more, or zero."
        raise CaseError(key, problem)
    return str(value) if isinstance(value, Path) else copy.copy(value)


def _require_few_enough(count: int, key: Key) -> None:
    dotted = ".".join(map(str, key))
    for pattern, limit in _ENTRIES.items():
        if count > limit and re.fullmatch(pattern, dotted):
            raise CaseError(key, f"it {too_many(count, limit)}")


def require_output_fits(extent: Extent, probes: int) -> None:
    """Refuse a run whose histories would fill a disk."""
    if (size := 8.0 * recorded_numbers(extent, probes) * extent.steps) > OUTPUT_BYTES:
        raise InputError(
            f"the histories of {extent.steps} steps would take {size / 1e9:.0f} GB, and the limit "
            f"is {OUTPUT_BYTES / 1e9:g} GB. Use fewer steps, cars, deck points or probes."
        )
