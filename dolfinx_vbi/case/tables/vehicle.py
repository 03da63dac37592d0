"""The tables that describe one kind of vehicle."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from dolfinx_vbi.case.tables.base import Table, Three, Two, by_kind, either
from dolfinx_vbi.case.tables.connectors import (
    ConnectorsTable,
    Coordinate,
    Damping,
    Point,
    Stiffness,
    laws_of,
)
from dolfinx_vbi.case.tables.contact import WheelsTable
from dolfinx_vbi.case.tables.quantities import (
    Count,
    NonNegative,
    Positive,
    metres_up_to,
    unit_slip,
    usually_above,
    usually_below,
)
from dolfinx_vbi.case.tables.wind import BodyWindTable
from dolfinx_vbi.contact.wheel_rail import Wheels
from dolfinx_vbi.tables.files import named_file
from dolfinx_vbi.vehicle import (
    Bending,
    BendingBeam,
    Body,
    Suspension,
    Vehicle,
    Wheelset,
    coach,
    read_bending_modes,
    two_axle_car,
)

_SOFTEST_SUSPENSION = 2e4

type _Mass = Annotated[
    Positive,
    unit_slip(lambda mass: mass < 150, "kg", "Is it in t? Give kg."),
    usually_below(2e5, "kg", "N"),
]
type _Moment = Annotated[Positive, usually_above(10, "kg m^2", "t m^2")]
type _Length = Annotated[Positive, metres_up_to(100)]


class SuspensionTable(Table):
    """A `Suspension`."""

    stiffness: Three[Stiffness]
    """The stiffness of one side, along x, y and z: numbers or curves. [N/m]"""
    damping: Three[Damping]
    """The damping of one side, along x, y and z: numbers or curves. [N s/m]"""
    half_width: _Length
    """The side's distance from the centre line. [m]"""

    def build(self, folder: Path) -> Suspension:
        """The suspension."""
        vertical = self.stiffness[-1]
        if isinstance(vertical, float) and 0 < vertical < _SOFTEST_SUSPENSION:
            problem = f"{vertical:g} N/m along z is not plausible. Is it in kN/m? Give N/m."
            raise self.error(problem, "stiffness")
        return self.make(Suspension, **laws_of(self, folder))


if TYPE_CHECKING:
    _Modes = int | str
else:
    _Modes = either(Count, str, lambda value: isinstance(value, str))


class BendingTable(Table):
    """A `BendingBeam`, or the arguments of `read_bending_modes`."""

    frequency_hz: Annotated[Positive, usually_below(50, "Hz", "rad/s")] | None = None
    """The frequency of the beam's first mode. [Hz]"""
    damping_ratio: NonNegative | None = None
    """The fraction of critical damping of each mode. [-]"""
    length: _Length | None = None
    """The beam's length, centred on the centre of mass. [m]"""
    modes: _Modes | None = None
    """The number of the beam's elastic modes, or a table of any modes' frequencies. [-]"""
    shapes: str | None = None
    """A table of those modes' shapes along the body, instead of a beam."""

    def build(self, folder: Path) -> Bending:
        """The body's modes."""
        if self.shapes is None and not isinstance(self.modes, str):
            for key in ("frequency_hz", "damping_ratio", "length"):
                if key not in self.given():
                    raise self.error("it is missing, and a beam needs it.", key)
            return self.make(BendingBeam)
        if self.shapes is None or not isinstance(self.modes, str):
            raise self.error("name two files, as modes and as shapes.")
        for key in self.given("modes", "shapes", "damping_ratio"):
            raise self.error("it is a beam's, and the modes come from tables. Remove it.", key)
        with self.blamed():
            files = named_file(folder, self.modes), named_file(folder, self.shapes)
            return read_bending_modes(*files, self.damping_ratio)


class _VehicleTable(Table):
    wheels: WheelsTable | None = None
    """Profile and size of the wheels."""
    aerodynamics: dict[str, BodyWindTable] = Field(default_factory=dict)
    """The aerodynamics of each body that feels the wind, by its name."""

    def default_wheels(self, folder: Path) -> Wheels:
        """The wheels of the wheelsets that have none of their own."""
        return self.wheels.build(folder) if self.wheels else Wheels()


