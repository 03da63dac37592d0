"""The operator B from the structure's unknowns to the motion of the track nodes.

B is the path's weights at each station times a fixed sparse operator to its control points. Each
rank applies its own columns, so ranks exchange only what belongs to the track nodes.
"""

from collections.abc import Iterable
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from scipy import sparse

from dolfinx_vbi._adaptive import adapts
from dolfinx_vbi._jit.direct import direct
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.multibody.generalised_alpha import Motion
from dolfinx_vbi.multibody.track_nodes import Stations
from dolfinx_vbi.solver.coupling.banded_flexibility import BandedFlexibility, rigid_flexibility
from dolfinx_vbi.solver.coupling.csr_matrix import compressed_rows, gather, spread
from dolfinx_vbi.solver.coupling.ground_motion import Ground
from dolfinx_vbi.solver.crossing import Passage
from dolfinx_vbi.solver.loop.stages import Stage, in_python
from dolfinx_vbi.solver.loop.structure import Carried, Loading, add_forces, carry_stations
from dolfinx_vbi.structure.protocol import BeamDeck, Deck, HasRails, Structure
from dolfinx_vbi.track.nodes import TrackArrays, track_arrays
from dolfinx_vbi.track.path import BRIDGED_GAP, SUPPORT, PathSampling, linear_path, smooth_path
from dolfinx_vbi.track.point_path import point_path
from dolfinx_vbi.track.track import Track
from dolfinx_vbi.vehicle.moving_forces import MovingForces

# The largest knot spacing, m. A larger one would round off the third mode of a short span.
_FURTHEST_KNOTS = 0.5


class RailLines(NamedTuple):
    """The rail lines of a track: its centre line, or both rails if they are modelled.

    Attributes:
        track: The track, with the path that its rail lines share.
        numbers: The rail lines' numbers among the rail lines of all tracks.
        starts: The first control point of each.
    """

    track: TrackArrays
    numbers: Indices
    starts: Indices


class Coupling:
    """The coupling of tracks to a structure. Construction and methods that gather are collective.

    Vehicles run on a path that rounds off kinks, and moving forces on one that does not. A track
    that carries both has rail lines for each. With `sharp`, all trains count as point forces.

    Attributes:
        rail_lines: The rail lines of each track: those for its vehicles, if it has any.
        rail_line_starts: The first control point of each rail line, then the number of all.
        on_deck: Whether the structure moves each control point.
        controls: The operator from local dofs to the control points, six rows for each.
        controls_csr: `controls` as a `CsrMatrix`, for kernels.
    """

    def __init__(
        self,
        structure: Structure,
        passages: Iterable[Passage],
        ground: Ground,
        *,
        sharp: bool = False,
    ) -> None:
        self.rail_lines: dict[Track, RailLines] = {}
        self._structure, self._sharp = structure, sharp
        self._rail_lines: dict[tuple[Track, bool], RailLines] = {}
        self.rail_line_starts = [0]
        self._comm, self._distributed = structure.comm, structure.comm.size > 1
        self._ground = ground
        operators: list[sparse.csr_array] = []
        of_ground, on_deck = [], []
        for track, is_sharp in dict.fromkeys(map(self._key, passages)):
            sampling, motions = sample_path(structure, track, is_sharp)
            numbers = len(operators) + np.arange(len(motions))
            for side, motion in enumerate(motions):
                operators.append(motion)
                rail = side if len(motions) == 2 else None
                of_ground.append(ground.on_controls(track, sampling, rail))
                on_deck.append(np.diff(sampling.weights.indptr) > 0)
                self.rail_line_starts.append(self.rail_line_starts[-1] + len(sampling.path.knots))
            arrays = track_arrays(track, sampling.path, rails_are_modelled=len(motions) == 2)
            rail_lines = RailLines(arrays, numbers, np.array(self.rail_line_starts)[numbers])
            self._rail_lines[track, is_sharp] = rail_lines
            self.rail_lines[track] = self._rail_lines.get((track, False), rail_lines)
        self.controls = sparse.csr_array(sparse.vstack(operators), dtype=float)
        self.controls.eliminate_zeros()
        self.controls_csr = compressed_rows(self.controls)
        self._ground_csr = compressed_rows(np.vstack(of_ground))
        self.on_deck = np.concatenate(on_deck)
        self._gather, self._spread = direct(gather), direct(spread)

    def rail_lines_of(self, passage: Passage) -> RailLines:
        """The rail lines that a train runs on."""
        return self._rail_lines[self._key(passage)]

    def predicting(self, stations: Stations, predicted: Motion) -> list[Stage]:
        """The stages that fill `stations.predicted` from a structure's motion and the ground's."""
        stages = [Stage(carry_stations, Carried(self.controls_csr, stations, predicted, True))]
        stages += self.summing(stations.predicted)
        if self._ground.moves:
            by_ground = Carried(self._ground_csr, stations, self._ground.motion, False)
            stages.append(Stage(carry_stations, by_ground))
        return stages

    def loading(self, stations: Stations, forces: Array, vector: Array) -> Stage:
        """The stage that adds B^T forces (stations, 6) to this rank's part of a vector."""
        return Stage(add_forces, Loading(self.controls_csr, stations, forces, vector))

    def summing(self, array: Array) -> list[Stage]:
        """The stages that do `sum_over_ranks`."""
        return [in_python(lambda _: self.sum_over_ranks(array))] if self._distributed else []

    def gather(self, stations: Stations, vector: Array, motion: Array) -> None:
        """Overwrite `motion` (stations, 6) with B times this rank's part of a vector."""
        self._gather(self.controls_csr, stations.control, stations.weights, vector, motion)
        self.sum_over_ranks(motion)

    def spread(self, stations: Stations, factor: float, forces: Array, vector: Array) -> None:
        """Add factor B^T forces (stations, 6) to this rank's part of a vector."""
        self._spread(self.controls_csr, stations.control, stations.weights, factor, forces, vector)

    def matrix(self, stations: Stations) -> sparse.csr_array:
        """This rank's columns of B, (6 stations, local unknowns)."""
        controls = stations.control[:, None, None] + np.arange(SUPPORT)
        columns = 6 * controls + np.arange(6)[:, None]
        values = np.broadcast_to(stations.weights[:, None], columns.shape)
        starts = np.arange(0, columns.size + 1, SUPPORT)
        shape = (len(starts) - 1, self.controls.shape[0])
        return sparse.csr_array((values.ravel(), columns.ravel(), starts), shape) @ self.controls

    def band(self, reach: float) -> BandedFlexibility:
        """An empty banded flexibility that couples the axles within `reach`, m, on one track."""
        first, length, offset, blocks, _ = rigid_flexibility(self.rail_line_starts)
        rounded = (
            rail_lines for (_, is_sharp), rail_lines in self._rail_lines.items() if not is_sharp
        )
        for track, numbers, starts in rounded:
            # A control point acts up to two knots away, and couplers may shorten a train.
            knots, span = track.path.knots, 1.1 * reach
            padded = np.pad(knots, 2, mode="edge")
            low = np.maximum(np.searchsorted(knots, padded[:-4] - span) - 2, 0)
            high = np.minimum(np.searchsorted(knots, padded[4:] + span, "right") + 2, len(knots))
            for start in starts:
                first[start : start + len(knots), numbers] = low[:, None] + starts
                length[start : start + len(knots), numbers] = (high - low)[:, None]
        length[~self.on_deck] = 0
        offset.flat = np.cumsum(length) - length.ravel()
        return BandedFlexibility(first, length, offset, blocks, reach)

    def sum_over_ranks(self, array: Array) -> None:
        """Replace each rank's contribution by the sum over all ranks, in place."""
        if self._distributed:
            self._comm.Allreduce(MPI.IN_PLACE, array)

    def _key(self, passage: Passage) -> tuple[Track, bool]:
        return passage.track, self._sharp or has_sharp_path(self._structure, passage)


