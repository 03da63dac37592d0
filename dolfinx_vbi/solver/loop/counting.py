"""The stages that count a run's steps."""

from typing import NamedTuple

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.solver.loop.stages import Clock


@by_reference
class Reached(NamedTuple):
    """How far a run is.

    Attributes:
        steps: The whole steps that are done, (1,).
        time: The end of the last accepted step, s, (1,).
        last_step: Its size, s, (1,).
    """

    steps: Indices
    time: Array
    last_step: Array


@kernel
def set_clock(reached: Reached, clock: Clock) -> None:
    """Set the clock to the end of the next whole step."""
    clock.time[0] = (reached.steps[0] + 1) * clock.newmark.step


@kernel
def note_time(reached: Reached, clock: Clock) -> None:
    """Note a step as accepted."""
    reached.time[0], reached.last_step[0] = clock.time[0], clock.newmark.step


@kernel
def count_step(reached: Reached, clock: Clock) -> None:
    """Count a whole step."""
    reached.steps[0] += 1
