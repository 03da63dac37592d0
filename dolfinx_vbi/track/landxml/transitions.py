"""The shapes along which curvature and cant change in a transition."""

import math
from collections.abc import Callable

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.tables.numbers import excerpt
from dolfinx_vbi.track.landxml.document import Node
from dolfinx_vbi.track.layout import BLOSS, COSINE

# A shape other than the clothoid's is followed by straight pieces of about this length, m.
_PIECE, _FEWEST_PIECES, _MOST_PIECES = 2.0, 24, 200


def _biquadratic(t: Array) -> Array:
    return np.where(t < 0.5, 2 * t**2, 1 - 2 * (1 - t) ** 2)


_SHAPES: dict[str, Callable[[Array], Array]] = {
    "bloss": BLOSS.share,
    "cosine": COSINE.share,
    "sinusoid": lambda t: t - np.sin(2 * math.pi * t) / (2 * math.pi),
    "biquadratic": _biquadratic,
    "biquadraticparabola": _biquadratic,
}


def transition(node: Node, name: str, length: float) -> tuple[Array, Array]:
    """Fractions (n,) of a transition's length, m, and of its change, for the type in `name`."""
    if (kind := node.word(name)) in ("", "clothoid", "linear"):
        return np.array([0.0, 1.0]), np.array([0.0, 1.0])
    if kind not in _SHAPES:
        raise node.error(
            f"has the {name} {excerpt(node.attributes[name])}, which is not followed. Use "
            "clothoid, bloss, cosine, sinusoid or biquadratic, or leave it out with the key "
            "stretch."
        )
    pieces = min(max(math.ceil(length / _PIECE), _FEWEST_PIECES), _MOST_PIECES)
    fractions = np.linspace(0.0, 1.0, pieces + 1)
    return fractions, _SHAPES[kind](fractions)
