"""The histories of load effects under moving forces, from modes that are integrated exactly.

An effect is the sum of the modes' shares and of the static correction, which is its influence
line without those modes. So its static part is exact: this is the mode acceleration method. The
correction depends only on how far the trains have come, and is tabulated once for all speeds.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.multibody.schedule import top_speed
from dolfinx_vbi.solver.effects.influence import SAME_KNOT, InfluenceLines, strongest
from dolfinx_vbi.solver.effects.kernels import interpolate, pick_extremes
from dolfinx_vbi.solver.effects.load_effects import LoadEffects
from dolfinx_vbi.solver.effects.places import Extremes, companions
from dolfinx_vbi.solver.effects.track_loads import UnitLoad
from dolfinx_vbi.solver.extent import Extent, direction_of
from dolfinx_vbi.solver.modal.moving_force_kernels import add_axles, find_sizes
from dolfinx_vbi.solver.modal.moving_forces import ExactModes, Motion
from dolfinx_vbi.vehicle.moving_forces import MovingForces, axle_loads, point_loads

# Beside the greatest effect of its kind, a smaller one is round-off.
_NEGLIGIBLE = 1e-7
_KINDS = {"N m": "N", "N m/m": "N/m", "rad": "m"}
# A jump or a cusp counts if samples this far apart, m, could miss this share of a line's peak.
_SPACING, _MISSED, _MOST_BREAKS = 0.125, 2e-3, 3
# The share of an effect that samples may lack between them at the worst. A station's effect counts
# as at least a share of the greatest along the deck.
_LACKING, _MINOR = 0.02, 0.25
_FAST = 100.0  # m/s
_BESIDE = SAME_KNOT / 10
# Six digits are enough, and take half the time.
_SINGLE: type = np.float32
_ENTRIES_AT_ONCE = 2**18


class _Train(NamedTuple):
    """Moving forces, the distance of the first at time zero, m, and their relative speed."""

    forces: MovingForces
    start: float
    pace: float


class _Breaks(NamedTuple):
    """For each of g places, the c travels at which an axle is just beside a jump or a cusp.

    Attributes:
        travel: The first train's, m, (g, c).
        static: The static correction there, (terms, g, c, widest place).
    """

    travel: Array
    static: Array


class _Table(NamedTuple):
    """The static correction at even steps of the first train's travel.

    Attributes:
        static: Its values, (terms, moving rows, samples).
        before: The sample before each of the `_Breaks`, (g, c).
        shares: How far beyond that sample each is, in steps.
        excess: What interpolation between the samples lacks there, (terms, g, widest place, c).
    """

    static: Array
    before: Indices
    shares: Array
    excess: Array


class MovingEffects:
    """Load effects that are prepared for any axles and speed, on the tracks of one extent."""

    def __init__(self, effects: LoadEffects, modes: ExactModes, extent: Extent) -> None:
        self._effects, self._modes = effects, modes
        self._modal = modal = effects.modal_shapes(*modes.retained)
        # The terms of the load: the weight, and a centrifugal force that goes with speed squared.
        self._loads: list[UnitLoad] = ["down", "centrifugal"] if modes.is_curved else ["down"]
        whole = [
            [own.along(direction_of(p)) for own in effects.influence(p.track, self._loads)]
            for p in extent.passages
        ]
        residual = [
            [effects.residual_lines(p.track, n, modal).along(direction_of(p)) for n in self._loads]
            for p in extent.passages
        ]
        self._whole, self._residual = whole, residual
        sizes = np.abs(modal.elastic) @ modes.amplitudes
        sizes += sum(_FAST ** (2 * n) * t.peaks() for own in whole for n, t in enumerate(own))
        kinds = np.array([_KINDS.get(u, u) for p in effects.places for u in p.units.values()])
        greatest = {kind: sizes[kinds == kind].max() for kind in set(kinds)}
        moves = sizes > [_NEGLIGIBLE * greatest[kind] for kind in kinds]
        moves[sizes.argmax()] = True
        self._moving = moving = np.flatnonzero(moves)
        self._lines = [[lines.of(moving) for lines in own] for own in residual]
        self._shapes = np.hstack([modal.elastic, *_present(modal.viscous)])
        self._peaks = whole[0][0].peaks()[moving]
        peers = [
            f"{'' if p.kind == 'station' else p.first} {q}" for p in effects.places for q in p.units
        ]
        self._peers = np.unique(np.array(peers)[moving], return_inverse=True)[1]
        self._moving_shapes: Array = self._shapes[moving].astype(_SINGLE)
        # For each moving row: its place, and the moving rows of that place's quantities, or -1.
        numbers = np.full(effects.count + 1, -1)
        numbers[moving] = np.arange(len(moving))
        others = companions(effects.places)[moving]
        _, firsts, self._places = np.unique(others[:, 0], return_index=True, return_inverse=True)
        self._others, self._slots = numbers[others], moving - others[:, 0]
        self._of_places = self._others[firsts]
        self._knots = [self._rough_knots(own[0]) for own in self._lines]
        self._magnitudes, self._batches = np.abs(self._moving_shapes), lru_cache(64)(self._batched)
        self._breaks, self._tables = lru_cache(1)(self._find_breaks), lru_cache(4)(self._tabulate)

    def extremes(self, extent: Extent, motion: Motion, steady: Array | None) -> Extremes:
        """The extremes of a run with this motion of its modes, and with any steady effects."""
        count, widest = self._effects.count, self._others.shape[1]
        found = Extremes(
            self._effects.places,
            np.zeros((count, 2)),
            np.zeros((count, 2)),
            np.zeros((count, 2, widest)),
        )
        speed, trains = top_speed(extent.passages[0].speed), _trains(extent)
        advance = speed * self._modes.step
        states, sizes, bends = self._states(motion.amplitudes), motion.sizes, motion.bends
        if len(states) > len(sizes):
            sizes, bends = np.empty((2, len(states)))
            find_sizes(states, sizes, bends)
        spacing = self._spacing(sizes, bends, advance, trains)
        table, end = self._tables(trains, spacing), extent.steps * advance
        steps: Array = np.arange(math.floor(end / spacing) + 2, dtype=float) * (spacing / advance)
        sampled: Array = np.empty((len(states), len(steps)), _SINGLE)
        interpolate(states, steps, sampled)
        factors: Array = self._factors(speed).astype(_SINGLE)
        excess = np.tensordot(factors, table.excess, 1) if len(factors) > 1 else table.excess[0]
        layout = self._moving, self._places, self._slots, self._others
        for own in self._batches(max(_ENTRIES_AT_ONCE // len(steps), 1)):
            histories = self._moving_shapes[own] @ sampled
            for factor, static in zip(factors, table.static[:, own, : len(steps)], strict=True):
                # Beyond the table all axles have left.
                histories[:, : static.shape[1]] += static if factor == 1 else factor * static
            best = np.array([histories.argmin(axis=1), histories.argmax(axis=1)])
            breaks = table.before, table.shares, excess
            pick_extremes(histories, own.start, best, layout, breaks, found[1:])
        found.time[:] *= spacing / speed
        if steady is not None:
            found.values[:] += steady[:, None]
            found.concurrent[:] += np.append(steady, 0.0)[companions(found.places)][:, None]
        return found

    def histories(self, extent: Extent, rows: Indices) -> tuple[Array, Array, Array]:
        """The times (n,), s, and the whole and the static histories (rows, n) of some effects.

        The times are those of the steps, and those just beside each jump or cusp.
        """
        speed, trains = top_speed(extent.passages[0].speed), _trains(extent)
        advance = speed * self._modes.step
        places = np.unique(self._places[np.isin(self._moving, rows)])
        breaks = self._breaks(trains).travel[places].ravel()
        travel: Array = np.arange(extent.steps + 1, dtype=float) * advance
        travel = np.union1d(travel, breaks[breaks < travel[-1]])
        at_steps = self._states(self._modes.moved(extent).amplitudes)
        interpolate(at_steps, travel / advance, states := np.empty((len(at_steps), len(travel))))

        def at_rest(lines: list[list[InfluenceLines]]) -> Array:
            chosen = [[each.of(rows) for each in terms] for terms in lines]
            return np.tensordot(self._factors(speed), _at_rest(chosen, trains, travel), 1)

        total = at_rest(self._residual) + self._shapes[rows] @ states
        return travel / speed, total, at_rest(self._whole)

    def _factors(self, speed: float) -> Array:
        """The factor on each term of the load, at the first train's speed, m/s."""
        return np.array([1.0, speed**2][: len(self._loads)])

    def _states(self, amplitudes: Array) -> Array:
        if self._modal.viscous is None:
            return amplitudes
        return np.vstack([amplitudes, np.gradient(amplitudes, self._modes.step, axis=1)])

    def _spacing(
        self, reached: Array, bends: Array, advance: float, trains: tuple[_Train, ...]
    ) -> float:
        """The travel between samples, m: a power of two, so that a few tables serve all speeds.

        It is about a step's `advance`, m, or more where the modes' shares are smooth enough. The
        states' greatest magnitudes are `reached`, and those of their second differences `bends`.
        """
        shapes, heaviest = self._magnitudes, axle_loads(trains[0].forces).max()
        sizes = np.maximum((shapes * reached).max(axis=1), heaviest * self._peaks)
        greatest = np.zeros(self._peers.max() + 1)
        np.maximum.at(greatest, self._peers, sizes)
        sizes = np.maximum(sizes, _MINOR * greatest[self._peers]) + np.finfo(float).tiny
        # The most that samples one step apart could lack of a peak, as a share of it.
        lacking = (shapes @ bends / 8 / sizes).max()
        allowed = min(advance * math.sqrt(_LACKING / max(lacking, 1e-12)), _SPACING)
        return 2.0 ** max(round(math.log2(advance)), math.floor(math.log2(allowed)))

    def _batched(self, size: int) -> list[slice]:
        """The moving rows in batches of whole places, of about a size that fits the cache."""
        starts = np.flatnonzero(np.diff(self._places, prepend=-1))
        starts = starts[np.unique(starts // size, return_index=True)[1]].tolist()
        return list(map(slice, starts, [*starts[1:], len(self._places)]))

    def _rough_knots(self, lines: InfluenceLines) -> list[Array]:
        """For each place, the knots at which its lines jump or kink most, m."""
        peaks = np.maximum(lines.peaks(), np.finfo(float).tiny)
        scales = np.maximum(peaks, self._peaks)
        roughness = np.pad(lines.roughness(_SPACING) / scales, ((0, 0), (0, 1)))
        return [
            lines.knots[strongest(roughness[:, rows].max(axis=1), _MISSED, _MOST_BREAKS)]
            for rows in self._of_places
        ]

    def _find_breaks(self, trains: tuple[_Train, ...]) -> _Breaks:
        behind = [point_loads(train.forces)[0] - train.start for train in trains]
        found = []
        for knots in zip(*self._knots, strict=True):
            each = zip(knots, behind, trains, strict=True)
            travel = np.concatenate([np.add.outer(k, b).ravel() / t.pace for k, b, t in each])
            travel = np.add.outer(np.unique(travel.round(9)), [-_BESIDE, _BESIDE]).ravel()
            found.append(travel[travel > 0])
        # The start fills the gaps, where it does no harm.
        travel = np.zeros((len(found), max([1, *map(len, found)])))
        static: Array = np.zeros((len(self._loads), *travel.shape, self._others.shape[1]), _SINGLE)
        for place, (own, rows) in enumerate(zip(found, self._of_places, strict=True)):
            travel[place, : len(own)] = own
            lines = [[each.of(rows[rows >= 0]) for each in terms] for terms in self._lines]
            static[:, place][..., rows >= 0] = _at_rest(lines, trains, travel[place]).mT
        return _Breaks(travel, static)

    def _tabulate(self, trains: tuple[_Train, ...], spacing: float) -> _Table:
        points = [point_loads(train.forces) for train in trains]
        end = max(
            (lines[0].knots[-1] + behind.max() - train.start) / train.pace
            for lines, (behind, _), train in zip(self._lines, points, trains, strict=True)
        )
        static = np.zeros((len(self._loads), len(self._moving), max(int(end / spacing), 0) + 3))
        for terms, (behind, loads), train in zip(self._lines, points, trains, strict=True):
            for power, (lines, own) in enumerate(zip(terms, static, strict=True)):
                scaled = loads * train.pace ** (2 * power)
                add_axles(*lines, train.start - behind, scaled, train.pace * spacing, own)
        breaks, static = self._breaks(trains), static.astype(_SINGLE)
        shares, before = np.modf(breaks.travel / spacing)
        at, rows = before.astype(np.int64)[..., None], self._of_places[:, None]
        shares = shares.astype(_SINGLE)
        between = static[:, rows, at]
        between += shares[..., None] * (static[:, rows, at + 1] - between)
        excess = np.ascontiguousarray(((breaks.static - between) * (rows >= 0)).mT)
        return _Table(static, at[..., 0], shares, excess)


def _present(array: Array | None) -> list[Array]:
    return [] if array is None else [array]


def _trains(extent: Extent) -> tuple[_Train, ...]:
    first = top_speed(extent.passages[0].speed)
    return tuple(
        _Train(passage.vehicle, direction_of(passage) * start, top_speed(passage.speed) / first)
        for passage, start in zip(extent.passages, extent.starts, strict=True)
        if isinstance(passage.vehicle, MovingForces)
    )


def _at_rest(lines: list[list[InfluenceLines]], trains: tuple[_Train, ...], travel: Array) -> Array:
    """Each term's static effects (terms, rows, n), when the first train has come so far, m."""
    each = []
    for terms, train in zip(lines, trains, strict=True):
        behind, loads = point_loads(train.forces)
        places = train.start + train.pace * travel[:, None] - behind
        each.append([t.under(places, loads * train.pace ** (2 * n)) for n, t in enumerate(terms)])
    return np.sum(each, axis=0)
