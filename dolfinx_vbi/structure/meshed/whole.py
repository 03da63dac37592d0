"""A whole model on the first rank, which checks it and cuts it into a portion for each rank."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Indices
from dolfinx_vbi.structure.constraints import eliminate, repetitions
from dolfinx_vbi.structure.geometry import rigid_transfer
from dolfinx_vbi.structure.meshed.bodies import require_connected_and_held
from dolfinx_vbi.structure.meshed.cells import DIMENSIONS
from dolfinx_vbi.structure.meshed.groups import place
from dolfinx_vbi.structure.meshed.joints import Connection, Joints, mass_rows
from dolfinx_vbi.structure.meshed.layout import Layout
from dolfinx_vbi.structure.meshed.mesh import GroupedMesh
from dolfinx_vbi.structure.meshed.nonlinear.links import JointShare, share_joints
from dolfinx_vbi.structure.meshed.part import OwnCells
from dolfinx_vbi.structure.meshed.partition import main_nodes, partition
from dolfinx_vbi.structure.meshed.patches import Patches, deck_patches
from dolfinx_vbi.structure.meshed.portion import Held, OwnDeck, Places, Portion, Springs
from dolfinx_vbi.structure.meshed.regions import AddedMass, Region, Tie
from dolfinx_vbi.structure.meshed.saddle_point import Constraints
from dolfinx_vbi.structure.operators import Mask, selection, shifted
from dolfinx_vbi.structure.parts import Link, PointMass

# The readings of a patch, of which the last three are at its centre.
_PATCH = 27


class _Numbering(NamedTuple):
    """The components that take part, and the constraint rows, both in the order of their ranks.

    Attributes:
        owners: The rank of each node.
        components: Their places among the six of every node.
        is_unknown: Whether each remains once the constraints are eliminated.
        expansion: The operator (six of every node, unknowns).
        rows: Their places among the joints' rows.
        row_owners: Their ranks.
        repeats: Their `repetitions`.
        balance: From unbalanced forces on the six of every node to what the constraints exert.
    """

    owners: Indices
    components: Indices
    is_unknown: Mask
    expansion: sparse.csr_array
    rows: Indices
    row_owners: Indices
    repeats: sparse.csr_array
    balance: sparse.csc_array


class WholeModel:
    """A mesh with its regions, connections, masses and deck, for so many `ranks`.

    Raises:
        InputError: If the mesh or a part is invalid, or the structure is a mechanism.
    """

    def __init__(
        self,
        mesh: GroupedMesh,
        regions: Mapping[str, Region],
        connections: Sequence[Connection],
        masses: Sequence[PointMass | AddedMass],
        deck: str | None,
        ranks: int,
    ) -> None:
        self._layout = layout = Layout(mesh, regions)
        self._joints = joints = Joints(layout, connections)
        require_connected_and_held(layout, joints)
        self._connections, self._ranks = connections, ranks
        self._nothing = sparse.csr_array((0, layout.active.size))
        riders = [(self._nothing, np.zeros(0)), *(mass_rows(layout, part) for part in masses)]
        self._riders = sparse.vstack([operator for operator, _ in riders], format="csr")
        self._inertias = np.concatenate([inertia for _, inertia in riders])
        self._places, self._place_motions = self._find_places(regions)
        self._patches: Patches | None = None
        if deck is not None or "deck" in layout.mesh.groups:
            rigid = [
                isinstance(c, Tie) or (isinstance(c, Link) and len(set(c.bearing.fixed)) == 6)
                for c in connections
            ]
            seams = joints.opening[np.flatnonzero(np.array(rigid)[joints.owners])]
            self._patches = deck_patches(layout, deck or "deck", seams)
        self._partition = partition(layout, joints.opening, ranks)

    def cells(self) -> list[dict[str, OwnCells]]:
        """For each rank, its cells of each kind."""
        shares: list[dict[str, OwnCells]] = [{} for _ in range(self._ranks)]
        for kind, (cells, regions, cell_regions) in self._layout.elements.items():
            used, compact = np.unique(cells, return_inverse=True)
            for rank, chunk in enumerate(np.array_split(used, self._ranks)):
                own, points = self._partition.cells[kind] == rank, self._layout.points[chunk]
                shares[rank][kind] = OwnCells(
                    cells[own], list(regions), cell_regions[own], compact[own], points
                )
        return shares

    def portions(self, held: Sequence[Held]) -> list[Portion]:
        """For each rank, all that it needs besides the cells, of which it has told."""
        components, diagonal = map(np.concatenate, zip(*held, strict=True))
        self._joints.soften(np.bincount(components, diagonal, self._layout.active.size))
        numbering = self._number(held)
        links = share_joints(self._ranks, self._layout, self._joints, self._connections)
        return [
            self._portion(rank, held[rank].components, links[rank], numbering)
            for rank in range(self._ranks)
        ]

    def _find_places(self, regions: Mapping[str, Region]) -> tuple[Places, sparse.coo_array]:
        """The groups that can stand for joints, and the operator to their readings."""
        layout = self._layout
        places = {
            name: place(layout, name, "Structure")
            for name, cells in layout.mesh.groups.items()
            if name not in regions
            and max(DIMENSIONS[kind] for kind in cells) < 3
            and layout.active[layout.mesh.nodes(name, "Structure"), 0].all()
        }
        frames = [at.frame for at in places.values()] if layout.turns_far.any() else []
        operators = [*(at.motion for at in places.values()), *(f.operator for f in frames)]
        centres = {name: at.centre for name, at in places.items()}
        return (
            Places(centres, [(frame.shapes, frame.spins) for frame in frames]),
            sparse.vstack([self._nothing, *operators], format="coo"),
        )

    def _number(self, held: Sequence[Held]) -> _Numbering:
        """Each rank's components come in the order of its cells' degrees of freedom."""
        joints, owners = self._joints, self._partition.nodes.copy()
        positions = np.zeros_like(owners)
        # With all of it on the lower rank, an interface is only one node thick.
        for rank in reversed(range(self._ranks)):
            nodes, first = np.unique(held[rank].components // 6, return_index=True)
            owners[nodes], positions[nodes] = rank, first
        components = np.flatnonzero(self._layout.active)
        components = components[np.lexsort([positions[components // 6], owners[components // 6]])]
        rows = np.flatnonzero(joints.fixed)
        independent, expansion, holding = eliminate(joints.opening[rows])
        is_unknown = np.isin(components, independent)
        row_owners = owners[main_nodes(joints.opening[rows])]
        order = np.argsort(row_owners, kind="stable")
        return _Numbering(
            owners,
            components,
            is_unknown,
            expansion[:, np.searchsorted(independent, components[is_unknown])],
            rows[order],
            row_owners[order],
            repetitions(joints.opening[rows[order]], holding[order]),
            sparse.csc_array(joints.resultants[:, rows] @ holding),
        )

    def _portion(self, rank: int, cells: Indices, links: JointShare, at: _Numbering) -> Portion:
        layout, joints, is_own = self._layout, self._joints, at.owners == rank
        springs = np.flatnonzero(~joints.fixed)
        springs = springs[is_own[main_nodes(joints.opening[springs])]]
        riders = np.flatnonzero(is_own[main_nodes(self._riders)])
        # Each rank reads what its own nodes add to a mean motion, for a group may be large.
        places = self._place_motions.copy()
        places.data *= is_own[places.col // 6]
        places.eliminate_zeros()
        deck, deck_motion = self._deck(is_own)
        blocks = [selection(cells, layout.active.size), joints.opening[springs], links.operator]
        operator = sparse.vstack([*blocks, self._riders[riders], places, deck_motion], format="csr")

        of_springs = shifted(-joints.resultants[:, springs], len(cells), operator.shape[0])
        own, rows = is_own[at.components // 6], np.flatnonzero(at.row_owners == rank)
        nodes, axes = np.divmod(at.components[own & at.is_unknown], 6)
        arms = layout.points[nodes] - layout.points[layout.active[:, 0]].mean(axis=0)
        return Portion(
            reading=operator @ at.expansion,
            springs=Springs(
                joints.stiffness[springs],
                joints.damping[springs],
                joints.device_stiffness[springs],
                joints.is_nonlinear[joints.owners[springs]],
            ),
            links=links,
            inertias=self._inertias[riders],
            places=self._places,
            deck=deck,
            translations=operator @ np.tile(np.eye(6, 3), (len(layout.points), 1)),
            rigid_modes=rigid_transfer(arms)[np.arange(len(nodes)), axes],
            centres=joints.centres,
            is_nonlinear=joints.is_nonlinear,
            supports=joints.supports,
            balance=sparse.csr_array((operator @ at.balance.T).T + of_springs),
            constraints=Constraints(
                reading=operator[:, at.components],
                is_unknown=at.is_unknown[own],
                rows=-joints.opening[at.rows[rows]][:, at.components],
                repeats=at.repeats[rows],
                resultants=joints.resultants[:, at.rows[rows]],
                of_springs=of_springs,
            ),
        )

    def _deck(self, is_own: Mask) -> tuple[OwnDeck | None, sparse.csr_array]:
        """The patches whose centres are on these nodes, and the operator to their motion."""
        if self._patches is None:
            return None, self._nothing
        points, pieces, motion = self._patches
        own = is_own[main_nodes(motion[_PATCH - 1 :: _PATCH])]
        motion = motion[np.flatnonzero(np.repeat(own, _PATCH))]
        turning = np.sign(abs(motion) @ np.repeat(1.0 * self._layout.turns_far, 6))[::3]
        return OwnDeck(points[own], pieces[own], turning), motion
