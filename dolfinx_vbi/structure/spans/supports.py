"""The detection of a deck's inner supports, from the dips in its flexibility."""

import math

import numpy as np
from scipy import linalg

from dolfinx_vbi._peaks import prominent_peaks
from dolfinx_vbi._span_rules import SHORTEST_SPAN
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.analysis.linear_statics import static_responses
from dolfinx_vbi.structure.protocol import Structure
from dolfinx_vbi.structure.spans.lines import DeckLine

_LOAD_SPACING, _LEAST_LOADS = 2.0, 9
# A support has less than this fraction of the flexibility of the spans on either side.
_STIFF_BELOW = 0.25
# Any dip counts as a support within this distance of where the structure stands on the ground, m.
_ABREAST, _SAME_SUPPORT = 3.0, 0.4
# A dip that is nearer to a deck's end counts as the support of that end, m.
_AT_THE_END = 0.75
# A stretch is no span if the hump in its flexibility is below this share of the next one's.
_NO_HUMP = 0.01


def find_supports(structure: Structure, factors: Factorisation, line: DeckLine) -> Array:
    """Chainages between a line's ends at which its deck is supported, m. Collective.

    A support is where a point load hardly deflects the deck, or where it is stiffer than nearby and
    the structure stands on the ground.

    Args:
        structure: The bridge.
        factors: The factors of its stiffness.
        line: A line along one of its decks.
    """
    at, flexibility = line.chainages, _point_flexibility(factors, line)
    depth = -np.log(np.maximum(flexibility, 1e-9 * flexibility.max()) + np.finfo(float).tiny)
    dips, prominences = prominent_peaks(depth, 1e-3)
    grounded, supports = np.array(line.grounded), []
    for index, prominence in zip(dips, prominences, strict=True):
        # Near a support the flexibility is a parabola.
        near = slice(index - 1, index + 2)
        curvature, slope, _ = np.polyfit(at[near] - at[index], flexibility[near], 2)
        place = at[index] - (slope / (2 * curvature) if curvature > 0 else 0.0)
        # A free edge is soft, so a dip beside it says nothing of a footing that is further off.
        reach = min(_ABREAST, place - at[0], at[-1] - place)
        is_stiff = prominence > -math.log(_STIFF_BELOW) or (abs(grounded - place) < reach).any()
        if is_stiff and at[0] + _AT_THE_END < place < at[-1] - _AT_THE_END:
            # Soft bearings shift the dip from the support.
            nearest = min(grounded, key=lambda known: abs(known - place), default=math.inf)
            supports.append(nearest if abs(nearest - place) < _SAME_SUPPORT else place)
    for place in grounded:
        # On very soft bearings there is no dip. But unlike within a span, the curve is convex.
        known = np.array([at[0], *supports, at[-1]])
        before, here, after = np.interp(place + np.array([-1.5, 0, 1.5]), at, flexibility)
        if (abs(known - place) >= SHORTEST_SPAN).all() and before + after > 2 * here:
            supports += [place] * (not _is_on_a_flank(at, flexibility, known, place))
    return structure.comm.bcast(np.unique(np.round(supports, 2)))


def _is_on_a_flank(at: Array, flexibility: Array, supports: Array, place: float) -> bool:
    """Whether the flexibility rises from a support through a place, to a span's hump beyond it.

    It is convex there too, and piles or the outer bearings of a skew row may stand abreast of it.
    """
    neighbours = supports[supports < place].max(), supports[supports > place].min()
    curves = np.interp(np.linspace(neighbours, place, 21), at, flexibility)
    humps = (curves - np.linspace(curves[0], curves[-1], len(curves))).max(axis=0)
    return bool(((humps < _NO_HUMP * humps[::-1]) & (curves[0] < curves[-1])).any())


def _point_flexibility(factors: Factorisation, line: DeckLine) -> Array:
    """The deflection of each sample under a unit force on it, by Nystrom's approximation, m/N."""
    at, vertical = line.chainages, line.component(2)
    count = max(_LEAST_LOADS, math.ceil((at[-1] - at[0]) / _LOAD_SPACING) + 1)
    loaded = np.unique(np.searchsorted(at, np.linspace(at[0], at[-1], count)).clip(0, len(at) - 1))
    responses = static_responses(factors, vertical[loaded], vertical).T
    return ((responses @ linalg.pinvh(responses[loaded], rtol=1e-10)) * responses).sum(axis=1)
