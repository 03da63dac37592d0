"""Deviations of each rail from its design position."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._vectors import Array, Vector
from dolfinx_vbi.errors import InputError, require_positive
from dolfinx_vbi.tables.columns import check_table, stack_columns
from dolfinx_vbi.track.curves import Curves, cubic_curves, curve_at, find_piece, sum_of_curves
from dolfinx_vbi.track.slopes import fade, through_rows

COMPONENTS = ("y_left", "z_left", "roll_left", "y_right", "z_right", "roll_right")
"""The deviations in the order of their curves."""

# The width over which cross level is measured, m.
_RAIL_SPACING = 1.5
_LARGEST_PLAUSIBLE = 0.5
_STEEPEST_PLAUSIBLE = 0.2


class Run(NamedTuple):
    """The chainages of a train's first axle at the start and at the end of a run, m.

    `direction` is one if it runs with the chainage, and minus one if against it.
    """

    start: float
    end: float
    direction: float = 1.0


class Deviation(ABC):
    """A deviation of the rails from their design position. A track sums several."""

    @abstractmethod
    def _curves(self, run: Run | None) -> Curves:
        """The six `COMPONENTS` as a train meets them, zero beyond the curves' ends."""

    @abstractmethod
    def __str__(self) -> str:
        """A description of the deviation in a few words."""


@dataclass(frozen=True, eq=False)
class Irregularities(Deviation):
    """Tabulated deviations, joined by a cubic spline. Each is a column or one constant.

    Where the spline would raise a hump on a long step, the curve keeps close to its two rows.

    Attributes:
        chainage: The chainages of the rows, ascending, m.
        y_left: Shift of the left rail to the left, m.
        z_left: Shift of the left rail upwards, m.
        roll_left: Right-handed rotation of the left rail about the direction of chainage, rad.
        y_right: Shift of the right rail, also to the left, m.
        z_right: Shift of the right rail upwards, m.
        roll_right: Rotation of the right rail, with the same sign as `roll_left`, rad.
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
    _: KW_ONLY
    fade_length: float = 20.0

    def __post_init__(self) -> None:
        require_positive("Irregularities", fade_length=self.fade_length)
        check_table("Irregularities", self.chainage, {n: getattr(self, n) for n in COMPONENTS})
        for name in COMPONENTS:
            largest = np.abs(getattr(self, name)).max()
            if largest > _LARGEST_PLAUSIBLE:
                unit, slip = ("rad", "mrad") if name.startswith("roll") else ("m", "mm")
                raise InputError(
                    f"Irregularities: {name} reaches {largest:g} {unit}. Are the values in {slip}?"
                )
        chainage, values = self._table()
        steepness = np.abs(np.diff(values, axis=0)).max(axis=1) / np.diff(chainage)
        if steepness.max() > _STEEPEST_PLAUSIBLE:
            raise InputError(
                f"Irregularities: a rail has a slope of {steepness.max():.3g} after chainage "
                f"{chainage[steepness.argmax()]:g} m. Is the chainage in km, or a deviation in mm?"
            )

    @classmethod
    def from_geometry(
        cls,
        chainage: ArrayLike,
        level: ArrayLike = 0.0,
        alignment: ArrayLike = 0.0,
        cross_level: ArrayLike = 0.0,
        gauge: ArrayLike = 0.0,
        *,
        fade_length: float = 20.0,
    ) -> "Irregularities":
        """Irregularities from the track's geometry as a whole, each a column or a constant, m.

        Args:
            chainage: The chainages of the rows, ascending.
            level: Shift of the centre line, upwards.
            alignment: Shift of the centre line, to the left.
            cross_level: Height of the right rail above the left one, beyond the cant. It tilts
                the sleeper, and so both rails.
            gauge: Widening of the gauge.
            fade_length: The length beyond the table over which the deviations fade to zero.
        """
        named = {"level": level, "alignment": alignment, "cross_level": cross_level, "gauge": gauge}
        check_table("Irregularities", chainage, named)
        z, y, tilt, widening = columns = stack_columns(chainage, [*named.values()]).T
        for name, largest in zip(named, np.abs(columns).max(axis=1), strict=True):
            if largest > _LARGEST_PLAUSIBLE:
                raise InputError(
                    f"Irregularities: {name} reaches {largest:g} m. Are the values in mm, or do "
                    "they include the design value?"
                )
        roll = -tilt / _RAIL_SPACING
        left, right = (y + widening / 2, z - tilt / 2, roll), (y - widening / 2, z + tilt / 2, roll)
        return cls(chainage, *left, *right, fade_length=fade_length)

    def __str__(self) -> str:
        chainage = np.asarray(self.chainage)
        return f"irregularities from {chainage[0]:g} to {chainage[-1]:g} m"

    def _table(self) -> tuple[Array, Array]:
        chainage = np.asarray(self.chainage, dtype=float)
        return chainage, stack_columns(chainage, [getattr(self, name) for name in COMPONENTS])

    def _curves(self, run: Run | None) -> Curves:
        chainage, values, slopes = through_rows(*self._table())
        peaks = np.abs(values).max(axis=0)
        back, before, falling = fade(values[0], -slopes[0], peaks, self.fade_length)
        onwards, after, rising = fade(values[-1], slopes[-1], peaks, self.fade_length)
        return cubic_curves(
            np.concatenate([chainage[0] - back[::-1], chainage, chainage[-1] + onwards]),
            np.vstack([before[::-1], values, after]),
            np.vstack([-falling[::-1], slopes, rising]),
        )


def deviations_of(irregularities: Deviation | Sequence[Deviation] | None) -> list[Deviation]:
    """A track's irregularities as a list."""
    if irregularities is None:
        return []
    parts = [*irregularities] if isinstance(irregularities, Sequence) else [irregularities]
    if not all(isinstance(part, Deviation) for part in parts):
        raise InputError(
            "Track: irregularities is not an Irregularities, a RandomIrregularities, a defect such "
            "as a Dip, or a list of these. For a file, use read_irregularities."
        )
    return parts


def irregularity_curves(
    irregularities: Deviation | Sequence[Deviation] | None, run: Run | None = None
) -> Curves:
    """The six deviations as functions of chainage, summed, and zero far away."""
    parts = [part._curves(run) for part in deviations_of(irregularities)]
    return sum_of_curves(parts or [Irregularities([0.0, 1.0])._curves(run)])


@kernel
def rail_deviation(curves: Curves, side: int, chainage: float) -> tuple[Vector, Vector, float]:
    """Shift, its slope and roll of the left (0) or right (1) rail, in track axes."""
    piece = find_piece(curves.breaks, chainage)
    y, y_slope = curve_at(curves, piece, 3 * side, chainage)
    z, z_slope = curve_at(curves, piece, 3 * side + 1, chainage)
    roll, _ = curve_at(curves, piece, 3 * side + 2, chainage)
    return (0.0, y, z), (0.0, y_slope, z_slope), roll
