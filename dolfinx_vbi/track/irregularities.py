"""Deviations of each rail from its design position."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from dolfinx_vbi._jit import kernel
from dolfinx_vbi._vectors import Array, Vector
from dolfinx_vbi.errors import InputError, require_positive
from dolfinx_vbi.tables import Column, read_table
from dolfinx_vbi.track.curves import Curves, cubic_curves, curve_at, find_piece

_COMPONENTS = ("y_left", "z_left", "roll_left", "y_right", "z_right", "roll_right")
_LARGEST_PLAUSIBLE = 0.5


@dataclass(frozen=True, eq=False)
class Irregularities:
    """Tabulated deviations, joined by a cubic spline. Each is a column or one constant.

    Attributes:
        chainage: Ascending, m.
        y_left: Shift of the left rail to the left, m.
        z_left: Its shift upwards, m.
        roll_left: Its right-handed rotation about the direction of chainage, rad.
        y_right: Shift of the right rail, also to the left, m.
        z_right: Its shift upwards, m.
        roll_right: Its rotation, with the same sign as `roll_left`, rad.
        fade_length: Beyond the table the rails return to their design position over this
            length, m.
    """

    chainage: ArrayLike
    y_left: ArrayLike = 0.0
    z_left: ArrayLike = 0.0
    roll_left: ArrayLike = 0.0
    y_right: ArrayLike = 0.0
    z_right: ArrayLike = 0.0
    roll_right: ArrayLike = 0.0
    fade_length: float = 20.0

    def __post_init__(self) -> None:
        require_positive("Irregularities", fade_length=self.fade_length)
        check_table("Irregularities", self.chainage, {n: getattr(self, n) for n in _COMPONENTS})
        for name in _COMPONENTS:
            largest = np.abs(getattr(self, name)).max()
            if largest > _LARGEST_PLAUSIBLE:
                unit, slip = ("rad", "mrad") if name.startswith("roll") else ("m", "mm")
                raise InputError(
                    f"Irregularities: {name} reaches {largest:g} {unit}. Are the values in {slip}?"
                )


def check_table(owner: str, key: ArrayLike, columns: dict[str, ArrayLike]) -> None:
    """Refuse a table whose key does not ascend, or whose columns do not match it."""
    keys = np.asarray(key, dtype=float)
    if keys.ndim != 1 or keys.size < 2 or not np.all(np.diff(keys) > 0) or np.isinf(keys).any():
        raise InputError(f"{owner}: the table needs two rows or more, in strictly ascending order.")
    for name, column in columns.items():
        if np.shape(column) not in ((), keys.shape) or not np.isfinite(column).all():
            raise InputError(f"{owner}: {name} must be one finite number, or one for each row.")


def stack_columns(key: ArrayLike, columns: list[ArrayLike]) -> Array:
    """The columns of a checked table as (rows, columns), with constants repeated."""
    return np.stack([np.broadcast_to(np.asarray(c, float), np.shape(key)) for c in columns], axis=1)


def read_irregularities(path: str | Path, fade_length: float = 20.0) -> Irregularities:
    """Read a table whose columns are named as the attributes of `Irregularities`, with units.

    For example `chainage_m, z_left_mm, z_right_mm`. A column that is left out is zero.
    """
    columns = [Column("chainage", "length", aliases=("x", "s"))] + [
        Column(name, "angle" if name.startswith("roll") else "length", required=False)
        for name in _COMPONENTS
    ]
    table = read_table(path, columns, ascending="chainage")
    if len(table) == 1:
        raise InputError(
            f"{path}: no column of irregularities. Name at least one of {', '.join(_COMPONENTS)}, "
            "with its unit, such as z_left_mm."
        )
    try:
        return Irregularities(**table, fade_length=fade_length)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def irregularity_curves(irregularities: Irregularities | None) -> Curves:
    """The six deviations as functions of chainage, zero far from the table."""
    if irregularities is None:
        irregularities = Irregularities([0.0, 1.0])
    chainage = np.asarray(irregularities.chainage, dtype=float)
    values = stack_columns(chainage, [getattr(irregularities, name) for name in _COMPONENTS])
    slopes = CubicSpline(chainage, values)(chainage, 1)
    fade = irregularities.fade_length
    breaks = np.concatenate([[chainage[0] - fade], chainage, [chainage[-1] + fade]])
    ends = ((1, 1), (0, 0))
    return cubic_curves(breaks, np.pad(values, ends), np.pad(slopes, ends))


@kernel
def rail_deviation(curves: Curves, side: int, chainage: float) -> tuple[Vector, Vector, float]:
    """Shift, its slope and roll of the left (0) or right (1) rail, in track axes."""
    piece = find_piece(curves.breaks, chainage)
    y, y_slope = curve_at(curves, piece, 3 * side, chainage)
    z, z_slope = curve_at(curves, piece, 3 * side + 1, chainage)
    roll, _ = curve_at(curves, piece, 3 * side + 2, chainage)
    return (0.0, y, z), (0.0, y_slope, z_slope), roll
