"""A vehicle's condensed equations, for the solvers that eliminate the structure."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import Indices
from dolfinx_vbi.multibody.generalised_alpha import STATIC, NewmarkCoefficients
from dolfinx_vbi.multibody.state import Mechanism, State, Trial
from dolfinx_vbi.solver.condensed.newton import Workspace, empty_workspace, solve_train
from dolfinx_vbi.solver.coupling.banded_flexibility import BandedFlexibility
from dolfinx_vbi.solver.loop.stages import Clock, Loop, Stage, clock_at
from dolfinx_vbi.solver.trains import RunningVehicle


@by_reference
class _Newton(NamedTuple):
    mechanism: Mechanism
    state: State
    trial: Trial
    flexibility: BandedFlexibility
    work: Workspace
    tolerance: float
    iterations: Indices


class CondensedTrain:
    """A vehicle with its condensed equations, which are solved to a `tolerance`, N.

    Attributes:
        vehicle: The vehicle's model, state and trial state.
        work: The equations. The caller sets `free_motion` and `track_force` before a solve.
        iterations: The number of Newton's iterations so far, (1,).
    """

    def __init__(self, vehicle: RunningVehicle, tolerance: float) -> None:
        self.vehicle, self.work = vehicle, empty_workspace(vehicle.trial)
        self.iterations, self._tolerance = np.zeros(1, dtype=np.int64), float(tolerance)
        self._flexibility: BandedFlexibility | None = None
        self._newmark, self._clock = STATIC, clock_at(STATIC)

    def stage(self, flexibility: BandedFlexibility) -> Stage:
        """The stage that solves the step that was begun. It stops the loop if it fails."""
        return Stage(_fails, self.against(flexibility))

    def against(self, flexibility: BandedFlexibility) -> _Newton:
        """The tuple to which that stage is bound for a flexibility."""
        model = self.vehicle.mechanism, self.vehicle.state, self.vehicle.trial
        flexibility = flexibility._replace(reach=float(flexibility.reach))
        return _Newton(*model, flexibility, self.work, self._tolerance, self.iterations)

    def solve(
        self, newmark: NewmarkCoefficients, flexibility: BandedFlexibility
    ) -> tuple[bool, int]:
        """Solve the step that was begun. Returns whether it converged, and the iterations."""
        if flexibility is not self._flexibility:
            self._flexibility, self._loop = flexibility, Loop([self.stage(flexibility)])
        if newmark != self._newmark:
            self._newmark, self._clock = newmark, clock_at(newmark)
        before = int(self.iterations[0])
        return self._loop.run(self._clock) is None, int(self.iterations[0]) - before


class TrainSolver:
    """The part of a solver that holds the condensed equations of its vehicles.

    Attributes:
        trains: The condensed equations of each vehicle.
    """

    def __init__(self, vehicles: Sequence[RunningVehicle], tolerance: float) -> None:
        self.trains = [CondensedTrain(each, tolerance) for each in vehicles]
        self._earlier = 0

    @property
    def iterations(self) -> int:
        """The number of Newton's iterations so far."""
        return self._earlier + sum(int(train.iterations[0]) for train in self.trains)

    @iterations.setter
    def iterations(self, count: int) -> None:
        self._earlier += count - self.iterations

    def forget_trains(self) -> None:
        """Drop the factors of the trains' Jacobians, which the next step would start from."""
        for train in self.trains:
            train.work.kept_for[0] = 0.0


@kernel
def _fails(own: _Newton, clock: Clock) -> bool:
    converged, iterations = solve_train(
        own.mechanism, own.state, own.trial, clock.newmark, own.flexibility, own.work, own.tolerance
    )
    own.iterations[0] += iterations
    return not converged
