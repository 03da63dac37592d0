"""The step of the condensed solver as compiled stages, where it needs neither PETSc nor MPI."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from dolfinx_vbi.multibody.generalised_alpha import NewmarkCoefficients
from dolfinx_vbi.solver.condensed.sparse_factors import SparseFactors
from dolfinx_vbi.solver.condensed.sparse_step import (
    OnStructure,
    Reaching,
    SparseStep,
    find_free_motion,
    lacks_columns,
    short_rows,
    solve_with_forces,
    solve_without_vehicle,
    unbalance_at_origin,
)
from dolfinx_vbi.solver.condensed.train import CondensedTrain
from dolfinx_vbi.solver.coupling.flexibility import Flexibility
from dolfinx_vbi.solver.damping.proportional import ProportionalDamping
from dolfinx_vbi.solver.loop.stages import Clock, Stage
from dolfinx_vbi.solver.loop.structure import Copied, copy_vector
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.structure.model.distributed import local_rows


class CompiledStep:
    """The stages for one size of step: on rigid ground, or for one vehicle on sparse factors.

    Attributes:
        flexibility: The factors and the track's flexibility for that size.
    """

    def __init__(
        self,
        system: CoupledSystem,
        trains: Sequence[CondensedTrain],
        flexibility: Flexibility[Any],
        newmark: NewmarkCoefficients,
    ) -> None:
        self._system, self.flexibility, self._columns = system, flexibility, flexibility.columns
        self._stages, self._solving = list[Stage](), dict[CondensedTrain, Stage]()
        if not flexibility.matrix.getSize()[0]:
            for train in trains:
                self._stages += self._solving_of(train)
        elif (
            isinstance(flexibility.factorisation, SparseFactors)
            and len(trains) <= 1
            and (damping := system.structure.damping_at_origin(newmark))
        ):
            step = self._sparse_step(damping)
            self._stages = [Stage(unbalance_at_origin, step)]
            self._stages += (
                self._under(trains[0], step) if trains else [Stage(solve_without_vehicle, step)]
            )

    def stages(self) -> list[Stage]:
        """The stages, for the flexibility as it is now. There are none for other cases."""
        if self._columns is not self.flexibility.columns:
            self._columns = self.flexibility.columns
            for train, stage in self._solving.items():
                stage.bind(train.against(self._columns))
        return self._stages

    def _sparse_step(self, damping: ProportionalDamping) -> SparseStep:
        step = self._system.structure
        rest = sparse.csr_array((1, 1)) if damping.rest is None else local_rows(damping.rest)
        return SparseStep(
            factors=self.flexibility.factorisation.arrays,
            mass=short_rows(local_rows(step.structure.mass)),
            by_mass=damping.by_mass,
            by_stiffness=damping.by_stiffness,
            rest=short_rows(rest),
            predicted=step.trial,
            load=step.loads,
            origin=np.zeros_like(step.loads),
            force=step.forces,
            correction=step.corrections,
            scratch=np.zeros_like(step.loads),
        )

    def _under(self, train: CondensedTrain, step: SparseStep) -> list[Stage]:
        stations, work = train.vehicle.stations, train.work
        arrays = work.track_force, work.free_motion, np.zeros_like(work.free_motion)
        own = OnStructure(step, self._system.coupling.controls_csr, stations, *arrays)

        return [
            Stage(lacks_columns, Reaching(self._columns.offset, stations.control), self._reach),
            Stage(find_free_motion, own),
            *self._solving_of(train),
            Stage(solve_with_forces, own),
        ]

    def _reach(self, _: Clock) -> None:
        for train in self._solving:
            self.flexibility.reach(train.vehicle.stations)
        self.stages()

    def _solving_of(self, train: CondensedTrain) -> list[Stage]:
        self._solving[train] = train.stage(self._columns)
        forces = Copied(train.vehicle.track_force.reshape(-1), train.work.track_force.reshape(-1))
        return [Stage(copy_vector, forces), self._solving[train]]
