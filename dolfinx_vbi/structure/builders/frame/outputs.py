"""The probes and fields of a frame, with its section forces."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.builders.frame.assembly import FrameAssembly
from dolfinx_vbi.structure.builders.frame.grid import GAUSS_POINTS, Grid
from dolfinx_vbi.structure.deck.on_beams import carrying_lines
from dolfinx_vbi.structure.elements.beam.section_forces import (
    exact_influence,
    extrapolated_influence,
    extrapolation,
    strain_blocks,
)
from dolfinx_vbi.structure.geometry import COINCIDENT, chainages_on
from dolfinx_vbi.structure.model.operators import Mask, block_matrix
from dolfinx_vbi.structure.model.outputs import MOTIONS, SECTION_FORCES, Piece, PointOutput, by_name
from dolfinx_vbi.track.alignment import Alignment
from dolfinx_vbi.track.point_path import element_controls

# Lengths along an arc are those of its parabolas, and users round theirs.
_BEYOND_THE_END = 1e-3


class _SectionForces:
    """The `SECTION_FORCES` at fractions of n cells, extrapolated from the Gauss points.

    Attributes:
        operator: From the components to those of linear members, (6 n, components).
    """

    def __init__(self, frame: FrameAssembly, cells: Indices, fractions: Array) -> None:
        self.cells, self.fractions, self._frame = cells, fractions, frame
        grid = frame.grid
        ends = np.array([grid.tangents(cells, np.full(len(cells), end)) for end in (0.0, 1.0)])
        self._strains = strains, weights = strain_blocks(ends, grid.ups(cells))
        self._shares = extrapolation(fractions, weights.sum(axis=0))
        moduli = frame.constants[grid.cell_members[cells], :2]
        elastic = moduli.reshape(-1, 1, 6, 1) * strains
        blocks = np.einsum("npij,pnajk->naik", self._shares, elastic)
        self.operator = grid.block_rows(grid.cells[cells], blocks)

    def __call__(self, values: Array) -> Array:
        """This rank's share (n, 6) of the forces of any members, for its local values."""
        groups = self._frame.nonlinear
        is_own = ~(groups.is_beam | groups.is_cable)[self.cells] & (self._frame.comm.rank == 0)
        forces = is_own[:, None] * (self.operator @ values[: self.operator.shape[1]]).reshape(-1, 6)
        for cells, dofs, group in groups.members:
            if (own := np.isin(self.cells, cells)).any():
                at_points = group.section_forces(values[dofs])[cells.searchsorted(self.cells[own])]
                forces[own] = np.einsum("npij,npj->ni", self._shares[own], at_points)
        return forces

    def influence(self) -> Array:
        """Extrapolated forces (n, 3, 6, 6) of the cells as cantilevers, per unit nodal load."""
        return extrapolated_influence(*self._strains, self._shares)


class _Carrying(NamedTuple):
    """The k places of `_SectionForces` whose cells lie under one track.

    Attributes:
        places: Their indices (k,).
        decks: The stretch that each is in, (k,).
        bounds: The chainages (3, k) of the cell's first station, the section and its last, m.
        backward: Whether the cell points against the track, (k,).
        chords: From its first station to its last, m, (k, 3).
        exact: The forces (k, 3, 6, 6) per unit load beyond the section, at its three stations.
        extrapolated: The same forces as the cantilever cell gives them.
    """

    places: Indices
    decks: Indices
    bounds: Array
    backward: Mask
    chords: Array
    exact: Array
    extrapolated: Array

    def loaded(self, chainages: Array, margin: Array | float = 0.0) -> tuple[Indices, ...]:
        """The station and the index of each pair of a load and a cell that it stands on."""
        at = chainages[:, None]
        return ((self.bounds[0] <= at) & (at < self.bounds[2] + margin)).nonzero()

    def corrections(self, own: Indices, chainages: Array, controls: Array) -> Array:
        """Corrections (p, 6, 6) of p loaded cells, given all `element_controls` (k, 24, 18)."""
        first, section, last = self.bounds[:, own]
        passed, orders = ((chainages - first) / (last - first))[:, None], np.arange(4)
        bernstein = passed**orders * (1 - passed) ** (3 - orders) * (1, 3, 3, 1)
        motion = np.einsum("pc,pcij->pij", bernstein, controls[own].reshape(-1, 4, 6, 18))
        beyond = (chainages >= section) != self.backward[own]
        lacking = beyond[:, None, None, None] * self.exact[own] - self.extrapolated[own]
        return lacking.swapaxes(1, 2).reshape(-1, 6, 18) @ motion.mT


