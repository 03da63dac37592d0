"""The points where the deck is judged: under all tracks' ballast, and along those with a train.

Every function is collective.
"""

import logging
import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.results.histories.recorded import Variables, variable
from dolfinx_vbi.results.survey.ballast import Ballast, Strip
from dolfinx_vbi.results.survey.bridge_modes import loaded_tracks
from dolfinx_vbi.results.survey.options import Survey
from dolfinx_vbi.results.survey.spans import Spans
from dolfinx_vbi.results.survey.track_modes import TrackModes
from dolfinx_vbi.solver.crossing import Crossing, passages_of
from dolfinx_vbi.solver.extent import DeckRows, decks_under
from dolfinx_vbi.solver.output.deck_points import TrackMotion
from dolfinx_vbi.structure.deck.on_beams import upright_axes
from dolfinx_vbi.structure.model.operators import block_diagonal
from dolfinx_vbi.structure.protocol import Deck, HasRails, Structure
from dolfinx_vbi.track.alignment import Alignment

# Four points in a half wave of a span's third mode.
_POINTS_IN_A_SPAN = 12
# Supports may be unknown. But with n0 >= 80 / L (EN 1991-2), a half wave at the cut-off frequency f
# is at least 240 / f long. This is a quarter of that times f, for a filter's corner at 1.2 f, m/s.
_SPACING_TIMES_CORNER = 72.0
_CLOSEST, _FURTHEST = 0.2, 2.0  # m
# A plate also bends between its girders, m.
_FURTHEST_ON_A_SURFACE = 0.75
_MOST_LINES, _WIDTH_OF_THOSE = 13, 9.0  # m
# The most points that a beam has in that spacing.
_MOST_NODES = 6
# With this many in a span, a deflection between stations is under 1 % greater.
_STATIONS_IN_A_SPAN = 16
_SAME_LINE = 1e-6  # m
_SAME_STRIP = 1e-3  # m
_WHOLE_DECK = np.array([-100.0, 100.0])  # m

logger = logging.getLogger(__name__)


class Line(NamedTuple):
    """The centre line of a track with a train.

    Attributes:
        track: The track's number, from one.
        spans: The spans under it.
        stations: The chainages at which it is judged, m.
        columns: Its measures among the displacements: the vertical deflection of each station, the
            roll of each, and the three rotations of each end of a deck.
    """

    track: int
    spans: Spans
    stations: Array
    columns: slice


class AssessedPoints(NamedTuple):
    """All points of a deck that are judged.

    Attributes:
        ballast: The points of the vertical acceleration.
        width: The width of the ballast, m.
        lines: The lines of deflection, twist and end rotations. The first train's comes first.
        rows: The operators of their measures, in that order.
        drawing: The variables of results.nc that show the deck in plan.
    """

    ballast: Ballast
    width: float
    lines: list[Line]
    rows: DeckRows
    drawing: Variables


class _Fitted(NamedTuple):
    """Measures that follow by `transfer` from the motion of a track's stations on one deck."""

    track: Alignment
    deck: int
    chainages: Array
    transfer: sparse.csr_array

    def of(self, motion: TrackMotion) -> sparse.csr_array:
        return sparse.csr_array(self.transfer @ motion(self.track, self.deck, self.chainages))


