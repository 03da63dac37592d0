"""The hooks into numba's private parts: the cache's folder and the stages of `linking`.

If numba has moved or renamed one of them, importing this module or `cached_njit` raises an error.
"""

import contextlib
import functools
import gc
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache, UserProvidedCacheLocator
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult, Flags
from numba.core.compiler_lock import global_compiler_lock
from numba.core.cpu import CPUContext, CPUTargetOptions
from numba.core.dispatcher import Dispatcher, _FunctionCompiler

from dolfinx_vbi._cache.entries import (
    is_sealed,
    locked,
    report_damage,
    report_unwritable,
    write_seal,
)
from dolfinx_vbi._jit.linking import Bodies, BodyCache, EntryCache, entry

# Numba would not complain of a method that overrides nothing, nor of an option until it compiles.
_HOOKS = {
    UserProvidedCacheLocator: ("from_function", "get_cache_path", "get_source_stamp"),
    FunctionCache: ("_impl_class", "_load_overload", "load_overload"),
    JITCodeLibrary: (
        "_finalize_dynamic_globals",
        "_finalize_final_module",
        "_get_module_for_linking",
        "_optimize_final_module",
        "_optimize_functions",
        "enable_object_caching",
        "get_defined_functions",
    ),
    Compiler: ("compile_extra",),
    CompileResult: ("_find_referenced_environments",),
    _FunctionCompiler: ("compile",),
    Flags: ("no_cfunc_wrapper", "no_compile", "no_cpython_wrapper"),
    CPUContext: ("create_cpython_wrapper", "get_executable", "insert_user_function"),
    CPUTargetOptions: ("_nrt", "forceinline"),
    Dispatcher: ("add_overload", "compile", "get_call_template", "get_overload", "stats"),
    numba.config: ("CACHE_LOCATOR_CLASSES",),
}
for _owner, _names in _HOOKS.items():
    for _name in _names:
        getattr(_owner, _name)

# The compiler makes millions of objects. Full collections among them took an eighth of its time.
_RARE_COLLECTIONS = 200_000, 1_000_000, 1_000_000


def cached_njit(function: Callable[..., object], folder: Path, **options: object) -> Dispatcher:
    """A function as `numba.njit` compiles it, cached in a folder that is named after its source."""
    kernel = numba.njit(**options)(function)

    @functools.cache
    def bodies() -> Bodies:
        made = Bodies(function, kernel.targetoptions)
        _keep(made, BodyCache, folder / "bodies", folder.parent)
        return made

    def compile_entry(arguments: tuple[object, ...], result: object) -> CompileResult:
        with _collecting_rarely():
            return entry(bodies(), arguments, result)

    _keep(kernel, EntryCache, folder, folder.parent)
    kernel._compiler.compile = compile_entry
    # This would search all installed packages for extensions, which only compiling needs.
    kernel._compilation_chain_init_hook = lambda: None
    kernel.get_call_template = lambda *call: bodies().get_call_template(*call)
    kernel.get_overload = lambda signature: bodies().get_overload(signature)
    return kernel


def _keep(kernel: Dispatcher, cache: type[FunctionCache], folder: Path, root: Path) -> None:
    """Give a kernel a sealed cache in a folder below the `root` of all caches."""
    users_locators = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{_FolderLocator.__name__}"
    _FolderLocator.next_folder = folder
    try:
        kernel._cache = cache(kernel.py_func)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = users_locators
    if kernel.stats.cache_path != str(folder):
        raise AttributeError("CACHE_LOCATOR_CLASSES has no effect")
    sealed = _SealedCache(kernel, folder, root)
    kernel.compile, kernel.is_uncached = sealed.compile, sealed.is_empty


@contextlib.contextmanager
def _collecting_rarely() -> Iterator[None]:
    usual = gc.get_threshold()
    gc.set_threshold(*_RARE_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*usual)


class _FolderLocator(UserProvidedCacheLocator):
    """A locator that finds a kernel's cache by its source, wherever the package is installed."""

    next_folder: Path

    def __init__(self, function: Callable[..., object], file: str) -> None:
        super().__init__(function, file)
        self._folder = self.next_folder

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    @classmethod
    def from_function(cls, function: Callable[..., object], file: str) -> "_FolderLocator":
        return cls(function, file)


class _SealedCache:
    """One kernel's files, which numba reads only if they match their seal.

    Processes that need the same kernel take turns: one compiles it, and the others load it.
    """

    _is_shared = True

    def __init__(self, kernel: Dispatcher, folder: Path, root: Path) -> None:
        self._kernel, self._folder, self._root = kernel, folder, root
        self._name = kernel.py_func.__name__
        self._seal = folder / f"{self._name}.seal"
        self._compile, self._bypass = kernel.compile, kernel._cache.disable

    def compile(self, signature: object) -> Any:  # noqa: ANN401
        """The entry point for these types of arguments, from the cache if it is there."""
        if signature in self._kernel.overloads:
            return self._compile(signature)
        # The compiler's own lock comes first, or two threads could wait for each other.
        with global_compiler_lock, contextlib.ExitStack() as turn:
            if self._is_shared:
                turn.enter_context(locked(self._seal.with_suffix(".lock")))
            is_usable = self._drop_damage()
            try:
                entry_point = self._compile(signature)
                if is_usable and self._kernel.stats.cache_misses[signature]:
                    write_seal(self._seal, self._files())
                return entry_point
            except OSError as error:
                self._give_up(error)
                return self._compile(signature)  # If only saving failed, this compiles nothing.

    def is_empty(self) -> bool:
        """Whether the kernel has yet to be compiled for any types, into a cache that takes it."""
        return self._is_shared and not self._kernel.overloads and not os.path.lexists(self._seal)

    def _files(self) -> list[Path]:
        return list(self._folder.glob(f"*.{self._name}-*.nb[ic]"))

    def _drop_damage(self) -> bool:
        """Whether the cache can be used. One damaged file removes all, which share an index."""
        try:
            if (files := self._files()) and not is_sealed(self._seal, files):
                report_damage(self._root)
                for file in files:
                    file.unlink(missing_ok=True)
        except OSError as error:
            self._give_up(error)
            return False
        return True

    def _give_up(self, error: OSError) -> None:
        report_unwritable(self._root, error)
        self._bypass()
        # Nobody gains by waiting for what this process cannot save.
        _SealedCache._is_shared = False
