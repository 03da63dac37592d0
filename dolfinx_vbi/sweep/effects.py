"""The load effects of a case in its runs, by the exact modes or step by step."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.case import Case
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.multibody.schedule import distance_curve, travel_at
from dolfinx_vbi.results import Results
from dolfinx_vbi.results.diagnostics.warnings import RunWarning, stored_warnings
from dolfinx_vbi.results.histories.probes import histories_at
from dolfinx_vbi.results.survey.bridge_modes import track_modes
from dolfinx_vbi.results.survey.span_list import list_spans
from dolfinx_vbi.results.survey.supports import find_spans
from dolfinx_vbi.results.wording import derailment_in_words
from dolfinx_vbi.simulation import Simulation
from dolfinx_vbi.solver import ContactOutput, Crossing
from dolfinx_vbi.solver.effects.load_effects import LoadEffects
from dolfinx_vbi.solver.effects.places import Extremes, Place, find_extremes, numbered
from dolfinx_vbi.solver.effects.watcher import EffectWatcher
from dolfinx_vbi.solver.extent import direction_of, find_extent
from dolfinx_vbi.solver.modal.moving_forces import suits_exact_modes
from dolfinx_vbi.structure.builders.track.modelled_track import bare
from dolfinx_vbi.structure.protocol import nonlinearity_of
from dolfinx_vbi.sweep.brief import ForcesOnModes
from dolfinx_vbi.track import Track
from dolfinx_vbi.vehicle.moving_forces import MovingForces, as_moving_forces, point_loads


class EffectHistories(NamedTuple):
    """The histories of some load effects in one run, from its trains alone.

    Attributes:
        time: Ascending times, s, (n,). Exact modes add those beside each jump to the steps'.
        total: The effects, (rows, n).
        static: The effects of the same axle loads at rest, (rows, n).
        warnings: The run's warnings. Their margins on "deflection" hold for the effects too.
    """

    time: Array
    total: Array
    static: Array
    warnings: list[RunWarning]


def effects_of(case: Case, tracks: Iterable[Track] | None = None) -> LoadEffects:
    """The load effects at a case's probes, and with all its `tracks` at supports and stations."""
    if tracks is None:
        return LoadEffects(case.crossing, case.probes)
    tracks, bridge = list(tracks), case.crossing.structure
    # They must not depend on the track that this case's train is on.
    crossing = replace(case.crossing, track=tracks[0], other_trains=())
    spans = find_spans(crossing, case.survey)
    # A modal run on a linear bridge surveys it anyway, which finds the same spans.
    is_surveyed = case.stepping.solver == "modal" and nonlinearity_of(bridge) is None
    modes = track_modes(crossing, case.survey, bare(bridge), case.stepping) if is_surveyed else None
    ends = list_spans(crossing, case.survey, modes).ends
    spans = replace(spans, supports=np.union1d(spans.supports, ends))
    decks = [np.array([nodes[[0, -1]] for (nodes,) in bridge.decks(t.alignment)]) for t in tracks]
    supports = {t: spans.beside(own).supports for t, own in zip(tracks, decks, strict=True)}
    return LoadEffects(case.crossing, case.probes, supports)


def simulate_effects(case: Case, effects: LoadEffects | None) -> tuple[Results, Extremes | None]:
    """An ordinary run, and the extremes of its effects if it has any and did not fail.

    Probes alone have the values of `vbi run`. With supports and stations, only the trains count.
    """
    if effects is None:
        return _simulate(replace(case, probes={}), None), None
    if effects.is_whole:
        if _is_nonlinear(case):
            raise InputError(
                "Load effects: reactions and stations need a linear structure. Set "
                "stepping.linearise = true."
            )
        results = _simulate(replace(case, probes={}), watcher := EffectWatcher(effects))
        places, (time, histories) = effects.places, watcher.take()
    else:
        results = _simulate(case, None)
        places, time, histories = _recorded(results)
    is_known = not results.summary["failure"] and np.isfinite(histories).all()
    return results, find_extremes(places, time, histories) if is_known else None


