from concurrent.futures import Future
from contextlib import nullcontext

import pytest

from dolfinx_vbi.sweep import driver, files
from dolfinx_vbi.sweep.serving import do_job


def _at_once(*job):
    future = Future()
    try:
        future.set_result(do_job(*job))
    except Exception as error:
        future.set_exception(error)
    return future


@pytest.fixture
def in_process(monkeypatch):
    """Workers that need no seconds to start."""
    monkeypatch.setattr(driver, "local_workers", lambda n: nullcontext([_at_once] * (n or 1)))


@pytest.fixture
def quick(in_process, monkeypatch):
    """Those, and no report."""
    monkeypatch.setattr(driver, "find_sheets", lambda *_: [])
    monkeypatch.setattr(files, "_report", lambda *_: "")
