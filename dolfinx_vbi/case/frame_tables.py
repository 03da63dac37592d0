"""The tables of a general frame: joints, and the members, cables and bearings between them."""

from typing import Annotated, Literal

from mpi4py import MPI

from pydantic import Field

from dolfinx_vbi.case.region_tables import TurnedTable
from dolfinx_vbi.case.structure_tables import (
    BeamOptionsTable,
    BearingOrName,
    Catalogue,
    MaterialOrName,
    SectionOrName,
)
from dolfinx_vbi.case.table import (
    NonNegative,
    Positive,
    Table,
    Three,
    metres_up_to,
    suggestion,
    unit_slip,
)
from dolfinx_vbi.structure import Frame, Link, Member, PointMass, Support, cable
from dolfinx_vbi.track import Alignment

type _Length = Annotated[Positive, metres_up_to(1000)]
type _Offset = Three[Annotated[float, metres_up_to(100)]]


class _SpanningTable(Table):
    """What members and cables have in common."""

    start: str
    end: str
    material: MaterialOrName
    group: str | None = None
    element_length: _Length | None = None


class MemberTable(_SpanningTable):
    """A `Member`."""

    section: SectionOrName
    up: Three[float] | None = None
    through: Three[float] | None = None
    width: Annotated[Positive, metres_up_to(200)] | None = None


class CableTable(_SpanningTable):
    """The arguments of `cable`."""

    area: Annotated[Positive, unit_slip(lambda a: a > 2, "m^2", "Is it in cm^2 or mm^2?")]
    prestress: NonNegative
    added_mass: NonNegative | None = None


class _AttachmentTable(TurnedTable):
    """Something on an arm from a joint."""

    joint: str
    offset: _Offset | None = None


class JointSupportTable(_AttachmentTable):
    """A `Support`."""

    bearing: BearingOrName | None = None


class JointLinkTable(JointSupportTable):
    """A `Link`."""

    other: str


class JointMassTable(_AttachmentTable):
    """A `PointMass`."""

    mass: NonNegative
    inertia: Three[NonNegative] | None = None


class FrameTable(BeamOptionsTable):
    """A `Frame`, whose `members` here are split into members and cables."""

    kind: Literal["frame"]
    joints: dict[str, Three[float]]
    members: Annotated[list[MemberTable], Field(min_length=1)]
    cables: list[CableTable] = Field(default_factory=list)
    supports: list[JointSupportTable]
    links: list[JointLinkTable] = Field(default_factory=list)
    point_masses: list[JointMassTable] = Field(default_factory=list)

    def build(self, comm: MPI.Intracomm, alignment: Alignment, catalogue: Catalogue) -> Frame:
        """The assembled bridge. Collective."""
        for part in (*self.members, *self.cables, *self.supports, *self.links, *self.point_masses):
            for key, name in part.given().items():
                if key in ("start", "end", "joint", "other") and name not in self.joints:
                    remedy = suggestion(name, self.joints)
                    raise part.error(f'there is no "{name}" among the joints. {remedy}', key)
        members = [table.make(Member, **catalogue.parts(table)) for table in self.members]
        members += [table.make(cable, **catalogue.parts(table)) for table in self.cables]
        return self.make(
            Frame,
            "kind",
            "cables",
            comm=comm,
            members=members,
            supports=[table.turned(Support, **catalogue.parts(table)) for table in self.supports],
            links=[table.turned(Link, **catalogue.parts(table)) for table in self.links],
            point_masses=[table.turned(PointMass) for table in self.point_masses],
            damping=self.damping and self.damping.build(),
        )
