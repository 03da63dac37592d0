"""Restraints, supports, links and ties as blocks of sparse rows over the nodes' components."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.connections import bearing_rows
from dolfinx_vbi.structure.grid import Mask, block_matrix, rigid_transfer
from dolfinx_vbi.structure.meshed.groups import place, tie_sides
from dolfinx_vbi.structure.meshed.layout import Layout
from dolfinx_vbi.structure.meshed.regions import Restraint, Tie
from dolfinx_vbi.structure.parts import Attachment, Link, PointMass, Support
from dolfinx_vbi.structure.properties import COMPONENTS
from dolfinx_vbi.structure.stability import triple

type Connection = Restraint | Support | Link | Tie


class _Block(NamedTuple):
    near: sparse.csr_array
    far: sparse.csr_array | None
    centre: Array
    fixed: Mask
    stiffness: Array
    damping: Array


class Joints:
    """The m rows of a model's n connections, of which those on the ground come first.

    A point that is in no region becomes a joint of `layout` if a link or a tie names it.

    Attributes:
        opening: The operator (m, components) to the motion that each row resists.
        fixed: Which rows (m,) are constraints.
        stiffness: The spring constant (m,) of each row.
        damping: The viscous constant (m,) of each row.
        owners: The connection (m,) of each row.
        grounded: Which rows (m,) act on the ground.
        centres: The point (n, 3) of each connection.
        resultants: The operator (6 n, m) from the rows' forces to the force and the moment about
            its centre that each connection exerts on the first group it names.
    """

    def __init__(self, layout: Layout, connections: Sequence[Connection]) -> None:
        if not any(isinstance(part, Restraint | Support) for part in connections):
            raise InputError("The structure is not held: it has no supports. Give at least one.")
        for part in connections:
            _admit_free_points(layout, part)
        blocks = [_block(layout, part) for part in connections]
        self.opening = sparse.vstack(
            [b.near if b.far is None else b.near - b.far for b in blocks], format="csr"
        )
        self.fixed = np.concatenate([block.fixed for block in blocks])
        self.stiffness = np.concatenate([block.stiffness for block in blocks])
        self.damping = np.concatenate([block.damping for block in blocks])
        self.owners = np.repeat(np.arange(len(blocks)), [len(block.fixed) for block in blocks])
        self.grounded = np.array([block.far is None for block in blocks])[self.owners]
        self.centres = np.array([block.centre for block in blocks])
        self.resultants = sparse.block_diag(
            [sparse.csr_array(_rigid_readings(layout, b.near, b.centre).T) for b in blocks], "csr"
        )


def attachment_motion(layout: Layout, part: Attachment, group: str, used: Mask) -> sparse.csr_array:
    """The operator (6, components) to the motion, in its own axes, of a part that rides on a group.

    Raises:
        InputError: If one of the `used` rows (6,) depends on a rotation that the group lacks.
    """
    require_on_structure(layout, group, part)
    at = place(layout, group, part)
    own = at if group == part.joint else place(layout, part.joint, part)
    arm = own.centre - at.centre + part.arm
    transfer = np.kron(np.eye(2), np.transpose(part.axes)) @ rigid_transfer(arm)
    missing = np.abs(transfer @ at.blind).max(axis=1, initial=0.0) * used > 1e-6
    if missing.any():
        raise InputError(
            f"{part}: '{group}' is a point or a straight line of a solid, which cannot carry "
            f"{COMPONENTS[np.argmax(missing)]}. Name a face, or leave that component free."
        )
    return sparse.csr_array(transfer) @ at.motion


def mass_rows(layout: Layout, part: PointMass) -> tuple[sparse.csr_array, Array]:
    """The operator (6, components) to a point mass's motion, and its inertia (6,) in each row."""
    inertia = np.array([part.mass] * 3 + list(part.inertia), dtype=float)
    return attachment_motion(layout, part, part.joint, inertia > 0), inertia


def require_on_structure(layout: Layout, group: str, owner: object) -> Indices:
    """The nodes of a group, none of which may lie outside the regions."""
    nodes = layout.mesh.nodes(group, owner)
    if len(stray := nodes[~layout.active[nodes, 0]]):
        raise InputError(
            f"{owner}: the point {triple(layout.points[stray[0]])} of '{group}' is not a node of "
            "any region. Embed it in the mesh, or join it by a link or a tie."
        )
    return nodes


def _admit_free_points(layout: Layout, part: Connection) -> None:
    groups = [part.joint, part.other] if isinstance(part, Link) else []
    for group in [part.group, part.to] if isinstance(part, Tie) else groups:
        nodes = layout.mesh.nodes(group, part)
        if not layout.active[nodes].any():
            layout.active[nodes], layout.gyration[nodes] = True, 1.0


def _block(layout: Layout, part: Connection) -> _Block:
    if isinstance(part, Restraint | Tie):
        require_on_structure(layout, part.group, part)
        near, far = (
            tie_sides(layout, part) if isinstance(part, Tie) else (_held(layout, part), None)
        )
        none = np.zeros(near.shape[0])
        return _Block(near, far, place(layout, part.group, part).centre, none == 0, none, none)
    fixed, stiffness, damping = bearing_rows([part.bearing])
    used = fixed | (stiffness > 0) | (damping > 0)
    rows = np.flatnonzero(used)
    return _Block(
        attachment_motion(layout, part, part.joint, used)[rows],
        attachment_motion(layout, part, part.other, used)[rows] if isinstance(part, Link) else None,
        place(layout, part.joint, part).centre + part.arm,
        fixed[rows],
        stiffness[rows],
        damping[rows],
    )


def _held(layout: Layout, restraint: Restraint) -> sparse.csr_array:
    nodes = layout.mesh.nodes(restraint.group, restraint)
    turn = np.broadcast_to(np.kron(np.eye(2), np.transpose(restraint.axes)), (len(nodes), 6, 6))
    motion = block_matrix(np.arange(len(nodes)), nodes, turn, (len(nodes), len(layout.points)))
    return motion[np.flatnonzero(layout.active[nodes] & np.isin(COMPONENTS, restraint.fixed))]


def _rigid_readings(layout: Layout, operator: sparse.csr_array, centre: Array) -> Array:
    """What an operator (m, components) gives (m, 6) for unit rigid motions about `centre`."""
    nodes = np.unique(operator.indices // 6)
    columns = (6 * nodes[:, None] + np.arange(6)).ravel()
    return operator[:, columns] @ rigid_transfer(layout.points[nodes] - centre).reshape(-1, 6)
