"""The verification page says what the tests did."""

import math
import os
import subprocess
import sys

import pytest

from support.ranks import ROOT
from support.verification import __main__ as command
from support.verification.checks import Check
from support.verification.page import write_page
from support.verification.records import read_record
from support.verification.tables import Result

SAMPLE = """
import numpy as np
import pytest

@pytest.fixture
def absent():
    pytest.skip("no data")

@pytest.mark.parametrize("sag", [2.01e-3, 1.97e-3, 2e-3])
@pytest.mark.recorded("beams", "Good", "Euler")
def test_good(check, sag):
    check.relative("Sag", np.float32(sag), 2e-3, 0.02, "mm")

@pytest.mark.recorded("beams", "Wrong", "Euler")
def test_wrong(check):
    check.plot("line", "Sag", "x", np.arange(2), [1, 3], [1, 2])
    check.peak("Sag", [1, 3], [1, 2], 0.1)

@pytest.mark.recorded("beams", "Broken", "Euler")
def test_broken(check):
    check.absolute("Sag", 1e-17, 0, 1e-6, "m")
    raise RuntimeError

@pytest.mark.xfail
@pytest.mark.recorded("beams", "Known", "Euler")
def test_known(check):
    check.absolute("Sag", 3, 2, 0.5)

@pytest.mark.recorded("beams", "Skipped", "Euler")
def test_skipped(check, absent):
    pass

def test_unmarked(check):
    check.absolute("Sag", 1, 1, 0.5)
"""
ROWS = """\
| Good | Euler | Sag (worst of 3) | 2 mm | 1.97 mm | 1.5 % | 2 % | met |
| Wrong | Euler | Sag | 2 | 3 | 50 % of peak | 10 % | **failed** |
|  |  | 1 of 1 tests |  |  |  |  | **failed** |
| Broken | Euler | Sag | 0 | < 1e-9 m |  | 1e-6 m | met |
|  |  | 1 of 1 tests |  |  |  |  | **failed** |
| Known | Euler | Sag | 2 | 3 | 1 | 0.5 | **known miss** |
| Skipped | Euler | 1 of 1 tests |  |  |  |  | **skipped** |
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sample")
    (folder / "test_sample.py").write_text(SAMPLE)
    options = ["-p", "support.verification.records", "--numprocesses=1", "--records=records"]
    environment = os.environ | {"PYTHONPATH": str(ROOT / "tests")}
    arguments = [sys.executable, "-m", "pytest", "--rootdir=.", *options]
    run = subprocess.run(arguments, cwd=folder, env=environment, capture_output=True, text=True)
    assert "2 failed, 4 passed, 1 skipped, 1 xfailed" in run.stdout
    tests = ["good[0.00201]", "good[0.00197]", "good[0.002]", "wrong", "broken", "known", "skipped"]
    assert len(list((folder / "records").iterdir())) == len(tests)
    records = (read_record(folder / "records", f"test_sample.py::test_{test}") for test in tests)
    titles = (test.split("[")[0].title() for test in tests)
    return [Result("beams", t, "Euler", *r) for t, r in zip(titles, records, strict=True)]


def test_the_page_shows_each_outcome_and_is_the_same_each_time(results, tmp_path):
    template, written = tmp_path / "page.jinja", []
    template.write_text(
        '{{ tally }} {{ table("beams") }}\n{{ plot("line", "") ~ plot("gone", "") }}'
    )
    for _ in range(2):
        write_page(results, tmp_path / "page.md", template)
        written.append([(tmp_path / name).read_bytes() for name in ("page.md", "page/line.png")])
    assert written[0] == written[1]
    text = written[0][0].decode()
    assert text.startswith("3 passed, 2 failed, 1 known to miss, 1 skipped")
    assert ROWS in text
    assert "Not drawn" in text


def test_a_benchmark_without_a_place_on_the_page_is_an_error(results, tmp_path):
    (tmp_path / "page.jinja").write_text("Nothing")
    with pytest.raises(LookupError, match="beams, line"):
        write_page(results, tmp_path / "page.md", tmp_path / "page.jinja")


def test_a_partial_run_leaves_the_page_alone(monkeypatch, tmp_path):
    mark = pytest.mark.recorded("beams", "Good", "Euler")
    monkeypatch.setattr(command, "recorded_tests", lambda: {"test_good": mark})
    monkeypatch.setattr(command, "ROOT", tmp_path)
    monkeypatch.setattr(sys, "argv", ["verification", str(tmp_path)])
    with pytest.raises(SystemExit, match="no record of 1 tests, such as test_good"):
        command.main()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("measure", "difference"),
    [("relative", 1 / 3), ("absolute", 1), ("rms", 1 / 5), ("peak", 1 / 4)],
)
def test_each_measure_holds_up_to_its_tolerance_and_never_for_nan(measure, difference):
    compare = getattr(Check(), measure)
    compare("Sag", [-4, 4], [-3, 4], 1.001 * difference)
    for ours, tolerance in (([-4, 4], 0.999 * difference), ([-3, math.nan], math.inf)):
        with pytest.raises(AssertionError):
            compare("Sag", ours, [-3, 4], tolerance)
