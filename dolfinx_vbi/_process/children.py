"""New interpreters that work for this one. MPI would not survive a fork."""

import os
import subprocess
import sys
from collections.abc import Callable

from dolfinx_vbi._process.showing import for_worker
from dolfinx_vbi._process.threads import thread_defaults

# With these variables of a launcher, a new process would take itself for the rank that started it.
_LAUNCHERS = ("PMI_", "PMIX_", "OMPI_", "HYDRA_")


def usable_cores() -> int:
    """The number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def python_process(main: Callable[[], None], errors: int | None = None) -> subprocess.Popen[bytes]:
    """A process that calls a module's function, with pipes for its standard input and output.

    It gets no Ctrl-C, so its caller has to end it. It should end itself once its input closes.
    `errors` is its standard error, as for `subprocess.Popen`.
    """
    variables = {k: v for k, v in os.environ.items() if not k.startswith(_LAUNCHERS)}
    of_phases, descriptors = for_worker()
    variables |= thread_defaults() | of_phases
    # Workers share the cores, so none takes more for its cars unless it is told to.
    variables.setdefault("NUMBA_NUM_THREADS", "1")
    return subprocess.Popen(
        [sys.executable, "-P", "-c", f"from {main.__module__} import {main.__name__} as f; f()"],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=errors,
        env=variables | {"PYTHONPATH": os.pathsep.join(p or "." for p in sys.path)},
        pass_fds=descriptors,
        process_group=0,
    )
