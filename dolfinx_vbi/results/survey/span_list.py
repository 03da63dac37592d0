"""The spans under the first train's track, found without any modes."""

from typing import NamedTuple

import numpy as np

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import SolverError
from dolfinx_vbi.results.survey.options import Survey
from dolfinx_vbi.results.survey.supports import find_spans, named_supports
from dolfinx_vbi.results.survey.track_modes import TrackModes
from dolfinx_vbi.solver.crossing import Crossing
from dolfinx_vbi.structure.builders.track.modelled_track import bare
from dolfinx_vbi.structure.spans.bending import found_spans
from dolfinx_vbi.structure.spans.lines import lines_under

# A check does not wait for the factors of more unknowns.
_MOST_UNKNOWNS = 300_000


class SpanList(NamedTuple):
    """The start and end (spans, 2) of each span, m, and the source of the supports between them.

    That is "named", "flexibility" as a run finds them, or "ground" for each place abreast of which
    the structure stands on the ground, which is only an estimate.
    """

    ends: Array
    source: str


@phase("finding the spans")
def list_spans(crossing: Crossing, survey: Survey, modes: TrackModes | None = None) -> SpanList:
    """The spans of a crossing's bridge, which any `modes` of that one track hold. Collective."""
    bridge, track = bare(crossing.structure), crossing.track.alignment
    if not bridge.decks(track):
        return SpanList(np.zeros((0, 2)), "named")
    if named_supports(crossing, survey) is not None:
        return SpanList(np.column_stack(find_spans(crossing, survey).proper()), "named")
    if modes:
        return SpanList(modes.spans.spans, "flexibility")
    lines = lines_under(bridge, track)
    if bridge.mass.getSize()[0] <= _MOST_UNKNOWNS:
        try:
            return SpanList(found_spans(bridge, lines), "flexibility")
        except SolverError:  # Slack cables may leave it without stiffness until it has its weight.
            pass
    grounded = [line._replace(supports=np.unique(np.round(line.grounded, 2))) for line in lines]
    return SpanList(np.vstack([line.spans() for line in grounded]), "ground")
