"""Compilation of kernels by numba, with a disk cache that cannot go stale.

Numba checks only a function's own file, although it compiles the kernels that the function calls
into it. So each module's cache folder is named after its source and that of all it imports.
Processes that need the same kernel take turns: one compiles it, and the others load it.
"""

import contextlib
import fcntl
import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import cast

import numba
from numba.core.caching import UserProvidedCacheLocator
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_lock import global_compiler_lock

_PACKAGE = Path(__file__).parent
_IMPORT = re.compile(rb"^from dolfinx_vbi\.([\w.]+) import", re.MULTILINE)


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


def allocating_kernel[F: Callable[..., object]](function: F) -> F:
    """Compile a function that may create arrays. A `kernel` cannot call it."""
    return _compile(function, _nrt=True)


class _ContentLocator(UserProvidedCacheLocator):
    """Finds a kernel's cache by its source alone, wherever the package is installed."""

    def __init__(self, function: Callable[..., object], file: str) -> None:
        super().__init__(function, file)
        self._folder = cache_root() / _source_digest(Path(file))

    def get_cache_path(self) -> str:
        return str(self._folder)

    @classmethod
    def from_function(cls, function: Callable[..., object], file: str) -> "_ContentLocator":
        locator = cls(function, file)
        locator.ensure_cache_path()
        return locator


class _SelfContainedLibrary(JITCodeLibrary):
    """A kernel's machine code, which calls its own copies of other kernels.

    Each caller optimises its copies anew, so their sums may be ordered differently. Numba would
    call whichever copy was loaded first, and round-off would depend on what a process did before.
    """

    def _finalize_specific(self) -> None:
        copies = [
            function
            for function in self.get_defined_functions()
            if function.linkage.name == "linkonce_odr" and __package__ in function.name
        ]
        for function in copies:
            function.linkage = "internal"
        super()._finalize_specific()
        # The callers of this kernel still have to merge the copies that they get.
        for function in copies:
            function.linkage = "linkonce_odr"


class _SelfContainedCompiler(Compiler):
    def compile_extra(self, function: Callable[..., object]) -> object:
        codegen = self.state.targetctx.codegen()
        self.state.library = _SelfContainedLibrary(codegen, function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


def _compile[F: Callable[..., object]](function: F, **options: object) -> F:
    options |= {"cache": True, "error_model": "numpy", "pipeline_class": _SelfContainedCompiler}
    users_locators = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{_ContentLocator.__name__}"
    try:
        compiled = numba.njit(**options)(function)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = users_locators
    if not numba.config.DISABLE_JIT:
        lock = Path(compiled.stats.cache_path) / f"{function.__name__}.lock"
        compiled.compile = _in_turn(compiled.compile, lock)
    return cast(F, compiled)


def _in_turn[T](compile_for: Callable[[object], T], lock: Path) -> Callable[[object], T]:
    def compile_in_turn(signature: object) -> T:
        # The compiler's own lock comes first, or two threads could wait for each other.
        with global_compiler_lock, contextlib.ExitStack() as held:
            # Some network file systems have no locks. There each process compiles for itself.
            with contextlib.suppress(OSError):
                fcntl.flock(held.enter_context(lock.open("w")), fcntl.LOCK_EX)
            return compile_for(signature)

    return compile_in_turn


@functools.cache
def cache_root() -> Path:
    """The folder of compiled kernels and cached arrays: a temporary one if there is no other."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or user_cache) / "dolfinx_vbi"
    try:
        root.mkdir(parents=True, exist_ok=True)
    except OSError:
        return Path(tempfile.mkdtemp(prefix="dolfinx_vbi"))
    return root


@functools.cache
def _source_digest(source: Path) -> str:
    """Of a module and of all that it takes in by a top-level `from dolfinx_vbi.x import`."""
    text = source.read_bytes()
    digest = hashlib.sha256(text)
    for name in _IMPORT.findall(text):
        imported = _PACKAGE.joinpath(*name.decode().split("."))
        file = imported / "__init__.py" if imported.is_dir() else imported.with_suffix(".py")
        digest.update(_source_digest(file).encode())
    return digest.hexdigest()[:16]
