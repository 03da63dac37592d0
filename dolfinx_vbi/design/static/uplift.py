"""The verdict on uplift: the traffic's pull at each bearing, against the weight on it."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from typing import Any

from dolfinx_vbi.design.static.findings import Finding, verdict_of
from dolfinx_vbi.design.static.stored import PAIR, Bearing, StaticCheck, StaticPlace
from dolfinx_vbi.results.assessment.verdicts import Verdict, not_assessed
from dolfinx_vbi.results.diagnostics.warnings import RunWarning, with_warnings

_NOTE = (
    "The traffic's greatest pull, under the load models or in a run with the factor for track "
    "defects, against the least permanent force. Without partial factors and wind."
)
# The limit of a bearing that its weight does not press down, N.
_NO_WEIGHT = 1.0

type Dynamic = Mapping[int, Mapping[str, Any]]
"""The entry of each row in the runs' envelope. It is empty if there are no runs."""


def uplift_verdict(checks: Mapping[str, StaticCheck], dynamic: Dynamic) -> Verdict:
    """The verdict for the checks of all masses, and the runs' envelope with its factor."""
    first = next(iter(checks.values()))
    findings = [
        finding
        for places in zip(*(check.places for check in checks.values()), strict=True)
        for finding in _findings(places, dynamic, first)
    ]
    lacks_roll = any(place.bearings and "rx" not in place.entries for place in first.places)
    reason = first.notes.get("supports") or (first.notes.get("bearings") if lacks_roll else None)
    if findings:
        verdict = _without_weight(verdict_of("uplift", findings, _NOTE))
        verdict = _with_assumption(verdict, first)
        if not reason or verdict["status"] == "exceeded" or verdict["value"] is None:
            return verdict
        # A sum of bearings that lifts is a finding, but one that does not is no pass.
        reason += (
            f" Of what is known, the traffic takes {verdict['utilisation']:.0%} of the weight."
        )
    reason = reason or "No support is a bearing from which the deck can lift."
    return not_assessed("uplift", reason) | {"spans": [], "loads": {}}


def _with_assumption(verdict: Verdict, check: StaticCheck) -> Verdict:
    """The verdict, with a warning if it takes any support as a pair of bearings."""
    spacing = check.rules["bearing_spacing"]
    if spacing.origin == "derived" or all(len(place.bearings) < 2 for place in check.places):
        return verdict
    message = (
        f"A support that holds the deck's roll is taken as two bearings, {spacing.value:g} m "
        "apart. A line or a longer row shares its load otherwise, above all if it is skew: give "
        "each of its bearings a support of its own."
    )
    return with_warnings({"uplift": verdict}, [RunWarning(PAIR, message, {"uplift": 0.0})])[
        "uplift"
    ]


def _without_weight(verdict: Verdict) -> Verdict:
    """The verdict, with no utilisation where nothing holds a bearing down."""
    none = {"limit": 0.0, "utilisation": None}
    rows = [row | none if row["limit"] == _NO_WEIGHT else row for row in verdict["spans"]]
    if verdict["limit"] != _NO_WEIGHT:
        return verdict | {"spans": rows}
    note = (
        f"{verdict['note']} Here the weight pulls too, and is part of the value. If the bearings "
        "are held down, give the tension that they can take as design.limits.uplift."
    )
    return verdict | none | {"spans": rows, "note": note}


def _findings(
    places: Sequence[StaticPlace], dynamic: Dynamic, check: StaticCheck
) -> Iterator[Finding]:
    """The findings at one support, of which each mass has a place."""
    if not (place := places[0]).bearings:
        return
    if any(each.entries["uz"]["permanent"] is None for each in places):
        reason = check.notes.get("permanent", "The model does not tell the bridge's weight.")
        yield Finding(place.name, {}, None, None, {}, (), reason)
        return
    tension = check.rules["uplift"].value
    # The whole of a pair is held down twice.
    tensions = [tension * (2 if len(place.bearings) > 1 else 1), tension, tension]
    whole, *pair = (
        _finding(places, own, dynamic, held)
        for held, *own in zip(tensions, *(each.bearings for each in places), strict=False)
    )
    if check.rules["bearing_spacing"].origin != "derived" or not pair:
        yield from pair or [whole]
        return
    assert whole.limit
    nearest = max(max(each.bounds) / (each.limit or _NO_WEIGHT) for each in pair)
    remedy = (
        f"{place.name.capitalize()} holds the deck's roll, and would lift on one side if its "
        "bearings were as close as the rails. Give design.bearing_spacing."
    )
    yield whole._replace(bounds=(nearest * whole.limit,), remedy=remedy) if nearest > 1 else whole


def _finding(
    places: Sequence[StaticPlace], bearings: Sequence[Bearing], dynamic: Dynamic, tension: float
) -> Finding:
    place, bearing = places[0], min(bearings, key=lambda each: each.least)
    shares = {"uz": bearing.of_force} | ({"rx": bearing.of_moment} if bearing.side else {})

    def pressure(values: Mapping[str, float]) -> float:
        return sum(share * values[name] for name, share in shares.items())

    weight = min(pressure({q: k.entries[q]["permanent"] for q in shares}) for k in places)
    instants, bound = [(bearing.least, bearing.loads)], bearing.least
    if dynamic:
        own = {q: dynamic[place.first + list(place.entries).index(q)] for q in shares}
        for entry, side in product(own.values(), ("at_min", "at_max")):
            if at := entry.get(side):
                instants.append((pressure(at["concurrent"]), {"run": at["run"]}))
        # A run keeps no extremes of a pair's forces, so between those instants they are bounded.
        worst = {q: own[q]["min" if share > 0 else "max"] for q, share in shares.items()}
        bound = min(bound, pressure(worst))
    least, loads = min(instants, key=lambda each: each[0])
    # A pull that the weight itself causes counts as the traffic's.
    lacking, limit = max(-weight, 0.0), max(max(weight, 0.0) + tension, _NO_WEIGHT)
    label = f"{place.name}, {bearing.side} bearing" if bearing.side else place.name
    where = {"support": label} | ({} if place.chainage is None else {"chainage_m": place.chainage})
    remedy = (
        f"At {label}, the runs' least force and greatest moment would lift it if they came "
        "together. Model each bearing as a support of its own."
    )
    pulls = [lacking - min(each, 0.0) for each in (least, bound)]
    return Finding(label, where, pulls[0], limit, loads, tuple(pulls), remedy)
