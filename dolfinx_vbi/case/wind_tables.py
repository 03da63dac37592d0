"""The tables that describe the wind and what feels it."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated

from dolfinx_vbi.case.table import NonNegative, Positive, Table, metres_up_to, unit_slip
from dolfinx_vbi.loads import BodyAerodynamics, DeckAerodynamics, Gust, Wind, read_coefficients

type _WindSpeed = Annotated[
    NonNegative, unit_slip(lambda speed: speed > 100, "m/s", "Is it in km/h? Give m/s.")
]


class GustTable(Table):
    """A `Gust`."""

    mean_speed: _WindSpeed
    peak_speed: _WindSpeed
    chainage: float
    decay_length: Positive
    direction_deg: float | None = None

    def build(self) -> Gust:
        """The gust."""
        direction = None if self.direction_deg is None else math.radians(self.direction_deg)
        return self.make(Gust, "direction_deg", direction=direction)


class DeckWindTable(Table):
    """`DeckAerodynamics`."""

    width: Annotated[Positive, metres_up_to(200)]
    drag: float
    lift: float | None = None
    moment: float | None = None


class BodyWindTable(Table):
    """`BodyAerodynamics`, with its coefficients in a file."""

    coefficients: str
    area: Positive | None = None
    length: Annotated[Positive, metres_up_to(200)] | None = None
    averaging_length: Annotated[NonNegative, metres_up_to(1000)] | None = None

    def build(self, folder: Path) -> BodyAerodynamics:
        """The wind's action on the body."""
        with self.blamed("coefficients"):
            coefficients = read_coefficients(folder / self.coefficients)
        return self.make(BodyAerodynamics, coefficients=coefficients)


class WindTable(Table):
    """A `Wind`. The vehicles' own tables say which bodies feel it."""

    gust: GustTable
    deck: DeckWindTable | None = None
    air_density: (
        Annotated[Positive, unit_slip(lambda d: not 0.1 < d < 10, "kg/m^3", "Air has 1.225.")]
        | None
    ) = None

    def build(self, bodies: Mapping[str, BodyAerodynamics]) -> Wind:
        """The wind."""
        if self.deck is None and not bodies:
            raise self.error(
                "nothing feels the wind. Add [wind.deck] or [vehicles.NAME.aerodynamics.BODY]."
            )
        deck = self.deck and self.deck.make(DeckAerodynamics)
        return self.make(Wind, gust=self.gust.build(), deck=deck, bodies=bodies)
