from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dolfinx_vbi import Disturbance, SolverError, load_case, simulate
from dolfinx_vbi.contact import ContactLaw, Rails
from dolfinx_vbi.results.assessment import hunting
from dolfinx_vbi.solver import LinearVehicle, SpeedTable
from dolfinx_vbi.solver.hunting import critical_speed
from dolfinx_vbi.solver.hunting.critical_speed import find_instability
from dolfinx_vbi.track import Irregularities, RandomIrregularities, Track
from dolfinx_vbi.vehicle import Suspension
from support.crossings import on_ground
from support.outcomes import SPEED, results_of, steady_outcome
from support.vehicles import paper_coach, side_wind, wagon

CASE = Path(__file__).with_name("cases") / "hunting.toml"
LATERAL = ("offload", "nadal", "sum_y", "mean_comfort", "sperling_lateral")
CRITICAL = 49.02  # m/s, of the soft wagon, from runs in tests/vehicle/test_stability.py


def soft_wagon(**changes):
    return wagon(suspension=Suspension((0.6e6, 0.3e6, 1e6), (2e3, 8e3, 20e3), 1.0), **changes)


def instability(vehicle, speed):
    return find_instability(vehicle, [speed], Track(), ContactLaw(), 9.81)


def test_a_run_above_the_critical_speed_passes_nothing_lateral_even_before_it_sways():
    below, above = (simulate(on_ground(soft_wagon(), r * CRITICAL, 0.02)) for r in (0.98, 1.02))
    assert below.summary["hunting"] == []
    (found,), (warning,) = above.summary["hunting"], above.summary["warnings"]
    assert found["critical_speed_m_s"] == pytest.approx(CRITICAL, rel=0.005)
    assert "hunts at 180 km/h, above its critical speed of 176 km/h" in warning["message"]
    verdicts = above.summary["assessment"]["verdicts"]
    assert {verdicts[name]["status"] for name in LATERAL} == {"inconclusive"}
    assert verdicts["car_body_vertical"]["status"] == "passed"


def test_only_the_speeds_that_a_run_reaches_count():
    table = SpeedTable([0, 10], [CRITICAL - 0.5, CRITICAL + 9.5])
    short, long = (simulate(on_ground(soft_wagon(), table, time)).summary for time in (0.1, 0.7))
    assert not short["hunting"] and long["hunting"]


def test_an_asymmetric_vehicle_has_the_critical_speed_of_its_root_locus():
    body, *wheelsets = (car := soft_wagon()).bodies
    car = replace(car, bodies=[replace(body, position=(0.0, 0.05, 1.3)), *wheelsets])
    critical = LinearVehicle(car).root_locus().critical_speed
    assert instability(car, 1.5 * critical).critical_speed == pytest.approx(critical, rel=1e-3)


def test_an_equal_vehicle_is_not_linearised_again_and_a_failure_ends_no_run(monkeypatch):
    def fail(*_):
        raise SolverError("No equilibrium.")

    known = instability(soft_wagon(), 60.0)
    monkeypatch.setattr(critical_speed, "LinearVehicle", fail)
    assert instability(soft_wagon(), 60.0) == known
    summary = simulate(on_ground(soft_wagon(body_mass=19876), 60.0, 0.01)).summary
    assert summary["status"] == "completed"


def swaying(amplitude, growth=0.0, rails=None, deck=0.0):
    """What is found in a made-up sway of 4 Hz, of a coach that is stable in small motions."""
    outcome = steady_outcome(4001, deck_points=np.array([-30.0, 100.0, 230.0]))
    time = outcome.histories.time
    wave = np.exp(growth * time) * np.sin(8 * np.pi * time)
    outcome.histories.body_displacement[:, 4, 1] = amplitude * wave
    outcome.histories.deck_displacement[:, :, 1] = deck * wave[:, None]
    dataset = results_of(outcome).dataset
    hunting.store_hunting(
        dataset, on_ground(paper_coach(), SPEED, 4.0, Track(irregularities=rails))
    )
    return hunting.stored_hunting(dataset)


