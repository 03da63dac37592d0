"""The static check of one bridge: its load models, their envelopes and the verdicts."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import chain

import numpy as np
import xarray as xr

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi.case import Case
from dolfinx_vbi.design.static.combinations import Loading
from dolfinx_vbi.design.static.deck_measures import DeckMeasures
from dolfinx_vbi.design.static.deformation import deformation_verdicts
from dolfinx_vbi.design.static.effect_envelopes import static_places
from dolfinx_vbi.design.static.end_steps import end_step_warnings
from dolfinx_vbi.design.static.influences import Influences
from dolfinx_vbi.design.static.limits import Layout, limit_rules
from dolfinx_vbi.design.static.load_models import LM71, SW0, SW2, UNLOADED
from dolfinx_vbi.design.static.load_rules import load_rules
from dolfinx_vbi.design.static.options import StaticOptions
from dolfinx_vbi.design.static.stored import StaticCheck
from dolfinx_vbi.results.assessment.deck import with_notes
from dolfinx_vbi.results.diagnostics.imported import imported_warnings, store_notes
from dolfinx_vbi.results.diagnostics.resolution import resolution_warnings, track_cells
from dolfinx_vbi.results.diagnostics.warnings import RESOLUTION, RunWarning, with_warnings
from dolfinx_vbi.results.survey.bridge_modes import track_modes
from dolfinx_vbi.results.survey.spans import Spans
from dolfinx_vbi.results.survey.supports import find_spans
from dolfinx_vbi.results.survey.track_modes import TrackModes, add_modes
from dolfinx_vbi.solver import Crossing
from dolfinx_vbi.solver.effects.load_effects import LoadEffects
from dolfinx_vbi.solver.prepared import PreparedBridge
from dolfinx_vbi.structure.builders.track.modelled_track import bare
from dolfinx_vbi.track import Track

# The verdict of a run whose warnings and notes each of these shares.
_LIKE = {
    "deflection": "deflection",
    "comfort_deflection": "deflection",
    "uplift": "deflection",
    "twist": "twist",
    "total_twist": "twist",
    "vertical_end_rotation": "vertical_end_rotation",
    "end_displacement_horizontal": "vertical_end_rotation",
    "end_displacement_vertical": "vertical_end_rotation",
    "horizontal_end_rotation": "horizontal_end_rotation",
    "horizontal_radius": "horizontal_end_rotation",
}
# Straight lines between so many samples miss under 0.02 % of a deflection.
_SAMPLES_IN_A_SPAN, _WIDEST_SPACING = 100, 0.1


@phase("making the static checks")
def check_statics(
    case: Case,
    effects: LoadEffects,
    tracks: Mapping[str, Track],
    options: StaticOptions,
    has_places: bool = True,
) -> StaticCheck:
    """The static check of a case's bridge, on one rank.

    Args:
        case: The bridge as it is run. Its train does not matter.
        effects: Its effects.
        tracks: All tracks on the bridge, by name.
        options: The choices of the check.
        has_places: False leaves out the effects' envelopes, and with them the uplift.
    """
    crossings = {name: replace(case.crossing, track=track) for name, track in tracks.items()}
    decks, of_tracks, notes = {}, [], xr.Dataset()
    for (name, crossing), modes in zip(crossings.items(), _modes(case, crossings), strict=True):
        spans = find_spans(crossing, case.survey, modes)
        decks[name] = DeckMeasures(crossing.structure, crossing.track.alignment, spans)
        of_tracks.append(_warnings(crossing, spans, modes))
    warnings = worst_of_each_kind(of_tracks)
    shortest = min(float(np.diff(k.spans.proper(), axis=0).min()) for k in decks.values())
    is_continuous = any(deck.continuous_spans().max() > 1 for deck in decks.values())
    layout = Layout(len(decks), max(len(deck.spans.decks) for deck in decks.values()))
    rules = load_rules(options, is_continuous, len(decks)) | limit_rules(options, layout)
    traffic = Loading(
        (LM71, *[SW0] * rules["sw0"].value, *[SW2] * options.sw2, UNLOADED),
        options.alpha,
        options.phi,
        rules["eccentricity"].value,
        options.line_speed_kmh,
        shortest,
        has_nosing=True,
        most_tracks=None,
    )
    influences = Influences(effects, tracks, min(_WIDEST_SPACING, shortest / _SAMPLES_IN_A_SPAN))
    if has_places and effects.count:
        influences.solved()
    verdicts = deformation_verdicts(decks, influences, options, traffic, layout)
    store_notes(notes, case.crossing)
    renamed = {key: json.dumps(_renamed(json.loads(own))) for key, own in notes.attrs.items()}
    noted = with_warnings(with_notes(verdicts, renamed), warnings)
    verdicts = {name: {"spans": [], "loads": {}} | verdict for name, verdict in noted.items()}
    spacing, untold = rules["bearing_spacing"].value, dict(effects.notes)
    places = static_places(effects, influences, traffic, spacing) if has_places else []
    if "bearings" in untold and any(len(place.bearings) > 1 for place in places):
        untold["bearings"] += f" The uplift is judged for a pair of them, {spacing:g} m apart."
    if places and (deflection := verdicts["deflection"]["value"]):
        loaded = traffic._replace(phi=1.0, has_nosing=False), deflection
        warnings += end_step_warnings(case, decks.values(), influences, ["uplift"], loaded)
    plain = [(kind, message, dict(margins)) for kind, message, margins in warnings]
    return StaticCheck(rules, verdicts, places, plain, untold)


def worst_of_each_kind(of_tracks: Sequence[Sequence[RunWarning]]) -> list[RunWarning]:
    """All warnings of each kind, from the track on which they weigh most.

    The tracks share the model, so their margins do not add up. Those of one track do.
    """

    def weight(own: Iterable[RunWarning]) -> float:
        return sum(sum(warning.margins.values()) for warning in own)

    found: list[RunWarning] = []
    for kind in dict.fromkeys(warning.kind for warning in chain(*of_tracks)):
        found += max(
            filter(None, ([w for w in own if w.kind == kind] for own in of_tracks)), key=weight
        )
    return found


def _modes(case: Case, crossings: Mapping[str, Crossing]) -> list[TrackModes | None]:
    """The modes under each track, which the runs need too, with any supports that were found."""
    stepping = case.stepping
    bridge = PreparedBridge(case.crossing, stepping, needs_linear=True)
    try:
        return [
            track_modes(each, case.survey, bridge.bare, stepping) for each in crossings.values()
        ]
    finally:
        bridge.destroy()


def _warnings(crossing: Crossing, spans: Spans, modes: TrackModes | None) -> list[RunWarning]:
    """The warnings of a run that bear on statics: those of one without a step or a cut-off."""
    run = xr.Dataset(
        {"support_chainage": ("support", spans.supports)},
        {"deck_end": spans.end_stations()},
        {"step_s": 1e-12, "deck_cutoff_hz": 1e-3, "deck_cutoff_basis": "as given"},
    )
    if modes:
        add_modes(run, modes)
    cells = track_cells(bare(crossing.structure), [crossing.track.alignment])
    found = chain(
        resolution_warnings(run, np.inf, cells),
        imported_warnings(crossing, modes, run.deck_cutoff_hz, is_given=True),
    )
    of_mesh = "It is nearer to its limit than this mesh can tell. Refine the mesh."
    return [
        RunWarning(kind, of_mesh if kind == RESOLUTION else message, own)
        for kind, message, margins in found
        if (own := _renamed(margins))
    ]


def _renamed[T](of_runs: Mapping[str, T]) -> dict[str, T]:
    return {name: of_runs[like] for name, like in _LIKE.items() if like in of_runs}
