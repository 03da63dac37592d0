"""The plan of a fragility study, and the search at each speed that follows from it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from dolfinx_vbi._storage.formats import REPORT, SUMMARY
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.fragility.choice import first_intensities, is_settled, next_intensities
from dolfinx_vbi.fragility.curve import Curve
from dolfinx_vbi.sweep.journal import Study
from dolfinx_vbi.sweep.plan import SPEED, WIND, Axis, Record, Records, Run, SweepPlan, WindSearch
from dolfinx_vbi.sweep.searches import Search

RUNS_FILE = "runs.csv"
STUDY = Study("fragility study", (SUMMARY, REPORT, RUNS_FILE))

ADJUSTABLE = ("precision", "most_runs")
"""The keys that only say when to stop, and so may change when a study resumes."""

ANY = "any"
"""The name of the curve on which a run fails if it fails any of the study's criteria."""

SAFE, EXCEEDED, DERAILED, INCONCLUSIVE, GIVEN_UP = OUTCOMES = (
    "passed",
    "exceeded",
    "derailed",
    "inconclusive",
    "given_up",
)
PROVISIONAL = "provisional"
"""The outcome of a run that would have passed, but for `ILLUSTRATIVE` input."""

ILLUSTRATIVE = "illustrative"
"""The kind of doubt that concerns the whole study alike, and no run more than another."""

_FROM_BEST_TO_WORST = (SAFE, PROVISIONAL, INCONCLUSIVE, GIVEN_UP, EXCEEDED, DERAILED)


class Intensity(NamedTuple):
    """The measure of the hazard: its name as given, its title and unit, and its range."""

    name: str
    title: str
    unit: str
    lowest: float
    highest: float

    def in_words(self, value: float) -> str:
        """A value with its unit."""
        return f"{value:.4g} {self.unit}".strip()


@dataclass(frozen=True, kw_only=True)
class FragilityPlan(SweepPlan):
    """A study whose input has been checked.

    A `Run`'s choice is the index of its speed and the number of its sample, and its `gust` is the
    intensity, of whatever kind. A sample is the same at all speeds.

    Attributes:
        intensity: The measure of the hazard.
        criteria: The names of the verdicts that steer the runs and make up `ANY`.
        probability: The probability of failure that is accepted.
        precision: The relative half-width of a median's interval at which a search stops.
        most_runs: The number of runs at which a search stops anyhow.
        batch: The number of runs between two fits.
        own_speed_kmh: The top speed of the case's first train.
        title: The case's title.
        varied: What differs between samples, in words, by name.
    """

    intensity: Intensity
    criteria: list[str]
    probability: float
    precision: float
    most_runs: int
    batch: int
    own_speed_kmh: float = 0.0
    title: str = ""
    varied: dict[str, str] = field(default_factory=dict)
    axes: list[Axis] = field(default_factory=list)
    refine: int = 0
    wind_search: WindSearch | None = None
    fingerprint: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def steering(self) -> list[str]:
        """The names of the curves that have to reach the precision."""
        return self.criteria + [ANY] * (len(self.criteria) > 1)

    def searches(self, records: Records) -> list[Search]:
        """The search at each speed. Neither the workers nor an interruption changes their runs."""
        return [self._search(at, records) for at in range(len(self.speeds_kmh))]

    def members(self, name: str) -> list[str]:
        """The verdicts that a curve's name stands for."""
        return self.criteria if name == ANY else [name]

    def curve(self, name: str, runs: list[Run], records: Records) -> Curve:
        """A criterion's curve, on which all runs fail that were not shown to pass."""
        failed = [self.outcome(name, records[run]) not in (SAFE, PROVISIONAL) for run in runs]
        return Curve([run.gust or 0.0 for run in runs], failed)

    def outcome(self, name: str, record: Record) -> str:
        """The outcome of a run by a criterion, or by `ANY`."""
        if name == ANY:
            found = (self.outcome(each, record) for each in self.criteria)
            return max(found, key=_FROM_BEST_TO_WORST.index)
        verdict = record["verdicts"].get(name, {})
        if record["status"] == "derailed":
            return DERAILED
        if verdict.get("status") == "exceeded":
            return EXCEEDED
        if record["status"] != "completed":
            return GIVEN_UP
        if verdict.get("status") == "passed":
            return SAFE
        return PROVISIONAL if _passes_but_for_its_input(verdict) else INCONCLUSIVE

    def speed_of(self, run: Run) -> float:
        """A run's speed, km/h."""
        return self.own_speed_kmh if run.speed_kmh is None else run.speed_kmh

    def values(self, run: Run) -> dict[str, Any]:
        """The values that set a run apart."""
        name = WIND if self.intensity.unit == "m/s" else self.intensity.name
        is_known = run.speed_kmh is not None or self.own_speed_kmh
        speed = {SPEED: self.speed_of(run)} if is_known else {}
        return {**speed, name: run.gust, "sample": run.choice[1] + 1}

    def _search(self, at: int, records: Records) -> Iterator[list[Run]]:
        runs: list[Run] = []
        levels = first_intensities(self.intensity.lowest, self.intensity.highest, self.batch)
        while levels:
            numbered = enumerate(levels, start=len(runs))
            yield (more := [Run((at, n), self.speeds_kmh[at], level) for n, level in numbered])
            runs += more
            self._require_limits(more, records)
            curves = [self.curve(name, runs, records) for name in self.steering]
            if all(is_settled(curve, self.probability, self.precision) for curve in curves):
                return
            levels = next_intensities(curves, self.probability, self.batch)
            del levels[max(self.most_runs - len(runs), 0) :]

    def _require_limits(self, runs: list[Run], records: Records) -> None:
        """Refuse a criterion that no run can pass or fail, which only a run shows."""
        completed = [records[r]["verdicts"] for r in runs if records[r]["status"] == "completed"]
        for name in self.criteria if completed else ():
            if not any(name in judged_in(verdicts) for verdicts in completed):
                note = completed[0].get(name, {}).get("note") or ""
                raise InputError(
                    f'Fragility: the runs hold "{name}" against no limit. {note} Give it one in '
                    f"output.limits, or choose criteria among {', '.join(judged_in(completed[0]))}."
                )


def judged_in(verdicts: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """The names of the verdicts that have a limit, or that are in doubt."""
    return [n for n, v in verdicts.items() if v["status"] not in ("not assessed", "reported")]


def _passes_but_for_its_input(verdict: Mapping[str, Any]) -> bool:
    doubts = verdict.get("doubts", ())
    others = [doubt["margin"] for doubt in doubts if doubt["kind"] != ILLUSTRATIVE]
    if len(others) == len(doubts) or None in others or verdict["utilisation"] is None:
        return False
    return verdict["utilisation"] * (1 + sum(others)) <= 1
