"""The structure's motion and its residual, which all solvers share."""

from functools import cached_property

from mpi4py import MPI  # noqa: F401  (has to be loaded before PETSc)

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._jit.direct import direct
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.multibody.generalised_alpha import (
    NewmarkCoefficients,
    at_rest,
    correct,
    predict,
)
from dolfinx_vbi.solver.damping.force import DampingForce
from dolfinx_vbi.solver.damping.proportional import ProportionalDamping, proportional_damping
from dolfinx_vbi.solver.loop.stages import Clock, Stage, in_python
from dolfinx_vbi.solver.loop.structure import StructureArrays, accept_structure, predict_structure
from dolfinx_vbi.structure.protocol import Structure, nonlinearity_of

# A solve for the whole displacement errs in the acceleration by its round-off over the square of
# the step. Down to this step, s, that stays below 1e-6 m/s^2 for each centimetre.
_SHORTEST_FROM_ORIGIN = 2e-5


class StructureStep:
    """A structure at the last accepted step and in the one being tried.

    All methods are collective. The arrays hold this rank's unknowns.

    Args:
        structure: Any linear or nonlinear structure.
        modal_damping: The structure's modal damping, if any. The step takes it over.

    Attributes:
        current: The motion at the last accepted step.
        trial: The motion at the end of this step: predicted, until a correction is tried.
        load: The external load at the end of this step, without the forces of vehicles' wheels.
        loads: The array of `load`.
        correction: The unknowns of this step, which a solver leaves here.
        corrections: The array of `correction`. Whoever writes it increases that vector's state.
        force: Scratch for a solver's right-hand side.
        forces: The array of `force`.
        nonlinearity: The structure's nonlinearity, if any.
        last_change: The displacement increment of the last accepted step, if it is nonlinear.
        last_correction: The correction of that step, or zero if it was no step in time.
        modal_viscosity: The stiffness-proportional coefficient of the modal damping, s.
    """

    def __init__(self, structure: Structure, modal_damping: DampingForce | None = None) -> None:
        self.structure, self.nonlinearity = structure, nonlinearity_of(structure)
        self._sizes = structure.mass.getSizes()[0]
        self.load, self.loads = self.shared_vector()
        self.correction, self.corrections = self.shared_vector()
        self.force, self.forces = self.shared_vector()
        size = self.load.getLocalSize()
        self.current, self.trial = at_rest(size), at_rest(size)
        self._mass, self._modal_damping = structure.mass, modal_damping
        self._damping = modal_damping.matrix if modal_damping else structure.damping
        self._by_stiffness = modal_damping.by_stiffness if modal_damping else None
        self.modal_viscosity = modal_damping.viscosity if modal_damping else 0.0
        self._straining = self.load.duplicate()
        self._displacement, self._velocity, self._acceleration = (
            PETSc.Vec().createWithArray(array, size=self.load.getSizes(), comm=structure.comm)
            for array in self.trial[:3]
        )
        self._motion = self._displacement, self._velocity, self._acceleration
        self.last_change, self.last_correction = np.zeros((2, size))
        self._is_predicted = np.zeros(1, dtype=bool)
        self._arrays = StructureArrays(
            self.current, self.trial, self.corrections, self._is_predicted
        )
        self._predict, self._correct = direct(predict), direct(correct)

    def shared_vector(self) -> tuple[PETSc.Vec, Array]:
        """A new vector and its array. Asking PETSc for the array takes longer than most kernels."""
        sizes, values = self._sizes, np.zeros(self._sizes[0])
        return PETSc.Vec().createWithArray(values, size=sizes, comm=self.structure.comm), values

    def predicting(self) -> list[Stage]:
        """The stages that begin a step whose `load` is set: they predict its motion and damping."""
        stages = [Stage(predict_structure, self._arrays)]
        if self._modal_damping:
            stages += self._modal_damping.stages(self.trial.velocity, self.loads)
        return stages

    def residual(self, result: PETSc.Vec) -> None:
        """Write the trial motion's inertia, damping and internal force, minus the load."""
        self._resist(result)
        result.axpy(-1.0, self.load)
        if self.nonlinearity:
            self.nonlinearity.add_rate_force(*self._motion, result)

    def unbalance(self, result: PETSc.Vec) -> None:
        """Write the out-of-balance force of a linear structure: minus its residual."""
        self._resist(result)
        result.aypx(-1.0, self.load)

    def unbalance_from(
        self, newmark: NewmarkCoefficients, origin: Array, result: PETSc.Vec
    ) -> None:
        """Write a linear structure's correction `origin`, and the out-of-balance force there.

        The origin is where the stiffness and the damping in proportion to it exert no force. That
        saves their products, which on a solid cost as much as half a back-substitution.
        """
        if not (damping := self.damping_at_origin(newmark)):
            origin[:] = 0.0
            self.unbalance(result)
            return
        by_mass, by_stiffness, rest = damping
        trial, gain = self.trial, newmark.velocity_gain
        origin[:] = (trial.displacement + by_stiffness * trial.velocity) / (
            -1 - by_stiffness * gain
        )
        velocity = trial.velocity + gain * origin
        acceleration = trial.acceleration + newmark.acceleration_gain * origin
        self._straining.array_w[:] = acceleration + by_mass * velocity
        self._mass.mult(self._straining, result)
        if rest is not None:
            self._straining.array_w[:] = velocity
            rest.multAdd(self._straining, result, result)
        result.aypx(-1.0, self.load)

    def damping_at_origin(self, newmark: NewmarkCoefficients) -> ProportionalDamping | None:
        """A linear structure's damping, or None if a step has no origin for `unbalance_from`."""
        has_origin = newmark.step >= _SHORTEST_FROM_ORIGIN and self._has_no_prestress
        return self._proportional if has_origin else None

    def try_correction(self, newmark: NewmarkCoefficients, correction: PETSc.Vec) -> None:
        """Make the trial motion the prediction plus a correction."""
        self._predict(newmark, self.current, self.trial)
        self._correct(newmark, self.trial, correction.array_r, self.trial)
        self._is_predicted[0] = False

    def steady_correction(self, newmark: NewmarkCoefficients) -> Array:
        """The correction with which a nonlinear structure goes on moving as in the last step."""
        self._predict(newmark, self.current, self.trial)
        steady = self.current.displacement + newmark.step_ratio * self.last_change
        return steady - self.trial.displacement

    def matrix(self, newmark: NewmarkCoefficients) -> PETSc.Mat:
        """The effective stiffness, as a new matrix: the residual's derivative by the correction."""
        matrix = self.structure.tangent(self._displacement).copy()
        matrix.axpy(newmark.acceleration_gain, self._mass)
        matrix.axpy(newmark.velocity_gain, self._damping)
        if self.nonlinearity:
            gains = newmark.velocity_gain, newmark.acceleration_gain
            self.nonlinearity.add_rate_tangent(*self._motion, gains, matrix)
        return matrix

    def accepting(self) -> list[Stage]:
        """The stages that end the step with `correction`."""
        committing = [in_python(self._commit)] if self.nonlinearity else []
        return [*committing, Stage(accept_structure, self._arrays)]

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for vector in (self.correction, self.force, self.load, self._straining, *self._motion):
            vector.destroy()
        if self._modal_damping:
            self._modal_damping.destroy()

    def _commit(self, clock: Clock) -> None:
        assert self.nonlinearity
        self.try_correction(clock.newmark, self.correction)
        self.last_change[:] = self.trial.displacement - self.current.displacement
        self.last_correction[:] = self.corrections if clock.newmark.step else 0.0
        self.nonlinearity.commit(self._displacement, self._velocity)

    @cached_property
    def _proportional(self) -> ProportionalDamping:
        return proportional_damping(self.structure, self._damping)

    @cached_property
    def _has_no_prestress(self) -> bool:
        """Whether the internal force is zero at rest, which a user's structure may not keep to."""
        self._straining.zeroEntries()
        self.structure.internal_force(self._straining, force := self.load.duplicate())
        size = force.norm()
        force.destroy()
        return size == 0

    def _resist(self, result: PETSc.Vec) -> None:
        if self._by_stiffness is None:
            self.structure.internal_force(self._displacement, result)
            self._mass.multAdd(self._acceleration, result, result)
            self._damping.multAdd(self._velocity, result, result)
        else:
            # One product serves stiffness and damping, which pays for the dense part of the latter.
            self._straining.waxpy(self._by_stiffness, self._velocity, self._displacement)
            self.structure.internal_force(self._straining, result)
            self._mass.multAdd(self._acceleration, result, result)
