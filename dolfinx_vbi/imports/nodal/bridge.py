"""A bridge of another program's matrices or modes, whose deck is found among its nodes."""

from collections.abc import Mapping
from typing import NamedTuple, NoReturn

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc
from scipy import sparse
from scipy.spatial import KDTree

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError, require_positive, require_vector
from dolfinx_vbi.imports.nodal.data import Equations
from dolfinx_vbi.imports.nodal.line import NodeLine
from dolfinx_vbi.imports.nodal.sampling import short_ends
from dolfinx_vbi.imports.nodal.selection import SAME_PLACE, DeckNodes, find_deck
from dolfinx_vbi.imports.nodal.sources import Source
from dolfinx_vbi.imports.nodal.surface import NodeSurface
from dolfinx_vbi.structure.builders.described import Description, announce
from dolfinx_vbi.structure.builders.on_surface import SurfaceModel
from dolfinx_vbi.structure.constraints.nodal import NodalRestraints
from dolfinx_vbi.structure.damping.parts import require_damping
from dolfinx_vbi.structure.deck.on_surfaces import PATCH, DeckSurface, Footprint, _line_coordinates
from dolfinx_vbi.structure.geometry import rigid_transfer, triple
from dolfinx_vbi.structure.mesh.mesh import GroupedMesh
from dolfinx_vbi.structure.mesh.reference_cells import gauss_rule
from dolfinx_vbi.structure.model.model import LoadPoints, Model
from dolfinx_vbi.structure.model.operators import Mask, block_diagonal, selection
from dolfinx_vbi.structure.model.outputs import MOTIONS, Piece, Probe
from dolfinx_vbi.structure.model.subdomain import Subdomain
from dolfinx_vbi.structure.properties import ModalDamping, Rayleigh
from dolfinx_vbi.structure.protocol import Deck
from dolfinx_vbi.structure.spans.lines import DeckLine, lines_under, with_midpoints
from dolfinx_vbi.track.alignment import Alignment

_AT_A_NODE, _ON_THE_DECK, _BEYOND_A_TRACK = 0.01, 0.5, 4.0  # m
# A motion with less than this share of the largest is round-off, as in a plane model.
_STILL = 1e-7


class Placement(NamedTuple):
    """Where an imported bridge's deck is, as in the arguments of `read_modes`."""

    track: Alignment
    axis: Alignment | None
    deck: DeckNodes | None
    width: float | None
    footprint: Footprint | None


