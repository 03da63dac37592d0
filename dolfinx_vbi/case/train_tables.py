"""The tables that put vehicles in a row and set them going."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from dolfinx_vbi.case.contact_tables import WheelsTable
from dolfinx_vbi.case.table import (
    Count,
    NonNegative,
    Positive,
    Table,
    Three,
    short_for,
    unit_slip,
)
from dolfinx_vbi.case.vehicle_tables import VehicleTable
from dolfinx_vbi.loads import BodyAerodynamics, BodyForce
from dolfinx_vbi.solver import Disturbance
from dolfinx_vbi.vehicle import Vehicle, static_wheel_loads, train
from dolfinx_vbi.vehicle.vehicle import body_index

_MOST_CARS = 500


class CarTable(Table):
    """One car, or several of a kind."""

    vehicle: str
    count: Annotated[Count, Field(le=_MOST_CARS)] = 1
    wheels: WheelsTable | None = None

    def build(
        self, vehicles: Mapping[str, VehicleTable], folder: Path, is_in_a_row: bool
    ) -> tuple[Vehicle, dict[str, BodyAerodynamics]]:
        """The car, and the bodies of it that feel wind."""
        table = self.look_up("vehicle", vehicles, "vehicles")
        if self.wheels is not None:
            table = table.model_copy(update={"wheels": self.wheels})
        car = table.build(folder)
        with table.blamed():
            static_wheel_loads(car)
        if is_in_a_row and car.ends is None:
            key = "overhangs" if table.kind == "coach" else "ends"
            raise table.error("it is missing, and several cars in a row need it. Add it.", key)
        for name, exposed in table.aerodynamics.items():
            with exposed.blamed():
                body_index(car, name, "Wind")
        return car, {name: exposed.build(folder) for name, exposed in table.aerodynamics.items()}


class ForceTable(Table):
    """A `BodyForce`."""

    body: str
    force: Three[float] | None = None
    moment: Three[float] | None = None
    rise_time: NonNegative | None = None


class DisturbanceTable(Table):
    """A `Disturbance`."""

    body: str
    displacement: Three[float] | None = None
    rotation: Three[float] | None = None
    velocity: Three[float] | None = None
    angular_velocity: Three[float] | None = None


class TrainTable(Table):
    """The cars and their run."""

    cars: Annotated[list[Annotated[CarTable, short_for("vehicle")]], Field(min_length=1)]
    speed: (
        Annotated[NonNegative, unit_slip(lambda v: v >= 150, "m/s", "For km/h, use speed_kmh.")]
        | None
    ) = None
    speed_kmh: NonNegative | None = None
    start: float | None = None
    duration: Positive | None = None
    forces: list[ForceTable] | None = None
    disturbances: list[DisturbanceTable] | None = None

    def build(
        self, vehicles: Mapping[str, VehicleTable], folder: Path
    ) -> tuple[dict[str, Any], dict[str, BodyAerodynamics]]:
        """The train's arguments of `Crossing`, and the bodies that feel wind."""
        is_in_a_row = sum(entry.count for entry in self.cars) > 1
        cars = []
        for entry in self.cars:
            cars += [entry.build(vehicles, folder, is_in_a_row)] * entry.count
        vehicle, exposed = cars[0]
        if is_in_a_row:
            vehicle = train([car for car, _ in cars])
            exposed = {
                f"car_{number}.{name}": aerodynamics
                for number, (_, bodies) in enumerate(cars, start=1)
                for name, aerodynamics in bodies.items()
            }
        for table in [*(self.forces or ()), *(self.disturbances or ())]:
            with table.blamed("body"):
                body_index(vehicle, table.body, "Train")
        arguments = {
            "vehicle": vehicle,
            "speed": self._speed(),
            "start": self.start,
            "duration": self.duration,
            "forces": [force.make(BodyForce) for force in self.forces or ()],
            "disturbances": [change.make(Disturbance) for change in self.disturbances or ()],
        }
        return arguments, exposed

    def _speed(self) -> float:
        if self.speed is None and self.speed_kmh is not None:
            return self.speed_kmh / 3.6
        if self.speed is None or self.speed_kmh is not None:
            raise self.error("give exactly one of speed (m/s) and speed_kmh.", "speed")
        return self.speed
