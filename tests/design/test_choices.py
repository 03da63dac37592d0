"""What the case and the national file may override, and what is refused."""

import pytest

from dolfinx_vbi import InputError
from support.design.designs import MASSES, derived

NATIONAL = """format = 1
name = "Office"
version = "2027-01"
alpha = 1.33
trains = ["HSLM-A1", "freight.csv"]
speed_factor = 1.1
least_cutoff_hz = 60
damping.reinforced_concrete = { ratio = 0.01, per_metre = 0.001 }
deck_acceleration = { ballasted = 3.0 }
limits = { twist = 0.002 }
"""


def with_national(folder, text=NATIONAL, **keys):
    (folder / "office").mkdir()
    (folder / "office" / "annex.toml").write_bytes(text.encode())
    (folder / "office" / "freight.csv").write_text("position_m,load_kN\n0,225\n1.8,225\n")
    return derived(folder, national="office/annex.toml", **keys)


@pytest.mark.parametrize(
    ("key", "value", "rule", "used"),
    [
        ("damping_ratio", 0.03, "damping_ratio", 0.03),
        ("cutoff_hz", 40, "cutoff_hz", {"as given": 40}),
        ("determinant_length", 8, "determinant_length", 8),
        ("phi", 1.5, "phi", 1.5),
        ("track_defects", 0, "track_defects", {"as given": 0}),
        ("simple", False, "simple", False),
        ("refine", 0, "refine", 0),
        ("directions", ["reverse"], "directions", ["reverse"]),
        ("limits", {"deck_acceleration": 2}, "deck_acceleration", 2),
        ("speeds_kmh", [200, 240], "speeds_kmh", "2 from 200 to 240 km/h"),
    ],
)
def test_a_key_replaces_its_rule(tmp_path, key, value, rule, used):
    found = derived(tmp_path, **{key: value}).rules[rule]
    assert (found.value, found.origin) == (used, "case")
    assert found.formula.startswith("Instead of")


def test_a_limit_of_the_output_counts_unless_the_design_has_its_own(tmp_path):
    output = {"output.limits.deck_acceleration": 2}
    assert derived(tmp_path, overrides=output)["deck_acceleration"] == 2
    assert derived(tmp_path, None, output, limits__deck_acceleration=1)["deck_acceleration"] == 1


@pytest.mark.parametrize("text", [NATIONAL, "\ufeff" + NATIONAL.replace("\n", "\r\n")])
def test_the_case_stands_over_the_national_file_and_that_over_the_rules(tmp_path, text):
    basis = with_national(tmp_path, text, alpha=1.1)
    national = {name: rule.value for name, rule in basis.rules.items() if rule.origin == "national"}
    assert national == {
        "trains": ["HSLM-A1", "freight.csv"],
        "damping_ratio": pytest.approx(0.014),
        "cutoff_hz": {"as given": 60},
        "speed_factor": 1.1,
        "deck_acceleration": 3,
        "dynamic_twist": 0.002,
    }
    assert (basis["alpha"], basis.rules["alpha"].origin, basis.speeds_kmh[-1]) == (1.1, "case", 220)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1\n", "", "annex.toml: format: it is missing. Start the file with format = 1"),
        ("format = 1", "format = 2", "line 1: format: it is 2.*upgrade"),
        ('version = "2027-01"', "", "version: it is missing"),
        ("alpha", "alfa", 'line 4: alfa: unknown key. Did you mean "alpha"'),
        ("ratio = 0.01", "ratio = 1.0", "line 8: .*ratio: .*Is it in %"),
        ("reinforced_concrete", "concrete", 'line 8: damping.concrete.*"reinforced_concrete"'),
        ("freight", "goods", r"annex.toml, line 5: trains\[2\].*goods.csv"),
    ],
)
def test_a_fault_of_the_national_file_names_its_line(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        with_national(tmp_path, NATIONAL.replace(old, new))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"design": None}, r"design: it is missing. Add \[design\], with .*line_speed_kmh"),
        ({"design.line_speed_kmh": None}, "design.line_speed_kmh: it is missing. Add"),
        ({"design.deck": None}, 'design.deck: it is missing. Add deck = "steel"'),
        ({"design.track": None}, 'design.track: it is missing. Add track = "ballasted"'),
        ({"design.national": "none.toml"}, "design.national: .*none.toml"),
        ({"design.tracks": ["down"]}, r'no track "down".*\[other_tracks.NAME\]'),
        ({"design.trains": ["HSLM-B"]}, "count = N, spacing = d"),
        ({"design.trains": ["HSLM-A", "HSLM-A1"]}, "HSLM-A1 is given twice"),
        ({"design.masses.low": {"added_mass": 1}}, "masses.low: added_mass is no part of the"),
        ({"design.masses": MASSES, "sections.deck.added_mass": 9e3}, "masses: .*would undo"),
        ({"design.area": {"left": 4, "right": 4}}, "area.right: it is not to the right"),
        ({"design.speeds_kmh": [0, 240]}, "speeds_kmh: a train must move"),
        ({"design.lowest_speed_kmh": 250}, "lowest_speed_kmh: 250 km/h is above"),
        ({"design.damping_ratio": 2}, "Is it in %"),
    ],
)
def test_a_case_that_lacks_an_input_is_refused_with_the_key(tmp_path, overrides, message):
    with pytest.raises(InputError, match=message):
        derived(tmp_path, overrides=overrides)
