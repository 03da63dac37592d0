"""The supports and spans of a crossing's bridge. Every function is collective."""

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.results.survey.options import Survey
from dolfinx_vbi.results.survey.spans import JOINT_WIDTH, Spans
from dolfinx_vbi.results.survey.track_modes import TrackModes
from dolfinx_vbi.solver.crossing import Crossing
from dolfinx_vbi.structure.builders.track.modelled_track import bare
from dolfinx_vbi.structure.spans.deck_supports import named_by


def find_spans(crossing: Crossing, survey: Survey, modes: TrackModes | None = None) -> Spans:
    """The spans under the first train's track, with any supports that came with the `modes`.

    Raises:
        InputError: If a given support is under no deck.
    """
    structure, track = bare(crossing.structure), crossing.track.alignment
    decks = np.array([deck.nodes[[0, -1]] for deck in structure.decks(track)]).reshape(-1, 2)
    if (piers := named_supports(crossing, survey)) is None:
        piers = modes.spans.supports if modes else np.zeros(0)
    beyond = np.maximum(decks[:, :1] - piers, piers - decks[:, 1:]).min(axis=0, initial=np.inf)
    if survey.supports is not None and len(decks) and (beyond > JOINT_WIDTH).any():
        raise InputError(
            f"Survey: the support at {piers[beyond.argmax()]:g} m is under no deck. Give "
            f"chainages from {decks[0, 0]:g} to {decks[-1, 1]:g} m."
        )
    supports = np.concatenate([decks.ravel(), piers[beyond < -JOINT_WIDTH]])
    return Spans(decks, np.unique(np.round(supports, 6)) + 0.0)


def named_supports(crossing: Crossing, survey: Survey) -> Array | None:
    """The supports' ascending chainages, m, if the survey or the structure names them."""
    if survey.supports is not None:
        return np.unique(np.array(survey.supports, dtype=float))
    return named_by(bare(crossing.structure), crossing.track.alignment)
