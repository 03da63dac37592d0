"""The decks of a bridge, with their spans and frequencies. Every function is collective."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from dolfinx_vbi._span_rules import TORSION_RADIUS
from dolfinx_vbi.case import Case
from dolfinx_vbi.design.rules.bridge import BridgeFacts, DeckFacts
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.results.survey.bridge_modes import track_modes
from dolfinx_vbi.results.survey.spans import Spans
from dolfinx_vbi.results.survey.supports import find_spans
from dolfinx_vbi.results.survey.track_modes import TrackModes, deck_cutoff
from dolfinx_vbi.solver.prepared import PreparedBridge
from dolfinx_vbi.structure.builders.track.modelled_track import bare

# The share of the largest mode shape, and of the bridge's length, within which halves are alike.
_SAME_SHAPE, _SAME_PLACE = 0.02, 0.002


def find_decks(case: Case) -> list[DeckFacts]:
    """The decks under the first train's track."""
    return _decks(*survey_bridge(case))


def find_facts(cases: Sequence[Case]) -> BridgeFacts:
    """The facts of one bridge, from a case for each of its loaded tracks."""
    surveys = [survey_bridge(case) for case in cases]
    mass = getattr(bare(cases[0].crossing.structure), "total_mass", None)
    ratio = cases[0].stepping.modal.damping_ratio
    return BridgeFacts(
        None if mass is None else float(mass),
        list(dict.fromkeys(deck for survey in surveys for deck in _decks(*survey))),
        *max(deck_cutoff(modes) for _, modes in surveys),
        all(_is_symmetric(*survey, ratio) for survey in surveys),
        _has_mirror_images(cases[0], surveys[0][0]),
    )


def survey_bridge(case: Case) -> tuple[Spans, TrackModes | None]:
    """The spans under the first train's track, and the modes if the survey finds them."""
    crossing, stepping = case.crossing, case.stepping
    if not crossing.structure.decks(crossing.track.alignment):
        raise InputError("There is no deck under the track. Give [structure] a bridge.")
    bridge = PreparedBridge(crossing, stepping, needs_linear=True)
    try:
        modes = track_modes(crossing, case.survey, bridge.bare, stepping)
    finally:
        bridge.destroy()
    return find_spans(crossing, case.survey, modes), modes


def _decks(spans: Spans, modes: TrackModes | None) -> list[DeckFacts]:
    starts, ends = spans.proper()
    middles, decks = (starts + ends) / 2, []
    for start, end in spans.decks.tolist():
        lengths = (ends - starts)[(start < middles) & (middles < end)].round(6).tolist()
        first = third = math.nan
        if modes:
            at = modes.spans.spans.mean(axis=1)
            own = modes.spans.frequencies[(start < at) & (at < end)]
            first = float(np.fmin.reduce(own[:, 0], initial=math.nan))
            third = float(np.fmax.reduce(own[:, 2], initial=math.nan))
        place = round(start, 6) + 0.0, round(end, 6) + 0.0
        decks.append(DeckFacts(*place, tuple(lengths or [end - start]), first, third))
    return decks


def _has_mirror_images(case: Case, spans: Spans) -> bool:
    """Whether each probe is at the middle, or on an axis whose stations stand for its image."""
    middle, reach = spans.supports[[0, -1]].mean(), _SAME_PLACE * np.ptp(spans.supports)
    output: Any = case.source.get("output", {})
    for probe in output.get("probes", {}).values():
        if "chainage" in probe and "rail" not in probe:
            continue
        if isinstance(point := probe.get("point", ""), str):
            return False
        if abs(case.crossing.track.alignment.project(np.array([point], float))[0] - middle) > reach:
            return False
    return True


def _is_symmetric(spans: Spans, modes: TrackModes | None, ratio: float | None) -> bool:
    """Whether the supports mirror about the middle, and each mode does so with either sign.

    The modes do not show where dashpots are, so a bridge that has any does not count.
    """
    if modes is None or modes.damping is None or not np.allclose(modes.damping, ratio or 0.0):
        return False
    supports, chainages = spans.supports, modes.chainages
    total = supports[0] + supports[-1]
    if np.abs(supports + supports[::-1] - total).max() > _SAME_PLACE * np.ptp(supports):
        return False
    shapes = modes.shapes[..., 2:4] * (1.0, TORSION_RADIUS)
    mirrored = np.apply_along_axis(lambda w: np.interp(total - chainages, chainages, w), 1, shapes)
    errors = np.minimum(*(np.linalg.norm(shapes + s * mirrored, axis=(1, 2)) for s in (1, -1)))
    return bool(errors.max() <= _SAME_SHAPE * np.linalg.norm(shapes, axis=(1, 2)).max())
