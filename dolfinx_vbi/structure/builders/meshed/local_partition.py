"""One rank's local partition of a meshed model, to which it adds the matrices of its cells.

The local dofs are, in this order, those of its cells, springs, nonlinear joints, masses,
multipliers, distributing couplings and patches of deck.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.structure.analysis.solver_hints import Coarsening
from dolfinx_vbi.structure.constraints.distributing_coupling import FRAME
from dolfinx_vbi.structure.elements.nonlinear.links import Joined
from dolfinx_vbi.structure.model.operators import Mask, shifted
from dolfinx_vbi.structure.model.subdomain import Subdomain


class Places(NamedTuple):
    """The distributing couplings of the groups that can stand for joints.

    The sum of their local values over the ranks is their mean motion.

    Attributes:
        centres: The groups' centroids (3,), m, by name. Each group has six local dofs.
        frames: With large rotations, the shapes and spins of the groups' `CorotationalFrames`,
            whose local dofs come next.
    """

    centres: dict[str, Array]
    frames: list[tuple[Array, Array]]

    @property
    def size(self) -> int:
        """The number of local dofs of all couplings and frames."""
        return 6 * len(self.centres) + FRAME * len(self.frames)


class OwnDeck(NamedTuple):
    """The points and pieces of a rank's `Patches`, and a one for each with large rotations."""

    points: Array
    pieces: Indices
    turning: Array


class LocalPartition(NamedTuple):
    """A rank's part, with r local dofs, of a model with n connections.

    Attributes:
        subdomain: The linear subdomain, whose matrices lack the cells.
        links: The rank's nonlinear joints, by element group.
        first_link: The first of their local dofs.
        replaced: The stiffness (r, r) of the springs whose place they take.
        devices: The devices' part (r, r) of that stiffness.
        is_nonlinear: Which connections (n,) have joints in some rank's `links`.
        carries: Which of the supports carry the structure, as a dashpot does not.
        coarsening: Its part of the iterative solver's coarse level, if that was asked for.
    """

    subdomain: Subdomain
    links: list[Joined]
    first_link: int
    replaced: sparse.csr_array
    devices: sparse.csr_array
    places: Places
    deck: OwnDeck | None
    is_nonlinear: Mask
    carries: Mask
    coarsening: Coarsening | None = None


def with_cells(cells: Sequence[sparse.csr_array], rest: sparse.csr_array) -> sparse.csr_array:
    """A matrix (r, r) on the local dofs, from those of the cells and that (r, r) of all else."""
    starts, size = np.cumsum([0, *(block.shape[0] for block in cells)]).tolist(), rest.shape[1]
    rows = [shifted(block, first, size) for block, first in zip(cells, starts, strict=False)]
    return sparse.vstack([*rows, rest[starts[-1] :]], format="csr")
