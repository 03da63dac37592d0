"""Work on a second core, in a forked copy of the process, which needs no import and no data."""

import ctypes
import gc
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

_SIGNAL_AT_PARENTS_DEATH = 1  # PR_SET_PDEATHSIG of Linux's prctl.


@contextmanager
def beside[T](action: Callable[[], T]) -> Iterator[Callable[[], T]]:
    """A block beside which an action runs, and a function that waits for its result, once.

    The action must change nothing, use neither MPI nor PETSc, and give a result that pickles.
    Where a fork is unsafe or useless, or the copy fails, the function runs the action itself. So
    its errors are raised there as usual.
    """
    if not (forked := _fork(action) if can_fork() else None):
        yield action
        return
    child, pipe = forked

    def result() -> T:
        with suppress(EOFError, pickle.UnpicklingError):
            return pickle.load(pipe)
        return action()

    try:
        yield result
    finally:
        pipe.close()
        with suppress(ProcessLookupError, ChildProcessError):
            os.kill(child, signal.SIGKILL)
            os.waitpid(child, 0)


def can_fork() -> bool:
    """Whether there is a second core, and no other rank or thread whose state a copy could harm."""
    if sys.platform != "linux" or len(os.sched_getaffinity(0)) < 2 or threading.active_count() > 1:
        return False
    mpi = sys.modules.get("mpi4py.MPI")
    return mpi is None or not mpi.Is_initialized() or mpi.Is_finalized() or mpi.COMM_WORLD.size == 1


def _fork(action: Callable[[], object]) -> tuple[int, BinaryIO] | None:
    """The copy's process id and the pipe of its result, unless the system refuses one."""
    parent, ends = os.getpid(), list[int]()
    try:
        ends += os.pipe()
        with warnings.catch_warnings():
            # The idle threads of BLAS and MPI hold nothing that the action needs.
            warnings.filterwarnings("ignore", ".*multi-threaded", DeprecationWarning)
            child = os.fork()
        if not child:
            os.close(ends[0])
            _answer(action, ends[1])
        return child, os.fdopen(ends.pop(0), "rb")
    except OSError:
        return None
    finally:
        if os.getpid() != parent:
            os._exit(0)  # Whatever has happened, the copy must not go on with its caller's work.
        for end in ends:
            os.close(end)


def _answer(action: Callable[[], object], pipe: int) -> None:
    # The copy shares its parent's locks on folders, so it must not outlive it.
    ctypes.CDLL(None).prctl(_SIGNAL_AT_PARENTS_DEATH, signal.SIGKILL)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)  # The parent hears them too, and decides.
    gc.freeze()  # The parent's garbage may hold PETSc's objects.
    answer = pickle.dumps(action())
    with os.fdopen(pipe, "wb") as file:
        file.write(answer)
