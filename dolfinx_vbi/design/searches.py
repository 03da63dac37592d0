"""The runs of a design check, with the speeds that its results add around resonances.

They follow from the results alone, so neither the workers nor an interruption changes them.
"""

import math
from collections.abc import Iterable

from dolfinx_vbi.design.basis import DIRECTION, REVERSE, Basis
from dolfinx_vbi.design.rules.speeds import needs_slower_band
from dolfinx_vbi.sweep.plan import Choice, Records, Run, SweepPlan
from dolfinx_vbi.sweep.searches import Search

# With the acceleration, these show the resonances of the low modes and of the torsional ones.
_RESONANT = ("deck_acceleration", "deflection", "twist")
_FLAT = 0.99
# A measure below this share of its limit is not worth further runs, unless it governs the forces.
_FAR_BELOW = {"twist": 0.3}


def series(plan: SweepPlan, basis: Basis, records: Records) -> list[Search]:
    """A search over the speeds for each mass, track, direction and train."""
    return [
        _refined(plan, choice, records)
        for choice in plan.choices()
        if not (basis.is_mirrored and plan.values(Run(choice))[DIRECTION] == REVERSE)
    ]


def all_runs(searches: Iterable[Search]) -> list[Run]:
    """The runs of searches that have ended before, in order."""
    return sorted(run for search in searches for runs in search for run in runs)


def could_fail_more_slowly(basis: Basis, runs: Iterable[Run], records: Records) -> bool:
    """Whether the runs pass, but so narrowly when slowest that slower ones are needed."""
    verdicts = ((run, records[run]["verdicts"].get("deck_acceleration", {})) for run in runs)
    used = ((run.speed_kmh or 0.0, own.get("utilisation") or 0.0) for run, own in verdicts)
    return basis.slower_bands is not None and needs_slower_band(basis.speeds_kmh[0], used)


def _refined(plan: SweepPlan, choice: Choice, records: Records) -> Search:
    runs = [Run(choice, speed) for speed in plan.speeds_kmh]
    yield runs
    for halvings in range(plan.refine):
        # A peak is within a half width of a speed at first, and within half that after a halving.
        beside = _around_peaks(runs, records, 1 / math.hypot(1, 0.5**halvings))
        yield (more := sorted(beside - set(runs)))
        runs = sorted(runs + more)


def _around_peaks(runs: list[Run], records: Records, shown: float) -> set[Run]:
    """The speeds beside each peak that may be the highest or may reach the limit.

    `shown` is the least share of a peak's height that the speeds so far show.
    """
    runs, more = [run for run in runs if records[run]["status"] == "completed"], set()
    for name in _RESONANT:
        used = [records[run]["verdicts"][name]["utilisation"] or 0.0 for run in runs]
        least = max(shown * max(used, default=0.0), _FAR_BELOW.get(name, 0.0))
        for at, value in enumerate(used):
            near = range(max(at - 1, 0), min(at + 2, len(used)))
            matters = value >= least or shown <= value <= 1
            if not matters or any(used[other] > value for other in near):
                continue
            if any(used[other] < _FLAT * value for other in near):
                speed = runs[at].speed_kmh or 0.0
                halfway = (round((speed + (runs[k].speed_kmh or 0.0)) / 2, 9) for k in near)
                more |= {runs[at]._replace(speed_kmh=each) for each in halfway}
    return more
