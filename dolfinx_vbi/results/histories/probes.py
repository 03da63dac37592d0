"""The histories at named points of structure and trains, in the dataset and in the summary."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.results.histories.recorded import variable

if TYPE_CHECKING:
    import xarray as xr


def require_probe_names(names: Iterable[str]) -> None:
    """Refuse what cannot be part of the name of a variable in results.nc."""
    for name in names:
        if not (isinstance(name, str) and re.fullmatch(r"\w{1,100}", name, re.ASCII)):
            raise InputError(f'Probe "{name}": name it with a to z, A to Z, digits and _ only.')


def probe_variables(
    units: Mapping[str, Mapping[str, str]], histories: Sequence[Array]
) -> dict[str, xr.Variable]:
    """A variable for each quantity of each probe, from units and histories (rows, quantities)."""
    variables = {}
    for (name, quantities), values in zip(units.items(), histories, strict=True):
        for (quantity, unit), history in zip(quantities.items(), values.T, strict=True):
            variables[f"probe_{name}_{quantity}"] = variable(
                "time", history, unit, f"{quantity} at {name}", probe=name, quantity=quantity
            )
    return variables


def histories_at(dataset: xr.Dataset, probe: str) -> dict[str, xr.DataArray]:
    """The histories of one probe, by quantity."""
    return {h.attrs["quantity"]: h for h in dataset.filter_by_attrs(probe=probe).values()}


def probe_peaks(dataset: xr.Dataset) -> dict[str, dict[str, dict[str, Any]]]:
    """The extremes of each probe's quantities, and when they first occur."""
    names = dataset["probe"].values.tolist() if "probe" in dataset else []
    return {
        name: {quantity: _extremes(h) for quantity, h in histories_at(dataset, name).items()}
        for name in names
    }


def sensor_histories(dataset: xr.Dataset, kind: str) -> dict[str, dict[str, xr.DataArray]]:
    """The histories of each "sensor" or "connector" of the trains, by its name and quantity."""
    found: dict[str, dict[str, xr.DataArray]] = {}
    for name, history in dataset.variables.items():
        if kind in history.attrs:
            found.setdefault(history.attrs[kind], {})[history.attrs["quantity"]] = dataset[name]
    return found


def by_axis(history: xr.DataArray) -> dict[str, xr.DataArray]:
    """The components of a sensor's history by axis, or by "" if it has only one."""
    return {a: history.sel(axis=a) for a in "xyz"} if "axis" in history.dims else {"": history}


def sensor_peaks(dataset: xr.Dataset, kind: str) -> dict[str, dict[str, dict[str, Any]]]:
    """The extremes of each "sensor" or "connector", by quantity and axis such as "force_z"."""
    return {
        name: {
            f"{quantity}_{axis}".rstrip("_"): _extremes(component)
            for quantity, history in histories.items()
            for axis, component in by_axis(history).items()
        }
        for name, histories in sensor_histories(dataset, kind).items()
    }


def _extremes(history: xr.DataArray) -> dict[str, Any]:
    values, time = history.values, history["time"].values
    found, is_finite = {"unit": history.attrs["units"]}, np.isfinite(values).all()
    for name, row in (("min", values.argmin()), ("max", values.argmax())):
        found[name] = values[row].item() if is_finite else None
        found[f"{name}_time_s"] = time[row].item() if is_finite else None
    return found
