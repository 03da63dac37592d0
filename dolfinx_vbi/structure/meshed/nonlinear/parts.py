"""How the nonlinear cells and joints of a `MeshStructure` take the place of linear ones."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.structure.meshed.groups import FRAME
from dolfinx_vbi.structure.meshed.joints import Connection
from dolfinx_vbi.structure.meshed.nonlinear.elements import Cells, nonlinear_cells
from dolfinx_vbi.structure.meshed.nonlinear.links import Links
from dolfinx_vbi.structure.meshed.nonlinear.nonlinearity import BlockSum
from dolfinx_vbi.structure.meshed.part import Part
from dolfinx_vbi.structure.meshed.portion import Portion, on_readings
from dolfinx_vbi.structure.parts import Support


class NonlinearParts:
    """This rank's nonlinear cells, if it has any, while their structure is built.

    The parts learn the stresses of these cells.

    Attributes:
        cells: Their batches.
        virgin: For each part, their stiffness at rest.
    """

    def __init__(self, parts: Sequence[Part]) -> None:
        self.cells: list[Cells] = []
        self.virgin: list[sparse.csr_array] = []
        first = 0
        for part in parts:
            cells, size = list(nonlinear_cells(part, first)), len(part.components())
            rest = np.zeros(first + size)
            whole = BlockSum(len(rest))(each.batch.tangents(rest) for each in cells)
            self.virgin.append(whole[first:, first:])
            part.nonlinear_stresses = [
                (each.numbers, partial(_stresses, each, first)) for each in cells
            ]
            self.cells += cells
            first += size
        self._first_spring = first

    def links(self, portion: Portion, connections: Sequence[Connection]) -> list[Links]:
        """The batches of the portion's joints."""
        return portion.links.links(connections, self._first_spring + len(portion.springs.stiffness))

    def replaced(self, portion: Portion) -> sparse.csr_array:
        """The virgin stiffness of these cells and of those joints, on all readings."""
        springs = portion.springs.stiffness * portion.springs.is_nonlinear
        return on_readings(self.virgin, springs, portion.reading.shape[0])

    def devices(self, portion: Portion) -> sparse.csr_array:
        """The virgin stiffness of the bearings' devices, on all readings."""
        cells = sparse.csr_array((self._first_spring,) * 2)
        return on_readings([cells], portion.springs.device_stiffness, portion.reading.shape[0])


def ground_readings(links: Sequence[Links], connections: Sequence[Connection]) -> Indices:
    """The readings (k,) of the ground under joints, over their columns (k,) in `Share.ground`."""
    supported = [
        (readings[FRAME + axis], 3 * owner + axis)
        for each in links
        for readings, owner in zip(each.batch.sampling.readings, each.owners, strict=True)
        if isinstance(connections[owner], Support)
        for axis in range(3)
    ]
    return np.array(supported, dtype=np.int64).reshape(-1, 2).T


def _stresses(cells: Cells, first: int, values: Array) -> Array:
    return cells.stresses(np.pad(values, (first, 0)))
