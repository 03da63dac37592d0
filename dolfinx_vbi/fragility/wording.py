"""A study's summary in words, for the terminal and the report."""

import math
from collections.abc import Mapping, Sequence
from textwrap import fill
from typing import Any

from dolfinx_vbi.fragility.plan import ANY

ON_ILLUSTRATIVE_INPUT = "This rests on illustrative coefficients, and holds for no real train."

_DIGITS = 4


def number(value: float | None, digits: int = _DIGITS) -> str:
    """A value as text. What is missing is a dash."""
    return "-" if value is None else f"{float(f'{value:.{digits}g}'):g}"


def rounded_down(value: float | None) -> str:
    """A safe intensity as text, which is never above it."""
    if value is None:
        return "none"
    unit = 10.0 ** (math.floor(math.log10(value)) - _DIGITS + 1)
    return number(math.floor(value / unit + 1e-9) * unit)


def interval(ends: Sequence[float | None], digits: int = _DIGITS) -> str:
    """An interval, of which either end may be open."""
    low, high = (None if end is None else number(end, digits) for end in ends)
    if low and high:
        return f"{low} to {high}"
    return f"above {low}" if low else f"below {high}" if high else "unknown"


def per_cent(share: float) -> str:
    """A probability or a precision as text."""
    return f"{100 * share:g} %"


def intensity_in_words(intensity: Mapping[str, Any]) -> str:
    """The title of the intensity, with its unit."""
    return ", ".join(filter(None, (intensity["title"], intensity["unit"])))


def is_illustrative(summary: Mapping[str, Any], name: str = ANY) -> bool:
    """Whether a criterion's curves rest on illustrative coefficients."""
    return any(entry["is_illustrative"] for entry in summary["fragility"][name].values())


def headline(summary: Mapping[str, Any]) -> str:
    """The safe speeds in a sentence or two."""
    steps, speeds = summary["safe_speed"][ANY], summary["fragility"][ANY]
    criteria = "; ".join(summary["titles"][name] for name in summary["criteria"])
    basis = f"a probability of {per_cent(summary['probability'])} ({criteria})"
    caution = f" {ON_ILLUSTRATIVE_INPUT}" * is_illustrative(summary)
    if not steps:
        return f"NO SAFE SPEED is shown at {basis}.{caution}"
    unit = f" {summary['intensity']['unit']}".rstrip()
    highest = {step["intensity"]: step["speed_kmh"] for step in steps}
    parts = [f"{speed:g} km/h up to {rounded_down(at)}{unit}" for at, speed in highest.items()]
    text = f"Safe at {basis}: {', '.join(reversed(parts))}. Beyond that, no speed is shown safe."
    if len(steps) < len(speeds):
        text += f" Nor is {list(speeds)[len(steps)]} km/h or more, at any intensity."
    return "ILLUSTRATIVE. " * bool(caution) + text + caution


def describe(summary: Mapping[str, Any], names: Sequence[str]) -> str:
    """A summary for the terminal, with the curves of some names."""
    words = {"completed": "completed", "derailed": "derailed", "failed": "given up"}
    counts = ", ".join(f"{summary[key]} {word}" for key, word in words.items() if summary[key])
    lines = [f"{summary['runs']} runs: {counts}", intensity_in_words(summary["intensity"])]
    columns = "{:>6}{:>6}{:>9}{:>20}{:>12}{:>12}   {}"
    notes: dict[str, int] = {}
    for name in names:
        heads = "km/h", "runs", "median", "95 % interval", "dispersion", "safe up to", ""
        lines += ["", summary["titles"][name], columns.format(*heads).rstrip()]
        for speed, entry in summary["fragility"][name].items():
            marks = "".join(f" [{notes.setdefault(d, len(notes) + 1)}]" for d in entry["doubts"])
            lines.append(
                columns.format(
                    speed,
                    entry["runs"],
                    number(entry["median"]),
                    interval(entry["confidence_95"]),
                    number(entry["dispersion"], 2),
                    rounded_down(entry["safe_intensity"]),
                    entry["status"] + ", imprecise" * (not entry["is_precise"]) + marks,
                )
            )
    lines += [fill(f"[{n}] {text}", 100, subsequent_indent="    ") for text, n in notes.items()]
    closing = headline(summary)
    if count := len(summary["warnings"]):
        closing += f" See the {'warning' if count == 1 else f'{count} warnings'} before use."
    return "\n".join([*lines, "", fill(closing, 100)])
