"""The highest line speed at which a bridge that fails would pass. On a worker."""

import copy
import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi.design.basis import DIRECTION, FACTORED, REVERSE, Basis
from dolfinx_vbi.design.derivation import derive
from dolfinx_vbi.design.remedies.options import all_doubts
from dolfinx_vbi.design.remedies.series import (
    ACCELERATION,
    HALVINGS,
    acceleration_of,
    beside_peaks,
    ignored_below,
    margin_of,
    run_speeds,
    values_of,
)
from dolfinx_vbi.design.rules.speeds import NEAR_THE_LIMIT, needs_slower_band
from dolfinx_vbi.design.runner import DesignRunner
from dolfinx_vbi.errors import SolverError
from dolfinx_vbi.results.assessment.verdicts import Verdict

_STEP, _SLOWEST = 5, 40  # km/h
_SHOWN = ("title", "status", "value", "limit", "unit", "utilisation", "is_minimum")
_OF_RUNS = (*FACTORED.values(), "lateral_frequency", "amplification", "uplift")

type _Known = Mapping[str, dict[float, Any]]


@phase("seeking the highest line speed")
def highest_line_speed(
    study: DesignRunner, series: Sequence[Mapping[str, Any]], verdicts: Mapping[str, Verdict]
) -> dict[str, Any]:
    """The entry `highest_line_speed`, from the series and the verdicts of a check that fails."""
    assert study.context
    exceeded = [name for name, verdict in verdicts.items() if verdict["status"] == "exceeded"]
    if "lateral_frequency" in exceeded:
        return _none("lateral_frequency", "No line speed passes: the lateral frequency is too low.")
    if "uplift" in exceeded and not verdicts["uplift"]["run"]:
        reason = "A bearing lifts under the static load models. Hold it down, or add weight."
        return _none("uplift", f"No line speed is sought. {reason}")
    if "uplift" in exceeded:
        reason = (
            "No line speed is sought, since a bearing lifts. Give a lower one, and check again."
        )
        return _none("uplift", reason)
    own = study.context["line_speed_kmh"]
    speeds = list(range(_SLOWEST, _STEP * math.ceil(own / _STEP), _STEP))
    limited_by, static = exceeded[0], dict[str, Verdict]()

    @cache
    def statics(speed: float) -> dict[str, Verdict]:
        return study.static_verdicts({"design.line_speed_kmh": speed})

    # The limits under the load models only widen at lower speeds, and the loads do not grow.
    has_statics = any(name not in _OF_RUNS for name in exceeded)
    if has_statics:
        count = bisect_left(speeds, True, key=lambda speed: bool(_failing(statics(speed))))
        limited_by = _failing(statics(speeds[count]) if count < len(speeds) else verdicts)[0]
        speeds = speeds[:count]
    of_runs = {
        name: verdicts[name] | {"doubts": all_doubts(study, verdicts[name], in_a_run)}
        for in_a_run, name in FACTORED.items()
    }
    runs = _Runs(study, series, of_runs)
    for speed in reversed(speeds):
        try:
            dynamic = runs.verdicts(speed)
        except SolverError as error:
            return _none(None, f"The highest line speed is not known, as a run failed: {error}")
        if failing := _failing(dynamic):
            limited_by = failing[0]
            continue
        static = statics(speed) if has_statics else {}
        found = _found(speed, limited_by, dynamic | static, verdicts)
        return found | {"reason": found["reason"] + _of_given_speeds(study, speed)}
    title = verdicts[limited_by]["title"]
    reason = f"No line speed passes, down to {_SLOWEST} km/h: {title}."
    if margin := round(100 * (margin_of(of_runs.get(limited_by, {})) - 1)):
        reason += f" That allows for {margin} % more, by its warnings."
    return _none(limited_by, reason)


