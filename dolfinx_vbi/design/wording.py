"""A design check in words, for the terminal."""

from collections.abc import Mapping
from textwrap import fill
from typing import Any

from dolfinx_vbi.design.rules.rule import Rule
from dolfinx_vbi.design.static.stored import PAIR
from dolfinx_vbi.results.wording import headline, in_unit, verdict_lines

_ORIGINS = {"derived": "", "case": "  (given)", "national": "  (national)"}
_WIDTH = 100


def conclusion(summary: Mapping[str, Any]) -> str:
    """The basis in two lines, the verdicts, and what to do if one fails."""
    design = summary["design"]

    def value(name: str) -> str:
        return value_in_words(design["rules"][name]["value"], design["rules"][name]["unit"])

    failed = f", of which {summary['failed']} FAILED" * bool(summary["failed"])
    lines = [
        fill(
            f"Line speed {value('line_speed_kmh')}. A dynamic analysis is "
            f"{'required' if design['is_required'] else 'not required'}. Damping "
            f"{value('damping_ratio')}, cut-off {value('cutoff_hz')}, dynamic factor "
            f"{value('phi')}, factor for track defects {value('track_factor')}. "
            f"{summary['runs']} run{'s' * (summary['runs'] > 1)}{failed}.",
            _WIDTH,
        ),
        "",
    ]
    verdicts = {name: v | {"doubts": _reasons(v)} for name, v in design["verdicts"].items()}
    shown = {"status": design["status"], "verdicts": verdicts}
    *table, _ = verdict_lines({"assessment": shown, "warnings": summary["warnings"]})
    remedies = design["remedies"]
    lines += [
        *table,
        *(
            fill(each, _WIDTH)
            for each in (
                outcome(design, len(summary["warnings"])),
                *remedies.get("conclusions", ()),
            )
        ),
    ]
    return "\n".join(
        lines + [s["lines"] for s in remedies.get("sizing", {}).values() if s["lines"]]
    )


def outcome(assessment: Mapping[str, Any], warnings: int = 0) -> str:
    """A check's status in words, with all that it does not cover."""
    return " ".join(filter(None, [headline(assessment, warnings), not_covered(assessment)]))


def not_covered(assessment: Mapping[str, Any]) -> str:
    """The sentences that name what a check's status does not cover, or nothing."""
    titles = [v["title"] for v in assessment["verdicts"].values() if v["status"] == "not assessed"]
    gaps = [each["title"] for each in assessment.get("not_assessed", ())]
    count = f"{len(titles)} of the checks {'was' if len(titles) == 1 else 'were'} not assessed"
    sentences = [f"{count}: {'; '.join(titles)}."] * bool(titles)
    return " ".join(sentences + [f"The model does not tell: {'; '.join(gaps)}."] * bool(gaps))


def _reasons(verdict: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The warnings that may decide a verdict. The others are on standard error."""
    reasons = [each for each in verdict["doubts"] if each["margin"] != 0 or each["kind"] == PAIR]
    is_unexplained = verdict["status"] == "inconclusive" and not reasons
    return [{"message": verdict["note"]}] if is_unexplained else reasons


def value_in_words(value: object, unit: str) -> str:
    """A rule's value as text, in its everyday unit. Masses that agree count once."""
    if isinstance(value, dict):
        texts = {name: value_in_words(each, unit) for name, each in value.items()}
        if len(set(texts.values())) == 1:
            return next(iter(texts.values()))
        return ", ".join(f"{text} ({name})" for name, text in texts.items())
    if isinstance(value, list):
        return ", ".join(value_in_words(each, unit) for each in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return " ".join(in_unit(value, unit)).strip() if isinstance(value, int | float) else str(value)


def rule_lines(rules: Mapping[str, Rule]) -> list[str]:
    """A line for each value, with who gave it."""
    texts = [
        fill(
            f"{rule.title + '*' * bool(rule.unverified):42}"
            f"{value_in_words(rule.value, rule.unit)}{_ORIGINS[rule.origin]}",
            _WIDTH - 11,
            subsequent_indent=" " * 42,
            break_on_hyphens=False,
        )
        for rule in rules.values()
    ]
    return [*"\n".join(texts).splitlines(), "* The rule is unverified in part."]
