"""The bridge's displacement at chosen times of a run, kept in memory."""

from collections.abc import Sequence

import dolfinx
import numpy as np

from dolfinx_vbi._display import listed
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, require_positive
from dolfinx_vbi.solver.extent import Extent
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.solver.watching.readings import Readings, as_function, require_functions
from dolfinx_vbi.structure.protocol import Structure

_MOST_BYTES = 2e9


class Displacements:
    """A `Watcher` of the unknowns of a crossing's `structure`. All is collective.

    `times` is an interval or a list of times, s. Each is rounded to whole steps.
    """

    def __init__(self, structure: Structure, times: float | Sequence[float]) -> None:
        require_functions(structure, "Snapshots")
        self._structure, self._times = structure, np.array(times, dtype=float)
        if not self._times.ndim:
            require_positive("Simulation", snapshots=float(self._times))
        self._kept: dict[int, Array] = {}
        self._readings: Readings | None = None

    def start(self, system: CoupledSystem, extent: Extent) -> None:
        """Choose the steps.

        Raises:
            InputError: If a time lies outside the run, or they would fill the memory.
        """
        self._readings, self._step = Readings(system), system.stepping.step
        steps = np.round(self._times / self._step)
        if not steps.ndim:
            steps = np.arange(0, extent.steps + 1, max(float(steps), 1))
        elif not ((steps >= 0) & (steps <= extent.steps)).all():
            raise InputError(
                f"Simulation: snapshots has a time outside the run. Give times from 0 to "
                f"{extent.steps * self._step:g} s."
            )
        if (size := 8.0 * len(steps) * self._structure.mass.getSize()[0]) > _MOST_BYTES:
            raise InputError(
                f"Simulation: snapshots would take {size / 1e9:.1f} GB, and the limit is "
                f"{_MOST_BYTES / 1e9:g} GB. Ask for fewer, or write fields."
            )
        self._wanted = set(steps.astype(int).tolist())

    def record(self, time: float) -> None:
        """Keep the displacement if it is wanted."""
        if (step := round(time / self._step)) in self._wanted and self._readings:
            self._kept[step] = self._readings.unknowns(0)

    def finish(self) -> None:
        """Let go of the system."""
        self._readings = None

    def function(self, time: float, part: str | None) -> dolfinx.fem.Function:
        """The displacement that was kept at a time, s, as a new function."""
        steps = sorted(self._kept, key=lambda step: abs(step * self._step - time))
        if not (steps and abs(steps[0] - time / self._step) <= 0.5 + 1e-6):
            nearest = listed(f"{step * self._step:g} s" for step in sorted(steps[:2]))
            raise InputError(
                f"Results: time is {time:g} s, at which no snapshot was kept. The nearest are "
                f"{nearest}. Choose one, or run with snapshots=[{time:g}]."
            )
        return as_function(self._structure, self._kept[steps[0]], part, "Results")
