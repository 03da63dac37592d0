"""The structure at rest under its load and the wheels."""

import math
from collections.abc import Mapping

from dolfinx_vbi.solver.scheme import STATIC
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.structure.factorisation import Factorisation

# The first deflections may grow, because the vehicles are still finding their place.
_FREE_DEFLECTIONS = 10
_SHRINKING, _LEAST_SHARE = 0.7, 0.15


class Statics:
    """The factors of a structure's stiffness, for the start of a run. All is collective."""

    def __init__(self, system: CoupledSystem, petsc_options: Mapping[str, str | float]) -> None:
        self._system = system
        self._stiffness = system.structure.matrix(STATIC)
        self._force = system.structure.correction.duplicate()
        self._factorisation = Factorisation(self._stiffness, petsc_options, "vbi_condensed_")
        self._deflections, self._last_change, self._share = 0, math.inf, 1.0

    def deflect(self) -> None:
        """Bring the structure to rest under its load and the vehicles' latest forces.

        Modelled rails can be softer than a suspension, and then overshoot. So each time that the
        changes grow, a smaller share of them is taken.
        """
        system, structure, force = self._system, self._system.structure, self._force
        structure.residual(force)
        force.scale(-1.0)
        for vehicle in system.vehicles:
            system.coupling.spread(vehicle.stations, 1.0, vehicle.track_force, force.array_w)
        self._factorisation.solve(force, structure.correction)
        change = structure.correction.norm()
        self._deflections += 1
        if self._deflections > _FREE_DEFLECTIONS and change > self._last_change:
            self._share = max(_SHRINKING * self._share, _LEAST_SHARE)
        self._last_change = change
        structure.correction.scale(self._share)
        system.accept_structure(STATIC)

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for petsc_object in (self._factorisation, self._stiffness, self._force):
            petsc_object.destroy()
