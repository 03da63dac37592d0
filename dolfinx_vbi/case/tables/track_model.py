"""The tables that describe an elastic or a modelled track."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from dolfinx_vbi.case.tables.base import Table, Two
from dolfinx_vbi.case.tables.quantities import (
    Count,
    Density,
    Distance,
    Modulus,
    NonNegative,
    Positive,
    SteelModulus,
    metres_up_to,
    number_or_rows,
    unit_slip,
    usually_above,
    usually_below,
)
from dolfinx_vbi.case.tables.structure.nonlinear import DeviceTable
from dolfinx_vbi.structure.rails import (
    Ballast,
    Pads,
    RailBeam,
    Slab,
    Sleepers,
    Subgrade,
    TrackModel,
)

type _Moment = Annotated[Positive, usually_below(1e-2, "m^4", "cm^4 or mm^4")]
if TYPE_CHECKING:
    type _Stiffness = float | list[tuple[float, float]]
    type _RollStiffness = _Stiffness
    type _Damping = _Stiffness
    type _RollDamping = _Stiffness
    type _Mass = _Stiffness
    type _Resistance = _Stiffness
    type _BedStiffness = _Stiffness
    type _BedDamping = _Stiffness
else:
    _Stiffness = number_or_rows(Annotated[float, usually_above(1e6, "N/m", "kN/m")])
    _RollStiffness = number_or_rows(Annotated[float, usually_above(2e3, "N m/rad", "kN m/rad")])
    _Damping = number_or_rows(Annotated[float, usually_above(1e3, "N s/m", "kN s/m")])
    _RollDamping = number_or_rows(Annotated[float, usually_above(1, "N m s/rad", "kN m s/rad")])
    _Mass = number_or_rows(Annotated[float, usually_above(5, "kg", "t")])
    _Resistance = number_or_rows(Annotated[float, usually_above(200, "N", "kN")])
    _BedStiffness = number_or_rows(Annotated[float, usually_above(5e6, "N/m^3", "kN/m^3")])
    _BedDamping = number_or_rows(Annotated[float, usually_above(1e3, "N s/m^3", "kN s/m^3")])


type _Spring = Annotated[
    Positive,
    unit_slip(lambda value: value < 1e4, "N/m", "Is it in kN/mm? 80 kN/mm is 80e6."),
    usually_above(1e6, "N/m", "kN/m"),
]
type _Damper = Annotated[NonNegative, usually_above(1e3, "N s/m", "kN s/m")]
type _MovingMass = Annotated[NonNegative, usually_above(5, "kg", "t")]


class ElasticTrackTable(Table):
    """An `ElasticTrack`. Springs and dampers are those under one rail."""

    rail_mass: _MovingMass | None = None
    """The moving mass of one rail. [kg]"""
    sleeper_mass: _MovingMass | None = None
    """The moving mass of the sleepers under both rails together. [kg]"""
    pad_vertical_stiffness: _Spring | None = None
    """Between a rail and the sleeper. [N/m]"""
    pad_vertical_damping: _Damper | None = None
    """Between a rail and the sleeper. [N s/m]"""
    pad_lateral_stiffness: _Spring | None = None
    """Between a rail's head and the sleeper. [N/m]"""
    pad_lateral_damping: _Damper | None = None
    """Between a rail's head and the sleeper. [N s/m]"""
    ballast_vertical_stiffness: _Spring | None = None
    """Under each half of the sleeper, with any subgrade. [N/m]"""
    ballast_vertical_damping: _Damper | None = None
    """Under each half of the sleeper. [N s/m]"""
    ballast_lateral_stiffness: _Spring | None = None
    """Of each half of the sleeper. [N/m]"""
    ballast_lateral_damping: _Damper | None = None
    """Of each half of the sleeper. [N s/m]"""


class RailBeamTable(Table):
    """A `RailBeam`."""

    young_modulus: SteelModulus | None = None
    """210 GPa is 210e9. [Pa]"""
    mass: Annotated[Positive, usually_above(5, "kg/m", "t/m or kN/m")] | None = None
    """Of one rail. [kg/m]"""
    area: Annotated[Positive, usually_below(0.1, "m^2", "cm^2 or mm^2")] | None = None
    """Of the cross-section. [m^2]"""
    second_moment_y: _Moment | None = None
    """For vertical bending. [m^4]"""
    second_moment_z: _Moment | None = None
    """For lateral bending. [m^4]"""
    torsion_constant: _Moment | None = None
    """Saint-Venant's. [m^4]"""
    shear_coefficient: Positive | None = None
    """The shear area over the area. [-]"""
    head_height: NonNegative | None = None
    """From the centroid up to the top. [m]"""
    foot_depth: NonNegative | None = None
    """From the centroid down to the pad. [m]"""


