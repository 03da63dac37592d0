"""A problem whose fragility is known: each sample fails above a capacity of its own."""

import numpy as np

from dolfinx_vbi.fragility.choice import first_intensities
from dolfinx_vbi.fragility.curve import Curve
from dolfinx_vbi.fragility.plan import FragilityPlan, Intensity
from dolfinx_vbi.sweep.plan import failed


def plan_of(lowest, highest, **changes):
    values = {"probability": 0.05, "precision": 0.05, "most_runs": 400, "batch": 8}
    values |= {"speeds_kmh": [200.0], "criteria": ["offload"]}
    return FragilityPlan(
        intensity=Intensity("wind", "Wind", "m/s", lowest, highest), **values | changes
    )


def record(status, ending="completed", **verdict):
    verdict = {"status": status, "title": "Offload", "utilisation": None} | verdict
    failure = "It gave up." if ending == "failed" else None
    return failed(failure) | {"status": ending, "verdicts": {"offload": verdict}}


def carried_out(plan, record_of):
    """The records of the command's own searches, with a function in place of the solver."""
    records = {}
    for search in plan.searches(records):
        for runs in search:
            records |= {run: record_of(run) for run in runs}
    return records


def capacities(median, dispersion, seed, count):
    return median * np.exp(dispersion * np.random.default_rng(seed).standard_normal(count))


def adaptive_curve(plan, median, dispersion, seed):
    own = capacities(median, dispersion, seed, plan.most_runs)
    outcomes = record("passed"), record("exceeded")
    records = carried_out(plan, lambda run: outcomes[bool(run.gust > own[run.choice[1]])])
    return plan.curve("offload", list(records), records)


def grid_curve(plan, median, dispersion, seed, count, spacing=first_intensities):
    levels = np.array(spacing(plan.intensity.lowest, plan.intensity.highest, count))
    return Curve(levels, levels > capacities(median, dispersion, seed, count))
