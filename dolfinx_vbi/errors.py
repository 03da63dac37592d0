"""The two ways in which a run can fail, and checks of input that raise the first."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike


class InputError(ValueError):
    """The model or a file is wrong. The message names the place and the remedy."""


class SolverError(RuntimeError):
    """The solver gave up on a valid model."""


@contextmanager
def naming(path: str | Path) -> Iterator[None]:
    """Put a file's name before any `InputError` of the block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def require_finite(owner: str, **values: float) -> None:
    """Refuse any of the named `values` of `owner` that is infinite or NaN."""
    for name, value in values.items():
        if not math.isfinite(value):
            raise InputError(f"{owner}: {name} is {value:g}. Give a finite number.")


def require_positive(owner: str, **values: float) -> None:
    """Refuse any of the named `values` of `owner` that is not finite and above zero."""
    for name, value in values.items():
        if not (math.isfinite(value) and value > 0):
            raise InputError(f"{owner}: {name} is {value:g}. Give a value above zero.")


def require_non_negative(owner: str, **values: float) -> None:
    """Refuse any of the named `values` of `owner` that is not finite and at least zero."""
    for name, value in values.items():
        if not (math.isfinite(value) and value >= 0):
            raise InputError(f"{owner}: {name} is {value:g}. Give zero or more.")


def require_vector(owner: str, size: int = 3, **values: ArrayLike) -> None:
    """Refuse any of the named `values` of `owner` that is not `size` finite numbers."""
    for name, value in values.items():
        if np.shape(value) != (size,) or not np.isfinite(value).all():
            raise InputError(f"{owner}: {name} is {value!r}. Give {size} finite numbers.")


def require_seed(owner: str, seed: int) -> None:
    """Refuse a `seed` of `owner` that cannot start a stream of random numbers."""
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"{owner}: seed is {seed!r}. Give a whole number, zero or more.")
