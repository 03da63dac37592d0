"""Time stepping with step cutting."""

import time as clock
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace

from mpi4py import MPI

import numpy as np

from dolfinx_vbi._jit.ahead import linked_at_end
from dolfinx_vbi._process.threads import step_threads
from dolfinx_vbi.contact.wheel_rail import SIDES
from dolfinx_vbi.loads.in_time import load_values
from dolfinx_vbi.multibody.generalised_alpha import NewmarkCoefficients, generalised_alpha
from dolfinx_vbi.solver.checkpoint import restore_system, system_state
from dolfinx_vbi.solver.condensed.solver import CondensedSolver
from dolfinx_vbi.solver.crossing import Crossing, Stepping
from dolfinx_vbi.solver.extent import find_extent
from dolfinx_vbi.solver.initial_state import disturb, find_steady_state
from dolfinx_vbi.solver.loop.counting import Reached, count_step, note_time, set_clock
from dolfinx_vbi.solver.loop.stages import Clock, Loop, Stage, clock_at, in_python
from dolfinx_vbi.solver.loop.threads import CarThreads
from dolfinx_vbi.solver.modal.residual_flexibility import ResidualFlexibility
from dolfinx_vbi.solver.modal.residual_vectors import residual_vectors
from dolfinx_vbi.solver.modal.solver import ModalSolver
from dolfinx_vbi.solver.monolithic.solver import MonolithicSolver
from dolfinx_vbi.solver.output.outcome import Derailment
from dolfinx_vbi.solver.prepared import prepared_structure
from dolfinx_vbi.solver.statics import NonlinearStatics, Statics
from dolfinx_vbi.solver.system import CoupledSystem, Solver
from dolfinx_vbi.solver.trains import RunningVehicle
from dolfinx_vbi.solver.wind.aeroelastic import AeroelasticStep
from dolfinx_vbi.structure.analysis.dead_load import DeadLoadState
from dolfinx_vbi.structure.analysis.modal_reduction import ModalStructure
from dolfinx_vbi.structure.analysis.spectrum_slicing import modal_basis
from dolfinx_vbi.structure.model.restart_state import RestartState
from dolfinx_vbi.structure.protocol import nonlinearity_of

STEPS_PER_REPORT = 25
"""The steps between reports of progress. At each report a run with any solver can also pause."""

# A derailment counts once its step is so short that the prediction errs by less than this, m.
_RESOLVED = 1e-3
# With more unknowns the structure takes most of a step, and threads for the cars would mostly wait.
_MOST_UNKNOWNS_FOR_THREADS = 20_000