@phase("choosing the points of the deck")
def find_assessed_points(
    crossing: Crossing,
    survey: Survey,
    spans: Spans,
    corner_hz: float,
    modes: TrackModes | None = None,
) -> AssessedPoints | None:
    """The points at which a crossing's deck is judged, or None if there is no deck.

    Args:
        crossing: The crossing, whose deck points are among the stations of the first track.
        survey: The ballast's width, and further tracks.
        spans: The spans under the first track.
        corner_hz: The corner frequency of the filter for the deck's acceleration.
        modes: The bridge's modes, with any supports that were found under each track.
    """
    if not len(spans.decks):
        return None
    bridge, first = crossing.structure, crossing.track.alignment
    # Unlike `bare`, this also looks into a structure that stands under its weight.
    bridge = getattr(bridge, "bridge", bridge) if isinstance(bridge, HasRails) else bridge
    strips, outlines, operators, lines = [], [], [], []
    accelerated: list[_Fitted] = []
    displaced: list[_Fitted] = []
    covered: list[Array] = []
    tracks = _tracks(crossing, survey, spans)
    found = dict(zip(loaded_tracks(crossing), (modes and modes.supports_found) or (), strict=False))
    for number, (_, track, has_train) in enumerate(tracks, start=1):
        decks = bridge.decks(track)
        ends = np.array([deck.nodes[[0, -1]] for deck in decks])
        own = spans if track is first else spans.beside(ends)
        if track is not first and track in found:
            own = Spans(ends, np.unique(np.round(np.append(ends, found[track]), 6)))
        spacings = _spacings(own, corner_hz)
        for deck, spacing in enumerate(spacings):
            edges = np.array([-0.5, 0.5]) * survey.ballast_width
            apart = _beside(first, track, np.array([[ends[deck].mean(), 0.0]]))[0, 1]
            if survey.area:
                edges = np.array(survey.area) - apart
            places = _grid(bridge, track, deck, decks[deck].nodes, edges, spacing)
            if survey.area:
                if not np.ptp(places[..., 1]) > 0:
                    raise InputError(
                        f"Survey: the area misses the deck under track {number}. Widen it."
                    )
                corners = places[[0, -1]][:, [0, -1]] + (0.0, apart)
                if any(np.allclose(corners, other, atol=_SAME_STRIP) for other in covered):
                    continue  # Another track on this deck has it.
                covered.append(corners)
            places, fitted, operator = _vertical_motion(bridge, track, deck, ends[deck], places)
            has_elements = _element_nodes(bridge, decks[deck].nodes, spacing) is not None
            strips.append((Strip(number, places, has_elements), track))
            outline = _grid(
                bridge, track, deck, decks[deck].nodes, _WHOLE_DECK, _FURTHEST, across=2
            )
            outlines.append(_beside(first, track, np.vstack([outline[:, 0], outline[::-1, 1]])))
            accelerated.append(fitted)
            operators.append(operator)
        if has_train:
            stations = _stations(own, spacings, crossing.deck_points if track is first else None)
            done = sum(each.transfer.shape[0] for each in displaced)
            displaced += _along(track, decks, stations, own.end_stations())
            lines.append(
                Line(number, own, stations, slice(done, done + 2 * len(stations) + 3 * ends.size))
            )
    operator = sparse.vstack(
        operators + [each.of(bridge.track_motion) for each in displaced], "csr"
    )
    # The unknowns of a modelled track come after the bridge's.
    operator.resize((operator.shape[0], crossing.structure.mass.getLocalSize()[0]))
    ballast = Ballast([strip for strip, _ in strips])
    rows = DeckRows(
        operator,
        # What the supports impose is smooth, so there the cross-section counts as rigid.
        lambda ground: sparse.vstack(
            [f.of(ground.track_motion) for f in accelerated + displaced]
        ).toarray(),
        ballast.size,
    )
    names = variable("track", [name for name, *_ in tracks], "1", "name of the track, if any")
    return AssessedPoints(
        ballast,
        survey.area[1] - survey.area[0] if survey.area else survey.ballast_width,
        lines,
        rows,
        _drawing(first, strips, outlines) | {"track_name": names},
    )


def _tracks(crossing: Crossing, survey: Survey, spans: Spans) -> list[tuple[str, Alignment, bool]]:
    """Name, centre line and whether it has a train, once for each line that is on the bridge."""
    structure = crossing.structure
    loaded = [passage.track for passage in passages_of(crossing)]
    idle = [*survey.tracks.values(), *getattr(structure, "models", ())]
    chainages = np.linspace(spans.supports[0], spans.supports[-1], 7)

    def is_same(one: Alignment, other: Alignment) -> bool:
        return np.abs(one.frames(chainages)[0] - other.frames(chainages)[0]).max() < _SAME_LINE

    found: list[tuple[str, Alignment, bool]] = []
    for number, track in enumerate(loaded + idle):
        line = track.alignment
        if any(is_same(line, other) for _, other, _ in found):
            continue
        name = next((n for n, t in survey.tracks.items() if is_same(line, t.alignment)), "")
        try:
            if structure.decks(line):
                found.append((str(name), line, number < len(loaded)))
        except InputError as error:  # A track without a train need not be on the bridge.
            if structure.comm.rank == 0:
                logger.warning('The deck is not judged under the track "%s". %s', name, error)
    return found


