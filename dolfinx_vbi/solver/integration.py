"""The driver of a run: a stepper, its recorder and watchers, and the sink of their histories."""

import time as clock
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from typing import Protocol

import numpy as np

from dolfinx_vbi._process.threads import one_thread
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.multibody.generalised_alpha import STATIC
from dolfinx_vbi.solver.crossing import Crossing, Stepping
from dolfinx_vbi.solver.loop.stages import Clock, Loop, Stage, clock_at, in_python
from dolfinx_vbi.solver.output.outcome import Outcome, SolverStatistics
from dolfinx_vbi.solver.output.recorder import Recorder
from dolfinx_vbi.solver.output.watchers import Watcher
from dolfinx_vbi.solver.stepper import STEPS_PER_REPORT, Stepper
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.solver.trains import RunningVehicle
from dolfinx_vbi.structure.model.restart_state import RestartState
from dolfinx_vbi.track.irregularities import deviations_of
from dolfinx_vbi.vehicle.vehicle import Vehicle

type Progress = Callable[[int, int], None]
"""A function that is called with the number of steps that are done, and of all steps."""

type DeckUpdate = Callable[[Array, Array, Array], Array]
"""A function that gives the new deck acceleration, m/s^2, from all rows of some columns.

Its arguments are their acceleration, their static correction (m) and the rows' times (s).
"""


class Integration:
    """A run in progress, whose histories are taken up to `rows` at a time. All is collective.

    Attributes:
        comm: The communicator of its structure.
    """

    def __init__(
        self, stepper: Stepper, watchers: Sequence[Watcher] = (), rows: int | None = None
    ) -> None:
        self._stepper, crossing = stepper, stepper.crossing
        self.comm, self._unknowns = crossing.structure.comm, crossing.structure.mass.getSize()[0]
        self._recorder = Recorder(stepper.system, stepper.extent, crossing.wind is not None, rows)
        self._watchers, self._axles = watchers, _number_axles(stepper.system)
        self._has_irregularities = any(
            isinstance(passage.vehicle, Vehicle)
            and (deviations_of(passage.track.irregularities) or passage.wheel_defects)
            for passage in stepper.extent.passages
        )
        for watcher in watchers:
            watcher.start(stepper.system, stepper.extent)
        self._recording = self._recorder.stages + [s for each in watchers for s in _stages_of(each)]
        self._resumes, self._earlier_s = 0, 0.0
        self._first_step: float | None = None

    @property
    def steps(self) -> int:
        """The number of steps that are done."""
        return self._stepper.steps

    @property
    def steps_to_pause(self) -> int:
        """The number of steps until a checkpoint can be written."""
        return self._stepper.steps_to_pause

    @property
    def room(self) -> int:
        """The number of rows that can still be recorded before they must be taken."""
        return self._recorder.room

    @property
    def has_ended(self) -> bool:
        """Whether the run has reached its last step, has derailed or has failed."""
        stepper = self._stepper
        return bool(stepper.steps == stepper.extent.steps or stepper.derailment or stepper.failure)

    def record(self) -> None:
        """Record the start. The steps record themselves."""
        Loop(self._recording).run(clock_at(STATIC, self._stepper.time))

    def advance(self, count: int, progress: Progress | None = None) -> None:
        """Take `count` steps, or fewer if the rows' buffer fills or the run ends."""
        stepper, steps = self._stepper, self._stepper.extent.steps
        self._first_step = self._first_step or clock.perf_counter()
        last = min(stepper.steps + min(count, self.room), steps)
        while (done := stepper.steps) < last:
            to_report = STEPS_PER_REPORT - done % STEPS_PER_REPORT
            if not stepper.advance(min(last - done, to_report), self._recording):
                return
            if progress and (stepper.steps % STEPS_PER_REPORT == 0 or stepper.steps == steps):
                progress(stepper.steps, steps)

    def take(self) -> Outcome:
        """The run so far, with the rows since the last call. If they are not finite, it fails."""
        stepper, system, recorder = self._stepper, self._stepper.system, self._recorder
        histories, static_correction, gaps = recorder.take()
        if not (stepper.failure or all(np.isfinite(history.sum()) for history in histories)):
            stepper.failure = (
                f"The motion is no longer finite by t = {stepper.time:.5g} s. Look for loads, "
                "masses or stiffnesses that are far out of scale."
            )
        modal = stepper.system.modal
        frequencies = modal.modes.frequencies if modal else np.empty(0)
        statistics = SolverStatistics(
            solver=stepper.solver_name,
            ranks=self.comm.size,
            structure_unknowns=self._unknowns,
            steps=stepper.steps,
            cut_steps=stepper.cut_steps,
            step_sizes=len(stepper.step_sizes),
            newton_iterations=stepper.solver.iterations,
            factorisations=stepper.solver.factorisations,
            setup_s=(self._first_step or clock.perf_counter()) - stepper.began,
            stepping_s=self._stepping_s(),
            modes=len(frequencies),
            highest_mode_hz=float(frequencies[-1]) if modal else None,
            resumes=self._resumes,
        )
        wheelset_bodies, bogies, trains = self._axles
        return Outcome(
            histories=histories,
            body_names=[name for vehicle in system.vehicles for name in vehicle.body_names],
            wheelset_bodies=wheelset_bodies,
            bogies=bogies,
            trains=trains,
            static_wheel_loads=np.concatenate([each.static_wheel_loads for each in system.trains]),
            deck_points=stepper.extent.deck_points,
            ground_points=system.ground.points,
            statistics=statistics,
            derailment=stepper.derailment,
            failure=stepper.failure,
            readings=recorder.gauges.take() if recorder.gauges else None,
            static_correction=static_correction,
            starts_in_still_air=stepper.starts_in_still_air,
            wheel_gap=gaps if system.vehicles else None,
            has_irregularities=self._has_irregularities,
        )

    def restart_state(self) -> RestartState:
        """This rank's state, for a checkpoint."""
        state = self._stepper.restart_state()
        state["effort"] |= {"stepping_s": self._stepping_s(), "resumes": self._resumes}
        return state

    def upgraded(self, state: RestartState) -> RestartState:
        """A restart state of any checkpoint format in today's. It is not collective."""
        trains = dict(state.get("trains", {}))
        for number, train in enumerate(self._stepper.system.trains, start=1):
            if isinstance(train, RunningVehicle) and (name := str(number)) in trains:
                # Before format 3 no steps were kept to extrapolate from.
                trains[name] = {"step_differences": 0.0 * train.state.differences} | trains[name]
        state = state | {"trains": trains}
        nonlinearity = self._stepper.system.structure.nonlinearity
        if "material" not in state or nonlinearity is None:
            return state
        stored = state.get("structure", {})
        missing = {"last_correction": 0.0 * stored.get("last_increment", 0.0)}
        # A user's own nonlinearity has only one format.
        upgraded = getattr(nonlinearity, "upgraded", dict)
        return state | {"structure": missing | stored, "material": upgraded(state["material"])}

    def restore(self, state: RestartState) -> None:
        """Go on from a `restart_state`, once the start was recorded and taken."""
        self._stepper.restore(state)
        self._resumes = state["effort"]["resumes"] + 1
        self._earlier_s = state["effort"]["stepping_s"]

    def _stepping_s(self) -> float:
        return self._earlier_s + (
            clock.perf_counter() - self._first_step if self._first_step else 0
        )


