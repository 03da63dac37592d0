"""A structure of beams, described by joints and members."""

from collections.abc import Collection, Mapping, Sequence

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc
from scipy.sparse import csr_array

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import require_positive
from dolfinx_vbi.structure.builders.described import announce, frame_description
from dolfinx_vbi.structure.builders.frame.assembly import FrameAssembly
from dolfinx_vbi.structure.builders.frame.connections import Connections
from dolfinx_vbi.structure.builders.frame.outputs import frame_piece, member_output, member_place
from dolfinx_vbi.structure.damping.parts import require_damping
from dolfinx_vbi.structure.deck.on_beams import deck_edges, station_arms
from dolfinx_vbi.structure.elements.beam.linear import BeamMesh, member_constants
from dolfinx_vbi.structure.elements.fem import global_dofs
from dolfinx_vbi.structure.elements.group import ElementGroup
from dolfinx_vbi.structure.model.model import LoadPoints, Model
from dolfinx_vbi.structure.model.operators import node_components, selection
from dolfinx_vbi.structure.model.outputs import Piece, Probe
from dolfinx_vbi.structure.model.user_elements import joints_of, with_elements
from dolfinx_vbi.structure.parts import Link, Member, PointMass, Support
from dolfinx_vbi.structure.properties import COLLAPSE_ROTATION, ModalDamping, Rayleigh
from dolfinx_vbi.structure.protocol import BeamDeck, Deck
from dolfinx_vbi.structure.spans.lines import DeckLine
from dolfinx_vbi.structure.spans.of_frames import (
    ELEMENT_LENGTH,
    frame_grid,
    frame_lines,
    ground_points,
)
from dolfinx_vbi.track.alignment import Alignment


