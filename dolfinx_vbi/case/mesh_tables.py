"""The tables that describe a bridge of beams, shells and solids by its meshes."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from mpi4py import MPI

from pydantic import Field
from scipy.spatial.transform import Rotation

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.case.run_tables import PetscOptions, without_dashes
from dolfinx_vbi.case.structure_tables import (
    BearingOrName,
    Catalogue,
    DampingTable,
    Density,
    MaterialOrName,
    MaterialTable,
    Modulus,
    SectionOrName,
)
from dolfinx_vbi.case.table import (
    NonNegative,
    Positive,
    Table,
    Three,
    by_kind,
    either,
    metres_up_to,
    short_for,
    suggestion,
)
from dolfinx_vbi.structure import Link, Material, PointMass, Support
from dolfinx_vbi.structure.meshed import (
    AddedMass,
    Beam,
    DeckPlan,
    Footprint,
    GroupedMesh,
    MeshStructure,
    Orthotropic,
    Restraint,
    Shell,
    Solid,
    Tie,
    box_girder_mesh,
    composite_deck_mesh,
    line_mesh,
    read_mesh,
    slab_mesh,
)
from dolfinx_vbi.track import Alignment

type _Thickness = Annotated[Positive, metres_up_to(7)]
type _Size = Annotated[Positive, metres_up_to(200)]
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
    width: _Size
    element_size: _Size | None = None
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
    thickness: _Thickness


class BoxGirderTable(_DeckTable):
    """The arguments of `box_girder_mesh`."""

    kind: Literal["box_girder"]
    depth: _Size
    box_width: _Size
    top_thickness: _Thickness
    bottom_thickness: _Thickness
    web_thickness: _Thickness
    diaphragm_thickness: _Thickness


class CompositeDeckTable(_DeckTable):
    """The arguments of `composite_deck_mesh`."""

    kind: Literal["composite_deck"]
    thickness: _Thickness
    girder_offsets: list[_Offset]
    girder_depth: _Size


class LineTable(Table):
    """The arguments of `line_mesh`."""

    kind: Literal["line"]
    name: str
    start: Three[float]
    end: Three[float]
    element_size: _Size | None = None

    def build(self, site: _Site) -> GroupedMesh:
        """The mesh."""
        return self.make(line_mesh, "kind", element_size=self.element_size or site.element_size)


class OrthotropicTable(Table):
    """An `Orthotropic` material."""

    young_moduli: Three[Modulus]
    poisson_ratios: Three[float]
    shear_moduli: Three[Modulus]
    density: Density


if TYPE_CHECKING:
    _AnyMaterial = MaterialTable | OrthotropicTable | str
else:
    _AnyMaterial = either(
        MaterialOrName, OrthotropicTable, lambda v: isinstance(v, dict) and "young_moduli" in v
    )


def _material(owner: Table, key: str, catalogue: Catalogue) -> Material | Orthotropic | None:
    table: Any = owner.look_up(key, catalogue.materials, "materials")
    return table and table.make(Orthotropic if isinstance(table, OrthotropicTable) else Material)


class _TurnedTable(Table):
    """Something whose axes are the global ones, turned to the left about z."""

    heading_deg: float = 0.0

    def turned[T](self, kind: Callable[..., T], *without: str, **made: object) -> T:
        """As `make`, with the axes."""
        axes: Array = Rotation.from_euler("z", self.heading_deg, degrees=True).as_matrix()
        return self.make(kind, "kind", "heading_deg", *without, axes=axes, **made)


class ShellTable(Table):
    """A `Shell`."""

    kind: Literal["shell"] = "shell"
    thickness: _Thickness
    material: _AnyMaterial
    direction: Three[float] | None = None
    bending_material: _AnyMaterial | None = None
    added_mass: NonNegative | None = None

    def build(self, catalogue: Catalogue) -> Shell:
        """The region."""
        materials = {k: _material(self, k, catalogue) for k in ("material", "bending_material")}
        return self.make(Shell, "kind", **materials)


class SolidTable(_TurnedTable):
    """A `Solid`."""

    kind: Literal["solid"]
    material: _AnyMaterial

    def build(self, catalogue: Catalogue) -> Solid:
        """The region."""
        return self.turned(Solid, material=_material(self, "material", catalogue))


class BeamTable(Table):
    """A `Beam`."""

    kind: Literal["beam"]
    section: SectionOrName
    material: MaterialOrName
    up: Three[float] | None = None
    width: _Size | None = None

    def build(self, catalogue: Catalogue) -> Beam:
        """The region."""
        return self.make(Beam, "kind", **catalogue.parts(self))


class _BearingTable(_TurnedTable):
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


class RestraintTable(_TurnedTable):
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
    reach: _Size | None = None

    def build(self, catalogue: Catalogue) -> Tie:
        """The tie."""
        return self.make(Tie, "kind")


class PointMassTable(_TurnedTable):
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

    length: _Size | None = None
    width: _Size | None = None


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
    element_size: _Size | None = None
    regions: dict[str, _Region]
    supports: list[_Support]
    links: list[_Link] = Field(default_factory=list)
    masses: list[_Mass] = Field(default_factory=list)
    deck: str | None = None
    footprint: FootprintTable | None = None
    damping: DampingTable | None = None
    petsc_options: PetscOptions | None = None

    def build(
        self, comm: MPI.Intracomm, alignment: Alignment, catalogue: Catalogue, folder: Path
    ) -> MeshStructure:
        """The assembled bridge. Collective."""
        meshes = [table.build(_Site(folder, alignment, self.element_size)) for table in self.meshes]
        self._check_names({name: None for mesh in meshes for name in mesh.groups})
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
