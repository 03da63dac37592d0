import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import brentq

from dolfinx_vbi import run_sweep
from dolfinx_vbi.sweep.plan import Run, WindSearch, failed
from dolfinx_vbi.sweep.searches import bracket
from support.cases import DEMO
from support.sweeps import DESIGN_CHECK

SEARCH = WindSearch(60.0, 0.2)


def searched(used, fails_above=math.inf, search=SEARCH):
    records = {}
    while (found := bracket(Run(()), search, records)).following:
        share = used(found.following.gust)
        offload = {"status": "passed" if share <= 1 else "exceeded", "utilisation": share}
        record = {"status": "completed", "verdicts": {"offload": offload}}
        records[found.following] = failed("") if found.following.gust > fails_above else record
        assert len(records) < 20
    return found


@given(st.floats(0.5, 59.5), st.floats(0.3, 8), st.floats(0, 0.9))
def test_the_limit_is_bracketed_however_the_offload_grows(gust, power, in_calm):
    found = searched(lambda g: min(in_calm + (1 - in_calm) * (g / gust) ** power, 1.11))
    assert found.safe - 1e-9 <= gust <= found.unsafe <= found.safe + 0.2001


@given(st.floats(0.5, 55), st.floats(0.01, 5), st.floats(0.3, 8))
@example(20.0, 1 / 3.6, 2.0)
def test_the_search_ends_whatever_its_tolerance(gust, tolerance, power):
    found = searched(lambda g: (g / gust) ** power, search=WindSearch(200 / 3.6, tolerance))
    assert found.safe - 1e-9 <= gust <= found.unsafe + 1e-9 <= found.safe + tolerance + 1e-8


def test_the_ends_of_the_search():
    assert searched(lambda g: 0.05 + (g / 34) ** 2).trials <= 4
    assert searched(lambda g: 0.1)[:2] == (60, None)
    assert searched(lambda g: 1.1)[:2] == (None, 0)
    assert 19.79 < searched(lambda g: (g / 40) ** 2, fails_above=20).safe <= 20


def test_refining_finds_the_peak_that_a_coarse_grid_misses(quick, tmp_path):
    def peak(name, speeds, **more):
        results = run_sweep(
            DESIGN_CHECK, tmp_path / name, trains=["HSLM-A10"], speeds_kmh=speeds, **more
        )
        verdict = results.summary["assessment"]["verdicts"]["deck_acceleration"]
        return verdict["value"], verdict["run"]["values"]["speed_kmh"], results.summary["runs"]

    coarse = peak("coarse", np.arange(240, 341, 20), refine=0)
    refined = peak("refined", {"first": 240, "last": 340, "step": 20}, refine=4)
    fine = peak("fine", np.arange(288, 298, 0.25), refine=0)
    assert coarse[0] < 0.9 * fine[0]
    assert refined[0] == pytest.approx(fine[0], rel=0.003)
    # A coach of 27 m passes in one period.
    assert refined[1] == pytest.approx(3.6 * 27 * 3.02, rel=0.01)
    assert refined[2] < 30


@pytest.mark.verify
def test_the_wind_curve_of_a_stiff_car_is_that_of_a_rigid_one_at_rest(in_process, tmp_path):
    # A side force would move the leeward contact to the flange, and so shorten the lever.
    table = np.array([[0, 0, 0, 0], [30, 0, 3, 2.4], [90, 0, 5, 5]])
    np.savetxt(
        tmp_path / "car.csv", table, "%g", ",", header="yaw_angle_deg,side,lift,roll", comments=""
    )
    overrides = {
        "vehicles.coach.aerodynamics.body.coefficients": tmp_path / "car.csv",
        "vehicles.coach.aerodynamics.body.illustrative": False,
        "structure": {"kind": "rigid"},
        "wind": {"air_density": 1.25, "gust": {"mean_speed": 10}},
        "vehicles.coach.primary.stiffness": [120e6, 120e6, 120e6],
        "vehicles.coach.secondary.stiffness": [12e6, 100e6, 100e6],
        "train.duration": 0.01,
        "output.limits.offload": 0.6,
    }
    results = run_sweep(DEMO, tmp_path, overrides, speeds_kmh=[120, 240], wind_curve=True)

    def offload(wind, speed):
        yaw = math.degrees(math.atan2(wind, speed))
        lift, roll = (np.interp(yaw, table[:, 0], table[:, column]) for column in (2, 3))
        force = 0.5 * 1.25 * (wind**2 + speed**2) * 10
        return force * (lift + 3 * roll / 0.75) / (9.81 * (53500 + 2 * 3500 + 4 * 1800))

    for point, speed in zip(results.summary["wind_curve"], (120, 240), strict=True):
        expected = brentq(lambda wind, v=speed / 3.6: offload(wind, v) - 0.6, 1, 60)
        assert point["status"] == "found"
        assert point["gust_m_s"] == pytest.approx(expected, rel=0.01)
    # The trials beyond the limit are no part of the verdicts.
    assert results.summary["assessment"]["verdicts"]["offload"]["status"] == "passed"
    assert 'id="wind-curve"' in (tmp_path / "report.html").read_text()
    assert len((tmp_path / "wind_curve.csv").read_text().splitlines()) == 3
    # So stiff a car hunts above 260 km/h.
    fast = run_sweep(DEMO, tmp_path / "fast", overrides, speeds_kmh=[300], wind_curve=True).summary
    assert fast["wind_curve"][0]["status"] == "doubtful" and len(fast["hunting"]) == 1
