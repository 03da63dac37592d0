"""The fit, the choice of runs and the safe speed, with a closed form in place of the solver."""

import math
from itertools import chain
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

from dolfinx_vbi import InputError
from dolfinx_vbi.fragility import FragilityResults
from dolfinx_vbi.fragility.curve import Curve
from dolfinx_vbi.fragility.summary import summarise
from dolfinx_vbi.fragility.wording import describe
from support.fragility import adaptive_curve, capacities, carried_out, grid_curve, plan_of, record

PASSED, EXCEEDED = record("passed"), record("exceeded")
LEVELS = np.geomspace(10, 60, 80)


def studied(record_of, **changes):
    plan = plan_of(10, 60, **{"most_runs": 120} | changes)
    records = carried_out(plan, record_of)
    series = [list(chain.from_iterable(search)) for search in plan.searches(records)]
    return summarise(plan, series, records, 0)


def entry_of(record_of, **changes):
    return studied(record_of, **changes)["fragility"]["offload"]["200"]


def test_the_fit_and_its_intervals_are_those_of_a_general_optimiser():
    failed = capacities(30, 0.3, 1, len(LEVELS)) < LEVELS
    curve = Curve(LEVELS, failed)

    def loss(median, dispersion):
        law = stats.lognorm(dispersion, scale=median)
        return -np.where(failed, law.logcdf(LEVELS), law.logsf(LEVELS)).sum()

    def least(function, *bounds):
        return optimize.minimize_scalar(function, bounds=bounds).fun

    best = optimize.minimize(lambda p: loss(*p), [25, 0.5], method="Nelder-Mead")
    assert [curve.quantile(0.5), curve.dispersion] == pytest.approx(best.x, rel=1e-3)
    for end in curve.interval(0.05):
        profile = least(lambda b, end=end: loss(end * math.exp(1.644854 * b), b), 0.01, 2)
        assert profile - best.fun == pytest.approx(-math.log(0.025), abs=1e-3)
    for end in curve.dispersion_interval():
        profile = least(lambda median, end=end: loss(median, end), 10, 60)
        assert profile - best.fun == pytest.approx(-math.log(0.025), abs=1e-2)


@pytest.mark.parametrize("runs", [40, 71, 72, 100])
def test_runs_that_all_pass_have_the_exact_binomial_bound(runs):
    is_shown = stats.binomtest(0, runs).proportion_ci().high < 0.05
    assert Curve([30.0] * runs, [False] * runs).safe_intensity(0.05) == (30 if is_shown else None)


def test_without_failures_nothing_beyond_the_range_is_safe():
    entry = entry_of(lambda run: PASSED)
    assert (entry["status"], entry["median"], entry["dispersion"]) == ("no failures", None, None)
    assert entry["confidence_95"] == [60, None] and entry["is_precise"]
    assert 50 < entry["safe_intensity"] <= 60
    assert entry_of(lambda run: PASSED, most_runs=40)["safe_intensity"] is None


@pytest.mark.parametrize(
    ("unsafe", "outcome"),
    [
        (EXCEEDED, "exceeded"),
        (record("inconclusive"), "inconclusive"),
        (record("passed", "failed"), "given_up"),
        (record("passed", "stopped"), "given_up"),
        (record("passed", "derailed"), "derailed"),
    ],
)
def test_only_a_completed_pass_is_safe(unsafe, outcome):
    entry = entry_of(lambda run: unsafe)
    assert (entry["status"], entry["safe_intensity"]) == ("all failures", None)
    assert entry["confidence_95"] == [None, 10] and entry[outcome] == entry["runs"] == 32
    entry = entry_of(lambda run: unsafe if run.gust > 30 else PASSED)
    assert (entry["status"], entry["dispersion"]) == ("separated", None)
    assert 27 < entry["safe_intensity"] < entry["confidence_95"][0] < 30 < entry["confidence_95"][1]


