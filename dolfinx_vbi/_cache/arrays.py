"""Arrays that are costly to compute, kept on disk under a digest of all that they depend on.

Processes that need the same ones share the work: each takes a job that no other has begun.
"""

import contextlib
import hashlib
import os
import shutil
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._cache.entries import (
    cache_root,
    is_sealed,
    locked,
    report_damage,
    report_unwritable,
    write_seal,
)
from dolfinx_vbi._vectors import Array

type Job = Callable[[], list[Array]]

_MOST_BYTES = 4e9
_ABANDONED_S = 3600.0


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
    written: list[Path] = []

    def store(file: Path, job: Job) -> list[Array]:
        written.append(file)
        return _store(file, job())

    if comm.size > 1:
        for name, job in jobs.items():
            file = folder / f"{digest(*comm.allgather(name), comm.rank)}.npz"
            found = _load(file)
            results[name] = found if comm.allreduce(bool(found), MPI.LAND) else store(file, job)
    for waits in (False, True):
        for name in (name for name in jobs if name not in results):
            file = folder / f"{name}.npz"
            with contextlib.ExitStack() as held:
                try:
                    held.enter_context(locked(file.with_suffix(".lock"), waits))
                except BlockingIOError:
                    continue
                results[name] = _load(file) or store(file, jobs[name])
    # This looks at every file, and a long bridge has many jobs.
    if written:
        with contextlib.suppress(OSError):
            _evict(written[-1])
    return [results[name] for name in jobs]


def _load(file: Path) -> list[Array]:
    seal = file.with_suffix(".seal")
    try:
        if not is_sealed(seal, [file]):
            if seal.exists() and file.exists():
                report_damage(file.parents[1])
            return []
        with np.load(file) as stored:
            arrays = list(stored.values())
    except (OSError, ValueError):
        return []
    with contextlib.suppress(OSError):
        os.utime(file)
    return arrays


def _store(file: Path, arrays: list[Array]) -> list[Array]:
    """Keep the arrays if the disk allows."""
    try:
        with tempfile.TemporaryDirectory(dir=file.parent) as scratch:
            new = Path(scratch) / file.name
            np.savez(new, *arrays)
            write_seal(new.with_suffix(".seal"), [new])
            for suffix in (".npz", ".seal"):
                new.with_suffix(suffix).replace(file.with_suffix(suffix))
    except OSError as error:
        report_unwritable(file.parents[1], error)
    return arrays


def _evict(newest: Path) -> None:
    """Drop the arrays that were used longest ago, and what killed processes were writing."""
    total = 0
    for kept in sorted(newest.parent.glob("*.npz"), key=lambda f: -f.stat().st_mtime):
        total += kept.stat().st_size
        if total > _MOST_BYTES and kept != newest:
            for suffix in (".seal", ".npz", ".lock"):
                kept.with_suffix(suffix).unlink(missing_ok=True)
    for scratch in newest.parent.glob(f"{tempfile.gettempprefix()}*"):
        if time.time() - scratch.stat().st_mtime > _ABANDONED_S:
            shutil.rmtree(scratch)
