"""The lasting shape of a deck that its track follows: settlement, camber, creep and temperature."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline, PPoly

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, require_positive
from dolfinx_vbi.tables.columns import check_table
from dolfinx_vbi.track.irregularities import Deviation, Irregularities

_LARGEST_DECK_DEVIATION = 0.3
_SAMPLES_IN_A_ROUNDING = 16
_STEEPEST_GRADIENT, _LARGEST_EXPANSION = 200.0, 1e-4  # K/m, 1/K


def deck_irregularities(
    supports: ArrayLike,
    settlement: ArrayLike = 0.0,
    camber: ArrayLike = 0.0,
    *,
    creep: ArrayLike = 0.0,
    temperature_gradient: ArrayLike = 0.0,
    expansion: float = 1e-5,
    joints: Sequence[float] | None = None,
    kink_length: float = 2.0,
    fade_length: float = 20.0,
) -> Irregularities:
    """The level of a track on a deck whose supports have settled and whose spans are cambered.

    The parts are summed. Between its joints the deck bends as a beam of uniform stiffness. Only the
    track is moved: the deck gets no stress from it.

    Args:
        supports: The supports' ascending chainages, m, such as those of `deck_supports`.
        settlement: The settlement of all supports or of each, m, downwards.
        camber: The rise of a parabola in all spans or in each, m. A negative one is a sag.
        creep: The lasting rise at the middle of all spans or of each, m, negative for a sag. Its
            shape is that under a uniform load on each span, as of weight and prestress.
        temperature_gradient: The top's temperature less the bottom's, over the deck's depth, in
            all spans or in each, K/m. A warmer top lifts a simple span.
        expansion: The coefficient of thermal expansion, 1/K.
        joints: The chainages of the supports at which the deck is not continuous, by default all.
        kink_length: The rails round off each kink over this length, m.
        fade_length: The approaches reach a settled abutment over this length, m.
    """
    owner = "Deck irregularities"
    require_positive(owner, kink_length=kink_length, fade_length=fade_length)
    check_table(owner, supports, {})
    at = np.asarray(supports, dtype=float)
    drops = _for_each("settlement", settlement, len(at), "supports")
    rises = _for_each("camber", camber, len(at) - 1, "spans")
    creeps = _for_each("creep", creep, len(at) - 1, "spans")
    curvatures = _thermal_curvatures(temperature_gradient, expansion, len(at) - 1)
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
        if creeps[first:last].any():
            level[deck] += _crept(at[held], creeps[first:last], x[deck])
        if curvatures[first:last].any():
            level[deck] += _held(at[held], -curvatures[None, first:last], x[deck])
    span = np.searchsorted(at[1:-1], x)
    along = np.clip((x - at[span]) / np.diff(at)[span], 0.0, 1.0)
    level += 4 * rises[span] * along * (1 - along)
    weights = np.bartlett(_SAMPLES_IN_A_ROUNDING + 1)
    level = np.convolve(level, weights / weights.sum(), mode="same")
    shape = Irregularities(x, z_left=level, z_right=level)
    # A class of its own would change the fingerprint of stored runs.
    object.__setattr__(shape, "_is_deck_shape", True)
    return shape


def is_deck_shape(part: Deviation) -> bool:
    """Whether a part of a track's irregularities comes from `deck_irregularities`."""
    return hasattr(part, "_is_deck_shape")


def in_words(part: Deviation) -> str:
    """A description of any part of a track's irregularities, which knows a deck's shape too."""
    if not (isinstance(part, Irregularities) and is_deck_shape(part)):
        return str(part)
    low, high = np.round(1e3 * np.quantile(np.asarray(part.z_left), [0, 1]), 1) + 0.0
    return f"the deck's lasting shape, with levels from {low:g} to {high:g} mm"


def _held(supports: Array, curvature: Array, x: Array) -> Array:
    """The level at `x` of a continuous beam that would take a `curvature` if it were free, m.

    The curvature has the coefficients of a `PPoly` over the spans, with any further axes. The
    supports hold the beam by point forces, whose deflection is a natural spline.
    """
    free = PPoly(curvature, supports).antiderivative(2)
    return free(x) - CubicSpline(supports, free(supports), bc_type="natural")(x)


def _crept(supports: Array, rises: Array, x: Array) -> Array:
    """The level at `x` of a continuous beam under the span loads that give these `rises`, m."""
    lengths = np.diff(supports)
    # The curvature of each span alone under its load: a parabola that is zero at both ends.
    parabolas = np.array([lengths**-4.0, -(lengths**-3.0), 0 * lengths])
    of_each = _held(
        supports, parabolas[..., None] * np.eye(len(lengths)), supports[1:] - lengths / 2
    )
    return _held(supports, parabolas * np.linalg.solve(of_each, rises), x)


def _thermal_curvatures(gradient: ArrayLike, expansion: float, spans: int) -> Array:
    """The curvature that each span would take if it were free, 1/m, positive for a hog."""
    gradients = _as_many("temperature_gradient", gradient, spans, "spans")
    if not np.abs(gradients).max() <= _STEEPEST_GRADIENT:
        raise InputError(
            f"Deck irregularities: temperature_gradient is up to {np.abs(gradients).max():g} K/m. "
            "Give the difference from top to bottom over the depth in metres."
        )
    if not 0 < expansion <= _LARGEST_EXPANSION:
        raise InputError(
            f"Deck irregularities: expansion is {expansion:g}. Give it per kelvin, such as 1.2e-5."
        )
    return expansion * gradients


def _as_many(name: str, values: ArrayLike, count: int, places: str) -> Array:
    given = np.asarray(values, dtype=float)
    if given.shape not in ((), (count,)):
        raise InputError(
            f"Deck irregularities: {name} is a list of {given.size}. Give one number, or one for "
            f"each of the {count} {places}."
        )
    return np.broadcast_to(given, count)


def _for_each(name: str, values: ArrayLike, count: int, places: str) -> Array:
    given = _as_many(name, values, count, places)
    if not np.abs(given).max() <= _LARGEST_DECK_DEVIATION:
        raise InputError(
            f"Deck irregularities: {name} is up to {np.abs(given).max():g} m. Is it in mm? "
            "Give metres."
        )
    return given
