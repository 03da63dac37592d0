"""The stretches of a deck's surface under a track, and the fit of the track's motion to it.

The fit is integrated over the cells of the surface with weights that are smooth in the track's
coordinates. So it needs no search for points, and neither mesh lines nor partitions show in it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakKeyDictionary

from mpi4py import MPI

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError, require_positive
from dolfinx_vbi.structure.constraints.rigid_fit import fit_equations, interpolation
from dolfinx_vbi.structure.deck.on_beams import upright_axes
from dolfinx_vbi.structure.geometry import COINCIDENT, chainages_on
from dolfinx_vbi.structure.mesh.reference_cells import (
    gauss_rule,
    nearest_cells,
    reference_nodes,
    shapes,
)
from dolfinx_vbi.structure.model.distributed import gathered
from dolfinx_vbi.structure.model.operators import Mask, block_diagonal
from dolfinx_vbi.track.alignment import Alignment

PATCH = "quadrilateral"
_OUTLINE = [0, 4, 1, 6, 3, 7, 2, 5, 0]
# The heights above the surface between which a track may lie, m.
_LOWEST, _HIGHEST = -0.05, 8.0
_GAP = 1e-3
_FADING = 0.2
_SAMPLES_IN_A_FOOTPRINT = 24
_KNOTS_IN_A_FOOTPRINT = 4
_LEAST_COVER = 0.7
# The tangent of the greatest skew of a deck's end.
_MOST_SKEW = 3.0
_NEAREST_NODES, _SEARCH_STEPS = 16, 8


@dataclass(frozen=True)
class Footprint:
    """The patch of deck over which rails, sleepers and ballast spread the load of an axle.

    Attributes:
        length: The length along the track, m. The weight is a squared cosine, which by default
            shares the load 1 : 2 : 1 between three sleepers 0.6 m apart.
        width: The width across the track, m. The weight is even, and fades over the outer fifths.
    """

    length: float = 2.4
    width: float = 3.2

    def __post_init__(self) -> None:
        require_positive("Footprint", length=self.length, width=self.width)


class _Samples(NamedTuple):
    """This rank's q Gauss points near a track, by ascending chainage."""

    chainages: Array
    weights: Array
    points: Array
    shapes: sparse.csr_array


class _Stretch(NamedTuple):
    knots: Array
    samples: _Samples
    holes: list[float]
    patches: Indices
    plan: Array


def patch_places(cell: str) -> Array:
    """The nine reference points that make a patch of a cell.

    A triangle becomes a patch with one side collapsed, and a line is the middle of a strip.
    """
    first, second = reference_nodes(PATCH).T
    if cell == "interval":
        return first[:, None].copy()
    return np.column_stack([first * (1 - second) if cell == "triangle" else first, second])