class SubgradeTable(Table):
    """A `Subgrade`."""

    vertical_stiffness: _Stiffness | None = None
    """A number, or rows of chainage and value. [N/m]"""
    vertical_damping: _Damping | None = None
    """A number, or rows of chainage and value. [N s/m]"""


class _ThreeWayTable(SubgradeTable):
    lateral_stiffness: _Stiffness | None = None
    """A number, or rows of chainage and value. [N/m]"""
    lateral_damping: _Damping | None = None
    """A number, or rows of chainage and value. [N s/m]"""
    longitudinal_stiffness: _Stiffness | None = None
    """A number, or rows of chainage and value. [N/m]"""
    longitudinal_damping: _Damping | None = None
    """A number, or rows of chainage and value. [N s/m]"""
    longitudinal_resistance: _Resistance | None = None
    """The force at which one rail seat slips. A number, or rows of chainage and value. [N]"""
    devices: list[DeviceTable] | None = None
    """Sliders, gaps and the like at each rail seat, in place of the springs in their components."""

    def build[T](self, kind: Callable[..., T]) -> T:
        """The pads or the ballast."""
        return self.make(kind, devices=tuple(each.build() for each in self.devices or ()))


class PadsTable(_ThreeWayTable):
    """`Pads`."""

    roll_stiffness: _RollStiffness | None = None
    """A number, or rows of chainage and value. [N m/rad]"""
    roll_damping: _RollDamping | None = None
    """A number, or rows of chainage and value. [N m s/rad]"""


class BallastTable(_ThreeWayTable):
    """`Ballast`."""

    mass: _Mass | None = None
    """What moves off the bridge. A number, or rows of chainage and value. [kg]"""
    mass_on_deck: _Mass | None = None
    """What is added to the deck. A number, or rows of chainage and value. [kg]"""
    lift_off: bool | None = None
    """Whether it carries no tension, so that only weight holds a sleeper down."""


class SleepersTable(Table):
    """`Sleepers`."""

    spacing: Annotated[float, Field(ge=0.01)] | None = None
    """Between two sleepers. [m]"""
    origin: Distance | None = None
    """The chainage of any one of them. [m]"""
    mass: _Mass | None = None
    """Of a whole sleeper. A number, or rows of chainage and value. [kg]"""
    length: Positive | None = None
    """Over which that mass is spread. [m]"""
    hanging: list[Distance] | None = None
    """The sleeper nearest to each of these chainages has no support. [m]"""


class TrackSlabTable(Table):
    """A `Slab`."""

    stretches: list[Two[Distance]] | None = None
    """Pairs of chainages between which it lies. [m]"""
    width: Positive | None = None
    """Of the slab. [m]"""
    thickness: Positive | None = None
    """Of the slab. [m]"""
    young_modulus: Modulus | None = None
    """34 GPa is 34e9. [Pa]"""
    density: Density | None = None
    """Of the slab. [kg/m^3]"""
    panel_length: Annotated[Positive, metres_up_to(1000)] | None = None
    """Between joints, counted from chainage zero. [m]"""
    ground_stiffness: _BedStiffness | None = None
    """Of its bed off the bridge. A number, or rows of chainage and value. [N/m^3]"""
    deck_stiffness: _BedStiffness | None = None
    """Of its bed on the bridge. A number, or rows of chainage and value. [N/m^3]"""
    damping: _BedDamping | None = None
    """Of either bed. A number, or rows of chainage and value. [N s/m^3]"""
    shear_ratio: Annotated[Positive, usually_below(5, "as a ratio", "%")] | None = None
    """The bed's horizontal constants over its vertical ones. [-]"""


class TrackModelTable(Table):
    """A `TrackModel`."""

    rail: RailBeamTable | None = None
    """One rail, as a beam."""
    pads: PadsTable | None = None
    """The pad and fastening of one rail seat."""
    sleepers: SleepersTable | None = None
    """The sleepers, or on a slab the rail seats."""
    ballast: BallastTable | None = None
    """Under one rail seat."""
    subgrade: SubgradeTable | None = None
    """Under the ballast of one rail seat."""
    slab: TrackSlabTable | None = None
    """In place of sleepers, ballast and subgrade."""
    stretch: Two[Distance] | None = None
    """The first and the last chainage. [m]"""
    elements_per_bay: Annotated[Count, Field(le=100)] | None = None
    """Of a rail, between two sleepers. [-]"""

    def build(self) -> TrackModel:
        """The model."""
        return self.make(
            TrackModel,
            rail=self.rail and self.rail.make(RailBeam),
            pads=self.pads and self.pads.build(Pads),
            sleepers=self.sleepers and self.sleepers.make(Sleepers),
            ballast=self.ballast and self.ballast.build(Ballast),
            subgrade=self.subgrade and self.subgrade.make(Subgrade),
            slab=self.slab and self.slab.make(Slab),
        )
