"""Any structure together with the modelled tracks that lie on it."""

import math
from collections.abc import Mapping, Sequence

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi._vectors import ZERO, Array
from dolfinx_vbi.errors import InputError, require_vector
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.analysis.nonlinear_statics import find_equilibrium
from dolfinx_vbi.structure.analysis.solver_hints import with_hints_of
from dolfinx_vbi.structure.builders.track.nonlinearity import PartMotions, SummedNonlinearity
from dolfinx_vbi.structure.builders.track.parts import TrackModel
from dolfinx_vbi.structure.builders.track.tracks import Tracks
from dolfinx_vbi.structure.damping.parts import damping_parts
from dolfinx_vbi.structure.model.distributed import from_rows, from_values, local_rows
from dolfinx_vbi.structure.model.model import Model
from dolfinx_vbi.structure.model.operators import shifted
from dolfinx_vbi.structure.model.outputs import Probe
from dolfinx_vbi.structure.model.reactions import Reactions, TrackLoad
from dolfinx_vbi.structure.model.support_motion import quasi_static
from dolfinx_vbi.structure.protocol import (
    Deck,
    HasSupportInfluence,
    LineLoad,
    Structure,
    SupportInfluence,
    nonlinearity_of,
)
from dolfinx_vbi.structure.spans.bending import reach_hz
from dolfinx_vbi.track.alignment import Alignment
from dolfinx_vbi.track.track import Track


