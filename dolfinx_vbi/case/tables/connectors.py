"""The tables that describe springs, dampers and the connectors made of them."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import Field

from dolfinx_vbi.case.tables.base import Table, Three, Two, either
from dolfinx_vbi.case.tables.quantities import (
    DampingConstant,
    NonNegative,
    Positive,
    metres_up_to,
    usually_above,
    usually_below,
)
from dolfinx_vbi.tables.files import named_file
from dolfinx_vbi.vehicle import (
    Bushing,
    DryFriction,
    ForceCurve,
    LoadFriction,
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

# Beside a stiffer spring, all others are lost in round-off.
_STIFFEST = 1e18
_IN_KN_PER_M = usually_above(1e4, "N/m or N m/rad", "kN")
_IN_KN = usually_above(200, "N or N m", "kN")


class _LawTable(Table):
    force: Annotated[list[float], _IN_KN] | None = None
    """The forces at the curve's points. [N, N m]"""
    file: str | None = None
    """A table of the curve's points, instead of the lists."""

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
            return read_force_curve(named_file(folder, self.file), motion)


class SpringTable(_LawTable):
    """A `ForceCurve` over deflection."""

    deflection: list[Annotated[float, metres_up_to(3)]] | None = None
    """The deflections of the curve's points. [m, rad]"""

    def build(self, folder: Path | None) -> ForceCurve:
        """The spring's force curve."""
        return self.curve("deflection", folder)


class DamperTable(_LawTable):
    """A `ForceCurve` over velocity, a `SeriesDamper`, `DryFriction` or `LoadFriction`."""

    velocity: Annotated[list[float], usually_below(20, "m/s", "mm/s")] | None = None
    """The velocities of the curve's points. [m/s, rad/s]"""
    damping: Annotated[Positive, usually_above(1e3, "N s/m or N m s/rad", "kN")] | None = None
    """A damping constant, instead of a curve. [N s/m, N m s/rad]"""
    friction: Annotated[Positive, _IN_KN] | None = None
    """The force at which it slides, instead of a curve. [N, N m]"""
    load_friction: Positive | None = None
    """The further force at which it slides, per load of the bushing's spring along z. [-, m]"""
    unloading: NonNegative | None = None
    """That ratio while the spring is being relieved, if it differs. [-]"""
    series_stiffness: Annotated[Positive, _IN_KN_PER_M] | None = None
    """The stiffness of a spring in series. [N/m, N m/rad]"""

    def build(self, folder: Path | None) -> Damper:
        """The damper's characteristic."""
        if self.load_friction is not None:
            for key in self.given("load_friction", "unloading", "friction", "series_stiffness"):
                raise self.error("it does not go with load_friction. Remove one of them.", key)
            if self.series_stiffness is None:
                raise self.error("it is missing, and friction needs it.", "series_stiffness")
            constant = self.friction or 0.0
            return LoadFriction(self.load_friction, self.series_stiffness, self.unloading, constant)
        if self.unloading is not None:
            raise self.error("it is missing, and unloading needs it.", "load_friction")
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
    Stiffness = either(
        Annotated[NonNegative, Field(le=_STIFFEST), _IN_KN_PER_M],
        SpringTable,
        lambda value: isinstance(value, dict),
    )
    Damping = either(DampingConstant, DamperTable, lambda value: isinstance(value, dict))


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
    """The names of the two bodies that it joins."""
    point: Point
    """The point of attachment. [m]"""
    stiffness: Three[Stiffness] | None = None
    """The stiffness along x, y and z: numbers or curves. [N/m]"""
    damping: Three[Damping] | None = None
    """The damping along x, y and z: numbers or curves. [N s/m]"""
    rotational_stiffness: Three[Stiffness] | None = None
    """The stiffness about x, y and z: numbers or curves. [N m/rad]"""
    rotational_damping: Three[Damping] | None = None
    """The damping about x, y and z: numbers or curves. [N m s/rad]"""


class StrutTable(Table):
    """A `Strut`."""

    bodies: Two[str]
    """The names of the two bodies that it joins."""
    points: Two[Point]
    """The strut's end on each body. [m]"""
    stiffness: Stiffness | None = None
    """The stiffness: a number or a curve. [N/m]"""
    damping: Damping | None = None
    """The damping: a number or a curve. [N s/m]"""


class BumpStopTable(Table):
    """The arguments of `bump_stop`."""

    bodies: Two[str]
    """The names of the two bodies that it joins."""
    point: Point
    """The point of attachment. [m]"""
    direction: Direction
    """The direction in which the second body is stopped: "y" is both ways, "-z" only down."""
    clearance: Annotated[Positive, metres_up_to(0.9)]
    """The free travel before the stop acts. [m]"""
    stiffness: Annotated[Positive, usually_above(1e5, "N/m", "kN/m")]
    """The stiffness beyond the clearance. [N/m]"""


class AntiRollBarTable(Table):
    """The arguments of `anti_roll_bar`."""

    bodies: Two[str]
    """The names of the two bodies that it joins."""
    rotational_stiffness: Stiffness
    """The stiffness about x: a number or a curve. [N m/rad]"""


class YawDampersTable(Table):
    """The arguments of `yaw_dampers`."""

    bodies: Two[str]
    """The names of the two bodies that they join."""
    point: Point
    """The point of attachment of one damper. The other is its mirror image. [m]"""
    damping: Damping
    """The damping of each: a number or a curve. [N s/m]"""


class ConnectorsTable(Table):
    """Connectors of all kinds."""

    bushings: list[BushingTable] | None = None
    """Springs and dampers at a point."""
    struts: list[StrutTable] | None = None
    """Springs and dampers along a line."""
    bump_stops: list[BumpStopTable] | None = None
    """Springs behind a clearance."""
    anti_roll_bars: list[AntiRollBarTable] | None = None
    """Springs about x."""
    yaw_dampers: list[YawDampersTable] | None = None
    """Pairs of lengthwise dampers."""

    def connectors(self, folder: Path) -> list[tuple[Table, Connector]]:
        """Each connector, with the table to which its errors are attributed."""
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
