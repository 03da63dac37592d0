"""The series of speeds in a check's summary, and further runs of them. It loads no solver."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from concurrent.futures import wait
from typing import TYPE_CHECKING, Any

from dolfinx_vbi.design.basis import DIRECTION, MASS, TRACK
from dolfinx_vbi.errors import SolverError
from dolfinx_vbi.sweep.plan import SPEED, TRAIN, Record

if TYPE_CHECKING:
    from dolfinx_vbi.design.runner import DesignRunner
    from dolfinx_vbi.design.session import Session

ACCELERATION = "deck_acceleration"

type Values = dict[str, Any]
"""The mass, track, direction and train of a series, or those and the speed of a run."""

HALVINGS = 4
"""How often at most the step of the speed is halved around a peak."""

# The least share of a peak's height that the speeds of a check show before they are refined.
_SHOWN = 0.7
_FLAT = 0.99


def values_of(series: Mapping[str, Any]) -> Values:
    """The values that set a series apart."""
    return {key: series[key] for key in (MASS, TRACK, DIRECTION, TRAIN)}


def peak_of(series: Mapping[str, Any]) -> tuple[Values, float]:
    """The run of a series' highest acceleration, and that acceleration, m/s^2."""
    pairs = zip(series[ACCELERATION], series["speeds_kmh"], strict=True)
    value, speed = max((value or 0.0, speed) for value, speed in pairs)
    return values_of(series) | {SPEED: speed}, value


def highest_series(series: Sequence[Mapping[str, Any]], count: int) -> list[Mapping[str, Any]]:
    """So many series of each mass, with the highest accelerations. The highest come first."""
    found: list[Mapping[str, Any]] = []
    for each in sorted(series, key=lambda each: -peak_of(each)[1]):
        if sum(other[MASS] == each[MASS] for other in found) < count:
            found.append(each)
    return found


def margin_of(verdict: Mapping[str, Any]) -> float:
    """The factor by which a verdict's value may be worse, by those warnings that have a bound."""
    return 1 + sum(doubt["margin"] or 0.0 for doubt in verdict.get("doubts", ()))


def on_workers(session: Session, function: str, jobs: Sequence[tuple]) -> list[Any]:
    """The result of a function of this package, named as "module:name", for each job."""
    found = []
    for first in range(0, len(jobs), session.workers):
        started = [
            session.call(f"{__package__}.{function}", *arguments, worker=at)
            for at, arguments in enumerate(jobs[first : first + session.workers])
        ]
        wait(started)
        found += [job.result() for job in started]
    return found


def run_speeds(
    study: DesignRunner,
    values: Values,
    speeds: Sequence[float],
    changes: Mapping[str, object],
    floor: float = 0.0,
) -> dict[float, Record]:
    """The records of a series at some speeds, km/h, as `records_of` gives them. On a worker.

    Raises:
        SolverError: If a run fails.
    """
    records = study.records_of([values | {SPEED: speed} for speed in speeds], dict(changes), floor)
    for record in records:
        if record["status"] != "completed" or acceleration_of(record) is None:
            raise SolverError(record["failure"] or "A run gave no acceleration.")
    return dict(zip(speeds, records, strict=True))


def beside_peaks(heights: Mapping[float, float], highest: float, halvings: int) -> list[float]:
    """The speeds halfway to the neighbours of each peak that may still prove the highest."""
    speeds, least, more = sorted(heights), (1 - (1 - _SHOWN) / 3**halvings) * highest, set()
    for at, speed in enumerate(speeds):
        near = [heights[other] for other in speeds[max(at - 1, 0) : at + 2]]
        if heights[speed] >= max(least, *near) and min(near) < _FLAT * heights[speed]:
            more |= {round((speed + other) / 2, 9) for other in speeds[max(at - 1, 0) : at + 2]}
    return sorted(more - set(speeds))


def ignored_below(highest: float) -> float:
    """The height under which no value changes the speeds of `beside_peaks`."""
    return _FLAT * _SHOWN * highest


def highest_run(
    study: DesignRunner, series: Sequence[tuple[Values, list[float]]], changes: Mapping[str, object]
) -> tuple[float, Values]:
    """The highest acceleration, m/s^2, of some series at and between their speeds, and its run."""
    best: tuple[float, Values] = (0.0, series[0][0] | {SPEED: series[0][1][0]})
    for values, speeds in series:
        heights: dict[float, float] = {}
        for halvings in range(HALVINGS + 1):
            records = run_speeds(study, values, speeds, changes)
            heights |= {speed: acceleration_of(record) for speed, record in records.items()}
            speed = max(heights, key=heights.__getitem__)
            best = (heights[speed], values | {SPEED: speed}) if heights[speed] > best[0] else best
            if not (speeds := beside_peaks(heights, best[0], halvings)):
                break
    return best


def acceleration_of(record: Record) -> float:
    """A completed run's acceleration, m/s^2, with the factor for track defects."""
    return record["verdicts"][ACCELERATION]["value"]
