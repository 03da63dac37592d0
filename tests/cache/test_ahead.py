"""A kernel that is called by address compiles in a second process, which ends with the first."""

import os
import time
from pathlib import Path

import pytest

from dolfinx_vbi._process.children import usable_cores
from support.ranks import run_python

pytestmark = [pytest.mark.verify, pytest.mark.skipif(usable_cores() < 2, reason="needs two cores")]

KERNELS = """
import os, sys, time
from dolfinx_vbi._jit.intrinsics import call_kernel
from dolfinx_vbi._jit.kernels import kernel

if sys.argv == ["-c"]:  # The second process.
    exec(os.environ["MISHAP"])

@kernel
def twice(n):
    return 2 * n

@kernel
def call(slot, n):
    return call_kernel(slot[0], (n,))
"""
PROGRAM = """
import os, subprocess, sys
import numpy as np
from mpi4py import MPI
from dolfinx_vbi._jit.ahead import link_kernel, linked_at_end
from tiny import call, twice

class Noted(subprocess.Popen):
    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        open("child", "w").write(str(self.pid))

subprocess.Popen, slot = Noted, np.zeros(1, dtype=np.int64)
with linked_at_end():
    link_kernel(slot, twice, 1)
    assert not slot[0]
    exec(sys.argv[1])
    MPI.COMM_WORLD.Barrier()
if MPI.COMM_WORLD.rank == 0:
    print(call(slot, 21), "loaded" if twice.stats.cache_hits else "compiled")
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "tiny.py").write_text(KERNELS)

    def finished(meanwhile="pass", mishap="pass", ranks=1):
        variables = {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "MISHAP": mishap}
        return run_python(ranks, "-c", PROGRAM, meanwhile, cwd=tmp_path, **variables)

    return finished


def is_running(process):
    try:
        os.kill(process, 0)
        return "zombie" not in Path(f"/proc/{process}/status").read_text()
    except OSError:
        return False


def test_the_second_process_fills_the_cache_once(run, tmp_path):
    assert run().stdout == "42 loaded\n"
    (tmp_path / "child").unlink()
    assert run().stdout == "42 loaded\n" and not (tmp_path / "child").exists()


def test_its_failure_costs_only_time(run):
    finished = run(mishap="1 / 0")
    assert (finished.stdout, finished.stderr) == ("42 compiled\n", "")


def test_another_rank_takes_its_place(run, tmp_path):
    assert run(ranks=2).stdout == "42 loaded\n" and not (tmp_path / "child").exists()


@pytest.mark.parametrize("end", ["raise KeyboardInterrupt", "os.kill(os.getpid(), 9)"])
def test_it_ends_with_its_parent(run, tmp_path, end):
    assert run(end, mishap="time.sleep(600)").returncode
    child, deadline = int((tmp_path / "child").read_text()), time.monotonic() + 60
    while is_running(child):
        assert time.monotonic() < deadline
        time.sleep(0.05)
