"""Design spectra: those of EN 1998-1, and users' tables."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, naming, require_positive, require_vector
from dolfinx_vbi.tables import Column, read_table
from dolfinx_vbi.tables.columns import check_table, stack_columns

# The recommended S, T_B, T_C and T_D of EN 1998-1:2004, by type of spectrum and of ground.
_HORIZONTAL = {
    1: {
        "A": (1.0, 0.15, 0.4, 2.0),
        "B": (1.2, 0.15, 0.5, 2.0),
        "C": (1.15, 0.2, 0.6, 2.0),
        "D": (1.35, 0.2, 0.8, 2.0),
        "E": (1.4, 0.15, 0.5, 2.0),
    },
    2: {
        "A": (1.0, 0.05, 0.25, 1.2),
        "B": (1.35, 0.05, 0.25, 1.2),
        "C": (1.5, 0.1, 0.25, 1.2),
        "D": (1.8, 0.1, 0.3, 1.2),
        "E": (1.6, 0.05, 0.25, 1.2),
    },
}
_VERTICAL_RATIO, _VERTICAL_CORNERS = {1: 0.9, 2: 0.45}, (0.05, 0.15, 1.0)
_LEAST_DAMPING_FACTOR = 0.55
_ROWS_OF_THE_RISE = 20
_LONGEST_PERIOD, _MOST_DAMPING = 20.0, 0.5


@dataclass(frozen=True, eq=False)
class DesignSpectrum:
    """An elastic spectrum of pseudo-acceleration. Between its rows it is linear in log-log axes.

    Attributes:
        period: The periods, ascending from zero or more to at most 20 s.
        horizontal: The spectrum of each horizontal component, m/s^2.
        vertical: That of the vertical component, m/s^2. None if there is none.
        damping_ratio: The damping ratio for which it holds.
        name: Its name in the report.
    """

    period: ArrayLike
    horizontal: ArrayLike
    vertical: ArrayLike | None = None
    _: KW_ONLY
    damping_ratio: float = 0.05
    name: str = "a table"

    def __post_init__(self) -> None:
        owner, columns = "Design spectrum", {"horizontal": self.horizontal}
        if self.vertical is not None:
            columns["vertical"] = self.vertical
        check_table(owner, self.period, columns)
        require_damping_ratio(owner, self.damping_ratio)
        first, last = self._range()
        if first < 0 or last > _LONGEST_PERIOD:
            raise InputError(
                f"{owner}: its periods run from {first:g} to {last:g} s. Give 0 to "
                f"{_LONGEST_PERIOD:g} s, and no frequencies."
            )
        for name, column in columns.items():
            if (least := np.asarray(column).min()) <= 0:
                raise InputError(f"{owner}: {name} is {least:g} in a row. Give values above zero.")

    def at(self, periods: ArrayLike, vertical: bool = False) -> Array:
        """The spectrum at some periods, s, in m/s^2.

        Below its first row it is constant, and beyond its last the displacement is.

        Raises:
            InputError: If it has no vertical part, and that is asked for.
        """
        if (column := self.vertical if vertical else self.horizontal) is None:
            raise InputError("Design spectrum: it has no vertical part. Give one, or leave out z.")
        given, values = stack_columns(self.period, [self.period, column]).T
        wanted, rows = np.asarray(periods, dtype=float), given > 0
        shortest, longest = given[rows][[0, -1]]
        logarithms = np.log(np.maximum(wanted, shortest)), np.log(given[rows]), np.log(values[rows])
        curve = np.exp(np.interp(*logarithms)) * (longest / np.maximum(wanted, longest)) ** 2
        return np.where(wanted < shortest, np.interp(wanted, given, values), curve)

    def _range(self) -> tuple[float, float]:
        first, last = np.asarray(self.period, dtype=float)[[0, -1]].tolist()
        return first, last


def require_damping_ratio(owner: str, ratio: float) -> None:
    """Refuse a damping ratio that no spectrum has."""
    if not 0 <= ratio <= _MOST_DAMPING:
        raise InputError(f"{owner}: damping_ratio is {ratio:g}. Give 0.05 for 5 %.")


def eurocode_spectrum(
    ground_acceleration: float,
    ground_type: str,
    type: int = 1,
    *,
    damping_ratio: float = 0.05,
    soil_factor: float | None = None,
    corner_periods: Sequence[float] | None = None,
    vertical_ratio: float | None = None,
    vertical_corner_periods: Sequence[float] | None = None,
    longest_period: float = 4.0,
) -> DesignSpectrum:
    """The horizontal and vertical elastic spectra of EN 1998-1:2004, from secondary sources.

    The defaults are its recommended values, which a national annex may replace.

    Args:
        ground_acceleration: The design acceleration a_g on ground of type A, m/s^2. It includes
            the importance factor.
        ground_type: "A" to "E".
        type: 1, or 2 where earthquakes of a magnitude up to 5.5 govern.
        damping_ratio: The damping ratio for which the spectra hold.
        soil_factor: S.
        corner_periods: T_B, T_C and T_D, s.
        vertical_ratio: The vertical design acceleration over a_g.
        vertical_corner_periods: T_B, T_C and T_D of the vertical spectrum, s.
        longest_period: The spectra end here, s. The standard's formulae end at 4 s, and beyond
            that their displacement is kept.
    """
    owner = "Eurocode spectrum"
    if type not in _HORIZONTAL:
        raise InputError(f"{owner}: type is {type!r}. Give 1 or 2.")
    if ground_type not in _HORIZONTAL[type]:
        raise InputError(
            f'{owner}: ground_type is {ground_type!r}. Give "A", "B", "C", "D" or "E". The types '
            "S1 and S2 need a table of their own."
        )
    soil, *corners = _HORIZONTAL[type][ground_type]
    soil = soil if soil_factor is None else soil_factor
    ratio = _VERTICAL_RATIO[type] if vertical_ratio is None else vertical_ratio
    require_positive(
        owner,
        ground_acceleration=ground_acceleration,
        soil_factor=soil,
        vertical_ratio=ratio,
        longest_period=longest_period,
    )
    require_damping_ratio(owner, damping_ratio)
    level = _corners(owner, "corner_periods", corner_periods, corners)
    upright = _corners(owner, "vertical_corner_periods", vertical_corner_periods, _VERTICAL_CORNERS)
    rises = [np.linspace(0, each[0], _ROWS_OF_THE_RISE + 1) for each in (level, upright)]
    periods = np.unique(np.hstack([*rises, level, upright, longest_period]).round(9))
    periods = periods[periods <= longest_period + 1e-9]
    eta = max(math.sqrt(0.1 / (0.05 + damping_ratio)), _LEAST_DAMPING_FACTOR)
    return DesignSpectrum(
        periods,
        ground_acceleration * soil * _shape(periods, level, 2.5 * eta),
        ground_acceleration * ratio * _shape(periods, upright, 3.0 * eta),
        damping_ratio=damping_ratio,
        name=f"EN 1998-1, type {type}, ground {ground_type}, a_g = {ground_acceleration:.3g} m/s^2",
    )


def read_design_spectrum(path: str | Path, damping_ratio: float = 0.05) -> DesignSpectrum:
    """Read a table with the columns `period_s` and `horizontal_g`, and perhaps `vertical_g`.

    Any unit of acceleration serves, such as `horizontal_m_s2`.
    """
    columns = [
        Column("period", "time", aliases=("t",)),
        Column("horizontal", "acceleration", aliases=("acceleration", "sa", "psa", "se")),
        Column("vertical", "acceleration", required=False, aliases=("sve",)),
    ]
    table = read_table(path, columns, ascending="period")
    with naming(path):
        return DesignSpectrum(
            table["period"],
            table["horizontal"],
            table.get("vertical"),
            damping_ratio=damping_ratio,
            name=Path(path).name,
        )


def _corners(
    owner: str, name: str, given: Sequence[float] | None, default: Sequence[float]
) -> Array:
    if given is not None:
        require_vector(owner, 3, **{name: given})
        if not 0 < given[0] < given[1] < given[2]:
            raise InputError(f"{owner}: {name} is {list(given)}. Give three ascending periods.")
    return np.array(default if given is None else given, dtype=float)


def _shape(periods: Array, corners: Array, plateau: float) -> Array:
    rise, velocity, displacement = corners
    return (
        np.interp(periods, [0, rise], [1, plateau])
        * (velocity / np.maximum(periods, velocity))
        * (displacement / np.maximum(periods, displacement))
    )
