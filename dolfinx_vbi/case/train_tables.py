"""The tables that put vehicles in a row and set them going."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from dolfinx_vbi.case.consist_tables import ConsistTable
from dolfinx_vbi.case.table import NonNegative, Positive, Table, Three, unit_slip
from dolfinx_vbi.case.vehicle_tables import VehicleTable
from dolfinx_vbi.loads import BodyAerodynamics, BodyForce
from dolfinx_vbi.solver import Disturbance
from dolfinx_vbi.vehicle import MovingForces
from dolfinx_vbi.vehicle.vehicle import body_index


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


class TrainTable(ConsistTable):
    """The cars and their run."""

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
        vehicle, exposed = self.build_consist(vehicles, folder)
        for table in [*(self.forces or ()), *(self.disturbances or ())]:
            if isinstance(vehicle, MovingForces):
                raise table.error("moving forces have no bodies. Remove this, or run cars.", "body")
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
