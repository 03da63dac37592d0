"""Aerodynamic admittance: the share of the turbulence that a section turns into force."""

import math

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.tables.columns import check_table

_NAMES = ("sears", "davenport")
_DAVENPORT_DECAY = 7.0


def check_admittance(owner: str, admittance: str | ArrayLike | None) -> None:
    """Refuse an admittance that is neither a known name nor rows of reduced frequency and value."""
    if admittance is None or (isinstance(admittance, str) and admittance in _NAMES):
        return
    try:
        rows = np.asarray(admittance, dtype=float)
    except (TypeError, ValueError):
        rows = np.zeros(0)
    if rows.ndim != 2 or rows.shape[1] != 2 or (rows < 0).any():
        raise InputError(
            f'{owner}: admittance is {admittance!r:.60}. Give "sears", "davenport", or rows of '
            "reduced frequency and value, none negative."
        )
    check_table(f"{owner}, admittance", rows[:, 0], {"its value": rows[:, 1]})


def admittance_at(admittance: str | ArrayLike, reduced: Array) -> Array:
    """The squared admittance at reduced frequencies f B / U above zero."""
    if not isinstance(admittance, str):
        return np.interp(reduced, *np.asarray(admittance, dtype=float).T)
    if admittance == "sears":  # Liepmann's approximation.
        return 1 / (1 + 2 * math.pi**2 * reduced)
    decay = _DAVENPORT_DECAY * reduced
    return 2 * (decay + np.expm1(-decay)) / decay**2
