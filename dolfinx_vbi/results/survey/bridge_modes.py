"""The modes that the assessment needs of a bridge. Every function is collective."""

import logging
import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from dolfinx_vbi._process.memory import ShortageError
from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.results.survey.memo import memoised
from dolfinx_vbi.results.survey.options import Survey
from dolfinx_vbi.results.survey.supports import named_supports
from dolfinx_vbi.results.survey.track_modes import TrackModes, mode_kinds
from dolfinx_vbi.solver.crossing import Crossing, Stepping, passages_of
from dolfinx_vbi.solver.output.deck_points import upright_axes
from dolfinx_vbi.solver.resolution import keeps_its_modes
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.analysis.shared_factors import has_large_factors
from dolfinx_vbi.structure.analysis.spectrum_slicing import Basis, count_modes, modal_basis
from dolfinx_vbi.structure.damping.ratios import damped_modes, modal_ratio_of, mode_damping
from dolfinx_vbi.structure.protocol import Structure
from dolfinx_vbi.structure.spans.bending import (
    LEAST_CUTOFF,
    KnownModes,
    SpanModes,
    first_lateral_hz,
    reach_hz,
    span_modes,
)
from dolfinx_vbi.structure.spans.lines import DeckLine, lines_under
from dolfinx_vbi.structure.spans.ritz import STEPS
from dolfinx_vbi.track.alignment import Alignment

# The numbers of lowest modes that are tried: up to the cut-off, or as many as the bridge has.
_MODE_COUNTS, _FEWER_MODES = (12, 24, 48), (6, 3, 1)
# With more unknowns, further modes would take longer than they are worth to a reader.
_LARGE = 5000
# A run with more modes reads them from the disk in more time than the lowest few take.
_MOST_SHARED = 200
# A large mesh has found so many in any case, in counting them.
_MOST_OF_A_MESH = 500

logger = logging.getLogger(__name__)


def track_modes(
    crossing: Crossing,
    survey: Survey,
    bridge: Structure,
    stepping: Stepping | None = None,
    will_step: bool = False,
) -> TrackModes | None:
    """The `bridge_modes` under a crossing's tracks, or None if the survey wants none.

    If a run `will_step` next, a large mesh takes its lowest modes from those of modal damping.
    """
    if not (survey.modes and bridge.decks(crossing.track.alignment)):
        return None
    tracks, supports = loaded_tracks(crossing), named_supports(crossing, survey)
    is_modal = stepping is not None and stepping.solver == "modal"
    ratio = stepping.modal.damping_ratio if stepping and is_modal else None
    # The modes of a small bridge cost little, and those with a modelled track are others.
    shares = is_modal and bridge is crossing.structure and bridge.mass.getSize()[0] >= _LARGE
    damps = will_step and not is_modal and bridge is crossing.structure
    damps = damps and bool(modal_ratio_of(bridge)) and _is_large(bridge)
    key = ("modes", tracks, None if supports is None else tuple(supports), ratio, shares, damps)
    run = stepping if shares else None
    return memoised(bridge, key, lambda: bridge_modes(bridge, tracks, supports, ratio, run, damps))


def loaded_tracks(crossing: Crossing) -> tuple[Alignment, ...]:
    """The centre lines that carry trains, each once."""
    return tuple(dict.fromkeys(passage.track.alignment for passage in passages_of(crossing)))


