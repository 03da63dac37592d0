"""The tables that describe wheels, rails and the law between them."""

from pathlib import Path
from typing import Annotated, Literal

from dolfinx_vbi.case.table import Count, NonNegative, Positive, Table, Two, short_for
from dolfinx_vbi.contact.profile import Kind, Profile
from dolfinx_vbi.contact.profile_files import load_profile
from dolfinx_vbi.contact.wheel_rail import SIDES, ContactLaw, Rails, Wheels


class ProfileTable(Table):
    """The arguments of `load_profile`."""

    source: str
    unit: str | None = None
    mirror_y: bool | None = None
    mirror_z: bool | None = None
    columns: Two[Count] | None = None
    smoothing: NonNegative | None = None
    tolerance: Positive | None = None


type _Profile = Annotated[ProfileTable, short_for("source")]


class _PairTable(Table):
    profile: _Profile | None = None
    left: _Profile | None = None
    right: _Profile | None = None

    def _profiles(self, kind: Kind, folder: Path) -> Profile | tuple[Profile, ...] | None:
        sides = [side for side in SIDES if getattr(self, side)]
        if sides and (len(sides) == 1 or self.profile):
            raise self.error("give either profile, or both left and right.", sides[0])
        tables = [table for table in (self.profile, self.left, self.right) if table]
        profiles = tuple(table.make(load_profile, kind=kind, folder=folder) for table in tables)
        return profiles[0] if self.profile else profiles or None


class WheelsTable(_PairTable):
    """`Wheels`."""

    radius: Positive | None = None
    back_to_back: Positive | None = None
    flange_back: float | None = None

    def build(self, folder: Path) -> Wheels:
        """The wheels of a wheelset."""
        return self.make(Wheels, *SIDES, profile=self._profiles("wheel", folder))


class RailsTable(_PairTable):
    """`Rails`."""

    gauge: Positive | None = None
    gauge_depth: Positive | None = None
    inclination: float | None = None

    def build(self, folder: Path) -> Rails:
        """The rails."""
        return self.make(Rails, *SIDES, profile=self._profiles("rail", folder))


class ContactTable(Table):
    """A `ContactLaw`."""

    shear_modulus: Positive | None = None
    poisson_ratio: float | None = None
    damping: NonNegative | None = None
    creep: Literal["exact", "fastsim", "linear"] | None = None

    def build(self) -> ContactLaw:
        """The law."""
        return self.make(ContactLaw, "poisson_ratio", poisson=self.poisson_ratio)
