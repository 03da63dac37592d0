"""The tables that describe one kind of vehicle."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from dolfinx_vbi.case.connector_tables import (
    ConnectorsTable,
    Coordinate,
    Damping,
    Point,
    Stiffness,
    laws_of,
)
from dolfinx_vbi.case.contact_tables import WheelsTable
from dolfinx_vbi.case.table import (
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
from dolfinx_vbi.vehicle import Body, Suspension, Vehicle, Wheelset, coach, two_axle_car

_SOFTEST_SUSPENSION = 2e4

type _Mass = Annotated[Positive, unit_slip(lambda mass: mass < 150, "kg", "Is it in t? Give kg.")]
type _Distance = Annotated[Positive, metres_up_to(100)]


class SuspensionTable(Table):
    """A `Suspension`."""

    stiffness: Three[Stiffness]
    damping: Three[Damping]
    half_width: _Distance

    def build(self, folder: Path) -> Suspension:
        """The suspension."""
        vertical = self.stiffness[-1]
        if isinstance(vertical, float) and 0 < vertical < _SOFTEST_SUSPENSION:
            problem = f"{vertical:g} N/m along z is not plausible. Is it in kN/m? Give N/m."
            raise self.error(problem, "stiffness")
        return self.make(Suspension, **laws_of(self, folder))


class _VehicleTable(Table):
    wheels: WheelsTable | None = None
    aerodynamics: dict[str, BodyWindTable] = {}  # noqa: RUF012 (pydantic copies it)

    def default_wheels(self, folder: Path) -> Wheels:
        """The wheels of the wheelsets that have none of their own."""
        return self.wheels.build(folder) if self.wheels else Wheels()


class _CarTable(_VehicleTable):
    body_mass: _Mass
    body_inertia: Three[Positive]
    body_height: _Distance
    wheelset_mass: _Mass
    wheelset_inertia: Three[Positive]
    wheelbase: _Distance
    overhangs: Two[_Distance] | None = None


class CoachTable(_CarTable):
    """The arguments of `coach`."""

    kind: Literal["coach"] = "coach"
    bogie_mass: _Mass
    bogie_inertia: Three[Positive]
    bogie_height: _Distance
    bogie_distance: _Distance
    primary: SuspensionTable
    secondary: SuspensionTable
    secondary_height: _Distance
    each_bogie: ConnectorsTable | None = None

    def build(self, folder: Path) -> Vehicle:
        """The coach."""
        parts: dict[str, Any] = {
            "primary": self.primary.build(folder),
            "secondary": self.secondary.build(folder),
            "wheels": self.default_wheels(folder),
        }
        build = partial(coach, **self.given("kind", "aerodynamics", "each_bogie") | parts)
        with self.blamed():
            car = build()
        fitted = []
        for table, connector in self.each_bogie.connectors(folder) if self.each_bogie else ():
            fitted.append(connector)
            with table.blamed():
                car = build(each_bogie=fitted)
        return car


class TwoAxleTable(_CarTable):
    """The arguments of `two_axle_car`."""

    kind: Literal["two_axle"]
    suspension: SuspensionTable

    def build(self, folder: Path) -> Vehicle:
        """The car."""
        suspension, wheels = self.suspension.build(folder), self.default_wheels(folder)
        return self.make(two_axle_car, "kind", "aerodynamics", suspension=suspension, wheels=wheels)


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
    position: Point


class WheelsetTable(Table):
    """A `Wheelset`."""

    name: str
    mass: _Mass
    inertia: Three[Positive]
    x: Coordinate
    wheels: WheelsTable | None = None


class MultibodyTable(_VehicleTable, ConnectorsTable):
    """A `Vehicle` of any bodies and connectors."""

    kind: Literal["multibody"]
    bodies: list[BodyTable] | None = None
    wheelsets: list[WheelsetTable] | None = None
    ends: Two[Coordinate] | None = None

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
        for table, connector in self.connectors(folder):
            connectors.append(connector)
            with table.blamed():
                Vehicle(bodies, connectors[-1:])
        with self.blamed("ends"):
            return Vehicle(bodies, connectors, self.given().get("ends"))


if TYPE_CHECKING:
    VehicleTable = CoachTable | TwoAxleTable | MultibodyTable
else:
    VehicleTable = by_kind(coach=CoachTable, two_axle=TwoAxleTable, multibody=MultibodyTable)
