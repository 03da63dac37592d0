"""The report of a fatigue check, from the pieces of the design check's."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi.design.fatigue.curves import CUTOFF_CYCLES
from dolfinx_vbi.design.fatigue.plan import Detail, FatiguePlan
from dolfinx_vbi.design.fatigue.summary import factors_in_words, life_in_words
from dolfinx_vbi.design.report.document import Document
from dolfinx_vbi.design.report.pieces import (
    METRES,
    Axis,
    Block,
    Column,
    Doubt,
    Heading,
    Line,
    Plot,
    Section,
    Table,
    rules_table,
)
from dolfinx_vbi.results.wording import warning_in_words
from dolfinx_vbi.sweep.plan import Records

type _Data = Mapping[str, Any]

_MOST_FINDINGS, _MOST_DRAWN = 4, 12


@phase("writing the report")
def fatigue_report(
    plan: FatiguePlan,
    records: Records,
    summary: _Data,
    of_bridge: Sequence[Section],
    inputs: Mapping[str, Mapping[str, str]],
) -> Document:
    """The report, with the sections on the bridge that the design check has too."""
    verdicts = summary["assessment"]["verdicts"]
    worst_first = sorted(plan.details, key=lambda name: -_urgency(summary, name))
    blocks: list[Block] = []
    for name, detail in plan.details.items():
        blocks += [Heading(name), *(Doubt(warning_in_words(d)) for d in verdicts[name]["doubts"])]
        blocks += _detail(plan, records, detail, summary, name in worst_first[:_MOST_DRAWN])
    if len(plan.details) > _MOST_DRAWN:
        blocks.insert(0, f"The {_MOST_DRAWN} details with the most damage are drawn.")
    failures = [[run["label"], run["reason"]] for run in summary["unfinished"]]
    sections = [
        Section("Damage and life", [_damages(summary), _details(summary)]),
        Section(
            "Traffic",
            [_traffic(summary), Table("Failed runs", [Column("Run"), Column("Reason")], failures)],
        ),
        Section("The details", [*blocks, _spectra(summary), _against_speed(summary)]),
        *of_bridge,
        Section("Assumptions", [rules_table(summary["rules"].values())]),
    ]
    findings = [_finding(plan, summary, name) for name in worst_first[:_MOST_FINDINGS]]
    findings = [*filter(None, findings), factors_in_words(summary)]
    assessment, warnings = summary["assessment"], summary["warnings"]
    return Document(plan.title, "Fatigue check", assessment, warnings, findings, sections, inputs)


def _urgency(summary: _Data, name: str) -> float:
    return summary["fatigue"][name]["nearby_damage"] or 0.0


def _finding(plan: FatiguePlan, summary: _Data, name: str) -> str:
    detail = summary["fatigue"][name]
    if detail["damage"] is None:
        return ""
    nearby = ""
    if detail["damage"] <= plan.limit < detail["nearby_damage"]:
        nearby = f" At speeds nearer to a resonance the damage is {detail['nearby_damage']:.3g}."
    if not detail["damage"]:
        return (
            f"{name}: no cycle does damage. The largest range is "
            f"{detail['largest_range_Pa'] / 1e6:.3g} MPa, and the cut-off limit "
            f"{detail['cutoff_Pa'] / 1e6:.3g} MPa.{nearby}"
        )
    train = max(detail["trains"], key=lambda train: train["damage"])
    return (
        f"{name}: the damage in {plan.years:g} years is {detail['damage']:.3g}, and "
        f"{detail['static_damage']:.3g} by statics alone. The life is "
        f"{life_in_words(detail['life_years'])} years. {train['name']} does "
        f"{100 * train['share']:.0f} % of the damage.{nearby}"
    )


def _table(title: str, columns: Mapping[str, Column], rows: Sequence[_Data], note: str) -> Table:
    """A table of some keys of entries of the summary, coloured by the `status` of those."""
    cells = [[row[key] for key in columns] for row in rows]
    statuses = [row["status"] for row in rows] if "status" in columns else []
    return Table(title, list(columns.values()), cells, note, statuses)


def _named(summary: _Data) -> list[_Data]:
    return [{"name": name} | detail for name, detail in summary["fatigue"].items()]


def _damages(summary: _Data) -> Table:
    columns = {
        "name": Column("Detail"),
        "damage": Column("Damage", "1"),
        "static_damage": Column("Static damage", "1"),
        "free_vibration_damage": Column("Of free vibration", "1"),
        "closed_damage": Column("Residue closed", "1"),
        "nearby_damage": Column("At the worst nearby speeds", "1"),
        "life_years": Column("Life", "years"),
        "equivalent_range_Pa": Column("Equivalent range", "Pa"),
        "status": Column("Verdict"),
    }
    note = (
        f"Damage is Miner's sum over {summary['years']:g} years. A detail without damage has no "
        "life, as it is unlimited. The equivalent range does that damage in 2 million cycles."
    )
    return _table("Damage", columns, _named(summary), note)


def _details(summary: _Data) -> Table:
    columns = {
        "name": Column("Detail"),
        "probe": Column("Probe"),
        "formula": Column("Stress"),
        "stress": Column("Curve"),
        "category_Pa": Column("Category", "Pa"),
        "gamma_mf": Column("Partial factor", "1"),
        "knee_Pa": Column("Fatigue limit", "Pa"),
        "cutoff_Pa": Column("Cut-off limit", "Pa"),
        "largest_range_Pa": Column("Largest range", "Pa"),
    }
    note = "The limits include the partial factor on strength, and all ranges their own factors."
    return _table("Details", columns, _named(summary), note)


def _traffic(summary: _Data) -> Table:
    columns = {
        "name": Column("Passage"),
        "runs_as": Column("Runs as"),
        "track": Column("Track"),
        "direction": Column("Direction"),
        "axles": Column("Axles", "1"),
        "length_m": Column("Length", METRES),
        "weight_N": Column("Weight", "N"),
        "per_day": Column("In a day", "1"),
        "passages": Column("In the life", "1"),
        "factor": Column("Track defects", "1"),
        "free_vibration_s": Column("Free vibration", "s"),
    }
    note = "Free vibration is the time for which the run goes on after the last axle has left."
    return _table("Traffic", columns, summary["traffic"], note)


def _detail(
    plan: FatiguePlan, records: Records, detail: Detail, summary: _Data, is_drawn: bool
) -> Iterator[Block]:
    entry = summary["fatigue"][detail.name]
    if not (trains := entry["trains"]):
        return
    columns = {
        "name": Column("Passage"),
        "damage": Column("Damage", "1"),
        "share": Column("Share", "%"),
        "static_damage": Column("Static damage", "1"),
        "largest_range_Pa": Column("Largest range", "Pa"),
        "largest_static_range_Pa": Column("Largest static range", "Pa"),
        "damaging_cycles": Column("Damaging cycles in a passage", "1"),
        "worst_speed_kmh": Column("Worst nearby speed", "km/h"),
        "worst_damage": Column("Damage there", "1"),
    }
    yield _table(f"Shares: {detail.name}", columns, trains, "")
    if not is_drawn:
        return
    worst = max(trains, key=lambda train: (train["damage"], train["largest_range_Pa"]))["name"]
    number = [traffic.name for traffic in plan.traffic].index(worst)
    found = records[plan.as_given(number)]["effects"]["details"][detail.name]
    yield Plot(
        f"{detail.name}: stress under {worst}",
        Axis("Time", "s"),
        Axis("Stress", "Pa"),
        [Line("Dynamic", *found["history"]), Line("Static", *found["static_history"])],
        f"The stress is {detail.formula}, with the factors on its ranges.",
    )
    if entry["spectrum"]:
        yield _spectrum(detail, entry)
    if plan.speed_tolerance and entry["nearby_damage"]:
        yield _nearby(plan, detail, trains)


def _spectrum(detail: Detail, entry: _Data) -> Plot:
    curve, classes = detail.curve, entry["spectrum"][::-1]
    lines = []
    for name, key in (("Dynamic", "cycles"), ("Static", "static_cycles")):
        filled = [own for own in classes if own[key]]
        ends = np.cumsum([own[key] for own in filled])
        counts = np.column_stack([np.append(ends[:1] / 10, ends[:-1]), ends]).ravel()
        lines.append(Line(name, counts, np.repeat([own["to_Pa"] for own in filled], 2)))
    highest = max(1.5 * curve.strength, classes[0]["to_Pa"])
    ranges = np.union1d(np.geomspace(curve.cutoff, highest, 30)[1:], [curve.knee, curve.cutoff])[
        ::-1
    ]
    endurance = [*(1 / curve.damage_of_a_cycle(ranges)), 10 * CUTOFF_CYCLES]
    lines.append(Line("S-N curve", endurance, [*ranges, curve.cutoff], "limit"))
    return Plot(
        f"{detail.name}: spectrum",
        Axis("Cycles in the design life, of this range or more", is_log=True),
        Axis("Stress range", "Pa"),
        lines,
        "Each class of ranges is drawn at its upper bound. The damage is that of the exact ranges.",
    )


def _nearby(plan: FatiguePlan, detail: Detail, trains: Sequence[_Data]) -> Plot:
    speeds, lines = {traffic.name: traffic.speed_kmh for traffic in plan.traffic}, []
    for train in sorted(trains, key=lambda train: -train["worst_damage"])[:_MOST_DRAWN]:
        name, nearby = train["name"], train["nearby"]
        lines.append(Line(name, nearby["speeds_kmh"], nearby["damage"]))
        lines.append(Line(name, [speeds[name]], [train["damage"]], "points"))
    return Plot(
        f"{detail.name}: damage against speed",
        Axis("Speed", "km/h"),
        Axis("Damage in the design life"),
        lines,
        "A dot marks each passage's own speed. The damages of all passages add up.",
    )


def _spectra(summary: _Data) -> Table:
    columns = {
        "name": Column("Detail"),
        "from_Pa": Column("Range from", "Pa"),
        "to_Pa": Column("Range to", "Pa"),
        "cycles": Column("Cycles", "1"),
        "damage": Column("Damage", "1"),
        "static_cycles": Column("Static cycles", "1"),
        "static_damage": Column("Static damage", "1"),
    }
    rows = [{"name": d["name"]} | own for d in _named(summary) for own in d["spectrum"]]
    note = "Below the cut-off limit the counts are incomplete, as free vibration is cut short."
    return _table("Spectra", columns, rows, note)._replace(is_printed=False)


def _against_speed(summary: _Data) -> Table:
    columns = [Column("Detail"), Column("Passage"), Column("Speed", "km/h"), Column("Damage", "1")]
    rows = [
        [detail["name"], train["name"], *point]
        for detail in _named(summary)
        for train in detail["trains"]
        for point in zip(train["nearby"]["speeds_kmh"], train["nearby"]["damage"], strict=True)
    ]
    return Table("Damage against speed", columns, rows, is_printed=False)
