"""The probes and fields of a frame, with its section forces as operators on the components."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.beams import Constants
from dolfinx_vbi.structure.geometry import COINCIDENT, rigid_transfer, rigid_turn, section_axes
from dolfinx_vbi.structure.grid import GAUSS_POINTS, Grid, cell_shapes, cell_slopes
from dolfinx_vbi.structure.readings import MOTIONS, SECTION_FORCES, Piece, Probe, by_name

# Lengths along an arc are those of its parabolas, and users round theirs.
_BEYOND_THE_END = 1e-3


def _section_forces(
    grid: Grid, constants: Sequence[Constants], cells: Indices, fractions: Array
) -> sparse.csr_array:
    """The operator (6 n, components) to the `SECTION_FORCES` at fractions of n cells.

    They are those of `BeamForms` at its two Gauss points, extrapolated linearly.
    """
    moduli = np.array(constants, dtype=float)[grid.cell_members[cells], :2].reshape(-1, 6, 1)
    ups = grid.sections(cells, np.full(len(cells), 0.5))[1][..., 2]
    ends = [grid.tangents(cells, np.full(len(cells), end)) for end in (0.0, 1.0)]
    blocks = np.zeros((len(cells), 3, 6, 6))
    for here, other, values, slopes in zip(
        GAUSS_POINTS,
        GAUSS_POINTS[::-1],
        cell_shapes(GAUSS_POINTS),
        cell_slopes(GAUSS_POINTS),
        strict=True,
    ):
        tangents = (1 - here) * ends[0] + here * ends[1]
        lengths = np.linalg.norm(tangents, axis=1, keepdims=True)
        along = tangents / lengths
        to_section = rigid_turn(section_axes(along, ups).mT)
        shearing = np.eye(6) - rigid_transfer(along)
        strains = (slopes / lengths)[..., None, None] * np.eye(6)
        strains += values[:, None, None] * shearing[:, None]
        share = (fractions - other) / (here - other)
        blocks += (share[:, None, None] * moduli * to_section)[:, None] @ strains
    rows = np.repeat(np.arange(len(cells)), 3)
    return grid.block_rows(rows, grid.cells[cells].ravel(), blocks.reshape(-1, 6, 6))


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


def member_probe(
    comm: MPI.Intracomm,
    grid: Grid,
    constants: Sequence[Constants],
    expansion: sparse.csr_array,
    member: int,
    fraction: float,
) -> Probe:
    """The motion and the section forces, averaged over the member's cells that meet there."""
    cells = np.flatnonzero(grid.cell_members == member)
    fractions = (fraction * len(cells) - np.arange(len(cells))).astype(np.float64)
    meeting = np.abs(fractions - 0.5) < 0.5 + COINCIDENT
    cells, fractions = cells[meeting], fractions[meeting]
    mean = sparse.hstack([sparse.eye_array(6) / len(cells)] * len(cells))
    motion = grid.motion(cells, fractions, np.zeros((len(cells), 3)))
    forces = _section_forces(grid, constants, cells, fractions)
    operator = sparse.vstack([mean @ motion, mean @ forces], format="csr")
    return Probe(comm, MOTIONS | SECTION_FORCES, operator @ expansion, operator * (comm.rank == 0))


def frame_piece(comm: MPI.Intracomm, grid: Grid, constants: Sequence[Constants]) -> Piece:
    """All cells on the first rank, and none on the others."""
    every = np.arange(len(grid.cells))
    forces = _section_forces(grid, constants, every.repeat(3), np.tile([0, 1, 0.5], len(every)))
    mine = slice(len(every) if comm.rank == 0 else 0)
    return Piece(
        "interval",
        grid.origin + grid.points[grid.cells[mine]],
        grid.cell_members[mine],
        lambda readings: readings.reshape(-1, 6)[grid.cells[mine], :3],
        lambda readings: by_name(SECTION_FORCES, (forces @ readings).reshape(-1, 3, 6)[mine]),
    )
