"""The few numbers by which a run is judged."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from dolfinx_vbi import __version__
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.results.assessment.assess import assess
from dolfinx_vbi.results.assessment.contact_loss import contact_loss
from dolfinx_vbi.results.assessment.hunting import stored_hunting
from dolfinx_vbi.results.assessment.limits import Limits
from dolfinx_vbi.results.assessment.safety_histories import filters_used
from dolfinx_vbi.results.histories.cars import PLACES, car_accelerations
from dolfinx_vbi.results.histories.filters import Filters
from dolfinx_vbi.results.histories.places import governing_peak, peak
from dolfinx_vbi.results.histories.probes import probe_peaks, sensor_peaks
from dolfinx_vbi.results.storage.out_of_core import by_rows, derived

if TYPE_CHECKING:
    from dolfinx_vbi.results.diagnostics.warnings import RunWarning
    from dolfinx_vbi.solver.output.outcome import Outcome

_DIRECTIONS = {"lateral": "y", "vertical": "z"}
_KEYS = (
    "min_wheel_load_N",
    "max_wheel_load_N",
    "max_lateral_wheel_force_N",
    "max_offload",
    "max_nadal",
    *(f"max_car_body_{direction}_acceleration_m_s2" for direction in _DIRECTIONS),
)
_DECK_KEYS = {
    "max_deck_displacement_m": ("deck_displacement", "xyz"),
    "max_deck_lateral_displacement_m": ("deck_displacement", "y"),
    "max_deck_vertical_displacement_m": ("deck_displacement", "z"),
    "max_deck_acceleration_m_s2": ("deck_acceleration_filtered", "xyz"),
    "max_deck_acceleration_unfiltered_m_s2": ("deck_acceleration", "xyz"),
    "max_deck_lateral_acceleration_m_s2": ("deck_acceleration_filtered", "y"),
    "max_deck_vertical_acceleration_m_s2": ("deck_acceleration_filtered", "z"),
}


def summarise(
    dataset: xr.Dataset,
    outcome: Outcome,
    filters: Filters,
    limits: Limits,
    warnings: Sequence[RunWarning] = (),
) -> dict[str, Any]:
    """The contents of summary.json. A quantity that a run does not have is None, never NaN."""
    loads, derailment = outcome.static_wheel_loads, outcome.derailment
    # Rigid ground does not move, but a bridge that was not watched is unknown.
    on_deck = None if outcome.statistics.structure_unknowns else 0.0
    values: dict[str, float | None] = dict.fromkeys(_KEYS) | dict.fromkeys(_DECK_KEYS, on_deck)
    places = {}
    for key, history in _judged_histories(dataset):
        value, place = peak(dataset, history, lowest=key.startswith("min"))
        if place:
            values[key], places[key] = value, place
    if "governing_acceleration" in dataset:
        # Neither may seem less than the verdict, which covers more than the deck points.
        value, place = governing_peak(dataset, dataset["governing_acceleration"])
        for key in ("max_deck_vertical_acceleration_m_s2", "max_deck_acceleration_m_s2"):
            if place and value > (values[key] or 0.0):
                values[key], places[key] = value, place
    return {
        "format": dataset.attrs["format"],
        "version": __version__,
        "title": dataset.attrs["title"],
        "status": dataset.attrs["status"],
        "failure": outcome.failure,
        "stop_reason": dataset.attrs.get("stop_reason"),
        "derailment": derailment
        and {
            "time_s": derailment.time,
            "chainage_m": derailment.chainage,
            "wheelset": derailment.wheelset,
            "side": derailment.side,
        },
        "contact_loss": contact_loss(dataset),
        "hunting": stored_hunting(dataset),
        **asdict(outcome.statistics),
        "wheelsets": len(loads),
        "step_s": float(dataset.attrs["step_s"]),
        "simulated_s": float(dataset["time"].values[-1]),
        "static_wheel_load_N": float(loads.mean()) if loads.size else None,
        **values,
        "peaks": places,
        "probes": probe_peaks(dataset),
        "sensors": sensor_peaks(dataset, "sensor"),
        "connectors": sensor_peaks(dataset, "connector"),
        "assessment": assess(dataset, limits),
        "warnings": [warning.as_entry() for warning in warnings],
        "skipped": json.loads(dataset.attrs.get("skipped", "[]")),
        "limits": asdict(limits),
        "filters": asdict(filters_used(dataset, filters)),
    }


def _judged_histories(dataset: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
    if "Q" in dataset:
        yield "min_wheel_load_N", dataset["Q"]
        yield "max_wheel_load_N", dataset["Q"]
        yield "max_lateral_wheel_force_N", by_rows(abs, dataset["Y"])
    if "offload" in dataset:
        yield "max_offload", dataset["offload"]
        yield "max_nadal", by_rows(abs, dataset["nadal"])
    if "is_car_body" in dataset and dataset["is_car_body"].any():
        acceleration = car_accelerations(dataset, PLACES[0])
        for direction, axis in _DIRECTIONS.items():
            key = f"max_car_body_{direction}_acceleration_m_s2"
            yield key, by_rows(abs, acceleration.sel(axis=axis))
    for key, (name, axes) in _DECK_KEYS.items():
        if name in dataset:
            yield key, _length(dataset[name], axes)


def _length(vectors: xr.DataArray, axes: str) -> xr.DataArray:
    """The length of the components along some of the axes, which are the last dimension."""

    def length(rows: Array) -> Array:
        first, *others = (rows[..., "xyz".index(axis)] for axis in axes)
        return np.sqrt(sum((each**2 for each in others), first**2)) if others else np.abs(first)

    return vectors[..., 0].copy(deep=False, data=derived(length, vectors))
