"""The read-only view of a run that users' functions get."""

from collections.abc import Callable, Mapping
from types import MappingProxyType

import dolfinx
import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._display import Card, listed, show_as
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.multibody.user_laws import RunningLaw
from dolfinx_vbi.solver.crossing import train_prefix
from dolfinx_vbi.solver.linearised.matrices import CoupledMatrices, linearise
from dolfinx_vbi.solver.watching.readings import PointMotion, Readings, as_function, read_only
from dolfinx_vbi.structure.model.distributed import from_values
from dolfinx_vbi.structure.model.outputs import Probe


class StepState:
    """The state of a run at the end of a step, as a callback or a `UserChannel` gets it.

    Axes, signs and numbering are those of the results. A value is computed when it is asked for,
    and is a copy. So ask within the call: afterwards only `time` and `step` remain. With MPI all
    that concerns the bridge is collective, and every rank must ask for it.
    """

    __slots__ = ("_readings", "_step", "_stops", "_time")

    def __init__(self, readings: Readings, time: float, stops: list[str] | None) -> None:
        self._readings: Readings | None = readings
        self._time, self._stops = time, stops
        self._step = round(time / readings.system.stepping.step)

    @property
    def time(self) -> float:
        """The time, s."""
        return self._time

    @property
    def step(self) -> int:
        """The number of steps that are done."""
        return self._step

    @property
    def chainage(self) -> Array:
        """The chainage of each wheelset, m, (wheelsets,)."""
        return read_only(np.concatenate([train.chainage for train in self._now.system.trains]))

    @property
    def wheel_force(self) -> Array:
        """The force (Fx, Y, Q) on each left and right wheel, N, (wheelsets, 2, 3)."""
        return read_only(self._now.wheel_force())

    @property
    def displacement(self) -> PETSc.Vec:
        """A new vector of the structure's unknowns, without what moving supports impose."""
        return self._vector(0)

    @property
    def velocity(self) -> PETSc.Vec:
        """A new vector of the rates of the structure's unknowns."""
        return self._vector(1)

    @property
    def acceleration(self) -> PETSc.Vec:
        """A new vector of the second rates of the structure's unknowns."""
        return self._vector(2)

    @property
    def laws(self) -> Mapping[str, RunningLaw]:
        """The vehicles' `ForceLaw`s by name, whose `set` drives an actuator from the next step on.

        The names in a second train begin with "train_2.".
        """
        return MappingProxyType(
            {
                train_prefix(number) + name: law
                for number, train in enumerate(self._now.system.trains, start=1)
                for name, law in getattr(train, "laws", {}).items()
            }
        )

    def body(self, name: str) -> PointMotion:
        """The motion of a body's centre of mass."""
        return self._now.body(name)

    def deck(self, chainage: float) -> PointMotion:
        """The unfiltered motion of the deck under the first track at a chainage, m.

        It is zero on rigid ground. With modes, only displacement and rotation include the static
        correction.
        """
        return self._now.deck(float(chainage))

    def probe(self, probe: Probe) -> dict[str, float]:
        """The quantities at one of the bridge's probes, by name. They are zero on rigid ground."""
        return self._now.probe(probe, self._time)

    def function(self, part: str | None = None) -> dolfinx.fem.Function:
        """The bridge's `displacement` as a new DOLFINx function, on one `part` of several."""
        return as_function(self._now.whole, self._now.unknowns(0), part, "State")

    def matrices(self) -> CoupledMatrices:
        """The coupled mass, damping and stiffness, with the trains frozen where they are now."""
        return linearise(self._now.system, self._time)

    def stop(self, reason: str = "") -> None:
        """End the run after this step. Its status is then "stopped", and no verdict passes."""
        if self._stops is None or self._readings is None:
            raise InputError("State: only a callback can stop a run, and only within its call.")
        self._stops.append(reason)

    @property
    def _now(self) -> Readings:
        if self._readings is None:
            raise InputError(
                f"State: that of t = {self._time:g} s has passed. Read what you need within the "
                "call, and keep those values."
            )
        return self._readings

    def _vector(self, order: int) -> PETSc.Vec:
        return from_values(self._now.system.comm, self._now.unknowns(order))


def shown_to[T](
    function: Callable[[StepState], T],
    readings: Readings,
    time: float,
    stops: list[str] | None = None,
) -> T:
    """The answer of a user's function to the present state, whose reasons to stop go to `stops`."""
    state = StepState(readings, time, stops)
    try:
        return function(state)
    finally:
        state._readings = None


def _card(state: StepState) -> Card:
    facts = {"time": f"{state.time:g} s", "step": state.step}
    if state._readings:
        bodies = (name for each in state._readings.system.vehicles for name in each.body_names)
        facts |= {"bodies": listed(bodies), "laws": listed(state.laws)}
    return Card("StepState", facts)


show_as(_card, StepState)
