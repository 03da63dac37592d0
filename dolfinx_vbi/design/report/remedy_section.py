"""The section on what governs a check that fails, and on what would make it pass."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from dolfinx_vbi.design.report.deck_plan import ACCELERATION
from dolfinx_vbi.design.report.document import doubts_of, used
from dolfinx_vbi.design.report.pieces import (
    METRES,
    Axis,
    Block,
    Column,
    Doubt,
    Heading,
    Line,
    Listing,
    Plot,
    Quantity,
    Section,
    Table,
)
from dolfinx_vbi.design.report.speed_sections import SPEED, limit_line
from dolfinx_vbi.design.wording import not_covered
from dolfinx_vbi.results.assessment.verdicts import Verdict
from dolfinx_vbi.results.wording import in_unit

type Found = Mapping[str, Any]

_VARIANTS_ABREAST = 4


def remedy_section(design: Found) -> Section:
    """The findings under `remedies`, each of which may be missing."""
    found = design.get("remedies") or {}
    blocks: list[Block] = []
    if found.get("governing"):
        blocks += [Heading("What governs"), *_governing(found["governing"])]
    if found.get("signature"):
        blocks.append(_signature(found["signature"]))
    if highest := found.get("highest_line_speed"):
        blocks += [Heading("The highest line speed"), highest["reason"]]
        blocks.append(_verdicts("Verdicts at that line speed", highest.get("verdicts") or {}))
    for sized in (found.get("sizing") or {}).values():
        words = " ".join(_sentences(sized["words"]))
        blocks += [Heading(sized["title"]), words if sized["status"] == "passed" else Doubt(words)]
        blocks += [Listing("\n".join(_sentences(sized["lines"])))] if sized.get("lines") else []
    if len(variants := found.get("variants") or []) > 1:
        blocks += [Heading("Variants"), *_variants(variants, design)]
    if found.get("coupled"):
        blocks += [Heading("Coupled vehicles on rough track"), *_coupled(found["coupled"])]
    return Section("Causes and remedies", blocks)


def _sentences(words: str | Sequence[str]) -> list[str]:
    return [words] if isinstance(words, str) else list(words)


def _governing(found: Found) -> Iterator[Block]:
    if "mode" not in found:
        yield Doubt(found["reason"])
        return
    yield found["words"]
    if len(modes := found.get("modes", ())) > 1:
        columns = [Column("Mode", "1"), Column("Frequency", "Hz"), Column("Share of the peak", "%")]
        rows = [[each["mode"], each["frequency_hz"], round(each["share"], 3)] for each in modes]
        yield Table("The modes in the peak", columns, rows)


def _signature(found: Found) -> Plot:
    waves, marked = found["wavelength_m"], found["marked_wavelength_m"]
    lines = [
        Line(name, waves, values, "line" if name == found["train"] else "dotted", colour)
        for colour, (name, values) in enumerate(found["trains"].items())
    ]
    if own := found["trains"].get(found["train"]):
        nearest = min(range(len(waves)), key=lambda number: abs(waves[number] - marked))
        lines.append(Line("The run that governs", [waves[nearest]], [own[nearest]], "peak"))
    caption = (
        f"How strongly each train excites a mode with {100 * found['damping_ratio']:.3g} % of "
        "damping, against speed over frequency. The speeds of the check lie between the upright "
        "lines."
    )
    axes = Axis("Wavelength", METRES), Axis("Signature", "N")
    return Plot("The trains' signatures", *axes, lines, caption, found["reached_m"])


def _verdicts(title: str, verdicts: Mapping[str, Verdict]) -> Table:
    columns = [Column("Check"), Column("Value", "1"), Column("Limit", "1"), Column("Used", "%")]
    rows: list[list[Any]] = [
        [
            each["title"],
            *(Quantity(each[key], each["unit"]) for key in ("value", "limit")),
            used(each["utilisation"]),
            each["status"],
        ]
        for each in verdicts.values()
    ]
    return Table(title, [*columns, Column("Verdict")], rows, statuses=[row[-1] for row in rows])


def _judged(verdict: Verdict | None) -> str:
    """A verdict's value and status in one cell."""
    if not verdict or verdict["value"] is None:
        return verdict["status"] if verdict else "-"
    value = " ".join(in_unit(verdict["value"], verdict["unit"])).strip()
    return f"{value}, {verdict['status'].replace('exceeded', 'EXCEEDED')}"


def _doubts(verdicts: Mapping[str, Verdict]) -> list[str]:
    return list(dict.fromkeys(d.text for each in verdicts.values() for d in doubts_of(each)))


def _variants(variants: Sequence[Found], design: Found) -> Iterator[Block]:
    rows = [
        [
            each["name"],
            ". ".join(filter(None, [each["status"], not_covered(each)])),
            "; ".join(
                f"{key} = {json.dumps(value, ensure_ascii=False)}"
                for key, value in each["settings"].items()
            ),
            each.get("folder") or "",
        ]
        for each in variants
    ]
    columns = [Column(name) for name in ("Variant", "Verdict", "Changes", "Folder of its report")]
    yield Table(
        "What each variant changes", columns, rows, statuses=[each["status"] for each in variants]
    )
    titles = {name: v["title"] for each in variants for name, v in each["verdicts"].items()}
    for first in range(0, len(variants), _VARIANTS_ABREAST):
        some = variants[first : first + _VARIANTS_ABREAST]
        rows = [
            [title, *(_judged(each["verdicts"].get(name)) for each in some)]
            for name, title in titles.items()
        ]
        columns = [Column("Check"), *(Column(each["name"]) for each in some)]
        yield Table("The variants' verdicts", columns, rows, "Each report has its own warnings.")
    shared = _doubts(design["verdicts"])
    for each in variants[1:]:
        own = [text for text in _doubts(each["verdicts"]) if text not in shared]
        yield from (Doubt(f"{each['name']}: {text}") for text in own)
    envelopes = {each["name"]: each["envelope"] for each in variants if each.get("envelope")}
    lines = [Line(name, e["speeds_kmh"], e["deck_acceleration"]) for name, e in envelopes.items()]
    if speeds := [speed for each in envelopes.values() for speed in each["speeds_kmh"]]:
        lines += limit_line(design["verdicts"]["deck_acceleration"], speeds)
        caption = (
            "The envelope of all trains, masses and tracks, with the factor for track defects."
        )
        yield Plot("The variants' deck acceleration", SPEED, ACCELERATION, lines, caption)


def _coupled(found: Found) -> Iterator[Block]:
    yield " ".join(found.get("assumptions", ()))
    runs = found.get("runs", ())
    names = {
        "smooth_track_value": "Forces on smooth track",
        "moving_forces": "Forces with the factor",
        "coupled": "Coupled",
        "limit": "Limit",
    }
    columns = [Column("Run"), Column("Vehicle"), Column("Seed", "1")]
    columns += [*(Column(name, "m/s^2") for name in names.values()), Column("Verdict")]
    keys = ("label", "vehicle", "seed", *names, "status")
    rows = [[run.get(key) for key in keys] for run in runs]
    title = "Deck acceleration under moving forces and under vehicles"
    yield Table(title, columns, rows, statuses=[run["status"] for run in runs])
    for run in runs:
        own = {name: v for name, v in (run.get("verdicts") or {}).items() if v["value"] is not None}
        seed = f", seed {run['seed']}" * (run["seed"] is not None)
        yield _verdicts(f"Coupled run: {run['label']}{seed}", own)
        yield from map(Doubt, run.get("warnings", ()))
