"""Any structure together with the modelled tracks that lie on it."""

from collections.abc import Mapping

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.distributed import from_rows, gathered, local_rows, project
from dolfinx_vbi.structure.factorisation import Factorisation
from dolfinx_vbi.structure.grid import COINCIDENT
from dolfinx_vbi.structure.protocol import (
    Deck,
    HasSupportInfluence,
    LineLoad,
    Structure,
    SupportInfluence,
    nonlinearity_of,
)
from dolfinx_vbi.structure.rails.assembly import LaidTrack, lay_track
from dolfinx_vbi.structure.rails.nonlinearity import BridgeNonlinearity
from dolfinx_vbi.structure.rails.parts import TrackModel
from dolfinx_vbi.structure.rails.seats import ON_GROUND, Seats
from dolfinx_vbi.track.alignment import Alignment
from dolfinx_vbi.track.nodes import rail_offsets
from dolfinx_vbi.track.track import Track


class ModelledTrack:
    """A `Structure` with rails on which the wheels run. All methods are collective.

    Each rank has its own unknowns of the bridge, and after them an even share of the tracks'.

    Args:
        bridge: Any structure, linear or not, or `RigidGround`. Its mass should leave out the
            rails and the sleepers or slab.
        models: For each track that is modelled. It serves every `Track` on the same centre line.
            Without a stretch it ends 20 m beyond the decks, which suits statics and modes.
            `dolfinx_vbi.with_modelled_track` fits it to a run.

    Attributes:
        bridge: As given.
        models: As given.
        nonlinearity: The bridge's, if it has one. The tracks stay linear.

    Raises:
        InputError: If a track misses the deck, or two lie on the same line.
    """

    def __init__(self, bridge: Structure, models: Mapping[Track, TrackModel]) -> None:
        if not models or isinstance(bridge, ModelledTrack):
            raise InputError("Modelled track: give the bare bridge, and all its tracks at once.")
        self.comm, self.bridge, self.models = bridge.comm, bridge, dict(models)
        self._tracks: list[LaidTrack] = []
        matrices = []
        for track, model in models.items():
            if self._number(track) is not None:
                raise InputError("Modelled track: two tracks lie on one line. Model only one.")
            laid, own = lay_track(track, model, Seats(track, model, bridge.decks(track.alignment)))
            self._tracks.append(laid)
            matrices.append(own)
        stiffness, damping, mass, weights = zip(*matrices, strict=True)

        self._bridge_displacement, self._bridge_force = bridge.mass.createVecs()
        self._of_bridge = self._bridge_force.getLocalSize()
        sizes = [laid.rails[0].expansion.shape[1] for laid in self._tracks]
        share = self._share(sum(sizes))
        self._size = self._of_bridge + share.stop - share.start
        first = self.comm.scan(self._size) - self._size
        self._bridge_numbers = gathered(self.comm, first + np.arange(self._of_bridge))
        to_tracks = self._widened(sparse.eye_array(sum(sizes), format="csr")[:, share], True)
        self._to_tracks = [
            to_tracks[stop - size : stop]
            for size, stop in zip(sizes, np.cumsum(sizes), strict=True)
        ]
        groups = zip(self._to_tracks, map(self._base_motion, self._tracks), strict=True)
        to_components = sparse.vstack([rows for pair in groups for rows in pair], format="csr")
        self._weights = to_components.T @ np.vstack(weights)

        whole = [sparse.block_diag(parts, format="csr") for parts in (stiffness, damping, mass)]
        self._track_stiffness, *others = self._projected(whole, to_components)
        self.damping, self.mass = map(self._added, (bridge.damping, bridge.mass), others)
        for matrix in others:
            matrix.destroy()
        self._tangent, self._tangent_of = PETSc.Mat(), (PETSc.Mat(), -1)
        self.nonlinearity = None
        if own_nonlinearity := nonlinearity_of(bridge):
            self.nonlinearity = BridgeNonlinearity(own_nonlinearity, bridge.mass, self._added)
        if isinstance(bridge, HasSupportInfluence):
            rows = [to_components.T @ matrix for matrix in whole]
            self.support_influence = lambda: self._influence(bridge.support_influence(), *rows)

    def internal_force(self, displacement: PETSc.Vec, force: PETSc.Vec) -> None:
        """Write the force that resists `displacement` into `force`."""
        self._track_stiffness.mult(displacement, force)
        self.bridge.internal_force(self._on_bridge(displacement), self._bridge_force)
        force.array[: self._of_bridge] += self._bridge_force.array_r

    def tangent(self, displacement: PETSc.Vec) -> PETSc.Mat:
        """The derivative of the internal force, which lasts until the bridge's changes."""
        of_bridge = self.bridge.tangent(self._on_bridge(displacement))
        source = (of_bridge, of_bridge.stateGet())
        if self.comm.allreduce(source != self._tangent_of, MPI.LOR):
            self._tangent.destroy()
            self._tangent = self._added(of_bridge, self._track_stiffness)
            self._tangent_of = source
        return self._tangent

    def weight(self, gravity: Array) -> PETSc.Vec:
        """A new load vector for the weight of bridge and tracks, under gravity (3,), m/s^2."""
        load = self._lengthened(self.bridge.weight(gravity))
        load.array[:] += self._weights @ np.asarray(gravity)
        return load

    def line_load(self, group: str, load: LineLoad) -> PETSc.Vec:
        """A new load vector for a load along the bridge's members named `group`."""
        return self._lengthened(self.bridge.line_load(group, load))

    def decks(self, track: Alignment) -> list[Deck]:
        """The bridge's."""
        return self.bridge.decks(track)

    def track_motion(self, track: Alignment, deck: int, chainages: Array) -> sparse.csr_array:
        """The operator to the deck's own motion, not the rails'. See `Structure`."""
        return self._widened(self.bridge.track_motion(track, deck, chainages), False)

    def rails(self, track: Track) -> Deck | None:
        """The nodes of a track's rails, if they are modelled."""
        number = self._number(track)
        return None if number is None else Deck(self._tracks[number].nodes.copy())

    def rail_motion(self, track: Track, side: int, chainages: Array) -> sparse.csr_array:
        """As `track_motion`, for the top of the left (0) or right (1) rail at its running line."""
        number = self._number(track)
        if number is None:
            raise InputError("Track: its rails are not modelled. Give it a track model.")
        motion = self._tracks[number].rail_motion(side, rail_offsets(track)[side], chainages)
        return motion @ self._to_tracks[number]

    def bridge_part(self, vector: PETSc.Vec) -> PETSc.Vec:
        """A new vector of the bridge's own, from a displacement, velocity or mode shape."""
        return self._on_bridge(vector).copy()

    def destroy(self) -> None:
        """Free the PETSc objects, but not those of the bridge."""
        matrices = (self.mass, self.damping, self._track_stiffness, self._tangent)
        for petsc_object in (*matrices, self._bridge_displacement, self._bridge_force):
            petsc_object.destroy()

    def _number(self, track: Track) -> int | None:
        for number, laid in enumerate(self._tracks):
            own, other = (line.frames(laid.nodes)[0] for line in (laid.line, track.alignment))
            if np.abs(own - other).max() < COINCIDENT:
                return number
        return None

    def _share(self, count: int) -> slice:
        rank, ranks = self.comm.rank, self.comm.size
        return slice(count * rank // ranks, count * (rank + 1) // ranks)

    def _on_bridge(self, vector: PETSc.Vec) -> PETSc.Vec:
        self._bridge_displacement.array_w[:] = vector.array_r[: self._of_bridge]
        return self._bridge_displacement

    def _widened(self, operator: sparse.csr_array, of_tracks: bool) -> sparse.csr_array:
        """An operator on this rank's unknowns of the tracks or the bridge, for all of its own."""
        first = self._of_bridge * of_tracks
        return operator @ sparse.eye_array(operator.shape[1], self._size, k=first, format="csr")

    def _lengthened(self, of_bridge: PETSc.Vec) -> PETSc.Vec:
        """A new vector from one of the bridge's, which is destroyed."""
        load = self.mass.createVecLeft()
        load.array[: self._of_bridge] = of_bridge.array_r
        of_bridge.destroy()
        return load

    def _base_motion(self, laid: LaidTrack) -> sparse.csr_array:
        """From this rank's unknowns to the motion of the deck under each sleeper."""
        seats = laid.seats
        motion = sparse.csr_array((6 * len(seats.deck), self._size))
        for deck in np.unique(seats.deck[seats.deck != ON_GROUND]).tolist():
            carried = seats.deck == deck
            rows = self.track_motion(laid.line, deck, seats.base_chainages[carried])
            first = 6 * int(carried.argmax())
            motion += sparse.eye_array(motion.shape[0], rows.shape[0], k=-first) @ rows
        return motion

    def _projected(
        self, matrices: list[sparse.csr_array], to_components: sparse.csr_array
    ) -> list[PETSc.Mat]:
        """Matrices over the tracks' components, in the unknowns."""
        share = self._share(to_components.shape[0])
        transposed = from_rows(self.comm, to_components.T.tocsr(), share.stop - share.start)
        expansion = transposed.transpose(PETSc.Mat())
        projected = [project(self.comm, matrix[share], expansion) for matrix in matrices]
        transposed.destroy()
        expansion.destroy()
        return projected

    def _added(self, of_bridge: PETSc.Mat, of_tracks: PETSc.Mat) -> PETSc.Mat:
        first, second = local_rows(of_bridge).tocoo(), local_rows(of_tracks).tocoo()
        # Unlike a sum, this keeps stored zeros, and with them a symmetric pattern.
        places = np.r_[first.row, second.row], np.r_[self._bridge_numbers[first.col], second.col]
        rows = sparse.csr_array((np.r_[first.data, second.data], places), shape=second.shape)
        matrix = from_rows(self.comm, rows, self._size)
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        return matrix

    def _influence(
        self,
        of_bridge: SupportInfluence,
        stiffness: sparse.sparray,
        damping: sparse.sparray,
        mass: sparse.sparray,
    ) -> SupportInfluence:
        """The bare bridge's, plus the static response of the whole to the bases' motion.

        The matrices give the forces on this rank's unknowns from the tracks' components.
        """
        bases = np.vstack([_quasi_static_bases(laid, of_bridge) for laid in self._tracks])
        inertia, viscous, shapes = mass @ bases, damping @ bases, -(stiffness @ bases)
        inertia[: self._of_bridge] += of_bridge.inertia
        viscous[: self._of_bridge] += of_bridge.damping
        shape, force = self.mass.createVecs()
        factors = Factorisation(self.tangent(shape))
        for column in range(bases.shape[1]):
            force.array_w[:] = shapes[:, column]
            factors.solve(force, shape)
            shapes[:, column] = shape.array_r
            for matrix, total in ((self.mass, inertia), (self.damping, viscous)):
                matrix.mult(shape, force)
                total[:, column] += force.array_r
        for petsc_object in (factors, shape, force):
            petsc_object.destroy()
        total = self.comm.allreduce
        return SupportInfluence(
            of_bridge.points,
            inertia,
            viscous,
            lambda *at: of_bridge.track_motion(*at) + total(self.track_motion(*at) @ shapes),
            lambda *at: total(self.rail_motion(*at) @ shapes),
            readings=of_bridge.readings,
            unknowns=shapes,
        )


def bare(structure: Structure) -> Structure:
    """A structure without its modelled tracks, if it has any."""
    return structure.bridge if isinstance(structure, ModelledTrack) else structure


def _quasi_static_bases(laid: LaidTrack, of_bridge: SupportInfluence) -> Array:
    """A track's components (:, 3 n) if only its bases follow the bare bridge's n supports."""
    seats, count = laid.seats, len(of_bridge.points)
    nearest = np.abs(seats.chainages[:, None] - laid.line.project(of_bridge.points)).argmin(axis=1)
    bases = np.kron(np.eye(count)[nearest], np.eye(6, 3))
    for deck in np.unique(seats.deck[seats.deck != ON_GROUND]).tolist():
        carried = seats.deck == deck
        at = seats.base_chainages[carried]
        bases[np.repeat(carried, 6)] = of_bridge.track_motion(laid.line, deck, at)
    return np.vstack([np.zeros((laid.rails[0].expansion.shape[1], 3 * count)), bases])