class EffectRuns:
    """A case's load effects, prepared for any trains and speeds on its tracks and directions.

    Attributes:
        lowest_decay: The least rate at which a loaded mode's free vibration decays, 1/s. It is
            None unless the modes are integrated exactly.
    """

    def __init__(self, case: Case, effects: LoadEffects) -> None:
        self._case, self._effects, self._modes = case, effects, None
        # A run of a nonlinear structure leaves it in another state.
        for passage in find_extent(case.crossing, case.stepping).passages:
            effects.influence(passage.track)
        if suits_exact_modes(case.crossing, case.stepping):
            modes = ForcesOnModes(case, effects)
            self._modes = modes if modes.is_exact else None
        self.lowest_decay = self._modes.lowest_decay if self._modes else None

    def histories(
        self, crossing: Crossing, rows: Sequence[int], free_vibration: float = 0.0
    ) -> EffectHistories:
        """The histories of some rows in a crossing, which goes on for `free_vibration`, s.

        Raises:
            SolverError: If the solver gives up, or a wheel derails.
        """
        case, chosen = self._case, np.array(rows, dtype=np.int64)
        if free_vibration:
            duration = find_extent(crossing, case.stepping).steps * case.stepping.step
            crossing = replace(crossing, duration=duration + free_vibration)
        if self._modes and suits_exact_modes(crossing, case.stepping):
            histories = self._modes.histories(crossing, chosen)
            return EffectHistories(*histories, self._modes.run_warnings)
        watcher = None if _is_nonlinear(case) else EffectWatcher(self._effects)
        results = _simulate(
            replace(case, crossing=crossing, probes={} if watcher else case.probes), watcher
        )
        if results.summary["failure"] or (wheel := results.summary["derailment"]):
            raise SolverError(results.summary["failure"] or derailment_in_words(wheel))
        time, total = watcher.take() if watcher else _recorded(results)[1:]
        total, static = total[chosen], self._at_rest(crossing, chosen, time)
        if watcher is None:
            total += (
                static[:, :1] - total[:, :1]
            )  # The probes of a nonlinear bridge hold its weight.
        return EffectHistories(time, total, static, stored_warnings(results.dataset))

    def _at_rest(self, crossing: Crossing, rows: np.ndarray, time: Array) -> Array:
        extent, static = (
            find_extent(crossing, self._case.stepping),
            np.zeros((len(rows), len(time))),
        )
        for passage, start in zip(extent.passages, extent.starts, strict=True):
            forces, curve = passage.vehicle, distance_curve(passage.speed)
            if not isinstance(forces, MovingForces):
                forces = as_moving_forces(forces, float(np.linalg.norm(crossing.gravity)))
            behind, loads = point_loads(forces)
            travel = np.array([travel_at(curve, at).distance for at in time])
            chainages = start + direction_of(passage) * (travel[:, None] - behind)
            (lines,) = self._effects.influence(passage.track)
            static += lines.of(rows).under(chainages, loads)
        return static


def _is_nonlinear(case: Case) -> bool:
    return nonlinearity_of(case.crossing.structure) is not None and not case.stepping.linearise


def _simulate(case: Case, watcher: EffectWatcher | None) -> Results:
    """The results of a run as far as it gets."""
    settings = case.stepping, case.filters, case.limits, case.survey
    # No verdict reads the contact's histories, and a sweep keeps none.
    outputs = [each for each in case.crossing.outputs if not isinstance(each, ContactOutput)]
    crossing = replace(case.crossing, outputs=outputs)
    with closing(Simulation(crossing, *settings, case.probes, case.title)) as simulation:
        simulation.watchers += [watcher] if watcher else []
        return simulation.run(None, None, case.source, case.callback, case.verdicts)


def _recorded(results: Results) -> tuple[list[Place], Array, Array]:
    """The places, the times and the histories (rows, n) of a run's probes."""
    dataset = results.dataset
    found = {name: histories_at(dataset, name) for name in dataset["probe"].values.tolist()}
    places = [
        Place("probe", name, {quantity: h.attrs["units"] for quantity, h in own.items()})
        for name, own in found.items()
    ]
    histories = [history.values for own in found.values() for history in own.values()]
    return numbered(places), dataset["time"].values, np.array(histories)
