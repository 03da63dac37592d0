"""The time and place of a history's peak, and the concurrent values there."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from dolfinx_vbi.contact.wheel_rail import SIDES
from dolfinx_vbi.results.histories.cars import PLACES
from dolfinx_vbi.results.storage.out_of_core import row_blocks, values_in

type Place = dict[str, Any]

_WHERE = ("chainage_m", "offset_left_m")


def peak(dataset: xr.Dataset, history: xr.DataArray, lowest: bool = False) -> tuple[float, Place]:
    """The extreme of a history, and when and where it first occurs. NaN if any is not finite."""
    sign, flat, value = -1 if lowest else 1, 0, math.nan
    for rows, values in row_blocks(history):
        if not np.isfinite(values).all():
            return math.nan, {}
        at = values.argmin() if lowest else values.argmax()
        if rows.start == 0 or sign * values.flat[at] > sign * value:
            flat, value = rows.start * values[0].size + int(at), values.flat[at].item()
    indices = dict(zip(history.dims, np.unravel_index(flat, history.shape), strict=True))
    labels = {str(name): _label(history, name, i) for name, i in indices.items()}
    if "deck_point" in labels:
        labels["chainage_m"] = _label(history, "deck_chainage", indices["deck_point"])
    return value, located(dataset, **labels)


def located(dataset: xr.Dataset, time: float | str, **labels: float | str) -> Place:
    """The place with these labels at a time, s, with its chainage and the leading wheelset's."""
    place: Place = {"time_s": time} | labels
    if "station" in place:
        place["chainage_m"] = place.pop("station")
    if "chainage" in dataset:
        chainages = _at(dataset, "chainage", place)
        if (own := _wheelsets_at(dataset, place)).any():
            place["chainage_m"] = chainages[own].mean().item()
        place["leading_chainage_m"] = chainages[0].item()
    return place


def governing_peak(dataset: xr.Dataset, history: xr.DataArray) -> tuple[float, Place]:
    """The peak magnitude and its place, of a history (time,) whose attributes say where it is."""
    value, place = peak(dataset, abs(history.compute()))
    where = {key: float(history.attrs[key]) for key in _WHERE if key in history.attrs}
    return value, place and place | where | on_track(dataset, int(history.attrs["track"]))


def on_track(dataset: xr.Dataset, number: int) -> Place:
    """A track's number, which is one for the first train's, and its name if it has one."""
    name = str(_values(dataset, "track_name")[number - 1])
    return {"track": number} | ({"track_name": name} if name else {})


def train_at(dataset: xr.Dataset, place: Place) -> int | None:
    """The train that a place is on, or else the one with an axle nearest to it."""
    if "body" in place:
        return int(_values(dataset, "car_train")[_values(dataset, "car") == place["body"]][0])
    if "chainage" not in dataset:
        return None
    return int(_values(dataset, "wheelset_train")[_nearest_wheelset(dataset, place)])


def concurrent_values(dataset: xr.Dataset, place: Place) -> dict[str, float]:
    """The other quantities at the time of a peak, at its wheel or the nearest, and on the deck."""
    values: dict[str, Any] = {}
    if "chainage" in dataset and "body" not in place:
        values |= _at_wheelset(dataset, place, _nearest_wheelset(dataset, place))
    if "body" in place:
        if "car_acceleration" in dataset:
            at, names = PLACES.index(place.get("car_place", PLACES[0])), _values(dataset, "car")
            bodies = _at(dataset, "car_acceleration", place)[:, at]
        else:
            names, bodies = _values(dataset, "body"), _at(dataset, "body_acceleration", place)
        ((_, lateral, vertical),) = bodies[names == place["body"]]
        values |= {"car_body_lateral_m_s2": lateral, "car_body_vertical_m_s2": vertical}
    if "station" in dataset and "chainage_m" in place and place.get("track", 1) == 1:
        stations = _values(dataset, "station")
        for key, name in (
            ("deck_vertical_m", "station_lift"),
            ("deck_lateral_m", "station_sway"),
            ("deck_acceleration_m_s2", "station_acceleration"),
        ):
            values[key] = np.interp(place["chainage_m"], stations, _at(dataset, name, place), 0, 0)
    if "offset_left_m" in place:
        values["deck_acceleration_m_s2"] = _at(dataset, "governing_acceleration", place)
    if "wind_velocity" in dataset:
        values["wind_speed_m_s"] = np.linalg.norm(_at(dataset, "wind_velocity", place))
    return {key: value.item() for key, value in values.items() if np.isfinite(value)}


