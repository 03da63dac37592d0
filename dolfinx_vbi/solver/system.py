"""The coupled system: a structure, its trains, and the track nodes between them."""

from typing import Protocol

import numpy as np

from dolfinx_vbi._jit.direct import direct
from dolfinx_vbi.loads.in_time import Load, WithBridgeLoads
from dolfinx_vbi.loads.on_structure import StructureLoad
from dolfinx_vbi.loads.wind.packing import wind_field
from dolfinx_vbi.multibody.generalised_alpha import NewmarkCoefficients
from dolfinx_vbi.solver.coupling.ground_motion import Ground
from dolfinx_vbi.solver.coupling.operator import Coupling
from dolfinx_vbi.solver.coupling.rigid_offsets import RigidOffsets
from dolfinx_vbi.solver.crossing import Crossing, Stepping
from dolfinx_vbi.solver.damping.force import damping_force
from dolfinx_vbi.solver.extent import Extent, chainages_covered, run_of
from dolfinx_vbi.solver.modal.residual_displacement import (
    accept_residual_displacement,
    predict_residual_displacement,
    zero_residual_displacement,
)
from dolfinx_vbi.solver.modal.residual_flexibility import ResidualFlexibility
from dolfinx_vbi.solver.structure_step import StructureStep
from dolfinx_vbi.solver.trains import RunningForces, RunningVehicle
from dolfinx_vbi.solver.wind.aeroelastic import AeroelasticStep
from dolfinx_vbi.solver.wind.sheltering import fields_of_trains
from dolfinx_vbi.structure.analysis.modal_reduction import ModalStructure
from dolfinx_vbi.track.nodes import for_run
from dolfinx_vbi.vehicle.vehicle import Vehicle


