"""The verdicts on all runs of a sweep together."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from dolfinx_vbi import __version__
from dolfinx_vbi.results.assessment.assess import DISCLAIMER
from dolfinx_vbi.results.assessment.contact_loss import contact_loss_in_words
from dolfinx_vbi.results.assessment.criteria import CRITERIA, Criterion
from dolfinx_vbi.results.assessment.hunting import hunting_in_words
from dolfinx_vbi.results.assessment.verdicts import Verdict, not_assessed, severity, worst_status
from dolfinx_vbi.results.wording import derailment_in_words, verdict_lines
from dolfinx_vbi.sweep.brief import BRIEF_KEYS
from dolfinx_vbi.sweep.envelopes import envelope
from dolfinx_vbi.sweep.plan import FORMAT, SPEED, WIND, Record, Records, Run, SweepPlan, label
from dolfinx_vbi.sweep.searches import bracket
from dolfinx_vbi.sweep.variants import runs_by_variant, variant_lines, variant_of

_MOST_LINES = 5


def summarise(
    plan: SweepPlan,
    runs: list[Run],
    records: Records,
    in_full: Callable[[Run], Record],
    settings_of: Callable[[Run], Mapping[str, object]],
) -> dict[str, Any]:
    """The contents of summary.json.

    Args:
        plan: The sweep.
        runs: The runs that the verdicts cover, in order. Of equal ones the first governs.
        records: The records of these runs, and of the trials for the wind curve.
        in_full: A function that assesses a run again whose record is brief.
        settings_of: A function that gives the settings that a run changes in the case.
    """
    detailed: dict[Run, Record] = {}
    full = partial(full_record, records, in_full, detailed)

    def named(run: Run) -> dict[str, Any]:
        values = plan.values(run)
        return {"label": label(values), "values": values, "settings": settings_of(run)}

    # Those of users follow the built-in ones.
    criteria: dict[str, Criterion] = dict(CRITERIA)
    for run in runs:
        for name, verdict in records[run]["verdicts"].items():
            if name not in criteria:
                criteria[name] = Criterion(*map(verdict.get, Criterion._fields))

    def assessed(own: list[Run]) -> dict[str, Any]:
        endings = {records[run]["status"] for run in own}
        verdicts = {
            name: governing_verdict(name, own, records, full, named, criterion)
            for name, criterion in criteria.items()
        }
        status = "incomplete" if "failed" in endings else worst_status(verdicts.values())
        return {"status": "derailed" if "derailed" in endings else status, "verdicts": verdicts}

    def probed(own: list[Run]) -> dict[str, Any]:
        found = envelope(own, records, named)
        return found.by_name("probe") if found else {}

    # The variants come first, so that each one's structure is built once.
    variants = [
        {"label": label(values := variant_of(plan, own[0])), "values": values, **assessed(own)}
        | {"effects": probed(own)}
        for own in runs_by_variant(plan, runs)
    ]
    endings, assessment = Counter(records[run]["status"] for run in runs), assessed(runs)
    for variant in variants:
        # A warning that only a variant's governing run shows holds for the whole too.
        for name, verdict in assessment["verdicts"].items():
            own = variant["verdicts"][name]
            if (verdict["status"], own["status"]) == ("passed", "inconclusive"):
                verdict |= {"status": "inconclusive", "doubts": own.get("doubts", [])}
        if assessment["status"] == "passed":
            assessment["status"] = worst_status(assessment["verdicts"].values())
    curve = [_curve_point(plan, point, records) for point in plan.curve_points()]
    return {
        "format": FORMAT,
        "version": __version__,
        "runs": len(runs),
        "refined_runs": len(runs) - len(plan.grid()),
        **{ending: endings[ending] for ending in ("completed", "derailed", "failed")},
        "solvers": dict(Counter(filter(None, (records[run]["solver"] for run in runs)))),
        "varied": {axis.name: axis.labels for axis in plan.axes}
        | ({SPEED: plan.speeds_kmh} if plan.speeds_kmh != [None] else {}),
        "assessment": {"status": assessment["status"], "disclaimer": DISCLAIMER} | assessment,
        "effects": probed(runs),
        "variants": variants,
        "unfinished": [
            named(run) | {"status": records[run]["status"], "reason": reason(records[run])}
            for run in runs
            if records[run]["status"] != "completed"
        ],
        "contact_loss": [
            named(run) | records[run]["contact_loss"]
            for run in sorted(runs, key=lambda run: -_highest_lift(records[run]))
            if records[run].get("contact_loss")
        ],
        "hunting": [named(run) | each for run in runs for each in records[run].get("hunting", ())],
        "wind_curve": curve,
        "warnings": merged_warnings(
            plan, {run: detailed.get(run, records[run]) for run in runs}, curve
        ),
    }


def reason(record: Record) -> str | None:
    """The reason why a run ended early, if it did."""
    return derailment_in_words(wheel) if (wheel := record["derailment"]) else record["failure"]


def describe(summary: Mapping[str, Any]) -> str:
    """A summary for the terminal."""
    counts = ", ".join(
        f"{summary[e]} {e}" for e in ("completed", "derailed", "failed") if summary[e]
    )
    refined = f", {summary['refined_runs']} of them around resonances" * bool(
        summary["refined_runs"]
    )
    lines = [f"{summary['runs']} run{'s' * (summary['runs'] > 1)}{refined}: {counts}"]
    for run in summary["unfinished"][:_MOST_LINES]:
        lines.append(f"{run['status'].upper()}: {run['label']}: {run['reason']}")
    if len(summary["unfinished"]) > _MOST_LINES:
        lines.append("The report lists the others.")
    for key, heading, in_words in (
        ("contact_loss", "LOSS OF CONTACT", contact_loss_in_words),
        ("hunting", "HUNTING", hunting_in_words),
    ):
        if found := summary.get(key):
            count, first = len({each["label"] for each in found}), found[0]
            where = f"in {count} run{'s, such as' * (count > 1) or ','} {first['label']}"
            lines.append(f"{heading} {where}: {in_words(first)}")
    if summary["wind_curve"]:
        lines += ["", "The strongest gust in which the offload is within its limit, m/s"]
    for point in summary["wind_curve"]:
        gust = "-" if point["gust_m_s"] is None else f"{point['gust_m_s']:.2f}"
        lines.append(f"{point['label']:42}{gust:>9}   {point['status']}")
    if probes := summary.get("effects"):
        lines.append(
            f"The report has the envelopes at {len(probes)} probe{'s' * (len(probes) > 1)}."
        )
    if variants := summary.get("variants"):
        lines += ["", *variant_lines(variants), "", "The worst of all variants"]
    return "\n".join([*lines, *[""] * (not variants), *verdict_lines(summary)])


def full_record(
    records: Records, in_full: Callable[[Run], Record], detailed: dict[Run, Record], run: Run
) -> Record:
    """A run's record with its full assessment, which is made once and kept in `detailed`."""
    if run not in detailed:
        detailed[run] = in_full(run) if records[run]["is_brief"] else records[run]
    return detailed[run]


