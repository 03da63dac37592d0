"""Users' own histories in the results."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.solver.output.channels import Channel, Recording
from dolfinx_vbi.solver.output.requests import Output
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.solver.watching.readings import Readings
from dolfinx_vbi.solver.watching.state import StepState, shown_to


@dataclass(frozen=True)
class UserChannel(Output):
    """A history of your own, for `Crossing.outputs`. The results have it as `channel_NAME`.

    Attributes:
        name: Up to 64 letters, digits and underscores.
        function: From the `StepState` to a number, or to an array that keeps its shape. It is
            called at the start and after each step, and must give the same on all ranks.
        unit: Its SI unit.
        title: Its meaning, for plots. By default its name.
    """

    name: str
    function: Callable[[StepState], ArrayLike]
    unit: str = "1"
    title: str = ""

    def __post_init__(self) -> None:
        if not re.fullmatch(r"\w{1,64}", self.name, re.ASCII):
            raise InputError(
                f"UserChannel: name is {self.name!r}. Give up to 64 letters, digits and "
                "underscores."
            )

    def _recording(self, system: CoupledSystem) -> Recording:
        readings, name = Readings(system), f"channel_{self.name}"
        first = self._value(readings, 0.0)

        def fill(time: float, row: Array) -> None:
            value = self._value(readings, time) if time else first
            if value.shape != row.shape:
                raise InputError(
                    f'Channel "{self.name}": its function gave the shape {row.shape} at the start, '
                    f"and {value.shape} at t = {time:g} s. Keep the shape."
                )
            row[...] = value

        dimensions = " ".join(f"index_{axis + 1}_of_{self.name}" for axis in range(first.ndim))
        title = self.title or self.name
        return Recording([Channel(name, dimensions, first.shape, self.unit, title)], fill)

    def _value(self, readings: Readings, time: float) -> Array:
        value = shown_to(self.function, readings, time)
        try:
            numbers = np.asarray(value)
        except ValueError:
            numbers = np.empty(0)
        if numbers.dtype.kind not in "biuf" or not numbers.size:
            raise InputError(
                f'Channel "{self.name}": its function gave {value!r:.80} at t = {time:g} s. '
                "Return a real number or an array of them."
            )
        return numbers.astype(float)
