"""The help with a span of 16 m at 5.6 Hz, which the coaches of 23 m of HSLM-A6 shake."""

import tomllib

import pytest

from dolfinx_vbi import InputError
from dolfinx_vbi.sweep.screening.acceleration import Screen
from support.design.designs import FIRST_HZ, MASSES

pytestmark = pytest.mark.verify

LIGHT = {"deck": "prestressed_concrete", "trains": ["HSLM-A6"]}
THREE_SPANS = {
    "structure.spans": [16] * 3,
    "structure.piers": [{"bearing": "sliding", "deck_joint": True, "next_bearing": "hinged"}] * 2,
}


def acceleration(design):
    return design["verdicts"]["deck_acceleration"]


@pytest.mark.recorded("design check", "The resonance that governs", "Frequency times wavelength")
def test_the_mode_and_the_resonance_that_govern(check, check_of):
    design = check_of(**LIGHT)
    governing, signature = (design["remedies"][key] for key in ("governing", "signature"))
    assert (governing["mode"], governing["harmonic"], governing["train"]) == (1, 2, "HSLM-A6")
    check.relative("Frequency", governing["frequency_hz"], FIRST_HZ, 0.002, "Hz")
    check.relative("Wavelength", governing["wavelength_m"], 23 / 2, 0.02)
    assert governing["modal_peak"] == pytest.approx(
        acceleration(design)["smooth_track_value"], rel=0.05
    )
    heights = dict(zip(signature["trains"]["HSLM-A6"], signature["wavelength_m"], strict=True))
    assert heights[max(heights)] == pytest.approx(23 / 2, rel=0.01)
    assert "--size" in design["remedies"]["conclusions"][-1]


@pytest.mark.parametrize(
    ("overrides", "keys", "limited_by"),
    [
        ({}, LIGHT, "deck_acceleration"),
        ({}, {"limits": {"deck_acceleration": 0.8}}, "deck_acceleration"),
        ({}, {"limits": {"deck_acceleration": 50}, "overhang": 1.5}, "end_displacement_vertical"),
    ],
)
def test_the_highest_line_speed_passes_and_the_next_does_not(check_of, overrides, keys, limited_by):
    found = check_of(overrides, **keys)["remedies"]["highest_line_speed"]
    assert found["limited_by"] == limited_by
    own, faster = (
        check_of(overrides, **keys, line_speed_kmh=found["line_speed_kmh"] + more)
        for more in (0, 5)
    )
    assert [each["verdicts"][limited_by]["status"] == "passed" for each in (own, faster)] == [
        True,
        False,
    ]
    for key in ("value", "limit"):
        expected = own["verdicts"][limited_by][key]
        assert found["verdicts"][limited_by][key] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("kind", "overrides", "count", "size"),
    [
        ("tuned_mass", {}, 1, "mass"),
        ("tuned_mass", THREE_SPANS, 3, "mass"),
        ("added_mass", {"design.limits.deck_acceleration": 4.4}, 1, "mass_per_metre"),
    ],
)
def test_a_remedy_passes_once_it_is_pasted_and_a_smaller_one_does_not(
    check_of, kind, overrides, count, size
):
    design = check_of(overrides, **LIGHT, size=[kind])
    sized, (before, after) = design["remedies"]["sizing"][kind], design["remedies"]["variants"]
    assert [acceleration(each)["status"] for each in (design, before, after)] == [
        "exceeded"
    ] * 2 + ["passed"]
    pasted = acceleration(check_of(overrides, sized["lines"], **LIGHT))
    assert pasted["value"] == pytest.approx(acceleration(after)["value"])
    ((key, entries),) = tomllib.loads(sized["lines"]).items()
    assert len(entries) == count
    smaller = {key: [entry | {size: 0.6 * entry[size]} for entry in entries]}
    assert acceleration(check_of(overrides | smaller, **LIGHT))["status"] != "passed"


def test_a_remedy_that_cannot_pass_gives_no_lines(check_of):
    keys = {"limits": {"deck_acceleration": 0.05}, "speeds_kmh": [230, 264]}
    sizing = check_of(**keys, size=True)["remedies"]["sizing"]
    assert [(each["status"], each["lines"]) for each in sizing.values()] == [("exceeded", None)] * 2


