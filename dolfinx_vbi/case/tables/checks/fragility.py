"""The table that says what `vbi fragility` studies."""

import math
from statistics import NormalDist
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import BeforeValidator, Field, WithJsonSchema

from dolfinx_vbi.case.tables.base import Table, Two, by_kind, short_for
from dolfinx_vbi.case.tables.earthquake import MotionTable
from dolfinx_vbi.case.tables.quantities import Positive, Seed
from dolfinx_vbi.case.tables.sweep import Numbers, dotted

_NORMAL, _LEAST_SHARE = NormalDist(), 1e-12


class NormalTable(Table):
    """A normal distribution, which may be truncated."""

    kind: Literal["normal"]
    mean: float
    """The mean, before any truncation. [as varied]"""
    deviation: Positive
    """The standard deviation, before any truncation. [as varied]"""
    lowest: float | None = None
    """The value below which none is drawn. [as varied]"""
    highest: float | None = None
    """The value above which none is drawn. [as varied]"""

    def quantile(self, share: float) -> float:
        """The value below which a share of the draws lies."""
        law = NormalDist(self.mean, self.deviation)
        low = 0.0 if self.lowest is None else law.cdf(self.lowest)
        high = 1.0 if self.highest is None else law.cdf(self.highest)
        if high - low < 1e-6:
            raise self.error("next to nothing lies between lowest and highest. Widen them.")
        return law.inv_cdf(_inside(low + share * (high - low)))


class LognormalTable(Table):
    """A distribution whose logarithm is normal."""

    kind: Literal["lognormal"]
    median: Positive
    """The median. [as varied]"""
    dispersion: Annotated[Positive, Field(le=3)]
    """The standard deviation of the logarithm: about the coefficient of variation. [-]"""

    def quantile(self, share: float) -> float:
        """The value below which a share of the draws lies."""
        return self.median * math.exp(self.dispersion * _NORMAL.inv_cdf(_inside(share)))


class UniformTable(Table):
    """A uniform distribution."""

    kind: Literal["uniform"]
    lowest: float
    """The lower end. [as varied]"""
    highest: float
    """The upper end. [as varied]"""

    def quantile(self, share: float) -> float:
        """The value below which a share of the draws lies."""
        if self.highest < self.lowest:
            raise self.error(f"it is below lowest, {self.lowest:g}. Swap them.", "highest")
        return self.lowest + share * (self.highest - self.lowest)


class ChoiceTable(Table):
    """Values of any type that are equally likely. A plain list is short for it."""

    kind: Literal["choice"]
    values: Annotated[list[Any], Field(min_length=1)]
    """The values. One that is repeated is drawn more often."""

    def quantile(self, share: float) -> Any:  # noqa: ANN401
        """The value at a share of the list."""
        return self.values[min(int(share * len(self.values)), len(self.values) - 1)]


def _inside(share: float) -> float:
    return min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE)


def _is_distribution(table: dict[str, object]) -> bool:
    is_value = (isinstance(value, str | int | float) for value in table.values())
    return any(is_value)


def _by_key(scatter: object) -> object:
    """The distributions by dotted key, with each list as a choice."""
    if not isinstance(flat := dotted(scatter, is_entry=_is_distribution), dict):
        return flat
    return {
        k: {"kind": "choice", "values": v} if isinstance(v, list) else v for k, v in flat.items()
    }


if TYPE_CHECKING:
    type Distribution = NormalTable | LognormalTable | UniformTable | ChoiceTable
else:
    Distribution = by_kind(
        normal=NormalTable, lognormal=LognormalTable, uniform=UniformTable, choice=ChoiceTable
    )

type _Record = Annotated[MotionTable, short_for("file")]


class FragilityTable(Table):
    """The arguments of `run_fragility`."""

    intensity: str
    """The hazard: "wind", "ground_acceleration_g", "roughness", or any key with a number."""
    lowest: Positive
    """The lowest intensity that is run. [as varied]"""
    highest: Positive
    """The highest intensity that is run. [as varied]"""
    speeds_kmh: Numbers | None = None
    """The speeds of the first train: a list or a range. By default its own. [km/h]"""
    criteria: Annotated[list[str], Field(min_length=1)] | None = None
    """The verdicts that decide. By default those on wheels, or else the deck's acceleration."""
    probability: Annotated[float, Field(ge=1e-6, le=0.5)] = 0.05
    """The probability of failure in one crossing that is accepted as safe. [-]"""
    precision: Annotated[float, Field(ge=1e-3, le=0.5)] = 0.05
    """The relative half-width of the median's 95 % interval at which the runs stop. [-]"""
    most_runs: Annotated[int, Field(ge=8)] = 300
    """The number of runs at each speed after which they stop anyhow. [-]"""
    batch: Annotated[int, Field(ge=4, le=1000)] = 8
    """The number of runs at each speed between two fits. [-]"""
    seed: Seed = 0
    """The seed from which all samples are drawn. [-]"""
    records: Annotated[list[_Record], Field(min_length=1)] | None = None
    """Ground motions, of which each sample takes one instead of that of [earthquake]."""
    arrival_time: Two[float] | None = None
    """The range of times after the earthquake's start at which the train reaches the deck. [s]"""
    scatter: Annotated[
        dict[str, Distribution], BeforeValidator(_by_key), WithJsonSchema({"type": "object"})
    ] = Field(default_factory=dict)
    """Any other keys, each with a distribution or a list of equally likely values."""
