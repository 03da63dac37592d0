"""Out-of-core operations on histories that may not fit in memory, by rows or by columns.

A history is a `DataArray` whose first dimension is time. A long one is lazy: selecting from it
costs nothing, but `values` and arithmetic load all of it. So go through the functions here.
"""

import math
import os
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from dolfinx_vbi._vectors import Array, Indices

type History = xr.DataArray | xr.Variable

BLOCK_VALUES = 2**17
"""The number of values in a block, unless one row or one column has more."""


def blocks(count: int, size: int) -> Iterator[slice]:
    """Slices of `count` rows or columns, each of which has `size` numbers."""
    stride = max(1, BLOCK_VALUES // max(1, size))
    return (slice(first, min(first + stride, count)) for first in range(0, count, stride))


def row_blocks(history: History) -> Iterator[tuple[slice, Array]]:
    """The rows and the values of each block."""
    for rows in blocks(len(history), math.prod(history.shape[1:])):
        yield rows, values_in(history, rows)


def values_in(history: History, rows: slice | int) -> Array:
    """The values of some rows. Those in memory are had without xarray's costly indexing."""
    variable = _variable(history)
    data = getattr(variable, "_data", None)
    return np.asarray(data[rows] if type(data) is np.ndarray else variable[rows].values)


def extremes(history: History) -> tuple[Array, Array]:
    """The least and the greatest value of each column. A NaN spreads to both."""
    low, high = np.full(history.shape[1:], np.inf), np.full(history.shape[1:], -np.inf)
    for _, values in row_blocks(history):
        low, high = np.minimum(low, values.min(axis=0)), np.maximum(high, values.max(axis=0))
    return low, high


def magnitudes(history: History) -> Array:
    """The greatest magnitude in each column."""
    return np.abs(extremes(history)).max(axis=0)


def by_rows(
    function: Callable[..., Array], history: xr.DataArray, *others: History
) -> xr.DataArray:
    """A history with the labels of another, as `derived` gives it."""
    return history.copy(deep=False, data=derived(function, history, *others))


def derived(function: Callable[..., Array], *histories: History) -> Any:  # noqa: ANN401
    """The data of a variable, from a function that treats each row of some histories by itself.

    The function gets and returns arrays. The data are lazy if the histories are long.
    """
    sources = [_variable(history) for history in histories]
    if sources[0].size <= BLOCK_VALUES:
        return function(*(source.values for source in sources))
    return _Derived(function, sources).lazily()


def by_columns(
    function: Callable[[Array, slice], Array], history: History, scratch: Path | None
) -> Any:  # noqa: ANN401 (the data of a variable)
    """A history with each column replaced.

    Args:
        function: The new columns, from the old (rows, n) and their slice of the flattened ones.
        history: The source, which stays as it is.
        scratch: A folder for the result, if that is long. Otherwise it is in memory.
    """
    if scratch is None or history.size <= BLOCK_VALUES:
        columns = history.values.reshape(len(history), -1)
        return function(columns, slice(None)).reshape(history.shape)
    result = OnDisk(history.shape, scratch)
    for rows, values in row_blocks(history):
        result.write(rows.start, 0, values)
    result.change(function)
    return result.lazily()


def _variable(history: History) -> xr.Variable:
    return history.variable if isinstance(history, xr.DataArray) else history


class _Lazy(BackendArray):
    """An array of time and further dimensions, which are flattened into columns."""

    shape: tuple[int, ...]
    dtype = np.dtype(float)

    def lazily(self) -> indexing.LazilyIndexedArray:
        """The array as the lazy data of a variable."""
        return indexing.LazilyIndexedArray(self)

    def __deepcopy__(self, _: object) -> "_Lazy":
        return self

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._select)

    def _select(self, key: tuple) -> Array:
        columns = np.arange(math.prod(self.shape[1:])).reshape(self.shape[1:])
        for axis, part in reversed(list(enumerate(key[1:]))):
            columns = columns[(slice(None),) * axis + (part,)]
        rows = key[0]
        rows = np.arange(*rows.indices(self.shape[0])) if isinstance(rows, slice) else rows
        ascending, done = np.ravel(rows), 0
        values = np.empty((len(ascending), np.size(columns)))
        stride = max(1, BLOCK_VALUES // max(1, self._width(np.size(columns))))
        while done < len(ascending):
            first = int(ascending[done])
            wanted = ascending[done : np.searchsorted(ascending, first + stride)] - first
            block = self._read(slice(first, first + int(wanted[-1]) + 1), np.ravel(columns))
            if len(wanted) == len(values) and (np.diff(wanted) == 1).all():
                values = block
                break
            values[done : done + len(wanted)] = block[wanted]
            done += len(wanted)
        return values.reshape((*np.shape(rows), *np.shape(columns)))

    def _width(self, columns: int) -> int:
        """The number of values of a row that it takes to read some of its columns."""
        return columns

    def _read(self, rows: slice, columns: Indices) -> Array:
        raise NotImplementedError


class _Derived(_Lazy):
    def __init__(self, function: Callable[..., Array], sources: Sequence[xr.Variable]) -> None:
        self._function, self._sources = function, sources
        self.shape = (len(sources[0]), *self._of(slice(1)).shape[1:])

    def _width(self, columns: int) -> int:
        return math.prod(self._sources[0].shape[1:])

    def _read(self, rows: slice, columns: Indices) -> Array:
        values = self._of(rows).reshape(rows.stop - rows.start, -1)
        return values if np.array_equal(columns, range(values.shape[1])) else values[:, columns]

    def _of(self, rows: slice) -> Array:
        return self._function(*(values_in(source, rows) for source in self._sources))


class OnDisk(_Lazy):
    """An array in a file without a name, which goes when the array or the process does.

    It is stored column by column, so that a whole column costs one read.
    """

    def __init__(self, shape: tuple[int, ...], folder: Path) -> None:
        self.shape = shape
        self._file = tempfile.TemporaryFile(dir=folder, buffering=0)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._file.truncate(8 * math.prod(shape))  # Writes that lengthen a file cost twice as much.

    def write(self, row: int, column: int, values: Array) -> None:
        """Store a block that starts at this row and column."""
        columns = np.ascontiguousarray(values.reshape(len(values), -1).T, dtype=float)
        for number, each in enumerate(columns, start=column):
            write_at(self._file.fileno(), 8 * (number * self.shape[0] + row), each.data)

    def columns(self, which: slice) -> Array:
        """All rows of some columns."""
        return self._read(slice(0, self.shape[0]), np.arange(which.start, which.stop))

    def change(self, function: Callable[[Array, slice], Array]) -> None:
        """Replace each block of columns by a function of its values and its slice."""
        for which in blocks(math.prod(self.shape[1:]), self.shape[0]):
            self.write(0, which.start, function(self.columns(which), which))

    def _read(self, rows: slice, columns: Indices) -> Array:
        values = np.empty((len(columns), rows.stop - rows.start))
        for column, each in zip(columns.tolist(), values, strict=True):
            os.preadv(self._file.fileno(), [each.data], 8 * (column * self.shape[0] + rows.start))
        return values.T


def write_at(descriptor: int, offset: int, data: bytes | memoryview) -> None:
    """Write all of the data, or raise `OSError`: a disk that fills up takes a part at first."""
    rest = memoryview(data).cast("B")
    while rest:
        written = os.pwrite(descriptor, rest, offset)
        rest, offset = rest[written:], offset + written
