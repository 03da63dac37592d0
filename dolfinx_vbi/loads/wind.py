"""A wind, and the aerodynamic coefficients of what it blows on."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi.errors import InputError, require_non_negative, require_positive, require_vector
from dolfinx_vbi.loads.gust import Gust
from dolfinx_vbi.tables import Column, read_table
from dolfinx_vbi.track.irregularities import check_table

COEFFICIENTS = ("drag", "side", "lift", "roll", "pitch", "yaw")


@dataclass(frozen=True)
class DeckAerodynamics:
    """A deck's coefficients at zero incidence, for the wind's component across it.

    Attributes:
        width: The reference length, m. Force per metre is pressure times width times coefficient.
        drag: Positive downwind.
        lift: Positive upwards.
        moment: About the deck's axis, positive if it lifts the windward edge.
    """

    width: float
    drag: float
    lift: float = 0.0
    moment: float = 0.0

    def __post_init__(self) -> None:
        require_positive("Deck aerodynamics", width=self.width)
        require_vector("Deck aerodynamics", coefficients=(self.drag, self.lift, self.moment))


@dataclass(frozen=True, eq=False)
class Coefficients:
    """A car's aerodynamic coefficients against the yaw angle of the relative wind.

    They are interpolated linearly, hold their last value beyond the table, and are mirrored for
    a wind from the other side. Moments are about the track's centre at rail-top height, below
    the body's centre of mass.

    Attributes:
        yaw_angle: Ascending from zero, which is a head wind, to at most pi, rad.
        side: Positive downwind.
        lift: Positive upwards.
        roll: Positive if it tips the car downwind.
        pitch: Positive if it presses the front down.
        yaw: Positive if it turns the front downwind.
        drag: Positive rearwards.
    """

    yaw_angle: ArrayLike
    side: ArrayLike
    lift: ArrayLike
    roll: ArrayLike
    pitch: ArrayLike = 0.0
    yaw: ArrayLike = 0.0
    drag: ArrayLike = 0.0

    def __post_init__(self) -> None:
        owner = "Aerodynamic coefficients"
        check_table(owner, self.yaw_angle, {name: getattr(self, name) for name in COEFFICIENTS})
        angles = np.asarray(self.yaw_angle)
        if angles[0] != 0 or angles[-1] > math.pi + 1e-6:
            raise InputError(f"{owner}: yaw_angle must run from 0 to at most pi rad (180 degrees).")
        for name in ("side", "roll", "yaw"):
            if np.ravel(getattr(self, name))[0] != 0:
                raise InputError(
                    f"{owner}: {name} must be 0 at a yaw angle of 0, as a head wind has no side."
                )


def read_coefficients(path: str | Path) -> Coefficients:
    """Read a table with the columns `yaw_angle_deg`, `side`, `lift` and `roll`.

    `pitch`, `yaw` and `drag` may be added.
    """
    columns = [Column("yaw_angle", "angle")] + [
        Column(name, "number", required=name in ("side", "lift", "roll")) for name in COEFFICIENTS
    ]
    table = read_table(path, columns, ascending="yaw_angle")
    try:
        return Coefficients(**table)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


@dataclass(frozen=True)
class BodyAerodynamics:
    """The wind's action on one body of a vehicle.

    Attributes:
        coefficients: Against yaw angle.
        area: Reference area of forces and moments, m^2.
        length: Reference length of moments, m.
        averaging_length: The body feels the mean wind speed over this length, m.
    """

    coefficients: Coefficients
    area: float = 10.0
    length: float = 3.0
    averaging_length: float = 0.0

    def __post_init__(self) -> None:
        require_positive("Body aerodynamics", area=self.area, length=self.length)
        require_non_negative("Body aerodynamics", averaging_length=self.averaging_length)


@dataclass(frozen=True, eq=False)
class Wind:
    """A gust and what feels it.

    Attributes:
        gust: The wind's speed and direction.
        deck: For the members named "deck". None if they feel no wind.
        bodies: For each body that feels the wind, by its name.
        air_density: kg/m^3.
    """

    gust: Gust
    deck: DeckAerodynamics | None = None
    bodies: Mapping[str, BodyAerodynamics] = field(default_factory=dict)
    air_density: float = 1.225

    def __post_init__(self) -> None:
        require_positive("Wind", air_density=self.air_density)
