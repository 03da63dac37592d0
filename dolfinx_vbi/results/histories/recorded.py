"""The histories that a run records step by step, as the variables of results.nc."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from collections.abc import Iterable, Mapping

    import xarray as xr

    from dolfinx_vbi._vectors import Array
    from dolfinx_vbi.solver.output.channels import Channel, Label
    from dolfinx_vbi.solver.output.outcome import Outcome

type Variables = dict[str, xr.Variable]

WHEELS, ON_DECK = "time wheelset side", "time deck_point axis"
STATIC_CORRECTION = "deck_displacement_left_out"
"""The stored name of the deck's static correction, which only an unfinished modal run keeps."""

_OF_BODIES = (
    ("body_displacement", "m", "displacement of the centre of mass from its scheduled place"),
    ("body_rotation", "rad", "rotation vector of the body from the track axes, without spin"),
    ("body_velocity", "m/s", "velocity of the centre of mass"),
    ("body_angular_velocity", "rad/s", "angular velocity of the body"),
    ("body_acceleration", "m/s^2", "acceleration of the centre of mass, without gravity"),
)
_UNITS = {"displacement": "m", "rotation": "rad", "acceleration": "m/s^2"}


def variable(
    dimensions: str,
    values: Any,  # noqa: ANN401 (an array, which may be lazy, or a sequence)
    units: str,
    long_name: str,
    **more: object,
) -> xr.Variable:
    """A variable with its attributes. The names of its `dimensions` are separated by spaces."""
    import xarray as xr  # The survey needs this module, and `vbi check` needs the survey.

    attributes = {"units": units, "long_name": long_name, **more}
    if isinstance(values, xr.DataArray | xr.Variable):
        history = (values.variable if isinstance(values, xr.DataArray) else values).copy(deep=False)
        history.dims, history.attrs = tuple(dimensions.split()), attributes
        return history
    data = values if hasattr(values, "shape") else np.asarray(values)
    return xr.Variable(dimensions.split(), data, attributes)


def numbering(dimension: str, count: int, long_name: str) -> xr.Variable:
    """The coordinate 1, 2, ... of a dimension."""
    return variable(dimension, np.arange(1, count + 1), "1", long_name)


def channel_variables(
    histories: Iterable[tuple[Channel, Array]], labels: Mapping[str, Label]
) -> Variables:
    """The variables of optional channels, from their rows, and of their labels."""
    return {
        own.name: variable(
            f"time {own.dimensions}", rows, own.units, own.long_name, **own.attributes
        )
        for own, rows in histories
    } | {name: variable(*label) for name, label in labels.items()}


def recorded_variables(outcome: Outcome) -> Variables:
    """The unfiltered histories that an outcome has, at all recorded points of the deck."""
    histories = outcome.histories
    found = {"time": variable("time", histories.time, "s", "time")}
    if len(outcome.wheelset_bodies):
        forward, lateral, vertical = np.moveaxis(histories.wheel_force, -1, 0)
        name = "chainage of the wheelset"
        found["chainage"] = variable("time wheelset", histories.chainage, "m", name)
        found["Q"] = variable(WHEELS, vertical, "N", "vertical force on the wheel, upwards")
        found["Y"] = variable(WHEELS, lateral, "N", "lateral force on the wheel, to the left")
        found["Fx"] = variable(WHEELS, forward, "N", "longitudinal force on the wheel, forwards")
        if outcome.wheel_gap is not None:
            name = "height of the wheel above its rail"
            found["wheel_gap"] = variable(WHEELS, outcome.wheel_gap, "m", name)
    for name, unit, meaning in _OF_BODIES if outcome.body_names else ():
        found[name] = variable("time body axis", getattr(histories, name), unit, meaning)
    for quantity in ("displacement", "acceleration") if len(outcome.ground_points) else ():
        name, meaning = f"ground_{quantity}", f"{quantity} of the ground, in global axes"
        history = getattr(histories, name)
        found[name] = variable("time ground_point axis", history, _UNITS[quantity], meaning)
    for quantity in _UNITS if len(outcome.deck_points) else ():
        name, meaning = f"deck_{quantity}", f"{quantity} of the deck on the track's centre line"
        found[name] = variable(ON_DECK, getattr(histories, name), _UNITS[quantity], meaning)
    if outcome.static_correction is not None:
        name = "share of the deck's displacement that the modes leave out"
        found[STATIC_CORRECTION] = variable(ON_DECK, outcome.static_correction, "m", name)
    if histories.wind_velocity.shape[1]:
        name = "wind velocity at the leading wheelset"
        found["wind_velocity"] = variable("time axis", histories.wind_velocity[:, 0], "m/s", name)
    if readings := outcome.readings:
        for kind, history in zip(("stored", "dissipated"), readings.energies.T, strict=True):
            name = f"energy {kind} in the structure"
            found[f"{kind}_energy"] = variable("time", history, "J", name)
        for index, quantity in enumerate(("force", "deformation") if readings.gauges else ()):
            history, name = readings.values[..., index], f"{quantity} at the gauge"
            found[f"gauge_{quantity}"] = variable("time gauge", history, "unit of the gauge", name)
    return found
