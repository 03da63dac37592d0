"""The warning that forces jump onto a deck's end that gives way, and so ring its high modes."""

from collections.abc import Iterable

from dolfinx_vbi.case import Case
from dolfinx_vbi.design.static.combinations import Loading
from dolfinx_vbi.design.static.deck_measures import LIFT, DeckMeasures
from dolfinx_vbi.design.static.influences import Influences
from dolfinx_vbi.design.static.load_models import LM71
from dolfinx_vbi.results.diagnostics.warnings import RunWarning
from dolfinx_vbi.structure.builders.track.modelled_track import bare

# A step at a joint counts from this share of the deflection, unless the modes reach so far, Hz.
_LEAST_STEP, _RINGING_HZ = 0.05, 250.0
# On soft bearings the modes from 60 to 250 Hz doubled the trains' pull.
_OF_RINGING = 1.0


def end_step_warnings(
    case: Case,
    decks: Iterable[DeckMeasures],
    influences: Influences,
    affected: Iterable[str],
    loaded: tuple[Loading, float] | None = None,
) -> list[RunWarning]:
    """The warning, if it applies, with a margin on the `affected` verdicts.

    `loaded` is a loading with the deflection under it, m. By default that of LM71 is found.
    """
    has_rails = bare(case.crossing.structure) is not case.crossing.structure
    if has_rails or (case.stepping.modal.highest_hz or 0.0) >= _RINGING_HZ:
        return []
    loading, deflection = loaded or (Loading((LM71,)), 0.0)
    for deck in decks:
        if not loaded:
            deflection = abs(influences.extremes(deck.along(LIFT), loading)[0].values).max()
        (found,) = influences.extremes(deck.across_joints(deck.at_ends(LIFT)), loading)
        for joint, chainage in enumerate(deck.joints):
            if found.largest(joint)[0] > _LEAST_STEP * deflection:
                message = (
                    f"The deck's end at {chainage + 0.0:.6g} m gives way, so each axle arrives as "
                    "a blow. The trains' shears and reactions then grow with the modes that are "
                    f"kept. Set stepping.modal.highest_hz to {_RINGING_HZ:g}, or model the track."
                )
                return [RunWarning("end_step", message, dict.fromkeys(affected, _OF_RINGING))]
    return []
