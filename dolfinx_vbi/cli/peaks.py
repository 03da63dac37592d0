"""The output of `vbi run`: how a run ended, its peaks and its verdicts."""

import math
from typing import Any

from dolfinx_vbi.results import Results
from dolfinx_vbi.results.assessment.contact_loss import contact_loss_in_words
from dolfinx_vbi.results.assessment.hunting import hunting_in_words
from dolfinx_vbi.results.wording import place_in_words, verdict_lines

_PEAKS = (
    ("Least wheel load, kN", "min_wheel_load_N", 1e-3),
    ("Offload coefficient", "max_offload", 1),
    ("Nadal's Y/Q", "max_nadal", 1),
    ("Body centre lateral, m/s2", "max_car_body_lateral_acceleration_m_s2", 1),
    ("Body centre vertical, m/s2", "max_car_body_vertical_acceleration_m_s2", 1),
    ("Deck displacement, mm", "max_deck_displacement_m", 1e3),
    ("Deck acceleration, m/s2", "max_deck_acceleration_m_s2", 1),
)


def describe_results(results: Results) -> str:
    """The text on a run: how it ended, a table of its peaks, and the verdicts."""
    rigid = results.rigid
    runs = [results.summary] + ([rigid.summary] if rigid else [])
    lines = [_ending(results.summary)]
    if loss := results.summary.get("contact_loss"):
        lines.append(f"LOSS OF CONTACT: {contact_loss_in_words(loss)}")
    lines += [f"HUNTING: {hunting_in_words(each)}" for each in results.summary.get("hunting", ())]
    if skipped := results.summary.get("skipped"):
        lines.append(f"Keywords of the imported file that had no effect: {', '.join(skipped)}")
    if rigid:
        lines += [f"On rigid ground: {_ending(rigid.summary)}", "", f"{'':26}  flexible     rigid"]
    else:
        lines.append("")
    for label, key, scale in _PEAKS:
        if key in results.summary["peaks"]:
            values = "".join(_column(run[key], scale) for run in runs)
            lines.append(f"{label:26}{values}   {_remark(results.summary, key)}")
    return "\n".join([*lines, "", *verdict_lines(results.summary)])


def _column(value: float | None, scale: float) -> str:
    return f"{'-':>10}" if value is None else f"{scale * value:10.3f}"


def _ending(summary: dict[str, Any]) -> str:
    if wheel := summary["derailment"]:
        return (
            f"DERAILED at t = {wheel['time_s']:.3f} s: the {wheel['side']} wheel of wheelset "
            f"{wheel['wheelset']} left its rail at {wheel['chainage_m']:.1f} m."
        )
    verb = "INCOMPLETE: the solver gave up after" if summary["failure"] else "Completed"
    steps, wall_time = summary["steps"], summary["stepping_s"]
    return f"{verb} {summary['simulated_s']:.4g} s in {steps} steps, which took {wall_time:.1f} s."


def _remark(summary: dict[str, Any], key: str) -> str:
    where = place_in_words(summary["peaks"][key])
    limit = summary["limits"].get(key.removeprefix("max_"), math.inf)
    return where + (f"; ABOVE THE LIMIT of {limit:g}" if summary[key] > limit else "")
