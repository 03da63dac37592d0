"""The verdict on both sides of its limit, on made-up passages whose damage is known by hand."""

import numpy as np
import pytest

from dolfinx_vbi.design.fatigue.passage import Stresses
from dolfinx_vbi.design.fatigue.plan import Detail, FatiguePlan, Traffic
from dolfinx_vbi.design.fatigue.summary import summarise
from dolfinx_vbi.sweep.plan import failed

WELD = Detail("weld", "", {}, "", 80e6, "direct", 1.0, None)
SHEAR = Detail("shear", "", {}, "", 80e6, "shear", 1.0, None)


def summary_of(mpa_at, warnings=(), tolerance=0.0, details=(WELD,), passages=2e6):
    """The summary of one train at 100 km/h. `mpa_at` a speed gives its reversals, or None."""
    traffic = [Traffic("train", 100.0, passages / 365, False, {})]
    by_name = {detail.name: detail for detail in details}
    plan, records = FatiguePlan("", 1, 1.0, tolerance, by_name, traffic, {}, {}, []), {}

    def record(speed):
        if (reversals := mpa_at(speed)) is None:
            return failed("It derailed.")
        history = 1e6 * np.array([reversals], dtype=float)
        stresses = Stresses(np.arange(history.size), history, history / 2, history.size)
        found = {detail.name: stresses.entry(0, detail.curve, True) for detail in details}
        own = warnings(speed) if callable(warnings) else list(warnings)
        completed = {"status": "completed", "warnings": own, "effects": {"details": found}}
        return failed("") | completed

    for search in plan.searches(records):
        for runs in search:
            records |= {run: record(run.speed_kmh) for run in runs}
    return summarise(plan, records)


def outcome(summary):
    verdict = summary["assessment"]["verdicts"]["weld"]
    return verdict["status"], [doubt["kind"] for doubt in verdict["doubts"]]


def doubt(kind, margin):
    return {"kind": kind, "message": "A reason.", "is_doubt": True, "margin": margin}


@pytest.mark.parametrize(("mpa", "status"), [(79.9, "passed"), (80.1, "exceeded")])
def test_two_million_cycles_of_the_category_are_the_limit(mpa, status):
    summary = summary_of(lambda _: [0, mpa, 0])
    weld = summary["fatigue"]["weld"]
    assert outcome(summary) == (status, [])
    assert summary["assessment"]["status"] == weld["status"] == status
    assert weld["damage"] == pytest.approx((mpa / 80) ** 3)
    assert weld["life_years"] == pytest.approx((80 / mpa) ** 3)
    assert weld["static_damage"] == pytest.approx(0.4 * (mpa / 2 / 58.945) ** 5, rel=1e-4)
    assert sum(each["damage"] for each in weld["spectrum"]) == pytest.approx(weld["damage"])
    assert sum(each["cycles"] for each in weld["spectrum"]) == pytest.approx(2e6)


@pytest.mark.parametrize(
    ("mpa", "warnings", "expected"),
    [
        (72, [doubt("mesh", 0.1)], ("passed", ["mesh"])),
        (73, [doubt("mesh", 0.1)], ("inconclusive", ["mesh"])),
        (72, [doubt("resolution", 0.1)], ("passed", [])),
        (
            73,
            [doubt("mesh", 0.05), doubt("resolution", 0.05)],
            ("inconclusive", ["mesh", "resolution"]),
        ),
        (10, [doubt("modes", None)], ("inconclusive", ["modes"])),
        (90, [doubt("modes", None)], ("exceeded", ["modes"])),
    ],
)
def test_margins_are_on_the_stress(mpa, warnings, expected):
    assert outcome(summary_of(lambda _: [0, mpa, 0], warnings)) == expected


@pytest.mark.parametrize(("mpa", "status"), [(30, "passed"), (32, "inconclusive")])
def test_a_margin_can_lift_a_range_over_the_cut_off(mpa, status):
    summary = summary_of(lambda _: [0, mpa, 0], [doubt("mesh", 0.05)], passages=2e8)
    assert summary["fatigue"]["weld"]["damage"] == 0
    assert summary["fatigue"]["weld"]["life_years"] is None
    assert outcome(summary)[0] == status


