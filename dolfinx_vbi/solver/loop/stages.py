"""The stages of a step, and the compiled loop that runs them.

A stage is a kernel with the tuple of arrays that it works on. The loop knows both only by their
addresses, so it is compiled once for all runs, and a run compiles only the stages that it has.
What needs Python, such as PETSc, MPI or a user's callback, is a stage too, for which the loop
returns and then goes on.
"""

import inspect
import weakref
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np

from dolfinx_vbi._jit.direct import direct
from dolfinx_vbi._jit.intrinsics import call_kernel, kernel_address, word_at
from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._jit.references import address_of, by_reference
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.multibody.generalised_alpha import STATIC, NewmarkCoefficients


@by_reference
class Clock(NamedTuple):
    """The step that is being tried: its coefficients, and the time at its end, s, (1,)."""

    newmark: NewmarkCoefficients
    time: Array


def clock_at(newmark: NewmarkCoefficients, time: float = 0.0) -> Clock:
    """The clock of a step that ends at `time`, s."""
    return Clock(NewmarkCoefficients._make(map(float, newmark)), np.array([time], dtype=float))


def weakly[T](action: Callable[[T], object]) -> Callable[[T], object]:
    """An action that, if it is a method, does not keep its object alive.

    An object that holds its stages would otherwise keep a run's arrays until the collector comes.
    """
    if not inspect.ismethod(action):
        return action
    owner, function = weakref.ref(action.__self__), action.__func__
    return lambda argument: function(owner(), argument)


_ANY_CLOCK = clock_at(STATIC)
_ADDRESSES: dict[tuple[object, object], int] = {}


class Stage:
    """A part of a step.

    Args:
        function: A kernel of `own` and the `Clock`, which returns a truth value or nothing.
        own: A `by_reference` tuple.
        then: What Python does if the kernel returns true, or always if there is none. The loop
            stops if this returns true, or if it is missing. A method is held `weakly`.

    Attributes:
        cell: The addresses of the kernel and of its tuple, or zeros.
    """

    def __init__(
        self,
        function: Callable[[Any, Clock], bool | None] | None,
        own: object = None,
        then: Callable[[Clock], object] | None = None,
    ) -> None:
        self._function, self._then, self._own = function, then and weakly(then), own
        self.cell = np.zeros(2, dtype=np.int64)
        if function:
            self.bind(own)

    def bind(self, own: object) -> None:
        """Work on another tuple from now on, in all loops that have this stage."""
        self._own, key = own, (self._function, numba.typeof(own))
        if not numba.config.DISABLE_JIT:
            if key not in _ADDRESSES:
                _ADDRESSES[key] = kernel_address(self._function, own, _ANY_CLOCK)
            self.cell[:] = _ADDRESSES[key], address_of(own)

    def stops(self, clock: Clock) -> bool:
        """Do what the compiled loop has left of this stage, and return whether the loop ends."""
        if self._function and not self.cell[0] and not self._function(self._own, clock):
            return False
        return self._then is None or bool(self._then(clock))


def in_python(action: Callable[[Clock], object]) -> Stage:
    """A stage that Python runs. It stops the loop if it returns true."""
    return Stage(None, then=action)


class Loop:
    """Stages that are run in order."""

    def __init__(self, stages: Iterable[Stage]) -> None:
        self._stages = list(stages)
        self._cells = np.array([each.cell.ctypes.data for each in self._stages], dtype=np.int64)

    def run(self, clock: Clock, rounds: int = 1) -> Stage | None:
        """Run all stages some number of times. Returns the stage that stopped that, if any."""
        stages, position, run = self._stages, 0, _runner()
        end = rounds * len(stages)
        while position < end and (position := run(self._cells, clock, position, end)) < end:
            if (stage := stages[position % len(stages)]).stops(clock):
                return stage
            position += 1
        return None


@cache
def _runner() -> Callable[[Indices, Clock, int, int], int]:
    return direct(_run)


@kernel
def _run(cells: Indices, clock: Clock, position: int, end: int) -> int:
    """Run the stages from one position in all rounds, up to the `end` or one that needs Python."""
    index = position % len(cells)
    while position < end:
        function = word_at(cells[index])
        if function == 0 or call_kernel(function, (word_at(cells[index] + 8), clock)) != 0:
            break
        position, index = position + 1, index + 1 if index + 1 < len(cells) else 0
    return position
