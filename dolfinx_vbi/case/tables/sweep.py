"""The table that says what `vbi sweep` varies."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator, Field, WithJsonSchema

from dolfinx_vbi._size_limits import MOST_RUNS
from dolfinx_vbi.case.tables.base import Table, either
from dolfinx_vbi.case.tables.consist import ConsistTable
from dolfinx_vbi.case.tables.quantities import NonNegative, Positive, Seed


class RangeTable(Table):
    """Evenly spaced values. The last is included, even if it is less than a step away."""

    first: float
    """The first value. [as varied]"""
    last: float
    """The last value. [as varied]"""
    step: Positive = 1.0
    """The step between values. [as varied]"""

    def values(self) -> list[float]:
        """The values of the range. They are integers if `first`, `last` and `step` all are."""
        steps = (self.last - self.first) / self.step
        if steps < 0:
            raise self.error(f"it is below first, {self.first:g}. Swap them.", "last")
        if steps > MOST_RUNS:
            raise self.error(
                f"it gives more than the limit of {MOST_RUNS:,} values. Lengthen it.", "step"
            )
        values = [self.first + number * self.step for number in range(math.ceil(steps - 1e-9))]
        if all(number.is_integer() for number in (self.first, self.last, self.step)):
            return [int(value) for value in (*values, self.last)]
        return [float(f"{value:.12g}") for value in (*values, self.last)]


def _list_or_range(entry: object) -> Any:  # noqa: ANN401
    listed = Annotated[list[entry], Field(min_length=1)]  # type: ignore[valid-type]
    return either(listed, RangeTable, lambda value: isinstance(value, dict))


def _is_range(table: dict[str, object]) -> bool:
    return bool({"first", "last"} & table.keys())


def dotted(
    table: object, prefix: str = "", is_entry: Callable[[dict[str, object]], bool] = _is_range
) -> object:
    """A table flattened to dotted keys, since TOML makes a nested table of a.b = [1, 2]."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, object] = {}
    for key, value in table.items():
        is_nested = isinstance(value, dict) and value and not is_entry(value)
        inner = dotted(value, f"{prefix}{key}.", is_entry) if is_nested else {prefix + key: value}
        flat |= inner if isinstance(inner, dict) else {}
    return flat


class NamedTrainTable(ConsistTable):
    """A train of a sweep, with the name that the results give it."""

    name: str
    """The train's name in the results."""


class WindCurveTable(Table):
    """The search for the gust at which the offload reaches its limit, m/s."""

    highest_gust: Annotated[Positive, Field(le=100)] = 60.0
    """The gust speed up to which the search goes. [m/s]"""
    tolerance: Annotated[float, Field(ge=0.01, le=5)] = 0.2
    """The tolerance of the gust that is found. [m/s]"""


if TYPE_CHECKING:
    Numbers = list[float] | RangeTable
    _Seeds = list[int] | RangeTable
    _Values = list[Any] | RangeTable
    SweptTrain = str | NamedTrainTable
    _WindCurve = bool | WindCurveTable
else:
    Numbers, _Seeds, _Values = map(_list_or_range, (NonNegative, Seed, Any))
    SweptTrain = either(str, NamedTrainTable, lambda value: isinstance(value, dict))
    _WindCurve = either(bool, WindCurveTable, lambda value: isinstance(value, dict))


class SweepTable(Table):
    """The arguments of `run_sweep`. Each combination of the values is run."""

    trains: Annotated[list[SweptTrain], Field(min_length=1)] | None = None
    """Load models, vehicles, files of axle loads, or tables with a name."""
    speeds_kmh: Numbers | None = None
    """The speeds of the first train: a list or a range. [km/h]"""
    seeds: _Seeds | None = None
    """The seeds of all random irregularities: a list or a range. [-]"""
    wind_speeds: Numbers | None = None
    """Peaks of the gust: a list or a range. [m/s]"""
    earthquake_scales: Numbers | None = None
    """Factors instead of earthquake.scale: a list or a range. [-]"""
    vary: Annotated[
        dict[str, _Values], BeforeValidator(dotted), WithJsonSchema({"type": "object"})
    ] = Field(default_factory=dict)
    """Any other keys, each with a list or a range of values."""
    refine: Annotated[int, Field(ge=0, le=8)] | None = None
    """How often the step of the speed is halved around a resonance. [-]"""
    wind_curve: _WindCurve = False
    """Whether to find the gust at which the offload reaches its limit."""