class ImportedBridge(Model):
    """A linear `Structure` from `read_modes` or `read_matrices`. Every method is collective.

    Attributes:
        points: All its nodes, m, global axes, (n, 3).
        cells: The deck's intervals (m, 2) or triangles (m, 3), as indices of `points`.
        mass, damping, stiffness: The PETSc matrices on the unknowns.
        total_mass: kg. None for modes, which do not tell it.
    """

    cells: Indices
    _triples: Indices
    _rolls: bool
    _is_line = False

    def __init__(
        self,
        comm: MPI.Intracomm,
        source: Source,
        equations: Equations,
        nodes: Indices,
        placement: Placement,
        damping: ModalDamping | Rayleigh | None,
        petsc_options: Mapping[str, object] | None,
    ) -> None:
        self._source, self._motion, self._nodes = source, source.motion, nodes
        self._placement, self._axis, self.points = placement, placement.axis, source.motion.points
        self._of_deck = self._motion.of(nodes)
        self._reach_hz = source.reach_hz
        Model.__init__(self, comm, _subdomain(comm, equations), damping, petsc_options)
        source.complete(self)

    def describe(self) -> list[str]:
        """What was read and which deck was found in it, as lines of text."""
        decks = ", ".join(
            f"{n[0]:.6g} to {n[-1]:.6g} m" for (n,) in self.decks(self._placement.track)
        )
        known = np.diff(self._of_deck.indptr).reshape(-1, 6).any(axis=0)
        motions = ", ".join(name for name, is_known in zip(MOTIONS, known, strict=True) if is_known)
        return [
            f"{self._source.words}, with {motions} at {len(self.points)} nodes",
            *([] if self.total_mass is None else [f"mass {self.total_mass / 1e3:.1f} t"]),
            f"deck: {self._deck_in_words()}, from {decks}",
        ]

    def weight(self, gravity: ArrayLike) -> PETSc.Vec:
        """A new load vector for the acceleration of gravity (3,), m/s^2, global axes.

        Raises:
            InputError: For modes, which do not tell where the mass is, unless it is zero.
        """
        if self.total_mass is None and np.any(gravity):
            raise InputError(
                "Modes: they do not tell where the bridge's mass is, so neither its weight nor an "
                "earthquake can act on it. Import its matrices or the complete model instead."
            )
        return super().weight(gravity)

    def support_influence(self) -> NoReturn:
        """Refuse supports that move in different ways, as the files do not say how they act."""
        raise InputError(
            "Earthquake: the supports of imported matrices or modes can only move alike. Give one "
            "motion for all, without wave passage."
        )

    def probe(self, point: int | ArrayLike) -> Probe:
        """The operator to the motions, stresses and section forces that the files give at a place.

        Args:
            point: A node's number, or the coordinates of a node or of a point of the deck, m.

        Raises:
            InputError: If there is no such node, and the point is not on the deck.
        """
        motion, (smooth, linear) = self._motion, self._weights_at(point)
        near, rows = np.unique(smooth.indices), {}
        is_known = motion.known[np.unique(linear.indices[linear.data != 0])].all(axis=0)
        for component, name in enumerate(MOTIONS):
            if is_known[component]:
                weights = smooth if motion.known[near, component].all() else linear
                rows[name] = weights[:, near] @ motion.of(near)[component::6]
        units = {name: MOTIONS[name] for name in rows}
        for name, (unit, values) in motion.stresses.items():
            if np.isfinite(row := linear @ values).all():
                rows[name], units[name] = sparse.csr_array(row), unit
        operator = self._share(sparse.vstack(list(rows.values()), "csr"))
        return Probe(self.comm, units, self._dofmap.on_unknowns(operator), operator)

    def probe_at(self, chainage: float) -> Probe:
        """The `probe` on the deck under the track by which that was found, at a chainage, m."""
        track = self._placement.track
        for deck, (nodes,) in enumerate(self.decks(track)):
            if nodes[0] - SAME_PLACE <= chainage <= nodes[-1] + SAME_PLACE:
                at = np.clip([chainage], nodes[0], nodes[-1])
                (station,), (axes,) = track.frames(at)
                # At an end, a footprint's middle is not right under its station.
                arm = self._track_arms(track, deck, at)[0] @ axes * (0, self._is_line, 1)
                return self.probe(station - axes @ arm)
        raise InputError(f"Probe: chainage {chainage:g} m is on no deck. Give one on the bridge.")

    def _track_arms(self, track: Alignment, deck: int, chainages: Array) -> Array:
        raise NotImplementedError

    def _weights_at(self, point: int | ArrayLike) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The smooth and the linear weights (1, n) of the nodes at a probe."""
        labels = self._motion.labels
        if isinstance(point, int | np.integer):
            if point not in labels:
                raise InputError(f"Probe: there is no node {point}. Give one that the files have.")
            return (selection(np.flatnonzero(labels == point), len(labels)),) * 2
        require_vector("Probe", point=point)
        distances = np.linalg.norm(self.points - np.asarray(point, dtype=float), axis=1)
        twins = np.flatnonzero(distances <= distances.min() + SAME_PLACE)
        if distances.min() < _AT_A_NODE:
            if len(twins) > 1:
                raise InputError(
                    f"Probe: the nodes {labels[twins[0]]} and {labels[twins[1]]} are both at "
                    f"{triple(self.points[twins[0]])}. Give one of them as node."
                )
            return (selection(twins, len(labels)),) * 2
        distance, *weights = self._nearest(np.asarray(point, dtype=float))
        if distance > _ON_THE_DECK:
            raise InputError(
                f"Probe: the point is {distance:.3g} m from the deck, and at no node. The nearest "
                f"is node {labels[twins[0]]}, at {triple(self.points[twins[0]])}."
            )
        smooth, linear = (each @ selection(self._nodes, len(labels)) for each in weights)
        return smooth, linear

    def _check(self) -> None:
        """Lay out the deck, which needs the assembled matrices, and which the damping needs."""
        fields = (self._of_deck @ self._source.fields(self)).reshape(len(self._nodes), 6, -1)
        sizes = np.abs(fields).max(axis=(0, 2))
        known = self._motion.known[self._nodes] & (sizes > _STILL * sizes.max())
        if not sizes[2] > _STILL * sizes.max():
            raise InputError(
                "Deck: none of its nodes moves vertically. Check up, and give the vertical modes."
            )
        self._lay_deck(fields.swapaxes(1, 2), known)
        announce(self._description)
        axes = self._placement.track.frames(self._local()[:, 0])[1]
        sway = np.einsum("nik,ni->nk", fields[:, :3], axes[:, :, 1] * (1, 1, 0))
        self._sways = bool(np.abs(sway).max() > _STILL * sizes.max())
        self._short_ends = short_ends(self._local()[:, :2], self._triples, fields[:, 2])
        self._source.check_deck(self, fields)

    def _description(self) -> Description:
        cells = {"interval" if self.cells.shape[1] == 2 else "triangle": self.cells}
        mesh = GroupedMesh(self.points, {"deck": cells})
        nodes = KDTree(self.points).query(self._source.ground_points)[1]
        held = NodalRestraints("nodes held vertically", nodes, np.arange(6) == 2)
        return Description(mesh, {}, [held], modes=self._source.drawn_modes())

    def _local(self, track: Alignment | None = None) -> Array:
        """Chainage, distance to the left and height of the deck's nodes beside a track, m."""
        line = (track or self._placement.track).deck_axis()
        return _line_coordinates(line, self.points[self._nodes])

    def _share(self, operator: sparse.csr_array) -> sparse.csr_array:
        """This rank's share of an operator on all dofs, which the first rank has."""
        return sparse.csr_array((operator.shape[0], 0) if self.comm.rank else operator)

    def _deck_lines(self) -> list[DeckLine]:
        return lines_under(self, self._placement.track)

    def _ground_points(self) -> Array:
        return self._source.ground_points

    def _require_deck(self, group: str) -> Alignment:
        if group != "deck":
            raise InputError(f"Line load: imported nodes do not tell the {group}. Load the deck.")
        if self._axis is None:
            raise InputError("Line load: the deck has no axis to act on. Give the structure one.")
        return self._axis

    def _lay_deck(self, fields: Array, known: Mask) -> None:
        raise NotImplementedError

    def _nearest(self, point: Array) -> tuple[float, sparse.csr_array, sparse.csr_array]:
        raise NotImplementedError

    def _deck_in_words(self) -> str:
        raise NotImplementedError


