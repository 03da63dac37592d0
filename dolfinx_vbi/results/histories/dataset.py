"""The outcome of a run as a labelled dataset."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from dolfinx_vbi import __version__
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.contact.wheel_rail import SIDES
from dolfinx_vbi.results.assessment.limits import Limits
from dolfinx_vbi.results.assessment.safety_histories import add_safety_histories
from dolfinx_vbi.results.histories.cars import CarBody, add_rigid_cars, car_labels
from dolfinx_vbi.results.histories.filters import Filters, LowPass, cutoff_of, passing_up_to
from dolfinx_vbi.results.histories.recorded import (
    ON_DECK,
    Variables,
    numbering,
    recorded_variables,
    variable,
)
from dolfinx_vbi.results.storage.formats import FORMAT, UNFINISHED
from dolfinx_vbi.results.storage.out_of_core import by_columns
from dolfinx_vbi.results.survey.spans import Spans, nearest
from dolfinx_vbi.results.survey.track_modes import TrackModes, add_modes, deck_cutoff

if TYPE_CHECKING:
    from dolfinx_vbi.solver.output.outcome import Outcome
    from dolfinx_vbi.structure.protocol import Gauge

_DECK_MOTION = ["deck_displacement", "deck_rotation", "deck_acceleration"]
_FILTERED = "deck_acceleration_filtered"


@dataclass(frozen=True, eq=False)
class Scene:
    """The description of a run that its results hold beside its outcome.

    Attributes:
        step: The time step, s.
        title: The user's name for the run.
        spans: The decks and supports under the first train's track.
        car_bodies: The bodies in which passengers ride, by name.
        trains: The name and the top speed, m/s, of each train.
        deck_points: The chainages of the deck points that the user asked for, m. By default all.
        modes: The structure's modes, if they were computed.
        probes: The names of the probes.
    """

    step: float
    title: str = ""
    spans: Spans = field(default_factory=Spans)
    car_bodies: Mapping[str, CarBody] = field(default_factory=dict)
    trains: Sequence[tuple[str, float]] = ()
    deck_points: Array | None = None
    modes: TrackModes | None = None
    probes: Sequence[str] = ()


def unfinished_dataset(outcome: Outcome, scene: Scene, recorded: Variables) -> xr.Dataset:
    """The `recorded` histories with their labels, and nothing that is filtered or judged."""
    labels = {"axis": variable("axis", ["x", "y", "z"], "1", "track axis: forward, left, up")}
    if scene.trains:
        names, speeds = zip(*scene.trains, strict=True)
        labels["train"] = numbering("train", len(names), "train")
        labels["train_name"] = variable("train", names, "1", "name of the train")
        labels["train_speed"] = variable("train", speeds, "m/s", "its highest scheduled speed")
    if len(outcome.wheelset_bodies):
        labels |= _wheel_labels(outcome)
    if outcome.body_names:
        labels |= _body_labels(outcome.body_names, scene.car_bodies)
    if len(points := outcome.ground_points):
        name = "its global position"
        labels["ground_point"] = numbering("ground_point", len(points), "moving support")
        labels["ground_position"] = variable("ground_point axis", points, "m", name)
    if outcome.readings:
        labels |= _gauge_labels(outcome.readings.gauges)
    if scene.probes:
        labels["probe"] = variable("probe", scene.probes, "1", "name of the probe")
    if len(scene.spans.supports):
        name = "chainage of the abutment or pier"
        labels["support_chainage"] = variable("support", scene.spans.supports, "m", name)
    attributes = {
        "format": FORMAT,
        "source": f"dolfinx_vbi {__version__}",
        "title": scene.title,
        "status": UNFINISHED,
        "step_s": scene.step,
    }
    return xr.Dataset(recorded | labels, _deck_labels(outcome.deck_points), attributes)


def build_dataset(
    outcome: Outcome,
    scene: Scene,
    filters: Filters,
    limits: Limits,
    recorded: Variables | None = None,
    scratch: Path | None = None,
) -> xr.Dataset:
    """The dataset of all histories. It omits what a run does not have, such as a deck.

    Args:
        outcome: How the run ended.
        scene: Its trains, spans and modes.
        filters: The filters of the safety coefficients and of the deck's acceleration.
        limits: The limits of the safety coefficients.
        recorded: Its histories, which may be lazy. By default those of the outcome.
        scratch: A folder for long histories that are derived from them. By default the memory.
    """
    dataset = unfinished_dataset(outcome, scene, recorded or recorded_variables(outcome))
    ending = "failed" if outcome.failure else "completed"
    dataset.attrs["status"] = "derailed" if outcome.derailment else ending
    if (outcome.wheelset_bodies >= 0).any():
        add_safety_histories(dataset, outcome, filters, limits, scratch)
    add_rigid_cars(dataset, scratch)
    if len(stations := outcome.deck_points):
        low_pass = _choose_deck_filter(dataset, scene, filters)
        watched = {name: dataset.variables[name] for name in _DECK_MOTION}
        dataset = dataset.drop_dims("deck_point")
        filtered = by_columns(
            lambda v, _: low_pass.apply(v, scene.step), watched["deck_acceleration"], scratch
        )
        name = "low-passed acceleration of the deck on the track's centre line"
        watched[_FILTERED] = variable(ON_DECK, filtered, "m/s^2", name, filter=str(low_pass))
        _add_deck(dataset, watched, stations, scene)
        _add_stations(dataset, watched, stations, scene)
    if scene.modes:
        add_modes(dataset, scene.modes)
    return dataset


def _wheel_labels(outcome: Outcome) -> Variables:
    names = [outcome.body_names[body] if body >= 0 else "" for body in outcome.wheelset_bodies]
    return {
        "wheelset": numbering("wheelset", len(names), "wheelset, from the front"),
        "side": variable("side", list(SIDES), "1", "side of the train"),
        "wheelset_body": variable("wheelset", names, "1", "body that the wheelset is"),
        "wheelset_train": variable("wheelset", outcome.trains + 1, "1", "its train"),
        "static_wheel_load": variable(
            "wheelset side", outcome.static_wheel_loads, "N", "wheel load at rest, without wind"
        ),
    }


def _body_labels(names: list[str], car_bodies: Mapping[str, CarBody]) -> Variables:
    is_car_body = [name in car_bodies for name in names]
    labels = {
        "body": variable("body", names, "1", "name of the body"),
        "is_car_body": variable("body", is_car_body, "1", "heaviest body of a car"),
    }
    return labels | (car_labels(car_bodies) if car_bodies else {})


def _gauge_labels(gauges: Sequence[Gauge]) -> Variables:
    if not gauges:
        return {}
    names, *units = map(list, zip(*gauges, strict=True))
    # Two bearings between the same joints have the same name.
    names = [
        f"{name} ({n + 1})" if (n := names[:i].count(name)) else name
        for i, name in enumerate(names)
    ]
    return {"gauge": variable("gauge", names, "1", "what is measured")} | {
        f"gauge_{quantity}_unit": variable("gauge", own, "1", f"unit of the gauge's {quantity}")
        for quantity, own in zip(("force", "deformation"), units, strict=True)
    }


def _deck_labels(points: Array) -> Variables:
    if not len(points):
        return {}
    return {
        "deck_point": numbering("deck_point", len(points), "point of the deck"),
        "deck_chainage": variable("deck_point", points, "m", "chainage of the point"),
    }


def _choose_deck_filter(dataset: xr.Dataset, scene: Scene, filters: Filters) -> LowPass:
    given = filters.deck_acceleration
    cutoff, basis = (cutoff_of(given), "as given") if given else deck_cutoff(scene.modes)
    dataset.attrs |= {"deck_cutoff_hz": float(cutoff), "deck_cutoff_basis": basis}
    return given or passing_up_to(cutoff)


def _add_deck(dataset: xr.Dataset, watched: Variables, stations: Array, scene: Scene) -> None:
    points = stations if scene.deck_points is None else scene.deck_points
    if len(points):
        asked = slice(None) if np.array_equal(points, stations) else nearest(stations, points)
        dataset.coords.update(_deck_labels(points))
        dataset.update({name: history[:, asked] for name, history in watched.items()})


def _add_stations(dataset: xr.Dataset, watched: Variables, stations: Array, scene: Scene) -> None:
    """Add the histories that the assessment reads, at all recorded points, asked for or not."""
    displacement, rotation, _, filtered = watched.values()
    ends, found = scene.spans.end_stations(), {}
    dataset.coords["station"] = variable("station", stations, "m", "chainage of the station")
    for name, history, units, long_name in (
        ("sway", displacement[..., 1], "m", "lateral displacement of the deck"),
        ("lift", displacement[..., 2], "m", "vertical displacement of the deck"),
        ("roll", rotation[..., 0], "rad", "rotation of the deck about the track"),
    ):
        found[f"station_{name}"] = variable("time station", history, units, long_name)
    found["station_acceleration"] = variable(
        "time station",
        filtered[..., 2],
        "m/s^2",
        "low-passed vertical acceleration of the deck",
        filter=filtered.attrs["filter"],
    )
    dataset.update(found)
    dataset.coords["deck_end"] = variable("deck_end", ends, "m", "start and end of each deck")
    at_ends = rotation[:, nearest(stations, ends)]
    dataset["end_rotation"] = variable("time deck_end axis", at_ends, "rad", "rotation there")
