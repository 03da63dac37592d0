"""The extent of a crossing in chainage and time, with its defaults filled in."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices, Vector
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.loads.body_forces import BodyForce
from dolfinx_vbi.loads.wind.packing import check_wind_bodies
from dolfinx_vbi.multibody.schedule import SpeedTable, distance_curve, time_to_travel, travel_at
from dolfinx_vbi.solver.coasting import coasting_schedule
from dolfinx_vbi.solver.crossing import Crossing, Disturbance, Passage, Stepping, passages_of
from dolfinx_vbi.structure.protocol import Deck, HasRails, SupportInfluence
from dolfinx_vbi.track.irregularities import Run
from dolfinx_vbi.vehicle.moving_forces import MovingForces, spreading_of
from dolfinx_vbi.vehicle.vehicle import Vehicle, body_index

_APPROACH = 20.0  # m
_CLEAR_OF_RAIL_ENDS = 5.0  # m
_SPARE_TIME = 1.0  # s, for the last step
_POINTS_ON_A_DECK = 25
_MOST_STEPS = 20_000_000
_ON_DECK_WITHIN = 1e-6  # m


class PassageError(InputError):
    """A fault of one train: the one at `index` among all, in its argument `key` if known."""

    index: int = 0
    key: str | None = None


class DeckRows(NamedTuple):
    """Linear measures of the deck's motion that a run records beside its deck points.

    Attributes:
        operator: The operator from local dofs to the measures, (rows, local unknowns).
        on_ground: Gives the operator from the motion of n supports, (rows, 3 n). Collective.
        accelerated: The number of leading rows that are accelerations. The others are
            displacements.
    """

    operator: sparse.csr_array
    on_ground: Callable[[SupportInfluence], Array]
    accelerated: int


@dataclass(frozen=True, eq=False)
class WatchedCrossing(Crossing):
    """A crossing that records further measures of the deck's motion, its `rows`."""

    rows: DeckRows | None = None
    # The assessment adds points of its own to the user's.
    _limits_deck_points: ClassVar[bool] = False


@dataclass(frozen=True, eq=False)
class Extent:
    """The extent of a run: its trains, their starts, its steps and its recorded points.

    Attributes:
        passages: All trains. One that coasts has its expected speed as a table.
        starts: The chainage of each train's first axle at time zero, m.
        decks: The decks under the first train's track.
        steps: The number of steps.
        deck_points: The recorded chainages on the first train's track, m.
        rows: The further measures of a `WatchedCrossing`.
    """

    passages: list[Passage]
    starts: list[float]
    decks: list[Deck]
    steps: int
    deck_points: Array
    rows: DeckRows | None = None

    @property
    def start(self) -> float:
        """The chainage of the first train's first axle at time zero, m."""
        return self.starts[0]


def find_extent(crossing: Crossing, stepping: Stepping) -> Extent:
    """Lay the tracks on the structure and plan the run. Collective.

    Raises:
        InputError: If a track misses the deck, the run has no end, or a name matches no body.
    """
    passages = passages_of(crossing)
    _check_names(crossing, [p.vehicle for p in passages if isinstance(p.vehicle, Vehicle)])
    decks = [crossing.structure.decks(passage.track.alignment) for passage in passages]
    starts = [_start(*pair) for pair in zip(passages, decks, strict=True)]
    times = []
    for index, train in enumerate(zip(passages, decks, starts, strict=True)):
        with _of_train(index):
            times.append(crossing.duration or _time_to_cross(*train, crossing.gravity))
    duration = max(times)
    for index, (passage, start) in enumerate(zip(passages, starts, strict=True)):
        if passage.coasting:
            with _of_train(index):
                speed = _coasting_speed(passage, start, crossing.gravity, duration + _SPARE_TIME)
            passages[index] = replace(passage, speed=speed)
    steps = max(1, math.ceil(duration / stepping.step - 1e-6))
    if steps > _MOST_STEPS:
        with _of_train(times.index(duration)):
            raise InputError(
                f"Stepping: {duration:g} s in steps of {stepping.step:g} s are {steps} steps, and "
                f"the limit is {_MOST_STEPS}. Lengthen the step or shorten the run."
            )
    if isinstance(crossing.structure, HasRails):
        for index, (passage, start) in enumerate(zip(passages, starts, strict=True)):
            with _of_train(index):
                _require_rails(crossing.structure, passage, start, steps * stepping.step)
    rows = crossing.rows if isinstance(crossing, WatchedCrossing) else None
    return Extent(passages, starts, decks[0], steps, _deck_points(crossing, decks[0]), rows)


def chainages_covered(extent: Extent, duration: float) -> tuple[float, float]:
    """The lowest and the highest chainage of the deck and of any train during the run, m."""
    ends = [float(end) for (nodes,) in extent.decks for end in nodes[[0, -1]]]
    for passage, start in zip(extent.passages, extent.starts, strict=True):
        ends += _stretch_covered(passage, start, duration)
    return min(ends) - _APPROACH, max(ends) + _APPROACH


def run_of(passage: Passage, start: float, duration: float) -> Run:
    """The stretch that a train's first axle covers from `start`, m, within a duration, s."""
    direction, travel = direction_of(passage), travel_at(distance_curve(passage.speed), duration)
    return Run(start, start + direction * travel.distance, direction)


def direction_of(passage: Passage) -> float:
    """One if a train runs with the chainage, and minus one if against it."""
    return -1.0 if passage.reverse else 1.0


def axle_positions(vehicle: Vehicle | MovingForces) -> Array:
    """The distance of each axle behind the first, m."""
    if isinstance(vehicle, MovingForces):
        return np.asarray(vehicle.positions, dtype=float)
    return np.array([vehicle.wheelsets[0].x - wheelset.x for wheelset in vehicle.wheelsets])


