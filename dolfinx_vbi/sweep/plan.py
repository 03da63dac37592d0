"""The plan of a sweep, and the record that it keeps of each run. All is plain data."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, NamedTuple

FORMAT = 1
"""The version of the files of a sweep."""

SPEED, TRAIN, WIND = "speed_kmh", "train", "wind_speed_m_s"

type Choice = tuple[int, ...]
"""The index of a value on each axis."""

type Record = dict[str, Any]
"""The record of a run, under the keys that `failed` gives.

If it `is_brief`, its verdicts have only status, value, limit and utilisation. If it `has_crashed`,
an unforeseen error or a lack of memory ended it, and resuming tries it again. Its "effects" are the
extremes of its load effects, which `extremes_of` unpacks. It may also have "input": what its case
was made from.
"""


class Axis(NamedTuple):
    """A parameter that varies, other than the speed.

    Attributes:
        name: Its name in the results.
        labels: The label of each value: all numbers, or all text.
        settings: What each value changes in the case.
    """

    name: str
    labels: list[Any]
    settings: list[dict[str, object]]


class Run(NamedTuple):
    """One crossing.

    Attributes:
        choice: The index of its value on each axis.
        speed_kmh: The first train's speed. None keeps the case's.
        gust: The peak wind, m/s, if this is a trial for the wind curve. Those get no verdict.
    """

    choice: Choice
    speed_kmh: float | None = None
    gust: float | None = None


type Records = Mapping[Run, Record]


class WindSearch(NamedTuple):
    """The highest gust that is tried, and how closely the limit is bracketed, m/s."""

    highest_gust: float
    tolerance: float


@dataclass(frozen=True)
class SweepPlan:
    """A sweep whose input has been checked.

    Attributes:
        axes: Its axes. Those that change the structure come first, to change least often.
        speeds_kmh: The ascending speeds, or just None.
        refine: How often the step of the speed is halved around a peak.
        wind_search: The search for the wind curve, if that is wanted.
        fingerprint: A digest of the values of the case, and of each file that it names.
        warnings: The readers' warnings on the input.
    """

    axes: list[Axis]
    speeds_kmh: list[Any]
    refine: int
    wind_search: WindSearch | None
    fingerprint: dict[str, Any]
    warnings: list[str]

    def choices(self) -> list[Choice]:
        """All combinations of the axes' values."""
        return list(product(*(range(len(axis.labels)) for axis in self.axes)))

    def grid(self) -> list[Run]:
        """The runs that depend on no result."""
        return [Run(choice, speed) for choice in self.choices() for speed in self.speeds_kmh]

    def curve_points(self) -> list[Run]:
        """The runs for which the wind curve is sought, without their gust."""
        fixed = [number for number, axis in enumerate(self.axes) if axis.name == WIND]
        points = self.grid() if self.wind_search else []
        return [run for run in points if not any(run.choice[number] for number in fixed)]

    def values(self, run: Run) -> dict[str, Any]:
        """The values that set a run apart, by the name of their axis."""
        values = {a.name: a.labels[at] for a, at in zip(self.axes, run.choice, strict=True)}
        return values if run.speed_kmh is None else values | {SPEED: run.speed_kmh}


def label(values: Mapping[str, Any]) -> str:
    """A run's values in words, such as "HSLM-A3, seed 2, 265 km/h"."""
    forms = {TRAIN: "{1}", SPEED: "{1} km/h", WIND: "wind {1} m/s", "seed": "seed {1}"}
    return ", ".join(
        forms.get(name, "{0} = {1}").format(name, as_text(value)) for name, value in values.items()
    )


def as_text(value: str | float) -> str:
    """One value of an axis, as text."""
    return value if isinstance(value, str) else f"{value:.10g}"


def failed(reason: str, *, has_crashed: bool = False) -> Record:
    """The record of a run that left no results."""
    return {
        "status": "failed",
        "solver": None,
        "failure": reason,
        "derailment": None,
        "contact_loss": None,
        "hunting": [],
        "warnings": [],
        "verdicts": {},
        "effects": None,
        "is_brief": False,
        "has_crashed": has_crashed,
    }


def completed(**found: object) -> Record:
    """The record of a run that was completed, with these entries."""
    return failed("") | {"status": "completed", "failure": None} | found
