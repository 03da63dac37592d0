"""A structure of beams, shells and solids, described by a mesh and its groups."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi._vectors import ZERO, Array
from dolfinx_vbi.errors import require_positive, require_vector
from dolfinx_vbi.structure.distributed import gathered
from dolfinx_vbi.structure.frame import COLLAPSE_ROTATION, TrackLoad
from dolfinx_vbi.structure.meshed.assembly import Readings, create_share, mass_readings
from dolfinx_vbi.structure.meshed.bodies import require_connected_and_held
from dolfinx_vbi.structure.meshed.cells import DIMENSIONS
from dolfinx_vbi.structure.meshed.groups import FRAME, place, selection
from dolfinx_vbi.structure.meshed.joints import Connection, Joints
from dolfinx_vbi.structure.meshed.layout import Layout
from dolfinx_vbi.structure.meshed.linear import LinearStructure, LoadPoints, shifted
from dolfinx_vbi.structure.meshed.mesh import GroupedMesh, require_group, side_by_side
from dolfinx_vbi.structure.meshed.nonlinear.links import frame_rotations
from dolfinx_vbi.structure.meshed.nonlinear.nonlinearity import MeshNonlinearity
from dolfinx_vbi.structure.meshed.nonlinear.parts import NonlinearParts
from dolfinx_vbi.structure.meshed.nonlinear.probes import nonlinear_probe
from dolfinx_vbi.structure.meshed.nonlinear.turning import rotation_vectors
from dolfinx_vbi.structure.meshed.part import Part
from dolfinx_vbi.structure.meshed.patches import deck_patches
from dolfinx_vbi.structure.meshed.probes import read_point
from dolfinx_vbi.structure.meshed.regions import (
    AddedMass,
    Beam,
    Footprint,
    Region,
    Restraint,
    Tie,
    is_nonlinear,
)
from dolfinx_vbi.structure.meshed.surface import DeckSurface
from dolfinx_vbi.structure.parts import Link, PointMass, Support
from dolfinx_vbi.structure.properties import Rayleigh
from dolfinx_vbi.structure.protocol import LineLoad
from dolfinx_vbi.structure.readings import Piece, Probe
from dolfinx_vbi.track.alignment import Alignment


class ConnectionForces(NamedTuple):
    """Forces and moments, N and N m, in global axes. Each row is about its connection's centre.

    Attributes:
        supports: What the ground exerts (n, 6) at each support or restraint.
        links: What each link or tie (m, 6) exerts on the first group that it names.
        support_points: The centres (n, 3) of the former.
        link_points: The centres (m, 3) of the latter.
    """

    supports: Array
    links: Array
    support_points: Array
    link_points: Array


class MeshStructure(LinearStructure):
    """A `Structure` of beams, shells and solids. All ranks give it the same arguments.

    It is linear but for regions with large rotations, laws or fibres, and bearings with devices.

    Where a `Support`, a `Link` or a `PointMass` names a joint, it names a group here. The group
    acts through its mean motion, about its centroid, and stays free to deform. Every method is
    collective. Once it is built, each rank holds only its own share.

    Args:
        comm: The ranks that share it.
        mesh: One mesh, or several that share no nodes.
        regions: For some of the groups, what they are made of.
        supports: What holds groups to the ground.
        links: What joins groups to each other.
        masses: Mass on top of that of the regions.
        deck: The group that carries the track. By default "deck", if there is one.
        footprint: The patch of that deck which a wheelset loads.
        axis: The line along the deck on which line loads, such as the wind, act.
        damping: Structural damping, on top of the bearings' dampers. By default none.
        petsc_options: For every linear solver of this structure, such as `{"pc_type": "gamg"}`.
        collapse_rotation: A run ends as a collapse once a nonlinear region turns so far, rad.

    Attributes:
        parts: The DOLFINx meshes and spaces, by kind of cell.

    Raises:
        InputError: If the mesh or a part is invalid, or the structure is a mechanism.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        mesh: GroupedMesh | Sequence[GroupedMesh],
        regions: Mapping[str, Region],
        supports: Sequence[Restraint | Support],
        links: Sequence[Link | Tie] = (),
        masses: Sequence[PointMass | AddedMass] = (),
        *,
        deck: str | None = None,
        footprint: Footprint | None = None,
        axis: Alignment | None = None,
        damping: Rayleigh | None = None,
        petsc_options: Mapping[str, object] | None = None,
        collapse_rotation: float = COLLAPSE_ROTATION,
    ) -> None:
        require_positive("Structure", collapse_rotation=collapse_rotation)
        layout = Layout(side_by_side([mesh] if isinstance(mesh, GroupedMesh) else mesh), regions)
        self.regions, self.supports, self.links = dict(regions), tuple(supports), tuple(links)
        connections: list[Connection] = [*supports, *links]
        joints = Joints(layout, connections)
        require_connected_and_held(layout, joints)
        others = [mass_readings(comm, layout, part) for part in masses]
        others.append(self._places(comm, layout))
        surface, turning = None, np.zeros(0)
        if deck is not None or "deck" in layout.mesh.groups:
            rigid = [
                isinstance(c, Tie) or (isinstance(c, Link) and len(set(c.bearing.fixed)) == 6)
                for c in connections
            ]
            seams = joints.opening[np.flatnonzero(np.array(rigid)[joints.owners])]
            points, pieces, motion = deck_patches(comm, layout, deck or "deck", seams)
            name = f"the group '{deck or 'deck'}'"
            surface = DeckSurface(comm, points, pieces, footprint or Footprint(), name)
            others.append(Readings(motion))
            turning = np.sign(abs(motion) @ np.repeat(1.0 * layout.turns_far, 6))[::3]

        self.parts = {k: Part(comm, k, layout.points, *e) for k, e in layout.elements.items()}
        parts, size, nonlinear = list(self.parts.values()), layout.active.size, None
        cells = [Readings(selection(part.components(), size), *part.matrices()) for part in parts]
        if joints.is_nonlinear.any() or any(map(is_nonlinear, regions.values())):
            linear = dict(zip(parts, cells, strict=True))
            nonlinear = NonlinearParts(comm, layout, joints, connections, linear)
            cells, others = nonlinear.part_readings, [nonlinear.joint_readings, *others]
        share, self._balance = create_share(comm, layout, joints, parts, cells, others)
        self._size = len(share.translations)
        ends = np.cumsum([len(part.components()) for part in self.parts.values()]).tolist()
        self._ranges = dict(zip(self.parts, map(slice, [0, *ends], ends), strict=False))
        self._centres = joints.centres
        self._balances = [self._balance @ m for m in (share.stiffness, share.mass, share.dampers)]
        super().__init__(comm, share, surface, axis, damping, petsc_options)
        self._replaced = joints.is_nonlinear
        if nonlinear:
            self._become_nonlinear(nonlinear, share.stiffness, turning, collapse_rotation)

    def joint_load(self, loads: Mapping[str, ArrayLike]) -> PETSc.Vec:
        """A new load vector for a force and moment (6,), global axes, spread over each group."""
        return self._load(self._joint_forces(loads))

    def joint_motion(self, vector: PETSc.Vec, joint: str) -> Array:
        """The mean translation and rotation (6,), global axes, of a group that is not a region."""
        return self.comm.allreduce(self._joint(joint, "Motion") @ self._read(vector))

    def joint_displacement(self, displacement: PETSc.Vec, joint: str) -> Array:
        """As `joint_motion`, but with the rotation vector of a finite turn, below half a circle."""
        motion, own = self.joint_motion(displacement, joint), np.zeros(3)
        if not self._frames_are_read:
            return motion
        readings = self._read(displacement)
        if joint in self._own_joints:
            index, count = self._own_joints.index(joint), len(self._own_joints)
            first = self._deck_readings().start - (6 + FRAME) * count + FRAME * index
            offsets = frame_rotations(readings[None, first : first + FRAME], *self._frames[index])[
                0
            ]
            own = rotation_vectors(offsets[0])
        return np.concatenate([motion[:3], self.comm.allreduce(own)])

    def functions(self, vector: PETSc.Vec) -> dict[str, dolfinx.fem.Function]:
        """A displacement, velocity or mode shape as a new field on each of the `parts`."""
        readings, fields = self._read(vector), {}
        for kind, part in self.parts.items():
            fields[kind] = dolfinx.fem.Function(part.function_space, name="displacement")
            fields[kind].x.array[:] = readings[self._ranges[kind]]
        return fields

    def stresses(self, displacement: PETSc.Vec) -> dict[str, dolfinx.fem.Function]:
        """A new discontinuous linear field on each part, with the components `stress_units`."""
        nonlinearity = self.nonlinearity
        readings = (
            nonlinearity.motion(displacement)[0] if nonlinearity else self._read(displacement)
        )
        return {k: part.stress_field(readings[self._ranges[k]]) for k, part in self.parts.items()}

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
            require_group(self._joint_centres, point, "Probe: the mesh, besides its regions,")
            point = self._joint_centres[point]
        require_vector("Probe", point=point)
        parts = [(p, self._ranges[k].start) for k, p in self.parts.items() if region in p.regions]
        units, operator = read_point(self.comm, parts, self._size, region, np.array(point, float))
        probe = Probe(self.comm, units, self._on_unknowns(operator), operator)
        if isinstance(self.nonlinearity, MeshNonlinearity) and is_nonlinear(self.regions[region]):
            at = np.array(point, float)
            return nonlinear_probe(probe, self.nonlinearity, region, self.regions[region], at)
        return probe

    def pieces(self) -> list[Piece]:
        """The cells to draw. See `HasFields`."""
        numbers = {name: number for number, name in enumerate(self.regions)}
        return [part.piece(self._ranges[kind], numbers) for kind, part in self.parts.items()]

    def connection_forces(
        self,
        displacement: PETSc.Vec,
        velocity: PETSc.Vec | None = None,
        acceleration: PETSc.Vec | None = None,
        *,
        gravity: ArrayLike = ZERO,
        line_loads: Sequence[tuple[str, LineLoad]] = (),
        joint_loads: Mapping[str, ArrayLike] | None = None,
        track_loads: Sequence[TrackLoad] = (),
    ) -> ConnectionForces:
        """The resultants of the multipliers and springs. The arguments are as `Frame.reactions`."""
        applied = self._unit_weights @ np.asarray(gravity) + self._joint_forces(joint_loads or {})
        for group, load in line_loads:
            applied += self._line_forces(group, load)
        for track, deck, chainages, loads in track_loads:
            applied += self._stations(track, deck, chainages).T @ np.ravel(loads)
        position, rate, second_rate = map(self._read, (displacement, velocity, acceleration))
        by_mass, by_stiffness = self.rayleigh_coefficients
        motions = (position + by_stiffness * rate, second_rate + by_mass * rate, rate)
        nonlinear = self.nonlinearity
        if isinstance(nonlinear, MeshNonlinearity):
            motion = nonlinear.motion(displacement, velocity, acceleration)
            applied -= nonlinear.forces(motion[0]) + nonlinear.rate_forces(motion)
            motions = (by_stiffness * rate, *motions[1:])
        resisting = sum(matrix @ x for matrix, x in zip(self._balances, motions, strict=True))
        own = (resisting - self._balance @ applied).reshape(-1, 6)
        if isinstance(nonlinear, MeshNonlinearity):
            own[self._replaced] = 0.0
            own += sum(links.resultants(motion, self._centres) for links in nonlinear.links)
        forces = self.comm.allreduce(own)
        count = len(self.supports)
        return ConnectionForces(
            forces[:count], forces[count:], self._centres[:count], self._centres[count:]
        )

    def _become_nonlinear(
        self, parts: NonlinearParts, stiffness: sparse.csr_array, turning: Array, limit: float
    ) -> None:
        # Damping in proportion to the initial stiffness of a device would hold it as it slides.
        by_stiffness, devices = self.rayleigh_coefficients[1], parts.devices(self._size)
        self._balances[0] -= self._balance @ devices
        self.damping.axpy(-by_stiffness, undamped := self._assemble(devices))
        undamped.destroy()
        self._supported_readings = parts.supported
        host = self._host(parts.linear(stiffness), parts.moving, parts.points, turning)
        self.nonlinearity = MeshNonlinearity(host, parts.cells, parts.links, by_stiffness, limit)

    def _places(self, comm: MPI.Intracomm, layout: Layout) -> Readings:
        """This rank's share of the mean motions of the groups that can stand for joints."""
        places = {
            name: place(layout, name, "Structure")
            for name, cells in layout.mesh.groups.items()
            if name not in self.regions
            and max(DIMENSIONS[kind] for kind in cells) < 3
            and layout.active[layout.mesh.nodes(name, "Structure"), 0].all()
        }
        self._joint_centres = {name: at.centre for name, at in places.items()}
        self._own_joints = list(places)[comm.rank :: comm.size]
        nothing = sparse.csr_array((0, layout.active.size))
        self._frames_are_read = layout.turns_far.any()
        frames = [places[name].frame for name in self._own_joints if self._frames_are_read]
        self._frames = [(frame.shapes, frame.spins) for frame in frames]
        motions = [frame.operator for frame in frames]
        motions += [places[name].motion for name in self._own_joints]
        return Readings(sparse.vstack([nothing, *motions], format="csr"))

    def _joint(self, joint: str, owner: str) -> sparse.csr_array:
        require_group(self._joint_centres, joint, f"{owner}: the mesh, besides its regions,")
        if joint not in self._own_joints:
            return sparse.csr_array((6, self._size))
        behind = len(self._own_joints) - self._own_joints.index(joint)
        first = self._deck_readings().start - 6 * behind
        return shifted(sparse.eye_array(6, format="csr"), first, self._size)

    def _joint_forces(self, loads: Mapping[str, ArrayLike]) -> Array:
        forces = np.zeros(self._size)
        for joint, load in loads.items():
            require_vector(f"Load on '{joint}'", 6, load=load)
            forces += self._joint(joint, "Load").T @ np.asarray(load, dtype=float)
        return forces

    def _find_load_points(self, group: str) -> LoadPoints:
        on_surface = group == "deck" and self._axis is not None
        if on_surface or not isinstance(self.regions.get(group), Beam):
            return super()._find_load_points(group)
        points, axes, spread = self.parts["interval"].line_points(group)
        counts = self.comm.allgather(6 * len(points))
        spread = shifted(spread, sum(counts[: self.comm.rank]), sum(counts))
        # The beams' readings come first.
        spread.resize((self._size, sum(counts)))
        return LoadPoints(gathered(self.comm, points), gathered(self.comm, axes), spread)
