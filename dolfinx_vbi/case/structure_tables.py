"""The tables that describe the bridge and where it stands."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

from mpi4py import MPI

from pydantic import Field

from dolfinx_vbi.case.nonlinear_tables import DeviceTable, FibresTable, Modulus
from dolfinx_vbi.case.table import (
    Count,
    NonNegative,
    Positive,
    Six,
    Table,
    Two,
    metres_up_to,
    or_name,
    short_for,
    unit_slip,
)
from dolfinx_vbi.structure import (
    HINGED,
    MONOLITHIC,
    Abutment,
    Bearing,
    Girder,
    Material,
    Pier,
    Rayleigh,
    RigidGround,
    Section,
    Span,
    Viaduct,
    viaduct,
)
from dolfinx_vbi.track import Alignment

_MOST_ELEMENTS = 200_000


type Density = Annotated[
    NonNegative, unit_slip(lambda value: 0.3 < value < 26, "kg/m^3", "Is it in t/m^3 or kN/m^3?")
]


class MaterialTable(Table):
    """A `Material`."""

    young_modulus: Modulus
    poisson_ratio: float
    density: Density

    def build(self) -> Material:
        """The material."""
        return self.make(Material)


type _Area = Annotated[Positive, unit_slip(lambda a: a > 2e3, "m^2", "Is it in cm^2 or mm^2?")]
type _Moment = Annotated[Positive, unit_slip(lambda i: i > 1e7, "m^4", "Is it in cm^4 or mm^4?")]


class SectionTable(Table):
    """A `Section`."""

    area: _Area
    second_moment_y: _Moment
    second_moment_z: _Moment
    torsion_constant: _Moment
    shear_area_y: Positive | None = None
    shear_area_z: Positive | None = None
    torsional_inertia: NonNegative | None = None
    added_mass: NonNegative | None = None
    added_torsional_inertia: NonNegative | None = None
    fibres: list[FibresTable] | None = None

    def build(self) -> Section:
        """The section."""
        return self.make(Section, fibres=tuple(each.build() for each in self.fibres or ()))


class BearingTable(Table):
    """A `Bearing`."""

    fixed: list[Literal["ux", "uy", "uz", "rx", "ry", "rz"]] | None = None
    stiffness: Six[NonNegative] | None = None
    damping: Six[NonNegative] | None = None
    devices: list[DeviceTable] | None = None

    def build(self) -> Bearing:
        """The bearing."""
        return self.make(Bearing, devices=tuple(each.build() for each in self.devices or ()))


if TYPE_CHECKING:
    MaterialOrName = MaterialTable | str
    SectionOrName = SectionTable | str
    BearingOrName = BearingTable | str
else:
    MaterialOrName = or_name(MaterialTable)
    SectionOrName = or_name(SectionTable)
    BearingOrName = or_name(BearingTable)

_BUILT_IN_BEARINGS = {
    "hinged": BearingTable(fixed=list(HINGED.fixed)),  # type: ignore[arg-type]
    "monolithic": BearingTable(fixed=list(MONOLITHIC.fixed)),  # type: ignore[arg-type]
}


@dataclass(frozen=True)
class Catalogue:
    """What a case file defines by name."""

    materials: dict[str, MaterialTable]
    sections: dict[str, SectionTable]
    bearings: dict[str, BearingTable]

    def parts(self, owner: Table) -> dict[str, Any]:
        """The materials, sections and bearings that a table names or holds, by their keys."""
        bearings = (_BUILT_IN_BEARINGS | self.bearings, "bearings")
        groups: dict[str, tuple] = {
            "material": (self.materials, "materials"),
            "section": (self.sections, "sections"),
            **dict.fromkeys(("bearing", "next_bearing", "foundation"), bearings),
        }
        return {
            key: owner.look_up(key, defined, group).build()
            for key, (defined, group) in groups.items()
            if key in owner.given()
        }


class GirderTable(Table):
    """A `Girder`."""

    section: SectionOrName
    material: MaterialOrName
    width: Annotated[Positive, metres_up_to(200)]


class SpanTable(Table):
    """A `Span`, which takes from the viaduct's girder whatever it does not give itself."""

    length: Annotated[Positive, metres_up_to(4000)]
    section: SectionOrName | None = None
    material: MaterialOrName | None = None
    width: Annotated[Positive, metres_up_to(200)] | None = None

    def build(self, girder: Girder, catalogue: Catalogue) -> Span:
        """The span."""
        own = vars(girder) | self.given("length") | catalogue.parts(self)
        return Span(self.length, Girder(**own))


