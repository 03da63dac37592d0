"""What a sweep of moving forces costs, what a second worker gains, and an ensemble's overhead.

Name `forces`, `workers` or `ensemble` to run only that. The second needs two idle cores.
"""

import json
import logging
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

from mpi4py import MPI

from benchmarks.timing import report
from dolfinx_vbi import load_case
from dolfinx_vbi._process.memory import reuse_freed_memory
from dolfinx_vbi.solver.integration import Integration
from dolfinx_vbi.sweep.runner import Runner

DEMOS = Path(__file__).parents[1] / "demos"
DESIGN_CHECK, RESONANCE = (DEMOS / name / "case.toml" for name in ("design_check", "resonance"))
MODAL = {"stepping.solver": "modal", "stepping.step": 0.001}
SECONDS_ON_ONE_WORKER = 70
# A shared machine's speed drifts by a tenth within a minute, so one and two workers take turns.
TURNS = 3
RUNS = 100
ROUGH = {"track.irregularities": {"kind": "random", "spectrum": "german-low", "seed": 1}}
# Each with the number of runs that are timed after the first.
ENSEMBLES = {
    "The ICE3 of the resonance demo": (RESONANCE, {}, 3),
    "One coach on the viaduct demo": (DEMOS / "viaduct" / "case.toml", ROUGH, 6),
}


def as_options(overrides: dict[str, object]) -> list[str]:
    """Overrides as the command line takes them."""
    return [f"--set={key}={value}" for key, value in overrides.items()]


def vbi(*arguments: object) -> float:
    """The wall time of a command, s."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "dolfinx_vbi", *map(str, arguments)]
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - began


def forces_against_crossing(folder: Path) -> None:
    """Print the ratio without and with all overheads."""
    case = load_case(RESONANCE, MODAL, comm=MPI.COMM_SELF)
    runner = Runner(DESIGN_CHECK, {})
    plan = runner.plan()
    # Neither side is to pay for compiling or for the modes.
    brief = MODAL | {"train.duration": 0.01}
    load_case(RESONANCE, brief, comm=MPI.COMM_SELF).simulate()
    runner.run(plan.fingerprint, plan.grid()[:1])

    began = time.process_time()
    steps = case.simulate().summary["steps"]
    crossing = time.process_time() - began
    records = runner.run(plan.fingerprint, plan.grid())
    forces = time.process_time() - began - crossing
    assert [record["solver"] for record in records] == 610 * ["exact"]
    print(
        f"CPU time with verdicts: 610 runs {forces:.2f} s, {steps} coupled steps {crossing:.2f} s"
    )
    report("HSLM-A at 61 speeds / one coupled crossing", forces / crossing, at_most=1)

    sweep = vbi("sweep", DESIGN_CHECK, "-o", folder / "forces", "--refine", 0, "--workers", 1)
    run = vbi("run", RESONANCE, "-o", folder / "crossing", *as_options(MODAL))
    print(f"Wall time from start to report: vbi sweep {sweep:.1f} s, vbi run {run:.1f} s")
    report("The same, as whole commands, with one worker", sweep / run, at_most=1)


def two_workers(folder: Path) -> None:
    """Many short coupled runs that differ only in their seed, so that they split evenly."""
    short = MODAL | {"train.start": -20, "train.duration": 1}
    case = load_case(RESONANCE, short, comm=MPI.COMM_SELF)
    began = time.process_time()
    case.simulate()
    seeds = 2 * max(1, round(SECONDS_ON_ONE_WORKER / (time.process_time() - began) / 2))
    times, outcomes = [], []
    for number, workers in enumerate(TURNS * (1, 2)):
        out = folder / f"sweep_{number}"
        options = [*as_options(short), "--seeds", f"1:{seeds}", "--workers", workers]
        times.append(vbi("sweep", RESONANCE, "-o", out, *options))
        verdicts = json.loads((out / "summary.json").read_text())["assessment"]
        outcomes.append((verdicts, (out / "envelopes.nc").read_bytes()))
    alone, paired = times[::2], times[1::2]
    for one, two in zip(alone, paired, strict=True):
        print(f"{seeds} coupled runs: {one:.1f} s on one worker, {two:.1f} s on two")
    print(f"Results are {'identical' if outcomes == len(times) * outcomes[:1] else 'DIFFERENT'}")
    report("Speed-up of the whole command on two workers", sum(alone) / sum(paired), at_least=1.8)


def ensemble(_: Path) -> None:
    """Runs that differ in the seed of their irregularities, as one worker of a sweep makes them.

    The first run prepares the bridge. The later ones cost alike, so a few stand for all.
    """
    stepping, advance = [], Integration.advance
    reuse_freed_memory()  # As a worker does.

    def timed(*arguments: object) -> None:
        began = time.process_time()
        advance(*arguments)
        stepping[-1] += time.process_time() - began

    for name, (path, overrides, count) in ENSEMBLES.items():
        runner = Runner(path, overrides | {"sweep": {"seeds": list(range(1, RUNS + 1))}})
        plan, whole = runner.plan(), []
        stepping.clear()
        with patch.object(Integration, "advance", timed):
            for run in plan.grid()[: count + 1]:
                stepping.append(0.0)
                began = time.process_time()
                (record,) = runner.run(plan.fingerprint, [run])
                whole.append(time.process_time() - began)
                assert record["status"] == "completed", record["failure"]
        total, alone = (own[0] + (RUNS - 1) * sum(own[1:]) / count for own in (whole, stepping))
        print(f"{name}: {total / RUNS:.2f} s a run, of which {alone / RUNS:.2f} s are steps")
        report(f"A run among {RUNS} / its stepping", total / alone, at_most=1.2)


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # Runs that are cut short on purpose would warn of that.
    parts = {"forces": forces_against_crossing, "workers": two_workers, "ensemble": ensemble}
    with tempfile.TemporaryDirectory() as name:
        for part in sys.argv[1:] or parts:
            parts[part](Path(name))
