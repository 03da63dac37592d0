"""The cells of a mesh's nonlinear regions as element groups."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._packing import slices
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.structure.elements import solid as solids
from dolfinx_vbi.structure.elements.beam.cable import Cables
from dolfinx_vbi.structure.elements.beam.geometrically_exact import BeamCells, NonlinearBeams
from dolfinx_vbi.structure.elements.beam.linear import beam_constants
from dolfinx_vbi.structure.elements.cells import Part
from dolfinx_vbi.structure.elements.group import ElementGroup, PlacedGroup
from dolfinx_vbi.structure.elements.nonlinear.quadrature import cell_rule, vertex_fit
from dolfinx_vbi.structure.elements.nonlinear.quadrature_group import QuadratureGroup, ShapeTable
from dolfinx_vbi.structure.elements.nonlinear.rotary_inertia import RotaryInertia
from dolfinx_vbi.structure.elements.nonlinear.strains import (
    Kinematics,
    cosserat_strains,
    logarithmic_strains,
    small_strains,
)
from dolfinx_vbi.structure.elements.regions import (
    Cable,
    Shell,
    Solid,
    has_large_rotations,
    is_nonlinear,
)
from dolfinx_vbi.structure.elements.shell import linear as shells
from dolfinx_vbi.structure.elements.shell.sampling import SHELL_STRAINS, shell_points
from dolfinx_vbi.structure.elements.shell.shell_cells import face_matrices
from dolfinx_vbi.structure.geometry import triple
from dolfinx_vbi.structure.materials.sections import Sections, YieldingSolids
from dolfinx_vbi.structure.mesh.reference_cells import DIMENSIONS, gauss_rule, shapes
from dolfinx_vbi.structure.protocol import Gauge

# A group's work arrays stay within some tens of megabytes.
_MOST_CELLS = 128


class Cells(NamedTuple):
    """Some c nonlinear cells of one region.

    Attributes:
        part: The part that holds them.
        region: The region's name.
        numbers: Their numbers (c,) in that part.
        group: Their element group, which beams and cables share with those of other regions.
        dofs: The local dofs of all elements of that group.
        at_vertices: From the values of those dofs to the stresses (c, vertices, s). A shell's are
            followed by its `FACE_STRESSES`.
    """

    part: Part
    region: str
    numbers: Indices
    group: ElementGroup
    dofs: Indices
    at_vertices: Callable[[Array], Array]

    def stresses(self, first: int, values: Array) -> Array:
        """Stresses or section forces (c, vertices, s), for local values from the `first` dof on."""
        return self.at_vertices(values[self.dofs - first])


class _ShellsOrSolids(QuadratureGroup):
    """Cells of one region, given by their `nodes` (c, n, 3), which collapse at a rotation, rad."""

    def __init__(
        self, cell: str, nodes: Array, name: str, region: Shell | Solid, collapse_rotation: float
    ) -> None:
        self._name, self._region, self._collapse_rotation = name, region, collapse_rotation
        kinematics: Kinematics
        if isinstance(region, Shell):
            rule, sections, mixing, self._to_vertices = shell_points(cell, nodes, region)
            table = ShapeTable(rule.shapes, 6)
            kinematics = partial(cosserat_strains, rule.axes, SHELL_STRAINS)
        else:
            rule = cell_rule(cell, nodes, region, *gauss_rule(cell, solids.RULES[cell]))
            moduli, weights = solids.solid_moduli(region), np.repeat(rule.volumes[..., None], 6, 2)
            sections, mixing = Sections(moduli, weights), None
            if region.law is not None:
                sections = YieldingSolids(moduli, weights, region, region.law)
            self._to_vertices = np.array([[vertex_fit(cell, solids.RULES[cell])] * 6])
            table, kinematics = ShapeTable(rule.shapes[:, :, 1:].copy(), 3), logarithmic_strains
        if not region.large_rotations:
            kinematics = small_strains(kinematics, table.values(table.at_rest()).shape)
        self._points = shapes(cell, rule.places)[0] @ nodes
        super().__init__(table, kinematics, sections, mixing)

    def vertex_stresses(self, displacement: Array) -> Array:
        state, fit = self.state(displacement), self._to_vertices
        stress = state.strain_state.true_stress(state.stress)[..., : fit.shape[1]]
        values = np.einsum("csvp,cps->cvs", fit, stress)
        if not isinstance(self._region, Shell):
            return values
        if state.faces is None:
            thickness = self._region.thickness if self._region._is_homogeneous else np.nan
            faces = values[..., :6] @ face_matrices(np.array(thickness)).T
        else:
            faces = fit[:, 0, :, : state.faces.shape[1]] @ state.faces
        return np.concatenate([values, faces], axis=2)

    def collapse(self) -> str | None:
        if self.material_strains.max() > (limit := self.sections.failure_strain):
            return f"the material of '{self._name}' is strained beyond {limit:g}"
        values = self.committed.values
        if isinstance(self._region, Solid):  # The sine of the angle stands for it.
            angle = np.linalg.norm(values - values.mT, axis=(2, 3)).max() / math.sqrt(8)
        else:
            angle = np.linalg.norm(values[:, :, 0, 3:], axis=2).max()
        if angle > (limit := self._collapse_rotation):
            return f"a part of '{self._name}' has turned by more than {limit:g} rad"
        return None

    def _largest_strain(self) -> tuple[float, str]:
        strains = self.material_strains
        point = self._points[np.unravel_index(strains.argmax(), strains.shape)]
        return float(strains.max()), f"the point {triple(point)} of '{self._name}'"


def nonlinear_cells(part: Part, first: int, collapse_rotation: float) -> list[Cells]:
    """This rank's nonlinear cells of a part whose local dofs start at `first`, region by region."""
    names = [n for n, r in part.regions.items() if is_nonlinear(r) and len(part.cells_of(n))]
    if DIMENSIONS[part.cell] > 1:
        return [c for n in names for c in _shells_or_solids(part, n, first, collapse_rotation)]
    kinds: dict[tuple[bool, bool], list[str]] = {}
    for name in names:
        region = part.regions[name]
        kinds.setdefault((isinstance(region, Cable), has_large_rotations(region)), []).append(name)
    found = (c for alike in kinds.values() for c in _lines(part, alike, first, collapse_rotation))
    return sorted(found, key=lambda cells: names.index(cells.region))


