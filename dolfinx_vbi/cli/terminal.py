"""Progress, notices and warnings, all on standard error."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from numba.core import event
from rich import progress
from rich.console import Console

_PLAIN_REPORTS = 10


def tell(message: str) -> None:
    """Print a line that is not the result."""
    print(message, file=sys.stderr, flush=True)


class _Warnings(logging.Handler):
    """Prints each of the package's warnings once."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._seen:
            self._seen.add(message)
            tell(f"Warning: {message}")


class _CompileNotice(event.Listener):
    """Says once that code is being compiled, whether by numba or by the form compiler."""

    def __init__(self) -> None:
        self._is_said = False

    def on_start(self, _: object) -> None:
        if not self._is_said:
            self._is_said = True
            tell("Compiling, which can take a few minutes. Later runs reuse it, for any case.")

    def on_end(self, _: object) -> None:
        pass

    def filter(self, record: logging.LogRecord) -> bool:
        """Watch the form compiler's log, and let only its warnings through."""
        if "C compiler" in record.getMessage():
            self.on_start(record)
        return record.levelno >= logging.WARNING


@contextmanager
def notices() -> Iterator[None]:
    """Print the package's warnings, and say when the wait is for a compiler."""
    package, form_compiler = logging.getLogger("dolfinx_vbi"), logging.getLogger("ffcx")
    warnings, notice, level = _Warnings(), _CompileNotice(), form_compiler.level
    package.addHandler(warnings)
    form_compiler.addFilter(notice)
    form_compiler.setLevel(logging.INFO)
    try:
        with event.install_listener("numba:compile", notice):
            yield
    finally:
        package.removeHandler(warnings)
        form_compiler.removeFilter(notice)
        form_compiler.setLevel(level)


@contextmanager
def progress_bar(
    label: str, unit: str = "step", opening: str = "finding the steady start"
) -> Iterator[Callable[[int, int], None]]:
    """A function of the steps done and all steps, which draws a bar or else prints a few lines."""
    console = Console(stderr=True)
    if not console.is_interactive:
        tell(f"{label}: {opening}")
        yield _plain_progress(label, unit)
        return
    with progress.Progress(
        progress.TextColumn(label),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=console,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, steps: bar.update(task, completed=done, total=steps)


def _plain_progress(label: str, unit: str) -> Callable[[int, int], None]:
    began, reported = time.monotonic(), 0

    def report(done: int, steps: int) -> None:
        nonlocal reported
        if _PLAIN_REPORTS * done // steps != reported:
            reported = _PLAIN_REPORTS * done // steps
            elapsed = time.monotonic() - began
            tell(f"{label}: {100 * done // steps} %, {unit} {done} of {steps}, {elapsed:.0f} s")

    return report
