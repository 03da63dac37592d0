"""A user's callback after each step, and the integration that it can stop."""

from collections.abc import Callable

from dolfinx_vbi._process.collective import everywhere
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.solver.extent import Extent
from dolfinx_vbi.solver.integration import Integration, Progress
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.solver.watching.readings import Readings
from dolfinx_vbi.solver.watching.state import StepState, shown_to

type Callback = Callable[[StepState], object]
"""A function that gets the `StepState` after each step, on all ranks. Its result is not used."""


class _Stop(Exception):
    """The end of the step loop, which so needs no test of its own in each step."""


class CallbackWatcher:
    """The `Watcher` that calls a callback. It has to be the last, of a `StoppableIntegration`.

    Attributes:
        reason: The callback's reason, if it stopped the run before its end.
    """

    def __init__(self, callback: Callback) -> None:
        self._callback = callback
        self.reason: str | None = None

    def start(self, system: CoupledSystem, extent: Extent) -> None:
        """Prepare the readings."""
        self._readings = Readings(system)
        self._last = (extent.steps - 0.5) * system.stepping.step

    def record(self, time: float) -> None:
        """Call the callback, unless this is the start. One rank's stop or error holds for all."""
        if not time:
            return
        comm, stops = self._readings.system.comm, list[str]()
        everywhere(comm, lambda: shown_to(self._callback, self._readings, time, stops))
        if comm.size > 1:
            of_ranks = comm.allgather((stops, shown_to(_settings, self._readings, time)))
            stops = [reason for own, _ in of_ranks for reason in own]
            if any(settings != of_ranks[0][1] for _, settings in of_ranks):
                raise InputError(
                    f"Callback: at t = {time:g} s it set a law differently on different ranks. "
                    "Set the same values on all."
                )
        if stops and time < self._last:
            self.reason = stops[0]
            raise _Stop


def _settings(state: StepState) -> list[list[float]]:
    return [each.tolist() for law in state.laws.values() for each in law.parameters.values()]


class StoppableIntegration(Integration):
    """An integration that ends when its `CallbackWatcher` says so."""

    _is_stopped = False

    @property
    def has_ended(self) -> bool:
        """Whether the run was stopped, or has ended in another way."""
        return self._is_stopped or super().has_ended

    def advance(self, count: int, progress: Progress | None = None) -> None:
        """Take `count` steps, or fewer if the rows' buffer fills or the run ends."""
        try:
            super().advance(count, progress)
        except _Stop:
            self._is_stopped = True
