"""Linear elastic solids. Quadratic displacements, fully integrated, do not lock in bending."""

from collections.abc import Sequence

from mpi4py import MPI  # noqa: F401  (has to be loaded before DOLFINx)

import dolfinx
import numpy as np
import ufl
from ufl.core.expr import Expr

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.structure.fem import cell_field
from dolfinx_vbi.structure.meshed.regions import Solid, compliance

PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2))


class SolidForms:
    """The forms of solids, whose data are coefficients.

    Args:
        space: Three quadratic components on tetrahedra or hexahedra.
        solids: The regions.
        regions: The region (m,) of each local cell.
    """

    def __init__(
        self, space: dolfinx.fem.FunctionSpace, solids: Sequence[Solid], regions: Indices
    ) -> None:
        mesh = space.mesh
        self._moduli = cell_field(mesh, np.array([_moduli(solid) for solid in solids])[regions])
        density = cell_field(mesh, np.array([float(s.material.density) for s in solids])[regions])
        trial, test = ufl.TrialFunction(space), ufl.TestFunction(space)
        degree = 2 if mesh.topology.cell_name() == "tetrahedron" else 4
        self.stiffness = [ufl.dot(self.stress(trial), _strain(test)) * ufl.dx(degree=degree)]
        self.mass = density * ufl.dot(trial, test) * ufl.dx(degree=4)

    def stress(self, field: Expr) -> Expr:
        """The stresses xx, yy, zz, xy, xz and yz in global axes."""
        return self._moduli * _strain(field)


def _strain(field: Expr) -> Expr:
    slope = ufl.grad(field)
    return ufl.as_vector([slope[i, j] + slope[j, i] if i != j else slope[i, i] for i, j in PAIRS])


def _moduli(solid: Solid) -> Array:
    """The matrix (6, 6) from engineering strain to stress, in global axes."""
    axes = np.asarray(solid.axes, dtype=float)
    first, second = np.transpose(PAIRS)
    turn = axes[first][:, first] * axes[second][:, second]
    turn += (first != second) * axes[first][:, second] * axes[second][:, first]
    return turn @ np.linalg.inv(compliance(solid.material)) @ turn.T
