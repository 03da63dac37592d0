"""Compiling a large kernel in a second process, while this one goes on with its set-up.

A kernel that is called by its address is not needed until it first runs. The other process only
fills the cache. If it fails, this one compiles the kernel as if there had been none.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from dolfinx_vbi._cache.entries import locked
from dolfinx_vbi._jit.intrinsics import kernel_address
from dolfinx_vbi._jit.kernels import is_plain
from dolfinx_vbi._process.phases import phase

# The other process takes about half a gigabyte.
_LEAST_FREE_BYTES = 2e9

_linking: ContextVar[ExitStack | None] = ContextVar("linking", default=None)


@contextmanager
def linked_at_end() -> Iterator[None]:
    """A block at whose end each `link_kernel` takes effect. No such kernel may run before."""
    with ExitStack() as links:
        token = _linking.set(links)
        try:
            yield
        finally:
            _linking.reset(token)


def link_kernel(slot: NDArray[np.int64], kernel: Callable[..., object], *arguments: object) -> None:
    """Write a `kernel_address` into `slot` (1,): at once, or else as `linked_at_end` says."""
    if (links := _linking.get()) is None:
        slot[0] = kernel_address(kernel, *arguments)
    else:
        # Also with a full cache, so that too early a call fails in every test.
        links.enter_context(_linked_after(slot, kernel, arguments))


@contextmanager
def _linked_after(
    slot: NDArray[np.int64], kernel: Callable[..., object], arguments: tuple[object, ...]
) -> Iterator[None]:
    with ExitStack() as stack:
        process = _shared(kernel, arguments, stack)
        yield
        if process:
            process.wait()
    slot[0] = kernel_address(kernel, *arguments)


def _shared(
    kernel: Any,  # noqa: ANN401
    arguments: tuple[object, ...],
    stack: ExitStack,
) -> subprocess.Popen[bytes] | None:
    """The process that compiles a kernel, if that pays. It is killed with the stack."""
    if numba.config.DISABLE_JIT or is_plain(kernel) or not kernel.is_uncached():
        return None
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized() and (world := mpi.COMM_WORLD).size > 1:
        # The ranks would only wait for each other, so the last takes that process's place.
        if world.rank == world.size - 1:
            kernel_address(kernel, *arguments)
        return None
    # Up there, these would enter the key of the kernels that import this module.
    from dolfinx_vbi._process.children import python_process, usable_cores
    from dolfinx_vbi._process.memory import free_on_node

    if usable_cores() < 2 or free_on_node() < _LEAST_FREE_BYTES:
        return None
    folder, types = kernel.stats.cache_path, tuple(map(numba.typeof, arguments))
    with suppress(OSError):
        # One serves all trains, and all of a sweep's workers. Without locks none can take turns.
        if stack.enter_context(locked(Path(folder, f"{kernel.__name__}.ahead"), waits=False)):
            process = python_process(_compile_request, subprocess.DEVNULL)
            stack.callback(_end, process)
            assert process.stdin
            pickle.dump((f"{kernel.__module__}:{kernel.__name__}", folder, types), process.stdin)
            process.stdin.flush()
            return process
    return None


def _end(process: subprocess.Popen[bytes]) -> None:
    with suppress(OSError), process:
        process.kill()


def _compile_request() -> None:
    """Compile the kernel that standard input names, unless that closes first."""
    from dolfinx_vbi._process.showing import forward_phases

    def end_with_parent() -> None:
        os.read(0, 1)
        os._exit(1)

    forward_phases()
    name, folder, types = pickle.load(sys.stdin.buffer)
    threading.Thread(target=end_with_parent, daemon=True).start()
    # Another folder means another source, or a cache that the parent cannot see.
    if (kernel := resolve_name(name)).stats.cache_path == folder:
        with phase("on another core"):
            kernel.compile(types)
    os._exit(0)
