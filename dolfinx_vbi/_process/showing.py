"""A command's side of the `status_line`: starting it, sending it the phases, and ending it."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from functools import partial
from typing import Any, TextIO, cast

from dolfinx_vbi._process import status_line
from dolfinx_vbi._process.phases import listeners

_PIPE = "DOLFINX_VBI_PHASES"


class _Display:
    """The process of the status line. It starts with the first event, so help never needs it."""

    def __init__(self, on_terminal: bool) -> None:
        self.on_terminal = on_terminal
        self._process: subprocess.Popen[bytes] | None = None
        self._is_started, self._lock, self._owner = False, threading.Lock(), os.getpid()

    def __call__(self, *event: object) -> None:
        if (pipe := self.pipe()) is not None:
            _send(pipe, *event)

    def pipe(self) -> int | None:
        """The descriptor that takes events, unless no process can be started."""
        if not self._is_started and os.getpid() == self._owner:
            with self._lock:
                if not self._is_started:
                    self._start()
        return self._process.stdin.fileno() if self._process and self._process.stdin else None

    def _start(self) -> None:
        place = "terminal" if self.on_terminal else "log"
        command = [sys.executable, "-I", "-S", status_line.__file__, str(self._owner), place]
        # It inherits the mask. Ctrl-C is for the command, which may still write a checkpoint.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
        try:
            with suppress(OSError):
                self._process = subprocess.Popen(
                    command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL
                )
        finally:
            self._is_started = True
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)

    def close(self) -> None:
        process, self._process = self._process, None
        if process and os.getpid() == self._owner:
            with process:
                process.kill()
            if self.on_terminal:
                with suppress(OSError):
                    os.write(2, f"\r{status_line.ERASE}".encode())


class _Erasing:
    """A terminal's stream, whose text replaces the status line."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        self._stream.write(status_line.ERASE + text)
        return len(text)

    def __getattr__(self, name: str) -> object:
        return getattr(self._stream, name)


@contextmanager
def phases_shown() -> Iterator[None]:
    """Show the block's long phases on standard error: in one line of a terminal, or in a log."""
    display = _Display(_is_terminal(sys.stderr))
    with ExitStack() as stack:
        if display.on_terminal:
            stack.enter_context(redirect_stderr(cast(TextIO, _Erasing(sys.stderr))))
            if _is_terminal(sys.stdout):
                stack.enter_context(redirect_stdout(cast(TextIO, _Erasing(sys.stdout))))
        stack.callback(display.close)
        listeners.append(display)
        stack.callback(listeners.remove, display)
        yield


def has_status_line() -> bool:
    """Whether phases are drawn on a terminal."""
    return any(display.on_terminal and display.pipe() is not None for display in _displays())


def note_progress_line() -> None:
    """Tell the display that the log has just got a line of progress, so that it adds none."""
    for display in _displays():
        display(status_line.SAID, 0)


def for_worker() -> tuple[dict[str, str], list[int]]:
    """The variables and the descriptors with which a new process can `forward_phases`."""
    pipes = [pipe for display in _displays() if (pipe := display.pipe()) is not None]
    return ({_PIPE: str(pipes[0])} if pipes else {}), pipes


def forward_phases() -> None:
    """Have this worker's phases shown by the command that started it, if that shows any."""
    if pipe := os.environ.pop(_PIPE, None):
        os.set_inheritable(int(pipe), False)
        listeners.append(partial(_send, int(pipe)))


def _displays() -> list[_Display]:
    return [listener for listener in listeners if isinstance(listener, _Display)]


def _send(pipe: int, *event: Any) -> None:  # noqa: ANN401
    """Write an event in one piece, so that those of several processes do not mix."""
    # NumPy's numbers would arrive as bytes.
    plain = (v if v is None or type(v) in (str, int) else float(v) for v in event)
    with suppress(OSError):
        os.write(pipe, status_line.packed(*plain))


def _is_terminal(stream: TextIO | None) -> bool:
    return bool(stream and stream.isatty()) and os.environ.get("TERM") not in ("dumb", "unknown")
