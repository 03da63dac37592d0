"""The supports and joints of the decks under a track, for their lasting shape."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.structure.builders.track.modelled_track import bare
from dolfinx_vbi.structure.protocol import Structure
from dolfinx_vbi.structure.spans.bending import found_spans
from dolfinx_vbi.structure.spans.lines import lines_under
from dolfinx_vbi.track.alignment import Alignment

_WIDEST_PIER = 5.0  # m
_AT_AN_END = 1e-4  # m


class DeckSupports(NamedTuple):
    """The supports under a track, as `deck_irregularities` takes them.

    Attributes:
        chainages: The ascending chainages of the abutments and the piers, m.
        joints: The chainages of those piers on which one deck ends and the next begins, m.
    """

    chainages: Array
    joints: list[float]


def deck_supports(
    structure: Structure, track: Alignment, supports: Sequence[float] | None = None
) -> DeckSupports:
    """The supports of any bridge under a track's centre line. Collective.

    Two rows of bearings on one pier count as one support, midway between them.

    Args:
        structure: The bridge.
        track: The centre line.
        supports: The chainages of the supports between the ends of the decks, m. By default those
            that the structure names, as a viaduct does, or else where the deck is stiff.

    Raises:
        InputError: If the track meets no deck, or the spans cannot be found or do not adjoin.
    """
    bridge, remedy = bare(structure), "Give the supports and joints of the deck's shape."
    if not (lines := lines_under(bridge, track)):
        raise InputError(f"Deck supports: no deck is under the track. {remedy}")
    if (named := named_by(bridge, track) if supports is None else np.unique(supports)) is None:
        try:
            spans = found_spans(bridge, lines)
        except SolverError as error:
            raise InputError(f"Deck supports: they cannot be found. {error} {remedy}") from None
    else:
        ends = [line.chainages[[0, -1]] for line in lines]
        inner = [named[(named > a + _AT_AN_END) & (named < b - _AT_AN_END)] for a, b in ends]
        spans = np.vstack(
            [ln._replace(supports=own).spans() for ln, own in zip(lines, inner, strict=True)]
        )
    before, after = spans[:-1, 1], spans[1:, 0]
    for pier in np.flatnonzero(after - before > _WIDEST_PIER)[:1]:
        raise InputError(
            f"Deck supports: no span reaches from {before[pier]:.6g} to {after[pier]:.6g} m. "
            f"{remedy}"
        )
    deck = np.searchsorted([line.chainages[-1] for line in lines], spans.mean(axis=1))
    piers = (before + after) / 2
    chainages = np.concatenate([spans[0, :1], piers, spans[-1, 1:]])
    return DeckSupports(chainages, piers[np.diff(deck) > 0].tolist())


def named_by(bridge: Structure, track: Alignment) -> Array | None:
    """The ascending chainages on a track, m, of the supports that a bridge names, if it does."""
    axis, named = (getattr(bridge, name, None) for name in ("alignment", "support_chainages"))
    if named is None:
        return None
    return np.unique(named if axis is None else track.project(axis.frames(named)[0]))
