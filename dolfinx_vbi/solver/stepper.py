"""Time stepping with step cutting."""

import os
import time as clock
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from dolfinx_vbi._vectors import Indices
from dolfinx_vbi.solver.condensed import CondensedSolver
from dolfinx_vbi.solver.crossing import Crossing, Stepping
from dolfinx_vbi.solver.extent import find_extent
from dolfinx_vbi.solver.left_out import LeftOut
from dolfinx_vbi.solver.modal import ModalSolver
from dolfinx_vbi.solver.monolithic import MonolithicSolver
from dolfinx_vbi.solver.outcome import Derailment, Effort, Outcome
from dolfinx_vbi.solver.recorder import Recorder
from dolfinx_vbi.solver.scheme import generalised_alpha
from dolfinx_vbi.solver.start import disturb, find_steady_state
from dolfinx_vbi.solver.statics import NonlinearStatics, Statics, prepared_structure
from dolfinx_vbi.solver.system import CoupledSystem, Solver
from dolfinx_vbi.solver.trains import RunningVehicle
from dolfinx_vbi.solver.watching import Watcher
from dolfinx_vbi.structure.equilibrium import Loaded
from dolfinx_vbi.structure.protocol import nonlinearity_of
from dolfinx_vbi.structure.spectrum import modal_basis
from dolfinx_vbi.structure.truncated import ModalStructure

type Progress = Callable[[int, int], None]
"""Told the number of steps that are done, and of all steps."""

_STEPS_PER_REPORT = 25
# A derailment counts once its step is so short that the prediction errs by less than this, m.
_RESOLVED = 1e-3


class Stepper:
    """A crossing that has found its steady start and advances step by step. All is collective.

    Attributes:
        time: Of the last accepted step, s.
        derailment: What ended the run, if a wheel left its rail.
        failure: Why the solver gave up or the structure collapsed, if so.
    """

    def __init__(self, crossing: Crossing, stepping: Stepping) -> None:
        self.extent = find_extent(crossing, stepping)
        self._structure = prepared_structure(crossing, stepping)
        crossing = replace(crossing, structure=self._structure)
        self._nonlinearity = nonlinearity_of(self._structure)
        suited = "monolithic" if self._nonlinearity else "condensed"
        self.solver_name = suited if stepping.solver == "auto" else stepping.solver
        self.modal, left_out = None, None
        if self.solver_name == "modal" and crossing.structure.mass.getSize()[0] > 0:
            whole, kept = crossing.structure, stepping.modal
            basis = modal_basis(whole, kept.highest_hz, kept.count)
            self.modal = ModalStructure(whole, basis, kept.damping_ratio)
            left_out = LeftOut(self.modal, self.extent) if kept.static_correction else None
            crossing = replace(crossing, structure=self.modal)
        self.system = CoupledSystem(crossing, stepping, self.extent, left_out)
        self.solver: Solver
        linear_options: Mapping[str, str | float] = {}
        if self.modal:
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
            find_steady_state(self.system, statics)
        finally:
            statics.destroy()
        disturb(self.system, crossing.disturbances)
        self.time, self.steps, self.cut_steps = 0.0, 0, 0
        self.step_sizes: set[float] = set()
        self.derailment: Derailment | None = None
        self.failure: str | None = None
        self._stepping = stepping
        self._previous_step = float(stepping.step)

    def advance(self) -> bool:
        """Take one whole step, in parts if need be. False if the run has ended instead."""
        step = float(self._stepping.step)
        if self.steps % _STEPS_PER_REPORT == 0:
            # From here on the run follows from the system's state alone, to the last digit.
            self.solver.forget_trains()
        if not self._reach((self.steps + 1) * step, step, self._stepping.max_cuts):
            return False
        self.steps += 1
        return True

    def destroy(self) -> None:
        """Free the PETSc objects."""
        self.solver.release()
        self.system.destroy()
        if self.modal:
            self.modal.destroy()
        if isinstance(self._structure, Loaded):
            self._structure.destroy()

    def _reach(self, end: float, step: float, cuts_left: int) -> bool:
        system = self.system
        rule = generalised_alpha(step, self._previous_step, float(self._stepping.spectral_radius))
        self.step_sizes.add(step)
        system.begin_step(rule, end)
        if self.solver.solve(rule):
            derailment = self._find_derailment(end)
            if derailment is None or self._is_resolved():
                system.accept_step(rule)
                self.time, self._previous_step, self.derailment = end, step, derailment
                if self._nonlinearity and (reason := self._nonlinearity.collapse()):
                    self.failure = (
                        f"The structure collapsed at {self._when()}: {reason}.{self._where()}"
                    )
                return derailment is None and self.failure is None
        if cuts_left == 0:
            self.failure = self._describe_failure(step)
            return False
        self.cut_steps += 1
        half = step / 2
        return self._reach(end - half, half, cuts_left - 1) and self._reach(
            end, half, cuts_left - 1
        )

    def _find_derailment(self, time: float) -> Derailment | None:
        before = 0
        for train in self.system.trains:
            if isinstance(train, RunningVehicle) and (wheel := train.derailed_wheel()):
                wheelset, side = wheel
                chainage = float(train.stations.chainage[wheelset])
                name = ("left", "right")[side if train.direction > 0 else 1 - side]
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


