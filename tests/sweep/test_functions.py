"""Sweeps of a function that builds the case."""

import json
import threading
from functools import partial

from mpi4py import MPI

import numpy as np
import pytest

from dolfinx_vbi import InputError, load_case, run_sweep
from dolfinx_vbi.sweep import driver
from dolfinx_vbi.sweep.functions.fingerprint import function_fingerprint
from dolfinx_vbi.sweep.workers import local_workers
from support.ranks import run_python
from support.sweeps import outcome_of, small_case

RATIO, SPEEDS = "structure.damping.ratio", [200, 290]
SCRIPT = """
import sys
from dolfinx_vbi import InputError, load_case, run_sweep
from mpi4py import MPI

KEY, (case, folder) = "structure.damping.ratio", sys.argv[1:]
def build(ratio, comm):
    return load_case(case, {KEY: ratio}, comm=comm)
options = {"vary": {"ratio": [0.01, 0.02]}, "speeds_kmh": [200, 290]}
if MPI.COMM_WORLD.size == 1:
    options["workers"] = 2
else:
    try:
        run_sweep(lambda ratio: load_case(case), folder, **options)
        sys.exit("A distributed structure was accepted.")
    except InputError as error:
        assert "COMM_SELF" in str(error)
assert run_sweep(build, folder, **options).summary["workers"] == 2
assert run_sweep(build, folder, resume=True, **options).summary["resumed_runs"] == 4
"""


def damped(file, ratio, comm=MPI.COMM_SELF):
    return load_case(file, {RATIO: ratio}, comm=comm)


def test_a_function_gives_the_results_of_the_file_and_resumes_only_unchanged(quick, tmp_path):
    file, ratios = small_case(tmp_path), np.array([0.01, 0.02])
    expected = run_sweep(file, tmp_path / "file", vary={RATIO: ratios}, speeds_kmh=SPEEDS)
    sweep = partial(run_sweep, partial(damped, file), tmp_path / "own", speeds_kmh=SPEEDS)
    found = sweep(vary={"ratio": ratios})
    assert found.summary["solvers"] == {"exact": 4}
    assert found.envelopes["deck_acceleration"].dims == ("ratio", "speed_kmh")
    for name in ("deck_acceleration", "deflection"):
        np.testing.assert_allclose(found.envelopes[name], expected.envelopes[name], rtol=1e-9)
    worst = found.summary["assessment"]["verdicts"]["deck_acceleration"]["run"]
    assert worst["settings"]["ratio"] == 0.01
    with pytest.raises(InputError, match="has changed in the argument vary"):
        sweep(vary={"ratio": [0.01, 0.03]}, resume=True)
    assert sweep(vary={"ratio": ratios}, resume=True).summary["resumed_runs"] == 4
    (tmp_path / "axles.csv").write_text("position_m,load_kN\n0,170\n")
    with pytest.raises(InputError, match=r"damped\(ratio=0.01, speed_kmh=200.0\) now builds"):
        sweep(vary={"ratio": ratios}, resume=True)


@pytest.mark.parametrize(
    ("build", "options", "message"),
    [
        (lambda a, b: None, {}, "Give it the parameters span"),
        (lambda span: 3, {}, "returned a int. Return a Case"),
        (lambda values: values["span"] / 0, {}, r"(?s)\(span=20\) raised ZeroDiv.*test_functions"),
        (
            lambda length: length / 2,
            {},
            r"(?s)'int'\n  File [^\n]*test_functions.*length got a dict",
        ),
        (lambda span: 3, {"vary": {"span": [1, 1]}}, "given twice"),
        (lambda span: 3, {"vary": {"span": 20}}, "is 20. Give a list"),
        (lambda seed: 3, {"vary": {"seed": [1]}, "seeds": [2]}, "both give seed"),
        (3, {}, "case is 3"),
    ],
)
def test_a_wrong_function_is_refused_before_any_run(quick, tmp_path, build, options, message):
    with pytest.raises(InputError, match=message):
        run_sweep(build, tmp_path / "results", **{"vary": {"span": [20, 30]}} | options)
    assert not (tmp_path / "results").exists()


def test_a_function_that_cannot_be_copied_runs_here(quick, tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(driver, "local_workers", local_workers)
    file, lock = small_case(tmp_path), threading.Lock()

    def build(speed_kmh):
        with lock:
            return load_case(file, {"train.speed_kmh": speed_kmh})

    summary = run_sweep(build, tmp_path / "results", speeds_kmh=[200], workers=2).summary
    assert (summary["completed"], summary["workers"]) == (1, 1)
    assert "cannot be copied" in caplog.text


def test_the_fingerprint_follows_code_and_values_but_not_layout():
    cell = "GAINS = {'a': 1.0}\ndef law(x): return GAINS['a'] * x\ndef build(): return [law]\n"

    def fingerprint(text):
        exec(text, names := {"__name__": "__main__"})
        return function_fingerprint(names["build"], {})

    assert fingerprint(cell) == fingerprint(f"# A comment\nOTHER = 2\n\n{cell}")
    assert fingerprint(cell) != fingerprint(cell.replace("1.0", "1.5"))
    assert fingerprint(cell) != fingerprint(cell.replace("* x", "+ x"))


@pytest.mark.verify
def test_a_scripts_function_runs_alike_on_workers_and_on_ranks(tmp_path):
    (script := tmp_path / "script.py").write_text(SCRIPT)
    for ranks in (1, 2):
        finished = run_python(ranks, script, small_case(tmp_path), tmp_path / str(ranks))
        assert finished.returncode == 0, finished.stderr
    assert outcome_of(tmp_path / "1") == outcome_of(tmp_path / "2")
    assert json.loads((tmp_path / "1" / "summary.json").read_text())["completed"] == 4
