"""Keeping Python's garbage collector away from objects that last as long as the process.

The libraries make about half a million of them. Left to itself the collector walks through all,
several times as they are imported and again as the process ends, which takes over a second.
"""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collection_paused() -> Iterator[None]:
    """A block, such as one of imports, that makes many objects and little garbage."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@contextmanager
def lasting_imports() -> Iterator[None]:
    """A block of imports, after which the collector skips all that exists, until `gc.unfreeze`."""
    with collection_paused():
        yield
        gc.freeze()


@contextmanager
def own_process() -> Iterator[None]:
    """The work that a process was started for, after which it ends without a collection."""
    try:
        yield
    finally:
        gc.unfreeze()  # The caller may live on after all.
        atexit.unregister(gc.freeze)
        atexit.register(gc.freeze)
