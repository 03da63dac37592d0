"""The tables that set a train going: its track, start and speed, and the forces on it."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

from dolfinx_vbi.case.document import SPEED_KEYS
from dolfinx_vbi.case.tables.base import Table, Three, either, short_for
from dolfinx_vbi.case.tables.consist import ConsistTable, Exposed
from dolfinx_vbi.case.tables.defects.wheels import WheelDefectTable
from dolfinx_vbi.case.tables.quantities import (
    Distance,
    NonNegative,
    Positive,
    RiseTime,
    likely_slip,
    metres_up_to,
    rows_of,
    unit_slip,
    usually_above,
    usually_below,
)
from dolfinx_vbi.case.tables.vehicle import VehicleTable
from dolfinx_vbi.loads import BodyForce
from dolfinx_vbi.multibody.schedule import top_speed
from dolfinx_vbi.solver import Disturbance, Passage, SpeedTable, read_speed_table
from dolfinx_vbi.solver.coasting import Coasting
from dolfinx_vbi.solver.extent import PassageError
from dolfinx_vbi.tables.files import named_file
from dolfinx_vbi.track import Track
from dolfinx_vbi.vehicle import MovingForces, Spreading
from dolfinx_vbi.vehicle.vehicle import body_index
from dolfinx_vbi.vehicle.wheel_defects import require_defects_fit


class ForceTable(Table):
    """A `BodyForce`."""

    body: str
    """The name of the body on which the force acts."""
    force: Annotated[Three[float], usually_above(500, "N", "kN")] | None = None
    """The force at the centre of mass, in track axes. [N]"""
    moment: Annotated[Three[float], usually_above(500, "N m", "kN m")] | None = None
    """The moment in track axes. [N m]"""
    rise_time: RiseTime | None = None
    """The time over which force and moment grow from zero. [s]"""


class DisturbanceTable(Table):
    """A `Disturbance`."""

    body: str
    """The name of the body that is disturbed."""
    displacement: Three[Annotated[float, metres_up_to(0.9)]] | None = None
    """The displacement in track axes. [m]"""
    rotation: Annotated[Three[float], usually_below(0.2, "rad", "degrees or mrad")] | None = None
    """The rotation about track axes. [rad]"""
    velocity: Annotated[Three[float], usually_below(5, "m/s", "mm/s")] | None = None
    """The velocity in track axes. [m/s]"""
    angular_velocity: Annotated[Three[float], usually_below(2, "rad/s", "degrees/s")] | None = None
    """The angular velocity about track axes. [rad/s]"""


class SpreadingTable(Table):
    """A `Spreading`."""

    kind: Literal["none", "sleepers", "ballast"]
    """Point forces, a force on each sleeper, or those spread at 4:1 through the ballast."""
    shares: list[Positive] | None = None
    """The fraction of the load on each sleeper, from the front. They add up to one. [-]"""
    spacing: Annotated[Positive, metres_up_to(5)] | None = None
    """The spacing of the sleepers. [m]"""
    sleeper_width: Annotated[Positive, metres_up_to(5)] | None = None
    """A sleeper's width along the track, for "ballast". [m]"""
    depth: Annotated[NonNegative, metres_up_to(5)] | None = None
    """The depth of the ballast under the sleepers, for "ballast". [m]"""

    def build(self) -> Spreading:
        """The spreading."""
        for key in self.given("kind"):
            if self.kind == "none" or (self.kind == "sleepers" and key not in _OF_SLEEPERS):
                raise self.error(f'the kind "{self.kind}" has no use for it. Remove it.', key)
        return self.make(Spreading)


class CoastingTable(Table):
    """A `Coasting`."""

    resistance: Three[NonNegative] | None = None
    """A, B and C of the whole train's resistance A + B v + C v^2. [N, N s/m, N s^2/m^2]"""


_OF_SLEEPERS = ("shares", "spacing")
# Few trains run faster, m/s, and many at as many km/h.
_FAST = 117.0

type _Speed = Annotated[
    NonNegative,
    unit_slip(lambda speed: speed >= 150, "m/s", "For km/h, use speed_kmh."),
    likely_slip(lambda speed: speed > _FAST, "m/s", "For km/h, use speed_kmh."),
]
type _SpeedKmh = Annotated[
    NonNegative, unit_slip(lambda speed: speed > 2000, "km/h", "The record on rails is 575.")
]
if TYPE_CHECKING:
    type _Speeds = float | list[tuple[float, float]]
    type _SpeedsKmh = _Speeds
    type _Coasting = bool | CoastingTable