class Stepper:
    """The time stepper of a crossing, from its steady initial state. All methods are collective.

    Attributes:
        crossing: The crossing as it was given.
        began: The clock's reading when the set-up began, s.
        extent: The run that is planned.
        system: The coupled system, with its state.
        solver: The solver of the equations of a step.
        solver_name: The value of `Stepping.solver`, with "auto" resolved.
        starts_in_still_air: Whether the trains had no equilibrium in the wind.
        cut_steps: Attempts that failed and were halved.
        step_sizes: The step sizes that were tried, s.
        derailment: The derailment that ended the run, if any.
        failure: Why the solver gave up or the structure collapsed, if so.
        threads: The threads that evaluate the cars, from the first step on.
    """

    def __init__(self, crossing: Crossing, stepping: Stepping) -> None:
        self.crossing, self.began = crossing, clock.perf_counter()
        self.extent = find_extent(crossing, stepping)
        self._structure = prepared_structure(crossing, stepping)
        crossing = replace(crossing, structure=self._structure)
        self._nonlinearity = nonlinearity_of(self._structure)
        suited = "monolithic" if self._nonlinearity else "condensed"
        self.solver_name = suited if stepping.solver == "auto" else stepping.solver
        residual_flexibility = None
        if self.solver_name == "modal" and crossing.structure.mass.getSize()[0] > 0:
            whole, kept = crossing.structure, stepping.modal
            basis = modal_basis(whole, kept.highest_hz, kept.count)
            residual = None
            if crossing.loads and kept.static_correction:
                loads = load_values(crossing.loads, whole, crossing.track.alignment)
                residual = residual_vectors(whole, basis, loads)
            modal = ModalStructure(whole, basis, kept.damping_ratio, residual)
            residual_flexibility = (
                ResidualFlexibility(modal, self.extent) if kept.static_correction else None
            )
            crossing = replace(crossing, structure=modal)
        with linked_at_end():
            self.system = CoupledSystem(crossing, stepping, self.extent, residual_flexibility)
            self.solver: Solver
            linear_options: Mapping[str, object] = {}
            if self.system.modal:
                self.solver = ModalSolver(self.system)
            elif self.solver_name == "monolithic":
                self.solver = MonolithicSolver(self.system, stepping.petsc_options)
            else:
                linear_options = stepping.petsc_options
                self.solver = CondensedSolver(self.system, linear_options)
            statics = (
                NonlinearStatics(self.system)
                if self._nonlinearity
                else Statics(self.system, linear_options)
            )
        try:
            if isinstance(self.system.structure, AeroelasticStep):
                step, radius = float(stepping.step), float(stepping.spectral_radius)
                newmark = generalised_alpha(step, step, radius)
                self.system.structure.require_weak_feedback(newmark, linear_options)
            self.starts_in_still_air = find_steady_state(self.system, statics)
        finally:
            statics.destroy()
        disturb(self.system, crossing.disturbances)
        self.cut_steps = 0
        self.step_sizes: set[float] = set()
        self.derailment: Derailment | None = None
        self.failure: str | None = None
        self._stepping = stepping
        self.threads: CarThreads | None = None
        self._step, self._clocks = float(stepping.step), dict[float, Clock]()
        self._reached = Reached(np.zeros(1, dtype=np.int64), np.zeros(1), np.array([self._step]))
        self._derailing = [vehicle.derailing for vehicle in self.system.vehicles]
        self._loop = Loop(())
        self._made_of: tuple[list[Stage], Sequence[Stage]] | None = None

    @property
    def steps(self) -> int:
        """The number of whole steps that are done."""
        return int(self._reached.steps[0])

    @property
    def time(self) -> float:
        """The time of the last accepted step, s."""
        return float(self._reached.time[0])

    def advance(self, count: int = 1, recording: Sequence[Stage] = ()) -> bool:
        """Take whole steps, each in parts if need be. False if the run has ended instead.

        The stages of `recording` follow each. The steps up to a report stay in compiled code, but
        for the stages that need Python, and for a step that fails or derails.
        """
        step, last = self._step, self.steps + count
        while (done := self.steps) < last:
            if done % STEPS_PER_REPORT == 0:
                # From here on the run follows from the system's state alone, to the last digit.
                self.solver.forget_trains()
            previous = float(self._reached.last_step[0])
            if previous not in self._clocks:
                self._clocks[previous] = clock_at(self._newmark(step))
            clock = self._clocks[previous]
            rounds = min(last - done, STEPS_PER_REPORT - done % STEPS_PER_REPORT)
            self.step_sizes.add(step)
            loop = self._loop_of(self.solver.stages(clock.newmark), recording)
            if stop := loop.run(clock, rounds if previous == step else 1):
                end, cuts = float(clock.time[0]), self._stepping.max_cuts
                if self.failure or not self._settle(
                    stop in self._derailing, clock.newmark, end, cuts
                ):
                    return False
                self._reached.steps[0] += 1
                Loop(recording).run(clock)
        return True

    @property
    def steps_to_pause(self) -> int:
        """The number of steps until `restart_state` holds all that later steps depend on."""
        return 0 if isinstance(self.solver, MonolithicSolver) else -self.steps % STEPS_PER_REPORT

    def restart_state(self) -> RestartState:
        """This rank's restart state, for a checkpoint."""
        solver = self.solver
        return system_state(self.system) | {
            "steps": self.steps,
            "time": self.time,
            "last_step": float(self._reached.last_step[0]),
            "derailment": asdict(self.derailment) if self.derailment else {},
            "failure": self.failure or "",
            "monolithic": solver.restart_state() if isinstance(solver, MonolithicSolver) else {},
            "effort": {
                "cut_steps": self.cut_steps,
                "step_sizes": {str(n): s for n, s in enumerate(sorted(self.step_sizes), start=1)},
                "newton_iterations": solver.iterations,
                "factorisations": solver.factorisations,
            },
        }

    def restore(self, history: RestartState) -> None:
        """Continue from a restart state, in place of the initial state."""
        solver, statistics = self.solver, history["effort"]
        for array, name in zip(self._reached, ("steps", "time", "last_step"), strict=True):
            array[0] = history[name]
        self.failure = history["failure"] or None
        self.derailment = Derailment(**history["derailment"]) if history["derailment"] else None
        self.cut_steps, self.step_sizes = (
            statistics["cut_steps"],
            set(statistics["step_sizes"].values()),
        )
        solver.iterations = statistics["newton_iterations"]
        solver.factorisations = statistics["factorisations"]
        if isinstance(solver, MonolithicSolver):
            solver.restore(history["monolithic"])
        restore_system(self.system, history)

    def destroy(self) -> None:
        """Free the PETSc objects."""
        if self.threads:
            self.threads.close()
        self.solver.destroy()
        self.system.destroy()
        if self.system.modal:
            self.system.modal.destroy()
        if (
            isinstance(self._structure, DeadLoadState)
            and self._structure is not self.crossing.structure
        ):
            self._structure.destroy()

    def _newmark(self, step: float) -> NewmarkCoefficients:
        previous, radius = self._reached.last_step[0], self._stepping.spectral_radius
        return generalised_alpha(step, float(previous), float(radius))

    def _loop_of(self, solving: list[Stage], recording: Sequence[Stage]) -> Loop:
        """The loop of whole steps. It stops at one that fails, derails or collapses."""
        if self._made_of and self._made_of[0] is solving and self._made_of[1] is recording:
            return self._loop
        self.threads = self.threads or self._start_threads()
        stages = [Stage(set_clock, self._reached), *self.system.beginning, *solving]
        stages += [*self._derailing, *self.system.accepting, Stage(note_time, self._reached)]
        stages += [in_python(self._has_collapsed)] if self._nonlinearity else []
        self._loop = Loop([*stages, Stage(count_step, self._reached), *recording])
        self._made_of = solving, recording
        return self._loop

    def _start_threads(self) -> CarThreads:
        system = self.system
        pays = not isinstance(self.solver, MonolithicSolver)
        pays &= len(system.structure.corrections) <= _MOST_UNKNOWNS_FOR_THREADS
        trains = [(each.mechanism, each.state, each.trial) for each in system.vehicles]
        return CarThreads(trains, step_threads(MPI.COMM_WORLD.size) if pays else 1)

    def _reach(self, end: float, step: float, cuts_left: int) -> bool:
        newmark = self._newmark(step)
        self.step_sizes.add(step)
        self.system.begin_step(newmark, end)
        return self._settle(self.solver.solve(newmark), newmark, end, cuts_left)

    def _settle(
        self, is_solved: bool, newmark: NewmarkCoefficients, end: float, cuts_left: int
    ) -> bool:
        """Accept the step that was tried, or else take it in halves. False if the run has ended."""
        if is_solved:
            derailment = self._find_derailment(end)
            if derailment is None or self._is_resolved():
                self.system.accept_step(newmark)
                self._reached.time[0], self._reached.last_step[0] = end, newmark.step
                self.derailment = derailment
                return not self._has_collapsed() and derailment is None
        if cuts_left == 0:
            self.failure = self._describe_failure(newmark.step)
            return False
        self.cut_steps += 1
        half = newmark.step / 2
        return self._reach(end - half, half, cuts_left - 1) and self._reach(
            end, half, cuts_left - 1
        )

    def _has_collapsed(self, _: Clock | None = None) -> bool:
        if self._nonlinearity and (reason := self._nonlinearity.collapse()):
            self.failure = f"The structure collapsed at {self._when()}: {reason}.{self._where()}"
        return self.failure is not None

    def _find_derailment(self, time: float) -> Derailment | None:
        before = 0
        for train in self.system.trains:
            if isinstance(train, RunningVehicle) and (wheel := train.derailed_wheel()):
                wheelset, side = wheel
                chainage = float(train.stations.chainage[wheelset])
                name = SIDES[side if train.direction > 0 else 1 - side]
                return Derailment(time, chainage, before + wheelset + 1, name)
            before += len(train.behind)
        return None

    def _is_resolved(self) -> bool:
        """Whether no wheelset has jumped, as it may through a rail in too long a step."""
        return all(
            np.abs(v.trial.correction[v.mechanism.bodies.wheelset, :3]).max(initial=0) < _RESOLVED
            for v in self.system.vehicles
        )

    def _describe_failure(self, step: float) -> str:
        cause = f" The structure may be collapsing.{self._where()}" if self._nonlinearity else ""
        cause += "".join(vehicle.law_faults() for vehicle in self.system.vehicles)
        return (
            f"Newton's method did not converge after {self._when()}, even in a step of "
            f"{step:.3g} s.{cause} Look at the results up to there for the cause, then try a "
            "shorter step, more cuts or a wider tolerance."
        )

    def _when(self) -> str:
        train = self.system.trains[0]
        place = f", with the leading wheelset at {train.front:.1f} m" if len(train.behind) else ""
        return f"t = {self.time:.5g} s{place}"

    def _where(self) -> str:
        return f" It is worst at {self._nonlinearity.worst_place()}." if self._nonlinearity else ""
