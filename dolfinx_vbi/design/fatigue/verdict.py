"""The verdict on a detail, with the doubts that could take its damage past the limit."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dolfinx_vbi.design.fatigue.curves import LOWER_SLOPE
from dolfinx_vbi.design.fatigue.damage import DetailDamage
from dolfinx_vbi.design.fatigue.plan import FatiguePlan
from dolfinx_vbi.results.assessment.verdicts import Verdict, not_assessed
from dolfinx_vbi.results.diagnostics.warnings import LATENT, UNBOUNDED, RunWarning, with_warnings

_NAME = "fatigue"
_MOST_NAMED = 3


def judge_detail(
    plan: FatiguePlan, sums: Sequence[DetailDamage], warnings: list[RunWarning]
) -> Verdict:
    """The verdict on the first of some details whose damages add up.

    Args:
        plan: The check.
        sums: The damage of the detail, and of the one that it is combined with.
        warnings: The check's warnings, whose margins under the details' names are on the stress.
    """
    detail, damage = sums[0].detail, sum(each.total() for each in sums)
    shares = {n: sum(each.of_traffic(n) for each in sums) for n in sums[0].found}
    verdict = not_assessed("deflection", "") | {
        "title": f"Fatigue damage: {detail.name}",
        "status": "exceeded" if damage > plan.limit else "passed",
        "value": damage,
        "limit": plan.limit,
        "unit": "1",
        "utilisation": damage / plan.limit,
        "source": "EN 1993-1-9",
        "unverified": None,
        "note": f"Miner's sum over {plan.years:g} years"
        + "".join(f", with that of {each.detail.name}" for each in sums[1:])
        + ".",
        "run": None,
    }
    if damage:
        traffic = plan.traffic[max(shares, key=shares.__getitem__)]
        verdict |= {"train_name": traffic.name, "speed_m_s": traffic.speed_kmh / 3.6}
        verdict["run"] = {"label": traffic.name}
    if not shares:
        verdict |= {"status": "inconclusive", "value": None, "utilisation": None}
        return verdict | {"note": "No passage gave a result."}
    doubts = [*_on_damage(plan, sums, warnings), *_resonances(plan, sums, warnings)]
    return with_warnings({_NAME: verdict}, doubts)[_NAME]


def _on_damage(
    plan: FatiguePlan, sums: Sequence[DetailDamage], warnings: list[RunWarning]
) -> Iterator[RunWarning]:
    """The warnings with their margins on the damage, which add up to that of all together."""

    def damage_at(scale: float, kind: str = "cycles") -> float:
        return sum(each.total(kind, scale) for each in sums)

    scale = 1.0
    damage = reached = damage_at(scale)
    names = [each.detail.name for each in sums]
    for warning in sorted(warnings, key=lambda warning: warning.kind in LATENT):
        if not (own := [warning.margins[name] for name in names if name in warning.margins]):
            continue
        margin = max(own)
        if 0 < margin < UNBOUNDED:
            scale += margin
            before, reached = reached, damage_at(scale)
            margin = _margin(plan, damage, before, reached)
        yield warning._replace(margins={_NAME: margin})
    if reached <= plan.limit < (closed := damage_at(scale, "closed_cycles")):
        message = (
            "The largest range of each passage counts as half cycles, which close when passages "
            f"follow each other. The damage is then {damage_at(1.0, 'closed_cycles'):.3g}. "
            "Lower the stress or choose a better detail."
        )
        yield RunWarning("residue", message, {_NAME: _margin(plan, damage, reached, closed)})


def _resonances(
    plan: FatiguePlan, sums: Sequence[DetailDamage], warnings: list[RunWarning]
) -> Iterator[RunWarning]:
    """The doubt that speeds beside the given ones would fail a detail that those pass.

    The warnings' margins on the stress hold at those speeds too.
    """
    margins = [max(w.margins.get(each.detail.name, 0.0) for each in sums) for w in warnings]
    scale = 1 + sum(margin for margin in margins if margin < UNBOUNDED)
    for is_closed in (False, True):
        peaks = [_peak(plan, sums, number, is_closed) for number in sums[0].found]
        own, worst = sum(peak.own for peak in peaks), sum(peak.worst for peak in peaks)
        reached = sum(k.total("closed_cycles" if is_closed else "cycles", scale) for k in sums)
        # Runs at other speeds keep no ranges, so what they add grows by the steeper law.
        bound = reached + (worst - own) * scale**LOWER_SLOPE
        if own <= plan.limit < worst or reached <= plan.limit < bound:
            with_margins = f", or {bound:.3g} with the margins of step, mesh and warnings"
            rising = sorted((p for p in peaks if p.worst > p.own), key=lambda p: p.own - p.worst)
            named = "; ".join(
                f"{peak.name} does {peak.own:.2g}, but {peak.worst:.2g} at {peak.at_kmh:.4g} km/h"
                for peak in rising[:_MOST_NAMED]
            )
            message = (
                f"Speeds within {100 * plan.speed_tolerance:g} % of the traffic's, nearer to a "
                f"resonance, take the damage of {sums[0].detail.name} to {worst:.3g}"
                f"{with_margins * (worst <= plan.limit)}"
                f"{', with the residue closed' * is_closed}: {named}. An error in the bridge's "
                "frequency does the same. Lower the stress, add damping, or narrow "
                "fatigue.speed_tolerance if speeds and frequencies are known better."
            )
            damage = sum(each.total() for each in sums)
            margin = _margin(plan, damage, damage, worst if worst > plan.limit else bound)
            yield RunWarning("resonance", message, {_NAME: margin})
            return


class _Peak(NamedTuple):
    """The damage of one kind of passage at its own speed, and at its worst one nearby."""

    name: str
    own: float
    worst: float
    at_kmh: float


def _peak(plan: FatiguePlan, sums: Sequence[DetailDamage], number: int, is_closed: bool) -> _Peak:
    series, traffic = [each.nearby(number) for each in sums], plan.traffic[number]
    speeds = series[0].speeds_kmh
    damages = np.sum([each.closed if is_closed else each.damages for each in series], axis=0)
    own = damages[speeds.index(traffic.speed_kmh)]
    return _Peak(traffic.name, float(own), float(damages.max()), speeds[damages.argmax()])


def _margin(plan: FatiguePlan, damage: float, before: float, after: float) -> float:
    """A rise of the damage as a share of it. Without damage there is no share."""
    if damage:
        return (after - before) / damage
    return UNBOUNDED if after > plan.limit else 0.0
