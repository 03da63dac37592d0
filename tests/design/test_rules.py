"""Each rule on both sides of its limit, against figures that were worked out without the code."""

import math

import numpy as np
import pytest

from dolfinx_vbi.design.rules import factors
from dolfinx_vbi.design.rules.required import frequency_window, is_required
from dolfinx_vbi.design.rules.speeds import speed_grid
from dolfinx_vbi.design.searches import _refined
from dolfinx_vbi.sweep.plan import SweepPlan
from dolfinx_vbi.vehicle import load_model
from support.design.designs import MASSES, bridge, derived


@pytest.mark.parametrize(
    ("span", "first_hz", "careful", "more", "phi_2", "phi_3"),
    [
        (5, 22, 1.306, 0.110, 1.527, 1.791),
        (8, 16, 1.275, 0.219, 1.368, 1.552),
        (10, 11, 1.176, 0.329, 1.306, 1.459),
        (12, 9, 1.127, 0.476, 1.261, 1.392),
        (16, 7, 1.074, 0.637, 1.199, 1.298),
        (20, 5.5, 1.040, 0.296, 1.157, 1.236),
    ],
)
def test_factors_of_simple_spans(span, first_hz, careful, more, phi_2, phi_3):
    ours = (
        1 + factors.track_defects(60, span, first_hz) / 2,
        100 * factors.additional_damping(span),
        factors.dynamic_factor(span, "careful"),
        factors.dynamic_factor(span, "standard"),
    )
    assert ours == pytest.approx((careful, more, phi_2, phi_3), abs=6e-4)


@pytest.mark.parametrize(
    ("deck", "at_19_m", "from_20_m"),
    [
        ("steel", 0.625, 0.5),
        ("composite", 0.625, 0.5),
        ("prestressed_concrete", 1.07, 1.0),
        ("reinforced_concrete", 1.57, 1.5),
        ("filler_beam", 1.57, 1.5),
    ],
)
def test_damping_rises_below_20_m(deck, at_19_m, from_20_m):
    ours = [100 * factors.damping_ratio(deck, span) for span in (19, 20, 21)]
    assert ours == pytest.approx([at_19_m, from_20_m, from_20_m])


def test_the_factors_keep_their_bounds():
    assert factors.additional_damping(29) > 0 == factors.additional_damping(29.5)
    assert factors.additional_damping(40) == 0
    assert factors.dynamic_factor(3.5, "careful") == 1.67 > factors.dynamic_factor(3.7, "careful")
    assert factors.dynamic_factor(3.5, "standard") == 2 > factors.dynamic_factor(3.7, "standard")
    assert factors.dynamic_factor(67, "careful") > 1 == factors.dynamic_factor(68, "careful")
    covered = [factors.dynamic_factor(10, "careful", cover) for cover in (0.9, 1.5, 9)]
    assert covered == pytest.approx([1.306, 1.256, 1], abs=6e-4)
    slow, full, fast = (factors.track_defects(speed, 10, 11) for speed in (11, 22, 80))
    assert 2 * slow == pytest.approx(full) == fast
    assert factors.track_defects(80, 30, 2.6) == 0 < factors.track_defects(80, 30, 2.7)


@pytest.mark.parametrize(
    ("spans", "length"),
    [
        ([20], 20),
        ([20] * 2, 24),
        ([20] * 3, 26),
        ([20] * 4, 28),
        ([20] * 5, 30),
        ([20] * 9, 30),
        ([10, 40, 10], 40),
    ],
)
def test_determinant_length(spans, length):
    assert factors.determinant_length(spans) == pytest.approx(length)


@pytest.mark.parametrize(
    ("speed", "spans", "first_hz", "is_simple", "is_comfortable", "expected"),
    [
        (200, [16], 6, True, False, False),
        (201, [16], 6, True, False, True),
        (200, [16], 4.9, True, True, True),  # The window of 16 m is 5 to 11.9 Hz.
        (200, [16], 5.1, False, False, False),
        (200, [16], 11.8, True, False, False),
        (200, [16], 12.0, True, False, True),
        (200, [16, 16], 20, False, True, False),
        (200, [16, 16], 20, False, False, True),
        (201, [16, 16], 6, False, True, True),
        (300, [39.9], 4, True, True, True),
        (300, [40], 4, True, True, False),
        (300, [40], 4, False, True, True),
        (300, [40], 2.6, True, True, True),  # That of 40 m is 2.66 to 6 Hz.
        (300, [40], 6.1, True, True, True),
        (160, [101], 2, True, True, True),
        (160, [16], math.nan, True, True, True),
    ],
)
def test_the_chart(speed, spans, first_hz, is_simple, is_comfortable, expected):
    decks = bridge(*spans, first_hz=first_hz).decks
    assert is_required(speed, decks, is_simple, is_comfortable)[0] is expected


def test_the_window_has_no_jump_and_any_deck_decides():
    assert frequency_window(20)[0] == pytest.approx(frequency_window(20.001)[0], rel=1e-3)
    assert frequency_window(3.9) is None and frequency_window(4)
    assert is_required(160, bridge(16).decks + bridge(16, first_hz=4).decks, True, False)[0]


