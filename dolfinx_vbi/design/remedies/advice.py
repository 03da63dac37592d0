"""The contents of `design.remedies` in a check's summary, and the sentences that conclude it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi.design.remedies.series import ACCELERATION, highest_series, on_workers, peak_of
from dolfinx_vbi.design.remedies.sizing import REMEDIES, size_remedy
from dolfinx_vbi.design.remedies.variants import AS_DESIGNED, checked_variant, variant_entry

if TYPE_CHECKING:
    from dolfinx_vbi.design.session import Session


def require_remedies(session: Session) -> None:
    """Refuse a bad variant or a bad rough track before any run."""
    if session.options.get("variants") or session.options.get("coupled", False) is not False:
        on_workers(session, "options:require_options", [()])


@phase("looking for remedies")
def find_remedies(session: Session, summary: Mapping[str, Any]) -> dict[str, Any]:
    """The help with a finished check. What takes long is done only if `[design]` asks for it."""
    design, options = summary["design"], session.options
    verdict, found = design["verdicts"][ACCELERATION], dict[str, Any]()
    is_too_lively, conclusions = verdict["status"] == "exceeded", []
    if verdict["run"]:
        found |= on_workers(session, "governing:what_governs", [(verdict,)])[0]
        conclusions.append(found["governing"]["words"])
    if design["status"] == "exceeded":
        arguments = design["series"], design["verdicts"]
        (slower,) = on_workers(session, "line_speed:highest_line_speed", [arguments])
        found["highest_line_speed"] = slower
        conclusions.append(slower["reason"])
    variants = [variant_entry(AS_DESIGNED, {}, summary, None)]
    if options.get("variants"):
        for name, settings in on_workers(session, "options:variant_settings", [()])[0].items():
            variants.append(entry := checked_variant(session, name, settings)[0])
            conclusions.append(f'Variant "{name}": {entry["outcome"]}')
    wanted = REMEDIES if options.get("size") is True else options.get("size") or ()
    if wanted and is_too_lively:
        found["sizing"] = {}
        for kind in dict.fromkeys(wanted):
            found["sizing"][kind], checked = size_remedy(session, summary, kind)
            variants += [checked] if checked else []
            conclusions.append(found["sizing"][kind]["words"])
    elif wanted:
        conclusions.append("Nothing is sized, as the deck's acceleration exceeds no limit.")
    elif is_too_lively:
        conclusions.append("To size a tuned mass damper and an added mass, add --size --resume.")
    if len(variants) > 1:
        found["variants"] = variants
    if options.get("coupled", False) is not False:
        found["coupled"] = _coupled(session, design)
        conclusions.append(found["coupled"]["words"])
    return {"conclusions": conclusions} | found


def _coupled(session: Session, design: Mapping[str, Any]) -> dict[str, Any]:
    """The run that governs each mass, with vehicles on rough track."""
    cases = [peak_of(series) for series in highest_series(design["series"], 1)]
    found = on_workers(session, "coupled:rerun", cases)
    runs = [run for own, _ in found for run in own]
    assumptions = list(dict.fromkeys(text for _, own in found for text in own))
    words = "No run with vehicles gave a result."
    if valued := [run for run in runs if run["coupled"] is not None]:
        worst = max(valued, key=lambda run: run["coupled"])
        words = (
            f"With vehicles on rough track the deck reaches {worst['coupled']:.3g} m/s² "
            f"({worst['label']}), where moving forces with their factor give "
            f"{worst['moving_forces']:.3g}. That comparison changes no verdict."
        )
        titles = (
            v["title"] for r in valued for v in r["verdicts"].values() if v["status"] == "exceeded"
        )
        if exceeded := "; ".join(dict.fromkeys(titles)):
            words += f" Exceeded in the runs with vehicles: {exceeded}."
    for run in [run for run in runs if run["reason"]][:1]:
        words += f" {run['label']}: {run['reason']}"
    return {"words": words, "assumptions": assumptions, "runs": runs}
