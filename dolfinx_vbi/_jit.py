"""Compilation of kernels by numba, with a disk cache that cannot go stale.

Numba checks only a function's own file, although it compiles the kernels that the function calls
into it. So each module's cache folder is named after its source and that of all it imports.
"""

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import cast

import numba

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^from dolfinx_vbi\.([\w.]+) import", re.MULTILINE)


def kernel[F: Callable[..., object]](function: F) -> F:
    """Compile a function of the step loop, which may not allocate arrays.

    Without allocation there is no need to count references, which otherwise dominates the cost of
    passing named tuples of arrays. Division by zero gives inf or NaN, as in NumPy.
    """
    return _compile(function, _nrt=False)


def allocating_kernel[F: Callable[..., object]](function: F) -> F:
    """Compile a function that may create arrays. A `kernel` cannot call it."""
    return _compile(function, _nrt=True)


def _compile[F: Callable[..., object]](function: F, **options: bool) -> F:
    folder = _cache_root() / _fingerprint(Path(function.__code__.co_filename))
    users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return cast(F, numba.njit(cache=True, error_model="numpy", **options)(function))
    finally:
        numba.config.CACHE_DIR = users_folder


@functools.cache
def _cache_root() -> Path:
    user_cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache) / "dolfinx_vbi"
    try:
        root.mkdir(parents=True, exist_ok=True)
    except OSError:
        return Path(tempfile.mkdtemp(prefix="dolfinx_vbi"))
    return root


@functools.cache
def _fingerprint(source: Path) -> str:
    text = source.read_bytes()
    digest = hashlib.sha256(text)
    for name in _IMPORT.findall(text):
        imported = _PACKAGE.joinpath(*name.decode().split("."))
        file = imported / "__init__.py" if imported.is_dir() else imported.with_suffix(".py")
        digest.update(_fingerprint(file).encode())
    return digest.hexdigest()[:16]
