"""The memory that a process has, and the memory that it can still get."""

from __future__ import annotations

import contextlib
import ctypes
import math
import os
import resource
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from dolfinx_vbi.errors import InputError

if TYPE_CHECKING:
    from mpi4py import MPI

OVERRIDE = "VBI_MEMORY_GB"
"""The environment variable that states the free memory of a node, in place of what is found."""

_PROC = Path("/proc")
_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # The numbers of mallopt's options.
# For each version of cgroups: the files of the limit and of the use, and a prefix of statistics.
_CGROUP_FILES = {
    "cgroup2": ("memory.max", "memory.current", ""),
    "cgroup": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


class Shortage(NamedTuple):
    """The memory that is needed and the memory that is free, bytes."""

    needed: float
    free: float

    def __str__(self) -> str:
        return (
            f"{bytes_in_words(self.needed)} more memory, and {bytes_in_words(self.free)} are free"
        )


class ShortageError(InputError):
    """The refusal of work that cannot fit in memory."""


def refusal(subject: str, lack: Shortage, remedies: str) -> ShortageError:
    """The error for a `subject`, in the plural, that needs more memory than is free."""
    return ShortageError(
        f"{subject} need at least {lack}. {remedies} To try all the same, set the environment "
        f"variable {OVERRIDE}=inf."
    )


def bytes_in_words(size: float) -> str:
    """A number of bytes, to two digits."""
    scale, unit = (1e9, "GB") if size >= 1e8 else (1e6, "MB")
    return f"{float(f'{size / scale:.2g}'):g} {unit}"


def shortage(comm: MPI.Intracomm, own: float) -> Shortage | None:
    """The lack of a node that cannot give its ranks their `own` further bytes. Collective."""
    if _shortage(comm, own) is None:
        return None
    # The allocator may still hold what was freed, which would serve too.
    with contextlib.suppress(AttributeError):
        ctypes.CDLL(None).malloc_trim(0)
    comm.Barrier()
    return _shortage(comm, own)


def _shortage(comm: MPI.Intracomm, own: float) -> Shortage | None:
    alone = math.inf if os.environ.get(OVERRIDE) else _address_space()
    nodes: dict[str, Shortage] = {}
    for name, needed, free, left in comm.allgather((os.uname()[1], own, available_bytes(), alone)):
        if needed > left:
            return Shortage(needed, left)
        before = nodes.get(name, Shortage(0.0, math.inf))
        nodes[name] = Shortage(before.needed + needed, min(before.free, free))
    return next((node for node in nodes.values() if node.needed > node.free), None)


def available_bytes() -> float:
    """The memory that is `free_on_node`, unless the user has stated it.

    Raises:
        InputError: If that statement is no number.
    """
    if not (stated := os.environ.get(OVERRIDE)):
        return free_on_node()
    with contextlib.suppress(ValueError):
        if float(stated) > 0:
            return 1e9 * float(stated)
    raise InputError(f'{OVERRIDE} is "{stated}". Give the free memory in GB, such as 16, or inf.')


def free_on_node() -> float:
    """The memory that this process and the other ranks of its node can still take together.

    It is the least of what the machine has free and what the limits of a container or a batch job
    leave. Cached files count as free, and swap does not. It is infinite if nothing is known.
    """
    return max(min([_free_on_machine(), *_free_in_cgroups()]), 0.0)


def _address_space() -> float:
    """The memory that `ulimit -v` leaves to this process alone. It is infinite without a limit."""
    limit, _ = resource.getrlimit(resource.RLIMIT_AS)
    if limit == resource.RLIM_INFINITY:
        return math.inf
    return max(limit - 1024 * _numbers(_PROC / "self/status").get("VmSize", 0), 0)


def resident_bytes() -> float:
    """The memory that this process has now, or its peak where the system tells only that."""
    if kibibytes := _numbers(_PROC / "self/status").get("VmRSS"):
        return 1024 * kibibytes
    return peak_bytes()


def peak_bytes() -> float:
    """The most memory that this process has had."""
    if kibibytes := _numbers(_PROC / "self/status").get("VmHWM"):
        return 1024 * kibibytes
    unit = 1 if sys.platform == "darwin" else 1024
    return unit * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def reuse_freed_memory() -> None:
    """Let glibc keep some freed memory, in a process of our own.

    Otherwise the system zeroes each block of histories page by page, which takes longer than
    filtering it. With another C library this does nothing.
    """
    with contextlib.suppress(AttributeError, OSError, TypeError):
        set_option = ctypes.CDLL(None).mallopt
        set_option(_MMAP_THRESHOLD, 32 << 20)
        set_option(_TRIM_THRESHOLD, 256 << 20)


def _free_on_machine() -> float:
    if (kibibytes := _numbers(_PROC / "meminfo").get("MemAvailable")) is not None:
        return 1024 * kibibytes
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") - resident_bytes()
    except (OSError, ValueError):
        return math.inf


def _free_in_cgroups() -> Iterator[float]:
    for kind, folder in _cgroups():
        limit, use, prefix = _CGROUP_FILES[kind]
        with contextlib.suppress(OSError, ValueError):  # No limit reads "max".
            free = int((folder / limit).read_text()) - int((folder / use).read_text())
            held = _numbers(folder / "memory.stat")
            yield free + sum(held.get(f"{prefix}{age}_file", 0) for age in ("active", "inactive"))


def _cgroups() -> Iterator[tuple[str, Path]]:
    """The kind and folder of this process's memory cgroup, and of each that contains it."""
    groups = {}
    for line in _lines(_PROC / "self/cgroup"):
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(path)
    for line in _lines(_PROC / "self/mountinfo"):
        place, _, system = (part.split() for part in line.partition(" - "))
        kind = system[0] if system else ""
        if kind in groups and (kind == "cgroup2" or "memory" in system[-1].split(",")):
            # A container sees its own group mounted as the root.
            root, mount, group = Path(place[3]), Path(place[4]), groups[kind]
            own = group.relative_to(root) if group.is_relative_to(root) else Path()
            yield from ((kind, mount / folder) for folder in (own, *own.parents))


def _numbers(file: Path) -> dict[str, int]:
    """The values in a file whose lines begin with a name and a whole number."""
    rows = (line.split() for line in _lines(file))
    return {row[0].rstrip(":"): int(row[1]) for row in rows if row[1:] and row[1].isdigit()}


def _lines(file: Path) -> list[str]:
    try:
        return file.read_text(errors="replace").splitlines()
    except OSError:
        return []
