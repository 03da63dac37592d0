"""Section forces within a beam element, and what a load on that element adds to them.

An element has its forces at two Gauss points. Extrapolated from there, they know neither the jump
nor the cusp under a load. The error depends on that element's loads alone, not on its material or
its neighbours, so it is the same as in the element taken as a cantilever, where statics gives both
the exact forces and those at the Gauss points.
"""

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.structure.builders.frame.grid import GAUSS_POINTS
from dolfinx_vbi.structure.geometry import rigid_transfer, rigid_turn, section_axes
from dolfinx_vbi.structure.mesh.reference_cells import shapes

# The slope of My is Vz, and that of Mz is -Vy.
_MOMENT_SLOPES = np.zeros((6, 6))
_MOMENT_SLOPES[[4, 5], [2, 1]] = 1.0, -1.0


def strain_blocks(tangents: Array, ups: Array) -> tuple[Array, Array]:
    """The strains of `BeamForms` at the two Gauss points of n cells.

    Args:
        tangents: The derivative of position by the fraction at start and end, m, (2, n, 3).
        ups: The directions (n, 3) that give the sections' z axes.

    Returns:
        The operators (2, n, 3, 6, 6) from the start, end and middle node, and the length that
        each point stands for, m, (2, n).
    """
    blocks, weights = [], []
    table = shapes("interval", GAUSS_POINTS[:, None])
    for here, values, (slopes,) in zip(GAUSS_POINTS, *table, strict=True):
        tangent = (1 - here) * tangents[0] + here * tangents[1]
        lengths = np.linalg.norm(tangent, axis=1, keepdims=True)
        along = tangent / lengths
        shearing = np.eye(6) - rigid_transfer(along)
        strains = (slopes / lengths)[..., None, None] * np.eye(6)
        strains += values[:, None, None] * shearing[:, None]
        blocks.append(rigid_turn(section_axes(along, ups).mT)[:, None] @ strains)
        weights.append(lengths[:, 0] / 2)
    return np.array(blocks), np.array(weights)


def extrapolation(fractions: Array, lengths: Array | float) -> Array:
    """The operators (n, 2, 6, 6) from the forces at the Gauss points to those at n fractions.

    Moments are the parabolas that the slope of the shear force implies in cells of these
    `lengths`, m. With a length of zero they are linear, like the other forces.
    """
    first, second = GAUSS_POINTS
    shares = np.column_stack([second - fractions, fractions - first]) / (second - first)
    bows = lengths / 2 * (fractions - first) * (fractions - second) / (second - first)
    bowing = np.outer(bows, [-1.0, 1.0])[..., None, None] * _MOMENT_SLOPES
    return shares[..., None, None] * np.eye(6) + bowing


def extrapolated_influence(blocks: Array, weights: Array, to_sections: Array) -> Array:
    """The extrapolated forces (n, 3, 6, 6) of n cantilever cells per unit load on each node.

    The cells are clamped at their start, and loads are in global axes. The arguments are the
    results of `strain_blocks` and of `extrapolation`.
    """
    count = blocks.shape[1]
    to_loads = np.einsum("pn,pnaij->najpi", weights, blocks[:, :, 1:]).reshape(count, 12, 12)
    free = to_sections.swapaxes(1, 2).reshape(count, 6, 12) @ np.linalg.inv(to_loads)
    free = free.reshape(count, 6, 2, 6).swapaxes(1, 2)
    return np.concatenate([np.zeros((count, 1, 6, 6)), free], axis=1)


def exact_influence(axes: Array, arms: Array) -> Array:
    """The forces (..., 6, 6) in sections with `axes` per unit load beyond them, on `arms`, m."""
    return rigid_turn(axes.mT) @ rigid_transfer(arms).mT
