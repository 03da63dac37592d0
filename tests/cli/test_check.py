"""`vbi check` says and draws what was read."""

import json
import re
from html import unescape

import numpy as np
import pytest

from dolfinx_vbi.case import load_case
from dolfinx_vbi.results.picture.page import Picture
from dolfinx_vbi.structure.builders.described import watching
from support.browser import shown_by_browser
from support.cases import DEMO, as_options, copy_demo, vbi
from support.design.designs import design_case
from support.ranks import ROOT, run_python

HYBRID = ROOT / "demos" / "hybrid_deck" / "case.toml"
COARSE = as_options({"structure.element_size": 3, "output.survey": "none"})
MARKUP = '</script><img src="x" onerror="document.title=1">'


def test_json_has_the_mass_the_supports_and_the_spans_of_a_viaduct(capsys):
    status, out, _ = vbi(capsys, "check", DEMO, "--json")
    facts = json.loads(out)
    assert (status, facts["skipped"], facts["picture"]) == (0, [], None)
    assert facts["structure_mass_kg"] == pytest.approx(2800e3)
    assert facts["spans"][1] == {"start_m": 50, "end_m": 100, "length_m": 50}
    first, pier, *_ = facts["supports"]
    assert (first["name"], first["fixed"]) == ("abutment 1", ["ux", "uy", "uz", "rx"])
    assert (pier["point_m"], len(facts["supports"])) == ([50, 0, -20], 7)


def test_the_spans_of_a_mesh_are_found(capsys):
    _, out, _ = vbi(capsys, "check", HYBRID, *COARSE)
    assert "2 x 24 m, from chainage 0 to 48 m\n           found from the deck's flexibility" in out
    assert "bearing_1_2 at (0, -1.75, -1.3): fixed uy uz" in out


def test_rigid_ground_has_no_mass_and_a_picture_of_its_track(capsys, tmp_path):
    rigid = as_options({"structure": '{kind = "rigid"}', "train.duration": 1, "wind": "none"})
    _, out, _ = vbi(capsys, "check", DEMO, *rigid, "--json", "--picture", tmp_path / "a.html")
    assert [json.loads(out)[key] for key in ("structure_mass_kg", "supports", "spans")] == [
        0,
        [],
        [],
    ]
    assert "gauge 1.435 m" in (tmp_path / "a.html").read_text("utf-8")


@pytest.mark.parametrize("demo", ["curved_viaduct", "cable_stayed", "hybrid_deck", "solid_deck"])
def test_the_masses_in_the_legend_are_those_of_the_mass_matrix(demo):
    seen, coarse = [], {"structure.element_size": 3} if demo.endswith("deck") else {}
    with watching(seen.append):
        case = load_case(ROOT / "demos" / demo / "case.toml", coarse)
    layers = Picture("", seen[0], [], (0, 0, -1)).layers
    total = case.crossing.structure.total_mass
    assert sum(layer.mass for layer in layers) == pytest.approx(total, rel=1e-6)


def test_the_picture_lies_beside_the_case_and_replaces_nothing_unasked(capsys, tmp_path):
    case, page = copy_demo(tmp_path), tmp_path / "case.html"
    status, out, err = vbi(capsys, "check", "--picture", case, "--set", f"title='{MARKUP}'")
    text = page.read_text("utf-8")
    assert (status, str(page) in err, "Supports" in out) == (0, True, True)
    assert MARKUP not in text and MARKUP in unescape(text)
    assert not re.search(r"https?:|src=\"|url\(", text)
    status, out, err = vbi(capsys, "check", case, "--picture")
    assert (status, out, "--overwrite" in err, page.read_text("utf-8")) == (2, "", True, text)
    assert vbi(capsys, "check", case, "--picture", "--overwrite")[0] == 0
    assert page.read_text("utf-8") != text
    status, _, err = vbi(capsys, "check", case, f"--picture={case}", "--overwrite")
    assert (status, "End the name with .html" in err) == (2, True)


@pytest.mark.parametrize(
    ("case", "settings", "words"),
    [
        (HYBRID, {"structure.supports[5].bearing": '{fixed = ["uz"]}'}, "not held"),
        (DEMO, {"track.offset_left": 20}, "deck"),
    ],
)
def test_a_model_that_is_refused_is_drawn_with_the_reason(capsys, tmp_path, case, settings, words):
    page = tmp_path / "new" / "a.html"
    status, out, err = vbi(capsys, "check", case, "--picture", page, *as_options(settings))
    assert (status, out, words in err.split("Error:")[1]) == (2, "", True)
    text = page.read_text("utf-8")
    assert re.search(f"The case was refused.*{words}", text) and "beam elements" in text


