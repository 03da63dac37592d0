"""The tables that describe the wind and what feels it."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from dolfinx_vbi.case.tables.base import Table, Three, either, suggestion
from dolfinx_vbi.case.tables.quantities import (
    Degrees,
    Distance,
    NonNegative,
    Positive,
    RiseTime,
    Seed,
    Size,
    metres_up_to,
    rows_of,
    unit_slip,
    usually_below,
)
from dolfinx_vbi.loads import (
    Barrier,
    BodyAerodynamics,
    Coefficients,
    DeckAerodynamics,
    Gust,
    PierAerodynamics,
    Tower,
    TrainShelter,
    Turbulence,
    Wind,
    illustrative_coefficients,
    read_coefficients,
    read_deck_aerodynamics,
)
from dolfinx_vbi.tables.files import named_file

_PEAK = ("peak_speed", "chainage", "decay_length")
_MAIN_TRACK = "main"

type _WindSpeed = Annotated[
    NonNegative,
    unit_slip(lambda speed: speed > 100, "m/s", "Is it in km/h? Give m/s."),
    usually_below(60, "m/s", "km/h"),
]
type _Factor = Annotated[NonNegative, unit_slip(lambda f: f > 2, "times", "Give 0.6 for 60 %.")]
type _Transition = Annotated[NonNegative, metres_up_to(1000)]
if TYPE_CHECKING:
    _Admittance = str | list[tuple[float, float]]
else:
    _Admittance = either(
        Literal["sears", "davenport"],
        rows_of(NonNegative, NonNegative),
        lambda value: isinstance(value, list),
    )


class GustTable(Table):
    """A `Gust`. With a mean speed alone it is uniform."""

    standard: Literal["EN 14067-6"] | None = None
    """The standard from which mean speed and decay length follow. It is unverified."""
    mean_speed: _WindSpeed | None = None
    """The wind speed far from the peak. [m/s]"""
    peak_speed: _WindSpeed | None = None
    """The wind speed at the peak. [m/s]"""
    chainage: Distance | None = None
    """The chainage of the peak. [m]"""
    decay_length: Annotated[Positive, metres_up_to(5000)] | None = None
    """The length over which the excess over the mean falls to 1/e. [m]"""
    direction_deg: Degrees | None = None
    """The direction it blows to, anticlockwise from the track. 90 is to the left. [deg]"""

    def build(self) -> Gust:
        """The gust."""
        direction = None if self.direction_deg is None else math.radians(self.direction_deg)
        if self.standard:
            for key in self.given("standard", "peak_speed", "chainage", "direction_deg"):
                raise self.error("the standard derives it from peak_speed. Remove it.", key)
            for key in sorted({"peak_speed", "chainage"} - self.given().keys()):
                raise self.error("it is missing, and the standard's gust needs it. Add it.", key)
            return self.make(Gust.standard, "standard", "direction_deg", direction=direction)
        if self.mean_speed is None:
            raise self.error('it is missing. Add it, or standard = "EN 14067-6".', "mean_speed")
        missing = [key for key in _PEAK if key not in self.given()]
        if len(missing) == len(_PEAK):
            return self.make(
                Gust.uniform, *self.given(), speed=self.mean_speed, direction=direction
            )
        if missing:
            raise self.error(f"it is missing. A peak needs {', '.join(_PEAK)}.", missing[0])
        return self.make(Gust, "direction_deg", direction=direction)


class TurbulenceTable(Table):
    """The `Turbulence` of a wind."""

    intensity: Three[NonNegative]
    """Standard deviations of u, v and w over the mean speed. [-]"""
    length_scale: Three[Annotated[Positive, metres_up_to(5000)]] | None = None
    """Integral scales of u, v and w along the wind. [m]"""
    spectrum: Literal["von_karman", "kaimal"] | None = None
    """The shape of the spectra."""
    decay: Three[Positive] | None = None
    """The decay constants of the coherence of u, v and w, across the wind. [-]"""
    decay_downwind: Positive | None = None
    """The decay constant of the coherence in line with the wind. [-]"""
    seed: Seed | None = None
    """The same seed gives the same wind. [-]"""
    highest_hz: Annotated[Positive, Field(le=100)] | None = None
    """The spectra end at this frequency. [Hz]"""
    spacing: Annotated[Positive, metres_up_to(100)] | None = None
    """The spacing of the field's nodes along the track. [m]"""
    rise_time: RiseTime | None = None
    """The time over which the fluctuations grow from zero. [s]"""

    def build(self) -> Turbulence:
        """The turbulence."""
        return self.make(Turbulence)


