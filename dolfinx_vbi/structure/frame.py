"""A structure of beams, described by joints and members."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc
from scipy.sparse import csr_array

from dolfinx_vbi._vectors import ZERO, Array
from dolfinx_vbi.errors import InputError, require_positive
from dolfinx_vbi.structure.analysis import rayleigh_coefficients
from dolfinx_vbi.structure.beams import BeamMesh, Constants, member_constants
from dolfinx_vbi.structure.connections import Connections, quadratic_form
from dolfinx_vbi.structure.decks import Stretch, find_stretches, station_motion
from dolfinx_vbi.structure.distributed import from_rows, gathered, project
from dolfinx_vbi.structure.factorisation import Factorisation
from dolfinx_vbi.structure.grid import create_grid, rigid_transfer
from dolfinx_vbi.structure.line_loads import line_intensities
from dolfinx_vbi.structure.nonlinear_frame.nonlinearity import FrameNonlinearity
from dolfinx_vbi.structure.parts import Link, Member, PointMass, Support, finite_vector
from dolfinx_vbi.structure.properties import Rayleigh
from dolfinx_vbi.structure.protocol import Deck, LineLoad, SupportInfluence
from dolfinx_vbi.structure.readings import Piece, Probe
from dolfinx_vbi.structure.section_forces import frame_piece, member_place, member_probe
from dolfinx_vbi.structure.stability import require_stable
from dolfinx_vbi.track.alignment import Alignment

COLLAPSE_ROTATION = 0.3


class TrackLoad(NamedTuple):
    """Forces and moments (n, 6), global axes, on a track's centre at n chainages of one deck."""

    track: Alignment
    deck: int
    chainages: Array
    loads: Array


class Reactions(NamedTuple):
    """Forces and moments, N and N m, in global axes.

    `resultant` and the external loads add up to `inertia`.

    Attributes:
        supports: What the ground exerts at each support (n, 6), about that support's bearing.
        links: What each link (m, 6) exerts on its `joint`, about its bearing.
        resultant: The sum (6,) of `supports`, about the chosen point.
        inertia: Mass times acceleration, plus the mass-proportional damping force, which passes
            through no support (6,), about the chosen point.
    """

    supports: Array
    links: Array
    resultant: Array
    inertia: Array


class _LoadPoints(NamedTuple):
    """The Gauss points of a group, and operators from their loads to components and unknowns."""

    points: Array
    axes: Array
    to_components: csr_array
    to_unknowns: csr_array


