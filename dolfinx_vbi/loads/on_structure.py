"""The steady load on a structure."""

from mpi4py import MPI  # noqa: F401

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.loads.gust import gust_field, gust_speed
from dolfinx_vbi.loads.wind import DeckAerodynamics, Wind
from dolfinx_vbi.structure.protocol import LineLoad, Structure
from dolfinx_vbi.track.alignment import Alignment
from dolfinx_vbi.track.track import Track


def steady_load(structure: Structure, track: Track, gravity: Array, wind: Wind | None) -> PETSc.Vec:
    """A new vector of the loads that deform the track. Collective.

    The structure is linear, so a track that is laid under its own weight does not feel that
    weight, and displacements are counted from the loaded shape.
    """
    load = structure.weight(0 * gravity if track.laid_under_own_weight else gravity)
    if wind is not None and wind.deck is not None:
        on_deck = structure.line_load("deck", _deck_wind(wind, wind.deck, track.alignment))
        load.axpy(1.0, on_deck)
        on_deck.destroy()
    return load


def _deck_wind(wind: Wind, deck: DeckAerodynamics, alignment: Alignment) -> LineLoad:
    gust = gust_field(wind.gust, alignment._line())

    def load(points: Array, axes: Array) -> Array:
        along, left, up = axes.transpose(2, 0, 1)
        speed = np.array(
            [gust_speed(gust, chainage, 0.0) for chainage in alignment.project(points)]
        )
        across = (speed * (left @ gust.direction))[:, None]
        per_coefficient = 0.5 * wind.air_density * across**2 * deck.width
        force = per_coefficient * (deck.drag * np.sign(across) * left + deck.lift * up)
        moment = -per_coefficient * deck.moment * deck.width * np.sign(across) * along
        return np.hstack([force, moment])

    return load
