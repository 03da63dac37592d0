"""All cells of one kind as a DOLFINx mesh: their matrices, fields and stresses."""

from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl
from scipy.sparse import csr_array, eye_array, kron

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.structure.constraints.rigid_fit import interpolation
from dolfinx_vbi.structure.elements.beam.general import line_forms
from dolfinx_vbi.structure.elements.beam.linear import BeamForms
from dolfinx_vbi.structure.elements.beam.truss import straightening
from dolfinx_vbi.structure.elements.fem import at_nodes, local_matrix
from dolfinx_vbi.structure.elements.regions import Truss, is_nonlinear, ups_of
from dolfinx_vbi.structure.elements.shell.forms import ShellForms
from dolfinx_vbi.structure.elements.shell.membranes import curved_stiffness
from dolfinx_vbi.structure.elements.shell.shell_cells import shell_cells
from dolfinx_vbi.structure.elements.solid import SolidForms
from dolfinx_vbi.structure.elements.stresses import (
    FACE_STRESSES,
    STRESS_UNITS,
    VertexStresses,
)
from dolfinx_vbi.structure.geometry import section_axes
from dolfinx_vbi.structure.mesh.reference_cells import (
    DIMENSIONS,
    gauss_rule,
    reference_nodes,
    shapes,
    tangents,
    vertex_count,
)
from dolfinx_vbi.structure.model.operators import Mask
from dolfinx_vbi.structure.model.outputs import Piece, by_name
from dolfinx_vbi.structure.model.point_location import CellsAtPoint


class OwnCells(NamedTuple):
    """One rank's m cells of one kind.

    Attributes:
        nodes: The cells' nodes (m, n), in the model's numbers.
        regions: The names of all regions with this kind of cell.
        cell_regions: The index (m,) of each cell's region.
        compact: The cells' nodes (m, n), counted through all ranks' `points`.
        points: An even share of the nodes of all cells of this kind, as DOLFINx takes them.
        gauges: The name of each cable's gauge, by the index of its cell.
        loose_middles: Which cells (m,) are trusses whose middle node is in no other element.
    """

    nodes: Indices
    regions: list[str]
    cell_regions: Indices
    compact: Indices
    points: Array
    gauges: dict[int, str]
    loose_middles: Mask


