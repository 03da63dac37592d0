"""The tables that describe springs, dampers and the connectors made of them."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from dolfinx_vbi.case.table import NonNegative, Positive, Table, Three, Two, either, metres_up_to
from dolfinx_vbi.vehicle import (
    Bushing,
    DryFriction,
    ForceCurve,
    SeriesDamper,
    Strut,
    anti_roll_bar,
    bump_stop,
    read_force_curve,
    yaw_dampers,
)
from dolfinx_vbi.vehicle.characteristics import Damper
from dolfinx_vbi.vehicle.connectors import Connector
from dolfinx_vbi.vehicle.fittings import Direction

type Coordinate = Annotated[float, metres_up_to(1000)]
type Point = Three[Coordinate]


class _LawTable(Table):
    force: list[float] | None = None
    file: str | None = None

    def curve(self, motion: Literal["deflection", "velocity"], folder: Path | None) -> ForceCurve:
        """The curve, from the lists or the file. About an axis there is no folder."""
        given = self.given("series_stiffness")
        if given.keys() == {motion, "force"}:
            with self.blamed():
                return ForceCurve(given[motion], given["force"])
        if self.file is None or len(given) > 1:
            others = ", or damping, or friction" if motion == "velocity" else ""
            raise self.error(f"give either the lists {motion} and force, or a file{others}.")
        if folder is None:
            raise self.error(f"a file holds forces, not moments. List {motion} and force.", "file")
        with self.blamed("file"):
            return read_force_curve(folder / self.file, motion)


class SpringTable(_LawTable):
    """A `ForceCurve` over deflection."""

    deflection: list[Annotated[float, metres_up_to(3)]] | None = None

    def build(self, folder: Path | None) -> ForceCurve:
        """The spring."""
        return self.curve("deflection", folder)


class DamperTable(_LawTable):
    """A `ForceCurve` over velocity, a `SeriesDamper` or `DryFriction`."""

    velocity: list[float] | None = None
    damping: Positive | None = None
    friction: Positive | None = None
    series_stiffness: Positive | None = None

    def build(self, folder: Path | None) -> Damper:
        """The damper."""
        is_alone = len(self.given("series_stiffness")) == 1
        if self.friction is not None and is_alone:
            if self.series_stiffness is None:
                raise self.error("it is missing, and friction needs it.", "series_stiffness")
            return DryFriction(self.friction, self.series_stiffness)
        damper = self.damping if self.damping and is_alone else self.curve("velocity", folder)
        return SeriesDamper(damper, self.series_stiffness) if self.series_stiffness else damper


if TYPE_CHECKING:
    Stiffness = float | SpringTable
    Damping = float | DamperTable
else:
    Stiffness = either(NonNegative, SpringTable, lambda value: isinstance(value, dict))
    Damping = either(NonNegative, DamperTable, lambda value: isinstance(value, dict))


def laws_of(table: Table, folder: Path) -> dict[str, Any]:
    """The stiffnesses and dampings that a table gives, as arguments."""
    return {
        key: _law(value, None if key.startswith("rotational") else folder)
        for key, value in table.given().items()
        if key.endswith(("stiffness", "damping"))
    }


def _law(value: object, folder: Path | None) -> object:
    if isinstance(value, tuple):
        return tuple(_law(entry, folder) for entry in value)
    return value.build(folder) if isinstance(value, SpringTable | DamperTable) else value


class BushingTable(Table):
    """A `Bushing`."""

    bodies: Two[str]
    point: Point
    stiffness: Three[Stiffness] | None = None
    damping: Three[Damping] | None = None
    rotational_stiffness: Three[Stiffness] | None = None
    rotational_damping: Three[Damping] | None = None


class StrutTable(Table):
    """A `Strut`."""

    bodies: Two[str]
    points: Two[Point]
    stiffness: Stiffness | None = None
    damping: Damping | None = None


class BumpStopTable(Table):
    """The arguments of `bump_stop`."""

    bodies: Two[str]
    point: Point
    direction: Direction
    clearance: Annotated[Positive, metres_up_to(0.9)]
    stiffness: Positive


class AntiRollBarTable(Table):
    """The arguments of `anti_roll_bar`."""

    bodies: Two[str]
    rotational_stiffness: Stiffness


class YawDampersTable(Table):
    """The arguments of `yaw_dampers`."""

    bodies: Two[str]
    point: Point
    damping: Damping


class ConnectorsTable(Table):
    """Connectors of all kinds."""

    bushings: list[BushingTable] | None = None
    struts: list[StrutTable] | None = None
    bump_stops: list[BumpStopTable] | None = None
    anti_roll_bars: list[AntiRollBarTable] | None = None
    yaw_dampers: list[YawDampersTable] | None = None

    def connectors(self, folder: Path) -> list[tuple[Table, Connector]]:
        """Each connector, with the table that is to blame for it."""
        kinds: list[tuple[Sequence[Table] | None, Any]] = [
            (self.bushings, Bushing),
            (self.struts, Strut),
            (self.bump_stops, bump_stop),
            (self.anti_roll_bars, anti_roll_bar),
            (self.yaw_dampers, yaw_dampers),
        ]
        made = [
            (table, table.make(kind, **laws_of(table, folder)))
            for tables, kind in kinds
            for table in tables or ()
        ]
        return [(t, c) for t, some in made for c in (some if isinstance(some, list) else [some])]
