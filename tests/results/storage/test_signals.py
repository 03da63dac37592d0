"""Real processes that are signalled, killed, or find their disk full."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import basix.ufl
import pytest
import ufl
import xarray as xr
from ffcx.codegeneration import jit

from dolfinx_vbi import load_results
from dolfinx_vbi._process.interrupts import StoppedError
from dolfinx_vbi.cli.exits import stopped_by_signals
from support.cases import DEMO, SHORT, as_options, vbi
from support.interruptions import difference, skip_pictures
from support.ranks import ROOT, run_python

SETTINGS = {"train.duration": "2", "output.compare_rigid": "false", "output.survey.modes": "false"}
COMMAND = ["run", DEMO, *as_options(SHORT | SETTINGS), "--checkpoint-interval", "0"]
# It waits at step 100 until the test has sent its signal, however fast the machine is.
WAITING = """
import os, sys, time
from pathlib import Path
from dolfinx_vbi.cli import main
from dolfinx_vbi.solver.stepper import Stepper
def advance(self, *arguments, step=Stepper.advance, flag=Path(os.environ["FLAG"])):
    if self.steps == 100 and self.system.comm.rank == 0:
        flag.touch()
        while flag.exists():
            time.sleep(0.01)
    return step(self, *arguments)
Stepper.advance = advance
main()
"""
LIMITED = """
import resource
import dolfinx_vbi.results.storage.stream as stream
from dolfinx_vbi.cli import main
def keep(self, keep=stream.Stream._checkpoint):
    keep(self)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))
stream.Stream._checkpoint = keep
main()
"""
IN_THE_SET_UP = """
import signal
import dolfinx_vbi._process.collective as collective
collective.on_first_rank = lambda *_: signal.raise_signal(signal.SIGTERM)
from dolfinx_vbi.cli import main
main()
"""
ON_RANKS = """
import sys
import pytest
from mpi4py import MPI
from dolfinx_vbi import run_case
from support import resumed
from support.interruptions import difference, interrupt, skip_pictures
skip_pictures(pytest.MonkeyPatch())
comm = MPI.COMM_WORLD
cases = [resumed.meeting(solver, comm) for solver in ("condensed", "modal")]
for number, case in enumerate([*cases, resumed.fibres(comm), resumed.plastic_shells(comm)]):
    whole, folder = case.simulate(), f"{sys.argv[1]}/{number}"
    interrupt(case, folder)
    results = run_case(case, folder, resume=True)
    assert results.summary["resumes"] == 1
    worst = comm.allreduce(difference(results.dataset, whole.dataset), MPI.MAX)
    if comm.rank == 0:
        print(worst, flush=True)
"""
# One rank only sums in another order, so its run shows how large a case's round-off is.
BESIDE_ROUND_OFF = """
import sys
from functools import partial
import pytest
from mpi4py import MPI
from dolfinx_vbi import run_case
from support import resumed
from support.interruptions import difference, interrupt, skip_pictures
skip_pictures(pytest.MonkeyPatch())
builds = [partial(resumed.meeting, solver) for solver in ("condensed", "modal", "monolithic")]
for number, build in enumerate([*builds, resumed.multipliers]):
    case, folder = build(MPI.COMM_WORLD), f"{sys.argv[1]}/{number}"
    whole = case.simulate().dataset
    interrupt(case, folder)
    results = run_case(case, folder, resume=True)
    assert results.summary["resumes"] == 1
    histories = [name for name in whole if "time" in whole[name].dims]
    serial = build(MPI.COMM_SELF).simulate().dataset[histories]
    if MPI.COMM_WORLD.rank == 0:
        print(difference(results.dataset, whole), difference(serial, whole[histories]), flush=True)
