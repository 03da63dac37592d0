"""What the groups of a mesh are made of, and how they are held and joined."""

from dataclasses import KW_ONLY, dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._vectors import IDENTITY, Array
from dolfinx_vbi.errors import InputError, require_non_negative, require_positive, require_vector
from dolfinx_vbi.structure.meshed.laws import MaterialLaw, VonMises, require_law
from dolfinx_vbi.structure.parts import require_axes
from dolfinx_vbi.structure.properties import COMPONENTS, Material, Section


@dataclass(frozen=True)
class Orthotropic:
    """A linear elastic material with three planes of symmetry.

    Attributes:
        young_moduli: Along its axes x, y and z, Pa.
        poisson_ratios: xy, xz and yz: the contraction along the second axis under a stress along
            the first.
        shear_moduli: In the planes xy, xz and yz, Pa.
        density: kg/m^3.
    """

    young_moduli: tuple[float, float, float]
    poisson_ratios: tuple[float, float, float]
    shear_moduli: tuple[float, float, float]
    density: float

    def __post_init__(self) -> None:
        moduli = {"young_moduli": self.young_moduli, "shear_moduli": self.shear_moduli}
        require_vector("Orthotropic", 3, poisson_ratios=self.poisson_ratios, **moduli)
        require_positive("Orthotropic", **{name: min(values) for name, values in moduli.items()})
        require_non_negative("Orthotropic", density=self.density)
        if np.linalg.eigvalsh(compliance(self)).min() <= 0:
            raise InputError(
                f"Orthotropic: poisson_ratios is {self.poisson_ratios}, with which some strain "
                "would release energy. Give the ratios for a stress along x, x and y."
            )


def compliance(material: Material | Orthotropic) -> Array:
    """The matrix (6, 6) from stress to engineering strain, in the order xx, yy, zz, xy, xz, yz."""
    if isinstance(material, Material):
        constants = [material.young_modulus, material.poisson_ratio, material.shear_modulus]
        young, poisson, shear = np.outer(constants, np.ones(3))
    else:
        young, poisson, shear = np.array(
            [material.young_moduli, material.poisson_ratios, material.shear_moduli], dtype=float
        )
    matrix = np.diag(1 / np.concatenate([young, shear]))
    first, second = np.triu_indices(3, 1)
    matrix[first, second] = matrix[second, first] = -poisson / young[first]
    return matrix


@dataclass(frozen=True, eq=False)
class Shell:
    """Triangles and quadrilaterals as the middle surface of a shell.

    Attributes:
        thickness: m.
        material: Its material.
        direction: A direction, global axes, that is projected on each cell to give the x axis of
            the material and of the section forces.
        bending_material: Replaces `material` in bending, as for a ribbed or voided plate.
        added_mass: Mass that adds no stiffness, such as ballast, kg/m^2.
        large_rotations: Whether it is geometrically exact.
        law: Makes the material nonlinear, such as `VonMises`.
        layers: An even number, over each of which Simpson's rule integrates that law.
    """

    thickness: float
    material: Material | Orthotropic
    _: KW_ONLY
    direction: ArrayLike = (1.0, 0.0, 0.0)
    bending_material: Material | Orthotropic | None = None
    added_mass: float = 0.0
    large_rotations: bool = False
    law: MaterialLaw | None = None
    layers: int = 4

    def __post_init__(self) -> None:
        require_positive("Shell", thickness=self.thickness)
        require_non_negative("Shell", added_mass=self.added_mass)
        _require_direction("Shell", direction=self.direction)
        _require_law("Shell", self)
        if not (isinstance(self.layers, Integral) and 0 < self.layers <= 50) or self.layers % 2:
            raise InputError(f"Shell: layers is {self.layers!r}. Give an even number up to 50.")
        if self.law is not None and self.bending_material is not None:
            raise InputError("Shell: a law needs one material throughout. Remove bending_material.")


@dataclass(frozen=True, eq=False)
class Solid:
    """Tetrahedra and hexahedra.

    Attributes:
        material: Their material.
        axes: Rotation matrix whose columns are the material's x, y and z.
        large_rotations: Whether its rotations and strains may be finite.
        law: Makes the material nonlinear, such as `VonMises`.
    """

    material: Material | Orthotropic
    _: KW_ONLY
    axes: ArrayLike = IDENTITY
    large_rotations: bool = False
    law: MaterialLaw | None = None

    def __post_init__(self) -> None:
        require_axes("Solid", self.axes)
        _require_law("Solid", self)
        if isinstance(self.material, Material) and self.material.poisson_ratio > 0.49:
            raise InputError(
                f"Solid: its Poisson's ratio is {self.material.poisson_ratio:g}, and these "
                "elements lock above 0.49. Model a rubber bearing as a Link or a Support."
            )


