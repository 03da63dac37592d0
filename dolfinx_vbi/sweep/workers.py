"""The workers of a sweep: processes of this machine, or MPI ranks.

A job is a method of `Runner`, called by name. Each worker has one job at a time.
"""

from __future__ import annotations

import pickle
import signal
import subprocess
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

from dolfinx_vbi._process.children import python_process, usable_cores
from dolfinx_vbi._process.collective import on_first_rank
from dolfinx_vbi.errors import SolverError
from dolfinx_vbi.sweep.serving import do_job, runner_loaded, serve

if TYPE_CHECKING:
    from mpi4py import MPI

type Worker = Callable[..., Future]
"""A function that starts a job, given the sweep's source, the job's name and its arguments."""


class WorkerCrashError(SolverError):
    """The end of a worker's process within a job."""


class _Process:
    """A new interpreter. After a crash another takes its place."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None

    def _started(self) -> subprocess.Popen[bytes]:
        if self._process is None:
            self._process = python_process(serve)
        return self._process

    def call(self, *job: object) -> object:
        process = self._started()
        assert process.stdin and process.stdout
        try:
            pickle.dump(job, process.stdin)
            process.stdin.flush()
            result = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            self.close()
            status = process.returncode
            cause = signal.strsignal(-status) if status < 0 else f"exit status {status}"
            raise WorkerCrashError(f"The worker crashed ({cause}). Did memory run out?") from None
        if isinstance(result, Exception):
            raise result
        return result

    def interrupt(self) -> None:
        if process := self._process:
            process.kill()

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()


@contextmanager
def local_workers(count: int | None) -> Iterator[list[Worker]]:
    """`count` worker processes, or one for each usable core. Each starts with its first job."""
    processes = [_Process() for _ in range(count or usable_cores())]
    threads = ThreadPoolExecutor(len(processes))
    try:
        yield [partial(threads.submit, process.call) for process in processes]
    finally:
        for process in processes:
            process.interrupt()
        threads.shutdown()
        for process in processes:
            process.close()


def in_this_process(*job: Any) -> Future:  # noqa: ANN401
    """The worker that is this process itself. Its job is done when it returns."""
    future: Future = Future()
    try:
        future.set_result(do_job(*job))
    except Exception as error:
        future.set_exception(error)
    return future


def on_ranks[T](comm: MPI.Intracomm, direct: Callable[[list[Worker]], T]) -> T:
    """Let rank 0 `direct` all ranks as workers. Collective, with one result or error on all."""
    from mpi4py import MPI
    from mpi4py.futures import MPICommExecutor

    outcome: Future[T] = Future()
    # All ranks have to start PETSc together.
    with runner_loaded(), MPICommExecutor(comm) as others, ExitStack() as stack:
        if others is not None:
            executors: list[Any] = [others] * (comm.size - 1)
            if MPI.Query_thread() == MPI.THREAD_MULTIPLE:
                executors.insert(0, stack.enter_context(ThreadPoolExecutor(1)))
            try:
                outcome.set_result(direct([partial(each.submit, do_job) for each in executors]))
            except Exception as error:
                outcome.set_exception(error)
    return comm.bcast(on_first_rank(comm, outcome.result))
