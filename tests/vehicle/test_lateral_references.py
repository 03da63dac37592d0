"""A coach on rigid track, against histories that OpenRailVehicleDynamics computed."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, find_peaks, sosfiltfilt

from dolfinx_vbi import simulate
from support.crossings import run
from support.trains.lateral import LAW, lateral_crossing

pytestmark = pytest.mark.verify

SOURCE, WHEELSETS = "ORVD", [2, 3, 5, 6]
QUANTITIES = (
    "Wheelset sway",
    "Wheelset yaw",
    "Sum of Y",
    "Y of one wheel",
    "Q less the static load",
)
# The r.m.s. differences when the references were made, in %, each plus half of its last digit.
# `curve` was then run at the reference's own speeds, along short clothoids.
FIRST = {"straight": (4.95, 7.85, 10.5, 34.5, 5.95), "curve": (2.95, 2.05, 5.45, 5.15, 1.15)}
# On straight track exact theory leads away from ORVD: see tests/contact/test_exact_theory.py.
NEARER_EXACT_THEORY = (9.0, 15.0, 17.0, 37.0, 10.0)


def expected_of(reference, name):
    return np.genfromtxt(reference / "lateral" / name / "reference.csv", delimiter=",", names=True)


def compare(check, reference, name, law, percentages, figure=None):
    histories, expected = run(lateral_crossing(reference, name, law)), expected_of(reference, name)
    expected = expected[
        (expected["time_s"] >= 0.3) & (expected["time_s"] <= expected["time_s"][-1] - 0.1)
    ]
    time, rows = expected["time_s"], np.rint(1e3 * expected["time_s"]).astype(int)
    forces = sosfiltfilt(butter(4, 20, fs=1e3, output="sos"), histories.wheel_force, axis=0)[rows]

    def columns(pattern):
        return np.transpose([expected[pattern.format(number)] for number in (1, 2, 3, 4)])

    lateral, vertical = (
        1e3 * np.stack([columns(f"{force}_ws{{}}_{side}_kN") for side in ("left", "right")], axis=2)
        for force in "YQ"
    )
    static = histories.wheel_force[0, ..., 2].mean()
    pairs = (
        (histories.body_displacement[rows][:, WHEELSETS, 1], 1e-3 * columns("y_ws{}_mm"), "mm"),
        (1e3 * histories.body_rotation[rows][:, WHEELSETS, 2], columns("yaw_ws{}_mrad"), "mrad"),
        (forces[..., 1].sum(axis=2), lateral.sum(axis=2), "kN"),
        (forces[..., 1], lateral, "kN"),
        (forces[..., 2] - static, vertical - static, "kN"),
    )
    for quantity, (*pair, unit), percentage in zip(QUANTITIES, pairs, percentages, strict=True):
        if figure and quantity in QUANTITIES[::2][:2]:
            title = f"{name.capitalize()}: {quantity[0].lower()}{quantity[1:]}"
            check.plot(figure, title, "Time, s", time, *(each[:, 0] for each in pair), unit)
        check.rms(quantity, *pair, percentage / 100, unit)


@pytest.mark.recorded("lateral", "Irregular straight track at 160 km/h", SOURCE)
def test_straight_track(check, reference):
    compare(check, reference, "straight", LAW, NEARER_EXACT_THEORY, "lateral")


@pytest.mark.recorded("lateral", 'The same with `creep_centre = "pressure"`', SOURCE)
def test_straight_track_with_creep_at_the_centre_of_pressure(check, reference):
    law = replace(LAW, creep_centre="pressure")
    compare(check, reference, "straight", law, FIRST["straight"])


@pytest.mark.recorded("lateral", "Into a curve of 500 m at 90 km/h", SOURCE)
def test_curve(check, reference):
    compare(check, reference, "curve", LAW, FIRST["curve"], "lateral")


def oscillation(time, sway, start):
    """The mean amplitude, the frequency and the rate of growth from a `start`, s."""
    time, sway = time[time > start], sway[time > start]
    crests, troughs = find_peaks(sway)[0], find_peaks(-sway)[0]
    crests, troughs = crests[: len(troughs)], troughs[: len(crests)]
    amplitudes = (sway[crests] - sway[troughs]) / 2
    frequency = 1 / np.polyfit(np.arange(len(crests)), time[crests], 1)[0]
    return amplitudes.mean(), frequency, np.polyfit(time[crests], np.log(amplitudes), 1)[0]


def oscillations(reference, name, start):
    """Ours and the reference's, of the first wheelset."""
    histories, expected = run(lateral_crossing(reference, name)), expected_of(reference, name)
    ours = oscillation(histories.time, histories.body_displacement[:, WHEELSETS[0], 1], start)
    return zip(
        ours, oscillation(expected["time_s"], 1e-3 * expected["y_ws1_mm"], start), strict=True
    )


@pytest.mark.recorded("lateral", "The limit cycle at 270 km/h", SOURCE)
def test_hunting(check, reference):
    amplitudes, frequencies, _ = oscillations(reference, "hunting", 3.0)
    check.absolute("Amplitude", *amplitudes, 1e-5, "mm")
    check.absolute("Frequency", *frequencies, 0.04, "Hz")


@pytest.mark.recorded("lateral", "A kink of 0.02 mm at 225, 250 and 260 km/h", SOURCE)
@pytest.mark.parametrize(("speed", "first"), [(225, 1.20), (250, 1.06), (260, 1.33)])
def test_small_pushes(check, reference, speed, first):
    _, frequencies, growth = oscillations(reference, f"small_push_{speed}", 1.2)
    check.absolute("Rate of growth", *growth, first, "1/s")
    check.relative("Frequency", *frequencies, 0.16, "Hz")


@pytest.mark.recorded(
    "lateral", "The hardest impact before the limit cycle, in steps of 0.2 ms", SOURCE
)
def test_an_impact_needs_a_short_step_and_a_run_says_so(check, reference):
    crossing = replace(lateral_crossing(reference, "hunting"), duration=0.8)
    check.relative(
        "Unfiltered Q", run(crossing, step=2e-4).wheel_force[..., 2].max(), 450e3, 0.15, "kN"
    )
    summary = simulate(crossing).summary
    assert "contact_step" in [warning["kind"] for warning in summary["warnings"]]
