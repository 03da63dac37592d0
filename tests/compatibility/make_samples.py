"""Write the stored files beside each case of a folder, when a format is released.

    PYTHONPATH=.:tests python tests/compatibility/make_samples.py tests/compatibility/format_2

The samples of a released format stay as they are: later versions have to read them.
"""

import sys
from pathlib import Path

import pytest

from dolfinx_vbi import load_case, run_case, run_sweep
from support.interruptions import interrupt, skip_pictures

if __name__ == "__main__":
    samples = Path(sys.argv[1])
    skip_pictures(pytest.MonkeyPatch())
    for name in ("coach", "yielding"):
        interrupt(load_case(samples / name / "case.toml"), samples / name / "unfinished")
    run_case(load_case(samples / "coach" / "case.toml"), samples / "coach" / "finished")
    run_sweep(samples / "sweep" / "case.toml", samples / "sweep" / "finished", workers=1)
    for unread in (*samples.glob("*/*/report.html"), samples / "coach/finished/fingerprint.json"):
        unread.unlink()