"""


def signalled(ranks, number, folder, while_running=lambda: None):
    flag, command = folder.with_name("flag"), [sys.executable, "-c", WAITING]
    if ranks > 1:
        search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        command = [shutil.which("mpirun", path=search), "-n", str(ranks), *command]
    extra = {"FLAG": str(flag), "PYTHONPATH": str(ROOT), "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1"}
    with subprocess.Popen(
        [*command, *map(str, COMMAND), "-o", folder],
        env=os.environ | extra,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while not flag.exists():
                assert process.poll() is None, process.stdout.read()
                time.sleep(0.05)
            while_running()
            process.send_signal(number)
            time.sleep(0.5 * (ranks > 1))
            flag.unlink()
            return process.wait(100), process.stdout.read()
        finally:
            process.kill()


@pytest.fixture(scope="module")
def whole():
    from dolfinx_vbi import load_case
    from dolfinx_vbi.cli.options import parse_settings

    return load_case(DEMO, parse_settings(as_options(SHORT | SETTINGS)[1::2])).simulate().dataset


def resumed_rows(capsys, folder, whole):
    """How many rows there were, which must be those of the whole run, as must all after."""
    with xr.open_dataset(folder / "results.nc") as dataset:
        rows = dataset.sizes["time"]
        assert dataset.attrs["status"] == "unfinished" and 1 < rows < whole.sizes["time"]
        assert (dataset["Q"].values == whole["Q"].values[:rows]).all()
    with pytest.MonkeyPatch.context() as patch:
        skip_pictures(patch)
        assert vbi(capsys, *COMMAND[:-2], "-o", folder, "--resume")[0] == 0
    assert difference(load_results(folder).dataset, whole) < 1e-12
    assert not list(folder.glob(".*"))
    return rows


@pytest.mark.parametrize(
    "number",
    [signal.SIGKILL, signal.SIGTERM, pytest.param(signal.SIGINT, marks=pytest.mark.verify)],
)
def test_after_a_signal_the_histories_open_and_the_run_resumes(capsys, tmp_path, whole, number):
    def second_run():
        assert "Another run" in vbi(capsys, *COMMAND, "-o", folder, "--resume")[2]

    folder = tmp_path / "out"
    status, said = signalled(1, number, folder, second_run)
    rows = resumed_rows(capsys, folder, whole)
    if number != signal.SIGKILL:
        assert status == 128 + number and rows > 101
        assert said.count(number.name) == said.count("--resume") == 1 and "Traceback" not in said


def test_a_stopped_form_compiler_leaves_nothing_to_wait_for(tmp_path, monkeypatch):
    monkeypatch.setattr(
        jit, "_compile_objects", lambda *_, **__: signal.raise_signal(signal.SIGTERM)
    )
    mesh = ufl.Mesh(basix.ufl.element("Lagrange", "interval", 1, shape=(1,)))
    with pytest.raises(StoppedError, match="SIGTERM"), stopped_by_signals("command"):
        jit.compile_forms([1 * ufl.dx(mesh)], cache_dir=tmp_path)
    assert [path.suffix for path in tmp_path.iterdir()] == [".failed"]


@pytest.mark.verify
def test_sigterm_before_the_first_step_is_no_crash_of_petsc(tmp_path):
    process = run_python(1, "-c", IN_THE_SET_UP, *COMMAND, "-o", tmp_path)
    assert (process.returncode, process.stderr) == (143, "Error: The run was stopped by SIGTERM.\n")


@pytest.mark.verify
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_limit_on_the_size_of_files_ends_the_run_with_one_message(capsys, tmp_path, whole, ranks):
    process = run_python(ranks, "-c", LIMITED, *COMMAND, "-o", tmp_path)
    assert process.returncode == 2 and "Traceback" not in process.stderr
    assert process.stderr.count("File too large") == process.stderr.count("--resume") == 1
    if ranks == 1:
        resumed_rows(capsys, tmp_path, whole)
    else:
        assert "begun on 2 ranks" in vbi(capsys, *COMMAND, "-o", tmp_path, "--resume")[2]


@pytest.mark.verify
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_to_mpirun_stops_all_ranks_with_one_message(tmp_path, number):
    _, said = signalled(2, number, folder := tmp_path / "out")
    assert said.count("Continue it with --resume") == 1 and "Traceback" not in said, said
    process = run_python(2, "-m", "dolfinx_vbi", *COMMAND[:-2], "-o", folder, "--resume")
    assert process.returncode == 0, process.stderr
    assert json.loads((folder / "summary.json").read_text())["resumes"] == 1


@pytest.mark.verify
def test_on_two_ranks_a_resumed_run_is_the_whole_run(tmp_path):
    # MUMPS sums in the order in which messages arrive, so even two whole runs would differ.
    repeatable = "-vbi_structure_pc_type redundant -vbi_condensed_pc_type redundant -options_left 0"
    process = run_python(2, "-m", "mpi4py", "-c", ON_RANKS, tmp_path, PETSC_OPTIONS=repeatable)
    assert process.returncode == 0, process.stderr
    differences = [float(word) for word in process.stdout.split()]
    assert len(differences) == 4 and max(differences) < 1e-9, differences


@pytest.mark.verify
def test_on_two_ranks_the_default_solvers_resume_to_their_own_round_off(tmp_path):
    process = run_python(2, "-m", "mpi4py", "-c", BESIDE_ROUND_OFF, tmp_path)
    assert process.returncode == 0, process.stderr
    pairs = [map(float, line.split()) for line in process.stdout.splitlines()]
    assert len(pairs) == 4
    for by_resuming, by_round_off in pairs:
        assert by_resuming < 10 * by_round_off < 1e-6, process.stdout
