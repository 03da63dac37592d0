"""The tables of what may yield: the fibres of sections, and the devices of bearings."""

from typing import TYPE_CHECKING, Annotated, Literal

from pydantic import Field

from dolfinx_vbi.case.table import (
    NonNegative,
    Positive,
    Table,
    Two,
    by_kind,
    metres_up_to,
    unit_slip,
)
from dolfinx_vbi.structure import Concrete, Fibres, Gap, Isolator, Slider, Steel, ViscousDamper

type Modulus = Annotated[
    Positive, unit_slip(lambda value: value < 1e6, "Pa", "Is it in MPa or GPa? 30 GPa is 30e9.")
]
type _Stress = Annotated[
    NonNegative, unit_slip(lambda value: 0 < value < 1e4, "Pa", "Is it in MPa? 35 MPa is 35e6.")
]
type _Strain = Annotated[
    Positive, unit_slip(lambda value: value > 0.15, "as a strain", "Give 0.002 for 0.2 %.")
]
type _Size = Annotated[Positive, metres_up_to(50)]
type _Place = Two[Annotated[float, metres_up_to(50)]]
type _BarArea = Annotated[Positive, unit_slip(lambda a: a > 0.5, "m^2", "Is it in cm^2 or mm^2?")]
type _Few = Annotated[int, Field(gt=0, le=500)]
type _Component = Literal["ux", "uy", "uz", "rx", "ry", "rz"]


class SteelTable(Table):
    """`Steel`."""

    kind: Literal["steel"] = "steel"
    young_modulus: Modulus
    yield_stress: _Stress
    hardening: NonNegative | None = None


class ConcreteTable(Table):
    """`Concrete`."""

    kind: Literal["concrete"]
    strength: _Stress
    peak_strain: _Strain | None = None
    crushing_strain: _Strain | None = None
    residual: NonNegative | None = None
    tensile_strength: _Stress | None = None
    opening_strain: _Strain | None = None


if TYPE_CHECKING:
    _Law = SteelTable | ConcreteTable
else:
    _Law = by_kind(steel=SteelTable, concrete=ConcreteTable)


class _ShapeTable(Table):
    """The arguments of the method of `Fibres` that `kind` names."""

    kind: str
    law: _Law

    def build(self) -> Fibres:
        """The fibres."""
        law = self.law.make(Steel if self.law.kind == "steel" else Concrete, "kind")
        return self.make(getattr(Fibres, self.kind), "kind", law=law)


class RectangleTable(_ShapeTable):
    """`Fibres.rectangle`."""

    kind: Literal["rectangle"] = "rectangle"
    size: Two[_Size]
    centre: _Place | None = None
    divisions: Two[_Few] | None = None


class RingTable(_ShapeTable):
    """`Fibres.ring`."""

    kind: Literal["ring"]
    radius: _Size
    inner_radius: NonNegative | None = None
    divisions: Two[_Few] | None = None


class BarLineTable(_ShapeTable):
    """`Fibres.bars_in_line`."""

    kind: Literal["bars_in_line"]
    start: _Place
    end: _Place
    count: _Few
    bar_area: _BarArea


class BarCircleTable(_ShapeTable):
    """`Fibres.bars_in_circle`."""

    kind: Literal["bars_in_circle"]
    radius: _Size
    count: _Few
    bar_area: _BarArea


class IsolatorTable(Table):
    """An `Isolator`."""

    kind: Literal["isolator"] = "isolator"
    stiffness: Positive
    yield_force: Positive
    hardening: NonNegative | None = None

    def build(self) -> Isolator:
        """The device."""
        return self.make(Isolator, "kind")


class SliderTable(Table):
    """A `Slider`."""

    kind: Literal["slider"]
    friction: Annotated[Positive, unit_slip(lambda f: f > 1.5, "as friction", "3 % is 0.03.")]
    stiffness: Positive
    vertical_stiffness: Positive
    radius: Annotated[Positive, metres_up_to(100)] | None = None

    def build(self) -> Slider:
        """The device."""
        return self.make(Slider, "kind")


class GapTable(Table):
    """A `Gap`."""

    kind: Literal["gap"]
    component: _Component
    stiffness: Positive
    lower: Annotated[float, metres_up_to(3)] | None = None
    upper: Annotated[float, metres_up_to(3)] | None = None

    def build(self) -> Gap:
        """The device."""
        return self.make(Gap, "kind")


class ViscousDamperTable(Table):
    """A `ViscousDamper`."""

    kind: Literal["damper"]
    component: _Component
    coefficient: NonNegative
    exponent: Positive | None = None
    linear_below: Positive | None = None

    def build(self) -> ViscousDamper:
        """The device."""
        return self.make(ViscousDamper, "kind")


if TYPE_CHECKING:
    FibresTable = RectangleTable | RingTable | BarLineTable | BarCircleTable
    DeviceTable = IsolatorTable | SliderTable | GapTable | ViscousDamperTable
else:
    FibresTable = by_kind(
        rectangle=RectangleTable,
        ring=RingTable,
        bars_in_line=BarLineTable,
        bars_in_circle=BarCircleTable,
    )
    DeviceTable = by_kind(
        isolator=IsolatorTable, slider=SliderTable, gap=GapTable, damper=ViscousDamperTable
    )
