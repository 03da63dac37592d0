"""The simulation of a crossing: its survey, integration and assessment."""

import json
import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import numpy as np
import xarray as xr

from dolfinx_vbi._adaptive import adapts
from dolfinx_vbi._counts import require_at_most
from dolfinx_vbi._process.collective import everywhere, on_first_rank
from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._size_limits import PROBES
from dolfinx_vbi._storage.folder import MAKE_ROOM, explained
from dolfinx_vbi.errors import SolverError
from dolfinx_vbi.multibody.schedule import top_speed
from dolfinx_vbi.results import Fields, Filters, Limits, Results, Survey
from dolfinx_vbi.results.assessment import user_verdicts
from dolfinx_vbi.results.assessment.hunting import store_hunting
from dolfinx_vbi.results.assessment.safety_histories import filters_used
from dolfinx_vbi.results.assessment.user_verdicts import UserVerdict
from dolfinx_vbi.results.diagnostics.bridge_loads import bridge_load_warnings
from dolfinx_vbi.results.diagnostics.checks import find_warnings
from dolfinx_vbi.results.diagnostics.damping import damping_warnings
from dolfinx_vbi.results.diagnostics.defects import defect_warnings
from dolfinx_vbi.results.diagnostics.imported import imported_warnings, store_notes
from dolfinx_vbi.results.diagnostics.missed_loads import find_missed_loads
from dolfinx_vbi.results.diagnostics.resolution import track_cells
from dolfinx_vbi.results.diagnostics.rigid_rails import with_rigid_rails_named
from dolfinx_vbi.results.diagnostics.warnings import INPUT, LATENT, RunWarning, store_warnings
from dolfinx_vbi.results.diagnostics.wind import needed_stability, wind_warnings
from dolfinx_vbi.results.histories.cars import CarBody, car_bodies
from dolfinx_vbi.results.histories.dataset import Scene, build_dataset
from dolfinx_vbi.results.histories.filters import cutoff_of, passing_up_to
from dolfinx_vbi.results.histories.governing import row_variables, with_governing
from dolfinx_vbi.results.histories.inputs import list_inputs
from dolfinx_vbi.results.histories.outline import model_outline
from dolfinx_vbi.results.histories.probes import probe_variables, require_probe_names
from dolfinx_vbi.results.histories.recorded import Variables, channel_variables, recorded_variables
from dolfinx_vbi.results.storage.earlier_runs import EARLIER_RELEASE
from dolfinx_vbi.results.storage.sinks import InMemory, ResultSink
from dolfinx_vbi.results.summary import summarise
from dolfinx_vbi.results.survey.bridge_modes import loaded_tracks, track_modes
from dolfinx_vbi.results.survey.hazards import store_hazards
from dolfinx_vbi.results.survey.points import find_assessed_points
from dolfinx_vbi.results.survey.static_deflection import prepare_influence_lines, static_deflection
from dolfinx_vbi.results.survey.supports import find_spans
from dolfinx_vbi.results.survey.track_modes import deck_cutoff
from dolfinx_vbi.solver import Crossing, Stepping
from dolfinx_vbi.solver.cost import require_room
from dolfinx_vbi.solver.crossing import passages_of
from dolfinx_vbi.solver.extent import WatchedCrossing, chainages_covered, find_extent
from dolfinx_vbi.solver.integration import Integration, Progress, integrate
from dolfinx_vbi.solver.output.channels import ChannelHistories
from dolfinx_vbi.solver.output.deck_rows import RowWatcher
from dolfinx_vbi.solver.output.outcome import Outcome, SolverStatistics
from dolfinx_vbi.solver.output.sensors import CarAccelerations
from dolfinx_vbi.solver.output.watchers import ProbeHistories, Watcher, recordable_probes
from dolfinx_vbi.solver.prepared import PreparedBridge
from dolfinx_vbi.solver.resolution import resolving, resolving_defects
from dolfinx_vbi.solver.stepper import Stepper
from dolfinx_vbi.solver.watching.callback import Callback, CallbackWatcher, StoppableIntegration
from dolfinx_vbi.solver.watching.displacements import Displacements
from dolfinx_vbi.structure import Probe, RigidGround
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.analysis.shared_factors import (
    SharedFactors,
    has_large_factors,
    release_builders_factors,
)
from dolfinx_vbi.structure.builders.track.modelled_track import bare
from dolfinx_vbi.structure.protocol import nonlinearity_of
from dolfinx_vbi.structure.rails import ModelledTrack, TrackModel
from dolfinx_vbi.track import Track
from dolfinx_vbi.vehicle import Body, MovingForces, Vehicle

_STEPPING, _FILTERS, _LIMITS, _SURVEY = Stepping(), Filters(), Limits(), Survey()

logger = logging.getLogger(__name__)


