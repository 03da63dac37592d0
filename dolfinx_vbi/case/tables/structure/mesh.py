"""The tables that describe a bridge of beams, cables, shells and solids by its meshes."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal, NamedTuple

from mpi4py import MPI

import numpy as np
from pydantic import Field

from dolfinx_vbi.case.petsc_options import PetscOptions, without_dashes
from dolfinx_vbi.case.tables.base import Table, Three, by_kind, short_for, suggestion
from dolfinx_vbi.case.tables.quantities import (
    CollapseRotation,
    Distance,
    HeavyMass,
    Offset,
    PointInertia,
    Size,
    SpanLength,
    usually_above,
)
from dolfinx_vbi.case.tables.structure.common import (
    BearingOrName,
    Catalogue,
    DampingTable,
    TurnedTable,
)
from dolfinx_vbi.case.tables.structure.nonlinear import Component
from dolfinx_vbi.case.tables.structure.regions import (
    BeamTable,
    CableRegionTable,
    ShellTable,
    SolidTable,
    SpreadMass,
    Thickness,
    TrussTable,
)
from dolfinx_vbi.case.tables.structure.stays import GROUND, StayTable
from dolfinx_vbi.structure import Link, PointMass, Support, meshed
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
    slab_mesh,
)
from dolfinx_vbi.tables.files import named_file
from dolfinx_vbi.track import Alignment


class _Site(NamedTuple):
    """What a mesh may take from the rest of the case."""

    folder: Path
    alignment: Alignment
    element_size: float | None


class FileTable(Table):
    """The arguments of `read_mesh`, and the groups to leave out."""

    kind: Literal["file"] = "file"
    file: str
    """A .msh, .inp or .xdmf file."""
    unit: Literal["m", "cm", "mm", "in", "ft"] | None = None
    """Of its coordinates."""
    without: list[str] = Field(default_factory=list)
    """The groups to leave out."""

    def build(self, site: _Site) -> GroupedMesh:
        """The mesh."""
        mesh = self.make(
            meshed.read_mesh, "kind", "file", "without", path=named_file(site.folder, self.file)
        )
        with self.blamed("without"):
            return mesh.without(*self.without)


class _DeckTable(Table):
    """A `DeckPlan`, and the arguments of a generator."""

    spans: Annotated[list[SpanLength], Field(min_length=1)]
    """Their lengths. [m]"""
    width: Size
    """Of the deck. [m]"""
    element_size: Size | None = None
    """Of the largest element. [m]"""
    skew_deg: Annotated[float, Field(gt=-70, lt=70), usually_above(1.2, "degrees", "rad")] = 0.0
    """By which the lines of support lead on the left. [deg]"""
    simplices: bool | None = None
    """Whether to use triangles or tetrahedra."""
    cells: Literal["shell", "solid"] | None = None
    """Whether to mesh it with shells or with solids."""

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
    """Of the slab. [m]"""
    bearing_offsets: list[Offset] | None = None
    """Of single bearings on each line of support, to the left of the axis. [m]"""


class BoxGirderTable(_DeckTable):
    """The arguments of `box_girder_mesh`."""

    kind: Literal["box_girder"]
    depth: Size
    """Of the box, outside. [m]"""
    box_width: Size
    """Of the box, outside. [m]"""
    top_thickness: Thickness
    """Of the top slab. [m]"""
    bottom_thickness: Thickness
    """Of the bottom slab. [m]"""
    web_thickness: Thickness
    """Of each web. [m]"""
    diaphragm_thickness: Thickness
    """Of each diaphragm. [m]"""


class CompositeDeckTable(_DeckTable):
    """The arguments of `composite_deck_mesh`."""

    kind: Literal["composite_deck"]
    thickness: Thickness
    """Of the slab. [m]"""
    girder_offsets: list[Offset]
    """To the left of the axis. [m]"""
    girder_depth: Size
    """Down to the girders' axes. [m]"""


class LineTable(Table):
    """The arguments of `line_mesh`."""

    kind: Literal["line"]
    name: str
    """Of its group. Its ends are NAME_start and NAME_end."""
    start: Three[Distance]
    """In global axes. [m]"""
    end: Three[Distance]
    """In global axes. [m]"""
    element_size: Size | None = None
    """Of the largest element. [m]"""

    def build(self, site: _Site) -> GroupedMesh:
        """The mesh."""
        return self.make(line_mesh, "kind", element_size=self.element_size or site.element_size)


