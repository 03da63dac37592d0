"""The report of `vbi design`, from its summary."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi.design.report.bridge_sections import Views, bridge_sections
from dolfinx_vbi.design.report.document import Document
from dolfinx_vbi.design.report.effect_sections import (
    effects_finding,
    effects_section,
    reactions_section,
)
from dolfinx_vbi.design.report.pieces import Block, Column, Section, Table, rules_table
from dolfinx_vbi.design.report.remedy_section import remedy_section
from dolfinx_vbi.design.report.speed_sections import (
    acceleration_section,
    deformation_section,
    runs_table,
)

_NAMES_IN_A_SENTENCE = 4
_SCOPE = (
    "No standard was read in the original. The engineer has to check the rules below against those "
    "that apply. The verdicts cover the trains, speeds, masses and tracks that are listed, and no "
    "others. The trains are moving forces on the linear bridge, on one track at a time. All values "
    "are characteristic, without partial factors. The resistance of members and bearings, fatigue "
    "and the rails' stresses are not checked."
)


@phase("writing the report")
def write_report(
    folder: Path,
    summary: Mapping[str, Any],
    *,
    bridges: Views,
    acceleration: Mapping[str, Any] | None,
    inputs: Mapping[str, Mapping[str, str]],
) -> None:
    """Write the report and the workbook of a design check into a folder.

    Args:
        folder: A folder that exists.
        summary: The contents of summary.json.
        bridges: The `view_bridge` of each mass, by its name.
        acceleration: The `view_acceleration` of the run that governs the deck's acceleration.
        inputs: The input as text, by heading and key.
    """
    design = summary["design"]
    supports = _supports(design)
    sections = [
        *bridge_sections(bridges, supports),
        acceleration_section(design, acceleration, supports),
        deformation_section(design),
        effects_section(design, supports),
        reactions_section(design),
        remedy_section(design),
        Section("Assumptions", [_SCOPE, rules_table(design["rules"].values()), _gaps(design)]),
        Section("The runs", list(_runs(summary))),
    ]
    findings = [text for text in _findings(summary) if text]
    title, warnings = summary["title"], summary["warnings"]
    Document(title, "Design check", design, warnings, findings, sections, inputs).write(folder)


def _supports(design: Mapping[str, Any]) -> list[float]:
    """The chainages of the spans' ends, m."""
    first: Mapping[str, Any] = next(iter(design["masses"].values()), {})
    return sorted(
        {
            round(deck["start_m"] + sum(deck["spans_m"][:count]), 3)
            for deck in first.get("decks", ())
            for count in range(len(deck["spans_m"]) + 1)
        }
    )


def _findings(summary: Mapping[str, Any]) -> Iterator[str | None]:
    design = summary["design"]
    series = design.get("series", [])
    speeds = [speed for each in series for speed in each["speeds_kmh"]]
    need = "required" if design["is_required"] else "not required"
    text = f"For a line speed of {design['line_speed_kmh']:g} km/h a dynamic analysis is {need}."
    if speeds:
        trains, masses, tracks = (
            list(dict.fromkeys(each[key] for each in series)) for key in ("train", "mass", "track")
        )
        text += (
            f" {summary['runs']:,} runs cover {_named(trains, 'trains')} from {min(speeds):.4g} to "
            f"{max(speeds):.4g} km/h"
            + f", with the masses {_named(masses, 'given')}" * (len(masses) > 1)
            + f", on {len(tracks)} tracks in turn" * (len(tracks) > 1)
            + f". The damping is {100 * design['damping_ratio']:.3g} %, "
            + f"and Φ is {design['phi']:.4g}."
        )
    yield text
    if unfinished := summary.get("unfinished"):
        yield f"{len(unfinished):,} of the runs did not finish, so a peak may be missing."
    yield effects_finding(design)
    if gaps := design.get("not_assessed"):
        yield f"Incomplete, as the assumptions explain: {'; '.join(g['title'] for g in gaps)}."
    yield from (design.get("remedies") or {}).get("conclusions", ())


def _named(names: list[str], noun: str) -> str:
    if len(names) > _NAMES_IN_A_SENTENCE:
        return f"{len(names)} {noun}"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _gaps(design: Mapping[str, Any]) -> Table:
    rows = [[gap["title"], gap["reason"]] for gap in design.get("not_assessed", ())]
    return Table("What could not be told", [Column("What"), Column("Reason and remedy")], rows)


def _runs(summary: Mapping[str, Any]) -> Iterator[Block]:
    unfinished = summary.get("unfinished") or []
    solvers = [
        f"{count:,} by {'exact integration' if name == 'exact' else f'the {name} solver'}"
        for name, count in summary.get("solvers", {}).items()
    ]
    yield (
        f"There were {summary['runs']:,} runs, {summary.get('refined_runs', 0):,} of them added "
        f"around resonances. Completed: {', '.join(solvers) or 'none'}. The workbook lists each."
    )
    rows = [[run["label"], run["status"], run["reason"]] for run in unfinished]
    columns = [Column(name) for name in ("Run", "End", "Reason")]
    yield Table("Runs that did not finish", columns, rows)
    yield runs_table(summary["design"])
