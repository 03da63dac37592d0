"""The verdicts on the forces between wheel and rail."""

import numpy as np
import xarray as xr

from dolfinx_vbi.results.blocks import by_rows
from dolfinx_vbi.results.limits import DEFAULT_LIMITS, Limits
from dolfinx_vbi.results.verdicts import Verdict, judge_peak, not_assessed

_PRUD_HOMME_BASE = 10e3  # N


def safety_verdicts(dataset: xr.Dataset, limits: Limits = DEFAULT_LIMITS) -> dict[str, Verdict]:
    """Offload, Y/Q and the sum of Y, of all wheelsets that are not moving forces."""
    if "offload" not in dataset:
        reason = "The run has no wheel-rail contact, which moving forces lack."
        return {name: not_assessed(name, reason) for name in ("offload", "nadal", "sum_y")}
    real = dataset["wheelset_body"].values != ""
    axle_loads = dataset["static_wheel_load"].sum("side")[real]
    bogies = np.unique(dataset["wheelset_bogie"].values[real])
    checks: dict[str, tuple[xr.DataArray, float | xr.DataArray]] = {
        "offload": (dataset["offload"].sel(bogie=bogies), limits.offload),
        "nadal": (by_rows(abs, dataset["nadal"][:, real]), limits.nadal),
        "sum_y": (
            by_rows(abs, dataset["sum_y"][:, real]),
            limits.prud_homme * (_PRUD_HOMME_BASE + axle_loads / 3),
        ),
    }
    return {
        name: judge_peak(dataset, name, *check, f"The peak after: {dataset[name].attrs['filter']}.")
        for name, check in checks.items()
    }