def test_a_sway_is_hunting_if_it_lasts_and_nothing_forces_it():
    (found,) = swaying(5e-3)
    assert found["critical_speed_m_s"] is None and found["sway"]["wheelset"] == 2
    assert found["sway"]["amplitude_m"] == pytest.approx(5e-3, rel=0.1)
    assert (found["speed_m_s"], found["frequency_hz"]) == pytest.approx((SPEED, 4), rel=0.02)
    assert swaying(1e-4, growth=1.0) and swaying(6e-3, rails=RandomIrregularities("german-low"))
    along = np.arange(-30, 230, 0.5)
    waves = Irregularities.from_geometry(along, alignment=1e-3 * np.sin(8 * np.pi * along / SPEED))
    assert not swaying(5e-3, rails=waves) and not swaying(5e-3, deck=2e-3)
    assert not swaying(8e-3, growth=-0.2) and not swaying(1e-3)


@pytest.mark.verify
def test_a_limit_cycle_is_seen_without_the_critical_speed(monkeypatch):
    monkeypatch.setattr(hunting, "find_instability", lambda *_: None)
    push = Disturbance("wheelset_1", velocity=(0, 0.3, 0))
    for ratio, hunts in ((0.6, False), (1.3, True)):
        crossing = on_ground(soft_wagon(), ratio * CRITICAL, 6.0, disturbances=[push])
        assert bool(simulate(crossing).summary["hunting"]) == hunts


@pytest.mark.verify
@pytest.mark.parametrize("wind", [None, side_wind(20.0, 30.0, 200.0)])
def test_a_stable_coach_does_not_hunt_on_very_rough_track(wind):
    track = Track(irregularities=RandomIrregularities("german-high", seed=3))
    assert not simulate(on_ground(paper_coach(), 90.0, 8.0, track, wind=wind)).summary["hunting"]


@pytest.mark.verify
def test_a_train_that_is_solved_in_stretches_has_the_critical_speed_of_the_whole():
    cars = [{"vehicle": "a7", "count": 18, "joint": {"shared_bogie": True}}]
    train = load_case(CASE, {"train.cars": cars}).crossing.vehicle
    critical, whole = instability(train, 99.0).critical_speed, LinearVehicle(train)
    assert whole._roots(0.995 * critical).real.max() < 0 < whole._roots(1.005 * critical).real.max()


@pytest.mark.verify
def test_the_fault_case_names_the_instability_and_not_the_step():
    summary = load_case(CASE, {"train.duration": 4.0}).simulate().summary
    kinds = [warning["kind"] for warning in summary["warnings"]]
    assert "hunting" in kinds and "contact_step" not in kinds
    (found,) = summary["hunting"]
    assert 3.6 * found["critical_speed_m_s"] == pytest.approx(312.5, rel=0.01) and found["sway"]
    statuses = {name: summary["assessment"]["verdicts"][name]["status"] for name in LATERAL}
    assert statuses == dict.fromkeys(LATERAL, "inconclusive") | {"sperling_lateral": "exceeded"}


def test_a_run_within_the_uncertainty_of_the_critical_speed_passes_nothing_lateral():
    car = soft_wagon()
    highest, *others = (
        find_instability(
            car, [150.0], Track(rails=Rails(gauge=gauge)), ContactLaw(creep_centre=at), 9.81
        ).critical_speed
        for gauge, at in ((1.435, "area"), (1.435, "pressure"), (1.434, "area"), (1.436, "area"))
    )
    lowest = min(others)
    assert 1.02 < highest / lowest < 1.2
    below, between = (simulate(on_ground(car, r * lowest, 0.02)).summary for r in (0.98, 1.01))
    assert below["assessment"]["status"] == "passed" and not between["hunting"]
    (warning,) = between["warnings"]
    assert warning["kind"] == "critical_speed" and f"{3.6 * lowest:.0f} km/h" in warning["message"]
    assert {between["assessment"]["verdicts"][n]["status"] for n in LATERAL} == {"inconclusive"}
