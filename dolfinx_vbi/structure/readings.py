"""What can be read off a structure: quantities at a point, and fields on its cells.

A structure's *readings* are the values from which a rank computes both. Unlike the unknowns they
include what supports hold, so they can also express a motion of the supports.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.structure.properties import COMPONENTS

MOTIONS = {name: "m" if name[0] == "u" else "rad" for name in COMPONENTS}
TRANSLATIONS = dict.fromkeys(COMPONENTS[:3], "m")
SECTION_FORCES = dict.fromkeys(("N", "Vy", "Vz"), "N") | dict.fromkeys(("T", "My", "Mz"), "N m")
STRESSES = dict.fromkeys(("sxx", "syy", "szz", "sxy", "sxz", "syz"), "Pa")


@dataclass(frozen=True, eq=False)
class Probe:
    """The k quantities at one point of a structure.

    Attributes:
        comm: The ranks that share the structure.
        units: The name and the unit of each quantity.
        operator: Shape (k, local unknowns). Summed over the ranks, its product with the
            displacement gives the quantities, or of a nonlinear structure the motion.
    """

    comm: MPI.Intracomm
    units: dict[str, str]
    operator: sparse.csr_array
    # As `operator`, for the structure's readings.
    on_readings: sparse.csr_array

    def __call__(self, displacement: PETSc.Vec) -> dict[str, float]:
        """The quantities by name. Collective."""
        values = self.comm.allreduce(self.operator @ displacement.array_r)
        return dict(zip(self.units, values.tolist(), strict=True))

    def share(self, readings: Array) -> Array:
        """This rank's share (k,) of the quantities."""
        return self.on_readings @ readings


@dataclass(frozen=True, eq=False)
class NonlinearProbe(Probe):
    """A `Probe` whose operators hold for the motion only.

    Attributes:
        read: From a displacement to the readings, after one increment from the history. Collective.
        stresses: From those, or the committed ones, to this rank's share of the last quantities.
    """

    read: Callable[[PETSc.Vec], Array]
    stresses: Callable[[Array], Array]

    def __call__(self, displacement: PETSc.Vec) -> dict[str, float]:
        """The quantities by name, after one increment from the history. Collective."""
        values = self.comm.allreduce(self.share(self.read(displacement)))
        return dict(zip(self.units, values.tolist(), strict=True))

    def share(self, readings: Array) -> Array:
        """See `Probe`."""
        own, stresses = super().share(readings), self.stresses(readings)
        own[len(own) - len(stresses) :] = stresses
        return own


def motion_only(probe: Probe) -> Probe:
    """A probe without its stresses and section forces."""
    units = {name: unit for name, unit in probe.units.items() if name in MOTIONS}
    return Probe(probe.comm, units, probe.operator[: len(units)], probe.on_readings[: len(units)])


class Piece(NamedTuple):
    """This rank's m second-order cells of one kind, each with its n nodes in Basix's order.

    Attributes:
        cell: The kind.
        points: m, global axes, (m, n, 3).
        regions: The index (m,) of each cell's region or member.
        translation: From the readings to the motion (m, n, 3) in global axes.
        stresses: From the readings to each stress or section force (m, n), by name.
    """

    cell: str
    points: Array
    regions: Indices
    translation: Callable[[Array], Array]
    stresses: Callable[[Array], dict[str, Array]]


@runtime_checkable
class HasFields(Protocol):
    """A structure that can be drawn. All is collective, the functions of its pieces included."""

    def readings(self, vector: PETSc.Vec) -> Array:
        """This rank's readings of a vector of unknowns."""

    def pieces(self) -> list[Piece]:
        """One for each kind of cell, in the same order on all ranks."""


def by_name(units: dict[str, str], values: Array) -> dict[str, Array]:
    """The components along the last axis. The stresses of a solid gain "von_mises"."""
    named = dict(zip(units, np.moveaxis(values, -1, 0), strict=True))
    if units == STRESSES:
        normal, shear = values[..., :3], values[..., 3:]
        differences = normal - np.roll(normal, 1, axis=-1)
        named["von_mises"] = np.sqrt((differences**2 / 2 + 3 * shear**2).sum(axis=-1))
    return named
