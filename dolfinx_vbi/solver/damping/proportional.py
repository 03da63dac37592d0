"""The part of a linear structure's damping matrix that is in proportion to mass and stiffness."""

from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.damping.parts import damping_parts
from dolfinx_vbi.structure.model.distributed import multiply_each
from dolfinx_vbi.structure.protocol import Structure

_ROUND_OFF = 1e-13


class ProportionalDamping(NamedTuple):
    """A damping matrix as a sum.

    Attributes:
        by_mass: The factor of the mass matrix, 1/s.
        by_stiffness: The factor of the stiffness matrix, s.
        rest: The matrix that is left, if any. It is not a new one.
    """

    by_mass: float
    by_stiffness: float
    rest: PETSc.Mat | None


def proportional_damping(structure: Structure, damping: PETSc.Mat) -> ProportionalDamping:
    """A damping matrix, with no rest or with the dashpots if that holds to round-off. Collective.

    A structure's protocol has only matrices, so they are compared by their products with a vector.
    """
    comm, stiffness = structure.comm, stiffness_at_rest(structure)
    diagonal = stiffness.getDiagonal()
    scales = 1 / np.sqrt(np.where(diagonal.array_r > 0, diagonal.array_r, 1.0))
    diagonal.destroy()
    probe = scales * np.random.default_rng(comm.rank).standard_normal((1, len(scales)))

    def product(matrix: PETSc.Mat) -> Array:
        return scales * multiply_each(matrix, probe)[0]

    def largest(values: Array) -> float:
        return comm.allreduce(np.abs(values).max(initial=0.0), MPI.MAX)

    terms, whole = np.array([product(structure.mass), product(stiffness)]), product(damping)
    sizes = np.array([largest(term) or 1.0 for term in terms])
    terms /= sizes[:, None]
    inverse = comm.bcast(np.linalg.pinv(comm.allreduce(terms @ terms.T)))
    for rest in (None, damping_parts(structure).dashpots):
        wanted, shares = whole if rest is None else whole - product(rest), np.zeros(2)
        for _ in range(2):  # The mass's share is small, and needs the digits of a second pass.
            shares += inverse @ comm.allreduce(terms @ (wanted - shares @ terms))
        if largest(wanted - shares @ terms) <= _ROUND_OFF * largest(wanted):
            by_mass, by_stiffness = (shares / sizes).tolist()
            return ProportionalDamping(by_mass, by_stiffness, rest)
    return ProportionalDamping(0.0, 0.0, damping)