class ModelledTrack:
    """A `Structure` with rails on which the wheels run. All methods are collective.

    Each rank has its own unknowns of the bridge, and after them those of the tracks that lie on
    its part of the deck. The track on the ground is shared out so as to even out the ranks.

    Args:
        bridge: Any structure, linear or not, or `RigidGround`. Its mass should leave out the
            rails and the sleepers or slab.
        models: The model of each track that has one. It serves every `Track` on the same centre
            line. Without a stretch it ends 20 m beyond the decks, which suits statics and modes.
            `dolfinx_vbi.with_modelled_track` fits it to a run.

    Attributes:
        bridge: As given.
        models: As given.
        mass, damping: The matrices of bridge and tracks together.
        nonlinearity: None if both the bridge and the tracks are linear.

    Raises:
        InputError: If a track misses the deck or is elastic, or two lie on the same line.
    """

    # Whether moving forces may run beyond the rails' ends, which are then far from the bridge.
    _is_short = False

    def __init__(self, bridge: Structure, models: Mapping[Track, TrackModel]) -> None:
        if not models or isinstance(bridge, ModelledTrack):
            raise InputError("Modelled track: give the bare bridge, and all its tracks at once.")
        if any(track.elastic for track in models):
            raise InputError(
                "Modelled track: this track is elastic too, so it would yield twice. Remove one "
                "of the two."
            )
        self.comm, self.bridge, self.models = bridge.comm, bridge, dict(models)
        self._tracks = tracks = Tracks(bridge, models)
        self._motions = PartMotions(bridge, tracks)
        self._bridge_force, self._bridge_size = self._motions.bridge_force, self._motions.size
        self.damping = self._added(bridge.damping, tracks.damping)
        self.mass = self._added(bridge.mass, tracks.mass)
        parts = damping_parts(bridge)
        self._damping_parts = parts._replace(dashpots=self._added(parts.dashpots, tracks.damping))
        self._tangent, self._tangent_of = PETSc.Mat(), [(PETSc.Mat(), -1)]
        self.nonlinearity = None
        if tracks.nonlinearity:
            self.nonlinearity = SummedNonlinearity(bridge, tracks, self._motions, self._added)
        if isinstance(bridge, HasSupportInfluence):
            self.support_influence = lambda: self._influence(bridge.support_influence())

    def internal_force(self, displacement: PETSc.Vec, force: PETSc.Vec) -> None:
        """Write the force that resists `displacement` into `force`."""
        if self.nonlinearity:
            (of_bridge,), (of_tracks,) = self._motions(displacement)
        else:
            of_bridge, of_tracks = self._motions.of_bridge(displacement), displacement
        self._tracks.internal_force(of_tracks, force)
        self.bridge.internal_force(of_bridge, self._bridge_force)
        force.array[: self._bridge_size] += self._bridge_force.array_r

    def tangent(self, displacement: PETSc.Vec) -> PETSc.Mat:
        """The tangent stiffness, in a matrix that lasts until that of either part changes."""
        (own,), (whole,), tracks = *self._motions(displacement), self._tracks
        of_bridge = self.bridge.tangent(own)
        of_tracks = tracks.tangent(whole) if tracks.has_devices else tracks.stiffness
        sources = [(matrix, matrix.stateGet()) for matrix in (of_bridge, of_tracks)]
        if self.comm.allreduce(sources != self._tangent_of, MPI.LOR):
            self._tangent.destroy()
            self._tangent = with_hints_of(of_bridge, self._added(of_bridge, of_tracks))
            self._tangent_of = sources
        return self._tangent

    def weight(self, gravity: Array) -> PETSc.Vec:
        """A new load vector for the weight of bridge and tracks, under gravity (3,), m/s^2."""
        return self._with_weight_of_tracks(self.bridge.weight(gravity), gravity)

    def line_load(self, group: str, load: LineLoad) -> PETSc.Vec:
        """A new load vector for a load along the bridge's members named `group`."""
        return self._lengthened(self.bridge.line_load(group, load))

    def joint_load(self, loads: Mapping[str, ArrayLike]) -> PETSc.Vec:
        """A new load vector for a force and moment (6,), global axes, on joints of the bridge."""
        return self._lengthened(self._model("joints").joint_load(loads))

    def decks(self, track: Alignment) -> list[Deck]:
        """The stretches of the bridge that carry a track's centre line, in order."""
        return self.bridge.decks(track)

    def track_motion(self, track: Alignment, deck: int, chainages: Array) -> sparse.csr_array:
        """The operator (6 n, local unknowns) to the deck's own motion at n stations."""
        return shifted(self.bridge.track_motion(track, deck, chainages), 0, self._tracks.size)

    def rails(self, track: Track) -> Deck | None:
        """The nodes of a track's rails, if they are modelled."""
        nodes = self._tracks.nodes(track)
        return None if nodes is None else Deck(nodes)

    def rail_motion(self, track: Track, side: int, chainages: Array) -> sparse.csr_array:
        """The operator (6 n, local unknowns) to the top of the left (0) or right (1) rail."""
        return self._tracks.rail_motion(track, side, chainages)

    def rail_probe(self, track: Track, side: int, chainage: float) -> Probe:
        """The probe of the motion and the section forces at the centroid of a rail.

        Args:
            track: One that is modelled.
            side: 0 for the left rail and 1 for the right one.
            chainage: m. At a node, the forces are those of the element that begins there.
        """
        if side not in (0, 1):
            raise InputError(f"Probe: side is {side!r}. Give 0 for left or 1 for right.")
        require_vector("Probe", 1, chainage=[chainage])
        return self._tracks.rail_probe(track, side, chainage)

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
    ) -> Reactions:
        """The forces in the bridge's supports and links, under all that the sleepers put on it.

        Args:
            displacement: The unknowns of bridge and tracks. They show the loads on modelled rails,
                which need not be named.
            velocity: Their rate. By default zero.
            acceleration: Their second rate. By default zero.
            gravity: The acceleration (3,) of `weight`, m/s^2.
            line_loads: Pairs of group and load, as for `line_load`.
            joint_loads: As for `joint_load`.
            track_loads: Loads on tracks that are not modelled.
        """
        bridge = self._model("reactions")
        of_bridge, of_tracks = self._motions(displacement, velocity, acceleration)
        on_seats = self._tracks.reactions(*of_tracks, gravity=gravity).links
        of_seats = [TrackLoad(*at[:3], -on_seats[at.numbers]) for at in self._tracks.deck_seats()]
        return bridge.reactions(
            *of_bridge,
            gravity=gravity,
            line_loads=line_loads,
            joint_loads=joint_loads,
            track_loads=[*track_loads, *of_seats],
        )

    def bridge_part(self, vector: PETSc.Vec) -> PETSc.Vec:
        """A new vector of the bridge's own, from a displacement, velocity or mode shape."""
        return from_values(self.comm, vector.array_r[: self._bridge_size])

    def destroy(self) -> None:
        """Free the PETSc objects, but not those of the bridge."""
        matrices = self.mass, self.damping, self._damping_parts.dashpots, self._tangent
        for made in (*matrices, self._tracks, self._motions):
            made.destroy()

    def _lay_on_settled_bridge(self, gravity: Array, displacement: PETSc.Vec) -> None:
        """Let the bridge settle under its own and the tracks' weight, and then lay the tracks.

        Otherwise that settlement would slip and lift them before any train has come. Linear
        tracks need none of this. `displacement` becomes the state to go on from.
        """
        if not self._tracks.has_devices:
            return
        load, settlement = self._dead_load_of_bridge(gravity), self.bridge.mass.createVecRight()
        for at in self._tracks.deck_seats():
            weights = np.outer(at.masses, np.append(gravity, ZERO))
            load.array[:] += self.bridge.track_motion(*at[:3]).T @ weights.ravel()
        if load.getSize():
            find_equilibrium(self.bridge, load, settlement)
        self._motions.laid_at[: self._bridge_size] = settlement.array_r
        displacement.array_w[:] = self._motions.laid_at
        load.destroy()
        settlement.destroy()

    def _dead_load(self, gravity: Array) -> PETSc.Vec:
        """A new load vector for the weight under which the dead-load state is found."""
        return self._with_weight_of_tracks(self._dead_load_of_bridge(gravity), gravity)

    def _dead_load_of_bridge(self, gravity: Array) -> PETSc.Vec:
        # Imported modes do not tell their weight. They are linear, so the tracks never feel it.
        return self.bridge.weight(gravity if math.isinf(reach_hz(self.bridge)) else np.zeros(3))

    def _with_weight_of_tracks(self, of_bridge: PETSc.Vec, gravity: Array) -> PETSc.Vec:
        load = self._lengthened(of_bridge)
        load.axpy(1.0, own := self._tracks.weight(gravity))
        own.destroy()
        return load

    def _model(self, needed: str) -> Model:
        if not isinstance(self.bridge, Model):
            raise InputError(f"Modelled track: this bridge has no {needed}. Use a frame or a mesh.")
        return self.bridge

    def _lengthened(self, of_bridge: PETSc.Vec) -> PETSc.Vec:
        """A new vector from one of the bridge's, which is destroyed."""
        load = self.mass.createVecLeft()
        load.array[: self._bridge_size] = of_bridge.array_r
        of_bridge.destroy()
        return load

    def _added(self, of_bridge: PETSc.Mat, of_tracks: PETSc.Mat) -> PETSc.Mat:
        first, second = local_rows(of_bridge).tocoo(), local_rows(of_tracks).tocoo()
        starts = of_bridge.getOwnershipRanges()
        shifts = of_tracks.getOwnershipRanges() - starts
        columns = first.col + shifts[np.searchsorted(starts, first.col, side="right") - 1]
        # Unlike a sum, this keeps stored zeros, and with them a symmetric pattern.
        places = np.r_[first.row, second.row], np.r_[columns, second.col]
        rows = sparse.csr_array((np.r_[first.data, second.data], places), shape=second.shape)
        matrix = from_rows(self.comm, rows, self._tracks.size)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        return matrix

    def _influence(self, of_bridge: SupportInfluence) -> SupportInfluence:
        """The bare bridge's response, plus that of the whole to the motion of the bases."""
        of_bases, forces = self._tracks.following(of_bridge)
        forces[1][: self._bridge_size] += of_bridge.inertia
        forces[2][: self._bridge_size] += of_bridge.damping
        bridge = self.bridge
        initial = bridge.stiffness if isinstance(bridge, Model) else stiffness_at_rest(bridge)
        stiffness = with_hints_of(initial, self._added(initial, self._tracks.stiffness))
        shapes, inertia, viscous = quasi_static(stiffness, self.mass, self.damping, forces)
        stiffness.destroy()
        total, of_tracks = self.comm.allreduce, self._tracks.nonlinearity

        def follow(motion: Array) -> None:
            assert of_tracks
            self._motions.carried[:] = motion @ shapes.T
            of_tracks.follow_supports(of_bases, motion)
            if of_bridge.follow:
                of_bridge.follow(motion)

        can_follow = of_tracks and (of_bridge.follow or not nonlinearity_of(bridge))
        return SupportInfluence(
            of_bridge.points,
            inertia,
            viscous,
            lambda *at: of_bridge.track_motion(*at) + total(self.track_motion(*at) @ shapes),
            lambda *at: total(self.rail_motion(*at) @ shapes),
            follow=follow if can_follow else None,
            local_values=of_bridge.local_values,
            unknowns=shapes,
        )


def bare(structure: Structure) -> Structure:
    """A structure without its modelled tracks, if it has any."""
    return structure.bridge if isinstance(structure, ModelledTrack) else structure
