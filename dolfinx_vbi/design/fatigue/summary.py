"""The summary of a fatigue check, as data and in words."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

from dolfinx_vbi import __version__
from dolfinx_vbi.design.fatigue.damage import DetailDamage
from dolfinx_vbi.design.fatigue.plan import FORMAT, FatiguePlan
from dolfinx_vbi.design.fatigue.verdict import judge_detail
from dolfinx_vbi.results.assessment.assess import DISCLAIMER
from dolfinx_vbi.results.assessment.verdicts import worst_status
from dolfinx_vbi.results.diagnostics.warnings import LATENT, UNBOUNDED, RunWarning
from dolfinx_vbi.results.wording import verdict_lines
from dolfinx_vbi.sweep.plan import Records, Run

_MOST_NAMED = 3


def summarise(plan: FatiguePlan, records: Records) -> dict[str, Any]:
    """The contents of summary.json."""
    numbers = range(len(plan.traffic))
    runs = sorted({run for n in numbers for run in (plan.as_given(n), *plan.of_forces(n, records))})
    unfinished = [run for run in runs if records[run]["status"] != "completed"]
    warnings = [*plan.warnings, *_of_passages(plan, records), *_of_failures(plan, unfinished)]
    sums = {name: DetailDamage(plan, records, name) for name in plan.details}
    verdicts = {
        name: judge_detail(plan, [sums[n] for n in (name, detail.combined_with) if n], warnings)
        for name, detail in plan.details.items()
    }
    status = worst_status(verdicts.values())
    return {
        "format": FORMAT,
        "version": __version__,
        "title": plan.title,
        "years": plan.years,
        "runs": len(runs),
        "completed": len(runs) - len(unfinished),
        "failed": len(unfinished),
        "solvers": dict(Counter(filter(None, (records[run]["solver"] for run in runs)))),
        "assessment": {
            "status": "incomplete" if unfinished and status != "exceeded" else status,
            "disclaimer": DISCLAIMER,
            "verdicts": verdicts,
        },
        "fatigue": {
            name: {"status": verdicts[name]["status"]} | _entry(plan, own, verdicts[name])
            for name, own in sums.items()
        },
        "traffic": [_traffic(plan, records, number) for number in numbers],
        "rules": {name: rule.entry() for name, rule in plan.rules.items()},
        "unfinished": [
            {"label": _label(plan, run), "reason": records[run]["failure"]} for run in unfinished
        ],
        "warnings": [warning.as_entry() for warning in warnings if warning.kind not in LATENT],
    }


def life_in_words(years: float | None) -> str:
    """A life in whole years, rounded down. None is that of a detail without damage."""
    if years is None:
        return "unlimited"
    return "over 10,000" if years > 1e4 else f"{int(years):,}" if years >= 10 else f"{years:.2g}"


def describe(summary: Mapping[str, Any]) -> str:
    """A summary for the terminal."""
    lines = [f"FAILED: {run['label']}: {run['reason']}" for run in summary["unfinished"]]
    lines = lines[:_MOST_NAMED] + ["The report lists the others."] * (len(lines) > _MOST_NAMED)
    heading = f"Damage in {summary['years']:g} years"
    lines.append(f"{heading:42}{'dynamic':>9}{'static':>9}{'share':>8}   life in years")
    for name, detail in summary["fatigue"].items():
        if detail["damage"] is not None:
            sums = f"{detail['damage']:9.3g}{detail['static_damage']:9.3g}"
            lines.append(f"{name:42}{sums}{'':8}   {life_in_words(detail['life_years'])}")
        for train in sorted(detail["trains"], key=lambda train: -train["damage"])[:_MOST_NAMED]:
            if train["damage"]:
                sums = f"{train['damage']:9.3g}{train['static_damage']:9.3g}"
                lines.append(f"  {train['name']:40}{sums}{100 * train['share']:6.0f} %")
    return "\n".join([*lines, "", factors_in_words(summary), "", *verdict_lines(summary)])


def factors_in_words(summary: Mapping[str, Any]) -> str:
    """A sentence on the partial factors and on the factor for track defects."""
    on_ranges = summary["rules"]["gamma_ff"]["value"]
    on_strength = sorted({detail["gamma_mf"] for detail in summary["fatigue"].values()})
    factors = "The partial factors are 1"
    if {on_ranges, *on_strength} != {1}:
        listed = " or ".join(f"{factor:g}" for factor in on_strength)
        factors = f"The partial factors are {on_ranges:g} on ranges and {listed} on strength"
    is_included = summary["rules"]["track_defects"]["is_given"]
    return f"{factors}, and φ″ for track defects is {'included' if is_included else 'left out'}."


def _entry(plan: FatiguePlan, damage: DetailDamage, verdict: Mapping[str, Any]) -> dict[str, Any]:
    """A detail's entry. Without any passage its damage is unknown, and not zero."""
    # The life ends with the verdict's sum, which includes any detail that is combined with it.
    life = plan.years * plan.limit / verdict["value"] if verdict["value"] else None
    entry = damage.entry() | {"life_years": life}
    unknown = [key for key in entry if key.endswith("damage") or key == "equivalent_range_Pa"]
    return entry | dict.fromkeys(unknown if verdict["value"] is None else ())


