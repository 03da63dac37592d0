from pathlib import Path

import pytest

from dolfinx_vbi import load_case, simulate
from support.crossings import on_ground
from support.vehicles import paper_coach, side_wind

CASE = Path(__file__).with_name("cases") / "wheel_lift.toml"
ROUGH = {
    "track.irregularities": {
        "kind": "random",
        "spectrum": "german-high",
        "seed": 2,
        "wavelengths": [1, 80],
    },
    "train.speed_kmh": 280,
    "train.start": -50,
}
JUDGED = ("offload", "nadal", "sum_y", "deck_acceleration", "car_body_vertical", "mean_comfort")


@pytest.mark.verify
def test_the_margins_of_a_long_step_cover_the_run_with_a_short_one():
    fine, *coarse = (
        load_case(CASE, ROUGH | {"stepping.step": step})
        .simulate()
        .summary["assessment"]["verdicts"]
        for step in (2.5e-4, 1e-3, 2e-3, 3e-3)
    )
    for verdicts in coarse:
        for name in JUDGED:
            steps = [d["margin"] for d in verdicts[name]["doubts"] if d["kind"].endswith("_step")]
            assert fine[name]["value"] < verdicts[name]["value"] * (1.005 + sum(steps)), name
    # Over the bogies, the short run-in leaves the comfort open at any step.
    assert {coarse[0][name]["status"] for name in JUDGED[:4]} == {"passed"}
    assert all(coarse[0][name]["status"] == fine[name]["status"] for name in JUDGED)


@pytest.mark.parametrize(("peak", "status"), [(21.0, "passed"), (45.0, "inconclusive")])
def test_a_missed_gust_leaves_the_offload_open_if_it_could_exceed(peak, status):
    missed, met = (
        simulate(on_ground(paper_coach(), 50.0, 0.02, wind=side_wind(20.0, peak, chainage)))
        for chainage in (500.0, 0.5)
    )
    verdict = missed.summary["assessment"]["verdicts"]["offload"]
    assert verdict["status"] == status
    assert met.summary["max_offload"] < verdict["value"] * (1 + verdict["doubts"][0]["margin"])