class BridgeOnLine(ImportedBridge):
    """An `ImportedBridge` whose deck is one line of nodes, on which loads act at a point."""

    _is_line = True

    def decks(self, track: Alignment) -> list[Deck]:
        """The stretches that carry a track's centre line, in order."""
        return [Deck(with_midpoints(nodes)) for nodes in self._line.chainages(track)]

    def pieces(self) -> list[Piece]:
        """This rank's cells to draw: the intervals of the line."""
        track, points, motions = self._placement.track, [], []
        for deck, nodes in enumerate(self._line.chainages(track)):
            at = np.column_stack([nodes[:-1], nodes[1:], (nodes[:-1] + nodes[1:]) / 2]).ravel()
            own, motion = self._line.at(track, deck, at)
            points.append(own)
            motions.append(motion[np.arange(6 * len(at)) % 6 < 3])
        return [
            _piece(self, "interval", np.vstack(points).reshape(-1, 3, 3), sparse.vstack(motions))
        ]

    def _lay_deck(self, fields: Array, known: Mask) -> None:
        points, chainages = self.points[self._nodes], self._local()[:, 0]
        self._line = line = NodeLine(points, chainages, fields, known, self._placement.width)
        self.cells, self._triples, self._rolls = self._nodes[line.cells], line.triples, line.rolls

    def _nearest(self, point: Array) -> tuple[float, sparse.csr_array, sparse.csr_array]:
        return self._line.nearest(point)

    def _deck_in_words(self) -> str:
        return f"a line of {len(self._nodes)} nodes, {'with' if self._rolls else 'without'} twist"

    def _stations(self, track: Alignment, deck: int, chainages: Array) -> sparse.csr_array:
        points, motion = self._line.at(track, deck, chainages)
        to_track = block_diagonal(rigid_transfer(track.frames(chainages)[0] - points))
        return self._share(to_track @ motion @ self._of_deck)

    def _track_arms(self, track: Alignment, deck: int, chainages: Array) -> Array:
        return track.frames(chainages)[0] - self._line.at(track, deck, chainages)[0]

    def _deck_edges(self, track: Alignment, deck: int, chainages: Array) -> Array:
        """The deck's edges to the left of a track, m, (n, 2). By default they hold any ballast."""
        lefts = track.deck_axis().frames(chainages)[1][:, :, 1]
        middles = -np.einsum("ni,ni->n", self._track_arms(track, deck, chainages), lefts)[:, None]
        half = self._line.width / 2 if self._line.width else np.abs(middles).max() + _BEYOND_A_TRACK
        return middles + np.array([-half, half])

    def _cell_ends(self, track: Alignment) -> Array:
        return np.vstack([np.column_stack([n[:-1], n[1:]]) for n in self._line.chainages(track)])

    def _find_load_points(self, group: str) -> LoadPoints:
        axis, (places, weights) = self._require_deck(group), gauss_rule("interval", 3)
        chainages, operators, shares, track = [], [], [], self._placement.track
        for deck, nodes in enumerate(self._line.chainages(track)):
            lengths = np.diff(nodes)[:, None]
            chainages.append(at := (nodes[:-1, None] + lengths * places.T).ravel())
            motion = self._share(self._line.at(track, deck, at)[1] @ self._of_deck)
            shares.append((lengths * weights).ravel())
            operators.append(motion.T * np.repeat(shares[-1], 6))
        spread = sparse.hstack(operators, "csr")
        return LoadPoints(*axis.frames(np.concatenate(chainages)), spread, np.concatenate(shares))


