import os
import subprocess
import sys
import time

import pytest

from dolfinx_vbi import run_sweep
from support.ranks import ROOT, run_python
from support.sweeps import outcome_of, small_case

# Short coupled runs on random track, among moving forces.
MIXED = """
[sweep]
trains = ["axles.csv", { name = "coach", cars = ["ICE3"] }]
speeds_kmh = [200, 250]
seeds = [1, 2]
vary = { train.start = [-1], train.duration = [0.05] }
[track.irregularities]
kind = "random"
spectrum = "german-low"
fade_length = 0
"""


def test_the_process_that_hands_out_runs_stays_light():
    code = (
        "import sys, dolfinx_vbi.sweep, dolfinx_vbi.cli.terminal;"
        "print(*{'numba', 'dolfinx', 'xarray', 'matplotlib'} & {*sys.modules})"
    )
    assert run_python(1, "-c", code).stdout == "\n"


@pytest.mark.verify
def test_a_crashed_worker_fails_one_run_which_resuming_repeats(tmp_path, monkeypatch, request):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: started.append(start(*a, **k)) or started[-1]
    )
    case, starts = small_case(tmp_path), {"train.start": [-5, -6, -7]}
    results = run_sweep(
        case, tmp_path / "out", vary=starts, workers=1, progress=lambda *_: started[0].kill()
    )
    (crashed,) = results.summary["unfinished"]
    assert crashed["values"] == {"train.start": -6} and "crashed" in crashed["reason"]
    assert [process.poll() is None for process in started] == [False, False]
    request.getfixturevalue("quick")
    summary = run_sweep(case, tmp_path / "out", vary=starts, resume=True).summary
    assert (summary["resumed_runs"], summary["completed"]) == (2, 3)


@pytest.mark.verify
def test_results_depend_on_neither_workers_nor_ranks_nor_a_kill(quick, tmp_path):
    case = small_case(tmp_path)
    case.write_text(case.read_text() + MIXED)
    assert run_sweep(case, tmp_path / "one").summary["solvers"] == {"exact": 4, "modal": 4}
    command = ["-m", "dolfinx_vbi", "sweep", case, "-o", tmp_path / "two"]
    journal = tmp_path / "two" / "sweep.jsonl"
    with subprocess.Popen(
        [sys.executable, *command, "--workers", "2"],
        cwd=ROOT,
        stderr=subprocess.PIPE,
        env=os.environ,
    ) as sweep:
        while sweep.poll() is None and not (
            journal.exists() and journal.read_text().count("\n") > 2
        ):
            time.sleep(0.02)
        sweep.kill()
        # The workers share this pipe, so it closes only once they have ended too.
        sweep.communicate(timeout=30)
    assert not (tmp_path / "two" / "summary.json").exists()
    finished = run_python(2, *command, "--resume")
    assert finished.returncode == 0, finished.stderr
    assert finished.stdout.count("8 runs") == 1
    assert outcome_of(tmp_path / "two") == outcome_of(tmp_path / "one")


@pytest.mark.verify
def test_a_worker_that_compiles_the_kernels_gives_the_results_of_one_that_loads_them(tmp_path):
    case = small_case(tmp_path)
    case.write_text(case.read_text() + MIXED)
    for name in ("compiled", "loaded"):
        command = ["-m", "dolfinx_vbi", "sweep", case, "-o", tmp_path / name, "--workers", "1"]
        finished = run_python(1, *command, NUMBA_CACHE_DIR=str(tmp_path / "cache"))
        assert finished.returncode == 0, finished.stderr
    assert outcome_of(tmp_path / "compiled") == outcome_of(tmp_path / "loaded")
