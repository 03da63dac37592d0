"""A structure of beams, cables, shells and solids, described by a mesh and its groups."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Literal

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi._packing import slices
from dolfinx_vbi._process.collective import hand_out
from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import require_positive
from dolfinx_vbi.structure.analysis.solver_hints import Coarsening
from dolfinx_vbi.structure.builders.described import Description, announce
from dolfinx_vbi.structure.builders.meshed.choice_of_solver import (
    SolverChoice,
    require_matrices_fit,
)
from dolfinx_vbi.structure.builders.meshed.global_model import GlobalModel
from dolfinx_vbi.structure.builders.meshed.local_partition import LocalPartition, with_cells
from dolfinx_vbi.structure.builders.meshed.nonlinear_parts import NonlinearParts
from dolfinx_vbi.structure.builders.meshed.probes import point_output
from dolfinx_vbi.structure.builders.on_surface import SurfaceModel
from dolfinx_vbi.structure.constraints.attachments import AddedMass, Restraint, Tie
from dolfinx_vbi.structure.constraints.connections import Connection, in_order
from dolfinx_vbi.structure.constraints.distributing_coupling import FRAME
from dolfinx_vbi.structure.constraints.nodal import NodalMasses, NodalPart
from dolfinx_vbi.structure.damping.parts import require_damping
from dolfinx_vbi.structure.deck.on_stringer_strips import StringerStrips
from dolfinx_vbi.structure.deck.on_surfaces import DeckSurface, Footprint
from dolfinx_vbi.structure.deck.patches import has_stringers
from dolfinx_vbi.structure.elements.cells import Part
from dolfinx_vbi.structure.elements.group import ElementGroup
from dolfinx_vbi.structure.elements.nonlinear.links import frame_rotations
from dolfinx_vbi.structure.elements.regions import (
    Beam,
    Cable,
    Region,
    Truss,
    has_large_rotations,
    is_nonlinear,
)
from dolfinx_vbi.structure.elements.rotations import rotation_vectors
from dolfinx_vbi.structure.mesh.mesh import GroupedMesh, require_group, side_by_side
from dolfinx_vbi.structure.model.distributed import gathered
from dolfinx_vbi.structure.model.model import LoadPoints
from dolfinx_vbi.structure.model.operators import shifted
from dolfinx_vbi.structure.model.outputs import Piece, Probe
from dolfinx_vbi.structure.model.user_elements import joints_of, with_elements
from dolfinx_vbi.structure.parts import Link, PointMass, Support, finite_vector
from dolfinx_vbi.structure.properties import COLLAPSE_ROTATION, ModalDamping, Rayleigh
from dolfinx_vbi.track.alignment import Alignment


class MeshStructure(SurfaceModel):
    """A `Structure` of beams, cables, shells and solids. All ranks give it the same arguments.

    It is linear but for cables, regions with large rotations, laws or fibres, and bearings with
    devices.

    Where a `Support`, a `Link` or a `PointMass` names a joint, it names a group here. The group
    acts through its mean motion, about its centroid, and stays free to deform. Every method is
    collective. Only the first rank works on the whole mesh, until it has handed out the partitions.

    Args:
        comm: The ranks that share it.
        mesh: One mesh, or several that share no nodes, or a function that returns them. Only the
            first rank calls that, so no other reads or holds the mesh. Its errors reach all ranks.
        regions: For some of the groups, what they are made of.
        supports: What holds groups to the ground.
        links: What joins groups to each other.
        masses: Mass on top of that of the regions.
        deck: The group that carries the track. By default "deck", if there is one.
        footprint: The patch of that deck which a wheelset loads.
        axis: The line along the deck on which line loads, such as the wind, act.
        damping: Structural damping, on top of the bearings' dampers. By default none.
        petsc_options: For every linear solver of this structure, such as `{"pc_type": "gamg"}`.
        collapse_rotation: A run ends as a collapse once a nonlinear region rotates by this, rad.
        multipliers: Whether ties, and all that links and supports fix, stay in the matrices as
            blocks of Lagrange multipliers. By default those blocks are eliminated exactly.
        elements: Element groups of your own between groups of the mesh, on whose mean motion they
            act. The structure must stand without them.
        linear_solver: "direct" factorises the matrices. "iterative" is multigrid, which needs less
            memory and much more time, and a linear structure without multipliers. "auto" takes it
            only if the factors would not fit in memory.

    Attributes:
        parts: By kind of cell, an object with the DOLFINx `mesh`, `function_space` and
            `region_tags`, and with `stress_units`.
        mass, damping, stiffness: The PETSc matrices on the unknowns, at rest.
        nonlinearity: None if the structure is linear.
        total_mass: kg.
        skipped: The keywords of its input files that had no effect, such as "*CLOAD".

    Raises:
        InputError: If the mesh or a part is invalid, or the structure is a mechanism.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        mesh: GroupedMesh
        | Sequence[GroupedMesh]
        | Callable[[], GroupedMesh | Sequence[GroupedMesh]],
        regions: Mapping[str, Region],
        supports: Sequence[Restraint | Support],
        links: Sequence[Link | Tie] = (),
        masses: Sequence[PointMass | AddedMass] = (),
        *,
        deck: str | None = None,
        footprint: Footprint | None = None,
        axis: Alignment | None = None,
        damping: ModalDamping | Rayleigh | None = None,
        petsc_options: Mapping[str, object] | None = None,
        collapse_rotation: float = COLLAPSE_ROTATION,
        multipliers: bool = False,
        elements: Sequence[ElementGroup] = (),
        linear_solver: Literal["auto", "direct", "iterative"] = "auto",
    ) -> None:
        require_positive("Structure", collapse_rotation=collapse_rotation)
        require_damping(damping)
        self.regions, self.supports, self.links = dict(regions), tuple(supports), tuple(links)
        connections: list[Connection | NodalPart] = [*supports, *links]

        self._choice = choice = SolverChoice(linear_solver, petsc_options or {}, multipliers)
        joints, self.elements = joints_of(elements), tuple(elements)
        skipped: list[str] = []
        warnings: list[str] = []

        def whole() -> GlobalModel:
            with phase("reading or generating the mesh"):
                given = mesh() if callable(mesh) else mesh
            meshes = [given] if isinstance(given, GroupedMesh) else given
            skipped.extend(keyword for each in meshes for keyword in each.skipped)
            warnings.extend(warning for each in meshes for warning in each._warnings)
            joined, every_mass = side_by_side(meshes), [*masses, *_masses_of_files(meshes, masses)]
            announce(lambda: Description(joined, regions, connections, every_mass, deck))
            with phase("checking the mesh and its supports"):
                return GlobalModel(
                    joined, regions, connections, every_mass, deck, comm.size, joints
                )

        self.parts, self._nonlinear, local = _distribute(
            comm, whole, regions, choice, collapse_rotation
        )
        ranges = slices(len(part.components()) for part in self.parts.values())
        self._ranges = dict(zip(self.parts, ranges, strict=True))
        self.skipped: tuple[str, ...] = comm.bcast(tuple(dict.fromkeys(skipped)))
        self._input_warnings: list[str] = comm.bcast(warnings)
        self._places, self._carries = local.places, local.carries
        self.markers = list(local.places.centres)
        subdomain, surface = local.subdomain, None
        if local.deck:
            name = f"the group '{deck or 'deck'}'"
            kind = StringerStrips if has_stringers(regions.values()) else DeckSurface
            surface = kind(comm, *local.deck[:2], footprint or Footprint(), name)
        if elements or local.is_nonlinear.any() or any(map(is_nonlinear, regions.values())):
            offsets = self._track_offsets(local.deck.turning if local.deck else np.zeros(0))
            rotates = any(map(has_large_rotations, regions.values()))
            named = in_order(supports, links, len(subdomain.support_points))
            subdomain = self._nonlinear.added_to(local, named, offsets, rotates)
        self._first_joint = (
            subdomain.dofmap.shape[0] - local.places.size - (surface.size if surface else 0)
        )
        subdomain = with_elements(comm, subdomain, elements, self._joint_dof)
        self._surface, self._axis = surface, axis
        choice.offer(local.coarsening, is_linear=subdomain.nonlinear is None)
        super().__init__(comm, subdomain, damping, petsc_options)

    def joint_displacement(self, displacement: PETSc.Vec, joint: str) -> Array:
        """A group's mean translation, m, and rotation vector, below pi rad: (6,), global axes."""
        motion, (centres, frames) = self.joint_motion(displacement, joint), self._places
        if not frames:
            return motion
        index = list(centres).index(joint)
        first = self._deck_dofs().start - FRAME * (len(frames) - index)
        values = self.comm.allreduce(self._dofmap.read(displacement)[None, first : first + FRAME])
        offsets, _ = frame_rotations(values, *frames[index])
        return np.concatenate([motion[:3], rotation_vectors(offsets[0])])

    def functions(self, vector: PETSc.Vec) -> dict[str, dolfinx.fem.Function]:
        """A displacement, velocity or mode shape as a new field on each of the `parts`."""
        local_values, fields = self._dofmap.read(vector), {}
        for kind, part in self.parts.items():
            fields[kind] = dolfinx.fem.Function(part.function_space, name="displacement")
            fields[kind].x.array[:] = local_values[self._ranges[kind]]
        return fields

    def stresses(self, displacement: PETSc.Vec) -> dict[str, dolfinx.fem.Function]:
        """A new discontinuous linear field on each part, with the components `stress_units`."""
        local_values = (self.nonlinearity or self).local_values(displacement)
        return {
            k: part.stress_field(local_values[self._ranges[k]]) for k, part in self.parts.items()
        }

    def probe(self, region: str, point: str | ArrayLike) -> Probe:
        """The operator to the motion, stresses and section forces at a point of a region.

        Args:
            region: The region, which matters where several meet.
            point: Its coordinates, m, or the name of a group whose centroid it is.

        Raises:
            InputError: If the point is not in the region.
        """
        require_group(self.regions, region, "Probe: the list of regions")
        if isinstance(point, str):
            require_group(self._places.centres, point, "Probe: the mesh, besides its regions,")
            point = self._places.centres[point]
        parts = [(p, self._ranges[k]) for k, p in self.parts.items() if region in p.regions]
        at = finite_vector("Probe", "point", point)
        return self._probe(point_output(parts, self._dofmap.size, region, at, self._surface))

    def pieces(self) -> list[Piece]:
        """This rank's cells to draw, by kind, with their displacement and stresses."""
        numbers = {name: number for number, name in enumerate(self.regions)}
        return [part.piece(self._ranges[kind], numbers) for kind, part in self.parts.items()]

    def _coarse_level(self, stiffness: PETSc.Mat) -> Coarsening | None:
        return self._choice.coarse_level(stiffness)

    def _ground_points(self) -> Array:
        """The points (n, 3) at which the structure stands on the ground, m, global axes."""
        return self._support_points[self._carries]

    def _turned_reactions(self, forces: Array, motion: Array) -> Array:
        return sum(
            (each.resultants(motion, self._centres) for each in self._nonlinear.links), forces
        )

    def _joint_dof(self, joint: str, owner: str) -> int:
        """The first of the six local dofs of a group that stands for a joint."""
        require_group(self._places.centres, joint, f"{owner}: the mesh, besides its regions,")
        return self._first_joint + 6 * list(self._places.centres).index(joint)

    def _joint(self, joint: str, owner: str) -> sparse.csr_array:
        first = self._joint_dof(joint, owner)
        return shifted(sparse.eye_array(6, format="csr"), first, self._dofmap.size)

    def _find_load_points(self, group: str) -> LoadPoints:
        on_surface = group == "deck" and self._axis is not None
        if group not in (*self.regions, "deck"):  # Other programs often write names in capitals.
            group = next((name for name in self.regions if name.lower() == group), group)
        if on_surface or not isinstance(self.regions.get(group), Beam | Cable | Truss):
            return super()._find_load_points(group)
        points, axes, spread, lengths = self.parts["interval"].line_points(group)
        counts = self.comm.allgather(6 * len(points))
        spread = shifted(spread, sum(counts[: self.comm.rank]), sum(counts))
        # The local dofs of the lines come first.
        spread.resize((self._dofmap.size, sum(counts)))
        points, axes, lengths = (gathered(self.comm, own) for own in (points, axes, lengths))
        return LoadPoints(points, axes, spread, lengths)