class Sink(Protocol):
    """The destination of an `Integration`'s histories. All methods are collective."""

    @property
    def rows(self) -> int | None:
        """The most rows that wait in memory at a time, or None for all."""

    def fill(self, integration: Integration, progress: Progress | None) -> Outcome:
        """Advance an integration to its end, keep its rows, and return how it ended."""

    def update_deck_acceleration(self, update: DeckUpdate) -> None:
        """Replace the deck's acceleration, if a static correction was recorded."""


class MemorySink:
    """A `Sink` that leaves all rows in the outcome.

    Attributes:
        outcome: The run's outcome, once the sink is filled.
    """

    rows = None

    def fill(self, integration: Integration, progress: Progress | None) -> Outcome:
        """Take all steps at once, and return the outcome with all rows."""
        integration.record()
        integration.advance(integration.room, progress)
        taken = integration.take()
        self._correction = taken.static_correction
        self.outcome = replace(taken, static_correction=None)
        return self.outcome

    def update_deck_acceleration(self, update: DeckUpdate) -> None:
        """Replace the deck's acceleration in the outcome's histories."""
        histories, correction, self._correction = self.outcome.histories, self._correction, None
        if correction is not None:
            acceleration = histories.deck_acceleration
            acceleration[:] = update(acceleration, correction, histories.time)


def integrate(
    crossing: Crossing,
    stepping: Stepping,
    progress: Progress | None = None,
    watchers: Sequence[Watcher] = (),
    sink: Sink | None = None,
    kind: Callable[[Stepper, Sequence[Watcher], int | None], Integration] = Integration,
) -> Outcome:
    """Run a crossing to its end, to a derailment, or until the solver gives up. Collective.

    The histories go into the `sink`, and by default into the outcome.

    Raises:
        InputError: If the parts of the crossing do not fit together.
        SolverError: If there is no steady state to start from.
    """
    sink = sink or MemorySink()
    with one_thread(), ExitStack() as held:
        held.callback((stepper := Stepper(crossing, stepping)).destroy)
        outcome = sink.fill(kind(stepper, watchers, sink.rows), progress)
        if residual := stepper.system.residual_flexibility:
            # The static correction is differentiated and filtered, which takes all rows.
            sink.update_deck_acceleration(
                lambda modal, correction, time: modal + residual.acceleration(correction, time)
            )
    return outcome


def _stages_of(watcher: Watcher) -> list[Stage]:
    def record(step: Clock) -> None:
        watcher.record(float(step.time[0]))

    return getattr(watcher, "stages", None) or [in_python(record)]


def _number_axles(system: CoupledSystem) -> Indices:
    """The body, the running gear and the train of each axle of all trains, (3, axles)."""
    columns, bodies_before, axles_before = [], 0, 0
    for number, train in enumerate(system.trains):
        count = len(train.behind)
        body, gear = np.full(count, -1), np.arange(count)
        if isinstance(train, RunningVehicle):
            bodies = train.mechanism.bodies
            body = bodies_before + bodies.wheelset
            gear = np.unique(bodies.running_gear, return_inverse=True)[1]
            bodies_before += len(bodies.mass)
        columns.append([body, axles_before + gear, np.full(count, number)])
        axles_before += count
    return np.concatenate(columns, axis=1)
