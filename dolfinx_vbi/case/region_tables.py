"""The tables that say what the groups of a mesh are made of."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, Literal

from scipy.spatial.transform import Rotation

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.case.structure_tables import (
    Catalogue,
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
    either,
    metres_up_to,
    unit_slip,
)
from dolfinx_vbi.structure import Material
from dolfinx_vbi.structure.meshed import (
    Beam,
    Orthotropic,
    Shell,
    Solid,
    VonMises,
)

type Thickness = Annotated[Positive, metres_up_to(7)]
type Size = Annotated[Positive, metres_up_to(200)]
type _Stress = Annotated[
    NonNegative, unit_slip(lambda value: 0 < value < 1e5, "Pa", "Is it in MPa? 355 MPa is 355e6.")
]
type _Hardening = Annotated[
    NonNegative,
    unit_slip(lambda value: 0 < value < 1e5, "Pa", "Give a modulus in Pa, not a ratio or MPa."),
]
type _Strain = Annotated[Positive, unit_slip(lambda v: v > 1, "as a strain", "Give 0.2 for 20 %.")]


class VonMisesTable(Table):
    """A `VonMises` law."""

    kind: Literal["von_mises"] = "von_mises"
    yield_stress: _Stress
    isotropic_hardening: _Hardening | None = None
    kinematic_hardening: _Hardening | None = None
    failure_strain: _Strain | None = None

    def build(self) -> VonMises:
        """The law."""
        return self.make(VonMises, "kind")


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


class TurnedTable(Table):
    """Something whose axes are the global ones, turned to the left about z."""

    heading_deg: float = 0.0

    def turned[T](self, kind: Callable[..., T], *without: str, **made: object) -> T:
        """As `make`, with the axes."""
        axes: Array = Rotation.from_euler("z", self.heading_deg, degrees=True).as_matrix()
        return self.make(kind, "kind", "heading_deg", *without, axes=axes, **made)


class ShellTable(Table):
    """A `Shell`."""

    kind: Literal["shell"] = "shell"
    thickness: Thickness
    material: _AnyMaterial
    direction: Three[float] | None = None
    bending_material: _AnyMaterial | None = None
    added_mass: NonNegative | None = None
    large_rotations: bool | None = None
    law: VonMisesTable | None = None
    layers: int | None = None

    def build(self, catalogue: Catalogue) -> Shell:
        """The region."""
        materials = {k: _material(self, k, catalogue) for k in ("material", "bending_material")}
        return self.make(Shell, "kind", law=self.law and self.law.build(), **materials)


class SolidTable(TurnedTable):
    """A `Solid`."""

    kind: Literal["solid"]
    material: _AnyMaterial
    large_rotations: bool | None = None
    law: VonMisesTable | None = None

    def build(self, catalogue: Catalogue) -> Solid:
        """The region."""
        law = self.law and self.law.build()
        return self.turned(Solid, material=_material(self, "material", catalogue), law=law)


class BeamTable(Table):
    """A `Beam`."""

    kind: Literal["beam"]
    section: SectionOrName
    material: MaterialOrName
    up: Three[float] | None = None
    width: Size | None = None
    large_rotations: bool | None = None

    def build(self, catalogue: Catalogue) -> Beam:
        """The region."""
        return self.make(Beam, "kind", **catalogue.parts(self))