class IncompleteRunError(SolverError):
    """The solver gave up on the way.

    Attributes:
        results: The results up to there. Their status is "failed", unless it was only the
            comparison on rigid ground that failed.
    """

    def __init__(self, results: Results, _reason: str | None = None) -> None:
        super().__init__(_reason or results.summary["failure"])
        self.results = results

    def __reduce__(self) -> tuple[type, tuple[Results, str]]:
        # By default an exception is unpickled from its message alone.
        return type(self), (self.results, str(self))


def simulate(
    crossing: Crossing,
    stepping: Stepping = _STEPPING,
    progress: Progress | None = None,
    *,
    filters: Filters = _FILTERS,
    limits: Limits = _LIMITS,
    survey: Survey = _SURVEY,
    probes: Mapping[str, Probe] | None = None,
    fields: Fields | None = None,
    title: str = "",
    source: Mapping[str, object] | None = None,
    callback: Callback | None = None,
    verdicts: Sequence[UserVerdict] = (),
    snapshots: float | Sequence[float] | None = None,
) -> Results:
    """Run a crossing to its end or to a derailment, and assess it. Collective.

    All histories stay in memory. `run_case` writes them into a folder instead, and can resume.

    Args:
        crossing: Structure, track, vehicle and loads.
        stepping: The time step and the solver.
        progress: Called now and then, on all ranks, with the steps done and the steps in all.
        filters: The filters of the safety coefficients and of the deck's acceleration.
        limits: The limits of the verdicts.
        survey: The options of the assessment: the modes and statics that it computes.
        probes: Points of the bridge, by name, whose motion and stresses are recorded.
        fields: Asks for an animation for ParaView.
        title: The run's name in its files and plots.
        source: The values that the model was built from, which the report lists.
        callback: Called with the `StepState` after each step. It may stop the run or set a law.
        verdicts: Criteria of your own.
        snapshots: The times, or their interval, s, at which the bridge's whole displacement is
            kept for `Results.displacement`.

    Raises:
        InputError: If the parts of the crossing do not fit together, or the run not in memory.
        SolverError: If there is no steady state to start from.
        IncompleteRunError: If the solver gives up later. It holds the results so far.
    """
    kept = None if snapshots is None else Displacements(crossing.structure, snapshots)
    sink, settings = InMemory(), (stepping, filters, limits, survey)
    with closing(Simulation(crossing, *settings, probes or {}, title, sink)) as simulation:
        simulation.watchers += [kept] if kept else []
        results = simulation.run(progress, fields, source, callback, verdicts)
    if kept:
        kept.finish()
    results = replace(results, _animation=sink.animation, _displacements=kept)
    if results.summary["failure"]:
        raise IncompleteRunError(results)
    return results


def simulate_by(
    integrator: Callable[[Crossing, Stepping], Outcome],
    crossing: Crossing,
    stepping: Stepping,
    filters: Filters,
    limits: Limits,
    survey: Survey,
) -> Results:
    """The results of a crossing whose motion an `integrator` gives without failing. Collective."""
    with closing(Simulation(crossing, stepping, filters, limits, survey, {}, "")) as simulation:
        outcome = integrator(simulation.watched, simulation.stepping)
        return simulation.assess(outcome, None, simulation.recorded(outcome))