class DeckSurface:
    """The faces that can carry a track. All methods are collective.

    Args:
        comm: The communicator. Each rank has some of the patches or none.
        points: The nine nodes (m, 9, 3) of this rank's patches, global axes.
        pieces: A label (m,) that is shared by patches with no joint between them.
        footprint: The weights of the fit.
        name: The surface's name in messages.
    """

    def __init__(
        self, comm: MPI.Intracomm, points: Array, pieces: Indices, footprint: Footprint, name: str
    ) -> None:
        self._comm, self._points, self._pieces = comm, points, pieces
        self._footprint, self._name = footprint, name
        self._stretches: WeakKeyDictionary[Alignment, list[_Stretch]] = WeakKeyDictionary()
        self.size = points.size

    @property
    def nodes(self) -> Array:
        """This rank's nodes (9 m, 3), m, global axes."""
        return self._points.reshape(-1, 3)

    def cell_ends(self, track: Alignment) -> Array:
        """The chainages (patches, 2) between which a track crosses each patch, m."""
        local = _line_coordinates(track, self._points)
        return gathered(self._comm, _crossings(local, self._pieces))[:, :2]

    def knots(self, track: Alignment) -> list[Array]:
        """The chainages that resolve the motion of each continuous stretch under a track, m."""
        return [stretch.knots.copy() for stretch in self._under(track)]

    def motion(self, track: Alignment, deck: int, chainages: Array) -> sparse.csr_array:
        """The operator (6 n, size) from the patches' displacements to the motion of n stations."""
        knots, samples, *_ = self._under(track)[deck]
        return self._fit(track, samples, chainages_on(knots, chainages, "this deck"))

    def fit_on_patch(
        self,
        track: Alignment,
        deck: int,
        chainages: Array,
        centre: Array,
        field: Callable[[Array, Array], Array],
    ) -> Array:
        """The motion (6 n, 6) of n stations for six fields that are zero but on one patch.

        The patch is the one with its middle at `centre`. `field` gives the displacements (q, 3, 6)
        of q points (q, 3) from their coordinates and their first reference coordinates (q,).
        """
        knots, samples, *_ = self._under(track)[deck]
        is_own = np.linalg.norm(self._points[:, 8] - centre, axis=1) < COINCIDENT
        own = np.flatnonzero(samples.shapes @ np.repeat(is_own, 9).astype(float) > 0.5)
        first = samples.shapes[own] @ np.tile(reference_nodes(PATCH)[:, 0], len(is_own))
        values = field(samples.points[own], first) if len(own) else np.zeros((0, 3, 6))
        chosen = sparse.eye_array(len(samples.points), format="csc")[:, own].tocsr()
        at = chainages_on(knots, chainages, "this deck")
        fit = self._fit(track, samples._replace(shapes=chosen), at)
        return self._comm.allreduce(fit @ values.reshape(-1, 6))

    def lines(self, track: Alignment, deck: int, half_width: float, count: int) -> Array:
        """Lines along a track, spread evenly over the deck within a distance of it, m.

        Returns:
            For each line, its distance to the left and its first and last chainage, (count, 3).
        """
        own = self._under(track)[deck]
        ends, lefts = own.knots[[0, -1]], own.plan[..., 1]
        reach = gathered(self._comm, np.array([[lefts.min(initial=0.0), lefts.max(initial=0.0)]]))
        offsets = np.linspace(max(reach.min(), -half_width), min(reach.max(), half_width), count)
        lines = np.column_stack([offsets, np.tile(ends, (count, 1))])
        for line, offset in zip(lines, offsets, strict=True):
            inside = own.plan - (0.0, offset - np.sign(offset) * _GAP, 0.0)
            cuts = gathered(self._comm, _crossings(inside, own.patches))[:, :2]
            found = np.array([cuts.min(initial=math.inf), cuts.max(initial=-math.inf)])
            # Further off it is no skew end, but the side of the deck or another stretch of it.
            is_end = np.abs(found - ends) <= _MOST_SKEW * abs(offset) + _GAP
            line[1:] = np.where(is_end, found, ends)
        return lines

    def nearest(self, track: Alignment, deck: int, places: Array) -> tuple[Array, sparse.csr_array]:
        """The points of a deck that are nearest to n places, as chainage and distance to the left.

        Returns:
            The points' own places (n, 2), and the operator (3 n, size) to their displacement.
        """
        own, count = self._under(track)[deck], len(places)
        found, values = np.full((count, 2), math.inf), np.zeros((count, 9))
        nodes = np.zeros((count, 9), dtype=np.int64)
        if len(own.patches):
            plan = own.plan[..., :2]
            patches, within, _ = nearest_cells(PATCH, plan, places, _NEAREST_NODES, _SEARCH_STEPS)
            values = shapes(PATCH, within)[0]
            found = np.einsum("na,nai->ni", values, plan[patches])
            nodes = 9 * own.patches[patches, None] + np.arange(9)
        of_ranks = np.array(self._comm.allgather(found))
        owners = np.linalg.norm(of_ranks - places, axis=2).argmin(axis=0)
        mine = np.flatnonzero(owners == self._comm.rank)
        entries = values[mine].ravel(), (mine.repeat(9), nodes[mine].ravel())
        operator = sparse.csr_array(entries, shape=(count, self.size // 3))
        return of_ranks[owners, np.arange(count)], sparse.kron(operator, sparse.eye_array(3), "csr")

    def rigid_offsets(self, track: Alignment, deck: int, chainages: Array, turning: Array) -> Array:
        """The rigid offsets (n, 3) from their footprints to stations, m.

        Each is scaled by the part of its footprint that has large rotations. `turning` is one at
        such nodes.
        """
        samples = self._under(track)[deck].samples
        chainages = np.array(chainages, dtype=float, ndmin=1)
        stations, chosen, weights = self._weights(samples, chainages)
        arms = track.frames(chainages)[0][stations] - samples.points[chosen]
        terms = np.column_stack([arms, (samples.shapes @ turning)[chosen], np.ones(len(arms))])
        sums = np.zeros((len(chainages), 5))
        np.add.at(sums, stations, weights[:, None] * terms)
        sums = self._comm.allreduce(sums)
        return sums[:, :3] * sums[:, 3:4] / sums[:, 4:] ** 2

    def along(self, axis: Alignment) -> tuple[Array, sparse.csr_array, Array]:
        """The n chainages at which to sample a load per metre on an axis, at any height.

        Returns:
            The chainages, the operator (size, 6 n) from those loads to the patches' nodes, and the
            length that each sample stands for, m.
        """
        places, weights = gauss_rule("interval", 3)
        chainages, operators, shares = [], [], []
        for knots, samples, *_ in self._find(axis, "Wind: the deck's axis", -math.inf, math.inf):
            lengths = np.diff(knots)[:, None]
            chainages.append((knots[:-1, None] + lengths * places.T).ravel())
            fit = self._fit(axis, samples, chainages[-1])
            shares.append((lengths * weights).ravel())
            operators.append(fit.T * np.repeat(shares[-1], 6))
        spread = sparse.hstack(operators, format="csr")
        return np.concatenate(chainages), spread, np.concatenate(shares)

    def _under(self, track: Alignment) -> list[_Stretch]:
        if track not in self._stretches:
            stretches = self._find(track, "Track: its centre line", _LOWEST, _HIGHEST)
            for stretch in stretches:
                self._require_cover(stretch)
            self._stretches[track] = stretches
        return self._stretches[track]

    def _find(self, line: Alignment, owner: str, lowest: float, highest: float) -> list[_Stretch]:
        local = _line_coordinates(line, self._points)
        crossings = gathered(self._comm, _crossings(local, self._pieces))
        if not len(crossings):
            nearest = self._comm.allreduce(np.abs(local[..., 1]).min(initial=math.inf), MPI.MIN)
            gap = f"{nearest:.4g} m beside" if nearest > _GAP else "along the edge of"
            raise InputError(
                f"{owner} passes {gap} {self._name}. Check the alignment and its lateral offset "
                f"against the mesh's coordinates. {self._extent()}"
            )
        heights = crossings[:, 3]
        carrying = crossings[(lowest <= heights) & (heights <= highest)]
        if not len(carrying):
            height = heights[np.argmin(np.abs(heights))]
            raise InputError(
                f"{owner} is {abs(height):.4g} m {'above' if height > 0 else 'below'} "
                f"{self._name}. Give it a height of at most {highest:g} m above that surface. "
                f"{self._extent()}"
            )
        depths = -local[..., 2].mean(axis=1)
        level = (lowest - 1 <= depths) & (depths <= highest + 1)
        stretches, plan = [], _line_coordinates(line, self._points, upright=True)
        for start, end, piece, *holes in self._runs(carrying, owner):
            own = level & (self._pieces == piece)
            knots, samples = self._knots(start, end), self._samples(local, own, start, end)
            stretches.append(_Stretch(knots, samples, holes, np.flatnonzero(own), plan[own]))
        if not stretches:
            raise InputError(
                f"{owner} crosses {self._name} for no length. Check the alignment, and which axis "
                f"of the mesh points up. {self._extent()}"
            )
        return stretches

    def _extent(self) -> str:
        """A sentence on where the surface lies, for one who has to place a track on it."""
        lower = -self._comm.allreduce(-self.nodes.min(axis=0, initial=math.inf), np.maximum)
        upper = self._comm.allreduce(self.nodes.max(axis=0, initial=-math.inf), np.maximum)
        x, y, z = (f"{low:.6g} to {high:.6g}" for low, high in np.round([lower, upper], 2).T + 0.0)
        return f"The deck lies at x = {x}, y = {y} and z = {z} m."

    def _knots(self, start: float, end: float) -> Array:
        count = math.ceil((end - start) / self._footprint.length * _KNOTS_IN_A_FOOTPRINT - 1e-6)
        return np.linspace(start, end, max(count, 2) + 1)

    def _runs(self, crossings: Array, owner: str) -> list[list[float]]:
        """Start, end and piece of each run of crossings, and the middles of small holes in it."""
        runs: list[list[float]] = []
        for start, end, piece, _ in crossings[np.lexsort(crossings.T[1::-1])].tolist():
            if runs and min(end, runs[-1][1]) - start > 10 * _GAP:
                raise InputError(
                    f"{owner} has two layers of {self._name} under it at chainage {start:.6g} m. "
                    "Name as the deck only the faces on which the track lies."
                )
            if runs and runs[-1][2] == piece and start < runs[-1][1] + self._footprint.length / 2:
                runs[-1] += [(runs[-1][1] + start) / 2] * (start > runs[-1][1] + _GAP)
                runs[-1][1] = max(end, runs[-1][1])
            else:
                runs.append([start, end, piece])
        runs = [run for run in runs if run[1] - run[0] > 10 * _GAP]
        for before, after in pairwise(runs):
            if after[0] - before[1] < _GAP:
                after[0] = before[1]
        return runs

    def _samples(self, local: Array, eligible: Mask, start: float, end: float) -> _Samples:
        length, width = self._footprint.length, self._footprint.width
        lower, upper = local[..., :2].min(axis=1), local[..., :2].max(axis=1)
        inside = (upper > (start - length, -width / 2)) & (lower < (end + length, width / 2))
        near = np.flatnonzero(eligible & inside.all(axis=1))
        plan = local[near, :, :2]
        sides = (plan[:, [[1, 3], [2, 3]]] - plan[:, [[0, 2], [0, 1]]]) / (length, width)
        sizes = _SAMPLES_IN_A_FOOTPRINT * np.linalg.norm(sides, axis=3).max(axis=2)
        counts = 2 + np.ceil(sizes - 1e-4).clip(1).astype(np.int64)
        nothing = sparse.csr_array((0, self.size // 3))
        batches = [_Samples(np.zeros(0), np.zeros(0), np.zeros((0, 3)), nothing)]
        for count in np.unique(counts, axis=0):
            batches.append(self._gauss_points(local, near[(counts == count).all(axis=1)], count))
        *arrays, operators = zip(*batches, strict=True)
        chainages, weights, points = map(np.concatenate, arrays)
        order = np.argsort(chainages)
        order = order[weights[order] > 0]
        operator = sparse.vstack(operators, format="csr")[order]
        return _Samples(chainages[order], weights[order], points[order], operator)

    def _gauss_points(self, local: Array, patches: Indices, counts: Indices) -> _Samples:
        (first, by_first), (second, by_second) = (gauss_rule("interval", 2 * n - 1) for n in counts)
        places = np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1).reshape(-1, 2)
        values, slopes = shapes(PATCH, places)
        plan = local[patches, :, :2]
        areas = np.outer(by_first, by_second).ravel() * np.abs(
            np.linalg.det(slopes @ plan[:, None])
        )
        chainages, lefts = (values @ plan).reshape(-1, 2).T
        inward = (0.5 - np.abs(lefts) / self._footprint.width) / _FADING
        nodes = 9 * patches[:, None, None] + np.arange(9)
        return _Samples(
            chainages,
            areas.ravel() * np.sin(np.pi / 2 * inward.clip(0, 1)) ** 2,
            (values @ self._points[patches]).reshape(-1, 3),
            interpolation(values, nodes, self.size // 3),
        )

    def _weights(self, samples: _Samples, chainages: Array) -> tuple[Indices, Indices, Array]:
        """Station, sample and weight of each pair that is within the footprint."""
        length = self._footprint.length
        first, stop = np.searchsorted(samples.chainages, chainages + [[-length / 2], [length / 2]])  # noqa: RUF005
        stations = np.repeat(np.arange(len(chainages)), stop - first)
        chosen = np.arange(len(stations)) + (stop - np.cumsum(stop - first))[stations]
        phases = np.pi * (samples.chainages[chosen] - chainages[stations]) / length
        return stations, chosen, samples.weights[chosen] * np.cos(phases) ** 2

    def _fit(self, line: Alignment, samples: _Samples, chainages: Array) -> sparse.csr_array:
        count = len(chainages)
        stations, chosen, weights = self._weights(samples, chainages)
        arms = samples.points[chosen] - line.frames(chainages)[0][stations]
        matrices, sides = fit_equations(count, stations, weights, arms, samples.shapes[chosen], 3)
        return block_diagonal(np.linalg.inv(self._comm.allreduce(matrices))) @ sides

    def _require_cover(self, stretch: _Stretch) -> None:
        """Refuse a track that hangs over an edge anywhere but at holes and at the skew ends."""
        knots, length, width = stretch.knots, self._footprint.length, self._footprint.width
        margin = max(length, width) / 2
        if knots[-1] - knots[0] < 2 * margin:
            return
        # An end that is skew by more than 70 degrees is taken for the side of the deck.
        inner = knots.clip(knots[0] + margin, knots[-1] - margin)
        inner = inner[(np.abs(inner[:, None] - stretch.holes) > length).all(axis=1)]
        stations, _, weights = self._weights(stretch.samples, inner)
        covers = self._comm.allreduce(np.bincount(stations, weights, minlength=len(inner)))
        covers = covers / (length / 2 * width * (1 - _FADING))
        if (covers < _LEAST_COVER).any():
            first = np.argmax(covers < _LEAST_COVER)
            raise InputError(
                f"Track: at chainage {inner[first]:.6g} m only {covers[first]:.0%} of its "
                f"footprint, {width:g} m wide, is on {self._name}. Check the track's lateral "
                "offset, direction and radius, or give a narrower footprint. "
                f"{self._extent()}"
            )


def _line_coordinates(line: Alignment, points: Array, upright: bool = False) -> Array:
    """Chainage, distance to the left and height of points (..., 3) beside a line."""
    if not points.size:
        return points
    flat, copies = np.unique(points.reshape(-1, 3), axis=0, return_inverse=True)
    chainages = line.project(flat)
    centres, axes = line.frames(chainages)
    axes = upright_axes(line, chainages) if upright else axes
    local = np.einsum("nij,ni->nj", axes, flat - centres)
    local[:, 0] = chainages
    return local[copies].reshape(points.shape)


def _crossings(local: Array, pieces: Indices) -> Array:
    """Start, end, piece and the line's height (k, 4), for each patch that the line passes over."""
    # A line that runs along an edge then belongs to the patch on one side only.
    outline = local[:, _OUTLINE] - (0.0, COINCIDENT / 10, 0.0)
    before, after = outline[:, :-1], outline[:, 1:]
    cut = (before[..., 1] > 0) != (after[..., 1] > 0)
    passed = cut.any(axis=1)
    before, after, cut = before[passed], after[passed], cut[passed]
    fractions = before[..., 1] / np.where(cut, before[..., 1] - after[..., 1], np.nan)
    chainages, _, ups = np.moveaxis(before + fractions[..., None] * (after - before), 2, 0)
    ends = [np.nanmin(chainages, axis=1).round(6), np.nanmax(chainages, axis=1).round(6)]
    return np.column_stack([*ends, pieces[passed], -np.nanmean(ups, axis=1)]) + 0.0
