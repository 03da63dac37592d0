"""A coach on rigid track, against histories that OpenRailVehicleDynamics computed.

No figure may be further from them than it was with creepage at the centre of pressure, unless it is
nearer to the same case with the wheel forces of exact theory.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.signal import butter, find_peaks, sosfiltfilt

from dolfinx_vbi import simulate
from dolfinx_vbi.solver import LinearVehicle
from dolfinx_vbi.track import Track
from support.contact.exact_hunting import TabledVehicle, onset_of_hunting
from support.crossings import relative_rms, run
from support.trains.exact_coach import WHEEL_LOAD, exact_tables, nodes_of, run_with_table
from support.trains.lateral import LAW, lateral_coach, lateral_crossing, read_inputs

pytestmark = pytest.mark.verify
further_from_orvd = pytest.mark.xfail(
    strict=True, raises=AssertionError, reason="Exact theory leads away from ORVD"
)

EARLIER, EXACT = replace(LAW, creep_centre="pressure"), "Our solver of exact theory"
SOURCE, WHEELSETS = "ORVD", [2, 3, 5, 6]
UNITS = {
    "Wheelset sway": "mm",
    "Wheelset yaw": "mrad",
    "Sum of Y": "kN",
    "Y of one wheel": "kN",
    "Q less the static load": "kN",
}
# The r.m.s. differences when the references were made, in %, each plus half of its last digit.
# `curve` was then run at the reference's own speeds, along short clothoids.
FIRST = {"straight": (4.95, 7.85, 10.5, 34.5, 5.95), "curve": (2.95, 2.05, 5.45, 5.15, 1.15)}
# Likewise after a kink, by speed: those of the rate of growth, 1/s, and of the frequency, Hz.
FIRST_KINKS = {225: (1.20, 0.22), 250: (1.06, 0.29), 260: (1.33, 0.37)}


def expected_of(reference, name):
    return np.genfromtxt(reference / "lateral" / name / "reference.csv", delimiter=",", names=True)


@cache
def histories_of(reference, name, law):
    return run(lateral_crossing(reference, name, law))


def exact_histories(reference, name, nodes):
    """The runs with both `exact_tables`. What the tables leave out is as with `EARLIER`."""
    crossing = lateral_crossing(reference, name, EARLIER)
    return [run_with_table(crossing, nodes_of(nodes), table) for table in exact_tables(nodes)]


def compared_by_orvd(reference, name):
    """The times that are compared, s, and the reference's quantities at them."""
    expected = expected_of(reference, name)
    expected = expected[
        (expected["time_s"] >= 0.3) & (expected["time_s"] <= expected["time_s"][-1] - 0.1)
    ]

    def columns(pattern):
        return np.transpose([expected[pattern.format(number)] for number in (1, 2, 3, 4)])

    lateral, vertical = (
        1e3 * np.stack([columns(f"{force}_ws{{}}_{side}_kN") for side in ("left", "right")], axis=2)
        for force in "YQ"
    )
    motion = 1e-3 * columns("y_ws{}_mm"), columns("yaw_ws{}_mrad")
    return expected["time_s"], (*motion, lateral.sum(axis=2), lateral, vertical - WHEEL_LOAD)


def compared(histories, time):
    """A run's quantities at some times, in the order of `UNITS`."""
    rows = np.rint(1e3 * time).astype(int)
    forces = sosfiltfilt(butter(4, 20, fs=1e3, output="sos"), histories.wheel_force, axis=0)[rows]
    return (
        histories.body_displacement[rows][:, WHEELSETS, 1],
        1e3 * histories.body_rotation[rows][:, WHEELSETS, 2],
        forces[..., 1].sum(axis=2),
        forces[..., 1],
        forces[..., 2] - WHEEL_LOAD,
    )


def compare(check, name, time, ours, expected, tolerances, figure=None):
    """Record all quantities, even if one misses."""
    for (quantity, unit), *pair, tolerance in zip(
        UNITS.items(), ours, expected, tolerances, strict=True
    ):
        if figure and quantity in ("Wheelset sway", "Sum of Y"):
            title = f"{name.capitalize()}: {quantity[0].lower()}{quantity[1:]}"
            check.plot(figure, title, "Time, s", time, *(each[:, 0] for each in pair), unit)
        with suppress(AssertionError):
            check.rms(quantity, *pair, tolerance, unit)
    assert not [each for each in check.comparisons if not each.holds]


def compare_with_orvd(check, reference, name, law, figure=None):
    time, expected = compared_by_orvd(reference, name)
    ours = compared(histories_of(reference, name, law), time)
    compare(check, name, time, ours, expected, np.divide(FIRST[name], 100), figure)


def distance(first, second):
    return np.abs(first - second)


def assert_nearer(distance, ours, earlier, coarse, fine):
    """Ours is the nearer to exact theory on both meshes, which differ by under half the margin."""
    margin = min(distance(earlier, exact) - distance(ours, exact) for exact in (coarse, fine))
    assert distance(coarse, fine) < margin / 2


@further_from_orvd
@pytest.mark.recorded("lateral", "Irregular straight track at 160 km/h", SOURCE)
def test_straight_track(check, reference):
    compare_with_orvd(check, reference, "straight", LAW, "lateral")


@pytest.mark.recorded("lateral", 'The same with `creep_centre = "pressure"`', SOURCE)
def test_straight_track_with_creep_at_the_centre_of_pressure(check, reference):
    compare_with_orvd(check, reference, "straight", EARLIER)


