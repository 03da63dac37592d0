"""The lasting shape of a deck that its track follows: settlement, camber, creep and temperature."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, require_positive
from dolfinx_vbi.tables.columns import check_table
from dolfinx_vbi.track.irregularities import Irregularities

_LARGEST_DECK_DEVIATION = 0.3
_SAMPLES_IN_A_ROUNDING = 16


def deck_irregularities(
    supports: ArrayLike,
    settlement: ArrayLike = 0.0,
    camber: ArrayLike = 0.0,
    *,
    joints: Sequence[float] | None = None,
    kink_length: float = 2.0,
    fade_length: float = 20.0,
) -> Irregularities:
    """The level of a track on a deck whose supports have settled and whose spans are cambered.

    Only the track is moved. The deck gets no stress from it.

    Args:
        supports: The supports' ascending chainages, m, such as `Viaduct.support_chainages`.
        settlement: The settlement of all supports or of each, m, downwards.
        camber: The rise of a parabola in all spans or in each, m. A negative one is a sag.
        joints: The chainages of the supports at which the deck is not continuous, by default
            all. Between them a settlement bends it as a beam of uniform stiffness.
        kink_length: The rails round off each kink over this length, m.
        fade_length: The approaches reach a settled abutment over this length, m.
    """
    owner = "Deck irregularities"
    require_positive(owner, kink_length=kink_length, fade_length=fade_length)
    check_table(owner, supports, {})
    at = np.asarray(supports, dtype=float)
    drops = _for_each("settlement", settlement, len(at), "supports")
    rises = _for_each("camber", camber, len(at) - 1, "spans")
    is_joint = np.abs(at[:, None] - (at if joints is None else np.array(joints))) < 1e-6
    if not is_joint.any(axis=0).all():
        raise InputError(f"{owner}: joints is {joints!r}. Give chainages of supports.")

    spacing, margin = kink_length / _SAMPLES_IN_A_ROUNDING, fade_length + kink_length
    x = np.arange(at[0] - margin, at[-1] + margin + spacing, spacing)
    outside = np.clip(np.maximum(at[0] - x, x - at[-1]) / fade_length, 0.0, 1.0)
    level = -np.interp(x, at, drops) * (1 + np.cos(math.pi * outside)) / 2
    for first, last in pairwise(np.union1d([0, len(at) - 1], np.nonzero(is_joint)[0])):
        deck, held = slice(*np.searchsorted(x, at[[first, last]])), slice(first, last + 1)
        level[deck] = -CubicSpline(at[held], drops[held], bc_type="natural")(x[deck])
    span = np.searchsorted(at[1:-1], x)
    along = np.clip((x - at[span]) / np.diff(at)[span], 0.0, 1.0)
    level += 4 * rises[span] * along * (1 - along)
    weights = np.bartlett(_SAMPLES_IN_A_ROUNDING + 1)
    level = np.convolve(level, weights / weights.sum(), mode="same")
    return Irregularities(x, z_left=level, z_right=level)


def _for_each(name: str, values: ArrayLike, count: int, places: str) -> Array:
    given = np.asarray(values, dtype=float)
    if given.shape not in ((), (count,)):
        raise InputError(
            f"Deck irregularities: {name} is a list of {given.size}. Give one number, or one for "
            f"each of the {count} {places}."
        )
    if not np.abs(given).max() <= _LARGEST_DECK_DEVIATION:
        raise InputError(
            f"Deck irregularities: {name} is up to {np.abs(given).max():g} m. Is it in mm? "
            "Give metres."
        )
    return np.broadcast_to(given, count)
