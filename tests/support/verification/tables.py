"""Benchmarks as the rows of a Markdown table."""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

from support.verification.checks import Check, shown_in

HEADER = ("Benchmark", "Source", "Quantity", "Reference", "Ours", "Difference", "Tolerance", "")
_MEASURES = {"relative": "", "rms": " r.m.s.", "peak": " of peak"}
# Smaller differences, as a share of the tolerance, are often round-off, and would not repeat.
_FLOOR = 1e-3


class Result(NamedTuple):
    """What a test's marker says, and its record."""

    subject: str
    title: str
    source: str
    outcome: str
    check: Check


def table(results):
    """Tests of one title are one benchmark, and each quantity shows its worst case."""
    rows = [HEADER, ("---",) * len(HEADER)]
    for names, own in _grouped(results, lambda result: (result.title, result.source)).items():
        for index, cells in enumerate([*_quantities(own), *_troubles(own)]):
            rows.append((*(names if index == 0 else ("", "")), *cells))
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _grouped(items, key):
    groups = defaultdict(list)
    for item in items:
        groups[key(item)].append(item)
    return groups


def _quantities(results):
    pairs = [(each, result.outcome) for result in results for each in result.check.comparisons]
    for own in _grouped(pairs, lambda pair: (pair[0].quantity, pair[0].tolerance)).values():
        worst, outcome = max(own, key=lambda pair: (not pair[0].holds, pair[0].difference))
        count = sum(each.count for each, _ in own)
        miss = "**known miss**" if outcome == "xfailed" else "**failed**"
        quantity = worst.quantity + (f" (worst of {count})" if count > 1 else "")
        yield quantity, *_numbers(worst), "met" if worst.holds else miss


def _troubles(results):
    """Rows for the tests whose end no row of a quantity tells."""
    outcomes = Counter()
    for result in results:
        comparisons = result.check.comparisons
        if result.outcome == "passed":
            outcomes["compared nothing"] += not comparisons
        elif result.outcome != "xfailed" or all(each.holds for each in comparisons):
            outcomes[result.outcome.replace("xfailed", "known miss")] += 1
    for outcome, count in (+outcomes).items():
        yield f"{count} of {len(results)} tests", "", "", "", "", f"**{outcome}**"


def _numbers(comparison):
    """The cells of the reference, our value, the difference and the tolerance."""
    reference, unit, tolerance = comparison.reference, comparison.unit, comparison.tolerance
    is_absolute = comparison.measure == "absolute"
    own_unit = unit if is_absolute else "%"
    is_tiny = comparison.difference < _FLOOR * tolerance
    shown = _FLOOR * tolerance if is_tiny else comparison.difference
    difference = is_tiny * "< " + _number(shown, own_unit, 2)
    limit = _number(tolerance, own_unit, 3)
    if is_absolute and reference == 0:
        return "0", difference, "", limit
    share = tolerance / abs(reference) if is_absolute else tolerance
    digits = min(max(math.ceil(2 - math.log10(share)), 3), 6) if share > 0 else 3
    values = (_number(value, unit, digits) for value in (reference, comparison.ours))
    return *values, difference + _MEASURES.get(comparison.measure, ""), limit


def _number(value, unit, digits):
    rounded = float(f"{shown_in(unit, value):.{digits}g}")
    return f"{rounded:g} {unit}".strip().replace("e-0", "e-")
