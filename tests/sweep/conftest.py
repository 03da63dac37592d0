from concurrent.futures import Future
from contextlib import nullcontext

import pytest

from dolfinx_vbi.sweep import driver, files
from dolfinx_vbi.sweep.serving import do_job


def _at_once(*job):
    future = Future()
    future.set_result(do_job(*job))
    return future


@pytest.fixture
def in_process(monkeypatch):
    """Workers that need no seconds to start."""
    monkeypatch.setattr(driver, "local_workers", lambda n: nullcontext([_at_once] * (n or 1)))


@pytest.fixture
def quick(in_process, monkeypatch):
    """Those, and no report."""
    monkeypatch.setattr(files, "sweep_report", lambda *_: "")