class _Runs:
    """The runs of a check, and those that a check at a lower line speed would add.

    Most added runs are so far below the highest that they decide nothing. For those a bound on the
    acceleration is enough, until a lower line speed makes them matter.
    """

    def __init__(
        self,
        study: DesignRunner,
        series: Sequence[Mapping[str, Any]],
        verdicts: Mapping[str, Verdict],
    ) -> None:
        assert study.context
        self._study, self._basis, self._verdicts = study, study.context, verdicts
        self._series = [
            (
                values_of(own),
                {n: dict(zip(own["speeds_kmh"], own[n], strict=True)) for n in FACTORED.values()},
            )
            for own in series
            if not (self._basis.is_mirrored and own[DIRECTION] == REVERSE)
        ]
        self._floor, self._bounded = 0.0, [set[float]() for _ in self._series]

    def verdicts(self, line_speed: float) -> dict[str, Verdict]:
        """The verdicts on the runs at a line speed, km/h, with its own speeds and limits."""
        basis = self._basis_at(line_speed)
        top = round(basis["speed_factor"] * line_speed, 6)
        while True:
            found, lowest = self._verdicts_with(basis, top), basis.speeds_kmh[0]
            used = [
                (speed, (value or 0.0) / basis[ACCELERATION])
                for _, known in self._series
                for speed, value in known[ACCELERATION].items()
                if lowest <= speed <= top
            ]
            if _failing(found) or basis.slower_bands is None or not needs_slower_band(lowest, used):
                return found
            basis = self._basis_at(line_speed, basis.slower_bands + 1)

    def _verdicts_with(self, basis: Basis, top: float) -> dict[str, Verdict]:
        # Given speeds may all lie above it.
        lowest = basis.speeds_kmh[0] if basis.speeds_kmh[0] <= top else basis["lowest_speed_kmh"]
        self._set_floor(basis, lowest, top)
        if _failing(found := self._judged(basis, lowest, top)):
            return found
        for number, (_, known) in enumerate(self._series):
            first = min(known[ACCELERATION])
            slower = {speed for speed in (lowest, *basis.speeds_kmh) if speed < min(first, top)}
            self._add(number, sorted(slower) + [top] * _rises(known, found, top))
        # The check has refined only its highest peaks, which may lie above these speeds.
        for halvings in range(HALVINGS):
            if _failing(found := self._judged(basis, lowest, top)):
                return found
            for number, (_, known) in enumerate(self._series):
                heights = {
                    speed: value or 0.0
                    for speed, value in known[ACCELERATION].items()
                    if lowest <= speed <= top
                }
                highest = found[ACCELERATION]["value"]
                self._add(number, beside_peaks(heights, highest, halvings))
        return self._judged(basis, lowest, top)

    def _set_floor(self, basis: Basis, lowest: float, top: float) -> None:
        """Find the acceleration below which no run matters, and repeat those with higher bounds."""
        heights = (
            value or 0.0
            for (_, known), bounded in zip(self._series, self._bounded, strict=True)
            for speed, value in known[ACCELERATION].items()
            if lowest <= speed <= top and speed not in bounded
        )
        self._floor = min(
            ignored_below(max(heights, default=0.0)), NEAR_THE_LIMIT * basis[ACCELERATION]
        )
        for number, (_, known) in enumerate(self._series):
            own = known[ACCELERATION]
            self._add(number, sorted(s for s in self._bounded[number] if own[s] >= self._floor))

    def _add(self, number: int, speeds: list[float]) -> None:
        (values, known), bounded = self._series[number], self._bounded[number]
        records = run_speeds(self._study, values, speeds, {}, self._floor) if speeds else {}
        bounded -= records.keys()
        bounded |= {s for s, record in records.items() if acceleration_of(record) < self._floor}
        for name, own in known.items():
            own |= {speed: record["verdicts"][name]["value"] for speed, record in records.items()}

    def _basis_at(self, line_speed: float, slower_bands: int = 0) -> Basis:
        choices = copy.copy(self._study.choices)
        table, factor = choices.table, self._basis["speed_factor"]
        lowest = table.lowest_speed_kmh and min(table.lowest_speed_kmh, factor * line_speed)
        changes = {"line_speed_kmh": line_speed, "lowest_speed_kmh": lowest}
        choices.table = table.model_copy(update=changes)
        facts = {name: mass.facts for name, mass in self._basis.masses.items()}
        return derive(choices, facts, slower_bands)

    def _judged(self, basis: Basis, lowest: float, top: float) -> dict[str, Verdict]:
        found = {}
        for name in FACTORED.values():
            verdict, limit = self._verdicts[name], basis[name]
            values = [
                value
                for _, known in self._series
                for speed, value in known[name].items()
                if lowest <= speed <= top and value is not None
            ]
            if values:
                used = max(values) / limit
                status = "exceeded" if used * margin_of(verdict) > 1 else "passed"
                judged = {"value": max(values), "limit": limit, "utilisation": used}
                found[name] = verdict | judged | {"status": status}
        return found


def _of_given_speeds(study: DesignRunner, line_speed: float) -> str:
    """A sentence on any key that would keep a check at this line speed from being the same."""
    assert study.context
    table, top = study.table, study.context["speed_factor"] * line_speed
    if table.speeds_kmh is not None and study.context.speeds_kmh[-1] > top:
        return f" To check that, end design.speeds_kmh at {top:g} km/h, or remove it."
    if table.lowest_speed_kmh and table.lowest_speed_kmh > top:
        return f" That rests on {top:g} km/h alone. To check it, remove lowest_speed_kmh."
    return ""


def _rises(known: _Known, found: Mapping[str, Verdict], top: float) -> bool:
    """Whether a series has no run at the top speed, and could pass the highest value there."""
    for name, own in known.items():
        above = min((speed for speed in own if speed >= top), default=None)
        if above is None or name not in found:
            return True
        if above > top and (own[above] or 0.0) > found[name]["value"] + 1e-9:
            return True
    return False


def _failing(verdicts: Mapping[str, Verdict]) -> list[str]:
    return [name for name, verdict in verdicts.items() if verdict["status"] == "exceeded"]


def _none(limited_by: str | None, reason: str) -> dict[str, Any]:
    return {"line_speed_kmh": None, "limited_by": limited_by, "reason": reason, "verdicts": {}}


def _found(
    speed: float, limited_by: str, own: Mapping[str, Verdict], verdicts: Mapping[str, Verdict]
) -> dict[str, Any]:
    """The entry of a line speed with its `own` verdicts. The others stay as they were."""
    own = {
        name: verdict | {"status": "inconclusive"}
        if any(doubt["margin"] is None for doubt in verdict["doubts"])
        and verdict["status"] == "passed"
        else verdict
        for name, verdict in own.items()
    }
    title = verdicts[limited_by]["title"]
    limit = f"The {title[0].lower()}{title[1:]} limits it."
    reason = f"The highest line speed that passes is {speed} km/h. {limit}"
    if unsure := [
        v["title"] for v in {**verdicts, **own}.values() if v["status"] == "inconclusive"
    ]:
        reason = (
            f"No limit is exceeded at a line speed of {speed} km/h, but these checks are "
            f"inconclusive: {'; '.join(unsure)}. {limit}"
        )
    if any(verdict["status"] == "not assessed" for verdict in verdicts.values()):
        reason += " That leaves out the checks that were not assessed."
    return {
        "line_speed_kmh": speed,
        "status": "inconclusive" if unsure else "passed",
        "limited_by": limited_by,
        "reason": reason,
        "verdicts": {
            name: {key: verdict[key] for key in _SHOWN}
            for name, verdict in own.items()
            if verdict["value"] is not None
        },
    }