def _spacings(spans: Spans, corner_hz: float) -> list[float]:
    """The spacing of the points along each deck, m."""
    starts, ends = spans.proper()
    middles, lengths = (starts + ends) / 2, ends - starts
    shortest = [lengths[(middles > a) & (middles < b)].min(initial=b - a) for a, b in spans.decks]
    widest = min(_FURTHEST, _SPACING_TIMES_CORNER / corner_hz)
    return [max(_CLOSEST, min(widest, span / _POINTS_IN_A_SPAN)) for span in shortest]


def _count(length: float, spacing: float) -> int:
    """The number of points. It is odd, to have one in the middle, and safe from round-off."""
    return 2 * max(1, math.ceil(length / (2 * spacing) - 1e-3)) + 1


def _element_nodes(bridge: Structure, nodes: Array, spacing: float) -> Array | None:
    """Chainages that make quadratic elements of a beam's nodes. None if they are too many.

    Shear and torsion put a cusp into a beam under an axle, and so peaks are at nodes.
    """
    if hasattr(bridge, "_lines_beside") or len(nodes) > _count(
        np.ptp(nodes), spacing / _MOST_NODES
    ):
        return None
    if hasattr(bridge, "_deck_edges"):
        return nodes
    # The degree of a user's own elements is unknown.
    parts = [np.linspace(a, b, _count(b - a, spacing / 2))[1:] for a, b in pairwise(nodes)]
    return np.concatenate([nodes[:1], *parts])


def _grid(
    bridge: Any,  # noqa: ANN401 (a structure, which may say where its deck is)
    track: Alignment,
    deck: int,
    of_deck: Array,
    edges: Array,
    spacing: float,
    across: int | None = None,
) -> Array:
    """Chainage and distance to the left of the points between `edges`, (along, across, 2).

    `of_deck` are the chainages of the deck's nodes.
    """
    if hasattr(bridge, "_lines_beside"):
        spacing = min(spacing, _FURTHEST_ON_A_SURFACE)
        most = _MOST_LINES * math.ceil(np.ptp(edges) / _WIDTH_OF_THOSE)
        across = across or min(most, _count(np.ptp(edges), spacing))
        offsets, starts, stops = _lines_between(bridge, track, deck, edges, across)
        chainages = np.linspace(starts, stops, _count((stops - starts).max(), spacing))
        return np.stack(np.broadcast_arrays(chainages, offsets), axis=-1)
    # A rigid cross-section moves most at an edge.
    nodes, ends = _element_nodes(bridge, of_deck, spacing), of_deck[[0, -1]]
    count = _count(ends[1] - ends[0], spacing / _MOST_NODES)
    chainages = np.linspace(ends[0], ends[1], count) if nodes is None else nodes
    if hasattr(bridge, "_deck_edges"):
        offsets = bridge._deck_edges(track, deck, chainages).clip(*edges)
    else:
        offsets = edges * (edges is not _WHOLE_DECK)
    return np.stack(np.broadcast_arrays(chainages[:, None], offsets), axis=-1)


def _lines_between(
    bridge: Any,  # noqa: ANN401 (a structure with a surface)
    track: Alignment,
    deck: int,
    edges: Array,
    count: int,
) -> Array:
    """Distance to the left, first and last chainage, m, (3, lines), of lines between `edges`."""
    lines = bridge._lines_beside(track, deck, np.abs(edges).max(), count).T
    if edges[0] == -edges[1]:
        return lines
    offsets = np.unique(lines[0].clip(*edges))
    # Lines that are not evenly spaced are beams, and the peaks are on them.
    if lines.shape[1] == count and np.ptp(np.diff(lines[0])) < _SAME_LINE:
        offsets = np.linspace(offsets[0], offsets[-1], count)
    return np.array([np.interp(offsets, lines[0], each) for each in lines])


