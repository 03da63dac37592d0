"""Points, rigid arms and the axes of sections."""

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError

COINCIDENT = 1e-6
"""Points nearer than this, m, are at the same place."""


def rigid_transfer(arms: Array) -> Array:
    """Matrices (..., 6, 6) from the motion of a point to that at the end of its arm (..., 3)."""
    transfer = np.tile(np.eye(6), (*arms.shape[:-1], 1, 1))
    transfer[..., :3, 3:] = np.cross(arms[..., None, :], np.eye(3))
    return transfer


def rigid_turn(axes: Array) -> Array:
    """Matrices (..., 6, 6) that turn both a displacement and a rotation by `axes` (..., 3, 3)."""
    return np.asarray(np.kron(np.eye(2), axes), dtype=float)


def section_axes(along: Array, up: Array) -> Array:
    """The axes (..., 3, 3; columns along, left, up) of beams with these tangents (..., 3)."""
    left = np.cross(up, along)
    axes = np.stack([along, left, np.cross(along, left)], axis=-1)
    return axes / np.linalg.norm(axes, axis=-2, keepdims=True)


def chainages_on(stretch: Array, chainages: Array, name: str) -> Array:
    """The `chainages` as an array (n,), if all lie between the ends of a `stretch` with a name."""
    chainages, (first, last) = np.array(chainages, dtype=float, ndmin=1), stretch[[0, -1]]
    outside = ~((first - COINCIDENT <= chainages) & (chainages <= last + COINCIDENT))
    if outside.any():
        raise InputError(
            f"Track: chainage {chainages[outside][0]:.9g} m is not on {name}. "
            f"Give chainages from {first:.9g} to {last:.9g} m."
        )
    return chainages


def triple(vector: Array) -> str:
    """A point or a direction for a message."""
    return "({:.10g}, {:.10g}, {:.10g})".format(*(vector.round(3) + 0.0))