class Frame(Model):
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
        element_length: The longest element, m. Unless it is given, decks have shorter ones where
            their shortest span would have under 24.
        damping: Structural damping, on top of the bearings' dampers. By default none.
        shear_deformation: False makes the members rigid in shear.
        rotary_inertia: False drops the sections' inertia in bending, but not that in torsion.
        large_rotations: The groups whose members are geometrically exact.
        collapse_rotation: A nonlinear run ends as a collapse once a section turns so far, rad.
        elements: Element groups of your own between joints. The frame must stand without them.
        petsc_options: For its linear solvers, and with `snes_` keys for its dead-load state.

    Attributes:
        mesh: The DOLFINx mesh of quadratic intervals.
        function_space: Its space of displacement and rotation, six components in global axes.
        mass, damping: See `Structure`. `ModalDamping` is not in that matrix.
        stiffness: The stiffness matrix, of the initial state and without geometric stiffness.
        nonlinearity: None if the frame is linear. Otherwise its `reset()` forgets the history,
            `read_gauges()` gives force and deformation (n, 2) of its n `gauges`, and `energies()`
            the stored and the dissipated energy, J.
        total_mass: The mass of members and point masses, kg.
        members, supports, links: As given. `Reactions` are in the order of the last two.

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
        element_length: float = ELEMENT_LENGTH,
        damping: ModalDamping | Rayleigh | None = None,
        shear_deformation: bool = True,
        rotary_inertia: bool = True,
        large_rotations: Collection[str] = (),
        collapse_rotation: float = COLLAPSE_ROTATION,
        elements: Sequence[ElementGroup] = (),
        petsc_options: Mapping[str, object] | None = None,
    ) -> None:
        require_positive(
            "Frame", element_length=element_length, collapse_rotation=collapse_rotation
        )
        require_damping(damping)
        self.members, self.supports, self.links = tuple(members), tuple(supports), tuple(links)
        drawn = frame_grid(joints, members, supports, element_length)
        announce(lambda: frame_description(drawn, [*supports, *links], point_masses))
        beams = BeamMesh(comm, drawn)
        self.mesh, self.function_space = beams.mesh, beams.space
        self._grid = grid = beams.grid
        connections = Connections(grid, supports, links, bool(large_rotations))
        constants = member_constants(grid, connections.nodes, shear_deformation, rotary_inertia)
        self._assembly = FrameAssembly(
            comm, beams, connections, point_masses, constants, large_rotations
        )
        subdomain = self._assembly.subdomain(collapse_rotation, bool(joints_of(elements)))
        subdomain = with_elements(comm, subdomain, elements, lambda *at: 6 * grid.node(*at))
        self.elements = tuple(elements)
        super().__init__(comm, subdomain, damping, petsc_options)

    def decks(self, track: Alignment) -> list[Deck]:
        """The stretches that carry a track's centre line, in order."""
        return [BeamDeck(stretch.chainages.copy()) for stretch in self._assembly.stretches(track)]

    def track_motion(self, track: Alignment, deck: int, chainages: Array) -> csr_array:
        """Operator (6 n, local unknowns) to the motion of n stations on one deck, global axes."""
        return (
            self._assembly.track_motion(track, deck, chainages)
            @ self._assembly.local_transformation
        )

    def _deck_edges(self, track: Alignment, deck: int, chainages: Array) -> Array:
        """How far the deck's right and left edge are to the left of a track, m, (n, 2)."""
        return deck_edges(self._grid, track, self._assembly.stretches(track)[deck], chainages)

    def function(self, vector: PETSc.Vec) -> dolfinx.fem.Function:
        """A displacement, velocity or mode shape as a new field in `function_space`."""
        field = dolfinx.fem.Function(self.function_space, name="displacement_and_rotation")
        field.x.array[:] = self.local_values(vector)[global_dofs(self.function_space)]
        return field

    def joint_displacement(self, displacement: PETSc.Vec, joint: str) -> Array:
        """Displacement and rotation vector (6,) of a joint, exact also under large rotations."""
        components = (self.nonlinearity or self).local_values(displacement)
        return components.reshape(-1, 6)[self._grid.node(joint, "Frame")].copy()

    def probe(self, member: Sequence[str], distance: float = 0.0) -> Probe:
        """The operator to the motion and the section forces at a point of a member.

        Args:
            member: Its two joints.
            distance: Along it from the first of those, m.
        """
        return self._member_probe(*member_place(self._grid, member, distance))

    def pieces(self) -> list[Piece]:
        """The cells to draw."""
        return [frame_piece(self._assembly)]

    def _member_probe(self, member: int, fraction: float) -> Probe:
        return self._probe(member_output(self._assembly, member, fraction))

    def _stations(self, track: Alignment, deck: int, chainages: Array) -> csr_array:
        return self._assembly.share_of(self._assembly.track_motion(track, deck, chainages))

    def _joint(self, joint: str, owner: str) -> csr_array:
        components = node_components(np.array(self._grid.node(joint, owner)))
        return self._assembly.share_of(selection(components, self._assembly.size))

    def _find_load_points(self, group: str) -> LoadPoints:
        points, axes, spread, lengths = self._grid.quadrature(group)
        return LoadPoints(points, axes, self._assembly.share_of(spread.T).T.tocsr(), lengths)

    def _turned_reactions(self, forces: Array, motion: Array) -> Array:
        assert self.nonlinearity
        return self._assembly.nonlinear.turned_reactions(
            forces, self.nonlinearity.closed(motion[0])
        )

    def _deck_lines(self) -> list[DeckLine]:
        """Lines along the decks, whatever track they will carry."""
        return frame_lines(self._grid, self.supports, self._assembly.local_transformation)

    def _ground_points(self) -> Array:
        """The points (n, 3) at which it stands on the ground, m, global axes."""
        return self._grid.origin + ground_points(self._grid, self.supports)

    def _track_arms(self, track: Alignment, deck: int, chainages: Array) -> Array:
        """The arms (n, 3) from the deck's axis to n stations, m, global axes."""
        return station_arms(self._grid, track, self._assembly.stretches(track)[deck], chainages)[2]

    def _cell_ends(self, track: Alignment) -> Array:
        """The chainages (cells, 2) between which a track crosses each cell, m."""
        ends = [stretch.chainages[::2] for stretch in self._assembly.stretches(track)]
        return np.vstack([np.column_stack([own[:-1], own[1:]]) for own in ends])