def _traffic(plan: FatiguePlan, records: Records, number: int) -> dict[str, Any]:
    traffic, record = plan.traffic[number], records[plan.as_given(number)]
    found = record.get("effects") or {}
    return {
        "name": traffic.name,
        "status": record["status"],
        "speed_kmh": traffic.speed_kmh,
        "per_day": traffic.per_day,
        "passages": plan.passages(number),
        "is_coupled": traffic.is_coupled,
        **traffic.facts,
        "factor": found.get("factor"),
        "free_vibration_s": found.get("free_vibration_s"),
    }


def _label(plan: FatiguePlan, run: Run) -> str:
    number = run.choice[0]
    name = plan.traffic[number].name
    return name if run == plan.as_given(number) else f"{name}, tried at {run.speed_kmh:.4g} km/h"


def _of_passages(plan: FatiguePlan, records: Records) -> list[RunWarning]:
    """The runs' warnings, of each kind that with the widest margin."""
    by_kind: dict[str, dict[int, tuple[float, str]]] = {}
    for number in range(len(plan.traffic)):
        sums: dict[str, tuple[float, str]] = {}
        given = records[plan.as_given(number)]["warnings"]
        nearby = {
            w["kind"]: w for r in plan.of_forces(number, records) for w in records[r]["warnings"]
        }
        for warning in given + [w for k, w in nearby.items() if all(g["kind"] != k for g in given)]:
            before, said = sums.get(warning["kind"], (-1.0, ""))
            margin = warning["margin"] if warning["is_doubt"] else -1.0
            margin = UNBOUNDED if margin is None else margin
            total = before + margin if min(before, margin) >= 0 else max(before, margin)
            sums[warning["kind"]] = total, f"{said} {warning['message']}".strip()
        for kind, found in sums.items():
            by_kind.setdefault(kind, {})[number] = found
    warnings = []
    for kind, own in by_kind.items():
        margin, message = own[worst := max(own, key=lambda number: own[number][0])]
        if len(own) < len(plan.traffic) or len({text for _, text in own.values()}) > 1:
            others = f" and {len(own) - 1} more" * (len(own) > 1)
            message = f"Under {plan.traffic[worst].name}{others}: {message}"
        margins = dict.fromkeys(plan.details if margin >= 0 else (), margin)
        warnings.append(RunWarning(kind, message, margins))
    return warnings


def _of_failures(plan: FatiguePlan, unfinished: list[Run]) -> list[RunWarning]:
    if not unfinished:
        return []
    given = [run for run in unfinished if run == plan.as_given(run.choice[0])]
    lacking = "its damage is missing" if given else "a resonance may have been missed"
    others = f", as did {len(unfinished) - 1} more" * (len(unfinished) > 1)
    message = (
        f"The run of {_label(plan, (given or unfinished)[0])} failed{others}, so {lacking}. "
        "The report has the reason."
    )
    return [RunWarning("failed", message, dict.fromkeys(plan.details, UNBOUNDED))]