@pytest.mark.verify
def test_two_ranks_say_and_draw_the_same(tmp_path):
    command = ["check", HYBRID, *COARSE, "--json", "--picture"]
    # Each has a process of its own, since the page lists the libraries that are loaded.
    alone, shared = (
        json.loads(run_python(n, "-m", "dolfinx_vbi", *command, tmp_path / f"{n}.html").stdout)
        for n in (1, 2)
    )
    assert shared["structure_mass_kg"] == pytest.approx(alone["structure_mass_kg"])
    assert (shared["supports"], shared["spans"]) == (alone["supports"], alone["spans"])
    one, two = ((tmp_path / f"{n}.html").read_text("utf-8").split("<main>")[1] for n in (1, 2))
    # The estimate of time and memory alone depends on the ranks.
    estimate = re.compile("about .* for these steps on .*")
    assert estimate.sub("", one, count=1) == estimate.sub("", two, count=1)
    beside = ["--set", "track.offset_left=20"]
    refused = run_python(2, "-m", "dolfinx_vbi", *command, tmp_path / "3.html", *beside)
    assert refused.returncode == 2
    assert "The case was refused" in (tmp_path / "3.html").read_text("utf-8")


@pytest.mark.verify
def test_a_browser_draws_it_to_scale_and_answers_the_pointer(capsys, tmp_path):
    page = tmp_path / "a.html"
    named = as_options({"title": f"'{MARKUP}'"})
    assert vbi(capsys, "check", HYBRID, *COARSE, *named, "--picture", page)[0] == 0
    probe = """<script>
        const found = {}, box = canvas.getBoundingClientRect();
        const send = (Kind, name, [x, y], more) => canvas.dispatchEvent(
          new Kind(name, { clientX: box.left + x, clientY: box.top + y, bubbles: true, ...more }));
        const pixel = (point) => turn(point.map((p, k) => p - scene.origin[k] - view.centre[k]))
          .map((part, k) => part * view.scale + [canvas.clientWidth, canvas.clientHeight][k] / 2);
        const reading = (point) => {
          draw(2);
          send(PointerEvent, "pointermove", pixel(point));
          return byId("reading").hidden ? "" : byId("reading").textContent;
        };
        document.querySelector("[data-view=Top]").click();
        found.top = reading([13, 3.2, 0]);
        found.beside = reading([13, 6, 0]);
        found.support = reading([48, 1.75, -1.3]);
        const before = [view.scale, ...pixel([13, 3.2, 0]).slice(0, 2)];
        send(WheelEvent, "wheel", before.slice(1), { deltaY: -500 });
        found.zoom = [view.scale, ...pixel([13, 3.2, 0]).slice(0, 2)].map((v, k) => v / before[k]);
        byId("layer-0").querySelector("input").click();
        found.hidden = reading([13, 3.2, 0]);
        send(PointerEvent, "pointerdown", [100, 100]);
        send(PointerEvent, "pointermove", [150, 50], { buttons: 1 });
        found.angles = [view.azimuth, view.elevation];
        found.title = document.title;
        document.body.dataset.probe = JSON.stringify(found);
    </script>"""
    found = json.loads(unescape(re.search('data-probe="(.*?)"', shown_by_browser(page, probe))[1]))
    assert re.match(r"slab\n.*thickness 350 mm.*part of the deck", found["top"], re.S)
    point = [float(x) for x in re.search(r"at \((.*)\) m", found["top"])[1].split(",")]
    assert point == pytest.approx([13, 3.2, 0], abs=0.1) and abs(point[2]) < 1e-3
    assert found["support"].startswith("Bearing: bearing_3_1\nfixed uy uz\nTie: girders to slab")
    assert found["support"].endswith("at (48, 1.75, -1.3) m")
    assert (found["beside"], found["hidden"], found["title"]) == ("", "", MARKUP)
    assert found["zoom"] == pytest.approx([np.e, 1, 1], rel=0.01)
    assert found["angles"] == pytest.approx([-20, 70])


@pytest.mark.verify
@pytest.mark.parametrize("name", ["skew_slab", "composite_girders", "solid_slab"])
def test_the_legend_of_an_imported_model_has_the_mass_that_calculix_found(reference, name):
    folder, seen = reference / "imports" / name, []
    with watching(seen.append):
        load_case(folder / "case.toml")
    layers = Picture("", seen[0], [], (0, 0, -1)).layers
    expected = json.loads((folder / "expected.json").read_text())["structure_mass_kg"]
    assert sum(layer.mass for layer in layers) == pytest.approx(expected, rel=1e-5)
    supports = " ".join(layer.name for layer in layers if layer.heading == "Supports")
    assert "uz" in supports.split()


@pytest.mark.verify
def test_a_table_of_modes_has_spans_and_shapes_but_no_mass(capsys, reference, tmp_path):
    case = reference / "imports" / "continuous_beam_modes" / "case.toml"
    facts = json.loads(vbi(capsys, "check", case, "--json", "--picture", tmp_path / "a.html")[1])
    assert (facts["structure_mass_kg"], facts["supports"], facts["skipped"]) == (None, [], [])
    assert [span["length_m"] for span in facts["spans"]] == pytest.approx([26, 30], abs=0.05)
    assert "Mode 3, 19.31 Hz" in (tmp_path / "a.html").read_text("utf-8")


def test_a_case_for_a_design_check_may_keep_its_sensors(capsys, tmp_path):
    sensor = {"output.sensors.seat": '{ body = "body", point = [0, 0, 1] }'}
    assert vbi(capsys, "check", design_case(tmp_path), *as_options(sensor))[0] == 0
