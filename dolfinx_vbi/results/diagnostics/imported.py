"""What imported modes or matrices cannot tell, as warnings and as notes on the verdicts."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from dolfinx_vbi.imports.modes.bridge import ModalSource
from dolfinx_vbi.imports.nodal.bridge import BridgeOnLine, ImportedBridge
from dolfinx_vbi.results.diagnostics.warnings import (
    OF_CAR_BODIES,
    OF_DECK_MOTION,
    OF_WHEELS,
    TRUNCATION,
    UNBOUNDED,
    RunWarning,
)
from dolfinx_vbi.results.histories.filters import Filters, cutoff_of
from dolfinx_vbi.results.survey.bridge_modes import loaded_tracks, track_modes
from dolfinx_vbi.results.survey.memo import memoised
from dolfinx_vbi.results.survey.options import Survey
from dolfinx_vbi.results.survey.track_modes import TrackModes, deck_cutoff, mode_kinds
from dolfinx_vbi.results.wording import span_in_words
from dolfinx_vbi.solver.crossing import Crossing, passages_of
from dolfinx_vbi.structure.builders.track.modelled_track import bare
from dolfinx_vbi.structure.model.distributed import gathered
from dolfinx_vbi.vehicle.vehicle import Vehicle

if TYPE_CHECKING:
    import xarray as xr

OF_IMPORTS = ("scale", "modes", "sampling", "torsion", "sway", "deck_line", TRUNCATION)
"""The kinds of these warnings. None depends on a train's axles or speed."""

_OF_THE_DECK = ("deck_acceleration", *OF_DECK_MOTION)
_OF_TRAINS = (*OF_WHEELS, *OF_CAR_BODIES)
_LATERAL = ("nadal", "sum_y", "car_body_lateral", "sperling_lateral", "mean_comfort")
_CENTRIC, _WANDERING = 0.1, 0.5  # m
_MOST_SKIPPED = 10
_STRAIGHT = 0.01  # rad
# The truncated share of a static response, in units of its first mode's frequency over the reach.
_TAILS = {
    "deflection": ("vertical", 1.0),
    "amplification": ("vertical", 1.0),
    "vertical_end_rotation": ("vertical", 2.0),
    "twist": ("torsional", 3.0),
    "horizontal_end_rotation": ("lateral", 2.0),
}
# The share of an acceleration near its limit that the dents under passing axles may add.
_DENT = 0.05
# The share that axles may add by striking an end that moves, if the modes end at the cut-off. An
# end moves if its squared lifts, summed over the modes, are over this share of the largest.
_STRIKE, _MOVING_END = 0.5, 0.15
_TRUNCATED = "Of the imported modes alone, without the static share of higher ones."


def check_warnings(crossing: Crossing, survey: Survey, filters: Filters) -> list[RunWarning]:
    """The warnings on an imported bridge that a run would show, without running. Collective."""
    if not isinstance(bridge := bare(crossing.structure), ImportedBridge):
        return []
    # The modes of large matrices take too long for a check, and no warning needs them.
    modes = track_modes(crossing, survey, bridge) if math.isfinite(bridge._reach_hz) else None
    cutoff = cutoff_of(filters.deck_acceleration) if filters.deck_acceleration else None
    found = imported_warnings(crossing, modes, cutoff or deck_cutoff(modes)[0], cutoff is not None)
    return [warning for warning in found if warning.kind != TRUNCATION]


def imported_warnings(
    crossing: Crossing, modes: TrackModes | None, cutoff_hz: float, is_given: bool
) -> list[RunWarning]:
    """The warnings on an imported bridge, judged up to a cut-off that `is_given` or was found."""
    if not isinstance(bridge := bare(crossing.structure), ImportedBridge):
        return []
    everything = dict.fromkeys((*_OF_THE_DECK, *_OF_TRAINS, "lateral_frequency"), UNBOUNDED)
    warnings = [RunWarning("scale", slip, everything) for slip in bridge._source.slips]
    for chainage in bridge._short_ends[:1]:
        message = (
            f"The deck's nodes end at chainage {chainage + 0.0:.6g} m, one interval before it "
            "comes to rest, so each axle strikes a free end. Give the nodes on the supports too."
        )
        warnings.append(RunWarning("sampling", message, dict.fromkeys(_OF_THE_DECK, UNBOUNDED)))
    if isinstance(source := bridge._source, ModalSource):
        warnings += _reach(source, modes, cutoff_hz, is_given)
        warnings += _sampling(bridge, source, crossing, cutoff_hz)
        warnings.append(_truncation(bridge, source, modes, cutoff_hz))
    return [*warnings, *_missing_motions(bridge, crossing)]


