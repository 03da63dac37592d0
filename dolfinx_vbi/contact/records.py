"""NumPy records, which give names to the numbers that the contact kernels keep in memory."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

# An array of records, and one of its entries. In a kernel the fields are attributes.
type Records = NDArray[np.void]
type Record = Any

# Room for four times the lines of a usual rail. Not a power of two, which would crowd the cache.
MOST_LINES = 1096

# A signed index might count from the end, and the test for that keeps a loop from being vectorised.
unsigned = cast(Callable[[int], int], np.uint64)


def record(*names: str) -> np.dtype[np.void]:
    """The type of a record of floats."""
    return np.dtype([(name, np.float64) for name in names], align=True)


def line_record(*names: str, **rows: int) -> np.dtype[np.void]:
    """The type of a record of arrays with an entry for each rail line. Its `count` is the lines'.

    Arrays of a fixed size let the compiler see that they do not overlap, and so vectorise loops.

    Args:
        *names: The arrays of shape (MOST_LINES,).
        **rows: The arrays of shape (rows, MOST_LINES).
    """
    shapes = dict.fromkeys(names, ()) | {name: (count,) for name, count in rows.items()}
    arrays = [(name, np.float64, (*shape, MOST_LINES)) for name, shape in shapes.items()]
    return np.dtype([*arrays, ("count", np.int64)], align=True)
