"""Phases: the named stretches of work that a command shows once they take long.

A phase does not communicate, and costs about two microseconds while nobody listens. So any rank,
thread or worker may mark one. Phases nest.
"""

import itertools
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager

type Listener = Callable[..., None]
"""A function of an event's kind, the phase's number and the event's values."""

BEGUN, REACHED, ENDED = "begun", "reached", "ended"

listeners: list[Listener] = []

_numbers = itertools.count(1)
_PAUSE_S = 0.1


@contextmanager
def phase(
    name: str, total: int | None = None, unit: str = "", expected_s: float | None = None
) -> Iterator[Callable[..., None]]:
    """A block or a decorated function as a phase.

    The block gets a function of the count that is done, and of a new total if that has changed.

    Args:
        name: What is done, in lower case, such as "finding the modes".
        total: The count at which the phase ends, if it is known.
        unit: What is counted, in the singular.
        expected_s: An estimate of the phase's wall time, for one that cannot count.
    """
    number, last = next(_numbers), 0.0

    def reach(done: int, new_total: int | None = None) -> None:
        nonlocal last, total
        total = total if new_total is None else new_total
        if listeners and ((now := time.monotonic()) > last + _PAUSE_S or done == total):
            last = now
            _announce(REACHED, number, int(done), total and int(total))

    try:
        _announce(BEGUN, number, name, total and int(total), unit, expected_s)
        yield reach
    finally:
        _announce(ENDED, number)


def counted[T](name: str, items: Collection[T], unit: str = "") -> Iterator[T]:
    """The items of a `for` statement, as a phase that counts them."""
    with phase(name, len(items), unit) as reach:
        for done, item in enumerate(items, start=1):
            yield item
            reach(done)


def _announce(*event: object) -> None:
    for listener in listeners:
        listener(*event)
