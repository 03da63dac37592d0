"""The tables that describe wheels, rails and the law between them."""

import logging
from pathlib import Path
from typing import Annotated, Literal

from dolfinx_vbi.case.tables.base import Table, Two, short_for
from dolfinx_vbi.case.tables.quantities import (
    Count,
    NonNegative,
    Positive,
    likely_slip,
    metres_up_to,
    usually_above,
    usually_below,
)
from dolfinx_vbi.contact.profiles.files import load_profile
from dolfinx_vbi.contact.profiles.library import is_builtin
from dolfinx_vbi.contact.profiles.orientation import warn_of_assumed_back
from dolfinx_vbi.contact.profiles.profile import Kind, Profile
from dolfinx_vbi.contact.wheel_rail import (
    SIDES,
    ContactLaw,
    FlangeFriction,
    FrictionDecay,
    Rails,
    Wheels,
)

_NO_DIAMETER = likely_slip(lambda radius: 0.7 < radius < 2, "m", "Is it the diameter?")

logger = logging.getLogger(__name__)


class ProfileTable(Table):
    """The arguments of `load_profile`."""

    source: str
    """A built-in name, a cone such as "conical:0.05", or a file."""
    unit: str | None = None
    """The unit of the file's coordinates, such as "mm"."""
    mirror_y: bool | None = None
    """Whether to change the sign of the file's y."""
    mirror_z: bool | None = None
    """Whether to change the sign of the file's z."""
    columns: Two[Count] | None = None
    """The columns of y and z, counted from 1. [-]"""
    smoothing: Annotated[NonNegative, metres_up_to(0.2)] | None = None
    """The wavelength below which ripples are removed, or 0. [m]"""
    tolerance: Annotated[Positive, metres_up_to(0.01)] | None = None
    """The furthest that smoothing may move the profile. [m]"""


type _Profile = Annotated[ProfileTable, short_for("source")]


class _PairTable(Table):
    profile: _Profile | None = None
    """The profile of both sides: a built-in name, a file, or a table of options."""
    left: _Profile | None = None
    """The left profile, if the sides differ."""
    right: _Profile | None = None
    """The right profile, if the sides differ."""

    def _profiles(self, kind: Kind, folder: Path) -> Profile | tuple[Profile, ...] | None:
        sides = [side for side in SIDES if getattr(self, side)]
        if sides and (len(sides) == 1 or self.profile):
            raise self.error("give either profile, or both left and right.", sides[0])
        tables = [table for table in (self.profile, self.left, self.right) if table]
        profiles = tuple(table.make(load_profile, kind=kind, folder=folder) for table in tables)
        return profiles[0] if self.profile else profiles or None


class WheelsTable(_PairTable):
    """The `Wheels` of a wheelset."""

    radius: Annotated[Positive, _NO_DIAMETER] | None = None
    """The radius where the profile has z = 0. [m]"""
    back_to_back: Positive | None = None
    """The distance between the backs of the flanges. [m]"""
    flange_back: float | None = None
    """The y of the flange's back in the profile. [m]"""

    def build(self, folder: Path) -> Wheels:
        """The wheels of a wheelset."""
        wheels = self.make(Wheels, *SIDES, profile=self._profiles("wheel", folder))
        for profile in dict.fromkeys(wheels.profiles) if self.flange_back is None else ():
            if not is_builtin(profile.name):
                warn_of_assumed_back(profile, wheels.flange_back)
        return wheels


class RailsTable(_PairTable):
    """The `Rails` of a track."""

    gauge: Positive | None = None
    """The distance between the rails. [m]"""
    gauge_depth: Positive | None = None
    """The depth below the rail tops at which the gauge is measured. [m]"""
    inclination: float | None = None
    """The rotation added to the profile, positive inwards: 1:40 is 0.025. [rad]"""

    def build(self, folder: Path) -> Rails:
        """The rails."""
        rails = self.make(Rails, *SIDES, profile=self._profiles("rail", folder))
        for table in (self.profile, self.left, self.right) if self.inclination is None else ():
            if table and not is_builtin(table.source.strip()):
                logger.warning(
                    "%s is inclined by the default of %g rad. Set the rails' inclination: to 0 if "
                    "it was measured in the track, or is drawn inclined.",
                    table.source,
                    rails.inclination,
                )
        return rails


class FrictionDecayTable(Table):
    """A `FrictionDecay`: friction times (1 - ratio) exp(-rate x slip speed) + ratio."""

    ratio: Positive
    """The friction at very fast slip over that without slip. [-]"""
    rate: NonNegative
    """The rate at which friction falls with the slip speed. [s/m]"""


class FlangeFrictionTable(Table):
    """A `FlangeFriction`."""

    coefficient: NonNegative
    """Coulomb's coefficient on the flanges. [-]"""
    angles: Two[NonNegative] | None = None
    """The contact angles between which the tread's friction passes into the flange's. [rad]"""


class ContactTable(Table):
    """A `ContactLaw`."""

    shear_modulus: Annotated[Positive, usually_above(1e9, "Pa", "kN/m^2")] | None = None
    """The shear modulus of wheel and rail. [Pa]"""
    poisson_ratio: float | None = None
    """Poisson's ratio of wheel and rail. [-]"""
    damping: Annotated[NonNegative, usually_below(100, "s/m", "N s/m")] | None = None
    """The normal force is multiplied by 1 + damping x rate of approach. [s/m]"""
    creep: Literal["exact", "fastsim", "linear"] | None = None
    """The theory of the creep forces."""
    creep_centre: Literal["area", "pressure"] | None = None
    """The centre of a lopsided patch, at which its creepage is taken."""
    friction_decay: FrictionDecayTable | None = None
    """The fall of friction with the slip speed."""
    flange_friction: Annotated[FlangeFrictionTable, short_for("coefficient", "number")] | None = (
        None
    )
    """The friction on the flanges, if it is not the track's: a coefficient or a table. [-]"""

    def build(self) -> ContactLaw:
        """The law."""
        return self.make(
            ContactLaw,
            "poisson_ratio",
            poisson=self.poisson_ratio,
            friction_decay=self.friction_decay and self.friction_decay.make(FrictionDecay),
            flange_friction=self.flange_friction and self.flange_friction.make(FlangeFriction),
        )