class Frame:
    """A `Structure` of Timoshenko beams. All ranks give it the same arguments.

    It is linear but for its cables, its sections' fibres, its bearings' devices and the members
    with `large_rotations`. Every method is collective, and returns the same arrays on all ranks.

    Args:
        comm: The ranks that share it.
        joints: Named points, m, global axes. Joints at the same place are not joined by that.
        members: The beams between them.
        supports: Bearings on the ground.
        links: Bearings, releases and rigid offsets between joints.
        point_masses: Rigid masses on joints.
        element_length: The longest element, m.
        damping: Structural damping, on top of the bearings' dampers. By default none.
        shear_deformation: False makes the members rigid in shear.
        rotary_inertia: False drops the sections' inertia in bending, but not that in torsion.
        large_rotations: The groups whose members are geometrically exact.
        collapse_rotation: A nonlinear run ends as a collapse once a section turns so far, rad.

    Attributes:
        mesh: The DOLFINx mesh of quadratic intervals.
        function_space: Its space of displacement and rotation, six components in global axes.
        stiffness: The stiffness matrix, of the virgin state and without geometric stiffness.
        nonlinearity: See `Nonlinearity`. None if the frame is linear.
        total_mass: The mass of members and point masses, kg.
        rayleigh_coefficients: The factors of mass (1/s) and of stiffness (s) in `damping`.

    Raises:
        InputError: If a part is invalid or the structure is a mechanism.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        joints: Mapping[str, ArrayLike],
        members: Sequence[Member],
        supports: Sequence[Support],
        links: Sequence[Link] = (),
        point_masses: Sequence[PointMass] = (),
        *,
        element_length: float = 2.0,
        damping: Rayleigh | None = None,
        shear_deformation: bool = True,
        rotary_inertia: bool = True,
        large_rotations: Collection[str] = (),
        collapse_rotation: float = COLLAPSE_ROTATION,
    ) -> None:
        require_positive(
            "Frame", element_length=element_length, collapse_rotation=collapse_rotation
        )
        self.comm = comm
        self.members, self.supports, self.links = tuple(members), tuple(supports), tuple(links)
        self._beams = BeamMesh(comm, create_grid(joints, members, element_length))
        self.mesh, self.function_space = self._beams.mesh, self._beams.space
        self._grid = grid = self._beams.grid
        self._connections = connections = Connections(grid, supports, links, bool(large_rotations))
        self._stretches: WeakKeyDictionary[Alignment, list[Stretch]] = WeakKeyDictionary()
        self._load_points: dict[str, _LoadPoints] = {}

        owned = self._beams.owned
        riders = grid.attachment_motion(point_masses, [grid.node(p.joint, p) for p in point_masses])
        inertias = np.array([[p.mass] * 3 + list(p.inertia) for p in point_masses], dtype=float)
        first, stop = np.searchsorted(connections.independent, [owned.start, owned.stop])
        self._local_expansion = connections.expansion[:, first:stop]
        constants = member_constants(grid, connections.nodes, shear_deformation, rotary_inertia)
        stiffness, mass = self._beams.matrices(constants)
        self._moduli = constants
        nonlinearity = self._create_nonlinearity(
            point_masses, constants, large_rotations, collapse_rotation
        )
        self._springs = connections.stiffness
        if nonlinearity:
            cables, across = nonlinearity.parts_at_rest()
            stiffness, self._springs = stiffness + cables[owned], across.diagonal()
        require_stable(grid, connections, self._springs)
        self._stiffness_rows = stiffness + connections.matrix(self._springs)[owned]
        self._mass_rows = mass + quadratic_form(riders, inertias.ravel())[owned]
        self._damper_rows = connections.matrix(connections.damping)[owned]
        translations = grid.rigid_motions(np.zeros(3))[:, :3]
        self._unit_weights = gathered(comm, self._mass_rows @ translations)
        self.total_mass = float(translations[:, 0] @ self._unit_weights[:, 0])

        self.nonlinearity: FrameNonlinearity | None = None
        expansion = from_rows(comm, connections.expansion[owned], stop - first)
        self.stiffness = project(comm, self._stiffness_rows, expansion)
        self.mass = project(comm, self._mass_rows, expansion)
        self.rayleigh_coefficients = by_mass, by_stiffness = rayleigh_coefficients(self, damping)
        # Damping in proportion to the initial stiffness of a device would hold it as it slides.
        elastic = stiffness + connections.matrix(connections.stiffness)[owned]
        viscous = by_mass * self._mass_rows + by_stiffness * elastic
        self.damping = project(comm, viscous + self._damper_rows, expansion)
        expansion.destroy()
        self.nonlinearity = nonlinearity

    def internal_force(self, displacement: PETSc.Vec, force: PETSc.Vec) -> None:
        """Write the force that resists `displacement` into `force`."""
        if self.nonlinearity:
            self.nonlinearity.internal_force(displacement, force)
        else:
            self.stiffness.mult(displacement, force)

    def tangent(self, displacement: PETSc.Vec) -> PETSc.Mat:
        """The derivative of the internal force."""
        return self.nonlinearity.tangent(displacement) if self.nonlinearity else self.stiffness

    def weight(self, gravity: ArrayLike) -> PETSc.Vec:
        """A new load vector for the acceleration of gravity (3,), m/s^2, global axes."""
        nodal = self._unit_weights @ finite_vector("Weight", "gravity", gravity)
        return self._vector(self._local_expansion.T @ nodal)

    def line_load(self, group: str, load: LineLoad) -> PETSc.Vec:
        """A new load vector for a load along the axes of the members named `group`."""
        at = self._points_of(group)
        return self._vector(at.to_unknowns @ line_intensities(load, at.points, at.axes))

    def joint_load(self, loads: Mapping[str, ArrayLike]) -> PETSc.Vec:
        """A new load vector for a force and moment (6,), global axes, on each named joint."""
        return self._vector(self._local_expansion.T @ self._on_joints(loads))

    def decks(self, track: Alignment) -> list[Deck]:
        """The stretches that carry a track's centre line, in order. See `Structure`."""
        return [Deck(stretch.chainages.copy()) for stretch in self._under(track)]

    def track_motion(self, track: Alignment, deck: int, chainages: Array) -> csr_array:
        """The operator from this rank's unknowns to the motion of stations. See `Structure`."""
        motion = station_motion(self._grid, track, self._under(track)[deck], chainages)
        return motion @ self._local_expansion

    def support_influence(self) -> SupportInfluence:
        """How the frame follows slow motions of its supports."""
        grid, connections, count = self._grid, self._connections, len(self.supports)
        ground: Array = np.zeros((len(connections.parts), 6, count, 3))
        for number, support in enumerate(self.supports):
            ground[number, :3, number] = np.transpose(support.axes)
        ground = ground.reshape(-1, 3 * count)
        shapes = connections.holding.T @ ground
        pull = connections.opening.T @ (self._springs[:, None] * ground)
        loads = self._local_expansion.T @ (
            pull - gathered(self.comm, self._stiffness_rows @ shapes)
        )
        factors = Factorisation(self.stiffness)
        for shape, local in zip(shapes.T, loads.T, strict=True):
            load, response = self._vector(local), self.mass.createVecRight()
            factors.solve(load, response)
            shape += self._components(response)
            load.destroy()
            response.destroy()
        factors.destroy()
        nonlinearity = self.nonlinearity
        dampers = connections.damping[:, None] * (connections.opening @ shapes - ground)
        return SupportInfluence(
            np.array([grid.origin + grid.points[grid.joints[s.joint]] for s in self.supports]),
            self._local_expansion.T @ gathered(self.comm, self._mass_rows @ shapes),
            self._local_expansion.T @ (connections.opening.T @ dampers),
            lambda track, deck, at: (
                station_motion(grid, track, self._under(track)[deck], at) @ shapes
            ),
            readings=shapes,
            follow=(
                lambda motion: nonlinearity.follow_supports(motion @ shapes.T, motion @ ground.T)
            )
            if nonlinearity
            else None,
        )

    def function(self, vector: PETSc.Vec) -> dolfinx.fem.Function:
        """A displacement, velocity or mode shape as a new field in `function_space`."""
        return self._beams.function(self._components(vector))

    def joint_motion(self, vector: PETSc.Vec, joint: str) -> Array:
        """The translation and rotation (6,), global axes, of a joint in a vector of unknowns."""
        return self._components(vector).reshape(-1, 6)[self._grid.node(joint, "Frame")]

    def joint_displacement(self, displacement: PETSc.Vec, joint: str) -> Array:
        """As `joint_motion`, but exact also for a joint on an arm that has turned far."""
        components = self.nonlinearity.components if self.nonlinearity else self._components
        return components(displacement).reshape(-1, 6)[self._grid.node(joint, "Frame")].copy()

    def probe(self, member: Sequence[str], distance: float = 0.0) -> Probe:
        """The operator to the motion and the section forces at a point of a member.

        Args:
            member: Its two joints.
            distance: Along it from the first of those, m.
        """
        return self._probe(*member_place(self._grid, member, distance))

    def readings(self, vector: PETSc.Vec) -> Array:
        """The six components of all nodes. See `HasFields`."""
        return self._components(vector)

    def pieces(self) -> list[Piece]:
        """The cells to draw. See `HasFields`."""
        return [frame_piece(self.comm, self._grid, self._moduli)]

    def reactions(
        self,
        displacement: PETSc.Vec,
        velocity: PETSc.Vec | None = None,
        acceleration: PETSc.Vec | None = None,
        *,
        gravity: ArrayLike = ZERO,
        line_loads: Sequence[tuple[str, LineLoad]] = (),
        joint_loads: Mapping[str, ArrayLike] | None = None,
        track_loads: Sequence[TrackLoad] = (),
        about: ArrayLike = ZERO,
    ) -> Reactions:
        """The forces in the supports and links.

        A load on an element beside a support passes partly straight into it, and load vectors no
        longer hold that part. So the loads that act are given here as they were described.

        Args:
            displacement: The unknowns.
            velocity: Their rate. By default zero.
            acceleration: Their second rate. By default zero.
            gravity: As for `weight`.
            line_loads: Pairs of group and load, as for `line_load`.
            joint_loads: As for `joint_load`.
            track_loads: Loads on tracks.
            about: The point for the moments of the resultants, m, global axes.

        Raises:
            InputError: If the frame is nonlinear.
        """
        if self.nonlinearity:
            raise InputError("Frame: reactions need a linear frame. Read this one's gauges.")
        grid, connections = self._grid, self._connections
        applied = self._unit_weights @ np.asarray(gravity) + self._on_joints(joint_loads or {})
        for group, load in line_loads:
            at = self._points_of(group)
            applied += at.to_components @ line_intensities(load, at.points, at.axes)
        for track, deck, chainages, loads in track_loads:
            motion = station_motion(grid, track, self._under(track)[deck], chainages)
            applied += motion.T @ np.ravel(loads)

        position, rate, second_rate = map(self._components, (displacement, velocity, acceleration))
        by_mass, by_stiffness = self.rayleigh_coefficients
        straining = position + by_stiffness * rate
        inertial = gathered(self.comm, self._mass_rows @ (second_rate + by_mass * rate))
        resisting = gathered(self.comm, self._stiffness_rows @ straining + self._damper_rows @ rate)
        local = (
            connections.holding @ (inertial + resisting - applied)
            - connections.stiffness * (connections.opening @ straining)
            - connections.damping * (connections.opening @ rate)
        )
        axes = np.array([part.axes for part in connections.parts], dtype=float)
        forces = np.einsum("nij,nkj->nki", axes, local.reshape(-1, 2, 3)).reshape(-1, 6)
        supports, links = np.split(forces, [len(self.supports)])
        centre = np.asarray(about, dtype=float) - grid.origin
        arms = np.array([grid.points[grid.joints[s.joint]] + s.arm - centre for s in self.supports])
        resultant = np.einsum("nij,ni->j", rigid_transfer(arms), supports)
        return Reactions(supports, links, resultant, inertial @ grid.rigid_motions(centre))

    def destroy(self) -> None:
        """Free the PETSc matrices."""
        for matrix in (self.stiffness, self.mass, self.damping):
            matrix.destroy()
        if self.nonlinearity:
            self.nonlinearity.destroy()

    def _create_nonlinearity(
        self,
        point_masses: Sequence[PointMass],
        constants: list[Constants],
        large_rotations: Collection[str],
        collapse_rotation: float,
    ) -> FrameNonlinearity | None:
        members, connections = self.members, self._connections
        groups = dict.fromkeys(member.group for member in members)
        if isinstance(large_rotations, str) or not set(large_rotations) <= set(groups):
            raise InputError(
                f"Frame: large_rotations is {large_rotations!r}. "
                f"Give a list out of the groups {', '.join(groups)}."
            )
        turns_far = np.array([m.group in large_rotations and m.prestress is None for m in members])
        replaced = turns_far | [bool(member.section.fibres) for member in members]
        if not (
            replaced.any()
            or any(member.prestress is not None for member in members)
            or any(part.bearing.devices for part in connections.parts)
        ):
            return None
        absent = Constants(ZERO, ZERO, ZERO, ZERO)
        linear = [absent if gone else own for own, gone in zip(constants, replaced, strict=True)]
        return FrameNonlinearity(
            self.comm,
            self._grid,
            connections,
            point_masses,
            constants,
            turns_far,
            self._beams.matrices(linear)[0],
            self._local_expansion,
            self._under,
            collapse_rotation,
        )

    def _probe(self, member: int, fraction: float) -> Probe:
        expansion = self._local_expansion
        return member_probe(self.comm, self._grid, self._moduli, expansion, member, fraction)

    def _under(self, track: Alignment) -> list[Stretch]:
        if track not in self._stretches:
            self._stretches[track] = find_stretches(self._grid, track)
        return self._stretches[track]

    def _points_of(self, group: str) -> _LoadPoints:
        if group not in self._load_points:
            points, axes, to_components = self._grid.quadrature(group)
            to_unknowns = (self._local_expansion.T @ to_components).tocsr()
            points.flags.writeable = axes.flags.writeable = False
            self._load_points[group] = _LoadPoints(points, axes, to_components, to_unknowns)
        return self._load_points[group]

    def _on_joints(self, loads: Mapping[str, ArrayLike]) -> Array:
        nodal = np.zeros((len(self._grid.points), 6))
        for joint, load in loads.items():
            if np.shape(load) != (6,):
                raise InputError(f"Load on '{joint}': give three forces and three moments.")
            nodal[self._grid.node(joint, "Load")] = load
        return nodal.ravel()

    def _components(self, vector: PETSc.Vec | None) -> Array:
        if vector is None:
            return np.zeros(6 * len(self._grid.points))
        return self._connections.expansion @ gathered(self.comm, vector.array_r)

    def _vector(self, local: Array) -> PETSc.Vec:
        vector = self.mass.createVecLeft()
        vector.array[:] = local
        return vector
