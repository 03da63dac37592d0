"""Users' force laws in a run: the functions that the kernels call, and their numbers.

A law's arguments, parameters and state lie side by side in its connector's memory, so they are
committed with a step and stored in a checkpoint. A kernel passes a pointer to them.
"""

import ctypes
import math
from collections import defaultdict
from collections.abc import Callable, Generator
from functools import lru_cache
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted
from numpy.typing import ArrayLike

from dolfinx_vbi._jit.pointers import PROTOTYPE
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.vehicle.arrays import LAW_ARGUMENTS, ConnectorArrays
from dolfinx_vbi.vehicle.characteristics import ForceLaw
from dolfinx_vbi.vehicle.laws import DEFLECTION, RATE, TENSION
from dolfinx_vbi.vehicle.vehicle import Vehicle

type _Names = tuple[str, ...]
type _Use = tuple[int, int, ForceLaw]
"""A connector's number, one of its axes, and the law that acts there."""


class RunningLaw:
    """A `ForceLaw` in a run, on all the n connectors of a train that have a law of its name.

    Arrays are copies of shape (n,), as they were at the last accepted step. About an axis, read
    rad for m and N m for N.

    Attributes:
        name: The law's name.
        bodies: The names of the two bodies of each connector.
        points: The first point of each connector as drawn, m, (n, 3).
        axes: The component in which it acts: 0 to 2 along x, y and z, and 3 to 5 about them.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        uses: list[_Use],
        connectors: ConnectorArrays,
        memory: Array,
        readings: Array,
    ) -> None:
        self._laws = [law for *_, law in uses]
        self._rows, self.axes = np.array([use[:2] for use in uses]).T
        first = self._laws[0]
        self.name, self._names = first.name, (tuple(first.parameters), tuple(first.state))
        self.bodies = [vehicle.connectors[row].bodies for row in self._rows]
        self.points = np.array([vehicle.connectors[row].points[0] for row in self._rows], float)
        self._memory, self._readings = memory, readings
        added = connectors.added[self._rows, self.axes]
        self._first, self._sign = added["first"] + LAW_ARGUMENTS, added["sign"]
        self._errors: list[BaseException] = []
        # The kernels have only the addresses, so the functions must live as long as this does.
        self._entries = {each: self._entry(each) for each in {law.function for law in self._laws}}
        connectors.added["address"][self._rows, self.axes] = [
            ctypes.cast(self._entries[law.function].ctypes, ctypes.c_void_p).value
            for law in self._laws
        ]
        self._reset()

    @property
    def deflection(self) -> Array:
        """The deflections from the standing vehicle, m."""
        return self._reading(DEFLECTION)

    @property
    def velocity(self) -> Array:
        """The rates of the deflections, m/s."""
        return self._reading(RATE)

    @property
    def force(self) -> Array:
        """The connectors' whole tension in these components, with spring and preload, N."""
        return self._reading(TENSION)

    @property
    def parameters(self) -> dict[str, Array]:
        """The parameters, by name."""
        return self._values(self._names[0], 0)

    @property
    def state(self) -> dict[str, Array]:
        """The internal variables, by name."""
        return self._values(self._names[1], len(self._names[0]))

    def set(self, /, **parameters: ArrayLike) -> None:
        """Change parameters from the next step on: to one number, or to one for each connector.

        All ranks must set the same. The `ForceLaw` itself stays as it is.
        """
        owner, known, count = f'Force law "{self.name}"', self._names[0], len(self._rows)
        for name, given in parameters.items():
            if name not in known:
                raise InputError(
                    f'{owner}: it has no parameter "{name}". It has {", ".join(known) or "none"}.'
                )
            try:
                values = np.broadcast_to(np.asarray(given, dtype=float), count)
            except (TypeError, ValueError):
                values = np.array(math.nan)
            if not np.isfinite(values).all():
                raise InputError(f"{owner}: {name} is {given!r}. Give 1 or {count} finite numbers.")
            self._memory[self._rows, self._first + known.index(name)] = values

    def _reset(self) -> None:
        """Give parameters and state their initial values."""
        for row, first, law in zip(self._rows, self._first, self._laws, strict=True):
            values = [law.parameters[name] for name in self._names[0]]
            values += [law.state[name] for name in self._names[1]]
            self._memory[row, first : first + len(values)] = values

    def _fault(self) -> str:
        """A sentence if the law's last force was not finite. An exception of it is raised."""
        for error in self._errors:
            error.add_note(f'In the force law "{self.name}".')
            raise error
        if (np.isfinite(self.deflection + self.velocity) & ~np.isfinite(self.force)).any():
            return f' The force law "{self.name}" raised an error or gave no finite force.'
        return ""

    def _reading(self, quantity: int) -> Array:
        return self._sign * self._readings[self._rows, quantity, self.axes]

    def _values(self, names: _Names, before: int) -> dict[str, Array]:
        return {n: self._memory[self._rows, self._first + i] for i, n in enumerate(names, before)}

    def _entry(self, function: Callable[..., float]) -> Any:  # noqa: ANN401
        if not is_jitted(function):
            return _Interpreted(function, *self._names, self._errors)
        try:
            return _compiled(function, *self._names)
        except Exception as error:  # Numba's errors have no common base.
            raise InputError(
                f'Force law "{self.name}": numba cannot compile it. It must return one number, '
                f"and use only its own parameters and state.\n{error}"
            ) from None