def decks_under(decks: list[Deck], chainages: ArrayLike) -> Indices:
    """The index of the first deck that holds each of some chainages, m."""
    at = np.asarray(chainages, dtype=float)
    starts, ends = (np.array([nodes[end] for (nodes,) in decks]) for end in (0, -1))
    numbers = np.searchsorted(ends + _ON_DECK_WITHIN, at)
    if (is_off := ~(np.append(starts, np.nan)[numbers] - _ON_DECK_WITHIN <= at)).any():
        raise InputError(
            f"Crossing: the deck point at {at[is_off][0]:g} m is on no deck. Choose points on the "
            f"bridge, from {starts[0]:g} to {ends[-1]:g} m."
        )
    return numbers


def deck_under(decks: list[Deck], chainage: float) -> int:
    """The index of the first deck that holds a chainage, m."""
    return int(decks_under(decks, [chainage])[0])


@contextmanager
def _of_train(index: int) -> Iterator[None]:
    """Attribute any `InputError` of the block to a train. The first one needs no name."""
    try:
        yield
    except InputError as error:
        fault = PassageError(f"{error} This is train {index + 1}." if index else str(error))
        fault.index, fault.key = index, getattr(error, "key", None)
        raise fault from None


def _check_names(crossing: Crossing, vehicles: list[Vehicle]) -> None:
    check_wind_bodies(crossing.wind, vehicles)
    on_bodies: list[BodyForce | Disturbance] = [*crossing.forces, *crossing.disturbances]
    for named in on_bodies:
        owner = type(named).__name__
        if not vehicles:
            raise InputError(f"{owner}: moving forces have no bodies. Remove it, or use a vehicle.")
        body_index(Vehicle([body for v in vehicles for body in v.bodies]), named.body, owner)


def _stretch_covered(passage: Passage, start: float, duration: float) -> list[float]:
    """The lowest and the highest chainage of any of a train's axles, m."""
    _, end, direction = run_of(passage, start, duration)
    return sorted([start - direction * axle_positions(passage.vehicle).max(initial=0.0), end])


def _require_rails(structure: HasRails, passage: Passage, start: float, duration: float) -> None:
    """Refuse a run over the end of modelled rails, where the wheels would hit a step."""
    if (rails := structure.rails(passage.track)) is None:
        return
    if isinstance(passage.vehicle, MovingForces) and spreading_of(passage.vehicle).kind != "none":
        raise InputError(
            "Track model: it spreads moving forces itself, and their spreading would do so a "
            'second time. Give the train the spreading "none", or remove the model.'
        )
    if isinstance(passage.vehicle, MovingForces) and getattr(structure, "_is_short", False):
        return
    low, high = _stretch_covered(passage, start, duration)
    low, high = low - _CLEAR_OF_RAIL_ENDS, high + _CLEAR_OF_RAIL_ENDS
    if low < rails.nodes[0] or high > rails.nodes[-1]:
        raise InputError(
            f"Track model: stretch is {rails.nodes[0]:g} to {rails.nodes[-1]:g} m, and a train "
            f"needs {math.floor(low)} to {math.ceil(high)} m. Lengthen it, or shorten the run."
        )


def _entry_and_exit(passage: Passage, decks: list[Deck]) -> tuple[float, float]:
    low, high = float(decks[0].nodes[0]), float(decks[-1].nodes[-1])
    return (high, low) if passage.reverse else (low, high)


def _start(passage: Passage, decks: list[Deck]) -> float:
    if passage.start is not None:
        return float(passage.start)
    return _entry_and_exit(passage, decks)[0] - direction_of(passage) * _APPROACH if decks else 0.0


def _time_to_cross(passage: Passage, decks: list[Deck], start: float, gravity: Vector) -> float:
    axles = axle_positions(passage.vehicle)
    if not (decks and len(axles)):
        raise InputError("Crossing: with no deck to cross, the run has no end. Give a duration.")
    end = _entry_and_exit(passage, decks)[1]
    distance = direction_of(passage) * (end - start) + axles[-1]
    if distance <= 0:
        fault = PassageError(
            f"Crossing: at a start of {start:g} m the vehicle is already past the deck, which "
            f"ends at {end:g} m. Start earlier."
        )
        fault.key = "start"
        raise fault
    speed = passage.speed
    if passage.coasting:
        speed = _coasting_speed(passage, start, gravity, None, distance + _APPROACH)
    if not isinstance(speed, SpeedTable) and speed > 0:
        return float(distance + _APPROACH) / speed  # A sweep asks for every run.
    time = time_to_travel(speed, distance + _APPROACH)
    if time is None:
        raise InputError("Crossing: a train stops before it has crossed. Give a duration.")
    return time


def _coasting_speed(
    passage: Passage, start: float, gravity: Vector, time: float | None, distance: float = math.inf
) -> SpeedTable:
    """The expected speed of a coasting train, until a time, s, or over a distance, m."""
    assert passage.coasting
    if isinstance(passage.speed, SpeedTable):  # It is already that of another extent.
        return passage.speed
    line, begun = passage.track.alignment, (start, direction_of(passage), passage.speed)
    return coasting_schedule(
        passage.coasting, passage.vehicle, line, gravity, begun, time, distance
    )


def _deck_points(crossing: Crossing, decks: list[Deck]) -> Array:
    if not decks:
        return np.zeros(0)
    if crossing.deck_points is None:
        spread = [np.linspace(nodes[0], nodes[-1], _POINTS_ON_A_DECK) for (nodes,) in decks]
        return np.unique(np.round(spread, 7))
    decks_under(decks, crossing.deck_points)
    return np.unique(np.array(crossing.deck_points, dtype=float))
