"""Where and for how long a crossing runs, with its defaults filled in."""

import math
from dataclasses import dataclass

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.solver.crossing import Crossing, Stepping
from dolfinx_vbi.structure.protocol import Deck

_APPROACH = 20.0
_POINTS_ON_A_DECK = 25
_MOST_STEPS = 20_000_000
_ON_DECK_WITHIN = 1e-6


@dataclass(frozen=True, eq=False)
class Extent:
    """The decks under the track, the start (m), the number of steps, and the deck points (m)."""

    decks: list[Deck]
    start: float
    steps: int
    deck_points: Array


def find_extent(crossing: Crossing, stepping: Stepping) -> Extent:
    """Lay the track on the structure and plan the run. Collective.

    Raises:
        InputError: If the track misses the deck, or the run has no end.
    """
    decks = crossing.structure.decks(crossing.track.alignment)
    start = crossing.start
    if start is None:
        start = decks[0].nodes[0] - _APPROACH if decks else 0.0
    duration = crossing.duration or _time_to_cross(crossing, decks, start)
    steps = max(1, math.ceil(duration / stepping.step - 1e-6))
    if steps > _MOST_STEPS:
        raise InputError(
            f"Stepping: {duration:g} s in steps of {stepping.step:g} s are {steps} steps, and the "
            f"limit is {_MOST_STEPS}. Lengthen the step or shorten the run."
        )
    return Extent(decks, float(start), steps, _deck_points(crossing, decks))


def deck_under(decks: list[Deck], chainage: float) -> int:
    """The first deck that holds a chainage."""
    for number, (nodes,) in enumerate(decks):
        if nodes[0] - _ON_DECK_WITHIN <= chainage <= nodes[-1] + _ON_DECK_WITHIN:
            return number
    raise InputError(
        f"Crossing: the deck point at {chainage:g} m is on no deck. Choose points on the bridge, "
        f"from {decks[0].nodes[0]:g} to {decks[-1].nodes[-1]:g} m."
    )


def _time_to_cross(crossing: Crossing, decks: list[Deck], start: float) -> float:
    wheelsets = crossing.vehicle.wheelsets
    if not (decks and wheelsets):
        raise InputError("Crossing: with no deck to cross, the run has no end. Give a duration.")
    distance = decks[-1].nodes[-1] + _APPROACH + wheelsets[0].x - wheelsets[-1].x - start
    if distance <= _APPROACH:
        raise InputError(
            f"Crossing: at a start of {start:g} m the vehicle is already past the deck, which "
            f"ends at {decks[-1].nodes[-1]:g} m. Start earlier."
        )
    return distance / crossing.speed


def _deck_points(crossing: Crossing, decks: list[Deck]) -> Array:
    if not decks:
        return np.zeros(0)
    if crossing.deck_points is None:
        spread = [np.linspace(nodes[0], nodes[-1], _POINTS_ON_A_DECK) for (nodes,) in decks]
        return np.unique(np.round(spread, 7))
    for point in crossing.deck_points:
        deck_under(decks, point)
    return np.unique(np.array(crossing.deck_points, dtype=float))
