"""The axes, section moduli and integration rules of the shell cells of `ShellForms`."""

import numpy as np
from scipy.linalg import block_diag

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.elements.regions import Shell
from dolfinx_vbi.structure.materials.orthotropic import compliance
from dolfinx_vbi.structure.materials.shell_section import IN_PLANE, ShellSection
from dolfinx_vbi.structure.mesh.reference_cells import (
    cell_centres,
    longest_edges,
    point_measures,
    reference_nodes,
    tangents,
)
from dolfinx_vbi.structure.model.operators import Mask

SHEAR_CORRECTION = 5 / 6
# The stiffness against a gradient of the drilling rotation, as a fraction of that in bending.
DRILLING_GRADIENT = 1e-3
# The degrees of the full and of the reduced quadrature rule.
RULES = {"quadrilateral": (5, 3), "triangle": (2, 1)}
# The full rule's fraction is t^2 / (t^2 + alpha h^2). One point leaves a triangle much more to hold
# than four leave a quadrilateral. At its alpha, long bending waves have no error of order h^2.
_ALPHA = {"quadrilateral": 1.0, "triangle": 0.05}
# A cell that rises by less than this fraction of its thickness cannot lock in membrane.
_FLAT = 1e-3
# Normals point up; on upright cells to the left, or else forward.
_OUTWARD = np.array([1e-4, 1e-2, 1.0])
# Sines between a direction and the normal: near enough to need care, and to have no projection.
_STEEP, _ACROSS = 0.5, 1e-3


def cell_directions(cell: str, nodes: Array, shell: Shell) -> Array:
    """The direction (m, 3) that gives the x axis of each cell of a region."""
    direction = shell.direction
    if callable(direction) and len(nodes):
        direction = direction(cell_centres(cell, nodes), cell_normals(cell, nodes))
        if np.shape(direction) != (len(nodes), 3) or not np.all(np.abs(direction).sum(axis=1) > 0):
            raise InputError("Shell: direction must return a direction (3,) for each cell.")
    return np.zeros((len(nodes), 3)) + (0.0 if callable(direction) else np.asarray(direction))


def cell_normals(cell: str, nodes: Array) -> Array:
    """The unit normal (m, 3) at the centre of each cell."""
    centre = reference_nodes(cell).mean(axis=0)[None]
    first, second = tangents(cell, nodes, centre)[:, 0].swapaxes(0, 1)
    normals = np.cross(first, second)
    return normals / np.linalg.norm(normals, axis=1, keepdims=True)


def point_axes(cell: str, nodes: Array, directions: Array, sides: Array) -> Array:
    """The axes (m, p, 3, 3; rows x, y, z) of `ShellForms.stress` where `tangents` are `sides`."""
    centres = cell_normals(cell, nodes)
    directions = in_plane(directions, cell, nodes)
    normals = upper_sides(centres)[:, None, None] * np.cross(sides[:, :, 0], sides[:, :, 1])
    y = np.cross(normals, directions[:, None])
    axes = np.stack([np.cross(y, normals), y, normals], axis=2)
    return axes / np.linalg.norm(axes, axis=3, keepdims=True)


def shell_matrix(shell: Shell) -> Array:
    """The section stiffness (11, 11) from the strains of `ShellForms` to their resultants."""
    assert not isinstance(shell.material, ShellSection)
    thickness, flexibility = shell.thickness, compliance(shell.material)
    membrane = thickness * np.linalg.inv(flexibility[IN_PLANE])
    bending = np.linalg.inv(compliance(shell.bending_material or shell.material)[IN_PLANE])
    bending *= thickness**3 / 12
    shear = SHEAR_CORRECTION * thickness / np.diag(flexibility)[4:]
    gradient = DRILLING_GRADIENT * min(bending[0, 0], bending[1, 1])
    return block_diag(membrane, bending, np.diag([*shear, membrane[2, 2], gradient, gradient]))


def upper_sides(normals: Array) -> Array:
    """One (m,) where a cell's z axis is its normal, and minus one where it is the opposite."""
    return np.where(normals @ _OUTWARD < 0, -1.0, 1.0)


def in_plane(directions: Array, cell: str, nodes: Array) -> Array:
    """The directions (m, 3), replaced where they could not be projected all over their cell."""
    directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    normals = np.cross(*np.moveaxis(tangents(cell, nodes, reference_nodes(cell)), 2, 0))
    lengths = np.linalg.norm(normals, axis=2, keepdims=True)
    # A collapsed edge has no normal.
    normals = np.where(
        lengths > 1e-9 * lengths.max(axis=1, keepdims=True),
        normals / lengths.clip(1e-300),
        cell_normals(cell, nodes)[:, None],
    )
    projections = directions[:, None] - normals * (normals @ directions[..., None])
    sines = np.linalg.norm(projections, axis=2)
    # Where an arch is upright, the best projection in the cell still runs along the arch.
    best = projections[np.arange(len(nodes)), sines.argmax(axis=1)]
    directions = np.where(sines.min(axis=1, keepdims=True) < _STEEP, best, directions)
    across = sines.max(axis=1) < _ACROSS
    directions[across] = np.eye(3)[np.argmin(np.abs(normals[across, 0]).round(1), axis=1)]
    return directions


def outward_normals(cell: str, nodes: Array) -> Array:
    """The z axis (m, 3) of `ShellForms.stress` at the centre of each cell."""
    normals = cell_normals(cell, nodes)
    return upper_sides(normals)[:, None] * normals


def rises(cell: str, nodes: Array) -> Array:
    """The rise (m,) out of its plane of each of the cells with `nodes` (m, n, 3), m."""
    heights = np.einsum("mni,mi->mn", nodes - nodes[:, :1], cell_normals(cell, nodes))
    return np.ptp(heights, axis=1)


def are_curved(cell: str, nodes: Array, thicknesses: Array | float) -> Mask:
    """Whether each of the cells with `nodes` (m, n, 3) is curved enough to need tied strains."""
    return rises(cell, nodes) > _FLAT * thicknesses


def full_shear_shares(cell: str, nodes: Array, thicknesses: Array | float) -> Array:
    """The fraction (m,) of the shear and drilling stiffness that the full rule integrates."""
    return 1 / (1 + _ALPHA[cell] * (longest_edges(cell, nodes) / thicknesses) ** 2)


def carried_shear(cell: str, nodes: Array, thicknesses: Array | float) -> Array:
    """Weights (m, 4) of the shear at four points in a cell's mean force.

    They are a triangle's three points and its centre, or the reduced rule of a quadrilateral. In a
    thin cell of an irregular mesh each by itself can be far off, and only the mean is of use.
    """
    if cell == "triangle":
        shares = full_shear_shares(cell, nodes, thicknesses)
        return np.column_stack([*[shares / 3] * 3, 1 - shares])
    areas = point_measures(cell, nodes, RULES[cell][1])
    return areas / areas.sum(axis=1, keepdims=True)
