"""Whole commands on the released viaduct demo, over those of the released commit in the same run.

Name rows to run only those. Both trees read the release's own case file, with default options.
The row "estimates" holds those of `vbi check` against runs of other demos.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.released import ROOT, released_tree
from benchmarks.timing import report

CASE = Path("demos") / "viaduct" / "case.toml"
TURNS = 3
# No constant of the estimates was fitted to these.
ESTIMATED = {"hybrid_deck": [], "cable_stayed_shell": ["--set", "train.duration=0.3"]}
# An installed package has its bytecode, whatever this shell is told about writing any.
BYTECODE = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(ROOT / "build" / "bytecode")}


class Cost(NamedTuple):
    """The times of a command, s. That of the processor includes the processes that it starts."""

    wall: float
    processor: float


def cost(tree: Path, *arguments: object, variables: Mapping[str, str] = BYTECODE) -> Cost:
    """The times of `vbi` with these arguments, a tree's code and further environment variables."""

    def clocks() -> Cost:
        return Cost(time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]))

    command = [sys.executable, "-m", "dolfinx_vbi", *map(str, arguments)]
    environment = os.environ | {"PYTHONPATH": str(tree), **variables}
    began = clocks()
    done = subprocess.run(
        command, cwd=tree, env=environment, capture_output=True, text=True, check=False
    )
    ended = clocks()
    if done.returncode:
        raise RuntimeError(f"{' '.join(command)} failed in {tree}:\n{done.stderr}")
    return Cost(ended.wall - began.wall, ended.processor - began.processor)


def run(tree: Path, variables: Mapping[str, str] = BYTECODE) -> Cost:
    """The times of `vbi run` into a new folder."""
    with tempfile.TemporaryDirectory() as folder:
        return cost(tree, "run", released_tree() / CASE, "-o", folder, variables=variables)


def first_run(tree: Path) -> Cost:
    """The times of `vbi run` with empty caches of kernels, forms and modes."""
    with tempfile.TemporaryDirectory() as cache:
        return run(tree, BYTECODE | {"XDG_CACHE_HOME": cache, "NUMBA_CACHE_DIR": cache})


def check(tree: Path) -> Cost:
    """The times of `vbi check`."""
    return cost(tree, "check", released_tree() / CASE)


def compare(name: str, command: Callable[[Path], Cost], turns: int, target: float) -> None:
    """Print the ratios of the least times. The machine's speed drifts, so the trees take turns."""
    costs = [[command(tree) for tree in (released_tree(), ROOT)] for _ in range(turns)]
    for clock in Cost._fields:
        before, now = (min(getattr(turn[side], clock) for turn in costs) for side in (0, 1))
        line = f"{name}, {clock} time: {now:.2f} s over {before:.2f} s"
        if clock == "wall":
            report(line, now / before, at_most=target)
        else:
            print(f"{line}: {now / before:.3g}", flush=True)


def estimates() -> None:
    """Print the time and the peak memory of some runs over their estimates."""
    vbi, environment = [sys.executable, "-m", "dolfinx_vbi"], os.environ | BYTECODE
    quietly: dict[str, Any] = {"cwd": ROOT, "env": environment, "stderr": subprocess.DEVNULL}
    for name, options in ESTIMATED.items():
        case = [str(ROOT / "demos" / name / "case.toml"), *options]
        for _ in range(2):  # The first turn may compile.
            printed = subprocess.check_output([*vbi, "check", *case, "--json"], **quietly)
            with tempfile.TemporaryDirectory() as folder:
                began, command = time.perf_counter(), [*vbi, "run", *case, "-o", folder]
                with subprocess.Popen(command, stdout=subprocess.DEVNULL, **quietly) as process:
                    _, status, usage = os.wait4(process.pid, 0)
                seconds = time.perf_counter() - began
            if status:
                raise RuntimeError(f"{' '.join(command)} failed.")
        expected = json.loads(printed)["estimate"]
        report(f"{name}, time over its estimate", seconds / expected["time_s"], at_most=3)
        memory = 1024 * usage.ru_maxrss / expected["memory_bytes"]
        report(f"{name}, memory over its estimate", memory, at_most=1.5)


ROWS: dict[str, Callable[[int | None], None]] = {
    # The first turn may have to fill the caches, and then is not the least.
    "check": lambda turns: compare("vbi check", check, turns or TURNS, 0.5),
    "run": lambda turns: compare("vbi run", run, turns or TURNS, 0.5),
    # Each turn takes over a minute.
    "first": lambda turns: compare("vbi run with empty caches", first_run, turns or 1, 0.5),
    "estimates": lambda _: estimates(),
}


def main() -> None:
    """Print the rows that are asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"Of {', '.join(ROWS)}.")
    parser.add_argument("--turns", type=int, help="How often each tree runs each command.")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(ROWS):
        parser.error(f"There is no row {', '.join(sorted(unknown))}.")
    for row in options.rows or ROWS:
        ROWS[row](options.turns)


if __name__ == "__main__":
    main()
