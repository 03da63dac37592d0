"""What a sweep of moving forces costs beside one coupled crossing, and what a second worker gains.

The second part needs two idle cores.
"""

import json
import logging
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from mpi4py import MPI

from benchmarks.timing import report
from dolfinx_vbi import load_case
from dolfinx_vbi.sweep.runner import Runner

DEMOS = Path(__file__).parents[1] / "demos"
DESIGN_CHECK, RESONANCE = (DEMOS / name / "case.toml" for name in ("design_check", "resonance"))
MODAL = {"stepping.solver": "modal", "stepping.step": 0.001}
SECONDS_ON_ONE_WORKER = 70
# A shared machine's speed drifts by a tenth within a minute, so one and two workers take turns.
TURNS = 3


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


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # Runs that are cut short on purpose would warn of that.
    with tempfile.TemporaryDirectory() as name:
        forces_against_crossing(Path(name))
        two_workers(Path(name))
