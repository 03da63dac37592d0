"""Shelters of the cars: barriers, and the wakes of towers and of other trains.

A wake is the shadow that the mean wind carries from its source to a track downwind. All are packed
as the rows of `WindField.shelters`.
"""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, require_finite, require_non_negative, require_positive
from dolfinx_vbi.loads.wind.gust import Gust, gust_field
from dolfinx_vbi.track.alignment import Alignment

# A wind that is nearer to the track's direction than 10 degrees carries no wake across.
_LEAST_SINE = math.sin(math.radians(10))
# Tracks nearer than this are the same, m.
_BESIDE = 0.5
# In a wind so weak that a wake would take longer, s, its place does not matter.
_LONGEST_DELAY = 2.0


@dataclass(frozen=True)
class Barrier:
    """A wind barrier: a stretch of track on which the cars feel a fraction of the wind.

    Attributes:
        start: Chainage, m.
        end: Chainage, m.
        factor: The factor on the wind's speed, not on its pressure.
        transition: The length, centred on each end, over which the factor changes, m. A body's
            averaging length takes its place if that is longer.
        trains: The numbers of the trains that it shelters, from one. By default all.
    """

    start: float
    end: float
    factor: float
    transition: float = 10.0
    _: KW_ONLY
    trains: Sequence[int] | None = None

    def __post_init__(self) -> None:
        require_finite("Barrier", start=self.start, end=self.end)
        require_non_negative("Barrier", factor=self.factor, transition=self.transition)
        if self.end <= self.start:
            raise InputError("Barrier: its end is not beyond its start. Give a higher chainage.")
        if self.trains is not None and not (
            np.ndim(self.trains) == 1
            and all(isinstance(n, Integral) and n > 0 for n in self.trains)
        ):
            raise InputError(f"Barrier: trains is {self.trains!r}. List numbers from one: [1, 2].")

    def _shelters(self, train: int) -> bool:
        return self.trains is None or train in self.trains


@dataclass(frozen=True)
class Tower:
    """A tower beside the tracks, whose wake suddenly shelters those that lie downwind of it.

    Attributes:
        chainage: The chainage of its centre, m.
        offset_left: The distance of its centre to the left of the alignment, m, counted as a
            track's offset is.
        width: The width of its wake across the wind, m.
        factor: The factor on the wind's speed in the wake.
        transition: The length, centred on each edge of the wake, over which the factor changes, m.
    """

    chainage: float
    offset_left: float
    width: float
    factor: float
    transition: float = 2.0

    def __post_init__(self) -> None:
        require_finite("Tower", chainage=self.chainage, offset_left=self.offset_left)
        require_positive("Tower", width=self.width)
        require_non_negative("Tower", factor=self.factor, transition=self.transition)


@dataclass(frozen=True)
class TrainShelter:
    """The shelter that each train gives to the trains on the tracks downwind of it.

    Attributes:
        factor: The factor on the wind's speed in a train's wake.
        transition: The length, centred on each end of the wake, over which the factor changes, m.
    """

    factor: float
    transition: float = 2.0

    def __post_init__(self) -> None:
        require_non_negative("Train shelter", factor=self.factor, transition=self.transition)


class TrainRun(NamedTuple):
    """The run of a train as the wind sees it.

    Attributes:
        line: The centre line of its track.
        heading: 1 if it runs with the chainage, and -1 if against it.
        times: Ascending times from before the run to its end, s, (n,).
        middles: The chainage of its middle at those times, m, (n,).
        length: Its length over all, m.
    """

    line: Alignment
    heading: float
    times: Array
    middles: Array
    length: float


def barrier_rows(barriers: Sequence[Barrier], train: int) -> Array:
    """The rows (n, 8) of the barriers that shelter a train, by its number from one."""
    own = [barrier for barrier in barriers if barrier._shelters(train)]
    return _rows([(b.start, b.end, b.factor, b.transition, 0, 0, -math.inf, math.inf) for b in own])


def tower_rows(towers: Sequence[Tower], gust: Gust, line: Alignment, heading: float) -> Array:
    """The rows (n, 8) of the towers' wakes on a track's centre `line`."""
    rows = []
    for tower in towers:
        (path,), (along,), (across,) = _paths(gust, line, tower.offset_left, [tower.chainage])
        if path > 0:
            centre, half = tower.chainage + path * along, tower.width / abs(across) / 2
            shape = centre - half, centre + half, tower.factor, tower.transition
            rows.append((*shape, heading, 0, -math.inf, math.inf))
    return _rows(rows)


def train_rows(shelter: TrainShelter, gust: Gust, source: TrainRun, own: TrainRun) -> Array:
    """The rows (n, 8) of the wake of a `source` on another's track: one for each span of time."""
    times = source.times
    paths, along, _ = _paths(gust, own.line, source.line.offset[0], source.middles)
    delays = np.minimum(np.abs(paths) / max(gust.mean_speed, 1e-9), _LONGEST_DELAY)
    middles = np.interp(times - delays, times, source.middles) + np.abs(paths) * along
    speeds, half = np.diff(middles) / np.diff(times), source.length / 2
    at_zero = middles[:-1] - speeds * times[:-1]
    shape = shelter.factor, shelter.transition, own.heading
    return _rows(
        [
            (at_zero[n] - half, at_zero[n] + half, *shape, speeds[n], times[n], times[n + 1])
            for n in np.flatnonzero((paths[:-1] > 0) & (paths[1:] > 0) & (times[1:] > 0))
        ]
    )


def _paths(
    gust: Gust, line: Alignment, offset_left: float, chainages: Array | list[float]
) -> tuple[Array, Array, Array]:
    """The wind's paths to a line from sources beside it, m, and its parts along and across it.

    A path is positive if the wind carries a wake to the line.
    """
    forward = line.frames(chainages)[1][:, :, 0]
    up, wind = np.asarray(line.axes, dtype=float)[:, 2], gust_field(gust, line._line).direction
    along, across = forward @ wind, np.cross(up, forward) @ wind
    distance = line.offset[0] - offset_left
    crosses = (np.abs(across) > _LEAST_SINE) & (abs(distance) > _BESIDE)
    return np.divide(distance, across, out=np.zeros_like(across), where=crosses), along, across


def _rows(rows: Sequence[tuple[float, ...]]) -> Array:
    return np.array(rows, dtype=float).reshape(-1, 8)
