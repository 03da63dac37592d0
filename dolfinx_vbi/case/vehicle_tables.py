"""The tables that describe one kind of vehicle."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from dolfinx_vbi.case.contact_tables import WheelsTable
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
from dolfinx_vbi.case.wind_tables import BodyWindTable
from dolfinx_vbi.contact.wheel_rail import Wheels
from dolfinx_vbi.vehicle import Body, Bushing, Strut, Suspension, Vehicle, Wheelset, coach

_SOFTEST_SUSPENSION = 2e4

type _Mass = Annotated[Positive, unit_slip(lambda mass: mass < 150, "kg", "Is it in t? Give kg.")]
type _Distance = Annotated[Positive, metres_up_to(100)]
type _Coordinate = Annotated[float, metres_up_to(1000)]
type _Point = Three[_Coordinate]


class SuspensionTable(Table):
    """A `Suspension`."""

    stiffness: Three[NonNegative]
    damping: Three[NonNegative]
    half_width: _Distance

    def build(self) -> Suspension:
        """The suspension."""
        vertical = self.stiffness[-1]
        if 0 < vertical < _SOFTEST_SUSPENSION:
            problem = f"{vertical:g} N/m along z is not plausible. Is it in kN/m? Give N/m."
            raise self.error(problem, "stiffness")
        return self.make(Suspension)


class _VehicleTable(Table):
    wheels: WheelsTable | None = None
    aerodynamics: dict[str, BodyWindTable] = {}  # noqa: RUF012 (pydantic copies it)

    def default_wheels(self, folder: Path) -> Wheels:
        """The wheels of the wheelsets that have none of their own."""
        return self.wheels.build(folder) if self.wheels else Wheels()


class CoachTable(_VehicleTable):
    """The arguments of `coach`."""

    kind: Literal["coach"] = "coach"
    body_mass: _Mass
    body_inertia: Three[Positive]
    body_height: _Distance
    bogie_mass: _Mass
    bogie_inertia: Three[Positive]
    bogie_height: _Distance
    wheelset_mass: _Mass
    wheelset_inertia: Three[Positive]
    bogie_distance: _Distance
    wheelbase: _Distance
    primary: SuspensionTable
    secondary: SuspensionTable
    secondary_height: _Distance
    overhangs: Two[_Distance] | None = None

    def build(self, folder: Path) -> Vehicle:
        """The coach."""
        return self.make(
            coach,
            "kind",
            "aerodynamics",
            primary=self.primary.build(),
            secondary=self.secondary.build(),
            wheels=self.default_wheels(folder),
        )


if TYPE_CHECKING:
    _Inertia = list
else:
    _Inertia = either(
        Three[Positive], Three[Three[float]], lambda v: isinstance(v, list) and list in map(type, v)
    )


class BodyTable(Table):
    """A `Body`."""

    name: str
    mass: Positive
    inertia: _Inertia
    position: _Point


class WheelsetTable(Table):
    """A `Wheelset`."""

    name: str
    mass: _Mass
    inertia: Three[Positive]
    x: _Coordinate
    wheels: WheelsTable | None = None


class BushingTable(Table):
    """A `Bushing`."""

    bodies: Two[str]
    point: _Point
    stiffness: Three[NonNegative] | None = None
    damping: Three[NonNegative] | None = None
    rotational_stiffness: Three[NonNegative] | None = None
    rotational_damping: Three[NonNegative] | None = None


class StrutTable(Table):
    """A `Strut`."""

    bodies: Two[str]
    points: Two[_Point]
    stiffness: NonNegative | None = None
    damping: NonNegative | None = None


class MultibodyTable(_VehicleTable):
    """A `Vehicle` of any bodies and connectors."""

    kind: Literal["multibody"]
    bodies: list[BodyTable] | None = None
    wheelsets: list[WheelsetTable] | None = None
    bushings: list[BushingTable] | None = None
    struts: list[StrutTable] | None = None
    ends: Two[_Coordinate] | None = None

    def build(self, folder: Path) -> Vehicle:
        """The vehicle."""
        wheels = self.default_wheels(folder)
        bodies: list[Body | Wheelset] = [body.make(Body) for body in self.bodies or ()]
        for wheelset in self.wheelsets or ():
            own = wheelset.wheels.build(folder) if wheelset.wheels else wheels
            bodies.append(wheelset.make(Wheelset, wheels=own))
        with self.blamed():
            Vehicle(bodies)
        connectors = []
        for table in [*(self.bushings or ()), *(self.struts or ())]:
            kind: type[Bushing | Strut] = Bushing if isinstance(table, BushingTable) else Strut
            connectors.append(table.make(kind))
            with table.blamed():
                Vehicle(bodies, connectors[-1:])
        with self.blamed("ends"):
            return Vehicle(bodies, connectors, self.given().get("ends"))


if TYPE_CHECKING:
    VehicleTable = CoachTable | MultibodyTable
else:
    VehicleTable = by_kind(coach=CoachTable, multibody=MultibodyTable)