def _vertical_motion(
    bridge: Structure, track: Alignment, deck: int, ends: Array, grid: Array
) -> tuple[Array, _Fitted, sparse.csr_array]:
    """The grid on the deck, and its vertical motion: with rigid cross-sections, and as it is."""
    places, own = grid.reshape(-1, 2), None
    if hasattr(bridge, "_surface_motion"):
        places, own = bridge._surface_motion(track, deck, places)
    chainages, offsets = places.T
    stations = chainages.clip(*ends)
    axes = upright_axes(track, chainages)
    arms = track.frames(chainages)[0] + offsets[:, None] * axes[..., 1] - track.frames(stations)[0]
    transfer = np.hstack([axes[..., 2], np.cross(arms, axes[..., 2])])
    fitted = _Fitted(track, deck, stations, _side_by_side(transfer))
    operator = fitted.of(bridge.track_motion) if own is None else _side_by_side(axes[..., 2]) @ own
    return places.reshape(grid.shape), fitted, operator


def _stations(spans: Spans, spacings: list[float], asked: Any) -> Array:  # noqa: ANN401
    points = [np.array(() if asked is None else asked, dtype=float)]
    for start, end in zip(*spans.proper(), strict=True):
        spacing = spacings[np.searchsorted(spans.decks[:, 1], (start + end) / 2)]
        # Multiples of four, which hold the quarter points.
        count = max(_STATIONS_IN_A_SPAN, 2 * (_count((end - start) / 2, 1.5 * spacing) - 1))
        points.append(np.linspace(start, end, count + 1)[1:-1])
    return spans.stations(np.concatenate(points))


def _along(track: Alignment, decks: list[Deck], stations: Array, ends: Array) -> list[_Fitted]:
    """The measures of a `Line`."""
    found = []
    for chainages, parts in ((stations, [2]), (stations, [3]), (ends, [3, 4, 5])):
        under = decks_under(decks, chainages)
        for deck, (nodes,) in enumerate(decks):
            own = chainages[under == deck].clip(nodes[0], nodes[-1])
            to_track = block_diagonal(upright_axes(track, own).transpose(0, 2, 1).repeat(2, axis=0))
            rows = (6 * np.arange(len(own))[:, None] + parts).ravel()
            found.append(_Fitted(track, deck, own, to_track[rows]))
    return found


def _side_by_side(rows: Array) -> sparse.csr_array:
    """The matrix (n, n k) in which each of the rows (n, k) has columns of its own."""
    starts = np.arange(0, rows.size + 1, rows.shape[1])
    return sparse.csr_array((rows.flatten(), np.arange(rows.size), starts))


def _beside(first: Alignment, track: Alignment, places: Array) -> Array:
    """Places (n, 2) beside a track, with their distance from the first track instead."""
    chainages = places[:, 0]
    apart = track.frames(chainages)[0] - first.frames(chainages)[0]
    lefts = np.einsum("ni,ni->n", apart, upright_axes(first, chainages)[..., 1])
    return np.column_stack([chainages, places[:, 1] + lefts])


def _drawing(
    first: Alignment, strips: list[tuple[Strip, Alignment]], outlines: list[Array]
) -> Variables:
    own = [strip.places.reshape(-1, 2) for strip, _ in strips]
    lefts = [_beside(first, track, at)[:, 1] for (_, track), at in zip(strips, own, strict=True)]
    along, across = np.transpose([strip.places.shape[:2] for strip, _ in strips])
    edges, counts = np.vstack(outlines), [len(outline) for outline in outlines]
    from_first = "distance to the left of the first train's track"
    return {
        "strip_track": variable(
            "strip", [strip.track for strip, _ in strips], "1", "its track, from one"
        ),
        "strip_along": variable("strip", along, "1", "number of points along the track"),
        "strip_across": variable("strip", across, "1", "number of points across the track"),
        "strip_outline": variable("strip", counts, "1", "number of points around its deck"),
        "ballast_chainage": variable("ballast_point", np.vstack(own)[:, 0], "m", "chainage"),
        "ballast_offset": variable(
            "ballast_point", np.vstack(own)[:, 1], "m", "distance to the left of its track"
        ),
        "ballast_left": variable("ballast_point", np.concatenate(lefts), "m", from_first),
        "outline_chainage": variable(
            "outline_point", edges[:, 0], "m", "chainage of a deck's edge"
        ),
        "outline_left": variable("outline_point", edges[:, 1], "m", from_first),
    }