@dataclass(frozen=True, eq=False)
class Beam:
    """Lines as the axes of Timoshenko beams.

    Attributes:
        section: Their cross-section.
        material: Their material.
        up: A direction, global axes, that is projected on each cross-section to give its z axis.
        width: The width of the deck, m, if they carry the track.
        large_rotations: Whether they are geometrically exact.
    """

    section: Section
    material: Material
    _: KW_ONLY
    up: ArrayLike = (0.0, 0.0, 1.0)
    width: float | None = None
    large_rotations: bool = False

    def __post_init__(self) -> None:
        _require_direction("Beam", up=self.up)
        if self.width is not None:
            require_positive("Beam", width=self.width)


@dataclass(frozen=True, eq=False)
class AddedMass:
    """Mass that adds no stiffness, spread evenly over lines or faces of any element.

    Attributes:
        group: The lines or the faces.
        mass: kg/m on lines, and kg/m^2 on faces.
    """

    group: str
    mass: float

    def __post_init__(self) -> None:
        require_non_negative(str(self), mass=self.mass)

    def __str__(self) -> str:
        return f"Added mass on '{self.group}'"


type Region = Shell | Solid | Beam


def may_yield(region: Region) -> bool:
    """Whether it has a law or fibres."""
    return bool(region.section.fibres) if isinstance(region, Beam) else region.law is not None


def is_nonlinear(region: Region) -> bool:
    """Whether it may yield or turn far."""
    return region.large_rotations or may_yield(region)


@dataclass(frozen=True, eq=False)
class Restraint:
    """Holds every node of a group to the ground. The nodes of solids have no rotations to hold.

    Attributes:
        group: The group's name.
        fixed: The components that are held, out of ux, uy, uz, rx, ry, rz.
        axes: Rotation matrix whose columns are their x, y and z.
    """

    group: str
    fixed: tuple[str, ...] = COMPONENTS
    _: KW_ONLY
    axes: ArrayLike = IDENTITY

    def __post_init__(self) -> None:
        require_axes(str(self), self.axes)
        if isinstance(self.fixed, str) or not self.fixed or not set(self.fixed) <= set(COMPONENTS):
            raise InputError(
                f"{self}: fixed is {self.fixed!r}. Give a list out of {', '.join(COMPONENTS)}."
            )

    def __str__(self) -> str:
        return f"Restraint of '{self.group}'"


@dataclass(frozen=True, eq=False)
class Tie:
    """Every node of `group` follows, on a rigid arm, the nearest point of the group `to`.

    The meshes need not match. Let the finer one follow, and let a solid follow a shell or a beam.

    Attributes:
        group: The nodes that follow.
        to: The cells or points that lead.
        reach: The longest arm, m. A node further away is refused as a mistake.
    """

    group: str
    to: str
    _: KW_ONLY
    reach: float = 3.0

    def __post_init__(self) -> None:
        require_positive(str(self), reach=self.reach)

    def __str__(self) -> str:
        return f"Tie of '{self.group}' to '{self.to}'"


@dataclass(frozen=True)
class Footprint:
    """The patch of deck over which rails, sleepers and ballast spread the load of an axle.

    Attributes:
        length: Along the track, m. The weight is a squared cosine, which by default shares the
            load 1 : 2 : 1 between three sleepers 0.6 m apart.
        width: Across the track, m. The weight is even, and fades over the outer fifths.
    """

    length: float = 2.4
    width: float = 3.2

    def __post_init__(self) -> None:
        require_positive("Footprint", length=self.length, width=self.width)


def _require_law(owner: str, region: Shell | Solid) -> None:
    if region.law is None:
        return
    material = region.material
    if isinstance(region.law, VonMises) and not isinstance(material, Material):
        raise InputError(f"{owner}: VonMises is for isotropic materials. Give one of those.")
    if isinstance(material, Material) and material.poisson_ratio > 0.49:
        raise InputError(f"{owner}: with a law, give a Poisson's ratio of at most 0.49.")
    require_law(owner, region.law, np.linalg.inv(compliance(material)))


def _require_direction(owner: str, **directions: ArrayLike) -> None:
    require_vector(owner, 3, **directions)
    for name, direction in directions.items():
        if not np.any(direction):
            raise InputError(f"{owner}: {name} is zero. Give a direction.")
