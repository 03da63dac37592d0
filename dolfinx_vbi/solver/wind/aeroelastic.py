"""Quasi-steady aerodynamic damping and stiffness in the steps of all solvers.

Their matrices are unsymmetric, and the solvers factorise symmetric ones. But beside the inertia of
one step they are tiny. So both act whole, as a load that follows from the predicted motion. That is
second-order accurate, and leaves every solver's matrix as it is. The static start has no inertia,
so it iterates.
"""

from collections.abc import Callable, Mapping, Sequence

from mpi4py import MPI

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.loads.wind.members import ExposedMembers
from dolfinx_vbi.loads.wind.self_excited import SelfExcitedForces
from dolfinx_vbi.multibody.generalised_alpha import NewmarkCoefficients
from dolfinx_vbi.solver.coupling.flexibility import PREFIX
from dolfinx_vbi.solver.coupling.ground_motion import Ground
from dolfinx_vbi.solver.damping.force import DampingForce
from dolfinx_vbi.solver.loop.stages import Clock, Stage, in_python
from dolfinx_vbi.solver.structure_step import StructureStep
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.protocol import Structure

# The most that the predicted load may move the structure in a step, as a share of the motion that
# it follows from. At twice that, an unknown without mass begins to grow from step to step.
_LARGEST_FEEDBACK = 0.02
_POWER_ITERATIONS = 12
_MOST_PASSES = 200
# The unbalanced share of the static load at which the iteration stops, and at which it has failed.
_BALANCED, _UNBALANCED = 1e-10, 1e-5


class AeroelasticStep(StructureStep):
    """A structure's step whose load has the wind's self-excited forces. All is collective."""

    def __init__(
        self,
        structure: Structure,
        modal_damping: DampingForce | None,
        exposed: Sequence[ExposedMembers],
        ground: Ground,
    ) -> None:
        super().__init__(structure, modal_damping)
        self._comm, self._ground = structure.comm, ground
        self._forces = forces = SelfExcitedForces(structure, exposed)
        motion, size = forces.motion, len(self.loads)
        self._held, self._rest = np.zeros((2, size))
        self._to_points = sparse.hstack([forces.stiffness @ motion, forces.damping @ motion], "csr")
        self._spread: sparse.csr_array | None = sparse.csr_array(motion.T)
        if self._comm.size == 1 and size**2 < 2 * motion.nnz:  # As with a few modes.
            self._to_points, self._spread = (motion.T @ self._to_points).toarray(), None
        if ground.moves:
            # The part that follows the supports is taken as the nearest one's translation.
            distances = np.linalg.norm(forces.points[:, None] - ground.points, axis=2)
            nearest = sparse.eye_array(len(ground.points), format="csr")[distances.argmin(axis=1)]
            carried = sparse.kron(nearest, np.eye(6, 3), "csr")
            self._by_ground = sparse.csr_array(motion.T @ (forces.damping @ carried))

    def predicting(self) -> list[Stage]:
        """The stages that begin a step whose other loads are set."""
        return [*super().predicting(), in_python(self._add_wind)]

    def _add_wind(self, clock: Clock) -> None:
        newmark, trial, current = clock.newmark, self.trial, self.current
        if newmark.step:
            # Without the acceleration, which is meaningless where an unknown has no mass.
            displacement = current.displacement + newmark.step * current.velocity
            self.loads -= self._resisting(displacement, trial.velocity)
            if self._ground.moves:
                self.loads -= self._by_ground @ self._ground.motion.velocity
        else:
            self.loads -= self._resisting(self._held, self._rest)
        self.load.stateIncrease()

    def wind_matrices(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The aerodynamic damping and stiffness over all unknowns, the same on all ranks."""
        forces = self._forces
        motion = sparse.hstack(self._comm.allgather(forces.motion), "csr")
        return motion.T @ forces.damping @ motion, motion.T @ forces.stiffness @ motion

    def balance(self, deflect: Callable[[], None]) -> None:
        """Iterate on a static solution until it has the wind's load on its own deformed shape.

        Args:
            deflect: Begins a static step, and solves it.

        Raises:
            SolverError: If there is no such equilibrium.
        """
        relaxation, last = 1.0, None
        for _ in range(_MOST_PASSES):
            deflect()
            change = self.current.displacement - self._held
            unbalance = self._resisting(change, self._rest)
            size, scale = self._norm(unbalance), self._norm(self.loads)
            if size <= _BALANCED * scale:
                return
            # Aitken's relaxation, since plain iteration slows down towards divergence.
            if last is not None and (distance := self._norm(unbalance - last)):
                relaxation *= self._comm.allreduce(last @ (last - unbalance)) / distance**2
            self._held += relaxation * change
            last = unbalance
        if not size <= _UNBALANCED * scale:
            raise SolverError(
                "The bridge finds no equilibrium in the steady wind, whose load grows with its "
                "twist: it diverges. Lower the wind, or stiffen the deck in torsion."
            )

    def require_weak_feedback(
        self, newmark: NewmarkCoefficients, petsc_options: Mapping[str, object]
    ) -> None:
        """Refuse a step for which the predicted motion does not serve."""
        matrix = self.matrix(newmark)
        factors = Factorisation(matrix, petsc_options, PREFIX)
        (load, loads), (response, motion) = self.shared_vector(), self.shared_vector()
        motion[:], feedback = np.random.default_rng(0).standard_normal(len(motion)), 1.0
        for _ in range(_POWER_ITERATIONS):
            if not (feedback := self._norm(motion)):
                break
            loads[:] = self._resisting(motion, newmark.velocity_gain * motion) / feedback
            load.stateIncrease()
            factors.solve(load, response)
        for petsc_object in (factors, matrix, load, response):
            petsc_object.destroy()
        if feedback > _LARGEST_FEEDBACK:
            raise InputError(
                f"Wind: aeroelastic is set, but in a step of {newmark.step:g} s the wind's damping "
                f"and stiffness are {feedback:.1%} of the structure's inertia and stiffness, and "
                f"the limit is {_LARGEST_FEEDBACK:.0%}. Shorten the step, and see that the deck "
                "has mass and rotary inertia."
            )

    def _resisting(self, displacement: Array, velocity: Array) -> Array:
        """The aerodynamic stiffness times a displacement, plus the damping times a velocity."""
        forces = self._to_points @ np.concatenate([displacement, velocity])
        if self._comm.size > 1:
            self._comm.Allreduce(MPI.IN_PLACE, forces)
        return forces if self._spread is None else self._spread @ forces

    def _norm(self, vector: Array) -> float:
        return float(np.sqrt(self._comm.allreduce(vector @ vector)))
