"""The verdicts on the ride, at the centre of each car body and over its bogies."""

import math
from collections.abc import Callable

import numpy as np
import xarray as xr

from dolfinx_vbi._storage.formats import AT_CENTRES
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.results.assessment import weightings
from dolfinx_vbi.results.assessment.limits import DEFAULT_LIMITS, Limits
from dolfinx_vbi.results.assessment.verdicts import Verdict, judge, not_assessed
from dolfinx_vbi.results.histories.cars import car_accelerations, car_places
from dolfinx_vbi.results.histories.filters import weighted_by_each
from dolfinx_vbi.results.histories.places import car_chainages, located
from dolfinx_vbi.results.storage.out_of_core import blocks

_NAMES = (
    "car_body_vertical",
    "car_body_lateral",
    "mean_comfort",
    "sperling_vertical",
    "sperling_lateral",
)
_RMS_WINDOW = 5.0  # s


def comfort_verdicts(dataset: xr.Dataset, limits: Limits = DEFAULT_LIMITS) -> dict[str, Verdict]:
    """Peak accelerations, EN 12299's mean comfort and Sperling's Wz, at the worst place."""
    if "car" not in dataset:
        return {name: not_assessed(name, "The run has no car body.") for name in _NAMES}
    step, cars = float(dataset.attrs["step_s"]), dataset["car"].values
    histories = [car_accelerations(dataset, place).variable for place in car_places(dataset)]
    groups = blocks(len(cars), 3 * len(histories) * dataset.sizes["time"])
    stacked = (np.stack([each[:, group].values for each in histories], 1) for group in groups)
    measures = np.concatenate([_measures(each, step) for each in stacked], -1)
    measures = measures.reshape(len(_NAMES), 2, -1)
    index = f"Over the {dataset['time'].values[-1]:.3g} s of the run, so only an indication."
    checks = (
        (limits.car_body_vertical, "Unfiltered."),
        (limits.car_body_lateral, "From 0.4 to 10 Hz."),
        (limits.mean_comfort, index),
        (limits.sperling, index),
        (limits.sperling, index),
    )
    return {
        name: _judge_worst_car(dataset, name, values, rows, limit, note)
        for name, (values, rows), (limit, note) in zip(_NAMES, measures, checks, strict=True)
    }


def _measures(acceleration: Array, step: float) -> Array:
    """The value of each verdict, and the row in which its history peaks, (5, 2, places, cars)."""
    x, y, z = np.moveaxis(acceleration, -1, 0)
    (along,) = weighted_by_each(x, step, [weightings.wd])
    lateral = weightings.wd, weightings.car_body_band, weightings.sperling_lateral
    across, in_band, felt_across = weighted_by_each(y, step, lateral)
    up, felt_up = weighted_by_each(z, step, [weightings.wb, weightings.sperling_vertical])

    def largest(history: Array) -> Array:
        return np.abs(history).max(axis=0)

    def of(history: Array, measure: Callable[[Array], Array]) -> list[Array]:
        return [measure(history), np.abs(history).argmax(axis=0).astype(float)]

    ride = np.stack([along, across, up], -1)
    return np.array(
        [
            of(z, largest),
            of(in_band, largest),
            of(np.linalg.norm(ride, axis=-1), lambda _: _mean_comfort(ride, step)),
            of(felt_up, _sperling),
            of(felt_across, _sperling),
        ]
    )


def _mean_comfort(ride: Array, step: float) -> Array:
    """N_MV of each car, from its weighted accelerations (rows, ..., 3)."""
    rows = min(len(ride), max(1, round(_RMS_WINDOW / step)))
    energy = np.cumsum(np.concatenate([np.zeros_like(ride[:1]), ride**2]), axis=0)
    rms = np.sqrt((energy[rows:] - energy[:-rows]) / rows)
    return 6 * np.linalg.norm(np.percentile(rms, 95, axis=0), axis=-1)


def _sperling(felt: Array) -> Array:
    """Wz of each car. The sum of squared amplitudes, in cm/s^2, is twice the mean square."""
    return (2 * np.mean((100 * felt) ** 2, axis=0)) ** (1 / 6.67)


def _judge_worst_car(
    dataset: xr.Dataset, name: str, values: Array, rows: Array, limit: float | None, note: str
) -> Verdict:
    """The verdict on the worst of all cars at each place in turn, at the peak of its history."""
    if not np.isfinite(values).all():
        return judge(dataset, name, math.nan, limit, note, {})
    worst, places = int(values.argmax()), car_places(dataset)
    at, car = divmod(worst, dataset.sizes["car"])
    row, labels = int(rows[worst]), dataset.variables
    place = located(dataset, labels["time"].values.item(row), body=labels["car"].values.item(car))
    where = AT_CENTRES
    if len(places) > 1:
        where, place["car_place"] = "At the centre and over both bogies.", places[at]
    if "chainage" in dataset:
        chainage = car_chainages(dataset, places[at], slice(row, row + 1)).item(car)
        place |= {"chainage_m": chainage} if math.isfinite(chainage) else {}
    return judge(dataset, name, values.max(), limit, f"{where} {note}", place)
