"""Verdicts: a value judged by its limit, as plain data."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from dolfinx_vbi.results.assessment.criteria import CRITERIA, DESIGN_CRITERIA, Criterion
from dolfinx_vbi.results.histories.places import Place, concurrent_values, peak, train_at
from dolfinx_vbi.results.storage.out_of_core import extremes

type Verdict = dict[str, Any]

_FROM_BEST_TO_WORST = ("not assessed", "reported", "passed", "inconclusive", "exceeded")


def not_assessed(name: str | Criterion, reason: str) -> Verdict:
    """The verdict on what a run cannot tell. It has all the keys of any other."""
    criterion = name if isinstance(name, Criterion) else CRITERIA.get(name) or DESIGN_CRITERIA[name]
    return {
        "title": criterion.title,
        "status": "not assessed",
        "value": None,
        "limit": None,
        "unit": criterion.unit,
        "is_minimum": criterion.is_minimum,
        "utilisation": None,
        "train": None,
        "train_name": None,
        "speed_m_s": None,
        "place": {},
        "concurrent": {},
        "source": criterion.source,
        "unverified": criterion.unverified,
        "note": reason,
        "doubts": [],
    }


def judge(
    dataset: xr.Dataset,
    name: str | Criterion,
    value: float,
    limit: float | None,
    note: str,
    place: Place,
) -> Verdict:
    """The verdict on one value. Only a finite value of a completed run can pass."""
    verdict = not_assessed(name, note)
    utilisation = 0.0
    if limit is not None:
        with np.errstate(all="ignore"):
            ratio = np.divide(limit, value) if verdict["is_minimum"] else np.divide(value, limit)
        utilisation = float(ratio)
    if not (math.isfinite(value) and math.isfinite(utilisation)):
        return verdict | {"status": "inconclusive", "note": "The history is not finite."}
    verdict |= {"status": "reported", "value": float(value), "place": place}
    if limit is not None:
        status = "exceeded" if utilisation > 1 else "passed"
        verdict |= {"status": status, "limit": float(limit), "utilisation": utilisation}
    ended_early = dataset.attrs["status"] != "completed" or dataset.attrs.get("is_cut_short")
    if ended_early and verdict["status"] != "exceeded":
        verdict["status"] = "inconclusive"
    if place:
        verdict["concurrent"] = concurrent_values(dataset, place)
        verdict["train"] = train = train_at(dataset, place)
        if train is not None:
            verdict["train_name"] = str(dataset.variables["train_name"].values[train - 1])
            verdict["speed_m_s"] = float(dataset.variables["train_speed"].values[train - 1])
    return verdict


def judge_peak(
    dataset: xr.Dataset,
    name: str,
    history: xr.DataArray,
    limit: float | xr.DataArray | None,
    note: str,
) -> Verdict:
    """The verdict on a history, where it comes nearest to its limit.

    The limit may vary over its second dimension, if that is the last.
    """
    if isinstance(limit, xr.DataArray):
        # A column that is not finite counts as the worst.
        worst = [int((extremes(history)[1] / limit.values).argmax())]
        history, limit = history.isel({limit.dims[0]: worst}), limit[worst].item()
    value, place = peak(dataset, history)
    return judge(dataset, name, value, limit, note, place)


def severity(verdict: Verdict) -> tuple[int, float]:
    """A key by which the worst of several runs' verdicts on one criterion is the greatest."""
    measure = verdict["value"] if verdict["utilisation"] is None else verdict["utilisation"]
    return _FROM_BEST_TO_WORST.index(verdict["status"]), -math.inf if measure is None else measure


def worst_status(verdicts: Iterable[Verdict]) -> str:
    """The status of the worst verdict."""
    return max(verdicts, key=severity)["status"]
