"""The storage of a banded flexibility whose columns come and go, and may share their blocks."""

from typing import NamedTuple

import numpy as np

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.solver.coupling.banded_flexibility import NOT_COMPUTED, rigid_flexibility
from dolfinx_vbi.solver.coupling.operator import Coupling
from dolfinx_vbi.structure.model.operators import Mask

BLOCK_BYTES = 6 * 6 * 8


class Column(NamedTuple):
    """The motion of a run of control points on each rail line, under loads on one control point.

    Attributes:
        first: The first control point of each run, (rail lines,).
        length: The length of each run, (rail lines,).
        blocks: Motion per unit force, run after run, (sum of lengths, 6, 6).
    """

    first: Indices
    length: Indices
    blocks: Array


class ColumnStore:
    """The columns of a banded flexibility, side by side in one array.

    Attributes:
        columns: The flexibility, for kernels. It is replaced when its blocks need more room.
        owner: The control point whose blocks each column uses, or `NOT_COMPUTED`.
        used: The number of blocks that are stored.
        expected: The number of columns to reserve addresses for.
    """

    def __init__(self, coupling: Coupling, reach: float) -> None:
        self.columns = rigid_flexibility(coupling.rail_line_starts)._replace(reach=reach)
        self.columns.offset[coupling.on_deck] = NOT_COMPUTED
        self.owner = np.full(len(coupling.on_deck), NOT_COMPUTED)
        self.used = self.expected = 0

    def lacks(self, controls: Indices | int) -> Mask:
        """Whether the columns of these control points are needed and not there."""
        return self.columns.offset[controls, 0] == NOT_COMPUTED

    def add(self, control: int, column: Column) -> None:
        """Store the column of a control point."""
        end = self.used + len(column.blocks)
        if end > len(self.columns.blocks):
            # Zeros that are not yet written cost neither time nor memory, but a copy costs both.
            grown = np.zeros((2 * max(end, self.expected * len(column.blocks)), 6, 6))
            grown[: self.used] = self.columns.blocks[: self.used]
            self.columns = self.columns._replace(blocks=grown)
        banded = self.columns
        banded.blocks[self.used : end] = column.blocks
        banded.first[control], banded.length[control] = column.first, column.length
        banded.offset[control] = self.used + np.cumsum(column.length) - column.length
        self.owner[control], self.used = control, end

    def shifted(self, owner: int, control: int) -> Column:
        """A stored column, moved along the track to another control point."""
        first, length, offset, blocks, _ = self.columns
        own = blocks[offset[owner, 0] : offset[owner, -1] + length[owner, -1]]
        return Column(first[owner] + control - owner, length[owner], own)

    def share(self, owner: int, control: int) -> None:
        """Let a control point use the `shifted` column of another."""
        first, length, offset, *_ = self.columns
        first[control] = first[owner] + control - owner
        length[control], offset[control], self.owner[control] = length[owner], offset[owner], owner

    def keep(self, owners: Indices) -> None:
        """Drop all blocks but those of these control points, and close the gaps in place."""
        _, length, offset, blocks, _ = self.columns
        dropped = (self.owner != NOT_COMPUTED) & ~np.isin(self.owner, owners)
        self.owner[dropped], offset[dropped], length[dropped] = NOT_COMPUTED, NOT_COMPUTED, 0
        self.used = 0
        for owner in owners[np.argsort(offset[owners, 0], kind="stable")].tolist():
            start, count = int(offset[owner, 0]), int(length[owner].sum())
            if start != self.used:
                blocks[self.used : self.used + count] = blocks[start : start + count]
                offset[owner] -= start - self.used
            self.used += count
        stored = self.owner != NOT_COMPUTED
        offset[stored] = offset[self.owner[stored]]