@phase("surveying the bridge")
def bridge_modes(
    bridge: Structure,
    tracks: Sequence[Alignment],
    supports: Array | None,
    modal_ratio: float | None,
    run: Stepping | None = None,
    damps: bool = False,
) -> TrackModes | None:
    """The modes of a bridge, or None if it has none.

    Args:
        bridge: A linear structure without modelled track.
        tracks: The centre lines that carry trains. The shapes are those along the first.
        supports: Chainages of the supports, m. If None, they are found.
        modal_ratio: The damping ratio that a run gives every mode, in place of the bridge's own.
        run: The settings of a modal run on this very structure, whose modes then serve here too.
        damps: Whether a run on the first track needs the modes of modal damping, which serve so.
    """
    if run and (run.modal.count is not None or not _has_mass(bridge)):
        run = None
    damped = damped_modes(bridge, tracks[0]) if damps else None
    if not run and (basis := lowest_basis(bridge, known=damped)) is None:
        return None
    lines = [[_with_supports(k, supports) for k in lines_under(bridge, t)] for t in tracks]
    known = KnownModes(run.modal.highest_hz, partial(_of_run, bridge, run, STEPS)) if run else None
    found = [span_modes(bridge, own, known) for own in lines]
    _, ends, frequencies = map(np.concatenate, zip(*found, strict=True))
    _, distinct = np.unique(np.hstack([ends, frequencies]).round(2), axis=0, return_index=True)
    spans = SpanModes(found[0].supports, ends[distinct], frequencies[distinct])
    if run:
        most = _MOST_OF_A_MESH if _is_large(bridge) else _MOST_SHARED
        of_run = _of_run(bridge, run, most, float(spans.cutoffs.max()))
        if (basis := lowest_basis(bridge, known=of_run)) is None:
            return None
    assert basis
    for count in _MODE_COUNTS[1:] if bridge.mass.getSize()[0] < _LARGE else ():
        if basis.frequencies[-1] < spans.cutoffs.max():
            basis = lowest_basis(bridge, (count,)) or basis
    kinds, lateral = np.full(len(basis.shapes), "other", dtype=object), math.nan
    for own, of_track in zip(lines, found, strict=True):
        seen = kinds_under(bridge, own, basis)
        kinds = np.where(kinds == "other", seen, kinds)
        if "lateral" in seen:
            first = float(basis.frequencies[seen.index("lateral")])
        else:
            first = first_lateral_hz(bridge, [_with_supports(k, of_track.supports) for k in own])
        lateral = float(np.fmin(lateral, first))
    chainages, shapes = shapes_on_track(bridge, tracks[0], lines[0], basis)
    damping = mode_damping(bridge, basis.frequencies, basis.shapes, modal_ratio).total
    supports_found = [own.supports for own in found] if supports is None else None
    # What is done next depends on them, so all ranks must agree to the last digit.
    return bridge.comm.bcast(
        TrackModes(
            basis.frequencies,
            chainages,
            shapes,
            kinds.tolist(),
            spans,
            lateral,
            damping,
            supports_found,
            reach_hz(bridge),
        )
    )


def _is_large(bridge: Structure) -> bool:
    return has_large_factors(stiffness_at_rest(bridge))


def _has_mass(bridge: Structure) -> bool:
    return bool(bridge.mass.norm() > 0)


def _of_run(bridge: Structure, run: Stepping, most: int, cutoff_hz: float) -> Basis | None:
    """The modes of a run, unless they are more than `most` or a cut-off, Hz, calls for others."""
    if not keeps_its_modes(run, max(cutoff_hz, LEAST_CUTOFF)):
        return None
    try:
        if 0 < count_modes(bridge, run.modal.highest_hz, are_wanted=True) <= most:
            return modal_basis(bridge, run.modal.highest_hz, None)
    except (InputError, SolverError) as error:  # The run itself reports it.
        logger.info("%s", error)
    return None


def _with_supports(line: DeckLine, supports: Array | None) -> DeckLine:
    if supports is None:
        return line
    first, last = line.chainages[[0, -1]]
    return line._replace(supports=supports[(supports > first + 1e-3) & (supports < last - 1e-3)])


def lowest_basis(
    bridge: Structure,
    counts: Sequence[int] = (_MODE_COUNTS[0], *_FEWER_MODES),
    known: Basis | None = None,
) -> Basis | None:
    """The lowest modes, by the first of these counts that the bridge has, or of `known` ones."""
    if known and len(known.frequencies) >= (first := counts[0]):
        return known.lowest(first)
    for count in counts:
        try:
            return modal_basis(bridge, np.inf, min(count, bridge.mass.getSize()[0]))
        except ShortageError:
            raise  # Fewer modes need the same factors.
        except (InputError, SolverError) as error:
            logger.info("%s", error)
    return None


def kinds_under(bridge: Structure, lines: Sequence[DeckLine], basis: Basis) -> list[str]:
    """The main motion of the deck under one track in each mode."""
    at_deck = bridge.comm.allreduce(np.hstack([(k.operator @ basis.shapes.T).T for k in lines]))
    return bridge.comm.bcast(mode_kinds(at_deck.reshape(len(at_deck), -1, 6)))


def shapes_on_track(
    bridge: Structure, track: Alignment, lines: Sequence[DeckLine], basis: Basis
) -> tuple[Array, Array]:
    """The lines' chainages (n,), and the track's motion there in its axes, (modes, n, 6)."""
    rows = [bridge.track_motion(track, deck, line.chainages) for deck, line in enumerate(lines)]
    motions = bridge.comm.allreduce(np.hstack([(own @ basis.shapes.T).T for own in rows]))
    chainages, count = np.concatenate([line.chainages for line in lines]), len(motions)
    in_track_axes = motions.reshape(count, -1, 2, 3) @ upright_axes(track, chainages)
    return chainages, in_track_axes.reshape(count, -1, 6)
