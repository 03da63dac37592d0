"""The tables that say what a train is made of: cars in a row, or moving forces."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from dolfinx_vbi._size_limits import AXLES, CARS
from dolfinx_vbi.case.tables.base import Table, either, short_for, suggestion
from dolfinx_vbi.case.tables.connectors import ConnectorsTable, Damping, Stiffness, laws_of
from dolfinx_vbi.case.tables.contact import WheelsTable
from dolfinx_vbi.case.tables.quantities import Count, Positive, metres_up_to, unit_slip
from dolfinx_vbi.case.tables.vehicle import BendingTable, VehicleTable
from dolfinx_vbi.case.tables.wind import BodyWindTable
from dolfinx_vbi.contact.wheel_rail import SIDES
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.loads import BodyAerodynamics
from dolfinx_vbi.tables.files import named_file
from dolfinx_vbi.vehicle import (
    Joint,
    MovingForces,
    Vehicle,
    as_moving_forces,
    coupler,
    hslm_b,
    load_model,
    read_moving_forces,
    static_wheel_loads,
    train,
)
from dolfinx_vbi.vehicle.consist import Formation
from dolfinx_vbi.vehicle.library import LIBRARY
from dolfinx_vbi.vehicle.load_models import LOAD_MODELS
from dolfinx_vbi.vehicle.standing import STANDARD_GRAVITY
from dolfinx_vbi.vehicle.vehicle import body_index

_LIGHTEST_AXLE, _HEAVIEST_AXLE = 1e3, 1e7  # N
# No two axles of a real train are as far apart as the nearest two in millimetres.
_WIDEST_SPACING = 500  # m

type Exposed = dict[str, BodyAerodynamics]
"""The bodies that feel wind, by name."""

type _Short = Annotated[Positive, metres_up_to(30)]
type _Load = Annotated[
    Positive,
    unit_slip(lambda load: load < _LIGHTEST_AXLE, "N", "Is it in kN? Give N."),
    unit_slip(lambda load: load > _HEAVIEST_AXLE, "N", "170 kN is 170e3."),
]
if TYPE_CHECKING:
    _Loads = float | list[float]
else:
    _Loads = either(_Load, list[_Load], lambda value: isinstance(value, list))


class CouplerTable(Table):
    """The arguments of `coupler`."""

    stiffness: Stiffness
    """The stiffness: a number or a curve. [N/m]"""
    damping: Damping | None = None
    """The damping: a number or a curve. [N s/m]"""
    height: _Short | None = None
    """The height above the rail tops. [m]"""
    length: _Short | None = None
    """The length between its pins. [m]"""


class JointTable(ConnectorsTable):
    """A `Joint`."""

    coupler: CouplerTable | None = None
    """A level bar between the car bodies."""
    shared_bogie: bool = False
    """Whether the car ahead rests on the front bogie of the next."""

    def build(self, folder: Path) -> Joint:
        """The joint."""
        connectors = [connector for _, connector in self.connectors(folder)]
        if self.coupler:
            connectors.append(self.coupler.make(coupler, **laws_of(self.coupler, folder)))
        return Joint(connectors, self.shared_bogie)


class CarTable(Table):
    """One car, or several of a kind."""

    vehicle: str
    """A name of [vehicles] or of the library."""
    count: Annotated[Count, Field(le=CARS)] = 1
    """The number of such cars in a row. [-]"""
    wheels: WheelsTable | None = None
    """The wheels, instead of the vehicle's."""
    bending: BendingTable | None = None
    """The bending of each car's body, instead of the vehicle's."""
    aerodynamics: dict[str, BodyWindTable] | None = None
    """The aerodynamics of each body that feels the wind, by its name."""
    joint: JointTable | None = None
    """The joint between this entry's cars."""
    joint_behind: JointTable | None = None
    """The joint between this entry's last car and the next entry."""

    def build(
        self, vehicles: Mapping[str, VehicleTable], folder: Path, has_neighbours: bool
    ) -> tuple[list[tuple[Vehicle, Exposed]], list[Joint]]:
        """Each of the cars with the bodies of it that feel wind, and the joints that they bring."""
        aerodynamics, joints = self.aerodynamics, None
        cars: Sequence[Vehicle]
        if self.vehicle in vehicles:
            cars = [self._own_car(vehicles[self.vehicle], folder, has_neighbours or self.count > 1)]
            aerodynamics = vehicles[self.vehicle].aerodynamics | (aerodynamics or {})
        else:
            cars, joints = self._library_cars([*vehicles, *LIBRARY], folder)
        exposed = {}
        for name, table in (aerodynamics or {}).items():
            with table.blamed():
                body_index(cars[0], name, "Wind")
            exposed[name] = table.build(folder)
        # Two complete trains in a row are joined as their first two cars are.
        own = [*joints, joints[0]] if joints else [Joint()] * len(cars)
        return [(car, exposed) for car in cars] * self.count, (own * self.count)[:-1]

    def _own_car(self, table: VehicleTable, folder: Path, is_in_a_row: bool) -> Vehicle:
        if self.wheels is not None:
            table = table.model_copy(update={"wheels": self.wheels})
        if self.bending is not None:
            if table.kind == "multibody":
                problem = f'"{self.vehicle}" is a multibody. Give the bending of one of its bodies.'
                raise self.error(problem, "bending")
            table = table.model_copy(update={"bending": self.bending})
        car = table.build(folder)
        with table.blamed():
            static_wheel_loads(car)
        if is_in_a_row and car.ends is None:
            key = "ends" if table.kind == "multibody" else "overhangs"
            raise table.error("it is missing, and several cars in a row need it. Add it.", key)
        return car

    def _library_cars(self, choices: list[str], folder: Path) -> Formation:
        name = self.vehicle
        if name.lower() in map(str.lower, (*LOAD_MODELS, "HSLM-B")):
            problem = f'"{name}" is only a list of axle loads. Write moving_forces = "{name}".'
            raise self.error(problem, "vehicle")
        if name not in LIBRARY:
            problem = f'there is no "{name}" among the vehicles. {suggestion(name, choices)}'
            raise self.error(problem, "vehicle")
        formation = LIBRARY[name]()
        changes: dict[str, object] = {}
        if self.wheels is not None:
            given, keys = self.wheels.build(folder), self.wheels.given()
            own = {
                key: getattr(given, key) for key in {"profile" if k in SIDES else k for k in keys}
            }
            with self.wheels.blamed():
                changes["wheels"] = replace(formation.cars[0].wheelsets[0].wheels, **own)
                formation = LIBRARY[name](**changes)
        if self.bending is not None:
            changes["bending"] = self.bending.build(folder)
            with self.bending.blamed():
                formation = LIBRARY[name](**changes)
        return formation


