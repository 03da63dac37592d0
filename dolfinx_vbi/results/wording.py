"""Verdicts in words and in everyday units, for the terminal and for reports."""

import math
from collections.abc import Mapping
from textwrap import fill
from typing import Any

METRES = "metre"
"""The unit of a length that is quoted in metres, such as a span. One in "m" is quoted in mm."""

_UNITS = {
    "1": (1.0, ""),
    "m": (1e3, "mm"),
    "N": (1e-3, "kN"),
    "N m": (1e-3, "kN m"),
    "N/m": (1e-3, "kN/m"),
    "N m/m": (1e-3, "kN m/m"),
    "Pa": (1e-6, "MPa"),
    "kg": (1e-3, "t"),
    "%": (100.0, "%"),
    METRES: (1.0, "m"),
    "rad": (1e3, "mrad"),
    "m/s^2": (1.0, "m/s²"),
    "m/s": (3.6, "km/h"),
}
_SUFFIXES = {"_m_s2": "m/s^2", "_m_s": "m/s", "_m": "m", "_N": "N"}
_HEADLINES = {
    "passed": "No limit is exceeded.",
    "exceeded": "LIMITS EXCEEDED:",
    "inconclusive": "INCONCLUSIVE:",
    "derailed": "DERAILED: nothing counts as passed.",
    "stopped": "STOPPED by the callback before its end, so nothing counts as passed.",
    "incomplete": "INCOMPLETE: the solver gave up, so nothing counts as passed.",
}


def everyday_unit(unit: str) -> tuple[float, str]:
    """The factor from an SI unit to the one that engineers quote, and the name of that."""
    return _UNITS.get(unit, (1.0, unit))


def in_unit(value: float | None, unit: str) -> tuple[str, str]:
    """An SI value as text in its everyday unit, and that unit. What is missing is a dash."""
    factor, name = everyday_unit(unit)
    if value is None:
        return "-", name
    number = round(factor * value, 4) + 0.0
    return f"{number:.0f}" if 1e3 <= abs(number) < 1e8 else f"{number:.4g}", name


def change_in_words(change: float | None) -> str:
    """A relative change in per cent, with its sign. What is missing is a dash."""
    return "-" if change is None else f"{round(100 * change, 1) + 0.0:+.1f} %"


def headline(assessment: Mapping[str, Any], warnings: int = 0) -> str:
    """The outcome of an assessment in a sentence or two."""
    text = _HEADLINES.get(assessment["status"], "Nothing was held against a limit.")
    if (status := assessment["status"]) in ("exceeded", "inconclusive"):
        titles = [v["title"] for v in assessment["verdicts"].values() if v["status"] == status]
        text += f" {'; '.join(titles)}."
    if warnings:
        text += f" See the {'warning' if warnings == 1 else f'{warnings} warnings'} before use."
    return text


def verdict_lines(summary: Mapping[str, Any]) -> list[str]:
    """The verdicts of a run or a sweep as a table for the terminal, then the headline."""
    assessment = summary["assessment"]
    verdicts = [v for v in assessment["verdicts"].values() if v["status"] != "not assessed"]
    check = summary.get("convergence")
    lines = [f"{'':42}{'value':>9}{'limit':>9}" + f"{'finer':>10}" * bool(check)] * bool(verdicts)
    notes: dict[str, int] = {}
    for verdict in verdicts:
        value, unit = in_unit(verdict["value"], verdict["unit"])
        limit, _ = in_unit(verdict["limit"], verdict["unit"])
        label = verdict["title"] + "*" * bool(verdict["unverified"]) + f", {unit}" * bool(unit)
        status = verdict["status"].replace("exceeded", "EXCEEDED")
        warnings = [warning["message"] for warning in verdict.get("doubts", ())]
        status += "".join(f" [{notes.setdefault(text, len(notes) + 1)}]" for text in warnings)
        if verdict.get("run"):
            status = f"{status:12} {verdict['run']['label']}"
        change = f"{change_in_words(verdict['convergence']):>10}" if check else ""
        lines.append(f"{label:42}{value:>9}{limit:>9}{change}   {status}")
    lines += [fill(f"[{n}] {text}", 100, subsequent_indent="    ") for text, n in notes.items()]
    lines += [fill(check["description"], 100)] if check else []
    if any(verdict["unverified"] for verdict in verdicts):
        lines.append("* The rule is unverified in part. Compliance with a standard is not claimed.")
    return [*lines, headline(assessment, len(summary["warnings"]))]


def warning_in_words(warning: Mapping[str, Any]) -> str:
    """A verdict's warning in words: how much worse the value may be, the reason and the remedy."""
    if (margin := warning["margin"]) is None:
        return f"It may be worse, by an unknown amount. {warning['message']}"
    size = f"It may be up to {math.ceil(100 * margin - 1e-9)} % worse. " if margin else ""
    return size + warning["message"]


def place_in_words(place: Mapping[str, Any]) -> str:
    """A peak's place in words, such as "bogie 2, left, at 151.0 m, t = 3.10 s"."""
    words = [f"{name} {place[name]}" for name in ("bogie", "wheelset") if name in place]
    words += [place[name] for name in ("side", "body", "car_place", "support") if name in place]
    if "chainage_m" in place:
        words.append(f"at {place['chainage_m']:.1f} m")
    if "track" in place:
        offset = round(place.get("offset_left_m", 0.0), 2)
        beside = f"{abs(offset):g} m {'left' if offset > 0 else 'right'} of " * bool(offset)
        words.append(f"{beside}track {place.get('track_name', place['track'])}")
    if "time_s" in place:
        words.append(f"t = {place['time_s']:.2f} s")
    return ", ".join(words)


def derailment_in_words(wheel: Mapping[str, Any]) -> str:
    """A sentence on the `derailment` of a summary."""
    return (
        f"The {wheel['side']} wheel of wheelset {wheel['wheelset']} left its rail at "
        f"{wheel['chainage_m']:.1f} m, at t = {wheel['time_s']:.3f} s."
    )


def values_in_words(values: Mapping[str, float]) -> str:
    """Values whose keys end in their units, such as "Q left 81.2 kN"."""
    words = []
    for key, value in values.items():
        suffix = next((suffix for suffix in _SUFFIXES if key.endswith(suffix)), "")
        label = key.removesuffix(suffix).replace("nadal", "Y/Q").replace("sum_y", "ΣY")
        number, unit = in_unit(value, _SUFFIXES.get(suffix, "1"))
        if key.startswith("wind"):
            number, unit = f"{value:.3g}", "m/s"
        words.append(f"{label.replace('_', ' ')} {number} {unit}".strip())
    return ", ".join(words)


def span_in_words(start: float, end: float) -> str:
    """A span by its chainages, m, without the round-off of a projection."""
    return f"the span from {round(start, 6) + 0.0:.4g} to {round(end, 6) + 0.0:.4g} m"