class Part:
    """All cells of one kind in a model, such as its lines, its triangles or its wedges.

    Attributes:
        cell: The kind of its cells.
        mesh: The distributed DOLFINx mesh, with quadratic geometry and no ghost cells.
        function_space: Displacement, and for beams and shells rotation, in global axes.
        regions: What its regions are made of, by name.
        region_tags: For each cell, the index of its region.
        stress_units: The name and the unit of each component of its stress.
        gauges: The name of each cable's gauge, by its local cell.
        nonlinear_stresses: Some of this rank's cells, each set with the function for its stresses.
    """

    def __init__(
        self, comm: MPI.Intracomm, cell: str, own: OwnCells, regions: Mapping[str, Any]
    ) -> None:
        dimension, count = DIMENSIONS[cell], len(own.nodes)
        self.cell, self.stress_units = cell, STRESS_UNITS[dimension]
        self.regions = {name: regions[name] for name in own.regions}
        staying = dolfinx.cpp.graph.AdjacencyList_int32(np.full((count, 1), comm.rank, np.int32))
        domain = ufl.Mesh(basix.ufl.element("Lagrange", cell, 2, shape=(3,)))
        self.mesh = dolfinx.mesh.create_mesh(
            comm, own.compact, domain, own.points, lambda *_: staying, max_facet_to_cell_links=None
        )
        self._width = 3 if dimension == 3 else 6
        self.function_space = dolfinx.fem.functionspace(self.mesh, ("Lagrange", 2, (self._width,)))
        order = self.mesh.topology.original_cell_index - (comm.scan(count) - count)
        self._nodes = at_nodes(self.function_space, own.nodes[order])
        self._cell_regions = own.cell_regions[order]
        self._loose_middles = np.flatnonzero(own.loose_middles[order])
        local_cells = np.argsort(order)
        self.gauges = {int(local_cells[index]): name for index, name in own.gauges.items()}
        self.region_tags = dolfinx.mesh.meshtags(
            self.mesh,
            dimension,
            np.arange(len(self._cell_regions), dtype=np.int32),
            self._cell_regions.astype(np.int32),
        )
        self._shells = None
        if dimension == 2:
            shells = list(self.regions.values())
            self._shells = shell_cells(
                cell, self.cell_nodes(), own.nodes[order], shells, self._cell_regions
            )
        self._forms = self._create_forms([True] * len(self.regions))
        self._stresses = VertexStresses(self.function_space, self._forms.stress, self._shells)
        self.nonlinear_stresses: list[tuple[Indices, Callable[[Array], Array]]] = []

    def components(self) -> Indices:
        """The index of each local dof in the whole model: 6 node + component."""
        return (6 * self._nodes[:, None] + np.arange(self._width)).ravel()

    def points(self) -> Array:
        """The coordinates (dofs, 3) of each local dof's node, m."""
        return np.repeat(at_nodes(self.function_space, self.cell_nodes()), self._width, axis=0)

    def matrices(self) -> tuple[csr_array, csr_array]:
        """The stiffness of this rank's linear cells, and the mass of all its cells."""
        linear = [not is_nonlinear(region) for region in self.regions.values()]
        forms = self._forms if all(linear) else self._create_forms(linear)
        first, *others = map(local_matrix, forms.stiffness)
        if self._shells:
            kept = np.flatnonzero(np.array(linear)[self._cell_regions])
            others += curved_stiffness(self._shells, kept, self.cell_dofs, first.shape[0])
        if len(self._loose_middles):
            others.append(self._straightening(first.shape[0]))
        return sum(others, first), local_matrix(self._forms.mass)

    def stress_field(self, values: Array) -> dolfinx.fem.Function:
        """The stress for these `values` of the local degrees of freedom."""
        space, count = self._stress_space, len(self.stress_units)
        stress = dolfinx.fem.Function(space, name="stress")
        at_vertices = self._vertex_stresses(values)[..., :count]
        stress.x.array.reshape(-1, count)[space.dofmap.list] = at_vertices
        return stress

    def piece(self, own: slice, numbers: Mapping[str, int]) -> Piece:
        """The cells to draw, given the part's `own` local dofs and the number of each region."""
        nodes, regions = self.function_space.dofmap.list, self._cell_regions
        to_nodes = shapes(self.cell, reference_nodes(self.cell), 1)[0]
        units = self.stress_units | (FACE_STRESSES if DIMENSIONS[self.cell] == 2 else {})
        return Piece(
            self.cell,
            self.cell_nodes(),
            np.array([numbers[name] for name in self.regions])[regions],
            lambda local_values: local_values[own].reshape(-1, self._width)[nodes, :3],
            lambda local_values: by_name(
                units, to_nodes @ self._vertex_stresses(local_values[own])
            ),
        )

    def probe_operator(self, at: CellsAtPoint, count: int) -> csr_array:
        """From the local dofs to this rank's share of the motion and elastic stress at a point.

        Those are `count` quantities. A shell's motion is that of its middle surface, and its
        `FACE_STRESSES` come last if it has any.
        """
        at_vertices, size = self._stresses.operators(at.cells), self._width * len(self._nodes)
        if not len(at.cells):
            return csr_array((count, size))
        stresses = np.einsum("mv,mvsd->msd", shapes(self.cell, at.places, 1)[0], at_vertices)
        motion = np.kron(shapes(self.cell, at.places)[0][:, None], np.eye(self._width))
        rows = np.hstack([motion, stresses])
        if self._shells:
            rows = np.array(list(map(self._shells.probe_rows, at.cells, at.places, rows)))
        return at.mean(rows, self.cell_dofs(at.cells), size)

    def line_points(self, region: str) -> tuple[Array, Array, csr_array, Array]:
        """This rank's Gauss points on beams, their axes, the operator from loads, and lengths."""
        cells = self.cells_of(region)
        nodes = self.cell_nodes(cells)
        places, weights = gauss_rule(self.cell, 5)
        values = shapes(self.cell, places)[0]
        along = tangents(self.cell, nodes, places)[:, :, 0]
        shares = (weights * np.linalg.norm(along, axis=2))[..., None] * values
        spread = interpolation(
            shares, self.function_space.dofmap.list[cells, None], len(self._nodes)
        )
        operator = csr_array(kron(spread.T, eye_array(6), "csr"))
        axes = section_axes(along, ups_of(self.regions[region], nodes)[:, None]).reshape(-1, 3, 3)
        return (values @ nodes).reshape(-1, 3), axes, operator, shares.sum(axis=2).ravel()

    def _vertex_stresses(self, values: Array) -> Array:
        """Stresses (m, vertices, s) of `stress_units`, and in shells then the `FACE_STRESSES`."""
        at_vertices = self._stresses.values(values)
        if self._shells:
            to_faces = self._shells.face_stresses(self._shells.scales[:, : vertex_count(self.cell)])
            faces = (to_faces @ at_vertices[..., :6, None])[..., 0]
            at_vertices = np.concatenate([at_vertices, faces], axis=2)
        for own, stresses in self.nonlinear_stresses:
            at_vertices[own] = stresses(values)
        return at_vertices

    def _create_forms(self, kept: list[bool]) -> BeamForms | ShellForms | SolidForms:
        space, regions = self.function_space, list(self.regions.values())
        nodes, chosen = self.cell_nodes(), self._cell_regions
        if DIMENSIONS[self.cell] == 3:
            return SolidForms(space, nodes, regions, chosen, kept)
        if self._shells:
            return ShellForms(space, self._shells, chosen, kept)
        return line_forms(space, nodes, regions, chosen, kept)

    def _straightening(self, size: int) -> csr_array:
        """The stiffness (size, size) that holds the loose middle nodes of trusses."""
        cells = self._loose_middles
        axial = [
            each.material.young_modulus * each.area if isinstance(each, Truss) else 0.0
            for each in self.regions.values()
        ]
        dofs = self.cell_dofs(cells).reshape(-1, 3, 6)[..., :3]
        return straightening(
            self.cell_nodes(cells), np.array(axial)[self._cell_regions[cells]], dofs, size
        )

    def cells_of(self, region: str) -> Indices:
        """This rank's cells of a region."""
        number = list(self.regions).index(region)
        return np.flatnonzero(self._cell_regions == number)

    def cell_nodes(self, cells: Indices | None = None) -> Array:
        """The coordinates (m, n, 3) of the nodes of some local cells, or of all."""
        nodes = self.mesh.geometry.dofmaps[0]
        return self.mesh.geometry.x[nodes if cells is None else nodes[cells]]

    def cell_dofs(self, cells: Indices) -> Indices:
        """The local degrees of freedom (..., d) of cells (...)."""
        nodes = self.function_space.dofmap.list[cells]
        return (self._width * nodes[..., None] + np.arange(self._width)).reshape(*cells.shape, -1)

    @cached_property
    def _stress_space(self) -> dolfinx.fem.FunctionSpace:
        return dolfinx.fem.functionspace(self.mesh, ("DG", 1, (len(self.stress_units),)))
