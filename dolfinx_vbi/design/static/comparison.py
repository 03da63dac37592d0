"""The static envelopes of all masses, set against those of the runs."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from dolfinx_vbi.design.static.stored import StaticCheck, StaticPlace
from dolfinx_vbi.design.static.uplift import uplift_verdict
from dolfinx_vbi.results.assessment.verdicts import Verdict, severity
from dolfinx_vbi.results.diagnostics.warnings import (
    LATENT,
    UNBOUNDED,
    RunWarning,
    with_warnings,
)

_SIDES = {"min": -1, "max": 1}
# Smaller values are round-off, of a motion and of any force or stress.
_LEAST = {"m": 1e-12, "rad": 1e-12}
_LEAST_FORCE = 0.1
_TITLES = {
    "probes": "Effects at probes",
    "supports": "Reactions",
    "stations": "Forces along the deck",
    "permanent": "Permanent effects",
    "static": "Static effects",
    "bearings": "Reactions of single bearings",
}

type Entry = dict[str, Any]


class RunEnvelope(Protocol):
    """The envelope of the effects over all runs."""

    def entry(self, row: int) -> Entry:
        """The extremes of one effect, with their runs and concurrent values."""


def compare(
    checks: Mapping[str, StaticCheck],
    smooth: RunEnvelope | None,
    factored: RunEnvelope | None,
    doubts: Sequence[Mapping[str, Any]] = (),
) -> dict[str, Any]:
    """The `verdicts`, `rules`, `effects`, `reactions`, `along` and `not_assessed` of a design.

    Args:
        checks: The static check of each mass, by its name.
        smooth: The runs' envelope on smooth track, or None if no run has one.
        factored: That with the factor for track defects.
        doubts: The `kind`, `message` and `margin` of each warning on those envelopes.
    """
    first = next(iter(checks.values()))
    count = sum(len(place.entries) for place in first.places)
    dynamic, design = (
        {row: _without_unit(own.entry(row)) for row in range(count)} if own else {}
        for own in (smooth, factored)
    )
    # The runs have the warnings on the model too.
    warnings = [RunWarning(*each) for each in first.warnings if "uplift" in each[2]]
    known = {each.message for each in warnings}
    warnings += [_warning(each) for each in doubts if each["message"] not in known]
    if not design:
        message = "No run gave the effects of the trains, so only the load models count."
        warnings.append(RunWarning("runs", message, {"uplift": UNBOUNDED}))
    shown = [
        {"kind": kind, "message": text, "margin": _finite(own["uplift"])}
        for kind, text, own in warnings
        if kind not in LATENT
    ]
    found: dict[str, Any] = {"effects": {}, "reactions": {}}
    lines: dict[str, list[tuple[float | None, dict[str, Entry]]]] = {}
    for places in zip(*(check.places for check in checks.values()), strict=True):
        place, entries = places[0], _merged(dict(zip(checks, places, strict=True)))
        for row, entry in enumerate(entries.values(), start=place.first):
            entry |= {"dynamic": dynamic.get(row), "dynamic_design": design.get(row)}
            entry["governing"] = governing(entry)
        if place.kind == "station":
            lines.setdefault(place.name, []).append((place.chainage, entries))
        else:
            own = {name: entry | {"doubts": shown} for name, entry in entries.items()}
            found["effects" if place.kind == "probe" else "reactions"][place.name] = own
    uplift = with_warnings({"uplift": uplift_verdict(checks, design)}, warnings)["uplift"]
    titles = _TITLES | ({"stations": "Forces in parts without stations"} if lines else {})
    return found | {
        "verdicts": _worst_verdicts(checks)
        | {"uplift": uplift | {"run": uplift["loads"].get("run")}},
        "rules": first.rules,
        "along": [_line(name, stations) | {"doubts": shown} for name, stations in lines.items()],
        "not_assessed": [
            {"title": titles.get(key, key), "reason": note} for key, note in first.notes.items()
        ],
    }


def governing(entry: Entry) -> Entry | None:
    """The worse of `phi_lm71` and `dynamic_design` on each side, which it is, and their ratio."""
    if entry["dynamic_design"] is None:
        return None
    found: Entry = {}
    least = _LEAST.get(entry["unit"], _LEAST_FORCE)
    for side, sign in _SIDES.items():
        static, dynamic = (sign * entry[key][side] for key in ("phi_lm71", "dynamic_design"))
        source = "dynamic" if dynamic > static else "static"
        found |= {
            side: sign * max(static, dynamic) + 0.0,
            f"{side}_by": source if max(static, dynamic) > least else None,
            f"{side}_ratio": dynamic / static if static > least else None,
        }
    return found


def _finite(margin: float) -> float | None:
    return None if margin == UNBOUNDED else margin


def _without_unit(entry: Entry) -> Entry:
    return {key: value for key, value in entry.items() if key != "unit"}


def _warning(doubt: Mapping[str, Any]) -> RunWarning:
    margin = UNBOUNDED if doubt.get("margin") is None else doubt["margin"]
    return RunWarning(doubt["kind"], doubt["message"], {"uplift": margin})


def _worst_verdicts(checks: Mapping[str, StaticCheck]) -> dict[str, Verdict]:
    return {
        name: max(
            (check.verdicts[name] | {"mass": mass, "run": None} for mass, check in checks.items()),
            key=severity,
        )
        for name in next(iter(checks.values())).verdicts
    }


def _merged(places: Mapping[str, StaticPlace]) -> dict[str, Entry]:
    """The entries with the worst of all masses, which may differ in stiffness too."""
    merged = {}
    for quantity, first in next(iter(places.values())).entries.items():
        own = {mass: place.entries[quantity] for mass, place in places.items()}
        weights = {mass: entry["permanent"] for mass, entry in own.items()}
        merged[quantity] = entry = {
            "unit": first["unit"],
            "permanent": min(weights.values(), key=lambda weight: abs(weight or 0.0)),
            "permanent_by_mass": weights,
        }
        for key in (key for key in first if key not in entry):
            entry[key] = {}
            for side, sign in _SIDES.items():
                worst = max((each[key] for each in own.values()), key=lambda k: sign * k[side])
                entry[key] |= {name: worst[name] for name in (side, f"at_{side}") if name in worst}
    return merged


def _line(name: str, stations: Sequence[tuple[float | None, dict[str, Entry]]]) -> Entry:
    """A line of stations, with a list over them in place of each value of an entry."""
    chainages, entries = zip(*stations, strict=True)
    quantities = {}
    for quantity in dict.fromkeys(quantity for each in entries for quantity in each):
        own = [each.get(quantity) for each in entries]
        first = next(filter(None, own))
        quantities[quantity] = {key: _listed(own, key, value) for key, value in first.items()}
        quantities[quantity]["unit"] = first["unit"]
    return {"name": name, "chainage_m": list(chainages), "quantities": quantities}


def _listed(entries: Sequence[Entry | None], key: str, like: object) -> object:
    if isinstance(like, dict):
        return {part: [each and each[key][part] for each in entries] for part in like}
    return None if like is None else [each and each[key] for each in entries]
