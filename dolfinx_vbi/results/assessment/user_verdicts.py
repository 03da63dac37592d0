"""Users' own verdicts. Their measured values stay with a run, so judging it again runs no code."""

import json
import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
import xarray as xr

from dolfinx_vbi._display import listed
from dolfinx_vbi.errors import InputError, require_positive
from dolfinx_vbi.results.assessment.convergence import KIND
from dolfinx_vbi.results.assessment.criteria import CRITERIA, DESIGN_CRITERIA, Criterion
from dolfinx_vbi.results.assessment.verdicts import Verdict, judge
from dolfinx_vbi.results.diagnostics.warnings import RunWarning
from dolfinx_vbi.results.histories.places import Place

STORED = "user_verdicts"
"""The attribute of a dataset that keeps the measurements."""

type Measurement = dict[str, Any]


@dataclass(frozen=True)
class UserVerdict:
    """A criterion of your own, which is judged and reported beside the others.

    Attributes:
        name: Its key among the verdicts: a letter, and then letters, digits or underscores.
        measure: The name of a history in the results, or a function from their dataset to a
            number or a history. Its largest magnitude is judged.
        limit: The limit, above zero. Without one the value is only reported.
        unit: The SI unit of value and limit.
        title: Its name in tables. By default `name`.
        is_minimum: Whether instead its least value must reach the limit.
        like: The built-in verdict, such as "deflection", whose warnings hold for this one too. By
            default all warnings do, each with its largest margin.
    """

    name: str
    measure: str | Callable[[xr.Dataset], float | xr.DataArray]
    limit: float | None = None
    _: KW_ONLY
    unit: str = "1"
    title: str = ""
    is_minimum: bool = False
    like: str | None = None

    def __post_init__(self) -> None:
        is_taken = self.name in (*CRITERIA, *DESIGN_CRITERIA, "status")
        if is_taken or not re.fullmatch(r"[A-Za-z]\w{0,63}", self.name, re.ASCII):
            raise InputError(
                f"UserVerdict: name is {self.name!r}. Give a letter and up to 63 letters, digits "
                "or underscores, unlike the name of any built-in verdict."
            )
        if self.limit is not None:
            require_positive("UserVerdict", limit=self.limit)
        if self.like is not None and self.like not in CRITERIA:
            raise InputError(f"UserVerdict: like is {self.like!r}. Choose {', '.join(CRITERIA)}.")


def require_unique(verdicts: Sequence[UserVerdict]) -> None:
    """Refuse verdicts that share a name."""
    names = [verdict.name for verdict in verdicts]
    if twice := {name for name in names if names.count(name) > 1}:
        raise InputError(f"Assessment: verdicts has {listed(twice)} twice. Rename one.")


def measure(dataset: xr.Dataset, verdicts: Sequence[UserVerdict]) -> dict[str, Measurement]:
    """The verdicts' values in a run, as plain data.

    A measure that fails has its `error` instead, so that a slip in it does not cost the run.
    """
    require_unique(verdicts)
    found = {}
    for verdict in verdicts:
        try:
            (value, place), error = _extreme(dataset, verdict), None
        except Exception as raised:  # It is the user's code.
            value, place, error = math.nan, {}, f"{type(raised).__name__}: {str(raised)[:200]}"
        found[verdict.name] = {
            "value": value if math.isfinite(value) else None,
            "place": place,
            "error": error,
            "limit": verdict.limit and float(verdict.limit),
            "title": verdict.title or verdict.name,
            "unit": verdict.unit,
            "is_minimum": bool(verdict.is_minimum),
            "like": verdict.like,
        }
    return found


def _extreme(dataset: xr.Dataset, verdict: UserVerdict) -> tuple[float, Place]:
    how = verdict.measure
    history = dataset[how] if isinstance(how, str) else how(dataset.copy())
    values = np.asarray(history)
    if values.dtype.kind not in "iuf" or not values.size:
        raise InputError(f"it gave {history!r:.60}. Return real numbers")
    if not np.isfinite(values).all():
        return math.nan, {}
    values = values if verdict.is_minimum else np.abs(values)
    at = np.unravel_index(values.argmin() if verdict.is_minimum else values.argmax(), values.shape)
    time = history[at].coords.get("time") if isinstance(history, xr.DataArray) else None
    return float(values[at]), {} if time is None else {"time_s": float(time)}


def failures(measured: dict[str, Measurement]) -> list[RunWarning]:
    """The warnings on measures that failed."""
    return [
        RunWarning("user_verdict", f'The measure of the verdict "{name}" failed. {own["error"]}')
        for name, own in measured.items()
        if own["error"]
    ]


def stored_measurements(dataset: xr.Dataset) -> dict[str, Measurement]:
    """The measurements that a dataset keeps."""
    return json.loads(dataset.attrs.get(STORED, "{}"))


def user_verdicts(dataset: xr.Dataset, measured: dict[str, Measurement]) -> dict[str, Verdict]:
    """The verdicts on some measurements, before any warnings."""
    return {name: _verdict(dataset, own) for name, own in measured.items()}


def _verdict(dataset: xr.Dataset, own: Measurement) -> Verdict:
    criterion = Criterion(own["title"], own["unit"], "Your own", is_minimum=own["is_minimum"])
    value, limit = math.nan if own["value"] is None else own["value"], own["limit"]
    note = "The least value." if criterion.is_minimum else "The largest magnitude."
    if own["error"]:
        note = f"Its measure failed. {own['error']}"
        return judge(dataset, criterion, value, None, note, {}) | {"note": note}
    if criterion.is_minimum and limit and value <= 0:
        # The ratio of limit to value has no meaning here.
        verdict = judge(dataset, criterion, value, None, note, {})
        verdict |= {"status": "exceeded", "limit": limit, "utilisation": 2 - value / limit}
    else:
        verdict = judge(dataset, criterion, value, limit, note, {})
    return verdict | {"place": own["place"]}


def extended_to(
    measured: dict[str, Measurement], warnings: Iterable[RunWarning]
) -> list[RunWarning]:
    """The warnings, with their margins on the users' verdicts too."""

    def margins(warning: RunWarning) -> dict[str, float]:
        if warning.kind == KIND or not warning.margins:  # A finer run measures each verdict.
            return {}
        known: dict[str | None, float] = {None: max(warning.margins.values())}
        known.update(warning.margins.items())
        return {name: known[own["like"]] for name, own in measured.items() if own["like"] in known}

    return [each._replace(margins={**margins(each), **each.margins}) for each in warnings]
