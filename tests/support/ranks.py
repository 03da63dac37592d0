"""Running Python on several MPI ranks from a serial test."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def run_python(ranks, *arguments, timeout=400, cwd=ROOT, **environment):
    """The finished process of `python *arguments`, under mpirun if there are several ranks."""
    command = [sys.executable, *map(str, arguments)]
    if ranks > 1:
        search = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        command = [shutil.which("mpirun", path=search), "-n", str(ranks), *command]
        # Ranks that share their cores with other tests must not spin while they wait.
        environment["MPIR_CVAR_ENABLE_HEAVY_YIELD"] = "1"
        environment["MPIR_CVAR_CH4_PROGRESS_THROTTLE"] = "1"
        environment["MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT"] = "200"
    environment["PYTHONPATH"] = os.pathsep.join([str(ROOT), str(ROOT / "tests")])
    return subprocess.run(
        command,
        capture_output=True,
        text=True,
        timeout=timeout,
        cwd=cwd,
        env=os.environ | environment,
    )
