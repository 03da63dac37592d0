"""Warnings, and the notice that code is being compiled."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from dolfinx_vbi._process.garbage import lasting_imports
from dolfinx_vbi.cli.terminal import tell


class _Warnings(logging.Handler):
    """A log handler that prints each of the package's warnings once."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._seen: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._seen:
            self._seen.add(message)
            tell(f"Warning: {message}")


class _CompileNotice:
    """The notice, given once, that numba or the form compiler is at work."""

    def __init__(self) -> None:
        self._is_said = False

    def say(self) -> None:
        """Print the notice, unless that was done."""
        if not self._is_said:
            self._is_said = True
            tell("Compiling, which can take a minute. Later runs reuse it, also for other cases.")

    def filter(self, record: logging.LogRecord) -> bool:
        """Watch the form compiler's log, and let only its warnings through."""
        if "C compiler" in record.getMessage():
            self.say()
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
        with _numba_compilations(notice.say):
            yield
    finally:
        package.removeHandler(warnings)
        form_compiler.removeFilter(notice)
        form_compiler.setLevel(level)


def _numba_compilations(hear: Callable[[], None]) -> AbstractContextManager[object]:
    """A block in which `hear` is called whenever numba starts to compile."""
    try:
        with lasting_imports():
            from numba.core.event import Listener, install_listener
    except ImportError:  # A numba that has moved its events still compiles.
        return nullcontext()

    class Starts(Listener):
        def on_start(self, _: object) -> None:
            hear()

        def on_end(self, _: object) -> None:
            pass

    return install_listener("numba:compile", Starts())
