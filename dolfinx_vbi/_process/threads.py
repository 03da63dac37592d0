"""The numbers of threads for BLAS and for the cars of a train. This loads no NumPy."""

import math
import os
import sys
from contextlib import AbstractContextManager, nullcontext, suppress
from pathlib import Path

_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
# As the process began: the command then sets those that are missing, for BLAS alone.
_GIVEN = {name: os.environ[name] for name in _SETTINGS if name in os.environ}
_QUOTA, _LOAD = Path("/sys/fs/cgroup/cpu.max"), Path("/proc/loadavg")


def are_threads_chosen() -> bool:
    """Whether the environment says how many threads a process may use."""
    return any(name in os.environ for name in _SETTINGS)


def thread_defaults() -> dict[str, str]:
    """The variables to add to the environment before BLAS loads."""
    return {} if are_threads_chosen() else dict.fromkeys(_SETTINGS, "1")


def one_thread() -> AbstractContextManager:
    """Limit BLAS to one thread in a block, unless the user has said how many a rank may use."""
    if are_threads_chosen():
        return nullcontext()
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1)


def step_threads(ranks: int) -> int:
    """The most threads on which a process, which is one of so many MPI `ranks`, evaluates cars.

    It is the first of `NUMBA_NUM_THREADS` and BLAS's settings that is given, and by default the
    number of idle cores. Ranks and the workers of a pool have one by default: they share those.
    """
    given = [os.environ.get("NUMBA_NUM_THREADS"), *_GIVEN.values()]
    # OpenMP allows a list, for nested loops.
    counts = [
        int(first) for text in given if (first := (text or "").split(",")[0].strip()).isdecimal()
    ]
    pools = sys.modules.get("multiprocessing")  # A worker has loaded it.
    if not counts and (ranks > 1 or (pools and pools.parent_process())):
        return 1
    return max(min(counts[0] if counts else _idle_cores(), _usable_cores()), 1)


def _idle_cores() -> int:
    """The cores that no other thread wants now. One that loses its core holds up a whole step."""
    others = 0
    with suppress(OSError, ValueError, IndexError):
        others = int(_LOAD.read_text().split()[3].split("/")[0]) - 1
    return (os.cpu_count() or 1) - others


def _usable_cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    with suppress(OSError, ValueError):  # A container without a limit reads "max".
        quota, period = map(int, _QUOTA.read_text().split())
        cores = min(cores, math.floor(quota / period))
    return cores
