"""The structure's motion and its residual, which all solvers share."""

from mpi4py import MPI  # noqa: F401

from petsc4py import PETSc

from dolfinx_vbi.solver.direct import direct
from dolfinx_vbi.solver.scheme import Motion, Rule, at_rest, correct, predict
from dolfinx_vbi.structure.protocol import Structure


class StructureStep:
    """A structure at the last accepted step and in the one being tried.

    All methods are collective. The arrays hold this rank's unknowns.

    Attributes:
        current: The motion at the last accepted step.
        trial: The motion at the end of this step: predicted, until a correction is tried.
        load: All that acts at the end of this step, but for vehicles' wheels.
        correction: The unknowns of this step, which a solver leaves here.
    """

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.correction, self.load = structure.mass.createVecs()
        size = self.load.getLocalSize()
        self.current, self.trial = at_rest(size), at_rest(size)
        self._mass, self._damping = structure.mass, structure.damping
        self._displacement, self._velocity, self._acceleration = (
            PETSc.Vec().createWithArray(array, size=self.load.getSizes(), comm=structure.comm)
            for array in self.trial[:3]
        )
        self._predict, self._correct = direct(predict), direct(correct)

    def predict(self, rule: Rule) -> Motion:
        """Begin a step, and return its predicted motion."""
        self._predict(rule, self.current, self.trial)
        return self.trial

    def residual(self, result: PETSc.Vec) -> None:
        """Inertia, damping and internal force of the trial motion, minus the load."""
        self.structure.internal_force(self._displacement, result)
        self._mass.multAdd(self._acceleration, result, result)
        self._damping.multAdd(self._velocity, result, result)
        result.axpy(-1.0, self.load)

    def try_correction(self, rule: Rule, correction: PETSc.Vec) -> None:
        """Make the trial motion the prediction plus a correction."""
        self._predict(rule, self.current, self.trial)
        self._correct(rule, self.trial, correction.array_r, self.trial)

    def matrix(self, rule: Rule) -> PETSc.Mat:
        """A new matrix: the derivative of the residual with respect to the correction."""
        matrix = self.structure.tangent(self._displacement).copy()
        matrix.axpy(rule.acceleration_gain, self._mass)
        matrix.axpy(rule.velocity_gain, self._damping)
        return matrix

    def accept(self, rule: Rule) -> None:
        """End the step with `correction`."""
        self._predict(rule, self.current, self.trial)
        self._correct(rule, self.trial, self.correction.array_r, self.current)

    def destroy(self) -> None:
        """Free the PETSc objects."""
        views = (self._displacement, self._velocity, self._acceleration)
        for vector in (self.correction, self.load, *views):
            vector.destroy()
