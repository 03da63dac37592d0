"""The linear statics of any structure."""

from collections.abc import Mapping

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.analysis.supernodal.preconditioner import supernodal_of
from dolfinx_vbi.structure.protocol import Structure

# The loads of one solve: as many as have so many entries in their solutions, within these bounds.
_ENTRIES_AT_ONCE, _LOADS_AT_ONCE = 2**23, (16, 128)


def static_displacement(
    structure: Structure, load: PETSc.Vec, petsc_options: Mapping[str, object] | None = None
) -> PETSc.Vec:
    """A new vector with the linear response to a load vector. Collective.

    Args:
        structure: If it is nonlinear, its tangent at zero displacement counts.
        load: A load vector, such as the structure's `weight`.
        petsc_options: Options of the linear solver, without prefix. By default it is direct.
    """
    factors = Factorisation(stiffness_at_rest(structure), petsc_options)
    displacement = load.duplicate()
    factors.solve(load, displacement)
    factors.destroy()
    return displacement


def static_responses(
    factors: Factorisation, loads: sparse.csr_array, observed: sparse.csr_array
) -> Array:
    """The products (loads, rows) of an operator with the responses to local loads. Collective.

    Both have a column for each local unknown. The result is the same on all ranks.
    """
    found = np.zeros((loads.shape[0], observed.shape[0]))
    if not found.size:
        return found
    matrix, cholesky = factors.ksp.getOperators()[0], supernodal_of(factors.ksp)
    count = int(np.clip(_ENTRIES_AT_ONCE // matrix.getSize()[0], *_LOADS_AT_ONCE))
    for first in range(0, len(found), count):
        some = loads[first : first + count]
        if cholesky:
            own = cholesky.observe(some, observed)
        else:
            own = observed @ factors.solve_many(some.toarray()).T
        found[first : first + count] = matrix.comm.tompi4py().allreduce(own).T
    return found


def stiffness_at_rest(structure: Structure) -> PETSc.Mat:
    """The structure's own tangent at zero displacement."""
    rest = structure.mass.createVecRight()
    stiffness = structure.tangent(rest)
    rest.destroy()
    return stiffness