def rails_of(structure: Structure, track: Track) -> Deck | None:
    """The stretch over which a track's rails are modelled, if they are."""
    return structure.rails(track) if isinstance(structure, HasRails) else None


def has_sharp_path(structure: Structure, passage: Passage) -> bool:
    """Whether a train loads the deck exactly where its forces are."""
    return (
        isinstance(passage.vehicle, MovingForces)
        and passage.track.interpolation == "smooth"
        and rails_of(structure, passage.track) is None
        and adapts()
    )


def sample_path(
    structure: Structure, track: Track, is_sharp: bool
) -> tuple[PathSampling, list[sparse.csr_array]]:
    """A track's path, and for each rail line the operator from local dofs to its control points."""
    sampling, to_controls = path_controls(structure, track, is_sharp)
    if rails_of(structure, track) and isinstance(structure, HasRails):
        at = sampling.samples[0]
        return sampling, [to_controls @ structure.rail_motion(track, side, at) for side in range(2)]
    motions = [structure.track_motion(track.alignment, *at) for at in enumerate(sampling.samples)]
    nothing = sparse.csr_array((0, structure.mass.getLocalSize()[0]))
    return sampling, [to_controls @ sparse.vstack([nothing, *motions], format="csr")]


def path_controls(
    structure: Structure, track: Track, is_sharp: bool
) -> tuple[PathSampling, sparse.csr_array]:
    """A track's path, and the operator (6 controls, 6 samples) from its samples' motion."""
    rails = rails_of(structure, track)
    decks = [rails] if rails else structure.decks(track.alignment)
    nodes, bending = [deck.nodes for deck in decks], None
    if is_sharp:
        of_beams, gap = [isinstance(d, BeamDeck) for d in decks], BRIDGED_GAP * track.kink_length
        sampling, bending = point_path(track.alignment, nodes, of_beams, gap)
    elif track.interpolation == "smooth":
        if not rails and adapts():
            nodes = [_thinned(own, min(track.kink_length / 4, _FURTHEST_KNOTS)) for own in nodes]
        sampling = smooth_path(nodes, track.kink_length)
    else:
        sampling = linear_path(nodes)
    to_controls = sparse.kron(sampling.weights, sparse.eye_array(6), format="csr")
    return sampling, to_controls if bending is None else to_controls + bending


def _thinned(nodes: Array, spacing: float) -> Array:
    """A deck's nodes, or even knots about `spacing` apart, m, if the nodes are closer than those.

    Shear and torsion put a kink into a beam over a support. Rigid rails that followed it from node
    to node would strike the wheels harder with each refinement of the mesh.
    """
    count = int(np.ceil((nodes[-1] - nodes[0]) / spacing - 1e-6)) + 1
    return np.linspace(nodes[0], nodes[-1], count) if 2 < count < len(nodes) else nodes
