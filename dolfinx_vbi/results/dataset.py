"""The outcome of a run as a labelled dataset."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from dolfinx_vbi import __version__
from dolfinx_vbi.results.filters import Filters, mean_along_track
from dolfinx_vbi.results.safety import Limits, force_ratio, number_bogies, offload

if TYPE_CHECKING:
    from dolfinx_vbi.solver.outcome import Outcome

FORMAT = 1
"""The version of results.nc and summary.json."""

_WHEELS = "time wheelset side"


@dataclass(frozen=True, eq=False)
class Scene:
    """What the results say about a run beyond its outcome.

    Attributes:
        step: s.
        title: The user's name for the run.
        supports: Chainages of the abutments and piers, m.
        car_bodies: The names of the bodies in which passengers ride.
    """

    step: float
    title: str = ""
    supports: ArrayLike = ()
    car_bodies: Sequence[str] = ()


def build_dataset(outcome: Outcome, scene: Scene, filters: Filters, limits: Limits) -> xr.Dataset:
    """All histories. What a run does not have, such as a deck, is left out."""
    dataset = xr.Dataset(
        coords={
            "time": _variable("time", outcome.histories.time, "s", "time"),
            "axis": _variable("axis", ["x", "y", "z"], "1", "track axis: forward, left, up"),
        },
        attrs={
            "format": FORMAT,
            "source": f"dolfinx_vbi {__version__}",
            "title": scene.title,
            "status": "failed" if outcome.failure else "completed",
            "step_s": scene.step,
        },
    )
    if outcome.derailment:
        dataset.attrs["status"] = "derailed"
    if len(outcome.wheelset_bodies):
        _add_wheels(dataset, outcome)
    if (outcome.wheelset_bodies >= 0).any():
        _add_safety(dataset, outcome, scene.step, filters, limits)
    if outcome.body_names:
        _add_bodies(dataset, outcome, scene.car_bodies)
    if len(outcome.ground_points):
        _add_ground(dataset, outcome)
    if len(outcome.deck_points):
        _add_deck(dataset, outcome, scene.step, filters)
    if np.size(scene.supports):
        name = "chainage of the abutment or pier"
        dataset["support_chainage"] = _variable("support", scene.supports, "m", name)
    if (wind := outcome.histories.wind_velocity).size:
        name = "wind velocity at the leading wheelset"
        dataset["wind_velocity"] = _variable("time axis", wind[:, 0], "m/s", name)
    return dataset


def _variable(
    dimensions: str, values: ArrayLike, units: str, long_name: str, **more: object
) -> xr.Variable:
    attributes = {"units": units, "long_name": long_name, **more}
    return xr.Variable(dimensions.split(), np.asarray(values), attributes)


def _numbering(dimension: str, count: int, long_name: str) -> xr.Variable:
    return _variable(dimension, np.arange(1, count + 1), "1", long_name)


def _add_wheels(dataset: xr.Dataset, outcome: Outcome) -> None:
    names = [outcome.body_names[body] if body >= 0 else "" for body in outcome.wheelset_bodies]
    forward, lateral, vertical = np.moveaxis(outcome.histories.wheel_force, -1, 0)
    dataset.coords["wheelset"] = _numbering("wheelset", len(names), "wheelset, from the front")
    dataset.coords["side"] = _variable("side", ["left", "right"], "1", "side of the train")
    dataset["wheelset_body"] = _variable("wheelset", names, "1", "body that the wheelset is")
    dataset["wheelset_train"] = _variable("wheelset", outcome.trains + 1, "1", "its train")
    dataset["chainage"] = _variable(
        "time wheelset", outcome.histories.chainage, "m", "chainage of the wheelset"
    )
    dataset["Q"] = _variable(_WHEELS, vertical, "N", "vertical force on the wheel, upwards")
    dataset["Y"] = _variable(_WHEELS, lateral, "N", "lateral force on the wheel, to the left")
    dataset["Fx"] = _variable(_WHEELS, forward, "N", "longitudinal force on the wheel, forwards")
    dataset["static_wheel_load"] = _variable(
        "wheelset side", outcome.static_wheel_loads, "N", "wheel load at rest, without wind"
    )


def _add_safety(
    dataset: xr.Dataset, outcome: Outcome, step: float, filters: Filters, limits: Limits
) -> None:
    vertical, static = dataset["Q"].values, outcome.static_wheel_loads
    bogies = number_bogies(outcome.bogies)
    dataset.coords["bogie"] = _numbering("bogie", int(bogies.max()), "bogie, from the front")
    dataset["wheelset_bogie"] = _variable("wheelset", bogies, "1", "bogie of the wheelset")
    dataset["offload"] = _variable(
        "time bogie side",
        filters.offload.apply(offload(vertical, static, bogies), step),
        "1",
        "offload coefficient",
        filter=str(filters.offload),
        limit=limits.offload,
    )
    ratio = force_ratio(dataset["Y"].values, vertical, static)
    for train in np.unique(outcome.trains):
        own = outcome.trains == train
        chainage = outcome.histories.chainage[:, own.argmax()]
        ratio[:, own] = mean_along_track(ratio[:, own], chainage, step, filters.nadal_window)
    dataset["nadal"] = _variable(
        _WHEELS,
        filters.nadal.apply(ratio, step),
        "1",
        "Nadal's coefficient Y/Q",
        filter=f"{filters.nadal_window:g} m mean, {filters.nadal}",
        limit=limits.nadal,
    )


def _add_bodies(dataset: xr.Dataset, outcome: Outcome, car_bodies: Sequence[str]) -> None:
    dataset.coords["body"] = _variable("body", outcome.body_names, "1", "name of the body")
    dataset["is_car_body"] = _variable(
        "body", [name in car_bodies for name in outcome.body_names], "1", "heaviest body of a car"
    )
    for name, units, long_name in (
        ("body_displacement", "m", "displacement of the centre of mass from its scheduled place"),
        ("body_rotation", "rad", "rotation vector of the body from the track axes, without spin"),
        ("body_velocity", "m/s", "velocity of the centre of mass"),
        ("body_angular_velocity", "rad/s", "angular velocity of the body"),
        ("body_acceleration", "m/s^2", "acceleration of the centre of mass, without gravity"),
    ):
        history = getattr(outcome.histories, name)
        dataset[name] = _variable("time body axis", history, units, long_name)


def _add_ground(dataset: xr.Dataset, outcome: Outcome) -> None:
    points, dimensions = outcome.ground_points, "time ground_point axis"
    dataset.coords["ground_point"] = _numbering("ground_point", len(points), "moving support")
    dataset["ground_position"] = _variable("ground_point axis", points, "m", "its global position")
    for quantity, units in (("displacement", "m"), ("acceleration", "m/s^2")):
        history = getattr(outcome.histories, f"ground_{quantity}")
        long_name = f"{quantity} of the ground, in global axes"
        dataset[f"ground_{quantity}"] = _variable(dimensions, history, units, long_name)


def _add_deck(dataset: xr.Dataset, outcome: Outcome, step: float, filters: Filters) -> None:
    points, dimensions = outcome.deck_points, "time deck_point axis"
    dataset.coords["deck_point"] = _numbering("deck_point", len(points), "point of the deck")
    dataset.coords["deck_chainage"] = _variable("deck_point", points, "m", "chainage of the point")
    for quantity, units in (("displacement", "m"), ("rotation", "rad"), ("acceleration", "m/s^2")):
        history = getattr(outcome.histories, f"deck_{quantity}")
        long_name = f"{quantity} of the deck on the track's centre line"
        dataset[f"deck_{quantity}"] = _variable(dimensions, history, units, long_name)
    dataset["deck_acceleration_filtered"] = _variable(
        dimensions,
        filters.deck_acceleration.apply(outcome.histories.deck_acceleration, step),
        "m/s^2",
        "low-passed acceleration of the deck on the track's centre line",
        filter=str(filters.deck_acceleration),
    )
