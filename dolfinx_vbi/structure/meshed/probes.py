"""Motion, stresses and section forces at a point, as a linear operator."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from mpi4py import MPI

from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.meshed.linear import shifted
from dolfinx_vbi.structure.meshed.part import Part
from dolfinx_vbi.structure.meshed.regions import Region, Shell, Solid
from dolfinx_vbi.structure.properties import COMPONENTS
from dolfinx_vbi.structure.stability import triple

# How far a point may lie outside a region, m, as it does between a curve and its facets.
_REACH = 0.05
_SAME = 1e-6


@dataclass(frozen=True, eq=False)
class Probe:
    """The k quantities at one point of a structure.

    Attributes:
        comm: The ranks that share the structure.
        units: The name and the unit of each quantity.
        operator: Shape (k, local unknowns). Summed over the ranks, its product with the
            displacement gives the quantities.
    """

    comm: MPI.Intracomm
    units: dict[str, str]
    operator: sparse.csr_array

    def __call__(self, displacement: PETSc.Vec) -> dict[str, float]:
        """The quantities by name. Collective."""
        values = self.comm.allreduce(self.operator @ displacement.array_r)
        return dict(zip(self.units, values.tolist(), strict=True))


def read_point(
    comm: MPI.Intracomm, parts: Sequence[tuple[Part, int]], size: int, region: str, point: Array
) -> tuple[dict[str, str], sparse.csr_array]:
    """The quantities at a point, averaged over the cells that meet there.

    Args:
        comm: The ranks.
        parts: The parts that hold the region, each with the place of its first reading.
        size: The number of this rank's readings.
        region: The region's name.
        point: Its coordinates.

    Returns:
        Their names and units, and the operator to them from this rank's readings.
    """
    found = [
        (distance, shifted(operator, first, size))
        for part, first in parts
        for distance, operator in zip(*part.reading(region, point), strict=True)
    ]
    nearest = comm.allreduce(min((distance for distance, _ in found), default=math.inf), MPI.MIN)
    part = parts[0][0]
    made_of = part.regions[region]
    if nearest > _REACH + (made_of.thickness / 2 if isinstance(made_of, Shell) else 0.0):
        raise InputError(
            f"Probe: the point {triple(point)} is {nearest:.4g} m outside '{region}'. "
            "Give a point in that region."
        )
    operators = [operator for distance, operator in found if distance < nearest + _SAME]
    motions = COMPONENTS[: 3 if isinstance(made_of, Solid) else 6]
    units = {name: "m" if name[0] == "u" else "rad" for name in motions} | part.stress_units
    total = sum(operators, sparse.csr_array((len(units), size)))
    return _with_face_stresses(made_of, units, total / comm.allreduce(len(operators)))


def _with_face_stresses(
    region: Region, units: dict[str, str], operator: sparse.csr_array
) -> tuple[dict[str, str], sparse.csr_array]:
    """Add the stresses in the two faces of a shell, if it is homogeneous."""
    if not isinstance(region, Shell) or region.bending_material is not None:
        return units, operator
    first = list(units).index("Nx")
    membrane = operator[first : first + 3] / region.thickness
    bending = operator[first + 3 : first + 6] * (6 / region.thickness**2)
    names = [f"{name}_{face}" for face in ("top", "bottom") for name in ("sxx", "syy", "sxy")]
    rows = sparse.vstack([operator, membrane + bending, membrane - bending], format="csr")
    return units | dict.fromkeys(names, "Pa"), rows
