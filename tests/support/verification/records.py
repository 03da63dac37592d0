"""A pytest plugin that leaves one file for each recorded test.

The process that runs a test writes its file, so nothing passes between pytest-xdist's workers, and
separate runs can fill one folder.
"""

import hashlib
import json
from dataclasses import asdict
from pathlib import Path

import pytest

from support.verification.checks import Check, Comparison, Curve

_CHECK = pytest.StashKey[Check]()


def pytest_addoption(parser):
    parser.addoption("--records", type=Path, help="where benchmarks leave what they compared")


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "recorded(subject, title, source): a benchmark of docs/verification.md"
    )


@pytest.fixture
def check(request):
    """Asserts, and keeps what it compared for the verification page."""
    return request.node.stash.setdefault(_CHECK, Check())


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport(item):
    report = yield
    folder = item.config.getoption("records")
    if (
        folder
        and item.get_closest_marker("recorded")
        and (report.when == "call" or not report.passed)
    ):
        outcome = "xfailed" if report.skipped and hasattr(report, "wasxfail") else report.outcome
        record = {"outcome": outcome} | asdict(item.stash.get(_CHECK, Check()))
        folder.mkdir(parents=True, exist_ok=True)
        _file(folder, item.nodeid).write_text(json.dumps(record))
    return report


def read_record(folder, test):
    """The outcome of the test with this node id, and what it compared."""
    file = _file(folder, test)
    if not file.exists():
        return "not run", Check()
    record = json.loads(file.read_text())
    comparisons = [Comparison(**each) for each in record["comparisons"]]
    return record["outcome"], Check(comparisons, [Curve(**each) for each in record["curves"]])


def _file(folder, test):
    return folder / f"{hashlib.sha256(test.encode()).hexdigest()[:16]}.json"
