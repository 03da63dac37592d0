"""A worker's side of a job. Importing this module does not yet load the solvers."""

from __future__ import annotations

import gc
import logging
import os
import pickle
import sys
import threading
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, BinaryIO, NamedTuple

from dolfinx_vbi._process.garbage import lasting_imports
from dolfinx_vbi._process.memory import reuse_freed_memory
from dolfinx_vbi._process.showing import forward_phases

if TYPE_CHECKING:
    from dolfinx_vbi.sweep.functions.builder import Builder


class Source(NamedTuple):
    """The input of a sweep, from which each worker makes its runner.

    Attributes:
        path: The case file, or the function that builds the cases.
        overrides: The values that replace the file's.
        name: A name by which a worker tells one sweep from the next.
        runner: The runner's module and class, which takes the path and the overrides.
        context: What one worker has found and all need. Each job gives it to the runner.
    """

    path: Path | Builder
    overrides: Mapping[str, object]
    name: str
    runner: str = "dolfinx_vbi.sweep.runner:Runner"
    context: Any = None


_runners: dict[str, Any] = {}


def do_job(source: Source, job: str, *arguments: object) -> object:
    """Call a method of the sweep's `Runner`, which stays for its further jobs."""
    with warnings_kept() as warnings:
        if source.name not in _runners:
            _runners.clear()
            _runners[source.name] = resolve_name(source.runner)(source.path, source.overrides)
        runner = _runners[source.name]
        runner.warnings, runner.context = warnings, source.context
        return getattr(runner, job)(*arguments)


def forget_runner() -> None:
    """Free the models that the jobs of this process have kept."""
    _runners.clear()


@contextmanager
def runner_loaded() -> Iterator[None]:
    """Import the solvers, whose many lasting objects the garbage collector skips in the block."""
    with lasting_imports(), suppress(ImportError):  # The first job reports it.
        import_module("dolfinx_vbi.sweep.runner")
    try:
        yield
    finally:
        gc.unfreeze()


def serve() -> None:
    """Answer the jobs on standard input, until that closes."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    forward_phases()
    jobs: SimpleQueue[tuple] = SimpleQueue()
    threading.Thread(target=_listen, args=(sys.stdin.buffer, jobs), daemon=True).start()
    reuse_freed_memory()
    with runner_loaded():
        while True:
            try:
                answer = do_job(*jobs.get())
            except Exception as error:
                error.add_note(f"In the worker:\n{traceback.format_exc()}")
                answer = error
            pickle.dump(answer, answers)
            answers.flush()


def _listen(pipe: BinaryIO, jobs: SimpleQueue[tuple]) -> None:
    try:
        while True:
            jobs.put(pickle.load(pipe))
    finally:
        os._exit(0)  # The sweep has ended, or was killed.


@contextmanager
def warnings_kept() -> Iterator[list[str]]:
    """A block whose warnings are listed and not logged, for each run would repeat them."""
    messages: list[str] = []

    class Keeper(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            messages.append(record.getMessage())

    logger = logging.getLogger("dolfinx_vbi")
    before = logger.handlers, logger.propagate
    logger.handlers, logger.propagate = [Keeper(logging.WARNING)], False
    try:
        yield messages
    finally:
        logger.handlers, logger.propagate = before
