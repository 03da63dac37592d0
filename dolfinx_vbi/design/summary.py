"""The verdicts of a design check: those of its runs, of its load models, and of both together."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from itertools import groupby
from typing import Any

from dolfinx_vbi import __version__
from dolfinx_vbi.design.basis import (
    DIRECTION,
    FACTORED,
    FORMAT,
    MASS,
    REVERSE,
    TRACK,
    Basis,
    Doubt,
)
from dolfinx_vbi.design.choices import Choices
from dolfinx_vbi.design.derivation import analysis_rule
from dolfinx_vbi.design.rules.rule import Rule
from dolfinx_vbi.design.static.comparison import compare
from dolfinx_vbi.design.static.stored import StaticCheck
from dolfinx_vbi.design.wording import not_covered
from dolfinx_vbi.results.assessment.assess import DISCLAIMER
from dolfinx_vbi.results.assessment.verdicts import Verdict, severity, worst_status
from dolfinx_vbi.results.diagnostics.warnings import UNBOUNDED, RunWarning, with_warnings
from dolfinx_vbi.sweep.envelopes import envelopes
from dolfinx_vbi.sweep.plan import SPEED, TRAIN, Record, Records, Run, SweepPlan, as_text
from dolfinx_vbi.sweep.summary import full_record, governing_verdict, merged_warnings, reason

_OF_RUNS = ("deck_acceleration", "amplification", "twist", "lateral_frequency")
_ROUND_OFF = 1e-6
_AGAINST_SPEED = ("deck_acceleration", "deflection", "dynamic_twist")
# The verdicts of A2.4.4 that a continuous deck must pass to need no dynamic analysis.
_OF_DEFORMATION = ("deflection", "comfort_deflection", "twist")
# And those that it must not fail, as far as the model tells them.
_OF_ENDS_AND_PLAN = (
    "total_twist",
    "end_displacement_horizontal",
    "end_displacement_vertical",
    "vertical_end_rotation",
    "horizontal_end_rotation",
    "horizontal_radius",
    "lateral_frequency",
)


def summarise(
    choices: Choices,
    basis: Basis,
    plan: SweepPlan,
    runs: list[Run],
    records: Records,
    checks: Mapping[str, StaticCheck],
    in_full: Callable[[Run], Record],
    settings_of: Callable[[Run], Mapping[str, object]],
) -> tuple[dict[str, Any], Run | None]:
    """The contents of summary.json, and the run of the highest acceleration.

    Args:
        choices: The user's choices.
        basis: The values that were derived from them.
        plan: The axes of the runs.
        runs: All runs, in order. Of equal ones the first governs.
        records: Their records.
        checks: The static check of each mass.
        in_full: A function that assesses a run again whose record is brief.
        settings_of: A function that gives the settings that a run changes in the case.
    """
    detailed: dict[Run, Record] = {}
    full = partial(full_record, records, in_full, detailed)

    def named(run: Run) -> dict[str, Any]:
        return {"label": _label(plan, run), "values": plan.values(run)}

    def with_settings(run: Run) -> dict[str, Any]:
        return named(run) | {"settings": settings_of(run)}

    def factor(run: Run) -> float:
        return basis.masses[plan.values(run)[MASS]].factor

    def verdict_on(name: str) -> Verdict:
        """Of runs that are alike but for round-off, one that is assessed or is short governs."""

        def status(run: Run) -> str | None:
            return records[run]["verdicts"].get(name, {}).get("status")

        used = {run: _measure(records[run]["verdicts"].get(name)) for run in runs}
        greatest = max(used.values())
        alike = (run for run in runs if used[run] >= greatest - _ROUND_OFF * max(greatest, 1))
        best = min(
            alike, key=lambda run: (run not in detailed, is_reverse(run), -(run.speed_kmh or 0))
        )
        others = [r for r in runs if used[r] <= used[best] or status(r) != status(best)]
        verdict = governing_verdict(name, [best, *others], records, full, with_settings)
        if name == "lateral_frequency" or greatest < _ROUND_OFF:
            verdict |= {"run": None, "mass": plan.values(best)[MASS]}
        if verdict["value"] == 0:  # It may be a negative zero.
            verdict |= {key: 0.0 for key in ("value", "utilisation") if verdict[key] == 0}
        return verdict

    def is_reverse(run: Run) -> bool:
        return plan.values(run)[DIRECTION] == REVERSE

    smooth = {name: verdict_on(name) for name in _OF_RUNS}
    unfinished = [run for run in runs if records[run]["status"] != "completed"]
    doubts = [*basis.doubts, *_of_failures(plan, unfinished, records)]
    verdicts = _of_runs(smooth, basis, doubts)
    # The warnings on the deflection under the trains hold for their other effects too.
    bounded = [each._asdict() for each in doubts if each.margin > 0]
    of_smooth, factored = envelopes(runs, records, named, [None, factor])
    static = compare(
        checks, of_smooth, factored, [*smooth["amplification"].get("doubts", ()), *bounded]
    )
    first = {"deck_acceleration": verdicts.pop("deck_acceleration")}
    last = {"amplification": verdicts.pop("amplification")}
    verdicts = first | static.pop("verdicts") | verdicts | last
    is_comfortable = (
        choices.table.comfort in (None, "very_good")
        and all(verdicts[name]["status"] == "passed" for name in _OF_DEFORMATION)
        and all(verdicts[name]["status"] != "exceeded" for name in _OF_ENDS_AND_PLAN)
        and choices.origin("comfort_span_over_deflection") == "derived"
    )
    rules = {"dynamic_analysis": analysis_rule(choices, basis, is_comfortable)} | basis.rules
    rules |= _with_origins(static.pop("rules"), choices)
    rows = [_row(plan, basis, run, records[run]) for run in runs]
    national, worst = choices.national, verdicts["deck_acceleration"]["run"]
    on_grid = set(plan.speeds_kmh)
    warnings = merged_warnings(plan, {run: detailed.get(run, records[run]) for run in runs}, [])
    summary = {
        "format": FORMAT,
        "version": __version__,
        "runs": len(runs),
        "refined_runs": sum(run.speed_kmh not in on_grid for run in runs),
        "completed": len(runs) - len(unfinished),
        "failed": len(unfinished),
        "solvers": dict(Counter(filter(None, (records[run]["solver"] for run in runs)))),
        "unfinished": [
            with_settings(run) | {"status": records[run]["status"], "reason": reason(records[run])}
            for run in unfinished
        ],
        "warnings": [{"kind": each.kind, "message": each.message} for each in doubts] + warnings,
        "design": {
            "status": worst_status(verdicts.values()),
            "status_note": not_covered({"verdicts": verdicts, **static}),
            "disclaimer": DISCLAIMER,
            **{key: basis[key] for key in ("line_speed_kmh", "damping_ratio", "phi")},
            "is_required": rules["dynamic_analysis"].value,
            "national": national
            and {
                "file": choices.table.national,
                "name": national.name,
                "version": national.version,
            },
            "verdicts": verdicts,
            "rules": {name: rule.entry() for name, rule in rules.items()},
            "masses": mass_entries(choices, basis),
            "series": _series(rows),
            **static,
        },
    }
    return summary, worst and next(r for r in runs if plan.values(r) == worst["values"])


def with_factor(verdicts: Mapping[str, Verdict], basis: Basis, mass: str) -> dict[str, Verdict]:
    """A run's verdicts with its mass's factor for track defects, under their names in the check."""
    factor, found = basis.masses[mass].factor, {}
    for name, verdict in verdicts.items():
        if name in FACTORED and (value := verdict["value"]) is not None:
            scaled = {"value": factor * value, "limit": basis[FACTORED[name]]}
            verdict = verdict | scaled | {"smooth_track_value": value, "factor": factor}
        elif name in FACTORED:
            verdict = verdict | {"smooth_track_value": None, "factor": None}
        found[FACTORED.get(name, name)] = verdict
    return found


def mass_entries(choices: Choices, basis: Basis) -> dict[str, Any]:
    """The entries under `design.masses`."""

    def known(frequency: float) -> float | None:
        return None if math.isnan(frequency) else frequency

    return {
        name: {
            "settings": choices.masses[name],
            "structure_mass_kg": mass.facts.mass_kg,
            "first_frequency_hz": min(
                filter(None, (known(deck.first_hz) for deck in mass.facts.decks)), default=None
            ),
            "cutoff_hz": mass.cutoff_hz,
            "track_defects": mass.track_defects,
            "factor": mass.factor,
            "decks": [
                {
                    "start_m": deck.start,
                    "end_m": deck.end,
                    "spans_m": list(deck.spans),
                    "first_hz": known(deck.first_hz),
                }
                for deck in mass.facts.decks
            ],
        }
        for name, mass in basis.masses.items()
    }


def _measure(verdict: Verdict | None) -> float:
    return max(severity(verdict)[1], 0.0) if verdict else 0.0


def _label(plan: SweepPlan, run: Run) -> str:
    """A run in words, such as "HSLM-A3, 265 km/h, mass lower, in reverse"."""
    values, varies = plan.values(run), {axis.name for axis in plan.axes if len(axis.labels) > 1}
    words = [values[TRAIN], f"{as_text(round(values[SPEED], 1))} km/h"]
    words += [f"{name} {values[name]}" for name in (MASS, TRACK) if name in varies]
    return ", ".join(words + ["in reverse"] * (values[DIRECTION] == REVERSE))


def _of_failures(plan: SweepPlan, unfinished: list[Run], records: Records) -> list[Doubt]:
    return [
        Doubt(
            "failed",
            f"{len(unfinished)} of the runs failed, first {_label(plan, run)}: "
            f"{reason(records[run])}",
            UNBOUNDED,
        )
        for run in unfinished[:1]
    ]


def _of_runs(
    smooth: Mapping[str, Verdict], basis: Basis, doubts: list[Doubt]
) -> dict[str, Verdict]:
    """The verdicts on the runs, with the factor and with the warnings on the check's choices."""
    verdicts: dict[str, Verdict] = {}
    for name, verdict in smooth.items():
        mass = verdict["run"]["values"][MASS] if verdict["run"] else next(iter(basis.masses))
        if verdict["run"] and verdict["place"].get("track") == 1:
            verdict["place"] = verdict["place"] | {"track_name": verdict["run"]["values"][TRACK]}
        verdicts |= with_factor({name: verdict}, basis, mass)
    twist = verdicts["dynamic_twist"]
    twist["title"], twist["unverified"] = (
        "Twist under the trains",
        basis.rules["dynamic_twist"].unverified,
    )
    for verdict in (verdicts[name] for name in FACTORED.values() if verdicts[name]["factor"]):
        verdict["note"] += f" It includes the factor of {verdict['factor']:.3f} for track defects."
    names = [*FACTORED.values(), "amplification"]
    warnings = (
        RunWarning(kind, message, dict.fromkeys(names if margin else names[:1], margin))
        for kind, message, margin in doubts
    )
    return with_warnings(verdicts, warnings)