def running_laws(
    vehicle: Vehicle, connectors: ConnectorArrays, memory: Array, readings: Array
) -> dict[str, RunningLaw]:
    """A vehicle's force laws by name, entered in its `connectors` and its state's `memory`."""
    uses: dict[str, list[_Use]] = defaultdict(list)
    for row, axis in np.argwhere(connectors.added["last"]).tolist():
        law = vehicle.connectors[row].laws[axis][1]
        assert isinstance(law, ForceLaw)
        uses[law.name].append((row, axis, law))
    for name, own in uses.items():
        if len({(frozenset(law.parameters), frozenset(law.state)) for *_, law in own}) > 1:
            raise InputError(
                f'Force law "{name}": two laws of this name have other parameters or state. Give '
                "each a name of its own."
            )
    return {n: RunningLaw(vehicle, own, connectors, memory, readings) for n, own in uses.items()}


class _Interpreted:
    """A Python function behind a C pointer. After an exception, which it keeps, it gives NaN."""

    def __init__(
        self,
        function: Callable[..., float],
        parameters: _Names,
        state: _Names,
        errors: list[BaseException],
    ) -> None:
        calls = _calls(function, parameters, state, errors)
        next(calls)
        # C would swallow an interrupt at a function's entry. A generator resumes within its `try`.
        self.ctypes = PROTOTYPE(calls.send)


def _calls(
    function: Callable[..., float], parameters: _Names, state: _Names, errors: list[BaseException]
) -> Generator[float, Any]:
    holders = [
        type(kind, (), {"__slots__": names})()
        for kind, names in (("parameters", parameters), ("state", state))
    ]
    owned = [(holders[0], name) for name in parameters] + [(holders[1], name) for name in state]
    places, force = list(enumerate(owned, LAW_ARGUMENTS)), math.nan
    try:
        while True:
            values = yield force
            for place, (holder, name) in places:
                setattr(holder, name, values[place])
            force = float(function(values[0], values[1], values[2], *holders))
            for place, (holder, name) in places:
                values[place] = getattr(holder, name)
    except GeneratorExit:
        raise
    except BaseException as error:
        errors.append(error)
    while True:
        yield math.nan


@lru_cache(maxsize=64)
def _compiled(function: Callable[..., float], parameters: _Names, state: _Names) -> Any:  # noqa: ANN401
    """A function of numba's behind a C pointer. It gives NaN in place of an exception."""
    of_parameters = _record(parameters, LAW_ARGUMENTS)
    of_state = _record(state, LAW_ARGUMENTS + len(parameters))

    def call(values: int) -> float:
        deflection, velocity, step = numba.carray(values, LAW_ARGUMENTS, np.float64)
        own = numba.carray(values, 1, of_parameters)[0], numba.carray(values, 1, of_state)[0]
        try:
            return function(deflection, velocity, step, own[0], own[1])
        except Exception:
            return math.nan

    return numba.cfunc(numba.float64(numba.types.voidptr))(call)


def _record(names: _Names, before: int) -> np.dtype[np.void]:
    """The type of a record of named floats, behind some others."""
    return np.dtype([(name, np.float64) for name in (*(f"_{i}" for i in range(before)), *names)])
