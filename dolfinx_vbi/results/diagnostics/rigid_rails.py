"""The warnings on wheel forces that depend on how the rails yield, where those are rigid."""

from dolfinx_vbi.results.diagnostics.warnings import OF_WHEELS, RunWarning
from dolfinx_vbi.solver.coupling.operator import rails_of
from dolfinx_vbi.solver.crossing import Crossing, passages_of
from dolfinx_vbi.solver.defects import short_defects
from dolfinx_vbi.vehicle.vehicle import Vehicle

_REMEDY = "Add [track.elastic], or model the track."
_OF_IMPACTS = ("contact_step", "contact_loss")
# By so much a deck's acceleration and a dynamic wheel load were higher on a track that yields.
_MARGINS = dict.fromkeys((*OF_WHEELS, "deck_acceleration"), 0.6)


def with_rigid_rails_named(warnings: list[RunWarning], crossing: Crossing) -> list[RunWarning]:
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
    ]
