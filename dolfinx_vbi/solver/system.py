"""The coupled system: a structure, its trains, and the track nodes between them."""

from typing import Protocol

import numpy as np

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
from dolfinx_vbi.solver.loop.stages import Clock, Loop, Stage, clock_at, in_python
from dolfinx_vbi.solver.loop.structure import Copied, copy_vector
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
        beginning: The stages that predict a step, and fix its stations, rails and loads.
        accepting: The stages that end a step that a solver has solved.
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
                residual_flexibility.columns,
                residual_flexibility.relaxation_time,
                vehicle.state,
                vehicle.trial,
                vehicle.direction,
            )
            for vehicle in self.vehicles
            if residual_flexibility
        }
        gravity = np.array(crossing.gravity, dtype=float)
        load = StructureLoad(structure, crossing.track, gravity, crossing.wind, wind)
        self._load: Load = load
        damping = damping_force(structure, alignment)
        self.structure = (
            AeroelasticStep(structure, damping, load.exposed, self.ground)
            if crossing.wind and crossing.wind.aeroelastic and load.exposed
            else StructureStep(structure, damping)
        )
        is_steady = load.is_steady and not (crossing.loads or self.ground.moves)
        if crossing.loads:
            self._load = WithBridgeLoads(self._load, crossing.loads, structure, alignment)
        weights = [vehicle.mean_weight for vehicle in self.vehicles]
        self.force_tolerance = stepping.tolerance * min(
            weights or [float(forces.static_wheel_loads.mean()) for forces in self.forces]
        )
        self._of_vehicles = {vehicle: self._beginning_of(vehicle) for vehicle in self.vehicles}
        self.beginning = self._beginning(is_steady)
        self._of_structure = self.structure.accepting() + [
            Stage(accept_residual_displacement, own) for own in self.residual_displacements.values()
        ]
        self.accepting = [vehicle.accepting for vehicle in self.vehicles] + self._of_structure
        self._begin = Loop(self.beginning)

    def begin_step(self, newmark: NewmarkCoefficients, time: float) -> None:
        """Predict a step that ends at `time`, and fix its stations, rails and loads."""
        self._begin.run(clock_at(newmark, time))

    def begin_vehicle_step(
        self, vehicle: RunningVehicle, newmark: NewmarkCoefficients, time: float
    ) -> None:
        """Predict one vehicle's step to `time`, s, and fix its stations, rails and loads."""
        Loop(self._of_vehicles[vehicle]).run(clock_at(newmark, time))

    def accept_step(self, newmark: NewmarkCoefficients) -> None:
        """End a step that a solver has solved."""
        Loop(self.accepting).run(clock_at(newmark))

    def accept_structure(self, newmark: NewmarkCoefficients) -> None:
        """End the structure's step, with the vehicles' accepted forces."""
        Loop(self._of_structure).run(clock_at(newmark))

    def destroy(self) -> None:
        """Free the PETSc objects."""
        self.structure.destroy()
        self._load.destroy()

    def _beginning(self, is_steady: bool) -> list[Stage]:
        structure, coupling = self.structure, self.coupling
        stages = [in_python(self._set_load)]
        if is_steady and not structure.nonlinearity:
            stages = [
                Stage(copy_vector, Copied(self._load.at(0.0).array_r.copy(), structure.loads))
            ]
        stages += structure.predicting()
        for forces in self.forces:
            stages += [
                forces.moving,
                coupling.loading(forces.stations, forces.track_force, structure.loads),
            ]
            if forces in self.rigid_offsets:
                stages += coupling.predicting(forces.stations, structure.trial)
        stages += [stage for own in self._of_vehicles.values() for stage in own]
        return stages + [in_python(self._add_moments)] * bool(self.rigid_offsets)

    def _beginning_of(self, vehicle: RunningVehicle) -> list[Stage]:
        stages = vehicle.predicting + self.coupling.predicting(
            vehicle.stations, self.structure.trial
        )
        if rigid_offsets := self.rigid_offsets.get(vehicle):
            stages.append(in_python(lambda _: rigid_offsets.complete(vehicle.stations)))
        if own := self.residual_displacements.get(vehicle):
            stages.append(Stage(predict_residual_displacement, own))
        return stages + vehicle.preparing

    def _set_load(self, clock: Clock) -> None:
        time, load = float(clock.time[0]), self.structure.load
        self._load.at(time).copy(load)
        self.ground.shake(time, load)

    def _add_moments(self, _: Clock) -> None:
        for train, rigid_offsets in self.rigid_offsets.items():
            moments = rigid_offsets.moments(train.stations, train.track_force)
            self.coupling.spread(train.stations, 1.0, moments, self.structure.load.array_w)


class Solver(Protocol):
    """A solver of the equations of one step."""

    factorisations: int

    @property
    def iterations(self) -> int:
        """The number of Newton's iterations so far."""

    @iterations.setter
    def iterations(self, count: int) -> None: ...

    def stages(self, newmark: NewmarkCoefficients) -> list[Stage]:
        """The stages that do what `solve` does for a step of this size, and stop where it fails."""

    def solve(self, newmark: NewmarkCoefficients) -> bool:
        """Solve the step that was begun. Collective, with the same answer on all ranks.

        On success all corrections are set, and the vehicles' trials are evaluated.
        """

    def forget_trains(self) -> None:
        """Drop the factors of the trains' Jacobians, which the next step would start from."""

    def destroy(self) -> None:
        """Free the matrices and factors that were kept for further steps."""
