"""The curves, the safe speeds and the warnings of a study, as plain data."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from dolfinx_vbi import __version__
from dolfinx_vbi.fragility import curve as kinds
from dolfinx_vbi.fragility.choice import is_settled
from dolfinx_vbi.fragility.curve import Curve
from dolfinx_vbi.fragility.plan import (
    ANY,
    EXCEEDED,
    GIVEN_UP,
    ILLUSTRATIVE,
    INCONCLUSIVE,
    OUTCOMES,
    PROVISIONAL,
    FragilityPlan,
    judged_in,
)
from dolfinx_vbi.fragility.wording import ON_ILLUSTRATIVE_INPUT
from dolfinx_vbi.results.assessment.assess import DISCLAIMER
from dolfinx_vbi.sweep.plan import Record, Records, Run, as_text, label
from dolfinx_vbi.sweep.summary import merged_warnings, reason

FORMAT = 1
"""The version of a fragility study's summary."""

_OF_A_STATUS = {
    kinds.NO_FAILURES: "No run failed, so there is no curve. Raise highest to find one.",
    kinds.ALL_FAILURES: "No run passed, so there is no curve. Lower lowest to find one.",
    kinds.SEPARATED: "No failure lies below a pass, so the dispersion has only an upper bound.",
    kinds.EXTRAPOLATED: "The median lies outside the intensities that were run. Widen them.",
    kinds.NO_TREND: "The runs do not show that failures grow with the intensity.",
    kinds.NOT_LOGNORMAL: "The failures do not follow a rising lognormal curve, so none is given "
    "and nothing counts as safe. See the runs in the report.",
}


def summarise(
    plan: FragilityPlan, series: list[list[Run]], records: Records, motions: int
) -> dict[str, Any]:
    """The contents of summary.json, from the runs at each speed and the number of records."""
    runs = [run for own in series for run in own]
    verdicts = [records[run]["verdicts"] for run in runs]
    judged = (n for own in verdicts for n in judged_in(own) if own[n].get("limit") is not None)
    titles = {name: verdict["title"] for own in verdicts for name, verdict in own.items()}
    titles = {name: titles.get(name, name) for name in (*plan.criteria, *dict.fromkeys(judged))}
    titles[ANY] = "Any of the criteria"
    curves = {
        name: {as_text(plan.speed_of(own[0])): _entry(plan, name, own, records) for own in series}
        for name in titles
    }
    for name in plan.criteria:
        for speed, entry in curves[name].items():
            # What is safe by all criteria is safe by each, however little its own curve shows.
            entry["safe_intensity"] = (
                entry["safe_intensity"] or curves[ANY][speed]["safe_intensity"]
            )
    endings = Counter(_ending(records[run]) for run in runs)
    warnings = [
        *_on_the_samples(plan, min(map(len, series)), motions),
        *_on_the_curves(plan, curves, titles),
        *_on_unknown_runs(plan, runs, records),
        *_on_other_criteria(plan, series, records, curves[ANY], titles),
    ]
    return {
        "format": FORMAT,
        "version": __version__,
        "title": plan.title,
        "intensity": plan.intensity._asdict(),
        "criteria": plan.criteria,
        "titles": titles,
        "probability": plan.probability,
        "precision": plan.precision,
        "fragility": curves,
        "safe_speed": {name: list(_safe_speeds(own)) for name, own in curves.items()},
        "disclaimer": DISCLAIMER,
        "varied": plan.varied,
        "runs": len(runs),
        **{ending: endings[ending] for ending in ("completed", "derailed", "failed")},
        "unfinished": [
            {
                "label": label(plan.values(run)),
                "values": plan.values(run),
                "settings": records[run].get("input", {}).get("settings", {}),
                "status": _ending(records[run]),
                "reason": _reason(records[run]),
            }
            for run in runs
            if records[run]["status"] != "completed"
        ],
        "warnings": [{"kind": kind, "message": message} for kind, message in warnings]
        + merged_warnings(plan, {run: records[run] for run in runs}, []),
    }


def _ending(record: Record) -> str:
    """A run's status, of which any but these two leaves it without a verdict."""
    return record["status"] if record["status"] in ("completed", "derailed") else "failed"


def _reason(record: Record) -> str:
    return reason(record) or f"It was {record['status']}."


def _entry(plan: FragilityPlan, name: str, runs: list[Run], records: Records) -> dict[str, Any]:
    curve, probability = plan.curve(name, runs, records), plan.probability
    outcomes = {run: plan.outcome(name, records[run]) for run in runs}
    counts = Counter(outcomes.values())
    known = [run for run in runs if outcomes[run] not in (INCONCLUSIVE, GIVEN_UP)]
    without = plan.curve(name, known, records).quantile(0.5) if 2 < len(known) < len(runs) else None
    verdicts = (records[run]["verdicts"].get(n, {}) for run in runs for n in plan.members(name))
    doubts = {doubt["kind"] for verdict in verdicts for doubt in verdict.get("doubts", ())}
    entry = {
        "speed_kmh": plan.speed_of(runs[0]),
        "status": curve.status,
        "median": curve.quantile(0.5),
        "dispersion": curve.dispersion,
        "confidence_95": list(curve.interval(0.5)),
        "dispersion_95": list(curve.dispersion_interval()),
        "quantile": curve.quantile(probability),
        "quantile_95": list(curve.interval(probability)),
        "safe_intensity": curve.safe_intensity(probability),
        "is_illustrative": ILLUSTRATIVE in doubts,
        "is_precise": is_settled(curve, probability, plan.precision),
        "lowest_failure": min(curve.intensities[curve.failed].tolist(), default=None),
        "highest_pass": max(curve.intensities[~curve.failed].tolist(), default=None),
        "median_of_known_runs": without,
        "runs": len(runs),
        **{outcome: counts[outcome] for outcome in (*OUTCOMES, PROVISIONAL)},
    }
    return entry | {"doubts": list(_doubts(plan, curve, entry))}