def rotary_inertia(cells: Cells) -> PlacedGroup | None:
    """The inertia of finite rotation of some cells, if they are shells with large rotations."""
    part, region = cells.part, cells.part.regions[cells.region]
    if not (isinstance(region, Shell) and region.large_rotations):
        return None
    rule = cell_rule(part.cell, part.cell_nodes(cells.numbers), region, *gauss_rule(part.cell, 4))
    per_area = region.material.density * region.thickness**3 / 12
    rotations = cells.dofs.reshape(len(cells.dofs), -1, 6)[..., 3:].reshape(len(cells.dofs), -1)
    inertias = rule.volumes[..., None, None] * per_area * np.eye(3)
    return PlacedGroup(rotations, RotaryInertia(rule.shapes[:, :, :1].copy(), inertias))


def _shells_or_solids(part: Part, name: str, first: int, limit: float) -> Iterator[Cells]:
    own, region = part.cells_of(name), part.regions[name]
    curved = np.zeros(len(own), dtype=bool)
    if isinstance(region, Shell):
        curved = shells.are_curved(part.cell, part.cell_nodes(own), region.thickness)
    for alike in (own[~curved], own[curved]):
        for start in range(0, len(alike), _MOST_CELLS):
            numbers = alike[start : start + _MOST_CELLS]
            group = _ShellsOrSolids(part.cell, part.cell_nodes(numbers), name, region, limit)
            dofs = first + part.cell_dofs(numbers)
            yield Cells(part, name, numbers, group, dofs, group.vertex_stresses)


def _lines(part: Part, names: list[str], first: int, limit: float) -> Iterator[Cells]:
    """The regions that make one group: of cables, or of beams with or without large rotations."""
    own, regions = [part.cells_of(name) for name in names], [part.regions[name] for name in names]
    numbers, counts = np.concatenate(own), [len(cells) for cells in own]
    owners, dofs = np.repeat(np.arange(len(own)), counts), first + part.cell_dofs(numbers)
    group: NonlinearBeams | Cables
    if isinstance(regions[0], Cable):
        group = Cables(
            part.cell_nodes(numbers),
            np.array([cable.material.young_modulus * cable.area for cable in regions])[owners],
            np.array([cable.prestress for cable in regions], dtype=float)[owners],
        )
        indices = {cell: index for index, cell in enumerate(numbers.tolist())}
        group.gauged = [indices[cell] for cell in part.gauges]
        group.gauges = [Gauge(name, "N", "1") for name in part.gauges.values()]
        dofs = dofs.reshape(-1, 3, 6)[..., :3].reshape(-1, 9)
    else:
        described = BeamCells(
            np.zeros(3),
            part.cell_nodes(numbers),
            np.array([beam.up for beam in regions], dtype=float)[owners],
            np.array([beam_constants(beam.section, beam.material) for beam in regions])[owners],
            [regions[owner].section.fibres for owner in owners],
            [f"'{names[owner]}'" for owner in owners],
        )
        group = NonlinearBeams(described, regions[0].large_rotations, collapse_rotation=limit)
    for name, cells, rows in zip(names, own, slices(counts), strict=True):
        yield Cells(part, name, cells, group, dofs, partial(_beam_forces, group, rows))


def _beam_forces(group: NonlinearBeams | Cables, rows: slice, displacement: Array) -> Array:
    return vertex_fit("interval", 3) @ group.section_forces(displacement)[rows]