def _masses_of_files(meshes: Sequence[GroupedMesh], given: Sequence[object]) -> list[NodalMasses]:
    """The point masses in the meshes' files, but for groups that have one of the `given` masses."""
    replaced = {part.joint for part in given if isinstance(part, PointMass)}
    starts = np.cumsum([0, *(len(mesh.points) for mesh in meshes)])
    return [
        NodalMasses(f"Mass on '{name}'", start + nodes, mass)
        for mesh, start in zip(meshes, starts, strict=False)
        for name, (nodes, mass) in mesh._masses.items()
        if name in mesh.groups and name not in replaced
    ]


def _distribute(
    comm: MPI.Intracomm,
    create: Callable[[], GlobalModel],
    regions: Mapping[str, Region],
    choice: SolverChoice,
    collapse_rotation: float,
) -> tuple[dict[str, Part], NonlinearParts, LocalPartition]:
    """Assemble this rank's partition of a model, which the first rank creates and then frees."""
    whole = cache(create)
    cells = hand_out(comm, lambda: whole().cells())
    require_matrices_fit(comm, cells)
    with phase("integrating the cells"):
        parts = {kind: Part(comm, kind, own, regions) for kind, own in cells.items()}
        stiffness, mass = zip(*(part.matrices() for part in parts.values()), strict=True)
    nonlinear = NonlinearParts(list(parts.values()), collapse_rotation)
    if nonlinear.cells:
        stiffness = tuple(a + b for a, b in zip(stiffness, nonlinear.initial, strict=True))
    components = np.concatenate([part.components() for part in parts.values()])
    held = comm.gather((components, np.concatenate([each.diagonal() for each in stiffness])))
    # No model has more entries on its unknowns than its cells have, but for those of its ties.
    sizes = comm.allreduce(np.array([len(components), sum(each.nnz for each in stiffness)]))
    options = choice.multipliers, choice.may_iterate(comm, *sizes.tolist())
    with phase("eliminating the constraints"):
        local = hand_out(comm, lambda: whole().local_partitions(held or [], *options))
    whole.cache_clear()
    rest = local.subdomain
    subdomain = rest._replace(
        stiffness=with_cells(stiffness, rest.stiffness), mass=with_cells(mass, rest.mass)
    )
    return parts, nonlinear, local._replace(subdomain=subdomain)