def governing_verdict(
    name: str,
    runs: list[Run],
    records: Records,
    full: Callable[[Run], Record],
    named: Callable[[Run], dict[str, Any]],
    criterion: Criterion | None = None,
) -> Verdict:
    """The verdict of the run that comes nearest to the limit, with the status of the worst."""
    found = {run: v for run in runs if (v := records[run]["verdicts"].get(name))}
    valued = {run: verdict for run, verdict in found.items() if verdict["value"] is not None}
    if valued:
        run = max(valued, key=lambda run: _measure(valued[run]))
        verdict = full(run)["verdicts"][name] | {key: valued[run][key] for key in BRIEF_KEYS}
        if (
            full(run)["verdicts"][name]["status"] == "inconclusive"
            and verdict["status"] == "passed"
        ):
            # Some warnings need the histories, which only the full assessment has.
            verdict["status"] = "inconclusive"
        is_common = not verdict["place"] and len({v["value"] for v in valued.values()}) == 1
        verdict["run"] = None if is_common else named(run)
    else:
        first = next(
            (
                run
                for run in runs
                if records[run]["verdicts"] and (name in CRITERIA or run in found)
            ),
            None,
        )
        unknown = not_assessed(criterion or name, "No run gave a result.") | {
            "status": "inconclusive"
        }
        verdict = (full(first)["verdicts"][name] if first else unknown) | {"run": None}
    status = worst_status([verdict, *found.values()])
    unsure = max(found, key=lambda run: severity(found[run]), default=None)
    if status == "inconclusive" and unsure is not None:
        # The reason must stand beside the value, although it may be that of another run.
        known = verdict.get("doubts", [])
        warnings = found[unsure].get("doubts") or full(unsure)["verdicts"][name].get("doubts", ())
        verdict["doubts"] = known + [
            warning | {"message": f"At {named(unsure)['label']}: {warning['message']}"}
            for warning in warnings
            if warning not in known
        ]
    is_complete = all(records[run]["status"] == "completed" for run in runs)
    is_settled = is_complete or status in ("exceeded", "not assessed")
    return verdict | {"status": status if is_settled else "inconclusive"}