def car_chainage(dataset: xr.Dataset, place: str = PLACES[0]) -> xr.DataArray:
    """The chainage of a place on each car body, by default its centre of mass, m, (time, car)."""
    return xr.DataArray(car_chainages(dataset, place), [dataset["time"], dataset["car"]])


def car_chainages(dataset: xr.Dataset, place: str, rows: slice = slice(None)) -> np.ndarray:
    """The values (rows, cars) of `car_chainage` in some rows, m."""
    chainage, columns = dataset.variables["chainage"][rows].values, []
    ahead = 0.0 if place == PLACES[0] else _values(dataset, "car_place_x")[:, PLACES.index(place)]
    for train, behind in zip(
        _values(dataset, "car_train"), _values(dataset, "car_behind") - ahead, strict=True
    ):
        own = chainage[:, _values(dataset, "wheelset_train") == train]
        if not own.size:
            own = np.full((len(chainage), 1), np.nan)
        columns.append(own[:, 0] - behind * (1 if own[0, 0] >= own[0, -1] else -1))
    return np.transpose(columns)


def _label(history: xr.DataArray, coordinate: Hashable, index: np.intp) -> float | str:
    return history.coords.variables[coordinate].values.item(int(index))


def _values(dataset: xr.Dataset, name: str) -> np.ndarray:
    """A variable's values. Its labels would cost more than all the arithmetic here."""
    return dataset.variables[name].values


def _at(dataset: xr.Dataset, name: str, place: Place) -> np.ndarray:
    row = np.searchsorted(_values(dataset, "time"), place["time_s"])
    return values_in(dataset.variables[name], int(row))


def _at_wheelset(dataset: xr.Dataset, place: Place, index: int) -> dict[str, Any]:
    time, values = _values(dataset, "time"), {}
    if len(time) > 1:
        row = int(np.searchsorted(time, place["time_s"]))
        around = slice(max(row - 1, 0), row + 2)
        passed = dataset.variables["chainage"][around, index].values
        values["speed_m_s"] = abs(passed[-1] - passed[0]) / np.ptp(time[around])
    if _values(dataset, "wheelset_body")[index]:
        values["wheelset"] = _values(dataset, "wheelset")[index]
        bogie = _values(dataset, "wheelset_bogie")[index] - 1
        for number, side in enumerate(SIDES):
            for name, unit in (("Q", "_N"), ("Y", "_N"), ("nadal", "")):
                values[f"{name}_{side}{unit}"] = _at(dataset, name, place)[index, number]
            values[f"offload_{side}"] = _at(dataset, "offload", place)[bogie, number]
        values["sum_y_N"] = _at(dataset, "sum_y", place)[index]
    return values


def _wheelsets_at(dataset: xr.Dataset, place: Place) -> np.ndarray:
    if "bogie" in place:
        return _values(dataset, "wheelset_bogie") == place["bogie"]
    return _values(dataset, "wheelset") == place.get("wheelset", 0)


def _nearest_wheelset(dataset: xr.Dataset, place: Place) -> int:
    if (own := _wheelsets_at(dataset, place)).any():
        return int(own.argmax())
    return int(np.abs(_at(dataset, "chainage", place) - place["chainage_m"]).argmin())