else:
    _Coasting = either(bool, CoastingTable, lambda value: isinstance(value, dict))
    _Speeds, _SpeedsKmh = (
        either(speed, rows_of(NonNegative, speed), lambda value: isinstance(value, list))
        for speed in (_Speed, _SpeedKmh)
    )

logger = logging.getLogger(__name__)


class BuiltTrain(NamedTuple):
    """A train and what belongs to its bodies, under the names that they have in a crossing."""

    passage: Passage
    exposed: Exposed
    forces: list[BodyForce]
    disturbances: list[Disturbance]


class PassageTable(ConsistTable):
    """The cars and their run."""

    speed: _Speeds | None = None
    """The speed: a constant, or rows of time in s and speed. [m/s]"""
    speed_kmh: _SpeedsKmh | None = None
    """The speed: a constant, or rows of time in s and speed. [km/h]"""
    speed_file: str | None = None
    """A table of time and speed, each with its unit."""
    start: Distance | None = None
    """The chainage of the leading wheelset at time zero. [m]"""
    reverse: bool = False
    """Whether the train runs against the chainage."""
    track: str | None = None
    """The name of one of [other_tracks]."""
    spreading: Annotated[SpreadingTable, short_for("kind")] | None = None
    """The spreading of moving forces: "none", "sleepers", "ballast", or a table."""
    forces: list[ForceTable] | None = None
    """Given forces on the train's bodies."""
    disturbances: list[DisturbanceTable] | None = None
    """Perturbations that are added to the steady initial state."""
    coasting: _Coasting | None = None
    """Whether the train runs on from its speed without traction: true, or a table."""
    wheel_defects: list[WheelDefectTable] | None = None
    """Flats and polygons on the train's wheels."""

    def build(
        self,
        vehicles: Mapping[str, VehicleTable],
        track: Track,
        folder: Path,
        gravity: float,
        prefix: str,
    ) -> BuiltTrain:
        """The train on `track`. `prefix` is what the crossing puts before its bodies' names."""
        vehicle, exposed = self.build_consist(vehicles, folder, gravity)
        if self.spreading:
            spreading = self.spreading.build()
            if isinstance(vehicle, MovingForces):
                vehicle = replace(vehicle, spreading=spreading)
            elif spreading.kind != "none":
                problem = (
                    "only moving forces are spread. Remove it, or set as_moving_forces = true."
                )
                raise self.error(problem, "spreading")
        for table in [*(self.forces or ()), *(self.disturbances or ())]:
            if isinstance(vehicle, MovingForces):
                raise table.error("moving forces have no bodies. Remove this, or run cars.", "body")
            with table.blamed("body"):
                body_index(vehicle, table.body, "Train")
        speed, defects = self.build_speed(folder), []
        for number, defect in enumerate(self.wheel_defects or ()):
            defects.append(defect.build())
            with self.blamed("wheel_defects", number):
                require_defects_fit(defects[-1:], vehicle)
        coasting = Coasting() if self.coasting is True else None
        if isinstance(self.coasting, CoastingTable):
            coasting = self.coasting.make(Coasting)
        with self.blamed():
            passage = Passage(
                track, vehicle, speed, self.start, self.reverse, coasting, tuple(defects)
            )
        return BuiltTrain(
            passage,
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
                table = read_speed_table(named_file(folder, given))
                if (top := top_speed(table)) > _FAST:
                    logger.warning(
                        "%s: a speed is %g m/s. Is it in km/h?", named_file(folder, given), top
                    )
                return table
            if isinstance(given, list):
                return SpeedTable([row[0] for row in given], [row[1] / divisor for row in given])
        return given / divisor


class TrainTable(PassageTable):
    """The first train, which also says how long the run lasts."""

    duration: Positive | None = None
    """The duration of the run. By default until all trains have left the deck. [s]"""


@contextmanager
def blaming_the_train(tables: Sequence[PassageTable]) -> Iterator[None]:
    """Attribute a fault that the block finds in one of a crossing's trains to its table."""
    try:
        yield
    except PassageError as error:
        with tables[error.index].blamed(*filter(None, [error.key])):
            raise
