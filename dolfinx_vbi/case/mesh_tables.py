"""The tables that describe a bridge of beams, shells and solids by its meshes."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

from mpi4py import MPI

from pydantic import Field

from dolfinx_vbi.case.region_tables import (
    BeamTable,
    ShellTable,
    Size,
    SolidTable,
    Thickness,
    TurnedTable,
)
from dolfinx_vbi.case.run_tables import PetscOptions, without_dashes
from dolfinx_vbi.case.structure_tables import (
    BearingOrName,
    Catalogue,
    DampingTable,
)
from dolfinx_vbi.case.table import (
    NonNegative,
    Positive,
    Table,
    Three,
    by_kind,
    metres_up_to,
    short_for,
    suggestion,
    unit_slip,
)
from dolfinx_vbi.structure import Link, PointMass, Support
from dolfinx_vbi.structure.meshed import (
    AddedMass,
    DeckPlan,
    Footprint,
    GroupedMesh,
    MeshStructure,
    Restraint,
    Tie,
    box_girder_mesh,
    composite_deck_mesh,
    line_mesh,
    read_mesh,
    slab_mesh,
)
from dolfinx_vbi.track import Alignment

type _Turn = Annotated[Positive, unit_slip(lambda turn: turn > 6, "rad", "Is it in degrees?")]
type _Offset = Annotated[float, metres_up_to(100)]


class _Site(NamedTuple):
    """What a mesh may take from the rest of the case."""

    folder: Path
    alignment: Alignment
    element_size: float | None


class FileTable(Table):
    """The arguments of `read_mesh`, and the groups to leave out."""

    kind: Literal["file"] = "file"
    file: str
    unit: Literal["m", "cm", "mm"] | None = None
    without: list[str] = Field(default_factory=list)

    def build(self, site: _Site) -> GroupedMesh:
        """The mesh."""
        mesh = self.make(read_mesh, "kind", "file", "without", path=site.folder / self.file)
        with self.blamed("without"):
            return mesh.without(*self.without)


class _DeckTable(Table):
    """A `DeckPlan`, and the arguments of a generator."""

    spans: Annotated[list[Annotated[Positive, metres_up_to(4000)]], Field(min_length=1)]
    width: Size
    element_size: Size | None = None
    skew_deg: Annotated[float, Field(gt=-70, lt=70)] = 0.0
    simplices: bool | None = None
    cells: Literal["shell", "solid"] | None = None

    def build(self, site: _Site) -> GroupedMesh:
        """The mesh."""
        generators: dict[str, Callable[..., GroupedMesh]] = {
            "slab": slab_mesh,
            "box_girder": box_girder_mesh,
            "composite_deck": composite_deck_mesh,
        }
        plan_keys = ("spans", "width", "element_size", "skew_deg", "simplices")
        plan = self.make(
            DeckPlan,
            "skew_deg",
            *(key for key in type(self).model_fields if key not in plan_keys),
            element_size=self.element_size or site.element_size,
            skew=math.radians(self.skew_deg),
            alignment=site.alignment,
        )
        return self.make(generators[self.given()["kind"]], "kind", *plan_keys, plan=plan)


class SlabTable(_DeckTable):
    """The arguments of `slab_mesh`."""

    kind: Literal["slab"]
    thickness: Thickness


class BoxGirderTable(_DeckTable):
    """The arguments of `box_girder_mesh`."""

    kind: Literal["box_girder"]
    depth: Size
    box_width: Size
    top_thickness: Thickness
    bottom_thickness: Thickness
    web_thickness: Thickness
    diaphragm_thickness: Thickness


class CompositeDeckTable(_DeckTable):
    """The arguments of `composite_deck_mesh`."""

    kind: Literal["composite_deck"]
    thickness: Thickness
    girder_offsets: list[_Offset]
    girder_depth: Size


class LineTable(Table):
    """The arguments of `line_mesh`."""

    kind: Literal["line"]
    name: str
    start: Three[float]
    end: Three[float]
    element_size: Size | None = None

    def build(self, site: _Site) -> GroupedMesh:
        """The mesh."""
        return self.make(line_mesh, "kind", element_size=self.element_size or site.element_size)


class _BearingTable(TurnedTable):
    """What supports and links have in common."""

    kind: Literal["bearing"] = "bearing"
    group: str
    bearing: BearingOrName | None = None
    offset: Three[_Offset] | None = None


class SupportTable(_BearingTable):
    """A `Support`."""

    def build(self, catalogue: Catalogue) -> Support:
        """The support."""
        return self.turned(Support, "group", joint=self.group, **catalogue.parts(self))


class LinkTable(_BearingTable):
    """A `Link`."""

    to: str

    def build(self, catalogue: Catalogue) -> Link:
        """The link."""
        parts = catalogue.parts(self)
        return self.turned(Link, "group", "to", joint=self.group, other=self.to, **parts)


class RestraintTable(TurnedTable):
    """A `Restraint`."""

    kind: Literal["restraint"]
    group: str
    fixed: list[Literal["ux", "uy", "uz", "rx", "ry", "rz"]] | None = None

    def build(self, catalogue: Catalogue) -> Restraint:
        """The restraint."""
        return self.turned(Restraint)


class TieTable(Table):
    """A `Tie`."""

    kind: Literal["tie"]
    group: str
    to: str
    reach: Size | None = None

    def build(self, catalogue: Catalogue) -> Tie:
        """The tie."""
        return self.make(Tie, "kind")


class PointMassTable(TurnedTable):
    """A `PointMass`."""

    kind: Literal["point"] = "point"
    group: str
    mass: NonNegative
    inertia: Three[NonNegative] | None = None
    offset: Three[_Offset] | None = None

    def build(self) -> PointMass:
        """The mass."""
        return self.turned(PointMass, "group", joint=self.group)


class AddedMassTable(Table):
    """An `AddedMass`."""

    kind: Literal["spread"]
    group: str
    mass: NonNegative

    def build(self) -> AddedMass:
        """The mass."""
        return self.make(AddedMass, "kind")


class FootprintTable(Table):
    """A `Footprint`."""

    length: Size | None = None
    width: Size | None = None


if TYPE_CHECKING:
    _Mesh = FileTable | _DeckTable | LineTable
    _Region = ShellTable | SolidTable | BeamTable
    _Support = SupportTable | RestraintTable
    _Link = LinkTable | TieTable
    _Mass = PointMassTable | AddedMassTable
else:
    _Mesh = by_kind(
        file=Annotated[FileTable, short_for("file")],
        slab=SlabTable,
        box_girder=BoxGirderTable,
        composite_deck=CompositeDeckTable,
        line=LineTable,
    )
    _Region = by_kind(shell=ShellTable, solid=SolidTable, beam=BeamTable)
    _Support = by_kind(bearing=SupportTable, restraint=RestraintTable)
    _Link = by_kind(bearing=LinkTable, tie=TieTable)
    _Mass = by_kind(point=PointMassTable, spread=AddedMassTable)


class MeshStructureTable(Table):
    """The arguments of `MeshStructure`."""

    kind: Literal["mesh"]
    meshes: Annotated[list[_Mesh], Field(min_length=1)]
    element_size: Size | None = None
    regions: dict[str, _Region]
    supports: list[_Support]
    links: list[_Link] = Field(default_factory=list)
    masses: list[_Mass] = Field(default_factory=list)
    deck: str | None = None
    footprint: FootprintTable | None = None
    damping: DampingTable | None = None
    petsc_options: PetscOptions | None = None
    collapse_rotation: _Turn | None = None

    def build(
        self, comm: MPI.Intracomm, alignment: Alignment, catalogue: Catalogue, folder: Path
    ) -> MeshStructure:
        """The assembled bridge. Collective."""

        def meshes() -> list[GroupedMesh]:
            site = _Site(folder, alignment, self.element_size)
            built = [table.build(site) for table in self.meshes]
            self._check_names({name: None for mesh in built for name in mesh.groups})
            return built

        return self.make(
            MeshStructure,
            "kind",
            "meshes",
            "element_size",
            comm=comm,
            mesh=meshes,
            regions={name: table.build(catalogue) for name, table in self.regions.items()},
            supports=[table.build(catalogue) for table in self.supports],
            links=[table.build(catalogue) for table in self.links],
            masses=[table.build() for table in self.masses],
            footprint=self.footprint and self.footprint.make(Footprint),
            axis=alignment.deck_axis(),
            damping=self.damping and self.damping.build(),
            petsc_options=without_dashes(self.petsc_options),
        )

    def _check_names(self, groups: dict[str, None]) -> None:
        """Lay a wrong name at its own line."""
        names: list[tuple[Table, tuple[str, ...], str]]
        names = [(table, (), name) for name, table in self.regions.items()]
        names += [
            (table, (key,), table.given()[key])
            for table in (self, *self.supports, *self.links, *self.masses)
            for key in ("group", "to", "deck")
            if key in table.given()
        ]
        for table, key, name in names:
            if name not in groups:
                problem = f'the mesh has no group "{name}". {suggestion(name, groups)}'
                raise table.error(problem, *key)
