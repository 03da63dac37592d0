"""The tables that describe the line that the bridge and its tracks follow."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from scipy.spatial.transform import Rotation

from dolfinx_vbi import track
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.case.tables.base import Table, Three, Two, by_kind, either
from dolfinx_vbi.case.tables.quantities import (
    Degrees,
    Distance,
    NonNegative,
    Positive,
    metres_up_to,
    number_or_rows,
    unit_slip,
    usually_above,
    usually_below,
)
from dolfinx_vbi.tables.files import named_file
from dolfinx_vbi.track import (
    Alignment,
    Arc,
    Bloss,
    Clothoid,
    Cosine,
    GradientChange,
    Straight,
)

type _Length = Annotated[NonNegative, metres_up_to(100e3)]
type _Radius = Annotated[
    float, unit_slip(lambda r: abs(r) < 15, "m", "Is it in km? A straight has no radius.")
]
_Cant = Annotated[float, metres_up_to(0.5)]
_Gradient = Annotated[float, usually_below(0.1, "as a gradient", "% or per mille")]
_Slope = Annotated[float, usually_below(0.2, "as a slope", "degrees or %")]


class StraightTable(Table):
    """A `Straight`."""

    kind: Literal["straight"] = "straight"
    length: _Length
    """The length along the line. [m]"""


class ArcTable(Table):
    """An `Arc`."""

    kind: Literal["arc"]
    length: _Length
    """The length along the line. [m]"""
    radius: _Radius
    """The radius. A positive one turns left. [m]"""
    cant: _Cant | None = None
    """The height of the right rail over the left. [m]"""


class ClothoidTable(Table):
    """A `Clothoid`."""

    kind: Literal["clothoid"]
    length: _Length
    """The length along the line. [m]"""


class BlossTable(Table):
    """A `Bloss` transition."""

    kind: Literal["bloss"]
    length: _Length
    """The length along the line. [m]"""


class CosineTable(Table):
    """A `Cosine` transition."""

    kind: Literal["cosine"]
    length: _Length
    """The length along the line. [m]"""


class GradientChangeTable(Table):
    """A `GradientChange`."""

    chainage: Distance
    """The chainage at which the gradients intersect. [m]"""
    gradient: _Gradient
    """The new rise per metre. [-]"""
    radius: Annotated[Positive, usually_above(100, "m", "km")]
    """The radius of the vertical curve, positive for crest and sag. [m]"""


_ELEMENTS = {
    "straight": Straight,
    "arc": Arc,
    "clothoid": Clothoid,
    "bloss": Bloss,
    "cosine": Cosine,
}
_ANGLES = ("heading_deg", "pitch_deg", "roll_deg")
_IN_A_FILE = ("radius", "plan", "plan_start", "gradient", "gradient_changes")
_OF_A_FILE = (
    "station", "name", "profile", "shift", "reverse", "stretch", "survey_origin", "easting_first",
)  # fmt: skip

if TYPE_CHECKING:
    _Element = StraightTable | ArcTable | ClothoidTable | BlossTable | CosineTable
    Cants = float | list[tuple[float, float]]
    Station = float | str
    _Bank = Cants | Literal["cant"]
else:
    _Element = by_kind(
        straight=StraightTable,
        arc=ArcTable,
        clothoid=ClothoidTable,
        bloss=BlossTable,
        cosine=CosineTable,
    )
    Cants = number_or_rows(_Cant)
    Station = either(Distance, str, lambda value: isinstance(value, str))
    _Bank = either(number_or_rows(_Slope), Literal["cant"], lambda value: isinstance(value, str))


class AlignmentTable(Table):
    """An `Alignment`: the deck's axis, from which the tracks are offset."""

    file: str | None = None
    """A LandXML file, which gives the plan, the gradients and the cant."""
    station: Station | None = None
    """The file's station at chainage zero: a number, or a text such as "12+400". [m]"""
    name: str | None = None
    """The name of one of the file's alignments."""
    profile: str | None = None
    """The name of one of that alignment's vertical profiles."""
    shift: Distance | None = None
    """The chainage that the station gets instead of zero. [m]"""
    reverse: bool | None = None
    """Whether the chainage runs against the direction in which the file has the line."""
    stretch: Two[Distance] | None = None
    """The chainages between which the file is read. [m]"""
    survey_origin: Three[float] | None = None
    """The easting, northing and elevation of the model's origin, whose x points east. [m]"""
    easting_first: bool | None = None
    """Whether the file has the easting before the northing, unlike LandXML."""
    origin: Three[Distance] | None = None
    """The point at chainage zero, in global axes. [m]"""
    heading_deg: Degrees = 0.0
    """The heading at chainage zero, anticlockwise from global x. [deg]"""
    pitch_deg: Degrees = 0.0
    """The angle that tilts the whole model uphill, piers included. [deg]"""
    roll_deg: Degrees = 0.0
    """The angle that tilts the whole model left side up. [deg]"""
    radius: _Radius | None = None
    """The radius of one arc without end, instead of a plan. Positive turns left. [m]"""
    plan: list[_Element] | None = None
    """Straights, arcs and transitions, in order."""
    plan_start: Distance | None = None
    """The chainage at which the plan begins. [m]"""
    gradient: _Gradient | None = None
    """The rise per metre before the first change: 25 per mille is 0.025. [-]"""
    gradient_changes: list[GradientChangeTable] | None = None
    """The vertical curves."""
    cant: Cants | None = None
    """The height of the right rail over the left: a number, or rows of chainage and cant. [m]"""
    bank: _Bank | None = None
    """The deck's cross slope, right side up: a number, rows as for cant, or "cant". [-]"""
    cant_about: Literal["centre", "low rail"] | None = None
    """The point that keeps its height under cant."""
    cant_base: Annotated[Positive, metres_up_to(5)] | None = None
    """The width over which cant is measured. [m]"""
    rounding_length: Annotated[Positive, metres_up_to(100)] | None = None
    """The length over which each corner of a ramp is rounded. [m]"""

    def build(self, folder: Path) -> Alignment:
        """The `Alignment` that the table describes."""
        angles = (self.heading_deg, -self.pitch_deg, self.roll_deg)
        axes = Rotation.from_euler("ZYX", angles, degrees=True).as_matrix()
        if self.file is not None:
            return self._from_file(named_file(folder, self.file), axes)
        self._refuse(_OF_A_FILE, "it is for a LandXML file. Give the key file, or remove it.")
        return self.make(
            Alignment,
            *_ANGLES,
            axes=axes,
            plan=[element.make(_ELEMENTS[element.kind], "kind") for element in self.plan or ()],
            gradient_changes=[row.make(GradientChange) for row in self.gradient_changes or ()],
        )

    def _from_file(self, path: Path, axes: Array) -> Alignment:
        self._refuse(_IN_A_FILE, "the file gives the plan and the gradients. Remove it.")
        if self.station is None:
            problem = 'it is missing. Give the station at which the bridge starts, like "12+400".'
            raise self.error(problem, "station")
        placed = {"axes": axes}
        if self.survey_origin is not None:
            self._refuse(("origin", *_ANGLES), "survey_origin places the line. Remove one of them.")
            placed = {}
        others = {
            k: v for k, v in self.given().items() if k in ("origin", "bank", "rounding_length")
        }
        line = self.make(track.read_alignment, "file", *_ANGLES, *others, path=path)
        with self.blamed():
            return replace(line, **placed, **others)  # type: ignore[arg-type]

    def _refuse(self, keys: tuple[str, ...], problem: str) -> None:
        for key in keys:
            if key in self.model_fields_set and getattr(self, key) is not None:
                raise self.error(problem, key)
