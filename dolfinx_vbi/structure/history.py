"""What a part of a model remembers from one step to the next, as a checkpoint keeps it."""

from collections.abc import Iterable
from typing import Any, Protocol

type History = dict[str, Any]
"""Numbers, arrays of fixed shapes, and further such dictionaries, by name.

The names are part of the checkpoint's format: add to them, but never change one.
"""


class Remembers(Protocol):
    """A part that has a history."""

    def history(self) -> History:
        """This rank's, as last committed."""

    def restore(self, history: History) -> None:
        """Go on from a history of the same model."""


def histories_of(parts: Iterable[Remembers]) -> History:
    """Those of several parts, by their numbers from one."""
    return {str(number): part.history() for number, part in enumerate(parts, start=1)}


def restore_each(parts: Iterable[Remembers], histories: History) -> None:
    """The inverse of `histories_of`."""
    for number, part in enumerate(parts, start=1):
        part.restore(histories[str(number)])
