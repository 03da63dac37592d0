"""The dynamic flexibility of the track within one step.

Over a short step mass dominates, so a force at one control point moves only those near it. Each
control point's column is computed when the first wheelset comes near it, and kept as far as it
matters and until the trains have passed. On a long track, control points whose columns are the same
share one, and the others are solved for on the part of the structure that they move.

A column depends on the matrix alone, and not on what was asked for before. So a run that is
resumed meets the same numbers.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import closing
from itertools import pairwise
from typing import Protocol

from mpi4py import MPI  # noqa: F401  (has to be loaded before PETSc)

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._process.phases import counted
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import SolverError
from dolfinx_vbi.multibody.track_nodes import Stations
from dolfinx_vbi.solver.coupling.banded_flexibility import (
    NOT_COMPUTED,
    BandedFlexibility,
    first_missing,
)
from dolfinx_vbi.solver.coupling.column_store import BLOCK_BYTES, Column, ColumnStore
from dolfinx_vbi.solver.coupling.operator import Coupling
from dolfinx_vbi.solver.coupling.repetition import Repetition
from dolfinx_vbi.solver.coupling.window import Window, moved_dofs
from dolfinx_vbi.structure.analysis.solver_hints import hints_of
from dolfinx_vbi.structure.model.operators import node_components
from dolfinx_vbi.track.path import SUPPORT

PREFIX = "vbi_condensed_"
# Smaller blocks, relative to a column's diagonal block, are dropped. That is far below Newton's
# tolerance, so the elimination stays exact.
_NEGLIGIBLE = 1e-9
# The numbers of neighbouring control points that share one pass through the factors, and a window.
_TOGETHER, _TILE = 4, 32
# With fewer control points on the structure, looking for repetition costs more than it can save.
_LONG_TRACK = 256
# A window pays in a structure of at least the first number of unknowns. It holds at most the
# second, and at most this share of all.
_LONG_STRUCTURE, _LARGEST_WINDOW, _WINDOW_SHARE = 10_000, 30_000, 0.25
# A window reaches this much further down in size than the column that is kept.
_WINDOW_MARGIN = 0.03
# A column that was not solved for as a whole may err by this multiple of what the band drops,
# which covers the scatter of the estimate, and by this share of a negligible block.
_SCATTER, _SPARE = 3.0, 0.3
# Bytes: of columns that are kept for track further ahead, and of those that are added before the
# store is cleared again.
_AHEAD, _CLEARED_EVERY = 128e6, 24e6


class _Solver(Protocol):
    @property
    def solve(self) -> Callable[[PETSc.Vec, PETSc.Vec], None]: ...

    def solve_many(self, loads: Array) -> Array:
        """The solutions on the track for several loads on it, both (count, local unknowns)."""

    def destroy(self) -> None: ...


class Flexibility[Factors: _Solver]:
    """The factors of one matrix of the structure, and its banded inverse at the control points.

    All methods are collective. It takes over the matrix and its factors.

    Args:
        matrix: The structure's matrix.
        factorisation: Its factors.
        coupling: The tracks' coupling to the structure.
        negligible: The size, relative to a column's diagonal block, below which blocks are dropped.
        within: The distance beyond which two axles count as uncoupled all the same, m.

    Attributes:
        force: Scratch for a right-hand side.
        solved: The number of columns that were solved for so far.
    """

    def __init__(
        self,
        matrix: PETSc.Mat,
        factorisation: Factors,
        coupling: Coupling,
        negligible: float = _NEGLIGIBLE,
        within: float = math.inf,
    ) -> None:
        self.factorisation: Factors = factorisation
        self.matrix, self._coupling, self._negligible = matrix, coupling, negligible
        self.force = matrix.createVecLeft()
        self.solved = 0
        self._store = ColumnStore(coupling, within)
        self._band = coupling.band(within) if math.isfinite(within) else None
        self._whole = list(pairwise(coupling.rail_line_starts))
        self._trains: dict[int, Indices] = {}
        self._clear_at = _CLEARED_EVERY
        self._is_explored = bool(np.count_nonzero(coupling.on_deck) < _LONG_TRACK)
        self._repetition: Repetition | None = None
        self._sources = np.arange(len(coupling.on_deck))
        self._allowed = np.zeros((len(coupling.on_deck), 6))
        self._without_window: set[int] = set()

    @property
    def columns(self) -> BandedFlexibility:
        """The banded flexibility, until the next `reach`."""
        return self._store.columns

    def reach(self, stations: Stations) -> None:
        """Provide the columns that these stations need, and keep those around all trains so far."""
        self._trains[id(stations.control)] = stations.control
        store = self._store
        if first_missing(store.columns.offset, stations.control) < 0:
            return
        if not self._is_explored:
            self._explore()
        if not store.expected:
            store.expected = int(np.count_nonzero(self._distances() == 0))
        if BLOCK_BYTES * store.used > self._clear_at:
            self._clear()
        needed = (stations.control[:, None] + np.arange(SUPPORT)).ravel()
        groups = np.unique(needed[store.lacks(needed)] // _TOGETHER).tolist()
        is_long = len(groups) > SUPPORT
        for group in counted("computing the track's flexibility", groups) if is_long else groups:
            for control in self._near(group * _TOGETHER, _TOGETHER).tolist():
                if store.lacks(control):
                    self._provide(control)

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for petsc_object in (self.factorisation, self.matrix, self.force):
            petsc_object.destroy()

    def _explore(self) -> None:
        controls = self._coupling.controls
        repetition = Repetition(
            self._coupling, lambda loads: self._respond(loads.T @ controls), self._negligible
        )
        self._is_explored = True
        if repetition.can_check:
            self._repetition, self._sources = repetition, repetition.sources

    def _provide(self, control: int) -> None:
        """Store a control point's column, or let it share that of its source."""
        store, source = self._store, int(self._sources[control])
        if store.lacks(source) and not self._solve_in_window(source):
            self._solve_whole(self._sources_near(source, _TOGETHER))
        if control == source:
            return
        if self._holds(control, store.shifted(source, control), source):
            store.share(source, control)
        else:
            self._solve_whole(np.array([control]))

    def _holds(self, control: int, column: Column, source: int) -> bool:
        """Whether a column of a `source` is right for a control point, as far as any column is."""
        assert self._repetition
        return bool((self._repetition.error(control, column) <= self._allowed[source]).all())

    def _near(self, control: int, count: int) -> Indices:
        """The control points of the same fixed group of `count`."""
        first = control - control % count
        return np.arange(first, min(first + count, len(self._sources)))

    def _sources_near(self, control: int, count: int) -> Indices:
        near = self._near(control, count)
        return near[(self._sources[near] == near) & self._coupling.on_deck[near]]

    def _respond(self, loads: Array) -> Array:
        """The motion (6 controls, n) of all control points under loads (n, local unknowns)."""
        motions = self._coupling.controls @ self.factorisation.solve_many(loads).T
        self._coupling.sum_over_ranks(motions)
        return motions

    def _solve_whole(self, controls: Indices) -> None:
        motions = self._respond(self._coupling.controls[node_components(controls)].toarray())
        for control, column in self._cut(controls, motions, self._whole):
            if self._store.lacks(control):
                self._store.add(control, column)

    def _solve_in_window(self, source: int) -> bool:
        """Store the sources of a tile from the part that they move, if that pays and holds."""
        if source // _TILE in self._without_window:
            return False
        controls = self._sources_near(source, _TILE)
        found: list[tuple[int, Column]] = []
        if window := self._window(controls):
            with closing(window):
                for some in np.array_split(controls, math.ceil(len(controls) / (2 * _TOGETHER))):
                    found += self._cut(some, window.respond(some), window.ranges)
        if not (found and all(self._holds(at, column, at) for at, column in found)):
            self._without_window.add(source // _TILE)
            return False
        for control, column in found:
            if self._store.lacks(control):
                self._store.add(control, column)
        return True

    def _window(self, controls: Indices) -> Window | None:
        matrix, coupling, size = self.matrix, self._coupling, self.matrix.getSize()[0]
        is_plain = matrix.comm.size == 1 and not hints_of(matrix).multipliers
        if not (self._repetition and is_plain and size >= _LONG_STRUCTURE):
            return None
        if len(controls) <= _TOGETHER:
            return None
        loads, share = coupling.controls[node_components(controls)], self._negligible
        dofs = moved_dofs(matrix, self.factorisation.solve, loads, _WINDOW_MARGIN * share)
        if not 0 < len(dofs) <= min(_WINDOW_SHARE * size, _LARGEST_WINDOW):
            return None
        try:
            return Window(matrix, coupling, dofs)
        except SolverError:
            return None

    def _cut(
        self, controls: Indices, motions: Array, ranges: list[tuple[int, int]]
    ) -> Iterator[tuple[int, Column]]:
        """The band of each control point's column, from its motions at some `ranges` of them."""
        self.solved += len(controls)
        seen = np.concatenate([np.arange(*each) for each in ranges])
        stops = np.cumsum([end - begin for begin, end in ranges]).tolist()
        columns = motions.reshape(-1, 6, len(controls), 6)
        # A maximum over the leading axes of contiguous memory is by far the fastest.
        sizes = np.abs(columns.transpose(1, 3, 2, 0), order="C").max(axis=(0, 1))
        for number, control in enumerate(controls.tolist()):
            level = self._negligible * sizes[number, seen == control].sum()
            is_felt, is_kept = sizes[number] > level, np.zeros(len(seen), dtype=bool)
            first, length = np.zeros((2, len(ranges)), dtype=np.int64)
            for line, (begin, stop) in enumerate(pairwise([0, *stops])):
                felt = begin + np.flatnonzero(is_felt[begin:stop])
                if self._band:
                    place = seen[felt] - self._band.first[control, line]
                    felt = felt[(place >= 0) & (place < self._band.length[control, line])]
                if len(felt):
                    first[line], length[line] = seen[felt[0]], felt[-1] + 1 - felt[0]
                    is_kept[felt[0] : felt[-1] + 1] = True
            if self._repetition:
                tail = columns[~is_kept & (sizes[number] > _WINDOW_MARGIN * level), :, number]
                dropped = np.sqrt(np.einsum("cij,cij->j", tail, tail))
                self._allowed[control] = _SCATTER * dropped + _SPARE * level
            yield control, Column(first, length, columns[is_kept, :, number])

    def _distances(self) -> Array:
        """The knots that a train has to go until it needs each column: zero if it is around it."""
        starts = self._coupling.rail_line_starts
        distances = np.full(starts[-1], np.inf)
        for stations in self._trains.values():
            for begin, end in pairwise(starts):
                if not len(own := stations[(begin <= stations) & (stations < end)]):
                    continue
                knots = np.arange(begin, end)
                above = knots - (own.max() + SUPPORT + _TILE)
                below = own.min() - _TILE - knots
                away = np.maximum(above, below).clip(0).astype(float)
                # The first axle leads, and no train turns back.
                if own[0] != own[-1]:
                    away[(below if own[0] > own[-1] else above) > 0] = np.inf
                np.minimum(distances[begin:end], away, out=distances[begin:end])
        return distances

    def _clear(self) -> None:
        """Keep the columns around the trains, and then those that they will need soonest."""
        store, distances = self._store, self._distances()
        next_use = distances.copy()
        np.minimum.at(next_use, self._sources, distances)
        owners = np.unique(store.owner[store.owner != NOT_COMPUTED])
        owners = owners[np.argsort(next_use[owners], kind="stable")]
        owners = owners[np.isfinite(next_use[owners])]
        sizes = BLOCK_BYTES * store.columns.length[owners].sum(axis=1) * (next_use[owners] > 0)
        store.keep(owners[np.cumsum(sizes) <= _AHEAD])
        self._clear_at = BLOCK_BYTES * store.used + _CLEARED_EVERY