class AbutmentTable(Table):
    """An `Abutment`."""

    bearing: BearingOrName | None = None
    bearing_depth: Annotated[NonNegative, metres_up_to(50)] | None = None


class PierTable(AbutmentTable):
    """A `Pier`."""

    height: Annotated[NonNegative, metres_up_to(1000)] | None = None
    section: SectionOrName | None = None
    material: MaterialOrName | None = None
    deck_joint: bool | None = None
    next_bearing: BearingOrName | None = None
    foundation: BearingOrName | None = None
    top_mass: NonNegative | None = None


class DampingTable(Table):
    """`Rayleigh` damping."""

    ratio: Annotated[
        NonNegative, unit_slip(lambda r: r >= 0.5, "of critical", "Is it in %? 2 % is 0.02.")
    ]
    frequencies_hz: Two[Positive] | None = None
    modes: Two[Count] | None = None

    def build(self) -> Rayleigh:
        """The damping."""
        return self.make(Rayleigh, "frequencies_hz", frequencies=self.given().get("frequencies_hz"))


class BeamOptionsTable(Table):
    """What `Frame` and `viaduct` have in common."""

    element_length: Annotated[Positive, metres_up_to(200)] | None = None
    damping: DampingTable | None = None
    shear_deformation: bool | None = None
    rotary_inertia: bool | None = None
    large_rotations: list[str] | None = None
    collapse_rotation: (
        Annotated[Positive, unit_slip(lambda turn: turn > 6, "rad", "Is it in degrees?")] | None
    ) = None


class ViaductTable(BeamOptionsTable):
    """The arguments of `viaduct`."""

    kind: Literal["viaduct"] = "viaduct"
    spans: Annotated[list[Annotated[SpanTable, short_for("length")]], Field(min_length=1)]
    girder: GirderTable
    piers: list[PierTable] | None = None
    abutments: Two[AbutmentTable] | None = None

    def build(self, comm: MPI.Intracomm, alignment: Alignment, catalogue: Catalogue) -> Viaduct:
        """The assembled bridge. Collective."""
        self._check_size()
        girder = self.girder.make(Girder, **catalogue.parts(self.girder))
        return self.make(
            viaduct,
            "kind",
            comm=comm,
            alignment=alignment,
            spans=[span.build(girder, catalogue) for span in self.spans],
            girder=girder,
            piers=[pier.make(Pier, **catalogue.parts(pier)) for pier in self.piers or ()],
            abutments=self.abutments
            and tuple(end.make(Abutment, **catalogue.parts(end)) for end in self.abutments),
            damping=self.damping and self.damping.build(),
        )

    def _check_size(self) -> None:
        piers = self.piers or []
        if len(piers) != len(self.spans) - 1:
            raise self.error(
                f"{len(self.spans)} spans need {len(self.spans) - 1} piers, and there are "
                f"{len(piers)}. An empty table {{}} is a hinged bearing on the ground.",
                "piers",
            )
        length = sum(span.length for span in self.spans) + sum(p.height or 0 for p in piers)
        if length > _MOST_ELEMENTS * (self.element_length or math.inf):
            raise self.error(
                f"it gives more than the limit of {_MOST_ELEMENTS} elements. Lengthen it.",
                "element_length",
            )


class RigidTable(Table):
    """No bridge."""

    kind: Literal["rigid"]

    def build(self, comm: MPI.Intracomm, alignment: Alignment, catalogue: Catalogue) -> RigidGround:
        """The ground."""
        return RigidGround(comm)