def _doubts(plan: FragilityPlan, curve: Curve, entry: Mapping[str, Any]) -> Iterator[str]:
    if curve.status in _OF_A_STATUS:
        yield _OF_A_STATUS[curve.status]
    if entry["is_illustrative"]:
        yield ON_ILLUSTRATIVE_INPUT
    if unknown := entry[INCONCLUSIVE] + entry[GIVEN_UP]:
        other = entry["median_of_known_runs"]
        without = f" Without them the median is {plan.intensity.in_words(other)}." if other else ""
        yield f"Runs without a verdict count as failures: {unknown} of {entry['runs']}.{without}"
    is_seen = plan.probability * entry["runs"] >= 1
    if entry["safe_intensity"] and not is_seen:
        yield "The probability is below one in these runs, so it rests on the lognormal tail."


def _safe_speeds(entries: Mapping[str, Mapping[str, Any]]) -> Iterator[dict[str, Any]]:
    """Each speed with the intensity up to which it and all lower speeds are safe."""
    least = float("inf")
    for entry in entries.values():
        if entry["safe_intensity"] is None:
            return
        least = min(least, entry["safe_intensity"])
        yield {
            "speed_kmh": entry["speed_kmh"],
            "intensity": least,
            "is_illustrative": entry["is_illustrative"],
        }


def _on_the_samples(plan: FragilityPlan, runs: int, motions: int) -> Iterator[tuple[str, str]]:
    if not plan.varied:
        yield (
            "samples",
            "Nothing is random, so all samples are alike and each curve is a step. Add turbulence, "
            "random irregularities, records or scatter.",
        )
    if motions and motions * plan.probability < 1:
        yield (
            "records",
            f"The intervals hold for these {motions} records, which are too few to show what "
            f"happens in {100 * plan.probability:g} % of all earthquakes. Add records.",
        )
    if motions > runs:
        yield "records", f"Only {runs} of the {motions} records were run. Ask for more precision."


def _on_the_curves(
    plan: FragilityPlan, curves: Mapping[str, Mapping[str, Any]], titles: Mapping[str, str]
) -> Iterator[tuple[str, str]]:
    for name in plan.steering:
        if speeds := [speed for speed, entry in curves[name].items() if not entry["is_precise"]]:
            yield (
                "precision",
                f"{titles[name]}: at {', '.join(speeds)} km/h the {plan.most_runs} runs did not "
                f"settle the curve to {100 * plan.precision:g} %. Raise most_runs, and resume.",
            )


def _on_unknown_runs(
    plan: FragilityPlan, runs: list[Run], records: Records
) -> Iterator[tuple[str, str]]:
    if given_up := [run for run in runs if _ending(records[run]) == "failed"]:
        yield (
            "given_up",
            f"{len(given_up)} of {len(runs)} runs were given up, and count as failures. The first "
            f"is {label(plan.values(given_up[0]))}: {_reason(records[given_up[0]])}",
        )
    # Some doubts are no warnings of the run, and show only beside the verdict that they decide.
    reasons: dict[str, dict[Run, str]] = {}
    for run in runs:
        for name in plan.criteria:
            if plan.outcome(name, records[run]) == INCONCLUSIVE:
                verdict = records[run]["verdicts"].get(name, {})
                own = [d for d in verdict.get("doubts", ()) if d["kind"] != ILLUSTRATIVE]
                for doubt in own or [{"kind": "", "message": verdict.get("note", "")}]:
                    reasons.setdefault(doubt["kind"], {}).setdefault(run, doubt["message"])
    for messages in reasons.values():
        run, message = next(iter(messages.items()))
        yield (
            "inconclusive",
            f"{len(messages)} of {len(runs)} runs are inconclusive for a reason like this, and "
            f"count as failures. At {label(plan.values(run))}: {message}",
        )


def _on_other_criteria(
    plan: FragilityPlan,
    series: list[list[Run]],
    records: Records,
    together: Mapping[str, Mapping[str, Any]],
    titles: Mapping[str, str],
) -> Iterator[tuple[str, str]]:
    beyond = {}
    for runs, entry in zip(series, together.values(), strict=True):
        safe = [records[run] for run in runs if (run.gust or 0) <= (entry["safe_intensity"] or 0)]
        for name in [name for name in titles if name not in (ANY, *plan.criteria)]:
            if any(plan.outcome(name, record) == EXCEEDED for record in safe):
                beyond[name] = titles[name]
    if beyond:
        yield (
            "other_criteria",
            "Limits that are not among the study's criteria are exceeded at intensities that it "
            f"calls safe: {'; '.join(beyond.values())}.",
        )
