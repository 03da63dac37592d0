"""The damage that the whole traffic does to one detail."""

from typing import Any, NamedTuple

import numpy as np

from dolfinx_vbi.design.fatigue.curves import Curve
from dolfinx_vbi.design.fatigue.plan import FatiguePlan
from dolfinx_vbi.sweep.plan import Records, Run

# The spectrum's classes in one cut-off limit, so that none of them straddles it.
_CLASSES = 8


class Nearby(NamedTuple):
    """The damage that one kind of passage would do in the design life at speeds beside its own.

    Attributes:
        speeds_kmh: The ascending speeds whose runs completed.
        damages: Miner's sum at each.
        closed: The same with the residue closed.
    """

    speeds_kmh: list[float]
    damages: list[float]
    closed: list[float]


class DetailDamage:
    """Miner's sums of one detail over the design life. A passage that failed adds nothing.

    Attributes:
        detail: The detail.
        found: Its record in each completed kind of passage, by the index of that.
    """

    def __init__(self, plan: FatiguePlan, records: Records, name: str) -> None:
        self._plan, self._records, self.detail = plan, records, plan.details[name]
        runs = {number: plan.as_given(number) for number in range(len(plan.traffic))}
        self.found = {number: own for number, run in runs.items() if (own := self._of(run))}

    def total(self, kind: str = "cycles", scale: float = 1.0) -> float:
        """The damage of the "cycles", "closed_cycles" or "static_cycles", their ranges scaled."""
        return sum((self.of_traffic(number, kind, scale) for number in self.found), 0.0)

    def of_traffic(self, number: int, kind: str = "cycles", scale: float = 1.0) -> float:
        """The part of the `total` that one kind of passage does."""
        ranges, counts = self.found[number][kind]
        once = self.detail.curve.damage(scale * np.array(ranges), counts)
        return self._plan.passages(number) * once

    def nearby(self, number: int) -> Nearby:
        """The damage against speed. Coupled vehicles add what they do beyond their axle loads."""
        plan, given = self._plan, self.found[number]
        runs = plan.of_forces(number, self._records)
        found = {run.speed_kmh or 0.0: own for run in runs if (own := self._of(run))}
        of_forces = found.setdefault(plan.traffic[number].speed_kmh, given)
        speeds = sorted(found)

        def damages(key: str) -> list[float]:
            beyond = max(given[key] - of_forces[key], 0.0)
            return [plan.passages(number) * (found[speed][key] + beyond) for speed in speeds]

        return Nearby(speeds, damages("damage"), damages("closed_damage"))

    def entry(self) -> dict[str, Any]:
        """The entry under `fatigue` in summary.json."""
        plan, detail, curve = self._plan, self.detail, self.detail.curve
        damage = self.total()
        trains = [self._train(number, damage) for number in self.found]
        before_exit = sum(plan.passages(n) * f["damage_before_exit"] for n, f in self.found.items())
        return {
            "damage": damage,
            "static_damage": self.total("static_cycles"),
            "closed_damage": self.total("closed_cycles"),
            "free_vibration_damage": max(damage - before_exit, 0.0),
            "nearby_damage": sum(train["worst_damage"] for train in trains),
            "equivalent_range_Pa": curve.equivalent_range(damage),
            "largest_range_Pa": max((each["largest_range_Pa"] for each in trains), default=None),
            "probe": detail.probe,
            "formula": detail.formula,
            "stress": detail.stress,
            "category_Pa": detail.category,
            "gamma_mf": detail.gamma_mf,
            "knee_Pa": curve.knee if detail.stress == "direct" else None,
            "cutoff_Pa": curve.cutoff,
            "combined_with": detail.combined_with,
            "trains": trains,
            "spectrum": self._spectrum(curve),
        }

    def _of(self, run: Run) -> dict[str, Any] | None:
        record = self._records[run]
        is_completed = record["status"] == "completed"
        return record["effects"]["details"][self.detail.name] if is_completed else None

    def _train(self, number: int, of_all: float) -> dict[str, Any]:
        found, damage, nearby = self.found[number], self.of_traffic(number), self.nearby(number)
        traffic, (ranges, counts) = self._plan.traffic[number], found["cycles"]
        worst = max(nearby.damages)
        is_elsewhere = worst > damage * (1 + 1e-9)
        return {
            "name": traffic.name,
            "damage": damage,
            "share": damage / of_all if of_all else 0.0,
            "static_damage": self.of_traffic(number, "static_cycles"),
            "largest_range_Pa": found["largest_range"],
            "largest_static_range_Pa": found["largest_static_range"],
            "damaging_cycles": float(np.dot(np.array(ranges) >= self.detail.curve.cutoff, counts)),
            "worst_damage": max(worst, damage),
            "worst_speed_kmh": nearby.speeds_kmh[nearby.damages.index(worst)]
            if is_elsewhere
            else traffic.speed_kmh,
            "nearby": {"speeds_kmh": nearby.speeds_kmh, "damage": nearby.damages},
        }

    def _spectrum(self, curve: Curve) -> list[dict[str, float]]:
        """The cycles of the design life in classes of range, and their exact damage."""
        width = curve.cutoff / _CLASSES
        keys = ("cycles", "damage", "static_cycles", "static_damage")
        classes: dict[int, dict[str, float]] = {}
        for number, found in self.found.items():
            for prefix in ("", "static_"):
                ranges, counts = map(np.array, found[f"{prefix}cycles"])
                counts = counts * self._plan.passages(number)
                damages = counts * curve.damage_of_a_cycle(ranges)
                for size, count, damage in zip(ranges, counts, damages, strict=True):
                    own = classes.setdefault(int(size // width), dict.fromkeys(keys, 0.0))
                    own[f"{prefix}cycles"] += float(count)
                    own[f"{prefix}damage"] += float(damage)
        return [
            {"from_Pa": at * width, "to_Pa": (at + 1) * width} | classes[at]
            for at in sorted(classes)
        ]
