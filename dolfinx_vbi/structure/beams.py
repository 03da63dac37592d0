"""Timoshenko beams in DOLFINx: quadratic displacement and rotation, in global axes."""

from collections.abc import Collection
from typing import NamedTuple

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl
from scipy.sparse import csr_array
from ufl.core.expr import Expr

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.structure.grid import Grid, connected
from dolfinx_vbi.structure.parts import Member

# Without shear deformation, the shear stiffness is this many times EI / L^2 of a free run of
# length L. Scaled by the element length instead, it would ruin the conditioning of fine meshes.
_SHEAR_PENALTY = 2e6

# Processes that share no communicator wait for each other's compiler instead of giving up.
_JIT_OPTIONS = {"timeout": 120}


class Constants(NamedTuple):
    """A member's properties per metre, by the section's axes x, y and z."""

    force_stiffness: tuple[float, float, float]
    moment_stiffness: tuple[float, float, float]
    mass: tuple[float, float, float]
    rotary_inertia: tuple[float, float, float]


class BeamMesh:
    """A grid spread over the ranks as a DOLFINx mesh.

    Attributes:
        mesh: The mesh, with quadratic geometry, in global coordinates.
        space: The function space of the six components.
        grid: The grid, with its nodes in the space's global order.
        owned: This rank's range of components. The last rank has the joints outside the mesh.
    """

    def __init__(self, comm: MPI.Intracomm, grid: Grid) -> None:
        meshed = grid.cells.max() + 1
        self.mesh = dolfinx.mesh.create_mesh(
            comm,
            np.array_split(grid.cells, comm.size)[comm.rank],
            ufl.Mesh(basix.ufl.element("Lagrange", "interval", 2, shape=(3,))),
            np.array_split(grid.points[:meshed], comm.size)[comm.rank],
            dolfinx.mesh.create_cell_partitioner(dolfinx.mesh.GhostMode.shared_facet, None),
            max_facet_to_cell_links=None,
        )
        self.space = dolfinx.fem.functionspace(self.mesh, ("Lagrange", 2, (6,)))
        nodes, geometry = self.space.dofmap.index_map, self.mesh.geometry
        old_numbers = np.empty(nodes.size_local + nodes.num_ghosts, dtype=np.int64)
        old_numbers[self.space.dofmap.list] = geometry.input_global_indices[geometry.dofmaps[0]]
        in_order = comm.allgather(old_numbers[: nodes.size_local])
        self.grid = grid.renumbered(np.concatenate([*in_order, np.r_[meshed : len(grid.points)]]))
        first, stop = nodes.local_range
        self.owned = slice(
            6 * first, 6 * (len(grid.points) if comm.rank == comm.size - 1 else stop)
        )
        geometry.x[:] += grid.origin

    def matrices(self, constants: list[Constants]) -> tuple[csr_array, csr_array]:
        """This rank's rows of stiffness and mass, for the `constants` of each member."""
        grid = self.grid
        cells: Indices = np.asarray(self.mesh.topology.original_cell_index, dtype=np.int64)
        members = grid.cell_members[cells]
        force, moment, mass, rotary = (
            ufl.diag(self._field(0, values[members]))
            for values in np.array(constants, dtype=float).swapaxes(0, 1)
        )
        # The Jacobian would give the same tangent, but with round-off in place of exact zeros.
        ends = grid.tangents(np.repeat(cells, 2), np.tile([0.0, 1.0], len(cells)))
        along = _unit(self._field(1, ends))
        ups = grid.sections(cells, np.full(len(cells), 0.5))[1][..., 2]
        left = _unit(ufl.cross(self._field(0, ups), along))
        to_section = ufl.as_tensor([along, left, ufl.cross(along, left)])

        def strains(field: Expr) -> tuple[Expr, Expr]:
            displacement, rotation = _split(field)
            stretch = ufl.grad(displacement) * along + ufl.cross(along, rotation)
            return to_section * stretch, to_section * (ufl.grad(rotation) * along)

        trial, test = ufl.TrialFunction(self.space), ufl.TestFunction(self.space)
        (stretch, curvature), (test_stretch, test_curvature) = strains(trial), strains(test)
        (displacement, rotation), (test_displacement, test_rotation) = _split(trial), _split(test)
        elastic = ufl.dot(force * stretch, test_stretch)
        elastic += ufl.dot(moment * curvature, test_curvature)
        kinetic = ufl.dot(mass * displacement, test_displacement)
        kinetic += ufl.dot(rotary * (to_section * rotation), to_section * test_rotation)

        # Lengths taken from map coordinates would lose half of their digits.
        coordinates = self.mesh.geometry.x
        in_space = coordinates.copy()
        coordinates[self.mesh.geometry.dofmaps[0]] = grid.points[grid.cells[cells]]
        # Two Gauss points, one fewer than is exact, keep shear and membrane locking away.
        stiffness_rows = self._assemble(elastic * ufl.dx(degree=3))
        mass_rows = self._assemble(kinetic * ufl.dx(degree=5))
        coordinates[:] = in_space
        return stiffness_rows, mass_rows

    def function(self, components: Array) -> dolfinx.fem.Function:
        """The field with these components of all nodes."""
        field = dolfinx.fem.Function(self.space, name="displacement_and_rotation")
        nodes = self.space.dofmap.index_map
        local = np.r_[slice(*nodes.local_range), nodes.ghosts].astype(np.int64)
        field.x.array[:] = components.reshape(-1, 6)[local].ravel()
        return field

    def _field(self, degree: int, vectors: Array) -> dolfinx.fem.Function:
        space = dolfinx.fem.functionspace(self.mesh, ("DG", degree, (3,)))
        field = dolfinx.fem.Function(space)
        field.x.array.reshape(-1, 3)[space.dofmap.list.ravel()] = vectors
        return field

    def _assemble(self, form: ufl.Form) -> csr_array:
        matrix = dolfinx.fem.assemble_matrix(dolfinx.fem.form(form, jit_options=_JIT_OPTIONS))
        matrix.scatter_reverse()
        starts = matrix.indptr[: matrix.index_map(0).size_local + 1]
        columns = matrix.index_map(1).local_to_global(matrix.indices[: starts[-1]])
        rows = self.grid.block_rows(
            np.repeat(np.arange(len(starts) - 1), np.diff(starts)),
            columns,
            matrix.data.reshape(-1, 6, 6)[: starts[-1]],
        )
        rows.resize((self.owned.stop - self.owned.start, rows.shape[1]))
        return rows


