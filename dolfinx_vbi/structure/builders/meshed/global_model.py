"""The whole model on the first rank, which checks it and makes each rank's local partition."""

from collections.abc import Collection, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_vbi._process.phases import counted
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.builders.meshed.cable_gauges import cable_gauges
from dolfinx_vbi.structure.builders.meshed.coarsening import coarsenings
from dolfinx_vbi.structure.builders.meshed.layout import ElementLayout
from dolfinx_vbi.structure.builders.meshed.local_partition import (
    LocalPartition,
    OwnDeck,
    Places,
)
from dolfinx_vbi.structure.builders.meshed.numbering import Numbering, number_unknowns
from dolfinx_vbi.structure.constraints.attachments import AddedMass
from dolfinx_vbi.structure.constraints.connections import (
    Connection,
    Joints,
    admit_free_points,
    mass_rows,
)
from dolfinx_vbi.structure.constraints.distributing_coupling import distributing_coupling
from dolfinx_vbi.structure.constraints.loose_parts import (
    require_connected_and_held,
    warn_of_idle_parts,
)
from dolfinx_vbi.structure.constraints.nodal import NodalMasses, NodalPart
from dolfinx_vbi.structure.constraints.nodal_joints import NodalJoints
from dolfinx_vbi.structure.damping.parts import tuned_joints
from dolfinx_vbi.structure.deck.patches import Patches, deck_patches
from dolfinx_vbi.structure.elements.cells import OwnCells
from dolfinx_vbi.structure.elements.nonlinear.links import Joined, distribute_joints
from dolfinx_vbi.structure.elements.regions import Region
from dolfinx_vbi.structure.geometry import rigid_transfer
from dolfinx_vbi.structure.mesh.mesh import GroupedMesh, manifold_nodes, members
from dolfinx_vbi.structure.mesh.partition import main_nodes, partition
from dolfinx_vbi.structure.mesh.reference_cells import DIMENSIONS
from dolfinx_vbi.structure.model.operators import diagonal_at, selection, shifted
from dolfinx_vbi.structure.model.subdomain import Subdomain
from dolfinx_vbi.structure.parts import Link, PointMass
from dolfinx_vbi.structure.spans.lines import carries_load

# The local dofs of a patch, of which the last three are at its centre.
_PATCH = 27


class _Share(NamedTuple):
    """The indices of one rank's springs, masses, entries of mean motions, patches and unknowns."""

    springs: Indices
    masses: Indices
    places: Indices
    patches: Indices
    unknowns: Indices


