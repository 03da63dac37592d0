"""Progress and other lines on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_PLAIN_REPORTS = 10


def tell(message: str) -> None:
    """Print a line that is not the result. A log that is closed or full does not end a run."""
    with suppress(OSError):
        print(message, file=sys.stderr, flush=True)


@contextmanager
def progress_bar(label: str, unit: str, opening: str) -> Iterator[Callable[[int, int], None]]:
    """A function of the steps done and all steps, which draws a bar or else prints a few lines.

    The lines count in `unit`s, and the first says what is done before those: the `opening`.
    """
    from rich import progress
    from rich.console import Console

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
