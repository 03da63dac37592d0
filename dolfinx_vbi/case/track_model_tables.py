"""The tables that describe a modelled track."""

from dolfinx_vbi.case.alignment_tables import NumberOrRows
from dolfinx_vbi.case.table import Count, NonNegative, Positive, Table, Two
from dolfinx_vbi.structure.rails import (
    Ballast,
    Pads,
    RailBeam,
    Slab,
    Sleepers,
    Subgrade,
    TrackModel,
)


class RailBeamTable(Table):
    """A `RailBeam`."""

    young_modulus: Positive | None = None
    mass: Positive | None = None
    area: Positive | None = None
    second_moment_y: Positive | None = None
    second_moment_z: Positive | None = None
    torsion_constant: Positive | None = None
    shear_coefficient: Positive | None = None
    head_height: NonNegative | None = None
    foot_depth: NonNegative | None = None


class SubgradeTable(Table):
    """A `Subgrade`."""

    vertical_stiffness: NumberOrRows | None = None
    vertical_damping: NumberOrRows | None = None


class _ThreeWayTable(SubgradeTable):
    lateral_stiffness: NumberOrRows | None = None
    lateral_damping: NumberOrRows | None = None
    longitudinal_stiffness: NumberOrRows | None = None
    longitudinal_damping: NumberOrRows | None = None


class PadsTable(_ThreeWayTable):
    """`Pads`."""

    roll_stiffness: NumberOrRows | None = None
    roll_damping: NumberOrRows | None = None


class BallastTable(_ThreeWayTable):
    """`Ballast`."""

    mass: NumberOrRows | None = None
    mass_on_deck: NumberOrRows | None = None


class SleepersTable(Table):
    """`Sleepers`."""

    spacing: Positive | None = None
    origin: float | None = None
    mass: NumberOrRows | None = None
    length: Positive | None = None
    hanging: list[float] | None = None


class SlabTable(Table):
    """A `Slab`."""

    stretches: list[Two[float]] | None = None
    width: Positive | None = None
    thickness: Positive | None = None
    young_modulus: Positive | None = None
    density: Positive | None = None
    panel_length: Positive | None = None
    ground_stiffness: NumberOrRows | None = None
    deck_stiffness: NumberOrRows | None = None
    damping: NumberOrRows | None = None
    shear_ratio: Positive | None = None


class TrackModelTable(Table):
    """A `TrackModel`."""

    rail: RailBeamTable | None = None
    pads: PadsTable | None = None
    sleepers: SleepersTable | None = None
    ballast: BallastTable | None = None
    subgrade: SubgradeTable | None = None
    slab: SlabTable | None = None
    stretch: Two[float] | None = None
    elements_per_bay: Count | None = None

    def build(self) -> TrackModel:
        """The model."""
        return self.make(
            TrackModel,
            rail=self.rail and self.rail.make(RailBeam),
            pads=self.pads and self.pads.make(Pads),
            sleepers=self.sleepers and self.sleepers.make(Sleepers),
            ballast=self.ballast and self.ballast.make(Ballast),
            subgrade=self.subgrade and self.subgrade.make(Subgrade),
            slab=self.slab and self.slab.make(Slab),
        )
