"""The tables that put vehicles in a row and set them going."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple

from dolfinx_vbi.case.consist_tables import ConsistTable, Exposed
from dolfinx_vbi.case.document import SPEED_KEYS
from dolfinx_vbi.case.table import NonNegative, Positive, Table, Three, Two, either, unit_slip
from dolfinx_vbi.case.vehicle_tables import VehicleTable
from dolfinx_vbi.loads import BodyForce
from dolfinx_vbi.solver import Disturbance, Passage, SpeedTable, read_speed_table
from dolfinx_vbi.track import Track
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


type _Speed = Annotated[
    NonNegative, unit_slip(lambda v: v >= 150, "m/s", "For km/h, use speed_kmh.")
]
if TYPE_CHECKING:
    _Speeds = float | list[list[float]]
    _SpeedsKmh = _Speeds
else:
    _Speeds = either(_Speed, list[Two[NonNegative]], lambda value: isinstance(value, list))
    _SpeedsKmh = either(NonNegative, list[Two[NonNegative]], lambda value: isinstance(value, list))


class Run(NamedTuple):
    """A train and what belongs to its bodies, under the names that they have in a crossing."""

    passage: Passage
    exposed: Exposed
    forces: list[BodyForce]
    disturbances: list[Disturbance]


class PassageTable(ConsistTable):
    """The cars and their run."""

    speed: _Speeds | None = None
    speed_kmh: _SpeedsKmh | None = None
    speed_file: str | None = None
    start: float | None = None
    reverse: bool = False
    track: str | None = None
    forces: list[ForceTable] | None = None
    disturbances: list[DisturbanceTable] | None = None

    def build(
        self,
        vehicles: Mapping[str, VehicleTable],
        track: Track,
        folder: Path,
        gravity: float,
        prefix: str,
    ) -> Run:
        """The train on `track`. `prefix` is what the crossing puts before its bodies' names."""
        vehicle, exposed = self.build_consist(vehicles, folder, gravity)
        for table in [*(self.forces or ()), *(self.disturbances or ())]:
            if isinstance(vehicle, MovingForces):
                raise table.error("moving forces have no bodies. Remove this, or run cars.", "body")
            with table.blamed("body"):
                body_index(vehicle, table.body, "Train")
        return Run(
            Passage(track, vehicle, self.build_speed(folder), self.start, self.reverse),
            {prefix + name: aerodynamics for name, aerodynamics in exposed.items()},
            [each.make(BodyForce, body=prefix + each.body) for each in self.forces or ()],
            [each.make(Disturbance, body=prefix + each.body) for each in self.disturbances or ()],
        )

    def build_speed(self, folder: Path) -> float | SpeedTable:
        """The speed, m/s, or its table."""
        keys = [key for key in SPEED_KEYS if key in self.given()]
        if len(keys) != 1:
            raise self.error("give exactly one of speed (m/s), speed_kmh and speed_file.", "speed")
        given, divisor = getattr(self, keys[0]), 3.6 if keys == ["speed_kmh"] else 1.0
        with self.blamed(keys[0]):
            if isinstance(given, str):
                return read_speed_table(folder / given)
            if isinstance(given, list):
                return SpeedTable([row[0] for row in given], [row[1] / divisor for row in given])
        return given / divisor


class TrainTable(PassageTable):
    """The first train, which also says how long the run lasts."""

    duration: Positive | None = None