class BridgeOnSurface(ImportedBridge, SurfaceModel):
    """An `ImportedBridge` whose deck is a surface of nodes, loaded through a footprint."""

    def pieces(self) -> list[Piece]:
        """This rank's cells to draw: the patches of the deck."""
        first, second = self._factors
        return [_piece(self, PATCH, self._mesh.patches, first @ second)]

    def _lay_deck(self, fields: Array, known: Mask) -> None:
        local, track = self._local(), self._placement.track
        lefts = track.deck_axis().frames(local[:, 0])[1][:, :, 1]
        self._mesh = mesh = NodeSurface(self.points[self._nodes], local, lefts, fields)
        self.cells, self._triples, self._rolls = self._nodes[mesh.cells], mesh.triples, True
        first, second = (sparse.kron(each, sparse.eye_array(3), "csr") for each in mesh.factors)
        translations = np.flatnonzero(np.arange(6 * len(local)) % 6 < 3)
        self._factors = first, second @ selection(translations, 6 * len(local))
        width = min(Footprint.width, np.ptp(local[:, 1]) + 2 * mesh.overhang)
        own, footprint = slice(0 if self.comm.rank else None), self._placement.footprint
        self._surface = DeckSurface(
            self.comm,
            mesh.patches[own],
            mesh.pieces[own],
            footprint or Footprint(width=float(width)),
            "the deck's nodes",
        )

    def _nearest(self, point: Array) -> tuple[float, sparse.csr_array, sparse.csr_array]:
        return self._mesh.nearest(point)

    def _deck_in_words(self) -> str:
        more = f", widened by {self._mesh.overhang:.3g} m each side" * bool(self._mesh.overhang)
        return f"a surface of {len(np.unique(self.cells))} nodes{more}"

    def _from_patches(self, operator: sparse.csr_array) -> sparse.csr_array:
        """An operator on this rank's patches, as one on its dofs."""
        if self.comm.rank:
            return sparse.csr_array(operator)
        return sparse.csr_array(operator @ self._factors[0] @ self._factors[1] @ self._of_deck)

    def _track_arms(self, track: Alignment, deck: int, chainages: Array) -> Array:
        return SurfaceModel._track_arms(self, track, deck, chainages)

    def _stations(self, track: Alignment, deck: int, chainages: Array) -> sparse.csr_array:
        return self._from_patches(self._deck().motion(track, deck, chainages))

    def _surface_motion(
        self, track: Alignment, deck: int, places: Array
    ) -> tuple[Array, sparse.csr_array]:
        places, motion = self._deck().nearest(track, deck, places)
        return places, self._dofmap.on_unknowns(self._from_patches(motion))

    def _find_load_points(self, group: str) -> LoadPoints:
        chainages, spread, lengths = self._deck().along(axis := self._require_deck(group))
        spread = self._from_patches(spread.T.tocsr()).T.tocsr()
        return LoadPoints(*axis.frames(chainages), spread, lengths)


