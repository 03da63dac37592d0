"""The structure's part in a step of the condensed solver, and its plain form of two solves."""

from collections.abc import Sequence
from typing import Protocol

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.multibody.track_nodes import Stations
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.structure.analysis.factorisation import Factorisation


class Substitution(Protocol):
    """A solve for the structure's correction, which waits half-way for the wheels' forces.

    All methods are collective. It keeps nothing from one step to the next.
    """

    def begin(self, stations: Sequence[Stations]) -> None:
        """Take the out-of-balance force of the step that was begun, and each vehicle's stations."""

    def free_motion(self, stations: Stations, motion: Array) -> None:
        """Overwrite `motion` (stations, 6) with the track nodes' correction without wheels."""

    def finish(self, stations: Sequence[Stations], forces: Sequence[Array]) -> None:
        """Set the structure's correction, with each vehicle's forces (stations, 6) on the track."""


class TwoSolves:
    """The `Substitution` of a solver that can only solve whole: without the wheels, and with."""

    def __init__(self, factors: Factorisation, system: CoupledSystem) -> None:
        self._factors, self._step, self._coupling = factors, system.structure, system.coupling

    def begin(self, stations: Sequence[Stations]) -> None:
        """Solve without the wheels' forces."""
        step = self._step
        step.unbalance(step.force)
        self._factors.solve(step.force, step.correction)

    def free_motion(self, stations: Stations, motion: Array) -> None:
        """Overwrite `motion` (stations, 6) with the track nodes' correction without wheels."""
        self._coupling.gather(stations, self._step.corrections, motion)

    def finish(self, stations: Sequence[Stations], forces: Sequence[Array]) -> None:
        """Solve again with the wheels' forces, if there are any."""
        step = self._step
        for own, force in zip(stations, forces, strict=True):
            self._coupling.spread(own, 1.0, force, step.forces)
        if stations:
            step.force.stateIncrease()
            self._factors.solve(step.force, step.correction)
