"""The filtered histories by which running safety is judged."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.results.assessment.coefficients import force_ratio, number_bogies, offload
from dolfinx_vbi.results.assessment.limits import Limits
from dolfinx_vbi.results.histories.filters import Filters, LowPass, mean_along_track
from dolfinx_vbi.results.histories.recorded import (
    WHEELS,
    numbering,
    variable,
)
from dolfinx_vbi.results.storage.out_of_core import by_columns, derived, extremes

if TYPE_CHECKING:
    from dolfinx_vbi.solver.output.outcome import Outcome

_CROSSWIND, _DYNAMIC = LowPass(2.0), LowPass(20.0)
# The crosswind's filter serves while it keeps this share of the peak that the other one shows.
_QUASI_STATIC_SHARE = 0.9


def add_safety_histories(
    dataset: xr.Dataset, outcome: Outcome, filters: Filters, limits: Limits, scratch: Path | None
) -> None:
    """Add offload, Y/Q and the sum of Y to a dataset that has the wheel forces."""
    static, step = outcome.static_wheel_loads, dataset.attrs["step_s"]
    bogies, vertical = number_bogies(outcome.bogies), dataset.variables["Q"]
    lateral = dataset.variables["Y"]

    def smoothed(data: Array, window: float, low_pass: LowPass) -> object:
        history = xr.Variable(vertical.dims[: len(data.shape)], data)
        trains = np.repeat(outcome.trains, math.prod(data.shape[2:]))

        def smooth(values: Array, columns: slice) -> Array:
            mean = np.empty_like(values)
            for train in np.unique(trains[columns]):
                own = slice(*np.searchsorted(trains[columns], [train, train + 1]))
                leading = (outcome.trains == train).argmax()
                chainage = dataset.variables["chainage"][:, leading].values
                mean[:, own] = mean_along_track(values[:, own], chainage, step, window)
            return low_pass.apply(mean, step)

        return by_columns(smooth, history, scratch)

    lost = derived(lambda loads: offload(loads, static, bogies), vertical)
    shares = xr.Variable(("time", "bogie", "side"), lost)
    ratios = derived(lambda y, q: force_ratio(y, q, static), lateral, vertical)
    sums = derived(lambda y: y[..., 0] + y[..., 1], lateral)
    dataset.coords["bogie"] = numbering("bogie", int(bogies.max()), "bogie, from the front")
    dataset["wheelset_bogie"] = variable("wheelset", bogies, "1", "bogie of the wheelset")
    dataset["offload"] = _filtered_offload(shares, outcome, filters.offload, step, scratch)
    dataset["nadal"] = variable(
        WHEELS,
        smoothed(ratios, filters.nadal_window, filters.nadal),
        "1",
        "Nadal's coefficient Y/Q",
        filter=f"{filters.nadal_window:g} m mean, {filters.nadal}",
    )
    for name in ("offload", "nadal"):
        if (limit := getattr(limits, name)) is not None:
            dataset[name].attrs["limit"] = limit
    dataset["sum_y"] = variable(
        "time wheelset",
        smoothed(sums, filters.sum_y_window, filters.sum_y),
        "N",
        "sum of the lateral forces on the wheelset, to the left",
        filter=f"{filters.sum_y_window:g} m mean, {filters.sum_y}",
    )


def filters_used(dataset: xr.Dataset, filters: Filters) -> Filters:
    """The filters of a run, with the one that it chose for the offload in place of the default."""
    if "offload" not in dataset or not filters.offload._follows_load:
        return filters
    return replace(filters, offload=LowPass(float(dataset["offload"].attrs["cutoff_hz"])))


def _filtered_offload(
    shares: xr.Variable, outcome: Outcome, asked: LowPass, step: float, scratch: Path | None
) -> xr.Variable:
    """The offload, with the reason for its filter and the peak that the default one gives."""

    @cache
    def filtered(low_pass: LowPass) -> xr.Variable:
        values = by_columns(lambda columns, _: low_pass.apply(columns, step), shares, scratch)
        return xr.Variable(shares.dims, values)

    def peak(low_pass: LowPass) -> float:
        return float(np.fmax.reduce(extremes(filtered(low_pass))[1], axis=None))

    suited = _DYNAMIC
    if len(outcome.ground_points):
        reason = "2 Hz would hide the earthquake"
    elif outcome.has_irregularities:
        reason = "2 Hz would hide the track's irregularities"
    elif not outcome.histories.wind_velocity.shape[1]:
        reason = "there is no crosswind, which alone calls for 2 Hz"
    elif peak(_CROSSWIND) < _QUASI_STATIC_SHARE * peak(_DYNAMIC):
        reason = f"the crosswind's 2 Hz would show only {peak(_CROSSWIND):.2g}"
    else:
        suited = _CROSSWIND
        reason = f"the crosswind's quasi-static load governs (at 20 Hz: {peak(_DYNAMIC):.3g})"
    used = suited if asked._follows_load else asked
    return variable(
        "time bogie side",
        filtered(used),
        "1",
        "offload coefficient",
        filter=str(used),
        cutoff_hz=float(used.cutoff_hz),
        filter_basis=f"chosen because {reason}" if asked._follows_load else "as given",
        default_filter=str(suited),
        default_peak=peak(suited),
    )
