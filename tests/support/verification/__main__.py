"""Writes docs/verification.md from the records of `pytest -m recorded --records=FOLDER`."""

import argparse
import io
import sys
from contextlib import redirect_stdout
from pathlib import Path

import pytest

from support.ranks import ROOT
from support.verification.page import tally, write_page
from support.verification.records import read_record
from support.verification.tables import Result


class _Collector:
    def pytest_collection_finish(self, session):
        self.marks = {item.nodeid: item.get_closest_marker("recorded") for item in session.items}


def recorded_tests():
    """The markers of all of them by node id, whichever were run."""
    collector = _Collector()
    with redirect_stdout(io.StringIO()) as output:
        status = pytest.main(
            [str(ROOT / "tests"), "--collect-only", "-qq", "-m", "recorded"], [collector]
        )
    if status:
        sys.exit(f"{output.getvalue()}The tests cannot be collected, so the page stays as it is.")
    return collector.marks


def main():
    parser = argparse.ArgumentParser(prog="python -m support.verification", description=__doc__)
    parser.add_argument("records", type=Path, help="the folder that pytest filled")
    parser.add_argument(
        "--preview", type=Path, help="write here instead, even if tests are missing"
    )
    arguments = parser.parse_args()
    results = {
        test: Result(*mark.args, *read_record(arguments.records, test))
        for test, mark in recorded_tests().items()
    }
    missing = [test for test, result in results.items() if result.outcome == "not run"]
    if missing and not arguments.preview:
        sys.exit(
            f"The page stays as it is: {arguments.records} has no record of {len(missing)} tests,"
            f" such as {missing[0]}. Run them, or see what there is with --preview FOLDER."
        )
    page = (arguments.preview or ROOT / "docs") / "verification.md"
    write_page(list(results.values()), page)
    print(f"Wrote {page}: {tally(results.values())}.")


if __name__ == "__main__":
    main()