class MovingForcesTable(Table):
    """`MovingForces`: from the library, from a file, or listed."""

    name: str | None = None
    """The name of a load model of the library, or a label for your own."""
    count: Annotated[Count, Field(le=AXLES)] | None = None
    """The number of the forces of HSLM-B. [-]"""
    spacing: _Short | None = None
    """The spacing of the forces of HSLM-B. [m]"""
    file: str | None = None
    """A table of position or spacing, and of load, each with its unit."""
    columns: list[str] | None = None
    """The titles of the file's columns, if it has none: ["position_m", "load_kN"]."""
    positions: list[Annotated[float, metres_up_to(10_000)]] | None = None
    """The distances of the axles behind the first. [m]"""
    loads: _Loads | None = None
    """One load for all axles, or one for each. [N]"""

    def build(self, folder: Path) -> MovingForces:
        """The forces."""
        keys = self.given("name").keys()
        if keys == {"positions", "loads"}:
            return self._in_metres(self.make(MovingForces), "positions")
        if self.file is not None and keys <= {"file", "columns"}:
            with self.blamed("file"):
                forces = read_moving_forces(named_file(folder, self.file), columns=self.columns)
            if not _LIGHTEST_AXLE <= (most := np.asarray(forces.loads).max()) <= _HEAVIEST_AXLE:
                unit = "kN" if most < _LIGHTEST_AXLE else "N"
                problem = f"its largest load is {most:g} N. Are they in {unit}? Correct the header."
                raise self.error(problem, "file")
            return self._in_metres(replace(forces, name=self.name or forces.name), "file")
        if self.name is not None and self.name.upper() == "HSLM-B":
            if keys != {"count", "spacing"}:
                raise self.error('write { name = "HSLM-B", count = N, spacing = d }.')
            return self.make(hslm_b, "name")
        if keys or self.name is None:
            raise self.error("give either a name of the library, a file, or positions and loads.")
        return self.make(load_model)

    def _in_metres(self, forces: MovingForces, key: str) -> MovingForces:
        spacings = np.diff(forces.positions)
        if len(spacings) and spacings.min() > _WIDEST_SPACING:
            problem = f"the nearest two axles are {spacings.min():g} m apart. Is that in mm?"
            raise self.error(f"{problem} Give metres, or name mm in a file's header.", key)
        return forces


