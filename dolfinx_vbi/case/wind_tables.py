"""The tables that describe the wind and what feels it."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from dolfinx_vbi.case.table import NonNegative, Positive, Table, Three, metres_up_to, unit_slip
from dolfinx_vbi.loads import (
    Barrier,
    BodyAerodynamics,
    DeckAerodynamics,
    Gust,
    PierAerodynamics,
    Turbulence,
    Wind,
    read_coefficients,
    read_deck_aerodynamics,
)

_PEAK = ("peak_speed", "chainage", "decay_length")

type _WindSpeed = Annotated[
    NonNegative, unit_slip(lambda speed: speed > 100, "m/s", "Is it in km/h? Give m/s.")
]


class GustTable(Table):
    """A `Gust`. With a mean speed alone it is uniform."""

    mean_speed: _WindSpeed
    peak_speed: _WindSpeed | None = None
    chainage: float | None = None
    decay_length: Positive | None = None
    direction_deg: float | None = None

    def build(self) -> Gust:
        """The gust."""
        direction = None if self.direction_deg is None else math.radians(self.direction_deg)
        missing = [key for key in _PEAK if key not in self.given()]
        if len(missing) == len(_PEAK):
            return self.make(
                Gust.uniform, *self.given(), speed=self.mean_speed, direction=direction
            )
        if missing:
            raise self.error(f"it is missing. A peak needs {', '.join(_PEAK)}.", missing[0])
        return self.make(Gust, "direction_deg", direction=direction)


class TurbulenceTable(Table):
    """`Turbulence`."""

    intensity: Three[NonNegative]
    length_scale: Three[Annotated[Positive, metres_up_to(5000)]] | None = None
    spectrum: Literal["von_karman", "kaimal"] | None = None
    decay: Three[Positive] | None = None
    decay_downwind: Positive | None = None
    seed: Annotated[int, Field(ge=0)] | None = None
    highest_frequency_hz: Annotated[Positive, Field(le=100)] | None = None
    spacing: Annotated[Positive, metres_up_to(100)] | None = None
    rise_time: NonNegative | None = None

    def build(self) -> Turbulence:
        """The turbulence."""
        highest = self.highest_frequency_hz
        return self.make(Turbulence, "highest_frequency_hz", highest_frequency=highest)


class DeckWindTable(Table):
    """`DeckAerodynamics`, with constant coefficients or with a file of them."""

    width: Annotated[Positive, metres_up_to(200)]
    drag: float | None = None
    lift: float | None = None
    moment: float | None = None
    coefficients: str | None = None

    def build(self, folder: Path) -> DeckAerodynamics:
        """The wind's action on the deck."""
        if self.coefficients is None:
            if self.drag is None:
                raise self.error("it is missing. Give it, or a file as coefficients.", "drag")
            return self.make(DeckAerodynamics)
        for key in self.given("width", "coefficients"):
            raise self.error("the file of coefficients gives it too. Remove one of them.", key)
        with self.blamed("coefficients"):
            return read_deck_aerodynamics(folder / self.coefficients, self.width)


class PierWindTable(Table):
    """`PierAerodynamics`."""

    width: Annotated[Positive, metres_up_to(200)]
    drag: NonNegative
    profile_exponent: Annotated[NonNegative, Field(le=1)] | None = None
    ground_depth: Annotated[Positive, metres_up_to(1000)] | None = None


class BarrierTable(Table):
    """A `Barrier`."""

    start: float
    end: float
    factor: Annotated[NonNegative, unit_slip(lambda f: f > 2, "times", "Give 0.6 for 60 %.")]
    transition: Annotated[NonNegative, metres_up_to(1000)] | None = None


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
    turbulence: TurbulenceTable | None = None
    deck: DeckWindTable | None = None
    piers: PierWindTable | None = None
    barriers: list[BarrierTable] | None = None
    air_density: (
        Annotated[Positive, unit_slip(lambda d: not 0.1 < d < 10, "kg/m^3", "Air has 1.225.")]
        | None
    ) = None

    def build(self, bodies: Mapping[str, BodyAerodynamics], folder: Path) -> Wind:
        """The wind."""
        if self.deck is None and self.piers is None and not bodies:
            raise self.error(
                "nothing feels the wind. Add [wind.deck] or [vehicles.NAME.aerodynamics.BODY]."
            )
        return self.make(
            Wind,
            gust=self.gust.build(),
            turbulence=self.turbulence and self.turbulence.build(),
            deck=self.deck and self.deck.build(folder),
            piers=self.piers and self.piers.make(PierAerodynamics),
            barriers=[barrier.make(Barrier) for barrier in self.barriers or ()],
            bodies=bodies,
        )