class CoupledSystem:
    """The state of a crossing, and the parts of a step that do not depend on the solver.

    The structure is distributed. Trains are small, so every rank has them all and computes the
    same. All methods are collective.

    Attributes:
        crossing, stepping, extent: As given.
        ground: The ground's motion in an earthquake.
        coupling: The operator between the structure's unknowns and the track nodes.
        structure: The structure's motion, load and residual.
        trains: All trains, in the crossing's order.
        vehicles: The trains that have unknowns.
        forces: The trains that are moving forces.
        wind: The wind field, with the first train's shelters.
        modal: The structure, if its unknowns are the amplitudes of modes.
        residual_flexibility: The flexibility of a modal structure's truncated modes.
        residual_displacements: The track's residual displacement under each vehicle.
        rigid_offsets: The offsets of each train's track, where a nonlinear deck's rotations act on
            any.
        force_tolerance: The tolerance of Newton's method, N.
    """

    def __init__(
        self,
        crossing: Crossing,
        stepping: Stepping,
        extent: Extent,
        residual_flexibility: ResidualFlexibility | None = None,
    ) -> None:
        structure, alignment = crossing.structure, crossing.track.alignment
        self.comm = structure.comm
        self.crossing, self.stepping, self.extent = crossing, stepping, extent
        self.ground = Ground(structure, alignment, crossing.earthquake)
        self.coupling = Coupling(structure, extent.passages, self.ground)
        duration = extent.steps * stepping.step
        wind = wind_field(crossing.wind, alignment, chainages_covered(extent, duration), duration)
        winds = fields_of_trains(crossing.wind, wind, extent, duration)
        self.wind = winds[0]
        self.trains: list[RunningVehicle | RunningForces] = []
        for passage, start, met in zip(extent.passages, extent.starts, winds, strict=True):
            rail_lines, run = self.coupling.rail_lines_of(passage), run_of(passage, start, duration)
            rail_lines = rail_lines._replace(track=for_run(rail_lines.track, passage.track, run))
            self.trains.append(
                RunningVehicle(crossing, passage, passage.vehicle, start, rail_lines, met)
                if isinstance(passage.vehicle, Vehicle)
                else RunningForces(crossing, passage, passage.vehicle, start, rail_lines)
            )
        self.vehicles = [train for train in self.trains if isinstance(train, RunningVehicle)]
        self.forces = [train for train in self.trains if isinstance(train, RunningForces)]
        self.rigid_offsets = {
            train: rigid_offsets
            for train, passage in zip(self.trains, extent.passages, strict=True)
            if (rigid_offsets := RigidOffsets(structure, passage.track)).are_nonzero
        }
        self.modal = structure if isinstance(structure, ModalStructure) else None
        self.residual_flexibility = residual_flexibility
        self.residual_displacements = {
            vehicle: zero_residual_displacement(
                residual_flexibility.columns, residual_flexibility.relaxation_time, vehicle.stations
            )
            for vehicle in self.vehicles
            if residual_flexibility
        }
        self._predict_residual_displacement, self._accept_residual_displacement = (
            direct(predict_residual_displacement),
            direct(accept_residual_displacement),
        )
        gravity = np.array(crossing.gravity, dtype=float)
        self._load: Load = StructureLoad(structure, crossing.track, gravity, crossing.wind, wind)
        damping = damping_force(structure, alignment)
        self.structure = (
            AeroelasticStep(structure, damping, self._load.exposed, self.ground)
            if crossing.wind and crossing.wind.aeroelastic and self._load.exposed
            else StructureStep(structure, damping)
        )
        if crossing.loads:
            self._load = WithBridgeLoads(self._load, crossing.loads, structure, alignment)
        weights = [vehicle.mean_weight for vehicle in self.vehicles]
        self.force_tolerance = stepping.tolerance * min(
            weights or [float(forces.static_wheel_loads.mean()) for forces in self.forces]
        )

    def begin_step(self, newmark: NewmarkCoefficients, time: float) -> None:
        """Predict a step that ends at `time`, and fix its stations, rails and loads."""
        load = self.structure.load
        self._load.at(time).copy(load)
        self.ground.shake(time, load)
        self.structure.predict(newmark)
        for forces in self.forces:
            forces.move(time)
            self.coupling.spread(forces.stations, 1.0, forces.track_force, load.array_w)
            if forces in self.rigid_offsets:
                self.coupling.gather_prediction(forces.stations, self.structure.trial)
        for vehicle in self.vehicles:
            self.begin_vehicle_step(vehicle, newmark, time)
        for train, rigid_offsets in self.rigid_offsets.items():
            moments = rigid_offsets.moments(train.stations, train.track_force)
            self.coupling.spread(train.stations, 1.0, moments, load.array_w)

    def begin_vehicle_step(
        self, vehicle: RunningVehicle, newmark: NewmarkCoefficients, time: float
    ) -> None:
        """Predict one vehicle's step to `time`, s, and fix its stations, rails and loads."""
        vehicle.predict(newmark, time)
        self.coupling.gather_prediction(vehicle.stations, self.structure.trial)
        if vehicle in self.rigid_offsets:
            self.rigid_offsets[vehicle].complete(vehicle.stations)
        if self.residual_displacements:
            speed = vehicle.direction * vehicle.travel.speed if newmark.step else 0.0
            self._predict_residual_displacement(
                self.residual_displacements[vehicle],
                vehicle.stations,
                newmark,
                vehicle.track_force,
                speed,
            )
        vehicle.prepare()

    def accept_step(self, newmark: NewmarkCoefficients) -> None:
        """End a step that a solver has solved."""
        for vehicle in self.vehicles:
            vehicle.accept(newmark)
        self.accept_structure(newmark)

    def accept_structure(self, newmark: NewmarkCoefficients) -> None:
        """End the structure's step, with the vehicles' accepted forces."""
        self.structure.accept(newmark)
        for vehicle, residual_displacement in self.residual_displacements.items():
            self._accept_residual_displacement(
                residual_displacement, vehicle.stations, newmark, vehicle.track_force
            )

    def destroy(self) -> None:
        """Free the PETSc objects."""
        self.structure.destroy()
        self._load.destroy()


class Solver(Protocol):
    """A solver of the equations of one step."""

    iterations: int
    factorisations: int

    def solve(self, newmark: NewmarkCoefficients) -> bool:
        """Solve the step that was begun. Collective, with the same answer on all ranks.

        On success all corrections are set, and the vehicles' trials are evaluated.
        """

    def forget_trains(self) -> None:
        """Drop the factors of the trains' Jacobians, which the next step would start from."""

    def destroy(self) -> None:
        """Free the matrices and factors that were kept for further steps."""