def test_illustrative_input_alone_is_judged_by_its_value_and_marks_all_results():
    doubts = [
        {"kind": "illustrative", "message": "", "margin": None},
        {"kind": "resolution", "message": "", "margin": 0.2},
    ]
    summary = studied(lambda run: record("inconclusive", doubts=doubts, utilisation=run.gust / 36))
    entry = summary["fragility"]["offload"]["200"]
    assert entry["median"] == pytest.approx(30, rel=0.02) and entry["safe_intensity"] < 30
    assert entry["is_illustrative"] and summary["safe_speed"]["any"][0]["is_illustrative"]
    assert describe(summary, ["offload"]).lower().count("illustrative") == 3
    doubts[1]["margin"] = None
    unsure = entry_of(lambda run: record("inconclusive", doubts=doubts, utilisation=0.1))
    assert unsure["safe_intensity"] is None


@pytest.mark.parametrize(
    "fails",
    [lambda x: x < 25, lambda x: 18 < x < 35, lambda x: x < 13 or x > 40, lambda x: 18 < x < 50],
)
def test_failures_that_do_not_grow_with_the_intensity_are_never_called_safe(fails):
    entry = entry_of(lambda run: EXCEEDED if fails(run.gust) else PASSED)
    assert entry["safe_intensity"] is None or entry["safe_intensity"] < entry["lowest_failure"]
    assert entry["status"] == "not lognormal" and entry["median"] is None


def test_a_speed_is_safe_only_if_all_lower_ones_are():
    limits = {100.0: 40, 150.0: 20, 200.0: 30, 250.0: 5, 300.0: 50}
    summary = studied(
        lambda run: EXCEEDED if run.gust > limits[run.speed_kmh] else PASSED, speeds_kmh=[*limits]
    )
    safe_at = FragilityResults(Path(), summary, "").safe_speed_kmh
    assert [safe_at(wind) for wind in (12, 25, 45)] == [200, 100, None]


def test_a_criterion_without_a_limit_is_refused():
    with pytest.raises(InputError, match="against no limit"):
        studied(lambda run: record("reported"))


@pytest.mark.verify
@pytest.mark.recorded("fragility", "500 adaptive studies", "A lognormal capacity")
@pytest.mark.parametrize(
    ("lowest", "highest", "median", "dispersion", "precision"),
    [(10, 60, 30, 0.12, 0.05), (0.02, 2, 0.3, 0.35, 0.1)],
    ids=["wind", "earthquake"],
)
def test_the_median_is_unbiased_and_covered(check, lowest, highest, median, dispersion, precision):
    plan = plan_of(lowest, highest, precision=precision)
    curves = [adaptive_curve(plan, median, dispersion, seed) for seed in range(500)]
    low, high = np.array([curve.interval(0.5) for curve in curves], float).T
    fitted = np.mean([curve.quantile(0.5) for curve in curves])
    check.relative("Mean of the medians", fitted, median, 0.02)
    covered = np.mean((low <= median) & (median <= high))
    check.absolute("Intervals that cover the median", covered, 0.95, 0.03, "%")
    quantile = stats.lognorm(dispersion, scale=median).ppf(plan.probability)
    too_high = np.mean([(c.safe_intensity(plan.probability) or 0) > quantile for c in curves])
    check.absolute("Safe intensities that are too high", too_high, 0.0, 0.025, "%")
    # A grid's interval narrows as the root of its runs.
    runs, width = np.mean([(len(curve.failed), curve.width(0.5)) for curve in curves], axis=0)
    for name, spacing in (("ratios", np.geomspace), ("steps", np.linspace)):
        count = round(2 * runs)
        grids = [grid_curve(plan, median, dispersion, s, count, spacing) for s in range(200)]
        share = (width / np.mean([curve.width(0.5) for curve in grids])) ** 2 / 2
        check.absolute(f"Runs, over those of a grid in equal {name}", share, 0.0, 0.5, "%")
