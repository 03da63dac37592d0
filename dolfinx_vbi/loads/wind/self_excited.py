"""The aerodynamic damping and stiffness of a structure, as operators on its unknowns."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.loads.wind.members import ExposedMembers
from dolfinx_vbi.structure.model.line_motion import line_motion
from dolfinx_vbi.structure.protocol import Structure


class SelfExcitedForces:
    """The matrices B^T c B and B^T k B, by their factors. Neither is symmetric. Collective.

    B gives the motion of the n points of deck and piers, once it is summed over the ranks.

    Attributes:
        points: m, global axes, (n, 3).
        motion: This rank's columns of B, (6 n, local unknowns).
        damping: The points' blocks c, each times its length, (6 n, 6 n).
        stiffness: The points' blocks k, likewise.

    Raises:
        InputError: If the structure cannot tell the motion of those points.
    """

    def __init__(self, structure: Structure, exposed: Sequence[ExposedMembers]) -> None:
        operators, lengths = zip(*(line_motion(structure, e.group) for e in exposed), strict=True)
        weights = np.concatenate(lengths)[:, None, None]
        self.points = np.vstack([each.points for each in exposed])
        self.motion = sparse.csr_array(sparse.vstack(operators))
        self.damping = _diagonal(weights * np.concatenate([each.damping() for each in exposed]))
        self.stiffness = _diagonal(weights * np.concatenate([each.stiffness() for each in exposed]))


def _diagonal(blocks: Array) -> sparse.csr_array:
    places = np.arange(len(blocks) + 1)
    matrix = sparse.bsr_array((blocks, places[:-1], places), shape=(6 * len(blocks),) * 2).tocsr()
    matrix.eliminate_zeros()
    return matrix