def store_notes(dataset: xr.Dataset, crossing: Crossing) -> None:
    """Keep in a dataset which verdicts an imported bridge cannot give, and notes on the others."""
    if not isinstance(bridge := bare(crossing.structure), ImportedBridge):
        return
    unknown, notes = {}, {}
    if isinstance(bridge._source, ModalSource):
        firsts = _firsts(bridge, bridge._source)
        if not bridge._source.has_residuals:
            notes = dict.fromkeys(OF_DECK_MOTION, _TRUNCATED)
            notes["amplification"] = "Both are of the imported modes alone."
        for name, kind in (("twist", "torsional"), ("horizontal_end_rotation", "lateral")):
            if kind not in firsts:
                unknown[name] = f"None of the imported modes is {kind}."
    if not bridge._rolls:
        unknown["twist"] = "The imported line of nodes has no twist (rx)."
    if not bridge._sways:
        reason = "The imported deck has no lateral displacement (uy)."
        unknown |= dict.fromkeys(("horizontal_end_rotation", "lateral_frequency"), reason)
    dataset.attrs["unknown_verdicts"] = json.dumps(unknown)
    dataset.attrs["verdict_notes"] = json.dumps(notes)


def _firsts(bridge: ImportedBridge, source: ModalSource) -> dict[str, float]:
    """The frequency of the first mode of each kind that there is, Hz. Collective."""

    def find() -> dict[str, float]:
        own = sparse.vstack([line.operator for line in bridge._deck_lines()]).T.toarray()
        kinds = mode_kinds(gathered(bridge.comm, own).reshape(len(source.numbers), -1, 6))
        return dict(zip(kinds[::-1], source.frequencies[::-1].tolist(), strict=True))

    return memoised(bridge, ("first of each kind",), find)


def _end_motion(bridge: ImportedBridge) -> float:
    """The modes' sum of squared lifts at an end of a deck, over its largest on it. Collective."""

    def find() -> float:
        lifts = (line.component(2) for line in bridge._deck_lines())
        squares = [bridge.comm.allreduce(each.multiply(each).sum(axis=1)) for each in lifts]
        return max(float(own[[0, -1]].max() / (own.max() or 1.0)) for own in squares)

    return memoised(bridge, ("motion of the ends",), find)


def _reach(
    source: ModalSource, modes: TrackModes | None, cutoff_hz: float, is_given: bool
) -> Iterator[RunWarning]:
    spans = np.zeros((0, 2)) if modes is None else modes.spans.spans
    first, _, third = (np.zeros((0, 3)) if modes is None else modes.spans.frequencies).T
    lacking = np.flatnonzero(np.isnan(first) | (np.isnan(third) & (not is_given)))
    reach, shortfalls = source.reach_hz, []
    if reach < cutoff_hz * (1 - 1e-6):
        shortfalls.append(f"the deck's acceleration counts up to a cut-off of {cutoff_hz:.3g} Hz")
    for span in lacking[:1]:
        shortfalls.append(
            f"{span_in_words(*spans[span])} lacks its "
            f"{'first' if np.isnan(first[span]) else 'third'} bending mode, which the cut-off "
            "has to include"
        )
    if shortfalls:
        # A simple span has its third mode at nine times its first.
        needed = max(cutoff_hz, 9.5 * np.nan_to_num(first[lacking]).max(initial=0.0))
        amount = f"all up to about {math.ceil(needed)} Hz" if needed > reach else "the missing ones"
        yield RunWarning(
            "modes",
            f"There are too few modes: the imported ones reach {reach:.3g} Hz, but "
            f"{', and '.join(shortfalls)}. Export {amount}.",
            dict.fromkeys(_OF_THE_DECK if np.isnan(first).any() else _OF_THE_DECK[:1], UNBOUNDED),
        )
    # Modes that are stored as load cases may be numbered from 101, say.
    lowest = source.numbers.min() if source.numbers.min() > _MOST_SKIPPED else 1
    if (omitted := int(source.numbers.max() - lowest) + 1 - len(source.numbers)) > 0:
        yield RunWarning(
            "modes",
            f"The modes' numbers run to {source.numbers.max()}, so {omitted} seem to be left out. "
            "They are taken not to move the deck vertically. If they do, export them too.",
            dict.fromkeys(_OF_THE_DECK, 0.0) | {"lateral_frequency": UNBOUNDED},
        )


