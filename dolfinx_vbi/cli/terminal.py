"""Progress and other lines on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._process.showing import has_status_line, note_progress_line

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
    began, reported = time.monotonic(), 0
    reports = 1 if has_status_line() else _PLAIN_REPORTS
    if reports > 1:
        tell(f"{label}: {opening}")

    def report(done: int, steps: int) -> None:
        nonlocal reported
        reach(done, steps)
        if reports * done // steps != reported:
            reported = reports * done // steps
            elapsed = time.monotonic() - began
            tell(f"{label}: {100 * done // steps} %, {unit} {done} of {steps}, {elapsed:.0f} s")
            note_progress_line()

    with phase(label, unit=unit) as reach:
        yield report
