"""Each design job from `vbi init` to its report, under the trains and speeds that govern it."""

import json
import re

import pytest

from support.cases import as_options, vbi
from support.design.designs import of_design
from support.sweeps import in_this_process

pytestmark = pytest.mark.verify


@pytest.fixture
def job(capsys, monkeypatch, tmp_path):
    """A function that gives the `design` of a template's summary, after any change to its text."""
    in_this_process(monkeypatch)

    def do(template, change=str, **keys):
        case, folder = tmp_path / "case.toml", tmp_path / "results"
        assert "vbi design" in vbi(capsys, "init", template, tmp_path)[2]
        case.write_text(change(case.read_text()))
        options = as_options({key: json.dumps(value) for key, value in of_design(**keys).items()})
        status, _, err = vbi(capsys, "design", case, "-o", folder, *options)
        assert status == 0, err
        assert "Deck acceleration" in (folder / "report.html").read_text()
        design = json.loads((folder / "summary.json").read_text())["design"]
        assert "not assessed" not in [each["status"] for each in design["verdicts"].values()]
        return design

    return do


def acceleration(design):
    return design["verdicts"]["deck_acceleration"]["value"]


def test_the_short_span_turns_out_as_the_tutorial_says(job):
    def with_the_variant(text):
        return re.sub(r"^# (\[design.variants|sections)", r"\1", text, flags=re.MULTILINE)

    design = job("short_span", with_the_variant, trains=["HSLM-A1", "HSLM-A3"])
    remedies = design["remedies"]
    assert acceleration(design) == pytest.approx(8.2, rel=0.02)
    assert (remedies["governing"]["train"], remedies["governing"]["harmonic"]) == ("HSLM-A3", 2)
    assert remedies["highest_line_speed"]["line_speed_kmh"] == 210
    assert [each["status"] for each in remedies["variants"]] == ["exceeded", "passed"]


def test_the_skew_slab_passes_on_each_of_its_bearings(job):
    runs = {"tracks": ["main"], "directions": ["reverse"], "lowest_speed_kmh": 245}
    design = job("skew_slab", trains=["HSLM-A7"], **runs)
    assert (design["status"], acceleration(design)) == ("passed", pytest.approx(2.06, rel=0.03))
    uplift = design["verdicts"]["uplift"]
    assert (len(uplift["spans"]), uplift["doubts"]) == (8, [])


def test_the_viaduct_passes(job):
    runs = {"tracks": ["main"], "directions": ["forward"], "lowest_speed_kmh": 335}
    design = job("continuous_viaduct", trains=["HSLM-A10"], **runs)
    # On three spans, the determinant length is 1.3 times their mean.
    assert design["phi"] == pytest.approx(1.44 / ((1.3 * 104 / 3) ** 0.5 - 0.2) + 0.82)
    assert (design["status"], acceleration(design)) == ("passed", pytest.approx(1.63, rel=0.03))


def test_the_retrofit_passes_with_either_damper(job):
    design = job(
        "retrofit", trains=["HSLM-A7", "HSLM-A8"], lowest_speed_kmh=220, size=["tuned_mass"]
    )
    assert acceleration(design) == pytest.approx(7.57, rel=0.02)
    statuses = {each["name"]: each["status"] for each in design["remedies"]["variants"]}
    assert statuses == {"as designed": "exceeded", "viscous": "passed", "tuned_mass": "passed"}
