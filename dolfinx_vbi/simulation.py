"""From a crossing to its results, in one call."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import SolverError
from dolfinx_vbi.results import Filters, Limits, Results
from dolfinx_vbi.results.dataset import Scene, build_dataset
from dolfinx_vbi.results.summary import summarise
from dolfinx_vbi.solver import Crossing, Stepping
from dolfinx_vbi.solver.crossing import passages_of
from dolfinx_vbi.solver.extent import chainages_covered, find_extent
from dolfinx_vbi.solver.stepper import Progress, integrate
from dolfinx_vbi.structure import RigidGround, Viaduct
from dolfinx_vbi.structure.rails import ModelledTrack, TrackModel
from dolfinx_vbi.structure.rails.structure import bare
from dolfinx_vbi.track import Track
from dolfinx_vbi.vehicle import Vehicle
from dolfinx_vbi.vehicle.arrays import vehicle_arrays

_STEPPING, _FILTERS, _LIMITS = Stepping(), Filters(), Limits()


class IncompleteRunError(SolverError):
    """The solver gave up on the way.

    Attributes:
        results: The results up to there, whose status is "failed".
    """

    def __init__(self, results: Results) -> None:
        super().__init__(results.summary["failure"])
        self.results = results


def simulate(
    crossing: Crossing,
    stepping: Stepping = _STEPPING,
    progress: Progress | None = None,
    *,
    filters: Filters = _FILTERS,
    limits: Limits = _LIMITS,
    title: str = "",
) -> Results:
    """Run a crossing to its end or to a derailment. Collective.

    Args:
        crossing: Structure, track, vehicle and loads.
        stepping: The time step and the solver.
        progress: Called now and then, on all ranks, with the steps done and the steps in all.
        filters: For the safety coefficients and the deck's acceleration.
        limits: Of the safety coefficients.
        title: For the files and the plots.

    Raises:
        InputError: If the parts of the crossing do not fit together.
        SolverError: If there is no steady state to start from.
        IncompleteRunError: If the solver gives up later. It holds the results so far.
    """
    outcome = integrate(crossing, stepping, progress)
    scene = Scene(stepping.step, title, _supports(crossing), _car_bodies(crossing))
    dataset = build_dataset(outcome, scene, filters, limits)
    summary = summarise(dataset, outcome, filters, limits)
    results = Results(dataset, summary, crossing.structure.comm)
    if outcome.failure:
        raise IncompleteRunError(results)
    return results


def on_rigid_ground(crossing: Crossing, stepping: Stepping = _STEPPING) -> Crossing:
    """The same crossing, over the same stretch of track, without its structure. Collective."""
    extent = find_extent(crossing, stepping)
    return replace(
        crossing,
        structure=RigidGround(crossing.structure.comm),
        start=extent.start,
        other_trains=[
            replace(other, start=start)
            for other, start in zip(crossing.other_trains, extent.starts[1:], strict=True)
        ],
        duration=extent.steps * stepping.step,
        deck_points=None,
    )


def with_modelled_track(
    crossing: Crossing, models: Mapping[Track, TrackModel], stepping: Stepping = _STEPPING
) -> Crossing:
    """The same crossing with these tracks modelled on its structure. Collective.

    A model without a stretch reaches 20 m beyond the decks and the runs of all trains.
    """
    extent = find_extent(crossing, stepping)
    covered = chainages_covered(extent, extent.steps * stepping.step)
    fitted = {track: replace(m, stretch=m.stretch or covered) for track, m in models.items()}
    crossing = replace(crossing, structure=ModelledTrack(crossing.structure, fitted))
    find_extent(crossing, stepping)
    return crossing


def _supports(crossing: Crossing) -> Array:
    """Where the track passes a viaduct's supports, or else the ends of the decks."""
    structure, track = bare(crossing.structure), crossing.track.alignment
    ends = [deck.nodes[[0, -1]] for deck in structure.decks(track)]
    piers = np.zeros(0)
    if isinstance(structure, Viaduct):
        piers = track.project(structure.alignment.frames(structure.support_chainages)[0])
    return np.unique(np.round(np.concatenate([*ends, piers]), 6)) + 0.0


def _car_bodies(crossing: Crossing) -> list[str]:
    """Those of all trains."""
    vehicles = [passage.vehicle for passage in passages_of(crossing)]
    return [name for v in vehicles if isinstance(v, Vehicle) for name in _heaviest_bodies(v)]


def _heaviest_bodies(vehicle: Vehicle) -> list[str]:
    """The heaviest body, other than a wheelset, of each car: its bodies share a prefix."""
    bodies, _ = vehicle_arrays(vehicle)
    heaviest = {
        (bodies.unit[body], vehicle.bodies[body].name.rpartition(".")[0]): vehicle.bodies[body].name
        for body in np.argsort(bodies.mass, kind="stable")
        if not bodies.spins[body]
    }
    return list(heaviest.values())