class _FrameSections:
    """`SectionsUnderPoints`, each of which is the mean of so many consecutive places."""

    def __init__(self, frame: FrameAssembly, forces: _SectionForces, merged: int) -> None:
        self._frame, self._forces, self._merged = frame, forces, merged
        self.count = len(forces.cells) // merged
        self._carrying: WeakKeyDictionary[Alignment, _Carrying] = WeakKeyDictionary()

    @cached_property
    def operator(self) -> sparse.csr_array:
        """Operator (6 n, local unknowns) to the elastic forces of members that carry track."""
        frame, places = self._frame, np.arange(len(self._forces.cells))
        is_deck = np.array([member._carries_track for member in frame.grid.members])
        shares = is_deck[frame.grid.cell_members[self._forces.cells]] / self._merged
        mean = sparse.kron(sparse.csr_array((shares, (places // self._merged, places))), np.eye(6))
        return sparse.csr_array(mean @ self._forces.operator @ frame.local_transformation)

    def correction(self, track: Alignment, deck: int, chainages: Array) -> sparse.csr_array:
        """Operator (6 n, 6 m) from loads on m stations to what the section forces lack."""
        cells, nodes = self._under(track), self._frame.stretches(track)[deck].chainages
        chainages = chainages_on(nodes, chainages, "this deck").clip(nodes[0], nodes[-1])
        stations, own = cells.loaded(chainages, COINCIDENT * (cells.bounds[2] == nodes[-1]))
        stations, own = (each[cells.decks[own] == deck] for each in (stations, own))
        parabolas = np.broadcast_to(element_controls(np.zeros(3)), (len(cells.places), 24, 18))
        blocks = cells.corrections(own, chainages[stations], parabolas) / self._merged
        rows = cells.places[own] // self._merged
        return block_matrix(rows, stations, blocks, (self.count, len(chainages)))

    def under_points(self, track: Alignment) -> Callable[[Array, Array, Array], None]:
        """A function that adds the `correction` for point forces on a track, in every step."""
        cells = self._under(track)
        controls = np.array([element_controls(chord) for chord in cells.chords])

        def add(chainages: Array, loads: Array, forces: Array) -> None:
            stations, own = cells.loaded(chainages)
            if len(own):
                each = (
                    cells.corrections(own, chainages[stations], controls) @ loads[stations, :, None]
                )
                rows = cells.places[own] // self._merged
                np.add.at(forces.reshape(-1, 6), rows, each[..., 0] / self._merged)

        return add

    def chainages(self, track: Alignment) -> Array:
        """The chainages of those sections that lie under a track, m."""
        return self._under(track).bounds[1]

    def at_points(self, track: Alignment, chainages: Array) -> sparse.csr_array:
        """Operator (6 n, 6 m) from m point forces to what `under_points` adds."""
        cells = self._under(track)
        controls = np.array([element_controls(chord) for chord in cells.chords])
        stations, own = cells.loaded(chainages)
        blocks = cells.corrections(own, chainages[stations], controls) / self._merged
        rows = cells.places[own] // self._merged
        return block_matrix(rows, stations, blocks, (self.count, len(chainages)))

    def _under(self, track: Alignment) -> _Carrying:
        if track not in self._carrying:
            self._carrying[track] = self._find(track)
        return self._carrying[track]

    def _find(self, track: Alignment) -> _Carrying:
        grid, forces = self._frame.grid, self._forces
        count = len(grid.cells)
        decks, nodes, backward = np.full(count, -1), np.zeros((count, 3)), np.zeros(count, bool)
        to_nodes = np.zeros((count, 3, 6, 6))
        for deck, stretch in enumerate(self._frame.stretches(track)):
            for (at, own, against), transfers in carrying_lines(grid, track, stretch):
                decks[own], backward[own] = deck, against
                in_cells = 2 * np.arange(len(own))[:, None] + np.arange(3)
                nodes[own], to_nodes[own] = at[in_cells], transfers[in_cells].mT
        places = np.flatnonzero(decks[forces.cells] >= 0)
        cells, fractions = forces.cells[places], forces.fractions[places]
        nodes, backward = nodes[cells], backward[cells]
        stations = track.frames(nodes.ravel())[0].reshape(-1, 3, 3) - grid.origin
        # A cell's nodes are its start, end and middle.
        order = np.where(backward[:, None], [1, 2, 0], [0, 2, 1])
        in_order = np.arange(len(places))[:, None], order
        extrapolated = forces.influence()[places][in_order] @ to_nodes[cells]
        centres, axes = grid.sections(cells, fractions)
        arms = grid.points[grid.cells[cells][in_order]] - centres[:, None]
        exact = exact_influence(axes[:, None], arms) @ to_nodes[cells]
        # The two cells at a node must agree on which side of it a load is.
        passed = np.where(backward, 1 - fractions, fractions).round(5).clip(0, 1)
        sections = (1 - passed) * nodes[:, 0] + passed * nodes[:, 2]
        bounds = np.array([nodes[:, 0], sections, nodes[:, 2]])
        chords = stations[:, 2] - stations[:, 0]
        return _Carrying(places, decks[cells], bounds, backward, chords, exact, extrapolated)


def member_place(grid: Grid, joints: Sequence[str], distance: float) -> tuple[int, float]:
    """The member between two joints, and the fraction of it at a distance from the first, m."""
    names = [(member.start, member.end) for member in grid.members]
    found = [index for index, ends in enumerate(names) if sorted(ends) == sorted(joints)]
    if len(found) != 1:
        known = "; ".join(f"'{start}' to '{end}'" for start, end in names[:12])
        raise InputError(
            f"Probe: member is {list(joints)}, but {len(found) or 'no'} members have these two "
            f"joints. Name the joints of just one, such as {known}."
        )
    cells = np.flatnonzero(grid.cell_members == found[0])
    tangents = grid.tangents(np.repeat(cells, 2), np.tile(GAUSS_POINTS, len(cells)))
    length = np.linalg.norm(tangents, axis=1).sum() / 2
    if not 0 <= distance <= length + _BEYOND_THE_END:
        raise InputError(f"Probe: distance is {distance:g} m. Give 0 to {length:.6g} m.")
    fraction = min(distance / length, 1.0)
    return found[0], fraction if joints[0] == names[found[0]][0] else 1 - fraction


def member_output(frame: FrameAssembly, member: int, fraction: float) -> PointOutput:
    """The motion and the section forces, averaged over the member's cells that meet there."""
    grid = frame.grid
    cells = np.flatnonzero(grid.cell_members == member)
    fractions = (fraction * len(cells) - np.arange(len(cells))).astype(np.float64)
    meeting = np.abs(fractions - 0.5) < 0.5 + COINCIDENT
    cells, fractions = cells[meeting], fractions[meeting]
    mean = sparse.hstack([sparse.eye_array(6) / len(cells)] * len(cells))
    motion = grid.motion(cells, fractions, np.zeros((len(cells), 3)))
    forces = _SectionForces(frame, cells, fractions)
    operator = frame.share_of(sparse.vstack([mean @ motion, mean @ forces.operator]))
    is_deck = grid.members[member]._carries_track
    sections = _FrameSections(frame, forces, len(cells)) if is_deck else None
    return PointOutput(MOTIONS | SECTION_FORCES, operator, lambda u: forces(u).mean(0), sections)


def section_outputs(frame: FrameAssembly, cells: Indices, fractions: Array) -> PointOutput:
    """The `SECTION_FORCES` at fractions of n cells that carry track, as 6 n quantities."""
    forces = _SectionForces(frame, cells, fractions)
    units = {f"{name} {at}": u for at in range(len(cells)) for name, u in SECTION_FORCES.items()}
    operator, sections = frame.share_of(forces.operator), _FrameSections(frame, forces, 1)
    return PointOutput(units, operator, lambda values: forces(values).ravel(), sections)


def frame_piece(frame: FrameAssembly) -> Piece:
    """All cells on the first rank, and none on the others."""
    grid, every = frame.grid, np.arange(len(frame.grid.cells))
    forces = _SectionForces(frame, every.repeat(3), np.tile([0, 1, 0.5], len(every)))
    mine = slice(len(every) if frame.comm.rank == 0 else 0)
    return Piece(
        "interval",
        grid.origin + grid.points[grid.cells[mine]],
        grid.cell_members[mine],
        lambda local_values: local_values.reshape(-1, 6)[grid.cells[mine], :3],
        lambda local_values: by_name(
            SECTION_FORCES, frame.comm.allreduce(forces(local_values)).reshape(-1, 3, 6)[mine]
        ),
        _FrameSections(frame, forces, 1),
    )