class Simulation:
    """One run, from the survey of its bridge to its assessment. All is collective.

    Its arguments are those of `simulate`, and the `sink` of its histories: by default the memory.

    Attributes:
        stepping: The settings, with the step and the modes that are in force.
        watched: The crossing, with its structure in the dead-load state and with all the deck
            points that the assessment needs. It lasts until `close`.
        points: The further points at which the deck is judged, if there is a deck.
        watchers: The watchers that record the probes, the outputs and those points.
        scene: The labels of the results: trains, spans and modes.
    """

    def __init__(
        self,
        crossing: Crossing,
        stepping: Stepping,
        filters: Filters,
        limits: Limits,
        survey: Survey,
        probes: Mapping[str, Probe],
        title: str,
        sink: ResultSink | None = None,
    ) -> None:
        self._sink = sink = sink or InMemory()
        self._crossing, self._survey = crossing, survey
        self._filters, self._limits = filters, limits
        stepping = resolving_defects(stepping, find_extent(crossing, stepping).passages)
        require_room(crossing, stepping, keeps_histories=sink.folder is None)
        require_at_most("Simulation", PROBES, probes=probes)
        require_probe_names(probes)
        probes = recordable_probes(crossing.structure, stepping, probes)
        self._units = {name: probe.units for name, probe in probes.items()}
        self._probed = ProbeHistories(probes, sink.rows) if probes else None
        self.watchers: list[Watcher] = [self._probed] if self._probed else []
        cars, of_cars = _cars(crossing)
        self._channels = ChannelHistories(outputs := [*crossing.outputs, *of_cars], sink.rows)
        if outputs:
            self.watchers.append(self._channels)
        needs_linear = survey.modes or survey.statics or crossing.wind is not None
        if nonlinearity_of(bare(crossing.structure)):
            release_builders_factors()  # Its dead load changes the stiffness.
        self._bridge = bridge = PreparedBridge(crossing, stepping, needs_linear)
        linear = [s for s in (bridge.stepped, bridge.linear, bridge.bare) if not nonlinearity_of(s)]
        matrices = [stiffness_at_rest(structure) for structure in linear]
        self._factors = SharedFactors(*matrices)
        release_builders_factors()
        self._is_large = any(map(has_large_factors, matrices))
        try:
            self._plan(stepping, title, cars, list(probes))
        except BaseException:
            self._factors.close()
            raise

    def _plan(
        self, stepping: Stepping, title: str, cars: dict[str, CarBody], probes: list[str]
    ) -> None:
        """Survey the bridge, and choose the step and the points that are recorded."""
        crossing, survey, filters, bridge = (
            self._crossing,
            self._survey,
            self._filters,
            self._bridge,
        )
        modes = track_modes(crossing, survey, bridge.bare, stepping, will_step=True)
        given = filters.deck_acceleration
        cutoff = cutoff_of(given) if given else deck_cutoff(modes)[0]
        self.stepping = stepping = resolving(stepping, bridge.stepped, cutoff)
        extent, spans = find_extent(crossing, stepping), find_spans(crossing, survey, modes)
        self._stations = stations = spans.stations(extent.deck_points).tolist()
        changed = {"structure": bridge.stepped, "deck_points": stations}
        self.watched = WatchedCrossing(**vars(crossing) | changed)
        self._surveyed, self._passages = replace(crossing, structure=bridge.linear), extent.passages
        self._stability = needed_stability(self._surveyed, stepping)
        self._deck_filter = given or passing_up_to(cutoff)
        self.points = find_assessed_points(
            self.watched, survey, spans, self._deck_filter.cutoff_hz, modes
        )
        self._rows = RowWatcher(self._sink.rows)
        if self.points:
            self.watched = replace(self.watched, rows=self.points.rows)
            self.watchers.append(self._rows)
        trains = [(_train_name(p.vehicle), top_speed(p.speed)) for p in extent.passages]
        self.scene = Scene(
            stepping.step, title, spans, cars, trains, extent.deck_points, modes, probes
        )

    def run(
        self,
        progress: Progress | None,
        fields: Fields | None,
        source: Mapping[str, object] | None,
        callback: Callback | None = None,
        verdicts: Sequence[UserVerdict] = (),
    ) -> Results:
        """Integrate the crossing as far as it gets, and assess it. A failure is in the summary."""
        sink, structure, watchers = self._sink, self._crossing.structure, list(self.watchers)
        user_verdicts.require_unique(verdicts)
        sink.prepare(self.scene, self.recorded)
        with ExitStack() as held:
            if fields:
                watchers.append(frames := sink.field_writer(structure, fields, self.stepping.step))
                held.callback(frames.finish)
            calls = CallbackWatcher(callback) if callback is not None else None
            watchers += [calls] if calls else []
            kind = StoppableIntegration if calls else Integration

            def start(
                stepper: Stepper, watching: Sequence[Watcher], rows: int | None
            ) -> Integration:
                integration = kind(stepper, watching, rows)
                self._make_room_for_steps()
                return integration

            outcome = integrate(self.watched, self.stepping, progress, watchers, sink, start)
        stop = calls.reason if calls else None
        return self.assess(outcome, source, sink.histories(), stop, verdicts)

    def recorded(self, outcome: Outcome) -> Variables:
        """The histories of the rows that were last taken from the integration."""
        probed = probe_variables(self._units, self._probed.take()) if self._probed else {}
        rows = row_variables(self._rows.take(outcome)) if self.points else {}
        channels = channel_variables(self._channels.take(), self._channels.labels)
        return recorded_variables(outcome) | probed | rows | channels

    @phase("assessing the run")
    def assess(
        self,
        outcome: Outcome,
        source: Mapping[str, object] | None,
        recorded: Variables,
        stop: str | None = None,
        verdicts: Sequence[UserVerdict] = (),
    ) -> Results:
        """The results of a run: its `recorded` histories, filtered and judged.

        `stop` is the callback's reason, if that ended it.
        """
        crossing, filters, limits = self._crossing, self._filters, self._limits
        comm, scratch = crossing.structure.comm, self._sink.folder
        # A stream keeps only what has rows.
        recorded = recorded | channel_variables((), self._channels.labels)

        def build() -> xr.Dataset:
            with explained(scratch or Path(), MAKE_ROOM):
                dataset = build_dataset(outcome, self.scene, filters, limits, recorded, scratch)
                return with_governing(dataset, self.points, self._deck_filter, self._rows, scratch)

        dataset = everywhere(comm, build)
        if stop is not None and dataset.attrs["status"] == "completed":
            dataset.attrs |= {"status": "stopped", "stop_reason": stop}
        dataset.update(model_outline(crossing, dataset))
        if self._survey.statics:
            dataset.update(static_deflection(self._surveyed, dataset))
        store_hunting(dataset, crossing)
        store_hazards(dataset, crossing, self._stability, outcome.ground_points)
        if self.points:
            store_notes(dataset, crossing)
        if skipped := getattr(bare(crossing.structure), "skipped", ()):
            dataset.attrs["skipped"] = json.dumps(skipped)
        warnings = self._warnings(dataset, outcome)
        if verdicts:
            # Only rank 0 has all rows of a stream.
            measured = comm.bcast(
                on_first_rank(comm, lambda: user_verdicts.measure(dataset, verdicts))
            )
            dataset.attrs[user_verdicts.STORED] = json.dumps(measured)
            warnings += user_verdicts.failures(measured)
        if not adapts():
            warnings.append(EARLIER_RELEASE)
        dataset.attrs["is_cut_short"] = int(any(warning.kind == "run_out" for warning in warnings))
        store_warnings(dataset, warnings)
        warnings = [warning for warning in warnings if warning.kind not in LATENT]
        for warning in warnings if comm.rank == 0 else ():
            if warning.kind != INPUT:  # The reader has logged those.
                logger.warning(warning.message)
        summary = everywhere(comm, lambda: summarise(dataset, outcome, filters, limits, warnings))
        settings = {
            "stepping": self.stepping,
            "filters": filters_used(dataset, filters),
            "limits": limits,
            "survey": self._survey,
        }
        inputs = list_inputs(crossing, settings, source)
        return Results(dataset, summary, _comm=comm, _inputs=inputs)

    def _warnings(self, dataset: xr.Dataset, outcome: Outcome) -> list[RunWarning]:
        """The doubts about a run's model, input and histories."""
        crossing, filters = self._crossing, self._filters
        bridge = bare(crossing.structure)
        cells = track_cells(bridge, loaded_tracks(crossing))
        reach = _modes_reach(outcome.statistics, self.stepping)
        warnings = find_warnings(dataset, self._passages, reach, cells)
        warnings += defect_warnings(dataset, self._passages, crossing.structure, reach)
        warnings = with_rigid_rails_named(warnings, crossing, dataset)
        if self.points:
            warnings += damping_warnings(
                crossing, self.stepping, self.scene.modes, dataset.deck_cutoff_hz
            )
            is_given = filters.deck_acceleration is not None
            warnings += imported_warnings(
                crossing, self.scene.modes, dataset.deck_cutoff_hz, is_given
            )
        warnings += find_missed_loads(dataset, crossing, outcome)
        warnings += wind_warnings(crossing, self._stability)
        warnings += [RunWarning(INPUT, each) for each in getattr(bridge, "_input_warnings", ())]
        return warnings + bridge_load_warnings(dataset, self.watched, self.stepping)

    def close(self) -> None:
        """Free the factors, and the forms of the structure that were made for this run."""
        self._factors.close()
        self._bridge.destroy()

    def _make_room_for_steps(self) -> None:
        """Free a large bridge's static factors, before the first step makes others as large."""
        if self._is_large and self.stepping.solver != "modal":
            if self._survey.statics:
                prepare_influence_lines(self._surveyed, self._stations)
            self._factors.close()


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
        loads=(),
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


def _modes_reach(statistics: SolverStatistics, stepping: Stepping) -> float:
    """The frequency up to which the solver kept every mode, Hz."""
    if statistics.highest_mode_hz is None:
        return np.inf
    return statistics.highest_mode_hz if stepping.modal.count else stepping.modal.highest_hz


def _cars(crossing: Crossing) -> tuple[dict[str, CarBody], list[CarAccelerations]]:
    """The car bodies of all trains, and the output that their comfort needs if any bends."""
    cars: dict[str, CarBody] = {}
    bends = False
    for number, passage in enumerate(passages_of(crossing), start=1):
        if isinstance(vehicle := passage.vehicle, Vehicle):
            cars |= car_bodies(vehicle, number)
            bends |= any(
                b.name in cars and isinstance(b, Body) and b.bending for b in vehicle.bodies
            )
    return cars, [CarAccelerations({name: car.places for name, car in cars.items()})] * bends


def _train_name(vehicle: Vehicle | MovingForces) -> str:
    if isinstance(vehicle, MovingForces):
        return vehicle.name
    return f"vehicle of {vehicle.mass / 1e3:.4g} t on {len(vehicle.wheelsets)} axles"
