"""The time of each benchmark's work, over that of the released commit in the same run.

Name workloads of `benchmarks/workloads.py` to run only those. It needs the git history.
"""

import json
import os
import subprocess
import sys
import tarfile
from io import BytesIO
from pathlib import Path

from benchmarks import workloads
from benchmarks.timing import report

RELEASED = "761db40"
ROOT = Path(__file__).parents[1]
# The machine's speed drifts, so the two take turns. The first turn may have to compile.
TURNS = 3
# Other work may not be slower than it was, but for the noise.
TARGETS, NOT_SLOWER = {"solid_deck": 0.6, "resonance": 0.5}, 1.1


def released_tree() -> Path:
    """The files of the released commit. They stay in `build`, so that their kernels stay cached."""
    if not (tree := ROOT / "build" / RELEASED).exists():
        packed = subprocess.check_output(["git", "archive", RELEASED], cwd=ROOT)
        with tarfile.open(fileobj=BytesIO(packed)) as archive:
            archive.extractall(partial := tree.with_suffix(".part"), filter="data")
        partial.rename(tree)
    return tree


def times(tree: Path, workload: str) -> dict[str, float]:
    """The processor times of a workload's pieces with the code in a tree, s."""
    settings = {"PYTHONPATH": f"{tree}{os.pathsep}{tree / 'tests'}", "OMP_NUM_THREADS": "1"}
    command = [sys.executable, "-P", workloads.__file__, workload]
    done = subprocess.run(
        command, cwd=tree, env=os.environ | settings, capture_output=True, text=True, check=False
    )
    if done.returncode:
        raise RuntimeError(f"{workload} failed in {tree}:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def main() -> None:
    """Print the ratios of the least times."""
    trees = released_tree(), ROOT
    for workload in sys.argv[1:] or workloads.WORKLOADS:
        turns = [[times(tree, workload) for tree in trees] for _ in range(TURNS)]
        for piece in turns[0][0]:
            before, now = (min(turn[side][piece] for turn in turns) for side in (0, 1))
            name = f"{workload}, {piece}: {1e3 * now:.3g} ms over {1e3 * before:.3g} ms"
            report(name, now / before, at_most=TARGETS.get(workload, NOT_SLOWER))


if __name__ == "__main__":
    main()