def _highest_lift(record: Record) -> float:
    return (record.get("contact_loss") or {}).get("highest_m") or 0.0


def _measure(verdict: Verdict) -> tuple[bool, bool, float]:
    return verdict["status"] == "exceeded", verdict["limit"] is not None, severity(verdict)[1]


def _curve_point(plan: SweepPlan, point: Run, records: Records) -> dict[str, Any]:
    assert plan.wind_search
    safe, unsafe, trials, _ = bracket(point, plan.wind_search, records)
    status, why = "above the highest gust", None
    if unsafe is not None:
        beyond = records[point._replace(gust=unsafe)]
        status, why = "found" if safe is not None else "exceeded without wind", reason(beyond)
        is_exceeded = beyond["verdicts"].get("offload", {}).get("status") == "exceeded"
        if not (is_exceeded or beyond["status"] == "derailed"):
            status = "inconclusive"
    at_safe = records[point._replace(gust=safe)] if safe is not None else None
    offload = at_safe["verdicts"]["offload"] if at_safe else {}
    warnings = offload.get("doubts", [])
    if at_safe and offload["status"] == "inconclusive":
        # So near the limit any margin makes a pass inconclusive, and one wheel of a bogie may lift.
        if not warnings or any(each["kind"] == "run_out" for each in at_safe["warnings"]):
            status = "cut short"
        elif any(
            warning["margin"] is None and warning["kind"] != "contact_loss" for warning in warnings
        ):
            status = "doubtful"
    values = {name: value for name, value in plan.values(point).items() if name != WIND}
    return {
        "label": label(values),
        "values": values,
        "status": status,
        "gust_m_s": safe,
        "unsafe_gust_m_s": unsafe,
        "offload": offload.get("value"),
        "limit": offload.get("limit"),
        "place": offload.get("place", {}),
        "trials": trials,
        "reason": why,
        "doubts": warnings if offload.get("status") == "inconclusive" else [],
    }


def merged_warnings(
    plan: SweepPlan, records: Records, curve: list[dict[str, Any]]
) -> list[dict[str, str]]:
    """A warning of each kind, in the words of its first run, or of the highest wheel lift."""
    by_kind: dict[str, dict[Run, str]] = {}
    for run, record in records.items():
        for warning in record["warnings"]:
            by_kind.setdefault(warning["kind"], {}).setdefault(run, warning["message"])
    warnings = [("input", message) for message in plan.warnings]
    if plan.warnings:
        by_kind.pop("input", None)
    for kind, messages in by_kind.items():
        run, message = next(iter(messages.items()))
        which = "first"
        if kind == "contact_loss":
            run, which = max(messages, key=lambda run: _highest_lift(records[run])), "highest at"
            message = messages[run]
        where = f"In {len(messages)} of {len(records)} runs, {which} {label(plan.values(run))}"
        warnings.append((kind, f"{where}: {message}" if len(records) > 1 else message))
    if unsure := sum(point["status"] == "inconclusive" for point in curve):
        message = (
            f"At {unsure} of {len(curve)} points of the wind curve a run failed before the offload "
            "reached its limit, so the gust there is only a lower bound."
        )
        warnings.append(("wind_curve", message))
    if warned := [point for point in curve if point["doubts"]]:
        reasons = " ".join(warning["message"] for warning in warned[0]["doubts"])
        message = (
            f"At {len(warned)} of {len(curve)} points of the wind curve the gust may be too high. "
            f"In the safe gust of {warned[0]['label']}: {reasons}"
        )
        warnings.append(("wind_curve", message))
    return [{"kind": kind, "message": message} for kind, message in warnings]
