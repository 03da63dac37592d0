"""The aerodynamic coefficients of decks, piers and cars."""

import logging
import math
from dataclasses import KW_ONLY, dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import (
    InputError,
    naming,
    require_finite,
    require_non_negative,
    require_positive,
)
from dolfinx_vbi.loads.wind.admittance import check_admittance
from dolfinx_vbi.tables import Column, read_table
from dolfinx_vbi.tables.columns import check_table, stack_columns

COEFFICIENTS = ("drag", "side", "lift", "roll", "pitch", "yaw")
_ON_A_DECK = ("drag", "lift", "moment")
# The coefficients that change their sign with the side that the wind comes from.
_ODD = ("side", "roll", "yaw")
_OTHER_NAMES = {
    **{name: (f"{name}_force",) for name in ("drag", "side", "lift")},
    **{name: (f"{name}_moment", f"{name}ing_moment") for name in ("roll", "pitch", "yaw")},
}
# The scatter about zero that a wind tunnel measures in a head wind, as a fraction of the peak.
_SCATTER = 0.05

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class DeckAerodynamics:
    """A deck's coefficients, for the wind's component in the plane of its cross-section.

    Each is one number, or one for each `incidence`. Tables are interpolated linearly, hold their
    last value beyond their ends, and serve for a wind from either side.

    Attributes:
        width: The reference length, m. Force per metre is pressure times width times coefficient.
        drag: The drag coefficient, positive downwind.
        lift: The lift coefficient, at right angles to the wind, positive upwards.
        moment: The moment coefficient about the deck's axis, positive if it lifts the windward
            edge.
        incidence: Ascending angles of attack, rad, positive for a wind from below.
        admittance: The factor on the spectra of the turbulence against the reduced frequency
            f `width` / U: "sears", "davenport", or rows of both. By default one.
    """

    width: float
    drag: ArrayLike
    lift: ArrayLike = 0.0
    moment: ArrayLike = 0.0
    incidence: ArrayLike = (-math.pi / 2, math.pi / 2)
    _: KW_ONLY
    admittance: str | ArrayLike | None = None

    def __post_init__(self) -> None:
        owner = "Deck aerodynamics"
        require_positive(owner, width=self.width)
        check_admittance(owner, self.admittance)
        check_table(owner, self.incidence, {name: getattr(self, name) for name in _ON_A_DECK})
        if np.abs(self.incidence).max() > math.pi / 2 + 1e-6:
            raise InputError(f"{owner}: incidence must lie within pi/2 rad (90 degrees) of zero.")
        if np.asarray(self.drag).min() < 0:
            raise InputError(f"{owner}: drag is negative. Give it positive downwind.")

    def _at(self, incidence: Array) -> list[Array]:
        table = stack_columns(self.incidence, [self.drag, self.lift, self.moment])
        return [np.interp(incidence, np.asarray(self.incidence, float), c) for c in table.T]


def read_deck_aerodynamics(path: str | Path, width: float) -> DeckAerodynamics:
    """Read a table with the columns `incidence_deg` and `drag`, and perhaps `lift` and `moment`."""
    columns = [Column(name, "number", required=name == "drag") for name in _ON_A_DECK]
    table = read_table(path, [Column("incidence", "angle"), *columns], ascending="incidence")
    if math.pi / 2 < np.abs(angles := table["incidence"]).max() <= math.pi + 1e-6:
        # A wind from the other side has the same coefficients, so the rest is never needed.
        table = _at_angles(table, "incidence", np.unique(angles.clip(-math.pi / 2, math.pi / 2)))
    with naming(path):
        return DeckAerodynamics(width, **table)


@dataclass(frozen=True)
class PierAerodynamics:
    """The drag of the piers, in a mean wind that grows as a power of the height above the ground.

    Attributes:
        width: The width that faces the wind, m.
        drag: The drag coefficient on that width, for the wind's component across the pier.
        profile_exponent: The exponent of the wind's profile. At the track's height the wind has its
            given speed.
        ground_depth: The depth of the ground below the track, m. By default that of the lowest
            pier's foot.
        lift_slope: The slope of the coefficient of the force at right angles to the wind, on
            `width`, by the angle of attack, 1/rad. Below minus `drag` a pier can gallop.
        admittance: The factor on the spectra of the turbulence against the reduced frequency
            f `width` / U: "sears", "davenport", or rows of both. By default one.
    """

    width: float
    drag: float
    profile_exponent: float = 0.16
    ground_depth: float | None = None
    _: KW_ONLY
    lift_slope: float = 0.0
    admittance: str | ArrayLike | None = None

    def __post_init__(self) -> None:
        owner = "Pier aerodynamics"
        require_positive(owner, width=self.width)
        require_non_negative(owner, drag=self.drag, profile_exponent=self.profile_exponent)
        require_finite(owner, lift_slope=self.lift_slope)
        check_admittance(owner, self.admittance)
        if self.ground_depth is not None:
            require_positive(owner, ground_depth=self.ground_depth)