class ConsistTable(Table):
    """The keys of a train's table that say what runs."""

    cars: Annotated[list[Annotated[CarTable, short_for("vehicle")]], Field(min_length=1)] | None = (
        None
    )
    """The cars, from the front: names of [vehicles] or of the library, or tables."""
    joint: JointTable | None = None
    """The joint between neighbouring cars."""
    as_moving_forces: bool = False
    """Whether the cars run as their static axle loads."""
    moving_forces: Annotated[MovingForcesTable, short_for("name")] | None = None
    """Axle loads instead of cars: a name such as "HSLM-A1", or a table."""

    def build_consist(
        self, vehicles: Mapping[str, VehicleTable], folder: Path, gravity: float = STANDARD_GRAVITY
    ) -> tuple[Vehicle | MovingForces, Exposed]:
        """The train, and the bodies that feel wind. `gravity`, m/s^2, weighs cars as forces."""
        if self.moving_forces is not None:
            if self.cars or self.joint:
                problem = "give either moving_forces or cars with their joint, not both."
                raise self.error(problem, "moving_forces")
            forces = self.moving_forces.build(folder)
            if np.size(forces.positions) > AXLES:
                problem = f"these are more than the limit of {AXLES} axles."
                raise self.error(problem, "moving_forces")
            return forces, {}
        vehicle, exposed = self.row_of_cars(vehicles, folder)
        if not self.as_moving_forces:
            return vehicle, exposed
        name = ", ".join(dict.fromkeys(entry.vehicle for entry in self.cars or ()))
        with self.blamed("as_moving_forces"):
            return as_moving_forces(vehicle, gravity, name), {}

    def row_of_cars(
        self, vehicles: Mapping[str, VehicleTable], folder: Path
    ) -> tuple[Vehicle, Exposed]:
        """The cars as one vehicle, and its bodies that feel wind."""
        if (entries := self.cars) is None:
            raise self.error("it is missing. Add it, or else moving_forces.", "cars")
        usual = self.joint.build(folder) if self.joint else Joint()
        cars, joints = [], []
        for entry in entries:
            own, brought = entry.build(vehicles, folder, len(entries) > 1)
            if entry.joint and len(own) == 1:
                problem = "it acts between this entry's cars, and there is one. Use joint_behind."
                raise entry.error(problem, "joint")
            cars += own
            if len(cars) > CARS:
                raise self.error(f"these are more than the limit of {CARS} cars.", "cars")
            given = entry.joint.build(folder) if entry.joint else self.joint and usual
            joints += [given if given and not each.shared_bogie else each for each in brought]
            joints.append(entry.joint_behind.build(folder) if entry.joint_behind else usual)
        if entries[-1].joint_behind:
            raise entries[-1].error("no car follows this one. Remove the key.", "joint_behind")
        if len(cars) == 1:
            return cars[0]
        with self.blamed("cars"):
            vehicle = train([car for car, _ in cars], joints[:-1])
            static_wheel_loads(vehicle)
        exposed = {
            f"car_{number}.{name}": aerodynamics
            for number, (_, bodies) in enumerate(cars, start=1)
            for name, aerodynamics in bodies.items()
        }
        return vehicle, {b.name: exposed[b.name] for b in vehicle.bodies if b.name in exposed}


def named_vehicle(
    name: str, vehicles: Mapping[str, VehicleTable], consist: ConsistTable | None, folder: Path
) -> Vehicle:
    """One of `vehicles` or of the library, or for "train" the cars of `consist`."""
    if name in vehicles or name in LIBRARY:
        consist = ConsistTable.model_validate({"cars": [name]})
    elif name != "train" or consist is None or consist.cars is None:
        choices = [*vehicles, *LIBRARY, *["train"] * bool(consist and consist.cars)]
        raise InputError(f'There is no multibody vehicle "{name}". {suggestion(name, choices)}')
    return consist.row_of_cars(vehicles, folder)[0]