@pytest.mark.recorded("lateral", "The same with the default, against exact theory", EXACT)
def test_straight_track_is_nearer_to_exact_theory(check, reference):
    time, orvd = compared_by_orvd(reference, "straight")
    runs = [histories_of(reference, "straight", law) for law in (LAW, EARLIER)]
    runs += exact_histories(reference, "straight", "straight")
    ours, earlier, coarse, fine = (compared(each, time) for each in runs)
    compare(check, "straight", time, ours, fine, map(relative_rms, earlier, fine), "exact-theory")
    for other in (earlier, orvd):
        for quantity in zip(ours, other, coarse, fine, strict=True):
            assert_nearer(relative_rms, *quantity)


def test_a_table_turns_one_contact_into_another(reference):
    time, nodes = compared_by_orvd(reference, "straight")[0], nodes_of("straight")
    crossing = lateral_crossing(reference, "straight", EARLIER)
    tabled = compared(run_with_table(crossing, nodes, nodes.of_law(LAW)), time)
    plain = compared(histories_of(reference, "straight", LAW), time)
    assert max(map(relative_rms, tabled, plain)) < 0.005


@pytest.mark.recorded("lateral", "Into a curve of 500 m at 90 km/h", SOURCE)
def test_curve(check, reference):
    compare_with_orvd(check, reference, "curve", LAW, "lateral")


def oscillation(time, sway, start):
    """The mean amplitude, the frequency and the rate of growth from a `start`, s."""
    time, sway = time[time > start], sway[time > start]
    crests, troughs = find_peaks(sway)[0], find_peaks(-sway)[0]
    crests, troughs = crests[: len(troughs)], troughs[: len(crests)]
    amplitudes = (sway[crests] - sway[troughs]) / 2
    frequency = 1 / np.polyfit(np.arange(len(crests)), time[crests], 1)[0]
    return amplitudes.mean(), frequency, np.polyfit(time[crests], np.log(amplitudes), 1)[0]


def leading_oscillation(histories, start):
    return oscillation(histories.time, histories.body_displacement[:, WHEELSETS[0], 1], start)


def oscillations(reference, name, start):
    """Ours and the reference's, of the first wheelset."""
    ours = leading_oscillation(histories_of(reference, name, LAW), start)
    expected = expected_of(reference, name)
    return zip(
        ours, oscillation(expected["time_s"], 1e-3 * expected["y_ws1_mm"], start), strict=True
    )


@pytest.mark.recorded("lateral", "The limit cycle at 270 km/h", SOURCE)
def test_hunting(check, reference):
    amplitudes, frequencies, _ = oscillations(reference, "hunting", 3.0)
    check.absolute("Amplitude", *amplitudes, 1e-5, "mm")
    check.absolute("Frequency", *frequencies, 0.04, "Hz")


@pytest.mark.recorded("lateral", "A kink of 0.02 mm at 225, 250 and 260 km/h", SOURCE)
@pytest.mark.parametrize("speed", FIRST_KINKS)
def test_the_growth_after_a_kink(check, reference, speed):
    *_, growth = oscillations(reference, f"small_push_{speed}", 1.2)
    check.absolute("Rate of growth", *growth, FIRST_KINKS[speed][0], "1/s")


@further_from_orvd
@pytest.mark.recorded("lateral", "A kink of 0.02 mm at 225, 250 and 260 km/h", SOURCE)
def test_the_frequency_after_a_kink(check, reference):
    for speed, (_, first) in FIRST_KINKS.items():
        _, frequencies, _ = oscillations(reference, f"small_push_{speed}", 1.2)
        with suppress(AssertionError):
            check.absolute("Frequency", *frequencies, first, "Hz")
    assert all(each.holds for each in check.comparisons)


@pytest.mark.recorded("lateral", "The same kinks, against exact theory", EXACT)
@pytest.mark.parametrize("speed", FIRST_KINKS)
def test_a_kink_is_nearer_to_exact_theory(check, reference, speed):
    name = f"small_push_{speed}"
    runs = [histories_of(reference, name, law) for law in (LAW, EARLIER)]
    runs += exact_histories(reference, name, "kink")
    _, frequencies, growth = np.transpose([leading_oscillation(each, 1.2) for each in runs])
    for quantity, values, unit in (
        ("Frequency", frequencies, "Hz"),
        ("Rate of growth", growth, "1/s"),
    ):
        ours, earlier, _, fine = values
        check.absolute(f"{quantity} at {speed} km/h", ours, fine, distance(earlier, fine), unit)
        assert_nearer(distance, *values)


@pytest.mark.recorded("lateral", "The same kinks, against exact theory", EXACT)
def test_the_critical_speed_is_nearer_to_exact_theory(check, reference):
    car, nodes = lateral_coach(read_inputs(reference, "small_push_250")), nodes_of("kink")
    models = [LinearVehicle(car, Track(), law) for law in (LAW, EARLIER)]
    models += [TabledVehicle(car, Track(), EARLIER, nodes, each) for each in exact_tables("kink")]
    ours, earlier, coarse, fine = (onset_of_hunting(model)[0] for model in models)
    check.absolute("Linear critical speed", ours, fine, distance(earlier, fine), "m/s")
    assert_nearer(distance, ours, earlier, coarse, fine)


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
