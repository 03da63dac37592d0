"""How the nonlinear cells and joints of a `MeshStructure` take the place of linear ones."""

from collections.abc import Mapping, Sequence
from functools import partial

from mpi4py import MPI

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.structure.meshed.assembly import Readings
from dolfinx_vbi.structure.meshed.groups import FRAME
from dolfinx_vbi.structure.meshed.joints import Connection, Joints
from dolfinx_vbi.structure.meshed.layout import Layout
from dolfinx_vbi.structure.meshed.nonlinear.elements import Cells, nonlinear_cells
from dolfinx_vbi.structure.meshed.nonlinear.links import JointShare
from dolfinx_vbi.structure.meshed.nonlinear.nonlinearity import BlockSum
from dolfinx_vbi.structure.meshed.part import Part
from dolfinx_vbi.structure.parts import Support


class NonlinearParts:
    """This rank's nonlinear cells and joints, while their structure is built. Collective.

    Its readings are those of the parts, of the springs, and then of these joints. The fixed rows
    of `joints` that turn far become springs, and the parts learn the stresses of these cells.

    Args:
        comm: The ranks.
        layout: The mesh.
        joints: The rows of its `connections`.
        connections: Its supports, links and ties.
        parts: Each, with the readings of its linear cells.

    Attributes:
        cells: The batches of cells.
        links: Those of joints.
        part_readings: As given, but with the virgin stiffness of `cells`.
        joint_readings: Those of `links`.
        moving: The readings (n,) that are a component of a node's displacement.
        points: Those nodes (n, 3).
        supported: The readings (k,) of the ground under `links`, and their columns (k,) among the
            three for each support.
    """

    def __init__(
        self,
        comm: MPI.Intracomm,
        layout: Layout,
        joints: Joints,
        connections: Sequence[Connection],
        parts: Mapping[Part, Readings],
    ) -> None:
        self.cells: list[Cells] = []
        self.part_readings: list[Readings] = []
        first, virgin = 0, []
        for part, linear in parts.items():
            cells, size = list(nonlinear_cells(part, first)), linear.operator.shape[0]
            rest = np.zeros(first + size)
            whole = BlockSum(len(rest))(each.batch.tangents(rest) for each in cells)
            virgin.append(whole[first:, first:])
            self.part_readings.append(linear._replace(stiffness=linear.stiffness + virgin[-1]))
            part.nonlinear_stresses = [
                (each.numbers, partial(_stresses, each, first)) for each in cells
            ]
            self.cells += cells
            first += size
        components = np.concatenate([part.components() for part in parts])
        diagonal = np.concatenate([r.stiffness.diagonal() for r in self.part_readings])  # type: ignore[union-attr]
        joints.soften(comm.allreduce(np.bincount(components, diagonal, layout.active.size) + 0.0))
        self.moving: Indices = np.flatnonzero(components % 6 < 3)
        self.points = layout.points[components[self.moving] // 6]

        springs, share = joints.own_springs(comm), JointShare(comm, layout, joints, connections)
        self.joint_readings, self.links = (
            Readings(share.operator),
            share.links(first + len(springs)),
        )
        replaced = joints.stiffness[springs] * joints.is_nonlinear[joints.owners[springs]]
        self._virgin = sparse.block_diag(virgin, format="csr")
        self._first_spring, self._replaced = first, replaced
        self._devices = joints.device_stiffness[springs]
        supported = [
            (readings[FRAME + axis], 3 * owner + axis)
            for each in self.links
            for readings, owner in zip(each.batch.sampling.readings, each.owners, strict=True)
            if isinstance(connections[owner], Support)
            for axis in range(3)
        ]
        self.supported = np.array(supported, dtype=np.int64).reshape(-1, 2).T

    def linear(self, stiffness: sparse.csr_array) -> sparse.csr_array:
        """What remains of the virgin `stiffness` on all readings, without these parts."""
        self._virgin.resize(stiffness.shape)
        springs = self._on_springs(self._replaced, stiffness.shape[0])
        return sparse.csr_array(stiffness - self._virgin - springs)

    def devices(self, size: int) -> sparse.csr_array:
        """The virgin stiffness of the bearings' devices, on all `size` readings."""
        return self._on_springs(self._devices, size)

    def _on_springs(self, constants: Array, size: int) -> sparse.csr_array:
        first = self._first_spring
        diagonal = np.pad(constants, (first, size - first - len(constants)))
        return sparse.diags_array(diagonal, format="csr")


def _stresses(cells: Cells, first: int, values: Array) -> Array:
    return cells.stresses(np.pad(values, (first, 0)))
