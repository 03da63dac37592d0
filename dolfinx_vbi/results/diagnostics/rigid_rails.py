"""The warnings on wheel forces that depend on how the rails yield, where those are rigid."""

import xarray as xr

from dolfinx_vbi.multibody.schedule import top_speed
from dolfinx_vbi.results.diagnostics.warnings import OF_WHEELS, RAIL_YIELD, RunWarning
from dolfinx_vbi.solver.coupling.operator import rails_of
from dolfinx_vbi.solver.crossing import Crossing, Passage, passages_of
from dolfinx_vbi.solver.defects import short_defects
from dolfinx_vbi.track.defects.dips import Dip
from dolfinx_vbi.track.irregularities import Deviation, deviations_of
from dolfinx_vbi.track.lengths import shortest_wave, stretch_of
from dolfinx_vbi.vehicle.vehicle import Vehicle

_REMEDY = "Add [track.elastic], or model the track."
_OF_IMPACTS = ("contact_step", "contact_loss")
# By so much a deck's acceleration and a dynamic wheel load were higher on a track that yields.
_MARGINS = dict.fromkeys(OF_WHEELS, 0.6) | {"deck_acceleration": 1.25}
# From this frequency, Hz, a wave drives a wheelset's bounce on a track that yields.
_NEAR_BOUNCE = 35.0


def with_rigid_rails_named(
    warnings: list[RunWarning], crossing: Crossing, dataset: xr.Dataset
) -> list[RunWarning]:
    """A run's warnings, with the remedy for rigid rails if a vehicle runs on any."""
    on_rigid_rails = {
        number: passage
        for number, passage in enumerate(passages_of(crossing), start=1)
        if isinstance(passage.vehicle, Vehicle)
        and passage.vehicle.wheelsets
        and not passage.track.elastic
        and not rails_of(crossing.structure, passage.track)
    }
    for number, passage in on_rigid_rails.items():
        if short_defects(passage):
            message = (
                f"Train {number} has defects of wheel or rail, whose forces depend on how the "
                "rails yield, and its rails are rigid. Impacts are then too hard, and forces of 30 "
                f"to 100 Hz too low. {_REMEDY}"
            )
            return [*warnings, RunWarning("rigid_rails", message, _MARGINS)]
    advice = f" Rigid rails make impacts too hard. {_REMEDY}" * bool(on_rigid_rails)
    return [
        warning._replace(message=warning.message + advice)
        if warning.kind in _OF_IMPACTS
        else warning
        for warning in warnings
    ] + _on_deck(on_rigid_rails, dataset)


def _on_deck(passages: dict[int, Passage], dataset: xr.Dataset) -> list[RunWarning]:
    """The latent warning on a deck whose rigid rails have dips or short waves."""
    if "deck_end" not in dataset:
        return []
    start, end = dataset["deck_end"].values[[0, -1]]
    for number, passage in passages.items():
        speed = top_speed(passage.speed)
        for part in deviations_of(passage.track.irregularities):
            first, last = stretch_of(part)
            if first < end and last > start and speed > _NEAR_BOUNCE * _shortest(part):
                message = (
                    f"Train {number} meets dips or short waves on rigid rails, which make the "
                    f"deck's response to them too low. {_REMEDY}"
                )
                margin = _MARGINS["deck_acceleration"]
                return [RunWarning(RAIL_YIELD, message, {"deck_acceleration": margin})]
    return []


def _shortest(part: Deviation) -> float:
    """The shortest wave, m. A dip's spectrum reaches to half its length; a kink's has no end."""
    if isinstance(part, Dip):
        return 0.0 if part.shape == "joint" else part.length / 2
    return shortest_wave(part)