@dataclass(frozen=True, eq=False)
class Coefficients:
    """A car's aerodynamic coefficients against the yaw angle of the relative wind.

    They are interpolated linearly, and mirrored for a wind from the other side. Beyond the table
    they hold their last value, but side, roll and yaw fall to zero from a cross wind to a tail
    wind. Moments are about the track's centre at rail-top height, below the body's centre of mass.

    Attributes:
        yaw_angle: The yaw angles, ascending from zero, which is a head wind, to at most pi, rad.
        side: Side force, positive downwind.
        lift: Lift force, positive upwards.
        roll: Rolling moment, positive if it tips the car downwind.
        pitch: Pitching moment, positive if it presses the front down.
        yaw: Yawing moment, positive if it turns the front downwind.
        drag: Drag force, positive rearwards.
        illustrative: Whether they were measured on no vehicle. No verdict on a train then passes.
    """

    yaw_angle: ArrayLike
    side: ArrayLike
    lift: ArrayLike
    roll: ArrayLike
    pitch: ArrayLike = 0.0
    yaw: ArrayLike = 0.0
    drag: ArrayLike = 0.0
    _: KW_ONLY
    illustrative: bool = False

    def __post_init__(self) -> None:
        owner = "Aerodynamic coefficients"
        check_table(owner, self.yaw_angle, {name: getattr(self, name) for name in COEFFICIENTS})
        angles = np.asarray(self.yaw_angle)
        if angles[0] != 0 or angles[-1] > math.pi + 1e-6:
            raise InputError(f"{owner}: yaw_angle must run from 0 to at most pi rad (180 degrees).")
        for name in _ODD:
            if np.ravel(getattr(self, name))[0] != 0:
                raise InputError(
                    f"{owner}: {name} must be 0 at a yaw angle of 0, as a head wind has no side."
                )

    def _at(self, angles: Array) -> Array:
        """The `COEFFICIENTS` (n, 6) at n yaw angles, rad."""
        given = np.asarray(self.yaw_angle, dtype=float)
        table = stack_columns(given, [getattr(self, name) for name in COEFFICIENTS])
        values = np.transpose([np.interp(angles, given, column) for column in table.T])
        if (last := max(given[-1], math.pi / 2)) < math.pi:
            fading = np.interp(angles, [last, math.pi], [1, 0])
            values[:, np.isin(COEFFICIENTS, _ODD)] *= fading[:, None]
        return values


def illustrative_coefficients() -> Coefficients:
    """Coefficients of a plausible streamlined car for a first study, measured on no vehicle.

    At 30 degrees side, lift and roll are 4, 3 and 2.4, for 10 m^2 and 3 m. Up to 90 degrees all
    grow as the sine of the yaw angle to the power 1.5.
    """
    angles = np.radians(np.arange(0, 91, 5))
    shape = (2 * np.sin(angles)) ** 1.5
    return Coefficients(angles, 4.0 * shape, 3.0 * shape, 2.4 * shape, illustrative=True)


def read_coefficients(path: str | Path) -> Coefficients:
    """Read a table with the columns `yaw_angle_deg`, `side`, `lift` and `roll`.

    `pitch`, `yaw` and `drag` may be added. Only its rows from 0 to 180 degrees count.
    """
    columns = [Column("yaw_angle", "angle")] + [
        Column(name, "number", name in ("side", "lift", "roll"), _OTHER_NAMES[name])
        for name in COEFFICIENTS
    ]
    table = _from_a_head_wind(path, read_table(path, columns, ascending="yaw_angle"))
    peaks = {name: column[np.abs(column).argmax()] for name, column in table.items()}
    for name in ("side", "roll"):
        if peaks[name] < 0:
            raise InputError(
                f"{path}: {name} is negative, so the wind would pull the car towards itself. Give "
                "side and roll positive downwind, and lift positive upwards."
            )
    if peaks["lift"] < 0:
        logger.warning("%s: lift is negative, so it presses the car down. Is its z down?", path)
    with naming(path):
        return Coefficients(**table, illustrative=False)


def _from_a_head_wind(path: str | Path, table: dict[str, Array]) -> dict[str, Array]:
    """A wind tunnel's table from zero to at most pi, with no side force at zero."""
    angles = table["yaw_angle"]
    if not 0 < angles[-1] <= 2 * math.pi + 1e-6:
        raise InputError(f"{path}: yaw_angle must rise to above 0, and at most to 360 degrees.")
    if angles[0] < 0 or angles[-1] > math.pi + 1e-6:
        logger.warning(
            "%s: its rows from 0 to 180 degrees serve for a wind from either side.", path
        )
    table = _at_angles(table, "yaw_angle", np.union1d([0.0], angles.clip(0, math.pi)))
    for column in (table[name] for name in _ODD if name in table):
        if angles[0] > 0 or abs(column[0]) <= _SCATTER * np.abs(column).max():
            column[0] = 0.0
    return table


def _at_angles(table: dict[str, Array], key: str, angles: Array) -> dict[str, Array]:
    return {name: np.interp(angles, table[key], c) for name, c in table.items()} | {key: angles}


@dataclass(frozen=True)
class BodyAerodynamics:
    """The wind's action on one body of a vehicle.

    Attributes:
        coefficients: The body's coefficients against yaw angle.
        area: Reference area of forces and moments, m^2.
        length: Reference length of moments, m.
        averaging_length: The body feels the mean wind speed over this length, m. In the wake of a
            tower or a train it is the length over which the force is spread.
    """

    coefficients: Coefficients
    area: float = 10.0
    length: float = 3.0
    averaging_length: float = 0.0

    def __post_init__(self) -> None:
        require_positive("Body aerodynamics", area=self.area, length=self.length)
        require_non_negative("Body aerodynamics", averaging_length=self.averaging_length)