@pytest.mark.parametrize(
    ("mpa", "expected"), [(39, ("passed", [])), (41, ("inconclusive", ["residue"]))]
)
def test_a_pass_must_hold_with_the_residue_closed(mpa, expected):
    summary = summary_of(lambda _: [0, mpa, -mpa, 0])
    assert summary["fatigue"]["weld"]["closed_damage"] == pytest.approx((mpa / 40) ** 3)
    assert outcome(summary) == expected


@pytest.mark.parametrize(
    ("peak_kmh", "peak_mpa", "expected"),
    [
        (103.25, 81, ("inconclusive", ["resonance"])),
        (96.75, 81, ("inconclusive", ["resonance"])),
        (103.25, 79, ("passed", [])),
        (106, 81, ("passed", [])),
    ],
)
def test_a_resonance_between_the_speeds_that_are_tried_is_found(peak_kmh, peak_mpa, expected):
    def mpa_at(speed):
        return [0, 20 + (peak_mpa - 20) / np.hypot(1, (speed - peak_kmh) / 0.5), 0]

    summary = summary_of(mpa_at, tolerance=0.05)
    assert outcome(summary) == expected
    assert summary["fatigue"]["weld"]["trains"][0]["worst_speed_kmh"] == min(peak_kmh, 105)


@pytest.mark.parametrize(("peak_mpa", "status"), [(66, "passed"), (74, "inconclusive")])
def test_the_margins_hold_at_a_resonance_nearby_too(peak_mpa, status):
    def mpa_at(speed):
        return [0, peak_mpa if speed == 103 else 40, 0]

    summary = summary_of(mpa_at, [doubt("mesh", 0.1)], tolerance=0.05)
    assert summary["fatigue"]["weld"]["nearby_damage"] < 1
    assert outcome(summary) == (status, ["mesh", "resonance"][: 1 + (status != "passed")])


def test_a_free_vibration_without_end_counts_at_a_speed_nearby():
    def warnings(speed):
        return [doubt("free_vibration", None)] * (speed == 101)

    summary = summary_of(lambda _: [0, 40, 0], warnings, tolerance=0.01)
    assert outcome(summary) == ("inconclusive", ["free_vibration"])


@pytest.mark.parametrize(("mpa", "status"), [(66, "passed"), (68, "exceeded")])
def test_direct_and_shear_damage_add_up(mpa, status):
    details = WELD._replace(combined_with="shear"), SHEAR
    summary = summary_of(lambda _: [0, mpa, 0], details=details)
    verdicts = summary["assessment"]["verdicts"]
    assert (summary["fatigue"]["weld"]["life_years"] > 1) == (status == "passed")
    assert verdicts["weld"]["value"] == pytest.approx((mpa / 80) ** 3 + (mpa / 80) ** 5)
    assert (verdicts["weld"]["status"], verdicts["shear"]["status"]) == (status, "passed")


@pytest.mark.parametrize(("failing_kmh", "damage"), [(100, None), (101, 0.0)])
def test_nothing_passes_if_a_run_fails(failing_kmh, damage):
    summary = summary_of(lambda speed: None if speed == failing_kmh else [0, 9, 0], tolerance=0.01)
    assert (summary["assessment"]["status"], summary["failed"]) == ("incomplete", 1)
    assert outcome(summary)[0] == "inconclusive"
    assert summary["fatigue"]["weld"]["damage"] == damage


@pytest.mark.parametrize(("seconds", "is_over"), [(6, False), (14, True)])
def test_free_vibration_lasts_until_it_is_below_the_cut_off(seconds, is_over):
    time = np.arange(0, seconds, 1e-3)
    ringing = np.array([100e6 * np.exp(-0.25 * time) * np.cos(31 * time), 0 * time])
    wait = Stresses(time, ringing, 0 * ringing, 0.0).still_to_wait([WELD.curve] * 2, 0.2)
    # The range falls from 200 MPa to four fifths of 32.4 MPa in 8.2 s.
    assert wait == pytest.approx(0 if is_over else 8.2 - 2 / 3 * seconds, rel=0.05)
