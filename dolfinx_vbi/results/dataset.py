"""The outcome of a run as a labelled dataset."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from dolfinx_vbi import __version__
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.results.filters import Filters, LowPass, mean_along_track, passing_up_to
from dolfinx_vbi.results.gauges import add_readings
from dolfinx_vbi.results.limits import Limits
from dolfinx_vbi.results.modes import TrackModes, deck_cutoff
from dolfinx_vbi.results.safety import force_ratio, number_bogies, offload
from dolfinx_vbi.results.spans import Spans, nearest

if TYPE_CHECKING:
    from dolfinx_vbi.solver.outcome import Outcome

FORMAT = 1
"""The version of results.nc and summary.json."""

_WHEELS = "time wheelset side"


class CarBody(NamedTuple):
    """A car body's train, from one, and its distance behind that train's first axle, m."""

    train: int
    behind: float


@dataclass(frozen=True, eq=False)
class Scene:
    """What the results say about a run beyond its outcome.

    Attributes:
        step: s.
        title: The user's name for the run.
        spans: The decks and supports under the first train's track.
        car_bodies: The bodies in which passengers ride, by name.
        trains: The name and the top speed, m/s, of each train.
        deck_points: Those of the outcome's that the user asked for, m. By default all.
        modes: The structure's, if they were computed.
    """

    step: float
    title: str = ""
    spans: Spans = field(default_factory=Spans)
    car_bodies: Mapping[str, CarBody] = field(default_factory=dict)
    trains: Sequence[tuple[str, float]] = ()
    deck_points: Array | None = None
    modes: TrackModes | None = None


def build_dataset(outcome: Outcome, scene: Scene, filters: Filters, limits: Limits) -> xr.Dataset:
    """All histories. What a run does not have, such as a deck, is left out."""
    dataset = xr.Dataset(
        coords={
            "time": variable("time", outcome.histories.time, "s", "time"),
            "axis": variable("axis", ["x", "y", "z"], "1", "track axis: forward, left, up"),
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
    if scene.trains:
        names, speeds = zip(*scene.trains, strict=True)
        dataset.coords["train"] = _numbering("train", len(names), "train")
        dataset["train_name"] = variable("train", names, "1", "name of the train")
        dataset["train_speed"] = variable("train", speeds, "m/s", "its highest scheduled speed")
    if len(outcome.wheelset_bodies):
        _add_wheels(dataset, outcome)
    if (outcome.wheelset_bodies >= 0).any():
        _add_safety(dataset, outcome, scene.step, filters, limits)
    if outcome.body_names:
        _add_bodies(dataset, outcome, scene.car_bodies)
    if len(outcome.ground_points):
        _add_ground(dataset, outcome)
    if len(outcome.deck_points):
        low_pass = _choose_deck_filter(dataset, scene, filters)
        _add_deck(dataset, outcome, scene, low_pass)
        _add_stations(dataset, outcome, scene, low_pass)
    if outcome.readings:
        add_readings(dataset, outcome.readings)
    if scene.modes:
        _add_modes(dataset, scene.modes)
    if len(scene.spans.supports):
        name = "chainage of the abutment or pier"
        dataset["support_chainage"] = variable("support", scene.spans.supports, "m", name)
    if (wind := outcome.histories.wind_velocity).size:
        name = "wind velocity at the leading wheelset"
        dataset["wind_velocity"] = variable("time axis", wind[:, 0], "m/s", name)
    return dataset


def variable(
    dimensions: str, values: ArrayLike, units: str, long_name: str, **more: object
) -> xr.Variable:
    """Values over dimensions that are separated by spaces, with their attributes."""
    attributes = {"units": units, "long_name": long_name, **more}
    return xr.Variable(dimensions.split(), np.asarray(values), attributes)


def _numbering(dimension: str, count: int, long_name: str) -> xr.Variable:
    return variable(dimension, np.arange(1, count + 1), "1", long_name)


def _add_wheels(dataset: xr.Dataset, outcome: Outcome) -> None:
    names = [outcome.body_names[body] if body >= 0 else "" for body in outcome.wheelset_bodies]
    forward, lateral, vertical = np.moveaxis(outcome.histories.wheel_force, -1, 0)
    dataset.coords["wheelset"] = _numbering("wheelset", len(names), "wheelset, from the front")
    dataset.coords["side"] = variable("side", ["left", "right"], "1", "side of the train")
    dataset["wheelset_body"] = variable("wheelset", names, "1", "body that the wheelset is")
    dataset["wheelset_train"] = variable("wheelset", outcome.trains + 1, "1", "its train")
    dataset["chainage"] = variable(
        "time wheelset", outcome.histories.chainage, "m", "chainage of the wheelset"
    )
    dataset["Q"] = variable(_WHEELS, vertical, "N", "vertical force on the wheel, upwards")
    dataset["Y"] = variable(_WHEELS, lateral, "N", "lateral force on the wheel, to the left")
    dataset["Fx"] = variable(_WHEELS, forward, "N", "longitudinal force on the wheel, forwards")
    dataset["static_wheel_load"] = variable(
        "wheelset side", outcome.static_wheel_loads, "N", "wheel load at rest, without wind"
    )


def _add_safety(
    dataset: xr.Dataset, outcome: Outcome, step: float, filters: Filters, limits: Limits
) -> None:
    vertical, static = dataset["Q"].values, outcome.static_wheel_loads
    bogies = number_bogies(outcome.bogies)
    dataset.coords["bogie"] = _numbering("bogie", int(bogies.max()), "bogie, from the front")
    dataset["wheelset_bogie"] = variable("wheelset", bogies, "1", "bogie of the wheelset")
    dataset["offload"] = variable(
        "time bogie side",
        filters.offload.apply(offload(vertical, static, bogies), step),
        "1",
        "offload coefficient",
        filter=str(filters.offload),
        limit=limits.offload,
    )
    lateral = dataset["Y"].values
    ratio = force_ratio(lateral, vertical, static)
    dataset["nadal"] = variable(
        _WHEELS,
        filters.nadal.apply(_track_mean(ratio, outcome, step, filters.nadal_window), step),
        "1",
        "Nadal's coefficient Y/Q",
        filter=f"{filters.nadal_window:g} m mean, {filters.nadal}",
        limit=limits.nadal,
    )
    mean = _track_mean(lateral.sum(axis=2), outcome, step, filters.sum_y_window)
    dataset["sum_y"] = variable(
        "time wheelset",
        filters.sum_y.apply(mean, step),
        "N",
        "sum of the lateral forces on the wheelset, to the left",
        filter=f"{filters.sum_y_window:g} m mean, {filters.sum_y}",
    )


def _track_mean(history: Array, outcome: Outcome, step: float, window: float) -> Array:
    mean = np.empty_like(history)
    for train in np.unique(outcome.trains):
        own = outcome.trains == train
        chainage = outcome.histories.chainage[:, own.argmax()]
        mean[:, own] = mean_along_track(history[:, own], chainage, step, window)
    return mean


def _add_bodies(dataset: xr.Dataset, outcome: Outcome, car_bodies: Mapping[str, CarBody]) -> None:
    dataset.coords["body"] = variable("body", outcome.body_names, "1", "name of the body")
    dataset["is_car_body"] = variable(
        "body", [name in car_bodies for name in outcome.body_names], "1", "heaviest body of a car"
    )
    if car_bodies:
        trains, behind = zip(*car_bodies.values(), strict=True)
        dataset.coords["car"] = variable("car", list(car_bodies), "1", "name of the car body")
        dataset["car_train"] = variable("car", trains, "1", "its train")
        dataset["car_behind"] = variable("car", behind, "m", "its distance behind the first axle")
    for name, units, long_name in (
        ("body_displacement", "m", "displacement of the centre of mass from its scheduled place"),
        ("body_rotation", "rad", "rotation vector of the body from the track axes, without spin"),
        ("body_velocity", "m/s", "velocity of the centre of mass"),
        ("body_angular_velocity", "rad/s", "angular velocity of the body"),
        ("body_acceleration", "m/s^2", "acceleration of the centre of mass, without gravity"),
    ):
        history = getattr(outcome.histories, name)
        dataset[name] = variable("time body axis", history, units, long_name)


def _add_ground(dataset: xr.Dataset, outcome: Outcome) -> None:
    points, dimensions = outcome.ground_points, "time ground_point axis"
    dataset.coords["ground_point"] = _numbering("ground_point", len(points), "moving support")
    dataset["ground_position"] = variable("ground_point axis", points, "m", "its global position")
    for quantity, units in (("displacement", "m"), ("acceleration", "m/s^2")):
        history = getattr(outcome.histories, f"ground_{quantity}")
        long_name = f"{quantity} of the ground, in global axes"
        dataset[f"ground_{quantity}"] = variable(dimensions, history, units, long_name)


def _choose_deck_filter(dataset: xr.Dataset, scene: Scene, filters: Filters) -> LowPass:
    given = filters.deck_acceleration
    cutoff, basis = (given.cutoff_hz, "as given") if given else deck_cutoff(scene.modes)
    dataset.attrs |= {"deck_cutoff_hz": float(cutoff), "deck_cutoff_basis": basis}
    return given or passing_up_to(cutoff)


def _add_deck(dataset: xr.Dataset, outcome: Outcome, scene: Scene, low_pass: LowPass) -> None:
    points = outcome.deck_points if scene.deck_points is None else scene.deck_points
    if not len(points):
        return
    asked, dimensions = nearest(outcome.deck_points, points), "time deck_point axis"
    dataset.coords["deck_point"] = _numbering("deck_point", len(points), "point of the deck")
    dataset.coords["deck_chainage"] = variable("deck_point", points, "m", "chainage of the point")
    for quantity, units in (("displacement", "m"), ("rotation", "rad"), ("acceleration", "m/s^2")):
        history = getattr(outcome.histories, f"deck_{quantity}")[:, asked]
        long_name = f"{quantity} of the deck on the track's centre line"
        dataset[f"deck_{quantity}"] = variable(dimensions, history, units, long_name)
    dataset["deck_acceleration_filtered"] = variable(
        dimensions,
        low_pass.apply(dataset["deck_acceleration"].values, scene.step),
        "m/s^2",
        "low-passed acceleration of the deck on the track's centre line",
        filter=str(low_pass),
    )


def _add_stations(dataset: xr.Dataset, outcome: Outcome, scene: Scene, low_pass: LowPass) -> None:
    """What the assessment reads at all recorded points, asked for or not."""
    histories, points = outcome.histories, outcome.deck_points
    dataset.coords["station"] = variable("station", points, "m", "chainage of the station")
    for name, history, units, long_name in (
        ("sway", histories.deck_displacement[..., 1], "m", "lateral displacement of the deck"),
        ("lift", histories.deck_displacement[..., 2], "m", "vertical displacement of the deck"),
        ("roll", histories.deck_rotation[..., 0], "rad", "rotation of the deck about the track"),
    ):
        dataset[f"station_{name}"] = variable("time station", history, units, long_name)
    dataset["station_acceleration"] = variable(
        "time station",
        low_pass.apply(histories.deck_acceleration[..., 2], scene.step),
        "m/s^2",
        "low-passed vertical acceleration of the deck",
        filter=str(low_pass),
    )
    ends = scene.spans.end_stations()
    dataset.coords["deck_end"] = variable("deck_end", ends, "m", "start and end of each deck")
    rotation = histories.deck_rotation[:, nearest(points, ends)]
    dataset["end_rotation"] = variable("time deck_end axis", rotation, "rad", "rotation there")


def _add_modes(dataset: xr.Dataset, modes: TrackModes) -> None:
    dataset.coords["mode"] = _numbering("mode", len(modes.kinds), "mode of the structure")
    dataset.coords["mode_chainage"] = variable("mode_chainage", modes.chainages, "m", "chainage")
    dataset["mode_frequency"] = variable("mode", modes.frequencies, "Hz", "natural frequency")
    dataset["mode_kind"] = variable("mode", modes.kinds, "1", "how it mainly moves the track")
    for name, part, units in (("displacement", slice(3), "m"), ("rotation", slice(3, 6), "rad")):
        long_name = f"{name} of the track at unit modal mass"
        dataset[f"mode_{name}"] = variable(
            "mode mode_chainage axis", modes.shapes[..., part], f"{units}/kg^0.5", long_name
        )
