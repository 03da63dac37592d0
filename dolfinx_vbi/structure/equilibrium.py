"""The statics of a nonlinear structure, and that structure as it stands under its weight."""

from collections.abc import Callable
from typing import Any, cast

from mpi4py import MPI  # noqa: F401  (has to be loaded before PETSc)

import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.structure.factorisation import Factorisation
from dolfinx_vbi.structure.protocol import Nonlinearity, Structure, nonlinearity_of

GENERAL_MATRIX = {"pc_type": "lu"}
"""The options of a `Factorisation` of a tangent, which may be neither symmetric nor definite."""

_MOST_ITERATIONS = 25
_SMALLEST_SHARE = 2.0**-14
_RELATIVE_CHANGE, _ABSOLUTE_CHANGE = 1e-8, 1e-13
_INFINITY = PETSc.NormType.INFINITY


def find_equilibrium(
    structure: Structure, load: PETSc.Vec, displacement: PETSc.Vec, increments: int = 1
) -> None:
    """Move `displacement` on to equilibrium with a dead load, and commit the history. Collective.

    Args:
        structure: Its history is that of `displacement`. Call `nonlinearity.reset()` to start anew.
        load: The whole load, such as a `weight`.
        displacement: Where to start, and the result.
        increments: The least number of steps to the load. One that fails is halved.

    Raises:
        SolverError: If the structure cannot carry the load. `displacement` is then the last
            equilibrium that was found.
    """
    if not 1 <= increments < np.inf:
        raise InputError(f"Equilibrium: increments is {increments}. Give at least one.")
    nonlinearity = nonlinearity_of(structure)
    start, target, trial, still = (load.duplicate() for _ in range(4))
    still.zeroEntries()
    structure.internal_force(displacement, start)
    done, share = 0.0, 1 / increments
    while done < 1 and share >= _SMALLEST_SHARE / increments:
        reach = 1.0 if done + share > 1 - 1e-12 else done + share
        target.array_w[:] = (1 - reach) * start.array_r + reach * load.array_r
        displacement.copy(trial)
        if _converges(structure, target, trial):
            trial.copy(displacement)
            if nonlinearity:
                nonlinearity.commit(displacement, still)
            done, share = reach, min(2 * share, 1 / increments)
        else:
            share = (reach - done) / 2
    for vector in (start, target, trial, still):
        vector.destroy()
    if done < 1:
        place = f" It is worst at {nonlinearity.worst_place()}." if nonlinearity else ""
        raise SolverError(
            f"The structure collapses at rest: it carries only {done:.1%} of its load.{place}"
        )


def _converges(structure: Structure, load: PETSc.Vec, displacement: PETSc.Vec) -> bool:
    """Newton's method. Large rotations need whole steps, even where the residual grows."""
    residual, change = load.duplicate(), load.duplicate()
    try:
        for _ in range(_MOST_ITERATIONS):
            structure.internal_force(displacement, residual)
            residual.axpy(-1.0, load)
            if not 0 < (size := residual.norm()) < np.inf:
                return size == 0
            factors = Factorisation(structure.tangent(displacement), GENERAL_MATRIX)
            factors.solve(residual, change)
            factors.destroy()
            displacement.axpy(-1.0, change)
            enough = _ABSOLUTE_CHANGE + _RELATIVE_CHANGE * displacement.norm(_INFINITY)
            if change.norm(_INFINITY) <= enough < np.inf:
                return True
    except SolverError:
        return False
    finally:
        residual.destroy()
        change.destroy()
    return False


class _Like:
    """Has all the attributes of another object that it does not define itself."""

    def __init__(self, whole: Any) -> None:  # noqa: ANN401
        self._whole = whole

    def __getattr__(self, name: str) -> Any:  # noqa: ANN401
        return getattr(self._whole, name)


class _Shifted(_Like):
    """A nonlinearity whose displacements `total` turns into those from the drawn shape."""

    def __init__(self, whole: Nonlinearity, total: Callable[[PETSc.Vec], PETSc.Vec]) -> None:
        super().__init__(whole)
        for name in ("add_rate_force", "add_rate_tangent", "commit"):
            method = getattr(whole, name)
            setattr(self, name, lambda at, *others, method=method: method(total(at), *others))


class Loaded(_Like):
    """A nonlinear structure whose displacement counts from its equilibrium under its weight.

    Its internal force is what the structure resists beyond that weight. Construction is
    collective, and starts the structure's history anew.

    Attributes:
        settlement: The displacement of that equilibrium.
    """

    def __init__(self, whole: Structure, gravity: Array) -> None:
        super().__init__(whole)
        # The `isinstance` of a protocol does not ask `__getattr__`.
        for name in ("rails", "rail_motion", "support_influence"):
            if hasattr(whole, name):
                setattr(self, name, getattr(whole, name))
        nonlinearity = cast(Nonlinearity, nonlinearity_of(whole))
        nonlinearity.reset()
        self._weight = whole.weight(gravity)
        self.settlement, self._sum = whole.mass.createVecs()
        find_equilibrium(whole, self._weight, self.settlement)
        self.nonlinearity: _Shifted | None = _Shifted(nonlinearity, self._total)

    def internal_force(self, displacement: PETSc.Vec, force: PETSc.Vec) -> None:
        """See `Structure`."""
        self._whole.internal_force(self._total(displacement), force)
        force.axpy(-1.0, self._weight)

    def tangent(self, displacement: PETSc.Vec) -> PETSc.Mat:
        """See `Structure`."""
        return self._whole.tangent(self._total(displacement))

    def destroy(self) -> None:
        """Free the PETSc objects, but not the whole structure's."""
        for vector in (self._weight, self.settlement, self._sum):
            vector.destroy()

    def _total(self, displacement: PETSc.Vec) -> PETSc.Vec:
        self._sum.waxpy(1.0, self.settlement, displacement)
        return self._sum


class Linearised(Loaded):
    """A `Loaded` structure that keeps the tangent of its equilibrium, made symmetric."""

    def __init__(self, whole: Structure, gravity: Array) -> None:
        super().__init__(whole, gravity)
        self.nonlinearity = None
        self.stiffness = whole.tangent(self.settlement).copy()
        transposed = self.stiffness.transpose(PETSc.Mat())
        self.stiffness.axpy(1.0, transposed)
        self.stiffness.scale(0.5)
        self.stiffness.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        transposed.destroy()

    def internal_force(self, displacement: PETSc.Vec, force: PETSc.Vec) -> None:
        """See `Structure`."""
        self.stiffness.mult(displacement, force)

    def tangent(self, displacement: PETSc.Vec) -> PETSc.Mat:
        """See `Structure`."""
        return self.stiffness

    def destroy(self) -> None:
        """Free the PETSc objects, but not the whole structure's."""
        super().destroy()
        self.stiffness.destroy()


def linearised(structure: Structure, gravity: ArrayLike) -> Structure:
    """The linear structure for small motions about equilibrium under its weight. Collective.

    A structure that is linear already is returned as it is.

    Args:
        structure: Any.
        gravity: Its acceleration (3,), m/s^2, global axes.

    Raises:
        SolverError: If the structure cannot carry its weight.
    """
    if nonlinearity_of(structure) is None:
        return structure
    return cast(Structure, Linearised(structure, np.asarray(gravity, dtype=float)))
