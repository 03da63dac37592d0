"""The limits by line speed, the uplift, and the choice between static and dynamic effects."""

from types import SimpleNamespace

import pytest

from dolfinx_vbi.design.static.check import worst_of_each_kind
from dolfinx_vbi.design.static.comparison import compare, governing
from dolfinx_vbi.design.static.findings import Finding, verdict_of
from dolfinx_vbi.design.static.limits import Layout, comfort_limit, limit_rules
from dolfinx_vbi.design.static.load_rules import load_rules
from dolfinx_vbi.design.static.options import StaticLimits, StaticOptions
from dolfinx_vbi.design.static.stored import Bearing, StaticCheck, StaticPlace
from dolfinx_vbi.results.diagnostics.warnings import RunWarning


@pytest.mark.parametrize(
    ("key", "layout", "speed", "below", "above"),
    [
        ("twist", (1, 1), 120, 4.5e-3, 3e-3),
        ("twist", (1, 1), 200, 3e-3, 1.5e-3),
        ("end_displacement_vertical", (1, 1), 160, 3e-3, 2e-3),
        ("horizontal_end_rotation", (1, 1), 120, 3.5e-3, 2e-3),
        ("horizontal_end_rotation", (1, 1), 200, 2e-3, 1.5e-3),
        ("horizontal_radius", (1, 1), 120, 1700, 6000),
        ("horizontal_radius", (1, 1), 200, 6000, 14000),
        ("horizontal_radius", (1, 2), 120, 3500, 9500),
        ("horizontal_radius", (1, 2), 200, 9500, 17500),
    ],
)
def test_the_line_speed_chooses_a_limit(key, layout, speed, below, above):
    for more, limit in ((0, below), (1, above)):
        rule = limit_rules(StaticOptions(line_speed_kmh=speed + more), Layout(*layout))[key]
        assert (rule.value, rule.origin) == (limit, "derived")


def test_the_interaction_of_track_and_deck_narrows_the_limit_at_the_ends():
    for interacts, limit in ((False, 10e-3), (True, 8e-3)):
        options = StaticOptions(line_speed_kmh=200, track_interaction=interacts)
        assert limit_rules(options, Layout(1, 1))["end_displacement_horizontal"].value == limit


@pytest.mark.parametrize(
    ("speed", "span", "spans", "continuous", "level", "expected"),
    [
        (300, 56, 3, 1, "very_good", 2280),
        (300, 25, 3, 3, "very_good", 0.9 * 1400),
        (300, 10, 2, 2, "very_good", 0.7 * 1400),
        (300, 88, 3, 1, "good", 1725 / 1.3),
        (325, 60.5, 3, 1, "acceptable", 2465 / 2),
        (80, 22, 3, 1, "very_good", 890),
        (120, 10, 1, 1, "very_good", 600),
        (350, 120, 3, 1, "very_good", 1700),
        (350, 121, 3, 1, "very_good", None),
        (351, 120, 3, 1, "very_good", None),
    ],
)
def test_comfort_follows_the_figure(speed, span, spans, continuous, level, expected):
    options = StaticOptions(line_speed_kmh=speed, comfort=level)
    assert comfort_limit(options, span, spans, continuous) == pytest.approx(expected)


def test_a_given_limit_of_comfort_holds_beyond_the_figure():
    options = StaticOptions(
        line_speed_kmh=400, limits=StaticLimits(comfort_span_over_deflection=900)
    )
    assert comfort_limit(options, 200, 1, 1) == 900


@pytest.mark.parametrize(("value", "status"), [(1.0, "inconclusive"), (3.0, "exceeded")])
def test_a_verdict_does_not_pass_while_one_place_cannot_be_told(value, status):
    findings = [Finding("a", {}, value, 2.0, {}), Finding("b", {}, None, 2.0, {}, (), "Give it.")]
    verdict = verdict_of("twist", findings, "A note.")
    assert (verdict["status"], verdict["note"]) == (status, "A note. Give it.")