def _sampling(
    bridge: ImportedBridge, source: ModalSource, crossing: Crossing, cutoff_hz: float
) -> Iterator[RunWarning]:
    found = [m for track in loaded_tracks(crossing) for m in source.coarse_modes(bridge, track)]
    if found and (worst := min(found, key=lambda m: m.frequency)).frequency <= 1.001 * cutoff_hz:
        is_low = worst.frequency < 4 * source.frequencies[0]
        yield RunWarning(
            "sampling",
            f"The shapes are sampled too coarsely: at chainage {worst.chainage + 0.0:.4g} m, mode "
            f"{worst.number} at {worst.frequency:.3g} Hz has fewer than three intervals in a half "
            f"wave, with nodes {worst.spacing:.3g} m apart. Export more nodes.",
            dict.fromkeys(_OF_THE_DECK if is_low else _OF_THE_DECK[:1], UNBOUNDED),
        )


def _truncation(
    bridge: ImportedBridge, source: ModalSource, modes: TrackModes | None, cutoff_hz: float
) -> RunWarning:
    firsts = _firsts(bridge, source)
    if modes and not math.isnan(modes.spans.first_hz):
        firsts = firsts | {"vertical": float(np.nanmax(modes.spans.frequencies[:, 0]))}
    margins = {
        name: tail * firsts.get(kind, UNBOUNDED) / source.reach_hz
        for name, (kind, tail) in _TAILS.items()
    }
    if not source.has_residuals:
        is_struck = _end_motion(bridge) > _MOVING_END
        strike = is_struck * _STRIKE * min(cutoff_hz / source.reach_hz, 1.0) ** 2
        margins["deck_acceleration"] = max(_DENT, strike)
    message = (
        f"It lacks the static share of the modes above {source.reach_hz:.3g} Hz, which may decide. "
        "Export more modes or residual vectors, or import the matrices."
    )
    return RunWarning(TRUNCATION, message, margins)


def _missing_motions(bridge: ImportedBridge, crossing: Crossing) -> Iterator[RunWarning]:
    turns, offsets = 0.0, np.zeros((1, 2))
    for track in loaded_tracks(crossing):
        forward = track.frames(np.concatenate([d.nodes for d in bridge.decks(track)]))[1][:, :2, 0]
        turns = max(turns, float(np.linalg.norm(forward - forward[0], axis=1).max()))
        if isinstance(bridge, BridgeOnLine):
            lefts = bridge._line.offsets(track)
            offsets = np.vstack([offsets, [np.abs(lefts).max(), np.ptp(lefts)]])
    eccentricity, wander = offsets.max(axis=0)
    is_pushed = bool(crossing.wind or crossing.earthquake or turns > _STRAIGHT)
    has_wheels = any(isinstance(passage.vehicle, Vehicle) for passage in passages_of(crossing))
    if wander > _WANDERING:
        yield RunWarning(
            "deck_line",
            f"The track does not follow the line of nodes: their distance changes by {wander:.3g} "
            "m along the deck. Give [alignment] its heading and radius, unless that is meant.",
            dict.fromkeys(_OF_THE_DECK, 0.0),
        )
    if not bridge._rolls and (eccentricity > _CENTRIC or is_pushed):
        cause = f"The track is {eccentricity:.3g} m beside it" if eccentricity > _CENTRIC else None
        yield RunWarning(
            "torsion",
            f"The imported line of nodes has no twist (rx), so the deck's torsion is missing. "
            f"{cause or 'A curve, the wind or the ground loads it sideways'}, which would twist "
            "it. Export rx and the torsional modes, or the nodes of a surface.",
            dict.fromkeys((*_OF_THE_DECK, *_OF_TRAINS), UNBOUNDED),
        )
    if not bridge._sways and has_wheels:
        yield RunWarning(
            "sway",
            "The imported deck has no lateral displacement (uy), so the train runs on a bridge "
            f"that is rigid sideways{', under lateral loads' * is_pushed}. Export uy and the "
            "lateral modes.",
            dict.fromkeys(_OF_TRAINS, UNBOUNDED) if is_pushed else dict.fromkeys(_LATERAL, 0.0),
        )