def test_a_remedy_says_what_would_undo_it(check_of):
    masses = {"upper": {"added_masses": [{"mass_per_metre": 100}]}}
    keys = {"speeds_kmh": {"first": 144, "last": 264, "step": 3}}
    remedies = check_of(**LIGHT, **keys, masses=masses, size=["added_mass"])["remedies"]
    assert "design.masses.upper" in remedies["sizing"]["added_mass"]["words"]
    assert "design.speeds_kmh" in remedies["highest_line_speed"]["reason"]


def test_a_variant_has_the_verdicts_of_its_own_check(check_of, tmp_path):
    stiffer = {"sections.deck.second_moment_y": 1.4}
    design = check_of(**LIGHT, variants={"stiff deck": stiffer})
    own, variant = design["remedies"]["variants"]
    assert (own["status"], design["status"]) == ("exceeded", "exceeded")
    assert (tmp_path / "out" / variant["folder"] / "summary.json").exists()
    assert variant["verdicts"] == check_of(stiffer, **LIGHT)["verdicts"]
    assert max(variant["envelope"]["deck_acceleration"]) == acceleration(variant)["value"] < 3.5


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"variants": {"a": {"sections.deck.added_mass": 1e4}}, "masses": MASSES}, "would undo"),
        ({"variants": {"a": {"structure.damping.ratio": 0.05}}}, "design.damping_ratio"),
        ({"variants": {"a": {"sections.deck.aera": 6}}}, 'Did you mean "area"'),
        ({"variants": {"a": {}}}, "changes nothing"),
        ({"variants": {"../a": {"title": "a"}}}, "another name"),
        ({"variants": {"a": {"title": "a"}, "A": {"title": "b"}}}, "another name"),
        ({"coupled": {"spectrum": "german"}}, "german-low"),
    ],
)
def test_a_bad_option_is_refused_before_any_run(check_of, tmp_path, keys, words):
    with pytest.raises(InputError, match=words):
        check_of(**keys)
    assert not (tmp_path / "out" / "sweep.jsonl").exists()


def test_vehicles_on_nearly_smooth_track_damp_a_resonance(check_of):
    bogies = [at + 23.0 * car for car in range(6) for at in (0, 2)]
    single = {"name": "single", "moving_forces": {"positions": [0], "loads": 1e5}}
    trains = [{"name": "short", "moving_forces": {"positions": bogies, "loads": 180e3}}]
    faint = {"track.irregularities": {"kind": "random", "spectrum": "german-low", "scale": 1e-3}}
    speeds = {"speeds_kmh": [round(3.6 * FIRST_HZ * 23 / 2)], "coupled": True}
    coupled = check_of(faint, trains=trains, **speeds)["remedies"]["coupled"]
    (run,) = coupled["runs"]
    assert 0.7 < run["coupled"] / run["smooth_track_value"] < 1
    assert "stand-in" in coupled["assumptions"][0] and "mean_comfort" not in run["verdicts"]
    assert "The track is elastic" in coupled["assumptions"][2]
    (run,) = check_of(trains=[single], **speeds)["remedies"]["coupled"]["runs"]
    assert (run["status"], run["coupled"]) == ("not assessed", None)


def test_cars_run_as_themselves_on_each_seed(check_of):
    keys = {"trains": ["paper_coach"], "speeds_kmh": [264], "directions": ["reverse"]}
    runs = check_of(**keys, coupled={"seeds": [1, 2]})["remedies"]["coupled"]["runs"]
    assert [(run["vehicle"], run["seed"]) for run in runs] == [("paper_coach", n) for n in (1, 2)]
    assert runs[0]["coupled"] != runs[1]["coupled"]
    assert 0 < runs[0]["verdicts"]["nadal"]["value"] < 0.8


@pytest.mark.verify
def test_bounds_on_the_slow_runs_do_not_change_the_highest_line_speed(check_of, monkeypatch):
    bounds, bound = [], Screen.bound
    monkeypatch.setattr(Screen, "bound", lambda *a: bounds.append(bound(*a)) or bounds[-1])
    keys = {"trains": ["HSLM-A1", "HSLM-A4", "HSLM-A9"]}
    found = check_of(**keys)["remedies"]["highest_line_speed"]
    assert min(bounds) < 1 < found["verdicts"]["deck_acceleration"]["value"]
    monkeypatch.setattr(Screen, "bound", lambda *_: float("inf"))
    assert check_of(**keys)["remedies"]["highest_line_speed"] == found
