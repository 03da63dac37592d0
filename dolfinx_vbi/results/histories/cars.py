"""The car bodies of a train, and the accelerations by which their ride is judged."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import xarray as xr

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.results.histories.recorded import Variables, variable
from dolfinx_vbi.results.storage.out_of_core import OnDisk, blocks
from dolfinx_vbi.vehicle.arrays import vehicle_arrays

if TYPE_CHECKING:
    from dolfinx_vbi.vehicle.vehicle import Vehicle

PLACES = ("centre", "front bogie", "rear bogie")

_DIMENSIONS = ("time", "car", "car_place", "axis")


class CarBody(NamedTuple):
    """A car body in a run.

    Attributes:
        train: Its train, from one.
        behind: Its distance behind that train's first axle, m.
        places: The x of each of the `PLACES`, from its centre of mass, m.
    """

    train: int
    behind: float
    places: tuple[float, float, float] = (0.0, 0.0, 0.0)


def car_bodies(vehicle: Vehicle, train: int) -> dict[str, CarBody]:
    """The heaviest body, other than a wheelset, of each car: its bodies share a prefix."""
    bodies, connectors = vehicle_arrays(vehicle)
    heaviest = {
        (bodies.unit[body], vehicle.bodies[body].name.rpartition(".")[0]): body
        for body in np.argsort(bodies.mass, kind="stable")
        if not bodies.spins[body]
    }
    x, cars = bodies.position[:, 0], list(heaviest.values())
    rises = np.diff(bodies.position[connectors.bodies, 2] + connectors.levers[..., 2])[:, 0] != 0
    bears = (connectors.stiffness[:, 2] > 0) | (rises & (connectors.stiffness[:, 0] > 0))
    found = {}
    for car in cars:
        rows, sides = np.nonzero((connectors.bodies == car) & bears[:, None])
        others = connectors.bodies[rows, 1 - sides]
        is_gear = ~np.isin(others, cars)
        # An end without running gear rests on the next car.
        supports = np.where(is_gear, x[others] - x[car], connectors.levers[rows, sides, 0])
        front, rear = (
            float((way * supports[is_gear]).max(initial=0) or (way * supports).max(initial=0))
            for way in (1, -1)
        )
        found[vehicle.bodies[car].name] = CarBody(train, -float(x[car]), (0.0, front, 0.0 - rear))
    return found


def car_labels(cars: Mapping[str, CarBody]) -> Variables:
    """The constants of the dataset that describe the car bodies."""
    trains, behind, places = zip(*cars.values(), strict=True)
    return {
        "car": variable("car", list(cars), "1", "name of the car body"),
        "car_train": variable("car", trains, "1", "its train"),
        "car_behind": variable("car", behind, "m", "its distance behind the first axle"),
        "car_place": variable("car_place", list(PLACES), "1", "place on the car body's axis"),
        "car_place_x": variable("car car_place", places, "m", "its distance ahead of the centre"),
    }


def add_rigid_cars(dataset: xr.Dataset, scratch: Path | None) -> None:
    """Add `car_acceleration` from the motion of the centres, unless the run has recorded it.

    So rigid bodies cost a step nothing. A long history goes into the folder `scratch`.
    """
    if "car" not in dataset or "car_acceleration" in dataset:
        return
    shape = tuple(dataset.sizes[name] for name in _DIMENSIONS)
    histories = (
        _of_rigid_body(dataset, dataset.indexes["body"].get_loc(name), places)
        for name, places in zip(dataset["car"].values, dataset["car_place_x"].values, strict=True)
    )
    if scratch is None or next(blocks(shape[0], math.prod(shape[1:]))).stop == shape[0]:
        values: object = np.stack(list(histories), axis=1)
    else:
        stored = OnDisk(shape, scratch)
        for car, history in enumerate(histories):
            stored.write(0, car * history[0].size, history)
        values = stored.lazily()
    meaning = "acceleration of the car body, without gravity"
    dataset["car_acceleration"] = variable(" ".join(_DIMENSIONS), values, "m/s^2", meaning)


def car_accelerations(dataset: xr.Dataset, place: str) -> xr.DataArray:
    """The car bodies' accelerations at one of `car_places`, m/s^2, (time, body, axis)."""
    if "car_acceleration" not in dataset:
        return dataset["body_acceleration"].sel(body=dataset["car"].values)
    return dataset["car_acceleration"].sel(car_place=place, drop=True).rename(car="body")


def car_places(dataset: xr.Dataset) -> tuple[str, ...]:
    """The places that a run has. One of an earlier release has only the centres."""
    return PLACES if "car_acceleration" in dataset else PLACES[:1]


def _of_rigid_body(dataset: xr.Dataset, body: int, places: Array) -> Array:
    """The accelerations (rows, places, 3) at some distances ahead of a body's centre, m."""
    centre, rotation, rate = (
        dataset.variables[f"body_{name}"][:, body].values
        for name in ("acceleration", "rotation", "angular_velocity")
    )
    with np.errstate(all="ignore"):  # A run that failed may have overflowed.
        turned = np.cross(rotation, (1.0, 0.0, 0.0))
        forward = (1.0, 0.0, 0.0) + turned + np.cross(rotation, turned) / 2
        change = _derivative(rate) / dataset.attrs["step_s"]
        per_metre = np.cross(change, forward) + np.cross(rate, np.cross(rate, forward))
        return centre[:, None] + places[:, None] * per_metre[:, None]


def _derivative(values: Array) -> Array:
    """The change per row. It undoes the smoothing of the time integration, to fourth order."""
    if len(values) < 3:
        return np.zeros_like(values)
    slopes = np.gradient(values, axis=0, edge_order=2)
    slopes[1:-1] -= np.diff(slopes, 2, axis=0) / 4
    return slopes