class PointTable(Table):
    """A single point, for links and ties to meet at."""

    kind: Literal["point"]
    name: str
    """Of its group."""
    at: Three[Distance]
    """In global axes. [m]"""

    def build(self, site: _Site) -> GroupedMesh:
        """The mesh."""
        groups = {self.name: {"point": np.zeros((1, 1), dtype=np.int64)}}
        return GroupedMesh(np.array([self.at], dtype=float), groups, f"the point '{self.name}'")


class _BearingTable(TurnedTable):
    """What supports and links have in common."""

    kind: Literal["bearing"] = "bearing"
    group: str
    """Whose mean motion is held."""
    bearing: BearingOrName | None = None
    """One of "hinged" and "monolithic", or else a table or a name of [bearings]."""
    offset: Three[Offset] | None = None
    """From the group's centre to the bearing, in the turned axes. [m]"""


class SupportTable(_BearingTable):
    """A `Support`."""

    def build(self, catalogue: Catalogue) -> Support:
        """The support."""
        return self.turned(Support, "group", joint=self.group, **catalogue.parts(self))


class LinkTable(_BearingTable):
    """A `Link`."""

    to: str
    """The group on the other side of the bearing."""

    def build(self, catalogue: Catalogue) -> Link:
        """The link."""
        parts = catalogue.parts(self)
        return self.turned(Link, "group", joint=self.group, **parts)


class RestraintTable(TurnedTable):
    """A `Restraint`."""

    kind: Literal["restraint"]
    group: str
    """Whose every node is held."""
    fixed: list[Component] | None = None
    """The components that are held."""

    def build(self, catalogue: Catalogue) -> Restraint:
        """The restraint."""
        return self.turned(Restraint)


class TieTable(Table):
    """A `Tie`."""

    kind: Literal["tie"]
    group: str
    """Whose every node is tied."""
    to: str
    """The group whose nearest point each node follows."""
    reach: Size | None = None
    """The longest arm. [m]"""

    def build(self, catalogue: Catalogue) -> Tie:
        """The tie."""
        return self.make(Tie, "kind")


class PointMassTable(TurnedTable):
    """A `PointMass`."""

    kind: Literal["point"] = "point"
    group: str
    """Whose mean motion it follows."""
    mass: HeavyMass
    """At the end of the arm. [kg]"""
    inertia: Three[PointInertia] | None = None
    """About its centre. [kg m^2]"""
    offset: Three[Offset] | None = None
    """The arm from the group's centre, in the turned axes. [m]"""

    def build(self) -> PointMass:
        """The mass."""
        return self.turned(PointMass, "group", joint=self.group)


class AddedMassTable(Table):
    """An `AddedMass`."""

    kind: Literal["spread"]
    group: str
    """Of lines or faces."""
    mass: SpreadMass
    """Per length of line or area of face. [kg/m, kg/m^2]"""

    def build(self) -> AddedMass:
        """The mass."""
        return self.make(AddedMass, "kind")


class FootprintTable(Table):
    """A `Footprint`."""

    length: Size | None = None
    """Along the track. [m]"""
    width: Size | None = None
    """Across the track. [m]"""


if TYPE_CHECKING:
    _Mesh = FileTable | _DeckTable | LineTable | PointTable
    _Region = ShellTable | SolidTable | BeamTable | CableRegionTable | TrussTable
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
        point=PointTable,
    )
    _Region = by_kind(
        shell=ShellTable, solid=SolidTable, beam=BeamTable, cable=CableRegionTable, truss=TrussTable
    )
    _Support = by_kind(bearing=SupportTable, restraint=RestraintTable)
    _Link = by_kind(bearing=LinkTable, tie=TieTable)
    _Mass = by_kind(point=PointMassTable, spread=AddedMassTable)


