"""Tables that are given as arrays: an ascending key, and a column or a constant for each value."""

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError


def check_table(owner: str, key: ArrayLike, columns: dict[str, ArrayLike]) -> None:
    """Refuse a table whose key does not ascend, or whose columns do not match it."""
    keys = np.asarray(key, dtype=float)
    if keys.ndim != 1 or keys.size < 2 or not np.all(np.diff(keys) > 0) or np.isinf(keys).any():
        raise InputError(f"{owner}: the table needs two rows or more, in strictly ascending order.")
    for name, column in columns.items():
        if np.shape(column) not in ((), keys.shape) or not np.isfinite(column).all():
            raise InputError(f"{owner}: {name} must be one finite number, or one for each row.")


def stack_columns(key: ArrayLike, columns: list[ArrayLike]) -> Array:
    """The columns of a checked table as (rows, columns), with constants repeated."""
    return np.stack([np.broadcast_to(np.asarray(c, float), np.shape(key)) for c in columns], axis=1)
