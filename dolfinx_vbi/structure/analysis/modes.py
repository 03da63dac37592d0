"""The natural modes of any structure."""

import math
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy.linalg import eigh
from slepc4py import SLEPc

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.analysis.solver_hints import hints_of
from dolfinx_vbi.structure.analysis.supernodal.preconditioner import raise_python_cause
from dolfinx_vbi.structure.model.distributed import from_values, gathered, local_rows
from dolfinx_vbi.structure.protocol import Structure


class Modes(NamedTuple):
    """The lowest natural modes of the undamped structure.

    Attributes:
        frequencies: The natural frequencies, ascending, Hz.
        shapes: One vector of unknowns for each mode, of unit modal mass and of either sign.
    """

    frequencies: Array
    shapes: list[PETSc.Vec]


class CrowdedError(SolverError):
    """The modes that are sought lie too close to others for a search from so far away."""


def natural_modes(structure: Structure, count: int) -> Modes:
    """The `count` lowest modes, with repeated frequencies as often as they occur. Collective.

    Raises:
        InputError: If the structure does not have that many.
    """
    squares, shapes = lowest_modes(structure, count)
    return Modes(
        np.sqrt(squares) / (2 * math.pi), [from_values(structure.comm, shape) for shape in shapes]
    )


def lowest_modes(
    structure: Structure, count: int, restarts: int | None = None
) -> tuple[Array, Array]:
    """The lowest modes' squared circular frequencies, 1/s^2, and shapes (count, local dofs).

    Raises:
        CrowdedError: If the eigensolver needs more than these `restarts`.
    """
    if count < 1:
        raise InputError(f"Modes: {count} were asked for. Ask for at least one.")
    diagonal = structure.mass.getDiagonal()
    massive = diagonal.getOwnershipRange()[0] + np.flatnonzero(diagonal.array_r > 0)
    diagonal.destroy()
    _require_modes(count, with_mass := structure.comm.allreduce(len(massive)))
    stiffness = stiffness_at_rest(structure)
    factors = Factorisation(stiffness, petsc_options_prefix="vbi_modes_st_")
    try:
        # Lanczos breaks down if its basis comes near the rank of the mass matrix.
        if with_mass - hints_of(stiffness).multipliers < 60 + 8 * count:
            everywhere = np.concatenate(structure.comm.allgather(massive))
            squares, shapes = _all_modes(structure, factors, everywhere)
        else:
            squares, shapes = nearest_modes(structure, factors, 0.0, count, restarts=restarts)
    finally:
        factors.destroy()
    _require_modes(count, len(squares))
    lowest = np.argsort(squares)[:count]
    return squares[lowest], shapes[lowest]


@phase("finding the modes")
def nearest_modes(
    structure: Structure,
    factors: Factorisation,
    target: float,
    count: int,
    within: float = 0.0,
    restarts: int | None = None,
) -> tuple[Array, Array]:
    """The `count` modes nearest to a `target`, 1/s^2, by the factors of K - target M.

    One Krylov space holds only one mode of a repeated frequency. So the search starts afresh,
    away from the modes it has, until it finds none that is nearer, or has all that are known to
    lie `within` a distance, 1/s^2. It returns and raises the same as `lowest_modes`.
    """
    stiffness = stiffness_at_rest(structure)
    # SLEPc would factorise again, and without trying more workspace if MUMPS runs short.
    factors.ksp.getPC().setReusePreconditioner(True)
    random = np.random.default_rng(structure.comm.rank)
    squares: list[float] = []
    shapes: list[PETSc.Vec] = []
    while True:
        distances = sorted(abs(square - target) for square in squares)
        limit = distances[count - 1] * (1 - 1e-9) if len(squares) >= count else math.inf
        if limit < within:
            break
        solver = SLEPc.EPS().create(structure.comm)
        solver.setOptionsPrefix("vbi_modes_")
        solver.setOperators(stiffness, structure.mass)
        solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        solver.setDimensions(max(count - len(squares), 1))
        solver.setTolerances(1e-10, restarts)
        solver.setTarget(target)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.TARGET_MAGNITUDE)
        solver.getST().setType(SLEPc.ST.Type.SINVERT)
        solver.getST().setKSP(factors.ksp)
        solver.setFromOptions()
        start = from_values(structure.comm, random.standard_normal(stiffness.getLocalSize()[0]))
        solver.setInitialSpace(start)
        if shapes:
            solver.setDeflationSpace(shapes)
        try:
            solver.solve()
        except (PETSc.Error, SystemError) as error:  # slepc4py raises the first as the second.
            raise_python_cause(error)
            factors.require_converged()
            raise
        is_crowded = restarts and solver.getConvergedReason() < 0
        found = [solver.getEigenvalue(index).real for index in range(solver.getConverged())]
        for index, square in enumerate(found):
            if abs(square - target) < limit:
                squares.append(square)
                shapes.append(start.duplicate())
                solver.getEigenvector(index, shapes[-1])
        # When it is destroyed, the eigensolver would drop the factors of its KSP.
        solver.getST().setKSP(spare := PETSc.KSP().create(structure.comm))
        solver.destroy()
        spare.destroy()
        start.destroy()
        if is_crowded:
            for shape in shapes:
                shape.destroy()
            raise CrowdedError("Modes: the eigensolver converges slowly.")
        if not found:
            raise SolverError("Modes: the eigensolver did not converge. Ask for fewer modes.")
        if min(abs(square - target) for square in found) >= limit:
            break
    nearest = sorted(
        np.argsort(np.abs(np.array(squares) - target))[:count], key=squares.__getitem__
    )
    local_shapes = np.array([shapes[index].array_r for index in nearest])
    for shape in shapes:
        shape.destroy()
    return np.array(squares)[nearest], local_shapes


def _all_modes(
    structure: Structure, factors: Factorisation, massive: Indices
) -> tuple[Array, Array]:
    """All modes above round-off, by a dense solve on the flexibility of the dofs that have mass."""
    first, stop = structure.mass.getOwnershipRange()
    mine = (first <= massive) & (massive < stop)
    rows = local_rows(structure.mass)[massive[mine] - first][:, massive]
    mass = gathered(structure.comm, rows.toarray())
    scales = np.sqrt(np.diag(mass))
    # One rank decides, because a repeated eigenvalue leaves the vectors to round-off.
    masses, directions = _shared_eigenpairs(structure.comm, mass / np.outer(scales, scales), 1e-10)
    mass_root = np.zeros((len(masses), stop - first))
    mass_root[:, massive[mine] - first] = (scales[:, None] * directions * np.sqrt(masses))[mine].T
    responses = factors.solve_many(mass_root)
    flexibility = structure.comm.allreduce(mass_root @ responses.T)
    inverse_squares, weights = _shared_eigenpairs(structure.comm, flexibility, 1e-14)
    return 1 / inverse_squares, (weights / inverse_squares).T @ responses


def _shared_eigenpairs(comm: MPI.Intracomm, matrix: Array, least: float) -> tuple[Array, Array]:
    """The eigenvalues above `least` times the largest, and their vectors, alike on all ranks."""
    values, vectors = comm.bcast(eigh(matrix) if comm.rank == 0 else None)
    kept = values > least * values.max()
    return values[kept], vectors[:, kept]


def _require_modes(count: int, available: int) -> None:
    if count > available:
        raise InputError(
            f"Modes: {count} were asked for, but the structure has no more than {available}. "
            "Ask for fewer, use shorter elements, or give it mass."
        )