@pytest.mark.parametrize(("damping", "frequency"), [(0.0, 30), (0.005, 29), (0.005, 6), (0.02, 12)])
def test_no_resonance_is_missed(damping, frequency):
    """The free vibration that a train leaves in one mode, on the grid and at every 0.02 km/h."""
    train = load_model("HSLM-A3")

    def response(speeds):
        phases = 2 * math.pi * frequency * 3.6 * np.asarray(train.positions) / np.c_[speeds]
        sums = np.cumsum(train.loads * np.exp((damping + 1j) * phases), axis=1)
        return np.abs(sums * np.exp(-damping * phases)).max(axis=1)

    grid, records = speed_grid(144, 360, damping, 30, train.positions[-1]), {}
    for runs in _refined(SweepPlan([], grid, 4, None, {}, []), (), records):
        for run, value in zip(runs, response([run.speed_kmh for run in runs]), strict=True):
            names = ("deck_acceleration", "deflection", "twist")
            records[run] = {
                "status": "completed",
                "verdicts": {name: {"utilisation": value} for name in names},
            }
    true = response(np.arange(144, 360, 0.05)).max()
    assert response(grid).max() > 0.7 * true
    assert response([run.speed_kmh for run in records]).max() > 0.99 * true
    assert len(records) < 300


@pytest.mark.parametrize(
    ("speed", "lowest", "twist"),
    [(120, 108, 4.5), (150, 135, 3), (160, 144, 3), (200, 144, 3), (205, 144, 1.5)],
)
def test_the_line_speed_gives_the_speeds_and_the_twist(tmp_path, speed, lowest, twist):
    basis = derived(tmp_path, line_speed_kmh=speed)
    assert (basis.speeds_kmh[0], basis.speeds_kmh[-1]) == pytest.approx((lowest, 1.2 * speed))
    assert basis["dynamic_twist"] == pytest.approx(1e-3 * twist)


def test_track_and_maintenance(tmp_path):
    usual = derived(tmp_path, bridge(10, first_hz=11))
    other = derived(tmp_path, bridge(10, first_hz=11), track="direct", maintenance="careful")
    found = [
        (b["deck_acceleration"], b["phi"], b.masses["as given"].factor) for b in (usual, other)
    ]
    assert np.ravel(found) == pytest.approx([3.5, 1.459, 1.352, 5, 1.306, 1.176], abs=6e-4)


def test_each_mass_has_its_own_frequency_and_the_longest_span_gives_the_damping(tmp_path):
    facts = {"lower": bridge(12, 16, first_hz=9), "upper": bridge(12, 16, first_hz=8)}
    basis = derived(tmp_path, facts, masses=MASSES, additional_damping=True)
    assert basis["damping_ratio"] == pytest.approx(0.0178 + 0.00637, abs=1e-5)
    # With 16.8 m: 0.56 exp(-2.8224) + 0.5 (0.21 n0 - 1) exp(-0.7056).
    assert basis["track_defects"] == pytest.approx({"lower": 0.2530, "upper": 0.2012}, abs=1e-4)
    assert basis["cutoff_hz"] == {"lower": 81, "upper": 72}


def _margins(basis):
    return {doubt.kind: doubt.margin for doubt in basis.doubts}


HSLM_B = {"name": "B", "moving_forces": {"name": "HSLM-B", "count": 10, "spacing": 3.5}}


@pytest.mark.parametrize(
    ("kind", "spans", "keys", "margin"),
    [
        ("hslm_b", [6.9], {}, math.inf),
        ("hslm_b", [7], {}, None),
        ("hslm_b", [6, 6], {}, None),
        ("hslm_b", [6.9], {"trains": [HSLM_B]}, None),
        ("trains", [6.9], {"trains": [HSLM_B]}, None),
        ("trains", [16], {"trains": ["HSLM-A1"]}, 0),
        ("top_speed", [16], {"speeds_kmh": {"first": 144, "last": 239}}, math.inf),
        ("top_speed", [16], {"speeds_kmh": {"first": 144, "last": 240}}, None),
        ("low_speeds", [16], {"speeds_kmh": {"first": 145, "last": 240}}, math.inf),
        ("low_speeds", [16], {"speeds_kmh": [200, 240], "lowest_speed_kmh": 200}, None),
        ("speed_step", [16], {"speeds_kmh": {"first": 144, "last": 240, "step": 4}}, None),
        ("speed_step", [16], {"speeds_kmh": [144, 240]}, pytest.approx(16.4, rel=0.03)),
        ("speed_step", [16], {"speeds_kmh": [240]}, pytest.approx(16.4, rel=0.03)),
        ("low_cutoff", [16], {"cutoff_hz": 5.9}, math.inf),
        ("low_cutoff", [16], {"cutoff_hz": 53}, 0),
        ("low_cutoff", [16], {"cutoff_hz": 55}, None),
        ("area", [16], {"area": {"left": 3, "right": 0.1}}, math.inf),
        ("area", [16], {"area": {"left": 3, "right": -0.1}}, None),
        ("directions", [16], {"directions": ["forward"]}, 0),
        ("directions", [16], {"directions": ["reverse", "forward"]}, None),
        ("high_damping", [16], {"damping_ratio": 0.0179}, 0),
        ("high_damping", [16], {"damping_ratio": 0.0178, "additional_damping": True}, None),
        ("one_mass", [16], {}, 0),
        ("one_mass", [16], {"masses": MASSES}, math.inf),
    ],
)
def test_a_choice_that_could_hide_a_peak_is_doubted(tmp_path, kind, spans, keys, margin):
    assert _margins(derived(tmp_path, bridge(*spans), **keys)).get(kind) == margin


@pytest.mark.parametrize(("tracks", "margin"), [(["main"], 0), (["down", "main"], None)])
def test_a_track_without_trains_is_told(tmp_path, tracks, margin):
    basis = derived(tmp_path, overrides={"other_tracks.down.offset_left": -2}, tracks=tracks)
    assert _margins(basis).get("tracks") == margin


def test_a_given_determinant_length_chooses_the_window():
    decks = bridge(16, first_hz=6).decks
    assert [is_required(160, decks, True, False, length)[0] for length in (None, 8)] == [
        False,
        True,
    ]