def member_constants(
    grid: Grid, held: Collection[int], shear_deformation: bool, rotary_inertia: bool
) -> list[Constants]:
    """The constants of each member of a grid, whose nodes `held` have supports or links."""
    runs = [None] * len(grid.members) if shear_deformation else _free_runs(grid, held).tolist()
    return [
        _constants(member, run, rotary_inertia)
        for member, run in zip(grid.members, runs, strict=True)
    ]


def _constants(member: Member, shear_rigid_run: float | None, rotary_inertia: bool) -> Constants:
    section, material = member.section, member.material
    young, shear, density = material.young_modulus, material.shear_modulus, material.density
    bending_y, bending_z = young * section.second_moment_y, young * section.second_moment_z
    shear_y = shear * (section.shear_area_y or 5 / 6 * section.area)
    shear_z = shear * (section.shear_area_z or 5 / 6 * section.area)
    if shear_rigid_run is not None:
        penalty = _SHEAR_PENALTY / shear_rigid_run**2
        shear_y, shear_z = max(shear_y, penalty * bending_z), max(shear_z, penalty * bending_y)
    polar = section.torsional_inertia
    if polar is None:
        polar = section.torsion_constant
    mass = density * section.area + section.added_mass
    rotary_density = density if rotary_inertia else 0.0
    return Constants(
        force_stiffness=(young * section.area, shear_y, shear_z),
        moment_stiffness=(shear * section.torsion_constant, bending_y, bending_z),
        mass=(mass, mass, mass),
        rotary_inertia=(
            density * polar + section.added_torsional_inertia,
            rotary_density * section.second_moment_y,
            rotary_density * section.second_moment_z,
        ),
    )


def _free_runs(grid: Grid, held: Collection[int]) -> Array:
    """For each member, the length of the chain it is in, between branches and bearings."""
    meeting: dict[int, list[int]] = {}
    for index, member in enumerate(grid.members):
        for joint in (member.start, member.end):
            meeting.setdefault(grid.joints[joint], []).append(index)
    pairs = [pair for node, pair in meeting.items() if len(pair) == 2 and node not in held]
    runs = connected(len(grid.members), pairs)
    start, end, _ = grid.points[grid.cells.T]
    lengths = np.bincount(runs[grid.cell_members], np.linalg.norm(end - start, axis=1))
    # A stub hardly deforms anyway, and a penalty to its own scale would swamp its neighbours.
    return np.maximum(lengths, lengths.max() / 20)[runs]


def _split(field: Expr) -> tuple[Expr, Expr]:
    """The displacement and the rotation in a field of six components."""
    components = [field[index] for index in range(6)]
    return ufl.as_vector(components[:3]), ufl.as_vector(components[3:])


def _unit(vector: Expr) -> Expr:
    return vector / ufl.sqrt(ufl.dot(vector, vector))