class DeckWindTable(Table):
    """`DeckAerodynamics`, with constant coefficients or with a file of them."""

    width: Size
    """The reference length. [m]"""
    drag: float | None = None
    """The drag coefficient, positive downwind. [-]"""
    lift: float | None = None
    """The lift coefficient, positive upwards. [-]"""
    moment: float | None = None
    """The moment coefficient, positive if it lifts the windward edge. [-]"""
    coefficients: str | None = None
    """A file of coefficients against incidence, instead of constants."""
    admittance: _Admittance | None = None
    """The factor on the turbulence's spectra: a name, or rows of f width / U and factor. [-]"""

    def build(self, folder: Path) -> DeckAerodynamics:
        """The wind's action on the deck."""
        if self.coefficients is None:
            if self.drag is None:
                raise self.error("it is missing. Give it, or a file as coefficients.", "drag")
            return self.make(DeckAerodynamics)
        for key in self.given("width", "coefficients", "admittance"):
            raise self.error("the file of coefficients gives it too. Remove one of them.", key)
        with self.blamed("coefficients"):
            deck = read_deck_aerodynamics(named_file(folder, self.coefficients), self.width)
        with self.blamed("admittance"):
            return replace(deck, admittance=self.given().get("admittance"))


class PierWindTable(Table):
    """The `PierAerodynamics` of a wind."""

    width: Size
    """The width that faces the wind. [m]"""
    drag: NonNegative
    """The drag coefficient on the piers' width. [-]"""
    profile_exponent: Annotated[NonNegative, Field(le=1)] | None = None
    """The speed grows as this power of the height above the ground. [-]"""
    ground_depth: Annotated[Positive, metres_up_to(1000)] | None = None
    """The depth of the ground below the track. [m]"""
    lift_slope: float | None = None
    """The slope of the coefficient of the force across the wind, by the angle of attack. [1/rad]"""
    admittance: _Admittance | None = None
    """The factor on the turbulence's spectra: a name, or rows of f width / U and factor. [-]"""


class BarrierTable(Table):
    """A `Barrier`."""

    start: Distance
    """The barrier's first chainage. [m]"""
    end: Distance
    """The barrier's last chainage. [m]"""
    factor: _Factor
    """The factor on the wind's speed. [-]"""
    transition: _Transition | None = None
    """The length over which the factor changes at each end. [m]"""
    tracks: Annotated[list[str], Field(min_length=1)] | None = None
    """The tracks that it shelters: "main" for [track], and names of [other_tracks]."""

    def build(self, used: Sequence[str | None], others: Collection[str]) -> Barrier:
        """The barrier, given the track that each train uses and the names of [other_tracks]."""
        if self.tracks is None:
            return self.make(Barrier)
        main = "[track]" if _MAIN_TRACK in others else _MAIN_TRACK
        for name in self.tracks:
            if name not in (known := [main, *others]):
                raise self.error(f'there is no track "{name}". {suggestion(name, known)}', "tracks")
        trains = [n for n, name in enumerate(used, start=1) if (name or main) in self.tracks]
        return self.make(Barrier, "tracks", trains=tuple(trains))


class TowerTable(Table):
    """A `Tower`."""

    chainage: Distance
    """The chainage of the tower's centre. [m]"""
    offset_left: Annotated[float, metres_up_to(100)]
    """The distance of the tower's centre to the left of the alignment. [m]"""
    width: Size
    """The width of the tower's wake across the wind. [m]"""
    factor: _Factor
    """The factor on the wind's speed in the wake. [-]"""
    transition: _Transition | None = None
    """The length over which the factor changes at each edge. [m]"""


class TrainShelterTable(Table):
    """A `TrainShelter`."""

    factor: _Factor
    """The factor on the wind's speed in a train's wake. [-]"""
    transition: _Transition | None = None
    """The length over which the factor changes at each end of the wake. [m]"""


