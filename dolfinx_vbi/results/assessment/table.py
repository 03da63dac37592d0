"""The verdicts of a run or a study as a table: in text, in HTML and in pandas."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from html import escape
from typing import TYPE_CHECKING, Any

from dolfinx_vbi._display import Card, html_table, show_as
from dolfinx_vbi.results import wording

if TYPE_CHECKING:
    import pandas as pd

_HEADER = ("Check", "Value", "Limit", "Verdict", "Governed by")
_COLUMNS = ("title", "status", "value", "limit", "unit", "utilisation", "is_minimum")


class _Verdict(dict[str, Any]):
    """One verdict's plain data, with a short form."""


class Verdicts(Mapping[str, dict[str, Any]]):
    """The verdicts of a run or a study by name, each as in summary.json. They show as a table."""

    def __init__(self, summary: Mapping[str, Any]) -> None:
        self._summary, self._verdicts = summary, summary["assessment"]["verdicts"]

    def __getitem__(self, name: str) -> dict[str, Any]:
        return _Verdict(self._verdicts[name])

    def __iter__(self) -> Iterator[str]:
        return iter(self._verdicts)

    def __len__(self) -> int:
        return len(self._verdicts)

    def to_pandas(self) -> pd.DataFrame:
        """A table with a row for each verdict, in SI units, with its place and its warnings."""
        import pandas as pd

        rows = {
            name: {key: verdict.get(key) for key in _COLUMNS}
            | {key: verdict["place"].get(key) for key in ("time_s", "chainage_m")}
            | {key: verdict[key] for key in ("convergence",) if key in verdict}
            | {"governed_by": _governed_by(verdict), "warnings": " ".join(_doubts(verdict))}
            for name, verdict in self._verdicts.items()
        }
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("verdict")
        numbers = ("value", "limit", "utilisation", "time_s", "chainage_m", "convergence")
        return table.astype({name: float for name in numbers if name in table})

    def __repr__(self) -> str:
        return "\n".join(wording.verdict_lines(self._summary))

    def _repr_html_(self) -> str:
        shown = [each for each in self._verdicts.values() if each["status"] != "not assessed"]
        warnings, rows = self._summary["warnings"], []
        notes = {warning["message"]: n for n, warning in enumerate(warnings, start=1)}
        for verdict in shown:
            marks = [f"[{notes.setdefault(text, len(notes) + 1)}]" for text in _doubts(verdict)]
            status = " ".join([verdict["status"].replace("exceeded", "EXCEEDED"), *marks])
            title = verdict["title"] + "*" * bool(verdict["unverified"])
            rows.append((title, *_value_and_limit(verdict), status, _governed_by(verdict)))
        lines = [f"[{number}] {text}" for text, number in notes.items()]
        if any(verdict["unverified"] for verdict in shown):
            lines.append("* The rule is unverified in part. Compliance is not claimed.")
        headline = wording.headline(self._summary["assessment"], len(warnings))
        below = "".join(f"<p><small>{escape(line)}</small></p>" for line in lines)
        return html_table(headline, _HEADER, rows) + below


def _doubts(verdict: Mapping[str, Any]) -> list[str]:
    return [doubt["message"] for doubt in verdict.get("doubts", ())]


def _governed_by(verdict: Mapping[str, Any]) -> str:
    run = verdict["run"]["label"] if verdict.get("run") else ""
    return (
        ": ".join(filter(None, (run, wording.place_in_words(verdict["place"])))) or verdict["note"]
    )


def _value_and_limit(verdict: Mapping[str, Any]) -> list[str]:
    value, limit = (
        "-" if number is None else " ".join(wording.in_unit(number, verdict["unit"])).strip()
        for number in (verdict["value"], verdict["limit"])
    )
    return [value, f"at least {limit}" if verdict["is_minimum"] and verdict["limit"] else limit]


def _card(verdict: _Verdict) -> Card:
    value, limit = _value_and_limit(verdict)
    facts = {"value": value, "limit": limit, "governed by": _governed_by(verdict)}
    facts |= {f"warning {n}": text for n, text in enumerate(_doubts(verdict), start=1)}
    return Card(f"{verdict['title']}, {verdict['status']}", facts)


show_as(_card, _Verdict)
