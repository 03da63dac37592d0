"""The probes and fields of a frame, with its section forces."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.frame_assembly import FrameAssembly
from dolfinx_vbi.structure.geometry import COINCIDENT, rigid_transfer, rigid_turn, section_axes
from dolfinx_vbi.structure.grid import GAUSS_POINTS, Grid, cell_shapes, cell_slopes
from dolfinx_vbi.structure.readings import (
    MOTIONS,
    SECTION_FORCES,
    NonlinearProbe,
    Piece,
    Probe,
    by_name,
)

# Lengths along an arc are those of its parabolas, and users round theirs.
_BEYOND_THE_END = 1e-3


class _SectionForces:
    """The `SECTION_FORCES` at fractions of n cells, extrapolated linearly from the Gauss points.

    Attributes:
        operator: From the components to those of linear members, (6 n, components).
    """

    def __init__(self, frame: FrameAssembly, cells: Indices, fractions: Array) -> None:
        self._cells, self._nonlinearity = cells, frame.nonlinearity
        first, second = GAUSS_POINTS
        self._shares = np.column_stack([second - fractions, fractions - first]) / (second - first)
        blocks = np.einsum("np,pnkij->nkij", self._shares, _elastic_blocks(frame, cells))
        rows, nodes = np.repeat(np.arange(len(cells)), 3), frame.grid.cells[cells].ravel()
        self.operator = frame.grid.block_rows(rows, nodes, blocks.reshape(-1, 6, 6))

    def __call__(self, components: Array) -> Array:
        """Those (n, 6) of any members, for the components that were committed or tried last."""
        forces = (self.operator @ components).reshape(-1, 6)
        if self._nonlinearity:
            replaced, at_points = self._nonlinearity.section_forces(components, self._cells)
            forces[replaced] = np.einsum("np,npk->nk", self._shares, at_points)[replaced]
        return forces


def _elastic_blocks(frame: FrameAssembly, cells: Indices) -> Array:
    """From each node of n cells to the forces of `BeamForms` at two points, (2, n, 3, 6, 6)."""
    grid = frame.grid
    moduli = np.array(frame.constants, dtype=float)[grid.cell_members[cells], :2].reshape(-1, 6, 1)
    ups = grid.sections(cells, np.full(len(cells), 0.5))[1][..., 2]
    ends = [grid.tangents(cells, np.full(len(cells), end)) for end in (0.0, 1.0)]
    blocks = []
    for here, values, slopes in zip(
        GAUSS_POINTS, cell_shapes(GAUSS_POINTS), cell_slopes(GAUSS_POINTS), strict=True
    ):
        tangents = (1 - here) * ends[0] + here * ends[1]
        lengths = np.linalg.norm(tangents, axis=1, keepdims=True)
        along = tangents / lengths
        to_section = rigid_turn(section_axes(along, ups).mT)
        shearing = np.eye(6) - rigid_transfer(along)
        strains = (slopes / lengths)[..., None, None] * np.eye(6)
        strains += values[:, None, None] * shearing[:, None]
        blocks.append((moduli * to_section)[:, None] @ strains)
    return np.array(blocks)


def member_place(grid: Grid, joints: Sequence[str], distance: float) -> tuple[int, float]:
    """The member between two joints, and the fraction of it at a distance from the first, m."""
    names = [(member.start, member.end) for member in grid.members]
    found = [index for index, ends in enumerate(names) if sorted(ends) == sorted(joints)]
    if len(found) != 1:
        known = "; ".join(f"'{start}' to '{end}'" for start, end in names[:12])
        raise InputError(
            f"Probe: member is {list(joints)}, but {len(found) or 'no'} members have these two "
            f"joints. Name the joints of just one, such as {known}."
        )
    cells = np.flatnonzero(grid.cell_members == found[0])
    tangents = grid.tangents(np.repeat(cells, 2), np.tile(GAUSS_POINTS, len(cells)))
    length = np.linalg.norm(tangents, axis=1).sum() / 2
    if not 0 <= distance <= length + _BEYOND_THE_END:
        raise InputError(f"Probe: distance is {distance:g} m. Give 0 to {length:.6g} m.")
    fraction = min(distance / length, 1.0)
    return found[0], fraction if joints[0] == names[found[0]][0] else 1 - fraction


def member_probe(frame: FrameAssembly, member: int, fraction: float) -> Probe:
    """The motion and the section forces, averaged over the member's cells that meet there."""
    comm, grid = frame.comm, frame.grid
    cells = np.flatnonzero(grid.cell_members == member)
    fractions = (fraction * len(cells) - np.arange(len(cells))).astype(np.float64)
    meeting = np.abs(fractions - 0.5) < 0.5 + COINCIDENT
    cells, fractions = cells[meeting], fractions[meeting]
    mean = sparse.hstack([sparse.eye_array(6) / len(cells)] * len(cells))
    motion = grid.motion(cells, fractions, np.zeros((len(cells), 3)))
    forces, share = _SectionForces(frame, cells, fractions), float(comm.rank == 0)
    operator = sparse.vstack([mean @ motion, mean @ forces.operator], format="csr")
    units = MOTIONS | SECTION_FORCES
    probe = Probe(comm, units, operator @ frame.local_expansion, share * operator)
    if frame.nonlinearity is None:
        return probe
    return NonlinearProbe(
        **vars(probe),
        read=frame.nonlinearity.components,
        stresses=lambda components: share * forces(components).mean(axis=0),
    )


def frame_piece(frame: FrameAssembly) -> Piece:
    """All cells on the first rank, and none on the others."""
    grid, every = frame.grid, np.arange(len(frame.grid.cells))
    forces = _SectionForces(frame, every.repeat(3), np.tile([0, 1, 0.5], len(every)))
    mine = slice(len(every) if frame.comm.rank == 0 else 0)
    return Piece(
        "interval",
        grid.origin + grid.points[grid.cells[mine]],
        grid.cell_members[mine],
        lambda readings: readings.reshape(-1, 6)[grid.cells[mine], :3],
        lambda readings: by_name(SECTION_FORCES, forces(readings).reshape(-1, 3, 6)[mine]),
    )