class _CarTable(_VehicleTable):
    body_mass: _Mass
    """The mass of the car body. [kg]"""
    body_inertia: Three[Annotated[Positive, usually_above(500, "kg m^2", "t m^2")]]
    """The car body's inertia in roll, pitch and yaw. [kg m^2]"""
    body_height: _Length
    """The height of the car body's centre of mass, above the rail tops. [m]"""
    wheelset_mass: _Mass
    """The mass of one wheelset. [kg]"""
    wheelset_inertia: Three[_Moment]
    """A wheelset's inertia in roll, spin and yaw. [kg m^2]"""
    wheelbase: _Length
    """The distance between the axles of a bogie, or of a two-axle car. [m]"""
    overhangs: Two[_Length] | None = None
    """The distances from the front and the rear bogie or axle to the coupling. [m]"""
    bending: BendingTable | None = None
    """The elastic modes of the car body."""


class CoachTable(_CarTable):
    """The arguments of `coach`."""

    kind: Literal["coach"] = "coach"
    bogie_mass: _Mass
    """The mass of one bogie frame. [kg]"""
    bogie_inertia: Three[_Moment]
    """A bogie frame's inertia in roll, pitch and yaw. [kg m^2]"""
    bogie_height: _Length
    """The height of a bogie frame's centre of mass, above the rail tops. [m]"""
    bogie_distance: _Length
    """The distance between the bogies' centres. [m]"""
    primary: SuspensionTable
    """The suspension at each axle box."""
    secondary: SuspensionTable
    """The suspension on each side of a bogie."""
    secondary_height: _Length
    """The height at which the secondary suspension acts, above the rail tops. [m]"""
    each_bogie: ConnectorsTable | None = None
    """Further connectors, which both bogies get."""

    def build(self, folder: Path) -> Vehicle:
        """The coach."""
        parts: dict[str, Any] = {
            "primary": self.primary.build(folder),
            "secondary": self.secondary.build(folder),
            "wheels": self.default_wheels(folder),
            "bending": self.bending and self.bending.build(folder),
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
    """The suspension at each axle box."""

    def build(self, folder: Path) -> Vehicle:
        """The car."""
        suspension, wheels = self.suspension.build(folder), self.default_wheels(folder)
        parts = {"suspension": suspension, "bending": self.bending and self.bending.build(folder)}
        return self.make(two_axle_car, "kind", "aerodynamics", wheels=wheels, **parts)


if TYPE_CHECKING:
    _Inertia = list
else:
    _Inertia = either(
        Annotated[Three[Positive], usually_above(10, "kg m^2", "t m^2")],
        Three[Three[float]],
        lambda v: isinstance(v, list) and list in map(type, v),
    )


class BodyTable(Table):
    """A `Body`."""

    name: str
    """The name by which connectors and loads refer to the body."""
    mass: Annotated[Positive, usually_above(100, "kg", "t")]
    """The mass of the body. [kg]"""
    inertia: _Inertia
    """The inertia in roll, pitch and yaw, or a 3 x 3 tensor. [kg m^2]"""
    position: Point
    """The position of the centre of mass, with z above the rail tops. [m]"""
    bending: BendingTable | None = None
    """The body's elastic modes."""


class WheelsetTable(Table):
    """A `Wheelset`."""

    name: str
    """The name by which connectors and loads refer to the wheelset."""
    mass: _Mass
    """The mass of the wheelset. [kg]"""
    inertia: Three[_Moment]
    """The inertia in roll, spin and yaw. [kg m^2]"""
    x: Coordinate
    """The position forwards along the vehicle. [m]"""
    wheels: WheelsTable | None = None
    """The wheels, if they differ from the vehicle's."""


class MultibodyTable(_VehicleTable, ConnectorsTable):
    """A `Vehicle` of any bodies and connectors."""

    kind: Literal["multibody"]
    bodies: list[BodyTable] | None = None
    """All bodies but the wheelsets."""
    wheelsets: list[WheelsetTable] | None = None
    """The bodies that run on the rails."""
    ends: Two[Coordinate] | None = None
    """The x of the rear and of the front coupling. [m]"""

    def build(self, folder: Path) -> Vehicle:
        """The vehicle."""
        wheels = self.default_wheels(folder)
        bodies: list[Body | Wheelset] = [
            body.make(Body, bending=body.bending and body.bending.build(folder))
            for body in self.bodies or ()
        ]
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