def imported_bridge(
    comm: MPI.Intracomm,
    source: Source,
    equations: Equations,
    placement: Placement,
    damping: ModalDamping | Rayleigh | None,
    petsc_options: Mapping[str, object] | None = None,
) -> ImportedBridge:
    """The bridge of a source. Only the first rank's `equations` hold anything. Collective."""
    require_damping(damping)
    if placement.width is not None:
        require_positive("Structure", width=placement.width)
    motion = source.motion
    among = (placement.deck or DeckNodes())._among(motion.labels, motion.points)
    nodes, is_line = find_deck(_line_coordinates(placement.track.deck_axis(), motion.points[among]))
    if is_line and placement.footprint:
        raise InputError(
            "Structure: footprint is given, but the deck is one line of nodes, on which loads act "
            "at a point. Remove it. Moving forces have a spreading of their own."
        )
    if not is_line and placement.width:
        raise InputError(
            "Structure: width is given, but the deck's nodes are a surface. Remove it."
        )
    kind = BridgeOnLine if is_line else BridgeOnSurface
    return kind(comm, source, equations, among[nodes], placement, damping, petsc_options)


def _subdomain(comm: MPI.Intracomm, equations: Equations) -> Subdomain:
    """The first rank assembles all, and the ranks share the unknowns evenly."""
    stiffness, mass, dashpots, free, rigid = equations
    size, count = len(rigid), comm.bcast(len(free))
    own = comm.scatter(np.array_split(rigid[free], comm.size) if comm.rank == 0 else None)
    return Subdomain(
        sparse.csr_array((np.ones(len(free)), (free, np.arange(len(free)))), shape=(size, count)),
        stiffness=stiffness,
        mass=mass,
        dampers=dashpots,
        translations=rigid[:, :3],
        rigid_modes=own,
        support_points=np.zeros((0, 3)),
        ground=sparse.csr_array((size, 0)),
        balance=sparse.csr_array((0, size)),
        centres=np.zeros((0, 3)),
    )


def _piece(bridge: ImportedBridge, cell: str, points: Array, motion: sparse.csr_array) -> Piece:
    """The cells with `points` (m, n, 3) and this operator from the deck's nodes, on rank 0."""
    points = points[: 0 if bridge.comm.rank else None]

    def translation(values: Array) -> Array:
        return (
            (motion @ (bridge._of_deck @ values)).reshape(points.shape) if len(points) else points
        )

    return Piece(cell, points, np.zeros(len(points), dtype=np.int64), translation, lambda _: {})
