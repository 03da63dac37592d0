"""The program that shows a command's phases on standard error, from events on standard input.

It has a process of its own, because no thread can speak while PETSc or a kernel holds the GIL. It
imports next to nothing, so that it costs a short command no time, and it ends with its input.
"""

import marshal
import os
import select
import sys
import time

TYPE_CHECKING = False  # Importing typing would double the time of starting.
if TYPE_CHECKING:
    from typing import Any

SAID = "said"
"""The event that the command has printed a line of its own progress."""
ERASE = "\x1b[K"

PATIENCE_S = 2.0
"""The age at which a phase enters a log."""
_TERMINAL_PATIENCE_S = 0.5
_TICK_S = 0.2
_LEAST_SILENCE_S, _MOST_SILENCE_S = 5.0, 60.0
_BAR = 20


def time_in_words(seconds: float) -> str:
    """A time in the unit that suits it."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


class _Phase:
    def __init__(
        self, now: float, name: str, total: int | None, unit: str, expected_s: float | None
    ) -> None:
        self.began, self.name, self.is_logged = now, name, False
        self._total, self._unit, self._expected_s = total, unit, expected_s
        self._done = 0
        self._first: tuple[float, int] | None = None
        self._left_s: float | None = None

    def reach(self, now: float, done: int, total: int | None) -> None:
        # The pace counts from the first report, as set-up or an earlier run came before it.
        since, first = self._first = self._first or (now, done)
        self._done, self._total = done, total
        if total and done > first and now - since > 1:
            self._left_s = (now - since) * (total - done) / (done - first)

    def fraction(self) -> float | None:
        return min(self._done / self._total, 1.0) if self._total else None

    def brief(self) -> str:
        fraction = self.fraction()
        return f"{self.name} ({int(100 * fraction)} %)" if fraction else self.name

    def state(self, now: float) -> str:
        parts, elapsed = [], now - self.began
        count = f"{self._unit} {self._done:,}".strip()
        if (fraction := self.fraction()) is not None:
            parts += [f"{int(100 * fraction)} %", f"{count} of {self._total:,}"]
        elif self._done:
            parts.append(count)
        parts.append(time_in_words(elapsed))
        if self._left_s is not None and self._left_s >= 1:
            parts.append(f"about {time_in_words(self._left_s)} left")
        elif self._expected_s and self._expected_s >= 1:
            relation = "of" if elapsed <= self._expected_s else "for"
            parts[-1] += f" {relation} an estimated {time_in_words(self._expected_s)}"
        return ", ".join(parts)


class Board:
    """The phases that are open in a `command`'s process and in its workers, and what to write.

    All times are those of one clock, s.
    """

    def __init__(self, command: int, now: float) -> None:
        self._command, self._whole = command, _Phase(now, "working", None, "", None)
        self._open: dict[int, dict[int, _Phase]] = {command: {}}
        self._spoke = now
        self._logged: dict[str, float] = {}
        self._endings: list[str] = []

    def hear(self, now: float, process: int, kind: str, number: int, *values: "Any") -> None:  # noqa: ANN401
        """Take in an event of `phases`, or `SAID`."""
        own = self._open.setdefault(process, {})
        if kind == "begun":
            own[number] = _Phase(now, *values)
        elif kind == SAID:
            self._spoke = now
        elif number in own and kind == "reached":
            own[number].reach(now, *values)
        elif number in own and (ended := own.pop(number)).is_logged:
            self._endings.append(
                f"{_sentence(ended.name)}: done, {time_in_words(now - ended.began)}"
            )

    def forget_ended_workers(self) -> None:
        """Drop the phases of workers that have crashed."""
        for process in [p for p, own in self._open.items() if own and p != self._command]:
            try:
                os.kill(process, 0)
            except OSError:
                del self._open[process]

    def log(self, now: float) -> list[str]:
        """The lines that are due: of a phase that has become long, or after a long silence."""
        lines, self._endings = self._endings, []
        silence = min(max((now - self._whole.began) / 5, _LEAST_SILENCE_S), _MOST_SILENCE_S)
        chain = self._chain(now - PATIENCE_S)
        # A phase that each run of a sweep repeats is no news, nor one that prints its own lines.
        is_news = (
            chain
            and not chain[-1].is_logged
            and now - self._logged.get(chain[-1].name, -_MOST_SILENCE_S) >= _MOST_SILENCE_S
            and not _is_heading(chain[-1])
        )
        if is_news:
            for phase in chain:
                phase.is_logged, self._logged[phase.name] = not _is_heading(phase), now
            lines.append(_described(chain, now))
        elif not lines and now - self._spoke >= silence:
            lines.append(_described(self._chain(now) or [self._whole], now))
        if lines:
            self._spoke = now
        return lines

    def line(self, now: float, width: int) -> str:
        """A terminal's line of fewer than `width` characters, which is empty at first."""
        chain = self._chain(now - _TERMINAL_PATIENCE_S)
        if not chain and now - self._whole.began < PATIENCE_S:
            return ""
        chain = chain or [self._whole]
        while len(text := _described(chain, now)) >= width and len(chain) > 1:
            chain = chain[1:]
        if (fraction := chain[-1].fraction()) is not None and len(text) + _BAR + 3 < width:
            text = f"[{'#' * int(_BAR * fraction):.<{_BAR}}] {text}"
        return text[: width - 1]

    def _chain(self, begun_by: float) -> list[_Phase]:
        """The command's phases from the outermost inwards, and then those of one worker."""
        old = {
            process: [phase for phase in own.values() if phase.began <= begun_by]
            for process, own in self._open.items()
        }
        return old.pop(self._command) + max(old.values(), key=len, default=[])


def _is_heading(phase: _Phase) -> bool:
    """Whether a phase is a command's own count of steps or runs, whose name is a title."""
    return phase.name[:1].isupper()


def _described(chain: list[_Phase], now: float) -> str:
    *outer, inner = chain
    names = [*(phase.brief() for phase in outer), inner.name]
    return f"{_sentence(' > '.join(names))}: {inner.state(now)}"


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def packed(*event: str | float | None) -> bytes:
    """An event of this process as it goes through the pipe."""
    message = marshal.dumps((os.getpid(), *event))
    return len(message).to_bytes(2) + message


def _show(command: int, on_terminal: bool) -> None:
    board, pending, drawn, due = Board(command, time.monotonic()), b"", "", 0.0
    while True:
        if select.select([0], [], [], _TICK_S)[0]:
            if not (received := os.read(0, 1 << 16)):
                break
            pending += received
            while len(pending) >= (end := 2 + int.from_bytes(pending[:2])):
                board.hear(time.monotonic(), *marshal.loads(pending[2:end]))
                pending = pending[end:]
        if (now := time.monotonic()) < due:
            continue
        due = now + _TICK_S / 2
        board.forget_ended_workers()
        if on_terminal:
            line = board.line(now, os.get_terminal_size(2).columns or 80)
            # The cursor stays at the start, where the command's next line replaces this one.
            text, drawn = f"\r{line}{ERASE}\r" if line or drawn else "", line
        else:
            text = "".join(f"{line}\n" for line in board.log(now))
        if text:
            os.write(2, text.encode(errors="replace"))
    if drawn:
        os.write(2, ERASE.encode())


if __name__ == "__main__":
    try:  # noqa: SIM105 (contextlib would double the time of starting)
        _show(int(sys.argv[1]), sys.argv[2] == "terminal")
    except OSError:  # The log is closed or full, and the command goes on without it.
        pass