def uplift(weights, static, dynamic, torque=0.0, spacing=None, tension=None):
    """The verdict on one support, with its least forces and one torque under trains alone, kN."""
    limits = StaticLimits(uplift=tension and 1e3 * tension)
    options = StaticOptions(line_speed_kmh=200, bearing_spacing=spacing, limits=limits)
    rules = load_rules(options, False, 1) | limit_rules(options, Layout(1, 1))
    arm = rules["bearing_spacing"].value
    shares = {"": (1.0, 0.0), "left": (0.5, 1 / arm), "right": (0.5, -1 / arm)}
    bearings = [Bearing(k, *v, v[0] * 1e3 * static, {"model": "LM71"}) for k, v in shares.items()]

    def check(weight):
        zero = {"unit": "N", "phi_lm71": {"min": 0.0, "max": 0.0}}
        entries = {"uz": zero | {"permanent": 1e3 * weight}, "rx": zero | {"permanent": 0.0}}
        return StaticCheck(
            rules, {}, [StaticPlace("support", "pier 1", 20.0, 0, entries, bearings)], [], {}
        )

    at = {"run": {"label": "A1"}, "concurrent": {"uz": 1e3 * dynamic, "rx": 1e3 * torque}}
    rows = [
        {"min": 1e3 * dynamic, "max": 0.0, "at_min": at},
        {"min": 0.0, "max": 1e3 * torque, "at_max": at},
    ]
    runs = SimpleNamespace(entry=rows.__getitem__)
    return compare({str(k): check(k) for k in weights}, runs, runs)["verdicts"]["uplift"]


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (([100, 200], -99, -50), "passed"),
        (([200, 100], -101, -50), "exceeded"),
        (([100], -50, -99), "passed"),
        (([100], -50, -101), "exceeded"),
        (([-5], 0, 0), "exceeded"),
        (([-100], -99, 0, 0, 4.0, 100), "passed"),
        (([-100], -101, 0, 0, 4.0, 100), "exceeded"),
        (([100], 0, 0, 74), "passed"),
        (([100], 0, 0, 76), "inconclusive"),
        (([100], 0, 0, 199, 4.0), "passed"),
        (([100], 0, 0, 201, 4.0), "exceeded"),
    ],
)
def test_uplift_on_both_sides_of_the_least_weight(arguments, status):
    verdict = uplift(*arguments)
    assert verdict["status"] == status
    assert ("design.bearing_spacing" in verdict["note"]) == (status == "inconclusive")


@pytest.mark.parametrize("torque", [10, 201])
def test_uplift_says_when_it_rests_on_the_spacing_of_a_pair(torque):
    (doubt,) = uplift([100], 0, 0, torque, 4.0)["doubts"]
    assert doubt["kind"] == "bearing_pair" and "4 m apart" in doubt["message"]
    assert not uplift([100], 0, 0, torque)["doubts"]


def test_warnings_of_one_kind_add_up_on_a_track_but_not_over_tracks():
    few, left_out, other = (RunWarning("modes", str(m), {"twist": m}) for m in (0.1, 0.2, 0.25))
    mesh = RunWarning("mesh", "", {"twist": 0.0})
    assert worst_of_each_kind([[few, left_out], [other, mesh]]) == [few, left_out, mesh]


def test_uplift_names_its_load_model_or_its_run():
    assert uplift([100], -60, -50)["train_name"] == "LM71"
    assert uplift([100], -40, -50)["run"] == {"label": "A1"}


def test_the_worse_of_static_and_dynamic_governs_on_each_side():
    entry = {"phi_lm71": {"min": -100.0, "max": 0.0}, "dynamic_design": {"min": -99.0, "max": 30.0}}
    assert governing(entry | {"unit": "N"}) == {
        "min": -100,
        "min_by": "static",
        "min_ratio": 0.99,
        "max": 30,
        "max_by": "dynamic",
        "max_ratio": None,
    }
