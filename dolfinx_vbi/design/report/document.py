"""The frame of a check's report: a page of conclusions to sign, the sections, and the workbook."""

import hashlib
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path
from typing import Any

from dolfinx_vbi._storage.formats import REPORT, WORKBOOK
from dolfinx_vbi.design.report.cells import shown_table
from dolfinx_vbi.design.report.pieces import Block, Column, Doubt, Plot, Quantity, Section, Table
from dolfinx_vbi.design.report.plots import shown_plot
from dolfinx_vbi.design.wording import not_covered
from dolfinx_vbi.results.assessment.verdicts import Verdict
from dolfinx_vbi.results.report.page import MODEL, render
from dolfinx_vbi.results.wording import place_in_words, values_in_words, warning_in_words

FILES = (REPORT, WORKBOOK)
"""The names of the files that a report writes."""

_REFERENCE_DIGITS = 12


@dataclass(frozen=True)
class Document:
    """A check's report.

    Attributes:
        title: The case's title.
        subject: The kind of check, such as "Fatigue check".
        assessment: Its `status`, its `verdicts` by name as those of a run, and a `disclaimer`.
        warnings: Its warnings, each with a `message`.
        findings: The few sentences of the first page.
        sections: What follows the verdicts' details. Those without blocks are left out.
        inputs: The input as text, by heading and key.
    """

    title: str
    subject: str
    assessment: Mapping[str, Any]
    warnings: Sequence[Mapping[str, Any]]
    findings: Sequence[str]
    sections: Sequence[Section]
    inputs: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    def write(self, folder: Path) -> None:
        """Write the `FILES` into a folder."""
        # openpyxl takes long to load.
        from dolfinx_vbi.design.report.workbook import write_workbook

        (folder / REPORT).write_text(self.html(), encoding="utf-8", errors="replace")
        heading = f"{self.subject}: {self.title}, reference {self.reference()}"
        write_workbook(folder / WORKBOOK, self.tables(), heading)

    def html(self) -> str:
        """The page, which needs no other file."""
        sections = [
            (section.title, [(type(block).__name__, _shown(block)) for block in section.blocks])
            for section in self.sections
            if section.blocks
        ]
        has_plots = any(kind == "Plot" for _, blocks in sections for kind, _ in blocks)
        library = resources.files("plotly") / "package_data" / "plotly.min.js"
        return render(
            "check.html",
            title=self.title or self.subject,
            subject=self.subject,
            assessment={"disclaimer": ""} | dict(self.assessment),
            warnings=self._numbered_warnings(),
            not_covered=not_covered(self.assessment),
            findings=self.findings,
            sections=sections,
            inputs=self.inputs,
            folded=[heading for heading in self.inputs if heading.startswith(MODEL)],
            reference=self.reference(),
            workbook=WORKBOOK,
            plotly=library.read_text("utf-8") if has_plots else "",
            governed_by=governed_by,
        )

    def reference(self) -> str:
        """A digest of the input and the verdicts, which ties each page to the signed one."""
        verdicts = self.assessment["verdicts"].values()
        judged = [
            (each["title"], each["status"], f"{each['value'] or 0:.4g}", each["limit"])
            for each in verdicts
        ]
        text = json.dumps([self.title, self.inputs, judged], default=str)
        return hashlib.sha256(text.encode()).hexdigest()[:_REFERENCE_DIGITS]

    def tables(self) -> list[Table]:
        """All that goes to the workbook."""
        warnings = [[number, text] for text, number in self._numbered_warnings().items()]
        inputs = [[name, *pair] for name, rows in self.inputs.items() for pair in rows.items()]
        tables = [
            _verdict_table(self.assessment),
            Table("Findings", [Column("Finding")], [[text] for text in self.findings]),
            Table("Warnings", [Column("Number", "1"), Column("Warning")], warnings),
            *(b for section in self.sections for b in section.blocks if isinstance(b, Table)),
            Table("Inputs", [Column("Part"), Column("Key"), Column("Value")], inputs),
        ]
        return [table for table in tables if table.rows]

    def _numbered_warnings(self) -> dict[str, int]:
        """The number of each message: of the check's warnings, and of its verdicts' doubts."""
        verdicts = self.assessment["verdicts"].values()
        doubts = [doubt for verdict in verdicts for doubt in verdict.get("doubts", ())]
        messages = dict.fromkeys(each["message"] for each in (*self.warnings, *doubts))
        return {message: number for number, message in enumerate(messages, start=1)}


def governed_by(verdict: Verdict) -> str:
    """The run or the load model of a verdict, and its place."""
    load = (verdict.get("run") or {}).get("label") or verdict.get("train_name")
    place = {key: at for key, at in (verdict.get("place") or {}).items() if key != "time_s"}
    return "; ".join(filter(None, [load, place_in_words(place)]))


def doubts_of(judged: Mapping[str, Any]) -> list[Doubt]:
    """The doubts on a verdict or an effect, to stand beside its values."""
    return [Doubt(warning_in_words(doubt)) for doubt in judged.get("doubts") or ()]


def used(utilisation: float | None) -> float | None:
    """A utilisation rounded up to a whole per cent, so that no excess is shown as 100 %."""
    if utilisation is None or not math.isfinite(utilisation):
        return None
    return math.ceil(round(100 * utilisation, 6)) / 100


def _shown(block: Block) -> object:
    if isinstance(block, Table):
        return shown_table(block) if block.is_printed and block.rows else None
    return shown_plot(block) if isinstance(block, Plot) else block


def _verdict_table(assessment: Mapping[str, Any]) -> Table:
    texts = "Verdict", "Governed by", "Doubts", "Note", "Concurrent values", "Source", "Unverified"
    columns = [Column("Check"), Column("Value", "1"), Column("Limit", "1"), Column("Limit is")]
    rows = [
        [
            verdict["title"],
            Quantity(verdict["value"], verdict["unit"]),
            Quantity(verdict["limit"], verdict["unit"]),
            verdict["limit"] and ("a minimum" if verdict["is_minimum"] else "a maximum"),
            verdict["utilisation"],
            verdict["status"],
            governed_by(verdict),
            " ".join(map(warning_in_words, verdict.get("doubts", ()))),
            verdict["note"],
            values_in_words(verdict.get("concurrent") or {}),
            verdict["source"],
            verdict["unverified"] or "",
        ]
        for verdict in assessment["verdicts"].values()
    ]
    whole = f"The check as a whole: {assessment['status']}."
    note = " ".join(filter(None, [whole, not_covered(assessment), assessment.get("disclaimer")]))
    return Table("Verdicts", [*columns, Column("Used", "%"), *map(Column, texts)], rows, note)
