"""Motion, stresses and section forces at a point, as a linear operator."""

import math
from collections.abc import Sequence

from mpi4py import MPI

from scipy import sparse

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.geometry import COINCIDENT, triple
from dolfinx_vbi.structure.meshed.part import FACE_STRESSES, Part, face_stresses
from dolfinx_vbi.structure.meshed.regions import Region, Shell, Solid
from dolfinx_vbi.structure.operators import shifted
from dolfinx_vbi.structure.readings import MOTIONS, TRANSLATIONS

# How far a point may lie outside a region, m, as it does between a curve and its facets.
_REACH = 0.05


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
    part = parts[0][0]
    made_of = part.regions[region]
    units = (TRANSLATIONS if isinstance(made_of, Solid) else MOTIONS) | part.stress_units
    margin = made_of.thickness / 2 if isinstance(made_of, Shell) else 0.0
    mean = mean_of_nearest(comm, found, (len(units), size), point, f"'{region}'", margin)
    return _with_face_stresses(made_of, units, mean)


def mean_of_nearest(
    comm: MPI.Intracomm,
    found: Sequence[tuple[float, sparse.csr_array]],
    shape: tuple[int, int],
    point: Array,
    region: str,
    margin: float = 0.0,
) -> sparse.csr_array:
    """This rank's share of the mean operator of the nearest cells, from distance and operator."""
    nearest = comm.allreduce(min((distance for distance, _ in found), default=math.inf), MPI.MIN)
    if nearest > _REACH + margin:
        raise InputError(
            f"Probe: the point {triple(point)} is {nearest:.4g} m outside {region}. "
            "Give a point in that region."
        )
    operators = [operator for distance, operator in found if distance < nearest + COINCIDENT]
    return sum(operators, sparse.csr_array(shape)) / comm.allreduce(len(operators))


def _with_face_stresses(
    region: Region, units: dict[str, str], operator: sparse.csr_array
) -> tuple[dict[str, str], sparse.csr_array]:
    """Add the stresses in the two faces of a shell, if it is homogeneous."""
    if not isinstance(region, Shell) or region.bending_material is not None:
        return units, operator
    first = list(units).index("Nx")
    to_faces = sparse.csr_array(face_stresses(region))
    rows = sparse.vstack([operator, to_faces @ operator[first : first + 6]], format="csr")
    return units | FACE_STRESSES, rows
