"""When and where a history peaks, and what else happens at that moment."""

from typing import Any

import numpy as np
import xarray as xr

type Place = dict[str, Any]


def peak(dataset: xr.Dataset, history: xr.DataArray, lowest: bool = False) -> tuple[float, Place]:
    """The extreme of a history, and when and where it first occurs."""
    flat = history.values.argmin() if lowest else history.values.argmax()
    extreme = history[np.unravel_index(flat, history.shape)]
    time = extreme["time"].item()
    place = {"time_s": time} | {str(name): extreme[name].item() for name in history.dims[1:]}
    if "deck_point" in place:
        place["chainage_m"] = extreme["deck_chainage"].item()
    if "station" in place:
        place["chainage_m"] = place.pop("station")
    if "chainage" in dataset:
        chainages = dataset["chainage"].sel(time=time)
        if (own := _wheelsets_at(dataset, place)).any():
            place["chainage_m"] = chainages.values[own].mean().item()
        place["leading_chainage_m"] = chainages[0].item()
    return extreme.item(), place


def train_at(dataset: xr.Dataset, place: Place) -> int | None:
    """The train that a place is on, or else the one with an axle nearest to it."""
    if "body" in place:
        return int(dataset["car_train"].sel(car=place["body"]))
    if "chainage" not in dataset:
        return None
    return int(dataset["wheelset_train"][_nearest_wheelset(dataset, place)])


def concurrent_values(dataset: xr.Dataset, place: Place) -> dict[str, float]:
    """The other quantities at the time of a peak, at its wheel or the nearest, and on the deck."""
    now, values = dataset.sel(time=place["time_s"]), {}
    if "chainage" in dataset and "body" not in place:
        index = _nearest_wheelset(dataset, place)
        wheelset = now.isel(wheelset=index)
        if dataset.sizes["time"] > 1:
            speed = dataset["chainage"].isel(wheelset=index).differentiate("time")
            values["speed_m_s"] = abs(speed.sel(time=place["time_s"]))
        if wheelset["wheelset_body"].item():
            values["wheelset"] = wheelset["wheelset"]
            for side in ("left", "right"):
                wheel = wheelset.sel(side=side, bogie=wheelset["wheelset_bogie"].item())
                values |= {f"Q_{side}_N": wheel["Q"], f"Y_{side}_N": wheel["Y"]}
                values |= {f"{name}_{side}": wheel[name] for name in ("nadal", "offload")}
            values["sum_y_N"] = wheelset["sum_y"]
    if "body" in place:
        for axis, direction in (("y", "lateral"), ("z", "vertical")):
            acceleration = now["body_acceleration"].sel(body=place["body"], axis=axis)
            values[f"car_body_{direction}_m_s2"] = acceleration
    if "station" in dataset and "chainage_m" in place:
        for key, name in (
            ("deck_vertical_m", "station_lift"),
            ("deck_lateral_m", "station_sway"),
            ("deck_acceleration_m_s2", "station_acceleration"),
        ):
            values[key] = np.interp(place["chainage_m"], now["station"], now[name], 0, 0)
    if "wind_velocity" in dataset:
        values["wind_speed_m_s"] = np.linalg.norm(now["wind_velocity"])
    return {key: value.item() for key, value in values.items() if np.isfinite(value)}


def car_chainage(dataset: xr.Dataset) -> xr.DataArray:
    """Of each car body's centre of mass, m, (time, car)."""
    chainage, columns = dataset["chainage"].values, []
    for train, behind in zip(
        dataset["car_train"].values, dataset["car_behind"].values, strict=True
    ):
        own = chainage[:, dataset["wheelset_train"].values == train]
        if not own.size:
            own = np.full((len(chainage), 1), np.nan)
        columns.append(own[:, 0] - behind * (1 if own[0, 0] >= own[0, -1] else -1))
    return xr.DataArray(np.transpose(columns), [dataset["time"], dataset["car"]])


def _wheelsets_at(dataset: xr.Dataset, place: Place) -> np.ndarray:
    if "bogie" in place:
        return dataset["wheelset_bogie"].values == place["bogie"]
    return dataset["wheelset"].values == place.get("wheelset", 0)


def _nearest_wheelset(dataset: xr.Dataset, place: Place) -> int:
    if (own := _wheelsets_at(dataset, place)).any():
        return int(own.argmax())
    chainages = dataset["chainage"].sel(time=place["time_s"]).values
    return int(np.abs(chainages - place["chainage_m"]).argmin())