class BodyWindTable(Table):
    """`BodyAerodynamics`, with its coefficients in a file."""

    coefficients: str
    """A file of coefficients against the yaw angle of the relative wind, or "illustrative"."""
    on_tracks: dict[str, str] | None = None
    """The files that replace `coefficients` on some of [other_tracks], by their names."""
    illustrative: bool | None = None
    """Whether the files' values were measured on no vehicle. No verdict on a train then passes."""
    area: (
        Annotated[Positive, unit_slip(lambda a: a > 2e3, "m^2", "Is it in cm^2 or mm^2?")] | None
    ) = None
    """The reference area. [m^2]"""
    length: Size | None = None
    """The reference length of moments. [m]"""
    averaging_length: Annotated[NonNegative, metres_up_to(1000)] | None = None
    """The body feels the mean wind over this length. [m]"""

    def build(self, folder: Path) -> BodyAerodynamics:
        """The wind's action on the body."""
        coefficients = self._read(folder, self.coefficients, "coefficients")
        body = self.make(BodyAerodynamics, "on_tracks", "illustrative", coefficients=coefficients)
        if not self.on_tracks:
            return body
        others = {
            track: self._read(folder, file, "on_tracks", track)
            for track, file in self.on_tracks.items()
        }
        return _ByTrack(**vars(body), others=others, table=self)

    def _read(self, folder: Path, file: str, *key: str) -> Coefficients:
        if file == "illustrative":
            return illustrative_coefficients()
        with self.blamed(*key):
            coefficients = read_coefficients(named_file(folder, file))
        return replace(coefficients, illustrative=bool(self.illustrative))


@dataclass(frozen=True, kw_only=True)
class _ByTrack(BodyAerodynamics):
    """A body's aerodynamics until the track of its train is known."""

    others: Mapping[str, Coefficients]
    table: BodyWindTable

    def on(self, track: str | None, known: Collection[str]) -> BodyAerodynamics:
        for name in self.others:
            if name not in known:
                remedy = suggestion(name, known) if known else f"Add [other_tracks.{name}]."
                problem = f'there is no "{name}" among the other_tracks. {remedy}'
                raise self.table.error(problem, "on_tracks", name)
        own = self.coefficients if track is None else self.others.get(track, self.coefficients)
        return BodyAerodynamics(own, self.area, self.length, self.averaging_length)


class WindTable(Table):
    """A `Wind`. The vehicles' own tables say which bodies feel it."""

    gust: GustTable
    """The steady wind at the track's height."""
    turbulence: TurbulenceTable | None = None
    """The turbulence that is added to the gust."""
    deck: DeckWindTable | None = None
    """The deck's coefficients."""
    piers: PierWindTable | None = None
    """The piers' drag."""
    barriers: list[BarrierTable] | None = None
    """Stretches on which the cars are sheltered."""
    towers: list[TowerTable] | None = None
    """Towers, whose wakes shelter the cars."""
    train_shelter: TrainShelterTable | None = None
    """The shelter that trains give to those downwind of them."""
    aeroelastic: bool | None = None
    """Whether deck and piers have quasi-steady aerodynamic damping and stiffness."""
    air_density: (
        Annotated[Positive, unit_slip(lambda d: not 0.1 < d < 10, "kg/m^3", "Air has 1.225.")]
        | None
    ) = None
    """The density of the air: 1.225 at sea level. [kg/m^3]"""

    def build(
        self,
        exposed: Sequence[Mapping[str, BodyAerodynamics]],
        used: Sequence[str | None],
        others: Collection[str],
        folder: Path,
    ) -> Wind:
        """The wind, given each train's bodies and track, and the names of [other_tracks]."""
        bodies = {
            name: body.on(track, others) if isinstance(body, _ByTrack) else body
            for own, track in zip(exposed, used, strict=True)
            for name, body in own.items()
        }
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
            barriers=[barrier.build(used, others) for barrier in self.barriers or ()],
            towers=[tower.make(Tower) for tower in self.towers or ()],
            train_shelter=self.train_shelter and self.train_shelter.make(TrainShelter),
            bodies=bodies,
        )
