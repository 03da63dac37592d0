import csv
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest

from dolfinx_vbi import InputError
from dolfinx_vbi.results.assessment.criteria import CRITERIA
from dolfinx_vbi.results.export import write_csv
from dolfinx_vbi.results.figures import histories as plots
from dolfinx_vbi.results.report.run import run_report
from support.browser import shown_by_browser
from support.cases import vbi
from support.outcomes import results_of, sine_modes, steady_outcome

MARKUP = '=1+1,"</script><b>橋</b> & {{ 7 * 7 }}'


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def all(self, name):
        return [attributes for tag, attributes in self.tags if tag == name]


@pytest.fixture(scope="module")
def results():
    outcome = steady_outcome(200)
    outcome.body_names[0] = MARKUP
    outcome.histories.deck_displacement[:, 1, 2] = -0.1 * np.sin(
        np.pi * outcome.histories.time / 0.2
    )
    names = {"title": MARKUP, "car_bodies": [MARKUP], "trains": [(MARKUP, 50.0)]}
    results = results_of(outcome, modes=sine_modes((2.0, 1), (3.0, 2)), **names)
    results.summary["warnings"].append({"kind": "modes", "message": "Too few modes."})
    return replace(results, _inputs={"Case file": {MARKUP: MARKUP}})


@pytest.fixture(scope="module")
def html(results):
    return run_report(results.dataset, results.summary, results._inputs, lambda: {"deck": b"PNG"})


def test_verdicts_come_first_and_nothing_is_loaded_from_outside(html):
    page = Page(html)
    assert " ".join(section["id"] for section in page.all("section")) == (
        "verdicts histories spectra modes animation inputs assumptions run versions"
    )
    rows = {row["id"]: row["class"] for row in page.all("tr") if "id" in row}
    assert list(rows) == [f"verdict-{name}" for name in CRITERIA]
    assert (rows["verdict-deflection"], rows["verdict-twist"]) == ("exceeded", "passed")
    for words in ("LIMITS EXCEEDED: Deflection.", "Too few modes.", "Unverified:", "not claimed"):
        assert words in page.text
    links = [tag[key] for _, tag in page.tags for key in ("src", "href") if key in tag]
    assert len(links) == 3 and all(link.startswith("data:image/png") for link in links)
    assert not re.search(r"https?:|url\(|@import", html)


def test_each_plot_has_a_caption(results):
    html = run_report(
        results.dataset, results.summary, {}, lambda: dict.fromkeys(plots.NAMES, b"PNG")
    )
    captions = [image["alt"] for image in Page(html).all("img")]
    assert len(captions) > len(plots.NAMES) and all(text.endswith(".") for text in captions)


def test_names_stay_text(html):
    page = Page(html)
    assert page.text.count(MARKUP) > 4
    assert not page.all("b") and len(page.all("script")) == 2


def test_csv_holds_the_histories_and_replaces_nothing_unasked(results, tmp_path, capsys):
    path = tmp_path / "histories.csv"
    results.to_csv(path)
    header, *rows = csv.reader(path.read_text("utf-8-sig").splitlines())
    columns = dict(zip(header, np.array(rows, dtype=float).T, strict=True))
    assert all(name[0].isalpha() for name in header)
    assert columns["Q wheelset 4 right [N]"].tolist() == [80e3] * 200
    expected = results.dataset["deck_displacement"].values[:, 1, 2]
    assert columns["deck_displacement at 25 m z [m]"] == pytest.approx(expected, rel=1e-8)
    with pytest.raises(InputError, match="already exists"):
        results.to_csv(path)
    results.dataset.to_netcdf(tmp_path / "results.nc", engine="scipy")
    command = ("export", tmp_path, "-o", path, "--overwrite", "--variable")
    assert vbi(capsys, *command, "Q")[0] == 0
    assert (
        vbi(capsys, *command, "q")[0] == vbi(capsys, "export", path, "-o", tmp_path / "x")[0] == 2
    )
    assert path.read_text().splitlines()[0].count(",") == 8


def test_csv_text_is_never_a_formula(tmp_path):
    write_csv(tmp_path / "t.csv", ["@a", "b", "c", "d"], [[" =1+1", -2.5, float("nan"), None]])
    assert (tmp_path / "t.csv").read_text("utf-8-sig").splitlines() == [
        "'@a,b,c,d",
        "' =1+1,-2.5,,",
    ]


@pytest.mark.verify
def test_a_browser_animates_and_prints_it(results, tmp_path):
    results.save(tmp_path)
    probe = """<script>addEventListener("load", () => {
        const [slider, play] = ["frame", "play"].map((id) => document.getElementById(id));
        slider.value = 150; slider.dispatchEvent(new Event("input"));
        const shown = document.getElementById("stage").textContent; play.click();
        const label = play.textContent; play.click();
        const broken = [...document.images].filter((image) => !image.naturalWidth).length;
        document.body.dataset.probe = [broken, label, shown];
    })</script>"""
    printing = f"--print-to-pdf={tmp_path / 'r.pdf'}"
    shown = Page(shown_by_browser(tmp_path / "report.html", probe, printing))
    assert re.match(r"0,Pause,.*100 mm.*t = 0\.150 s", shown.all("body")[0]["data-probe"])
    assert (len(shown.all("circle")), len(shown.all("rect"))) == (8, 2)
    assert 3 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "r.pdf").read_bytes())) <= 10
