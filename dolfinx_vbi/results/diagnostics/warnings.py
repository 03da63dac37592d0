"""Warnings, and how they reach the verdicts that they bear on."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import xarray as xr

    from dolfinx_vbi.results.assessment.verdicts import Verdict


UNBOUNDED = math.inf
"""The margin of a warning whose size is unknown. No pass survives it."""

STEPS_IN_A_PERIOD = 10
"""The fewest steps in a period that resolve a frequency."""

RESOLUTION = "resolution"
"""The kind of warning that every run has."""

INPUT = "input"
"""The kind of warning that the reader of a file gives."""

PIER_DAMPING = "pier_damping"
TRUNCATION = "truncation"
RAIL_YIELD = "rail_yield"
LATENT = (RESOLUTION, PIER_DAMPING, TRUNCATION, RAIL_YIELD)
"""The kinds of warning that are shown only beside a verdict that they decide."""

OF_WHEELS = ("offload", "nadal", "sum_y")
OF_CAR_BODIES = (
    "car_body_vertical",
    "car_body_lateral",
    "mean_comfort",
    "sperling_vertical",
    "sperling_lateral",
)
OF_LATERAL_MOTION = (*OF_WHEELS, "car_body_lateral", "mean_comfort", "sperling_lateral")
OF_DECK_MOTION = (
    "deflection",
    "twist",
    "vertical_end_rotation",
    "horizontal_end_rotation",
    "amplification",
)


class RunWarning(NamedTuple):
    """A warning about a run.

    Attributes:
        kind: A fixed word, by which programs tell warnings apart.
        message: The reason and the remedy.
        margins: By verdict name, the share of its value by which the true one may be worse.
    """

    kind: str
    message: str
    margins: Mapping[str, float] = MappingProxyType({})

    def as_entry(self) -> dict[str, str]:
        """The entry under "warnings" in summary.json."""
        return {"kind": self.kind, "message": self.message}


def shorter_step(step: float) -> str:
    """The advice to use a step, s, rounded down to one digit."""
    digit = 10 ** math.floor(math.log10(step))
    return f"Use a step of {math.floor(step / digit) * digit:g} s or less."


def store_warnings(dataset: xr.Dataset, warnings: Iterable[RunWarning]) -> None:
    """Keep the warnings in a dataset's attributes, so that a saved run is judged alike."""
    rows = [(d.kind, d.message, {k: float(m) for k, m in d.margins.items()}) for d in warnings]
    dataset.attrs["doubts"] = json.dumps(rows)


def stored_warnings(dataset: xr.Dataset) -> list[RunWarning]:
    """The warnings that a dataset keeps, in its attribute "doubts"."""
    return [RunWarning(*row) for row in json.loads(dataset.attrs.get("doubts", "[]"))]


def with_warnings(
    verdicts: Mapping[str, Verdict], warnings: Iterable[RunWarning]
) -> dict[str, Verdict]:
    """The verdicts with their warnings ("doubts"). A pass within the margins is inconclusive."""
    warnings = list(warnings)
    return {name: _with_own_warnings(name, verdict, warnings) for name, verdict in verdicts.items()}


def _with_own_warnings(name: str, verdict: Verdict, warnings: list[RunWarning]) -> Verdict:
    own = [(warning, warning.margins[name]) for warning in warnings if name in warning.margins]
    if verdict["value"] is None or not own:
        return verdict
    listed = verdict["doubts"] + [
        warning.as_entry() | {"margin": None if margin == UNBOUNDED else margin}
        for warning, margin in own
    ]
    # A latent warning that has already decided the verdict stays as its reason.
    known = verdict["doubts"] if verdict["status"] == "inconclusive" else []
    warned = [each for each in listed if each["kind"] not in LATENT or each in known]
    for reasons in (warned, listed):
        total = sum(UNBOUNDED if each["margin"] is None else each["margin"] for each in reasons)
        if verdict["status"] == "passed" and not verdict["utilisation"] * (1 + total) <= 1:
            return verdict | {"doubts": reasons, "status": "inconclusive"}
    return verdict | {"doubts": warned}
