"""From a whole mesh with its connections to one rank's share of the structure."""

from collections.abc import Sequence
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.constraints import eliminate
from dolfinx_vbi.structure.grid import rigid_transfer
from dolfinx_vbi.structure.meshed.cells import DIMENSIONS
from dolfinx_vbi.structure.meshed.groups import samples, selection
from dolfinx_vbi.structure.meshed.joints import Joints, mass_rows
from dolfinx_vbi.structure.meshed.layout import Layout
from dolfinx_vbi.structure.meshed.linear import Share, shifted
from dolfinx_vbi.structure.meshed.part import Part
from dolfinx_vbi.structure.meshed.regions import AddedMass
from dolfinx_vbi.structure.parts import PointMass


class Readings(NamedTuple):
    """The operator (r, components) to some readings, and the matrices (r, r) on them, if any."""

    operator: sparse.csr_array
    stiffness: sparse.csr_array | None = None
    mass: sparse.csr_array | None = None
    dampers: sparse.csr_array | None = None


def mass_readings(comm: MPI.Intracomm, layout: Layout, part: PointMass | AddedMass) -> Readings:
    """This rank's share of a mass that is not part of an element."""
    if isinstance(part, PointMass):
        operator, inertia = mass_rows(layout, part)
    else:
        if not 0 < max(DIMENSIONS[kind] for kind in layout.mesh.cells(part.group, part)) < 3:
            raise InputError(f"{part}: it needs lines or faces. Name a group of those.")
        weights, shapes, _ = samples(layout, part.group, part)
        operator = sparse.kron(shapes, sparse.eye_array(3, 6), format="csr")
        inertia = np.repeat(part.mass * weights, 3)
    mine = np.array_split(np.arange(len(inertia)), comm.size)[comm.rank]
    return Readings(operator[mine], mass=_diagonal(inertia[mine]))


def create_share(
    comm: MPI.Intracomm,
    layout: Layout,
    joints: Joints,
    parts: Sequence[Part],
    cells: Sequence[Readings],
    others: Sequence[Readings],
) -> tuple[Share, sparse.csr_array]:
    """Number the unknowns, and put together this rank's matrices.

    Returns:
        The share, whose readings are the parts' `cells`, those of the springs, and `others`. And
        the operator (6 n, readings) from unbalanced forces on those to what n connections exert.
    """
    constraints = np.flatnonzero(joints.fixed)
    independent, expansion, holding = eliminate(joints.opening[constraints])
    order, local = _unknowns(comm, layout, parts, independent)
    springs = joints.own_springs(comm)
    blocks = list(cells)
    first_spring = sum(block.operator.shape[0] for block in blocks)
    stiffness, damping = _diagonal(joints.stiffness[springs]), _diagonal(joints.damping[springs])
    blocks += [Readings(joints.opening[springs], stiffness, dampers=damping), *others]
    operator = sparse.vstack([block.operator for block in blocks], format="csr")

    on_springs = shifted(
        selection(np.arange(len(springs)), len(springs)), first_spring, operator.shape[0]
    )
    balance = joints.resultants[:, constraints] @ holding @ operator.T
    balance -= joints.resultants[:, springs] @ on_springs
    supports = np.unique(joints.owners[joints.grounded])
    translations = (6 * supports[:, None] + np.arange(3)).ravel()
    nodes, components = np.divmod(independent[order[local]], 6)
    arms = layout.points[nodes] - layout.points[layout.active[:, 0]].mean(axis=0)
    share = Share(
        (operator @ expansion)[:, order],
        stiffness=_side_by_side(blocks, "stiffness"),
        mass=_side_by_side(blocks, "mass"),
        dampers=_side_by_side(blocks, "dampers"),
        translations=operator @ np.tile(np.eye(6, 3), (len(layout.points), 1)),
        rigid_modes=rigid_transfer(arms)[np.arange(len(nodes)), components],
        support_points=joints.centres[supports],
        # By reciprocity, a support's motion imposes what its reaction reads.
        ground=sparse.csr_array(balance[translations].T),
    )
    return share, sparse.csr_array(balance)


def _unknowns(
    comm: MPI.Intracomm, layout: Layout, parts: Sequence[Part], independent: Indices
) -> tuple[Indices, slice]:
    """Which of the independent components are unknowns, rank by rank, and this rank's range."""
    owners = np.zeros(len(layout.points), dtype=np.int64)
    positions = np.zeros_like(owners)
    for number, part in reversed(list(enumerate(parts))):
        for rank, nodes in enumerate(comm.allgather(part.owned_nodes())):
            owners[nodes], positions[nodes] = rank, number * len(owners) + np.arange(len(nodes))
    unknowns = np.flatnonzero(layout.active.ravel()[independent])
    nodes = independent[unknowns] // 6
    order = np.lexsort([positions[nodes], owners[nodes]])
    return unknowns[order], slice(
        *np.searchsorted(owners[nodes[order]], [comm.rank, comm.rank + 1])
    )


def _side_by_side(blocks: Sequence[Readings], name: str) -> sparse.csr_array:
    sizes = [block.operator.shape[0] for block in blocks]
    matrices = [getattr(block, name) for block in blocks]
    rows = [
        sparse.csr_array((size, sum(sizes)))
        if matrix is None
        else shifted(matrix, first, sum(sizes))
        for matrix, size, first in zip(
            matrices, sizes, np.cumsum([0, *sizes]).tolist(), strict=False
        )
    ]
    return sparse.vstack(rows, format="csr")


def _diagonal(values: Array) -> sparse.csr_array:
    return sparse.csr_array((values, np.tile(np.arange(len(values)), (2, 1))), (len(values),) * 2)
