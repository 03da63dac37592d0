"""The verdicts on the forces between wheel and rail."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from dolfinx_vbi.results.assessment.contact_loss import contact_loss_warnings
from dolfinx_vbi.results.assessment.limits import DEFAULT_LIMITS, Limits
from dolfinx_vbi.results.assessment.verdicts import Verdict, judge_peak, not_assessed
from dolfinx_vbi.results.diagnostics.warnings import UNBOUNDED, RunWarning, with_warnings
from dolfinx_vbi.results.storage.out_of_core import by_rows

_PRUD_HOMME_BASE = 10e3  # N


def safety_verdicts(dataset: xr.Dataset, limits: Limits = DEFAULT_LIMITS) -> dict[str, Verdict]:
    """The verdicts on offload, Y/Q and the sum of Y, of all wheelsets but moving forces."""
    if "offload" not in dataset:
        reason = "The run has no wheel-rail contact, which moving forces lack."
        return {name: not_assessed(name, reason) for name in ("offload", "nadal", "sum_y")}
    real = dataset["wheelset_body"].values != ""
    axle_loads = dataset["static_wheel_load"].sum("side")[real]
    bogies = np.unique(dataset["wheelset_bogie"].values[real])
    checks: dict[str, tuple[xr.DataArray, float | xr.DataArray | None]] = {
        "offload": (dataset["offload"].sel(bogie=bogies), limits.offload),
        "nadal": (by_rows(abs, dataset["nadal"][:, real]), limits.nadal),
        "sum_y": (
            by_rows(abs, dataset["sum_y"][:, real]),
            limits.prud_homme * (_PRUD_HOMME_BASE + axle_loads / 3),
        ),
    }
    verdicts = {
        name: judge_peak(dataset, name, *check, _note(dataset[name]))
        for name, check in checks.items()
    }
    warnings = [*_hidden_offload(dataset["offload"], verdicts["offload"])]
    if "doubts" not in dataset.attrs:  # The results of earlier versions keep none.
        warnings += contact_loss_warnings(dataset)
    return with_warnings(verdicts, warnings)


def _note(history: xr.DataArray) -> str:
    basis = history.attrs.get("filter_basis")
    return f"The peak after: {history.attrs['filter']}{f'; {basis}' if basis else ''}."


def _hidden_offload(offload: xr.DataArray, verdict: Verdict) -> Iterator[RunWarning]:
    """The warning on a given filter, if the default one shows a peak above the limit."""
    peak, value = float(offload.attrs.get("default_peak", 0.0)), verdict["value"]
    if verdict["limit"] is not None and value <= verdict["limit"] < peak:
        yield RunWarning(
            "offload_filter",
            f"The filter that was given hides an offload of {peak:.3g}, above the limit, which "
            f"the default for this load shows ({offload.attrs['default_filter']}). Leave out "
            "filters.offload, unless your rule asks for it.",
            {"offload": peak / value - 1 if value > 0 else UNBOUNDED},
        )
