"""The structure at rest under its load and the wheels."""

import copy
from collections.abc import Mapping

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.multibody.generalised_alpha import STATIC
from dolfinx_vbi.multibody.track_nodes import NEIGHBOURS_WITHIN, Stations
from dolfinx_vbi.solver.coupling.banded_flexibility import BandedFlexibility
from dolfinx_vbi.solver.coupling.flexibility import PREFIX, Flexibility
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.analysis.nonlinear_statics import find_equilibrium

_OFFSET_PASSES = 6
# The columns take hundreds of solves, and only lead the way to an equilibrium that is exact.
_ROUGH, _NEGLIGIBLE = 1e-4, 1e-6


class Statics:
    """The factors of a structure's stiffness, for the start of a run. All is collective."""

    def __init__(self, system: CoupledSystem, petsc_options: Mapping[str, object]) -> None:
        self._system = system
        step = system.structure
        # The stiffness itself may have shared factors. `Flexibility` gets a reference of its own.
        matrix = (
            step.matrix(STATIC)
            if step.nonlinearity
            else copy.copy(stiffness_at_rest(step.structure))
        )
        factors = Factorisation(matrix, petsc_options, PREFIX)
        self._flexibility = Flexibility(
            matrix, factors, system.coupling, _NEGLIGIBLE, NEIGHBOURS_WITHIN
        )

    def deflect(self) -> None:
        """Bring the structure to rest under its load and the vehicles' latest forces."""
        system, structure, force = self._system, self._system.structure, self._flexibility.force
        structure.residual(force)
        force.scale(-1.0)
        _add_wheels(system, force.array_w)
        self._flexibility.factorisation.solve(force, structure.correction)
        system.accept_structure(STATIC)

    def columns(self, stations: Stations) -> BandedFlexibility:
        """The track's rough static flexibility between neighbours among these stations."""
        ksp = self._flexibility.factorisation.ksp
        tolerance = ksp.rtol
        ksp.rtol = max(tolerance, _ROUGH)
        self._flexibility.reach(stations)
        ksp.rtol = tolerance
        return self._flexibility.columns

    def destroy(self) -> None:
        """Free the PETSc objects."""
        self._flexibility.destroy()


class NonlinearStatics:
    """The equilibrium of a nonlinear structure, for the start of a run. All is collective."""

    def __init__(self, system: CoupledSystem) -> None:
        self._system = system
        self._vectors = [system.structure.structure.mass.createVecRight() for _ in range(2)]

    def deflect(self) -> None:
        """Bring the structure to rest under its load and the vehicles' latest forces.

        Raises:
            SolverError: If it cannot carry them.
        """
        system, (load, displacement) = self._system, self._vectors
        structure = system.structure
        # Rigid offsets turn with the deck. Vehicles call this until they settle, and forces once.
        for _ in range(_OFFSET_PASSES if system.rigid_offsets and not system.vehicles else 1):
            system.begin_step(STATIC, 0.0)
            structure.load.copy(load)
            _add_wheels(system, load.array_w)
            find_equilibrium(structure.structure, load, displacement)
            structure.current.displacement[:] = displacement.array_r

    def columns(self, stations: Stations) -> BandedFlexibility:
        """The static flexibility of the track at these stations, by the present tangent."""
        linearised = Statics(self._system, {})
        columns = linearised.columns(stations)
        linearised.destroy()
        return columns

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for vector in self._vectors:
            vector.destroy()


def _add_wheels(system: CoupledSystem, load: Array) -> None:
    for vehicle in system.vehicles:
        system.coupling.spread(vehicle.stations, 1.0, vehicle.track_force, load)
