"""The structure at rest under its load and the wheels."""

from collections.abc import Mapping

from dolfinx_vbi.solver.scheme import STATIC
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.structure.factorisation import Factorisation


class Statics:
    """The factors of a structure's stiffness, for the start of a run. All is collective."""

    def __init__(self, system: CoupledSystem, petsc_options: Mapping[str, str | float]) -> None:
        self._system = system
        self._stiffness = system.structure.matrix(STATIC)
        self._force = system.structure.correction.duplicate()
        self._factorisation = Factorisation(self._stiffness, petsc_options, "vbi_condensed_")

    def deflect(self) -> None:
        """Bring the structure to rest under its load and the vehicles' latest forces."""
        system, structure, force = self._system, self._system.structure, self._force
        structure.residual(force)
        force.scale(-1.0)
        for vehicle in system.vehicles:
            system.coupling.spread(vehicle.stations, 1.0, vehicle.track_force, force.array_w)
        self._factorisation.solve(force, structure.correction)
        system.accept_structure(STATIC)

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for petsc_object in (self._factorisation, self._stiffness, self._force):
            petsc_object.destroy()
