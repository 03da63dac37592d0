"""Arrays that are costly to compute, kept on disk under a digest of all that they depend on.

Processes that need the same ones share the work: each takes a job that no other has begun.
"""

import contextlib
import fcntl
import hashlib
import os
import tempfile
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._jit import cache_root
from dolfinx_vbi._vectors import Array

type Job = Callable[[], list[Array]]

_MOST_BYTES = 4e9


def digest(*parts: ArrayLike) -> str:
    """A name for these arrays, numbers and texts."""
    hashed = hashlib.sha256()
    for part in map(np.ascontiguousarray, parts):
        hashed.update(f"{part.dtype}{part.shape}".encode())
        hashed.update(part.data)
    return hashed.hexdigest()[:32]


def cached(comm: MPI.Intracomm, jobs: Mapping[str, Job]) -> list[list[Array]]:
    """This rank's result of each job, by the digest of this rank's input. Collective."""
    folder = cache_root() / "arrays"
    with contextlib.suppress(OSError):
        folder.mkdir(exist_ok=True)
    results: dict[str, list[Array]] = {}
    if comm.size > 1:
        for name, job in jobs.items():
            file = folder / f"{digest(*comm.allgather(name), comm.rank)}.npz"
            found = _load(file)
            results[name] = found if comm.allreduce(bool(found), MPI.LAND) else _store(file, job())
    for waiting in (fcntl.LOCK_NB, 0):
        for name in (name for name in jobs if name not in results):
            file = folder / f"{name}.npz"
            with contextlib.ExitStack() as held:
                try:
                    lock = held.enter_context(file.with_suffix(".lock").open("w"))
                    fcntl.flock(lock, fcntl.LOCK_EX | waiting)
                except BlockingIOError:
                    continue
                except OSError:
                    pass  # Without locks, each process computes for itself.
                results[name] = _load(file) or _store(file, jobs[name]())
    return [results[name] for name in jobs]


def _load(file: Path) -> list[Array]:
    try:
        with np.load(file) as stored:
            arrays = list(stored.values())
        os.utime(file)
    except (OSError, ValueError, EOFError, zipfile.BadZipFile):
        return []
    return arrays


def _store(file: Path, arrays: list[Array]) -> list[Array]:
    """Keep the arrays if the disk allows, and drop those that were used longest ago."""
    with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=file.parent) as scratch:
        np.savez(Path(scratch) / file.name, *arrays)
        (Path(scratch) / file.name).replace(file)
        total = 0
        for kept in sorted(file.parent.glob("*.npz"), key=lambda f: -f.stat().st_mtime):
            total += kept.stat().st_size
            if total > _MOST_BYTES and kept != file:
                kept.unlink()
                kept.with_suffix(".lock").unlink(missing_ok=True)
    return arrays