class MeshedTable(Table):
    """The keys of a structure from meshes, which also add to an imported model."""

    kind: str
    meshes: list[_Mesh] = Field(default_factory=list)
    """File names, tables of a file, or generators."""
    element_size: Size | None = None
    """For every generator that has none of its own. [m]"""
    regions: dict[str, _Region] = Field(default_factory=dict)
    """What each group with elements is made of."""
    cables: list[StayTable] = Field(default_factory=list)
    """Straight stays and hangers, which need no mesh or region of their own."""
    supports: list[_Support] = Field(default_factory=list)
    """What holds groups to the ground."""
    links: list[_Link] = Field(default_factory=list)
    """What joins groups to each other."""
    masses: list[_Mass] = Field(default_factory=list)
    """Masses on groups."""
    deck: str | None = None
    """The group that carries the track."""
    footprint: FootprintTable | None = None
    """The patch over which a wheelset's load is spread."""
    damping: DampingTable | None = None
    """Modal or Rayleigh damping."""
    petsc_options: PetscOptions | None = None
    """For all of the structure's linear solvers."""
    collapse_rotation: CollapseRotation | None = None
    """A run ends as a collapse once a nonlinear region has rotated by this angle. [rad]"""
    multipliers: bool | None = None
    """Whether ties, links and supports keep their Lagrange multipliers, or are eliminated."""
    linear_solver: Literal["auto", "direct", "iterative"] | None = None
    """Factors, or multigrid. "auto" takes multigrid only if the factors would not fit in memory."""

    def arguments(self, alignment: Alignment, catalogue: Catalogue) -> dict[str, object]:
        """The arguments of `MeshStructure` that are made of tables, but for the meshes."""
        cables = self._cables_by_name()
        anchorages = [part for name, table in cables.items() for part in table.anchorages(name)]
        supports = [table.build(catalogue) for table in self.supports]
        links = [table.build(catalogue) for table in self.links]
        return {
            "regions": {
                name: table.build(catalogue) for name, table in (self.regions | cables).items()
            },
            "supports": [*supports, *(part for part in anchorages if isinstance(part, Restraint))],
            "links": [*links, *(part for part in anchorages if isinstance(part, Tie))],
            "masses": [table.build() for table in self.masses],
            "footprint": self.footprint and self.footprint.make(Footprint),
            "axis": alignment.deck_axis(),
            "damping": self.damping and self.damping.build(),
            "petsc_options": without_dashes(self.petsc_options),
        }

    def built_meshes(self, alignment: Alignment, folder: Path) -> list[GroupedMesh]:
        """The meshes, with those of the cables."""
        site = _Site(folder, alignment, self.element_size)
        built = [table.build(site) for table in self.meshes]
        groups = {name for mesh in built for name in mesh.groups}
        for name, table in self._cables_by_name().items():
            built.append(line := table.mesh(name))
            if taken := [group for group in line.groups if group in groups]:
                raise table.error(f'the mesh has a group "{taken[0]}". Give another name.')
            groups.update(line.groups)
        return built

    def _cables_by_name(self) -> dict[str, StayTable]:
        cables: dict[str, StayTable] = {}
        for number, table in enumerate(self.cables, start=1):
            name = table.name or f"cable_{number}"
            if name in cables or name in self.regions:
                raise table.error(f'another cable or a region is "{name}". Give another name.')
            cables[name] = table
        return cables


class MeshStructureTable(MeshedTable):
    """The arguments of `MeshStructure`."""

    kind: Literal["mesh"]
    meshes: Annotated[list[_Mesh], Field(min_length=1)]
    """File names, tables of a file, or generators."""
    regions: dict[str, _Region]
    """What each group with elements is made of."""
    supports: list[_Support]
    """What holds groups to the ground."""

    def build(
        self, comm: MPI.Intracomm, alignment: Alignment, catalogue: Catalogue, folder: Path
    ) -> MeshStructure:
        """The assembled bridge. Collective."""

        def meshes() -> list[GroupedMesh]:
            built = self.built_meshes(alignment, folder)
            self._check_names(dict.fromkeys(name for mesh in built for name in mesh.groups))
            return built

        made = self.arguments(alignment, catalogue)
        without = ("kind", "meshes", "element_size", "cables")
        return self.make(MeshStructure, *without, comm=comm, mesh=meshes, **made)

    def _check_names(self, groups: dict[str, None]) -> None:
        """Refuse a name that is no group, at the line that gives it."""
        names: list[tuple[Table, tuple[str, ...], str]]
        names = [(table, (), name) for name, table in self.regions.items()]
        names += [
            (table, (key,), table.given()[key])
            for table in (self, *self.supports, *self.links, *self.masses)
            for key in ("group", "to", "deck")
            if key in table.given()
        ]
        names += [(t, ("anchors",), n) for t in self.cables for n in t.anchors if n != GROUND]
        for table, key, name in names:
            if name not in groups:
                problem = f'the mesh has no group "{name}". {suggestion(name, groups)}'
                raise table.error(problem, *key)