class GlobalModel:
    """A mesh with its regions, connections, masses and deck, partitioned among `ranks`.

    The first rank gets the whole mean motion of the `gathered_joints`.

    Raises:
        InputError: If the mesh or a part is invalid, or the structure is a mechanism.
    """

    def __init__(
        self,
        mesh: GroupedMesh,
        regions: Mapping[str, Region],
        connections: Sequence[Connection | NodalPart],
        masses: Sequence[PointMass | AddedMass | NodalMasses],
        deck: str | None,
        ranks: int,
        gathered_joints: Collection[str] = (),
    ) -> None:
        self._layout = layout = ElementLayout(mesh, regions)
        self._ranks, self._nothing = ranks, sparse.csr_array((0, layout.active.size))
        self._connect(len(mesh.points), connections, masses)
        joints = self._joints
        self._places, self._place_motions = self._find_places(regions)
        chosen = [name in gathered_joints for name in self._places.centres]
        self._gathered_rows = np.flatnonzero(np.repeat(chosen, 6))
        self._patches: Patches | None = None
        if deck is not None or "deck" in layout.mesh.groups:
            seams = joints.constraint_matrix[np.flatnonzero(joints.seams)]
            self._patches = deck_patches(layout, deck or "deck", seams)
            warn_of_idle_parts(layout, joints, deck or "deck")
        self._partition = partition(layout, joints.constraint_matrix, ranks)
        if lines := layout.elements.get("interval"):
            # Cables are cheap, and on one rank their gauges keep their order.
            self._partition.cells["interval"][lines.is_cable] = 0

    def cells(self) -> list[dict[str, OwnCells]]:
        """The cells of each rank, by their kind."""
        shares: list[dict[str, OwnCells]] = [{} for _ in range(self._ranks)]
        for kind, (cells, regions, cell_regions) in self._layout.elements.items():
            used, compact = manifold_nodes(cells)
            for rank, chunk in enumerate(np.array_split(used, self._ranks)):
                own, points = self._partition.cells[kind] == rank, self._layout.points[chunk]
                gauges = cable_gauges(self._layout) if (kind, rank) == ("interval", 0) else {}
                numbers = np.cumsum(own) - 1
                gauges = {int(numbers[cell]): name for cell, name in gauges.items()}
                shares[rank][kind] = OwnCells(
                    cells[own],
                    list(regions),
                    cell_regions[own],
                    compact[own],
                    points,
                    gauges,
                    self._layout.loose_middles(kind)[own],
                )
        return shares

    def local_partitions(
        self, held: Sequence[tuple[Indices, Array]], multipliers: bool, coarsens: bool
    ) -> list[LocalPartition]:
        """The local partition of each rank, given its cells' components and diagonal stiffness.

        If it `coarsens`, they have their parts of the iterative solver's coarse level.
        """
        of_cells, diagonals = zip(*held, strict=True)
        size = self._layout.active.size
        diagonal = np.bincount(np.concatenate(of_cells), np.concatenate(diagonals), size)
        # Across a cable only its tension resists, which may start at zero: penalties go by EA.
        by_node, nodes = diagonal.reshape(-1, 6), self._layout.cable_only_nodes()
        by_node[nodes, :3] = by_node[nodes].max(axis=1, keepdims=True)
        self._joints.soften(diagonal)
        numbering = number_unknowns(
            self._layout, self._joints, self._partition.nodes, of_cells, multipliers
        )
        # Any scale gives the same motion. With this one, multipliers are like displacements.
        scale = float(np.median(diagonal[diagonal > 0]))
        links = distribute_joints(self._ranks, self._layout, self._joints)
        shares, layout = self._shares(numbering), self._layout
        # What has the size of the whole model is found once, and not again for each rank.
        self._centroid = layout.points[layout.active[:, 0]].mean(axis=0)
        self._translations = np.tile(np.eye(6, 3), (len(layout.points), 1))
        self._turning = np.repeat(1.0 * layout.has_large_rotations, 6)
        partitions = [
            self._local_partition(rank, of_cells[rank], links[rank], shares[rank], numbering, scale)
            for rank in counted("handing out the partitions", range(self._ranks), "rank")
        ]
        if not coarsens:
            return partitions
        levels = coarsenings(layout, numbering.unknowns, numbering.owners, self._ranks)
        return [p._replace(coarsening=c) for p, c in zip(partitions, levels, strict=True)]

    def _shares(self, at: Numbering) -> list[_Share]:
        """Each rank has what acts mainly on its own nodes."""
        joints, places, owners = self._joints, self._place_motions, at.owners
        springs = np.flatnonzero(~joints.fixed)
        centres = self._patches.motion[_PATCH - 1 :: _PATCH] if self._patches else self._nothing
        ranks = (
            owners[main_nodes(joints.constraint_matrix[springs])],
            owners[main_nodes(self._lumped_masses)],
            # A group may be large, so each rank has only its own nodes' part of a mean motion.
            np.where(np.isin(places.row, self._gathered_rows), 0, owners[places.col // 6]),
            owners[main_nodes(centres)],
            owners[at.unknowns // 6],
        )
        return [
            _Share(springs[of_springs], masses, entries, patches, at.unknowns[unknowns])
            for of_springs, masses, entries, patches, unknowns in zip(
                *(members(each, self._ranks) for each in ranks), strict=True
            )
        ]

    def _connect(
        self,
        given: int,
        parts: Sequence[Connection | NodalPart],
        all_masses: Sequence[PointMass | AddedMass | NodalMasses],
    ) -> None:
        """Find the rows of connections and masses, for a mesh that had `given` points."""
        layout = self._layout
        connections = [part for part in parts if not isinstance(part, NodalPart)]
        masses = [part for part in all_masses if not isinstance(part, NodalMasses)]
        nodal = NodalJoints(
            layout,
            given,
            [part for part in parts if isinstance(part, NodalPart)],
            [part for part in all_masses if isinstance(part, NodalMasses)],
        )
        is_taken = layout.active.any(axis=1)
        admit_free_points(layout, connections)
        lumped = [*(mass_rows(layout, part) for part in masses), (nodal.masses, nodal.inertias)]
        self._lumped_masses = sparse.vstack([operator for operator, _ in lumped], format="csr")
        self._inertias = np.concatenate([inertia for _, inertia in lumped])
        named = self._lumped_masses[: len(self._inertias) - len(nodal.inertias)]
        inertial = named[np.flatnonzero(self._inertias[: named.shape[0]])]
        self._joints = joints = Joints(layout, connections, partial(nodal.rows, inertial))
        if not len(joints.supports):
            raise InputError("The structure is not held: it has no supports. Give at least one.")
        require_connected_and_held(layout, joints)
        on_ground = [part for part in joints.parts[: len(joints.supports)] if part]
        self._carries = np.append(np.array([*map(carries_load, on_ground)], bool), nodal.carries)
        tuned = tuned_joints(
            connections,
            masses,
            lambda name: not is_taken[layout.mesh.nodes(name, "Structure")].any(),
        )
        are_tuned = [isinstance(part, PointMass) and part.joint in tuned for part in masses]
        counts = np.array([len(each) for _, each in lumped[:-1]], dtype=np.int64)
        self._tuned_inertias = np.append(np.repeat(np.array(are_tuned, bool), counts), nodal.tuned)
        hangs = [isinstance(c, Link) and bool({c.joint, c.to} & tuned) for c in joints.parts]
        self._tuned_springs = (np.array(hangs)[joints.owners] | joints.tuned) & ~joints.fixed

    def _find_places(self, regions: Mapping[str, Region]) -> tuple[Places, sparse.coo_array]:
        """The groups that can stand for joints, and the operator to their local dofs."""
        layout = self._layout
        places = {
            name: distributing_coupling(layout, name, "Structure")
            for name, cells in layout.mesh.groups.items()
            if name not in regions
            and max(DIMENSIONS[kind] for kind in cells) < 3
            and layout.active[layout.mesh.nodes(name, "Structure"), 0].all()
        }
        frames = [at.frame for at in places.values()] if layout.has_large_rotations.any() else []
        operators = [*(at.motion for at in places.values()), *(f.operator for f in frames)]
        centres = {name: at.centre for name, at in places.items()}
        return (
            Places(centres, [(frame.shapes, frame.spins) for frame in frames]),
            sparse.vstack([self._nothing, *operators], format="coo"),
        )

    def _local_partition(
        self,
        rank: int,
        cells: Indices,
        links: list[Joined],
        share: _Share,
        at: Numbering,
        scale: float,
    ) -> LocalPartition:
        layout, joints, springs, lumped_masses = self._layout, self._joints, *share[:2]
        every, taken = self._place_motions, share.places
        at_places = every.row[taken], every.col[taken]
        places = sparse.coo_array((every.data[taken], at_places), every.shape)
        places.eliminate_zeros()
        deck, deck_motion = self._deck(share.patches)
        blocks = [
            selection(cells, layout.active.size),
            joints.constraint_matrix[springs],
            *(each.operator for each in links),
        ]
        before = sparse.vstack([*blocks, self._lumped_masses[lumped_masses]], format="csr")
        after = sparse.vstack([places, deck_motion], format="csr")
        kept = at.multiplier_dofs(rank)
        # Reactions follow from the balance of all other forces, so they skip the multipliers.
        skipped = sparse.csr_array((kept.shape[0], layout.active.size))
        operator = sparse.vstack([before, skipped, after], format="csr")

        # A nonlinear link reports its springs' forces itself, but not those of its constraints.
        is_nonlinear = joints.is_nonlinear[joints.owners[springs]]
        is_linear = sparse.diags_array(1.0 - is_nonlinear)
        of_constraints = (operator @ at.balance.T).T
        whole, balance = (
            sparse.csr_array(of_constraints - shifted(each.tocsr(), len(cells), operator.shape[0]))
            for each in (joints.resultants[:, springs], joints.resultants[:, springs] @ is_linear)
        )
        translations = (6 * joints.supports[:, None] + np.arange(3)).ravel()
        nodes, axes = np.divmod(share.unknowns, 6)
        nodes, back = np.unique(nodes, return_inverse=True)
        rigid_modes = rigid_transfer(layout.points[nodes] - self._centroid)[back, axes]
        count = kept.shape[0] // 2
        size, first = operator.shape[0], before.shape[0]
        of_springs = partial(diagonal_at, first=len(cells), size=size)
        of_masses = partial(diagonal_at, first=first - len(lumped_masses), size=size)
        # The dofs of the multipliers are followed by those of their constraints' values.
        own = first + np.arange(2 * count)
        entries = np.full(len(own), scale), (own, np.roll(own, count))
        stiffness, devices = joints.stiffness[springs], joints.device_stiffness[springs]
        inertias, tuned = self._inertias[lumped_masses], None
        if self._tuned_inertias.any():
            tuned = (
                of_masses(inertias * self._tuned_inertias[lumped_masses]),
                of_springs((stiffness - devices) * self._tuned_springs[springs]),
            )
        subdomain = Subdomain(
            sparse.vstack([before @ at.transformation, kept, after @ at.transformation], "csr"),
            stiffness=of_springs(stiffness) + sparse.csr_array(entries, (size, size)),
            mass=of_masses(inertias),
            dampers=of_springs(joints.damping[springs]),
            translations=operator @ self._translations,
            rigid_modes=np.pad(rigid_modes, ((0, count), (0, 0))),
            support_points=joints.centres[joints.supports],
            # By reciprocity, a support's motion imposes what its reaction reads.
            ground=sparse.csr_array(whole[translations].T),
            balance=balance,
            centres=joints.centres,
            multipliers=count,
            tuned=tuned,
        )
        return LocalPartition(
            subdomain,
            links,
            first_link=len(cells) + len(springs),
            replaced=of_springs(stiffness * is_nonlinear),
            devices=of_springs(devices),
            places=self._places,
            deck=deck,
            is_nonlinear=joints.is_nonlinear,
            carries=self._carries,
        )

    def _deck(self, own: Indices) -> tuple[OwnDeck | None, sparse.csr_array]:
        """Some of the patches, and the operator to their motion."""
        if self._patches is None:
            return None, self._nothing
        points, pieces, motion = self._patches
        motion = motion[(_PATCH * own[:, None] + np.arange(_PATCH)).ravel()]
        turning = np.sign(abs(motion) @ self._turning)[::3]
        return OwnDeck(points[own], pieces[own], turning), motion