def integrate(
    crossing: Crossing,
    stepping: Stepping,
    progress: Progress | None = None,
    watchers: Sequence[Watcher] = (),
) -> Outcome:
    """Run a crossing to its end, to a derailment, or until the solver gives up. Collective.

    Raises:
        InputError: If the parts of the crossing do not fit together.
        SolverError: If there is no steady state to start from.
    """
    with threadpool_limits(None if _threads_are_chosen() else 1):
        began = clock.perf_counter()
        stepper = Stepper(crossing, stepping)
        recorder = Recorder(stepper.system, stepper.extent, crossing.wind is not None)
        recorder.record(0.0)
        for watcher in watchers:
            watcher.start(stepper.system, stepper.extent)
            watcher.record(0.0)
        ready, steps = clock.perf_counter(), stepper.extent.steps
        while stepper.steps < steps and stepper.advance():
            recorder.record(stepper.time)
            for watcher in watchers:
                watcher.record(stepper.time)
            if progress and (stepper.steps % _STEPS_PER_REPORT == 0 or stepper.steps == steps):
                progress(stepper.steps, steps)
        histories = recorder.finish()
        ended = clock.perf_counter()
    stepper.destroy()
    effort = Effort(
        solver=stepper.solver_name,
        ranks=crossing.structure.comm.size,
        structure_unknowns=crossing.structure.mass.getSize()[0],
        steps=stepper.steps,
        cut_steps=stepper.cut_steps,
        step_sizes=len(stepper.step_sizes),
        newton_iterations=stepper.solver.iterations,
        factorisations=stepper.solver.factorisations,
        setup_s=ready - began,
        stepping_s=ended - ready,
        modes=len(stepper.modal.basis.frequencies) if stepper.modal else 0,
        highest_mode_hz=float(stepper.modal.basis.frequencies[-1]) if stepper.modal else None,
    )
    system = stepper.system
    wheelset_bodies, bogies, trains = _number_axles(system)
    return Outcome(
        histories=histories,
        body_names=[name for vehicle in system.vehicles for name in vehicle.body_names],
        wheelset_bodies=wheelset_bodies,
        bogies=bogies,
        trains=trains,
        static_wheel_loads=np.concatenate([train.static_wheel_loads for train in system.trains]),
        deck_points=stepper.extent.deck_points,
        ground_points=system.ground.points,
        effort=effort,
        derailment=stepper.derailment,
        failure=stepper.failure,
        readings=recorder.gauges.readings() if recorder.gauges else None,
    )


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


def _threads_are_chosen() -> bool:
    """Whether the user has said how many BLAS threads a rank may use."""
    return any(f"{library}_NUM_THREADS" in os.environ for library in ("OMP", "OPENBLAS", "MKL"))
