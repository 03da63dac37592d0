"""The static deflection from influence lines, for the dynamic amplification. All is collective."""

from collections.abc import Sequence
from contextlib import ExitStack
from itertools import batched
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.interpolate import CubicSpline

from dolfinx_vbi._packing import slices
from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.results.assessment.deck_motion import traffic_deflection
from dolfinx_vbi.results.histories.recorded import variable
from dolfinx_vbi.results.storage.out_of_core import magnitudes, row_blocks
from dolfinx_vbi.results.survey.memo import memoised
from dolfinx_vbi.solver.crossing import Crossing, passages_of
from dolfinx_vbi.solver.extent import deck_under, direction_of
from dolfinx_vbi.solver.output.deck_points import upright_axes
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.protocol import Structure
from dolfinx_vbi.structure.spans.lines import with_midpoints
from dolfinx_vbi.track.alignment import Alignment
from dolfinx_vbi.vehicle.moving_forces import MovingForces, point_loads

_STATIONS_AT_ONCE = 24

type _Influence = list[list[tuple[Array, Array]]]
"""For each deck of each loaded track, its samples' chainages and the ordinates (n, 3), m/N."""


def static_deflection(crossing: Crossing, dataset: xr.Dataset) -> dict[str, xr.Variable]:
    """The history of static deflection under the axle loads, where the deck deflects most."""
    if "station" not in dataset or "chainage" not in dataset or "ground_point" in dataset:
        return {}
    largest = magnitudes(traffic_deflection(dataset)).argmax()
    station = crossing.structure.comm.bcast(float(dataset["station"][largest]))
    (motions,) = _influences(crossing, [station])
    gravity = np.asarray(crossing.gravity) / (np.linalg.norm(crossing.gravity) or 1.0)
    deflection = np.zeros(dataset.sizes["time"])
    for number, (decks, passage) in enumerate(zip(motions, passages_of(crossing), strict=True), 1):
        own = dataset["wheelset_train"].values == number
        loads = dataset["static_wheel_load"].values[own].sum(axis=1)
        lines = [CubicSpline(samples, motion @ gravity) for samples, motion in decks]
        for rows, chainage in row_blocks(dataset["chainage"][:, own]):
            if isinstance(passage.vehicle, MovingForces):
                behind, loads = point_loads(passage.vehicle)
                chainage = chainage[:, :1] - direction_of(passage) * behind
            ordinates = np.zeros_like(chainage)
            for line in lines:
                on_deck = (chainage >= line.x[0]) & (chainage <= line.x[-1])
                ordinates[on_deck] = line(chainage[on_deck])
            deflection[rows] += ordinates @ loads
    long_name = "vertical displacement of one station under the static axle loads"
    return {"static_lift": variable("time", deflection, "m", long_name, station=station)}


class _Samples(NamedTuple):
    """The chainages along each deck, and the operator to their motion in global axes."""

    chainages: list[Array]
    operator: sparse.csr_array


def _samples(structure: Structure, track: Alignment) -> _Samples:
    def sample() -> _Samples:
        chainages = [with_midpoints(nodes) for (nodes,) in structure.decks(track)]
        rows = [structure.track_motion(track, *at) for at in enumerate(chainages)]
        return _Samples(chainages, sparse.vstack(rows, format="csr"))

    return memoised(structure, ("samples", track), sample)


def _motion(structure: Structure, track: Alignment, local: Array) -> Array:
    """The motion of all samples of a track in global axes, (samples, 6)."""
    return structure.comm.allreduce(_samples(structure, track).operator @ local).reshape(-1, 6)


def prepare_influence_lines(crossing: Crossing, stations: Sequence[float]) -> None:
    """Find the influence lines of all stations, so that `static_deflection` needs no factors."""
    if crossing.structure.decks(crossing.track.alignment):
        _influences(crossing, stations)


@phase("computing the influence lines")
def _influences(crossing: Crossing, stations: Sequence[float]) -> list[_Influence]:
    """The influence lines of some stations' vertical deflection, which the structure keeps.

    By reciprocity those are the displacements under an upward unit force at each station.
    """
    structure, track = crossing.structure, crossing.track.alignment
    loaded = tuple(passage.track.alignment for passage in passages_of(crossing))
    known: dict[float, _Influence] = memoised(structure, ("influence", loaded), dict)
    if missing := [station for station in stations if station not in known]:
        with ExitStack() as made:
            made.callback((factors := Factorisation(stiffness_at_rest(structure))).destroy)
            for some in batched(missing, _STATIONS_AT_ONCE):
                loads = np.array([_unit_force(structure, track, station) for station in some])
                for station, response in zip(some, factors.solve_many(loads), strict=True):
                    known[station] = [_ordinates(structure, other, response) for other in loaded]
    return [known[station] for station in stations]


def _unit_force(structure: Structure, track: Alignment, station: float) -> Array:
    decks = structure.decks(track)
    deck = deck_under(decks, station)
    at = np.clip([station], *decks[deck].nodes[[0, -1]])
    return structure.track_motion(track, deck, at)[:3].T @ upright_axes(track, at)[0, :, 2]


def _ordinates(structure: Structure, track: Alignment, local: Array) -> list[tuple[Array, Array]]:
    chainages = _samples(structure, track).chainages
    motion = _motion(structure, track, local)[:, :3]
    return [(c, motion[own]) for c, own in zip(chainages, slices(map(len, chainages)), strict=True)]