def _with_origins(rules: Mapping[str, Rule], choices: Choices) -> dict[str, Rule]:
    return {
        name: rule._replace(origin=origin)
        if (origin := choices.origin(name)) != "derived"
        else rule
        for name, rule in rules.items()
    }


def _row(plan: SweepPlan, basis: Basis, run: Run, record: Record) -> dict[str, Any]:
    values = plan.values(run)
    verdicts = with_factor(record["verdicts"], basis, values[MASS])
    return values | {
        "factor": basis.masses[values[MASS]].factor,
        "verdicts": {
            name: {key: verdicts[name][key] for key in ("value", "limit", "status")}
            for name in _AGAINST_SPEED
            if name in verdicts
        },
    }


def _series(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    keys, found = (MASS, TRACK, DIRECTION, TRAIN, "factor"), []
    for values, group in groupby(rows, key=lambda row: {key: row[key] for key in keys}):
        own = list(group)
        verdicts = {n: [row["verdicts"].get(n, {}) for row in own] for n in _AGAINST_SPEED}
        found.append(
            values
            | {"speeds_kmh": [row[SPEED] for row in own]}
            | {name: [each.get("value") for each in verdicts[name]] for name in _AGAINST_SPEED}
            | {"status": [each.get("status", "failed") for each in verdicts["deck_acceleration"]]}
        )
    return found
