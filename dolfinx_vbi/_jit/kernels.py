"""Compilation of kernels by numba, with a disk cache that cannot go stale.

Numba checks only a function's own file, although it compiles the kernels that the function calls
into it. So each module's cache folder is named after its source and that of all it imports.
That takes private hooks. With a numba that lacks one, kernels are plain and are not cached.
"""

import functools
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import cast

import numba

from dolfinx_vbi._cache.entries import cache_root, report

_PACKAGE = Path(__file__).parents[1]
# Only at the start of a line. With ^ in front the search would take ten times as long.
_IMPORT = re.compile(rb"from dolfinx_vbi\.(?<![^\n]from dolfinx_vbi\.)([\w.]+) import")


def kernel[F: Callable[..., object]](function: F) -> F:
    """Compile a function of the step loop, which may not allocate arrays.

    Without allocation there is no need to count references, which otherwise dominates the cost of
    passing named tuples of arrays. Division by zero gives inf or NaN, as in NumPy.
    """
    return _compile(function, _nrt=False)


def inline_kernel[F: Callable[..., object]](function: F) -> F:
    """A `kernel` that is always compiled into its callers, and may reorder and fuse its sums.

    A call passes every field of a named tuple through memory, and keeps a loop from being
    vectorised. Left to itself, the compiler inlines only the very smallest functions.
    """
    return _compile(function, _nrt=False, forceinline=True, fastmath={"contract", "reassoc"})


def strict_inline_kernel[F: Callable[..., object]](function: F) -> F:
    """An `inline_kernel` that keeps the order of its sums, for those in which digits cancel."""
    return _compile(function, _nrt=False, forceinline=True)


def allocating_kernel[F: Callable[..., object]](function: F) -> F:
    """Compile a function that may create arrays. A `kernel` cannot call it."""
    return _compile(function, _nrt=True)


def is_plain(compiled: Callable[..., object]) -> bool:
    """Whether a kernel was made without numba's private hooks, so that it may only be called."""
    return "compile" not in vars(compiled)


def _compile[F: Callable[..., object]](function: F, **options: object) -> F:
    if numba.config.DISABLE_JIT:
        return function
    # Left open, these would be taken from whichever caller happens to be compiled first.
    options = {"forceinline": False, "fastmath": False} | options
    folder = _cache_folder(function.__code__.co_filename)
    try:
        from dolfinx_vbi._jit.numba_hooks import cached_njit

        return cast(F, cached_njit(function, folder, error_model="numpy", **options))
    except Exception as error:  # Changed internals can raise anything.
        report(
            "numba",
            f"numba {numba.__version__} does not fit dolfinx_vbi ({error}). Each run now compiles "
            "for minutes, and steps more slowly. Install dolfinx_vbi again with pip, which brings "
            "a numba that fits.",
        )
    # Numba's own cache would not notice a change in a kernel that this one calls.
    plain = numba.njit(error_model="numpy", fastmath=options["fastmath"])
    return cast(F, plain(function))


@functools.cache
def _cache_folder(source: str) -> Path:
    """A folder for each version of the source, of numba and of Python, which may share a cache."""
    digests = map(_source_digest, (Path(source), _PACKAGE / "_jit/numba_hooks.py"))
    key = " ".join([*digests, numba.__version__, sys.implementation.cache_tag])
    return cache_root() / hashlib.sha256(key.encode()).hexdigest()[:16]


@functools.cache
def _source_digest(source: Path) -> str:
    """The digest of a module and of all that it imports, directly or not."""
    digest = hashlib.sha256(source.read_bytes())
    for imported in _imported_files(source):
        digest.update(_source_digest(imported).encode())
    return digest.hexdigest()


def _imported_files(source: Path) -> list[Path]:
    """The modules that a module takes in by a top-level `from dolfinx_vbi.x import`."""
    names = _IMPORT.findall(source.read_bytes())
    return list(map(_module_file, names))


@functools.cache
def _module_file(name: bytes) -> Path:
    path = _PACKAGE.joinpath(*name.decode().split("."))
    return path / "__init__.py" if path.is_dir() else path.with_suffix(".py")
