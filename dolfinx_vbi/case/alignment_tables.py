"""The tables that describe the line that the bridge and its tracks follow."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field
from scipy.spatial.transform import Rotation

from dolfinx_vbi.case.table import (
    NonNegative,
    Positive,
    Table,
    Three,
    Two,
    by_kind,
    either,
    metres_up_to,
    unit_slip,
)
from dolfinx_vbi.track import Alignment, Arc, Clothoid, GradientChange, Straight

type _Length = Annotated[NonNegative, metres_up_to(100e3)]
type _Radius = Annotated[
    float, unit_slip(lambda r: abs(r) < 15, "m", "Is it in km? A straight has no radius.")
]
type _Cant = Annotated[float, metres_up_to(0.5)]


class StraightTable(Table):
    """A `Straight`."""

    kind: Literal["straight"] = "straight"
    length: _Length


class ArcTable(Table):
    """An `Arc`."""

    kind: Literal["arc"]
    length: _Length
    radius: _Radius
    cant: _Cant | None = None


class ClothoidTable(Table):
    """A `Clothoid`."""

    kind: Literal["clothoid"]
    length: _Length


class GradientChangeTable(Table):
    """A `GradientChange`."""

    chainage: float
    gradient: float
    radius: Positive


_ELEMENTS = {"straight": Straight, "arc": Arc, "clothoid": Clothoid}

if TYPE_CHECKING:
    _Element = StraightTable | ArcTable | ClothoidTable
    NumberOrRows = float | list[list[float]]
    _Bank = NumberOrRows | Literal["cant"]
else:
    _Element = by_kind(straight=StraightTable, arc=ArcTable, clothoid=ClothoidTable)
    NumberOrRows = either(
        float, Annotated[list[Two[float]], Field(min_length=1)], lambda v: isinstance(v, list)
    )
    _Bank = either(NumberOrRows, Literal["cant"], lambda value: isinstance(value, str))


class AlignmentTable(Table):
    """An `Alignment`: the deck's axis, from which the tracks are offset."""

    origin: Three[float] | None = None
    heading_deg: float = 0.0
    pitch_deg: float = 0.0
    roll_deg: float = 0.0
    radius: _Radius | None = None
    plan: list[_Element] | None = None
    plan_start: float | None = None
    gradient: float | None = None
    gradient_changes: list[GradientChangeTable] | None = None
    cant: NumberOrRows | None = None
    bank: _Bank | None = None
    cant_about: Literal["centre", "low rail"] | None = None
    cant_base: Annotated[Positive, metres_up_to(5)] | None = None
    rounding_length: Annotated[Positive, metres_up_to(100)] | None = None

    def build(self) -> Alignment:
        """The line."""
        angles = (self.heading_deg, -self.pitch_deg, self.roll_deg)
        return self.make(
            Alignment,
            "heading_deg",
            "pitch_deg",
            "roll_deg",
            axes=Rotation.from_euler("ZYX", angles, degrees=True).as_matrix(),
            plan=[element.make(_ELEMENTS[element.kind], "kind") for element in self.plan or ()],
            gradient_changes=[row.make(GradientChange) for row in self.gradient_changes or ()],
        )
