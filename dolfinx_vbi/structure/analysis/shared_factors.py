"""The scope within which all solves with one matrix share its factors."""

import copy
import sys
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Self

from mpi4py import MPI

from petsc4py import PETSc

# The factors of beams and modelled track, with fewer entries in a row, are as small as the matrix.
_MANY_ENTRIES, _ENTRIES_OF_BEAMS = 1_000_000, 25


@dataclass
class Shelf:
    """The factors that are kept for one matrix.

    Attributes:
        matrix: A reference of its own to the matrix.
        state: PETSc's count of the matrix's changes, when the factors were made.
        scopes: The number of open scopes that hold the matrix.
        solvers: A KSP for each set of options.
        derived: The latest key and result of `kept_with` in each slot.
    """

    matrix: PETSc.Mat
    state: int
    scopes: int = 0
    solvers: dict[Hashable, PETSc.KSP] = field(default_factory=dict)
    derived: dict[str, tuple[Hashable, Any]] = field(default_factory=dict)

    def clear(self) -> None:
        """Give up the factors. Those in use last until their `Factorisation` is destroyed."""
        self.derived.clear()
        while self.solvers:
            free_solver(self.solvers.popitem()[1])


_shelves: dict[int, Shelf] = {}


class SharedFactors:
    """A scope in which all `Factorisation`s of some matrices, with equal options, share factors.

    Factors are made when they are first needed, and anew if their matrix has changed. Scopes nest:
    the factors last until the last scope of their matrix is closed. All methods are collective.
    """

    def __init__(self, *matrices: PETSc.Mat) -> None:
        self._held: list[int] = []
        for matrix in matrices:
            self.add(matrix)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def add(self, matrix: PETSc.Mat) -> None:
        """Hold a further matrix."""
        if matrix.id not in _shelves:
            _shelves[matrix.id] = Shelf(copy.copy(matrix), matrix.stateGet())
        _shelves[matrix.id].scopes += 1
        self._held.append(matrix.id)

    def close(self) -> None:
        """Free the factors that no other scope holds. It may be called again."""
        while self._held:
            shelf = _shelves[number := self._held.pop()]
            shelf.scopes -= 1
            if not shelf.scopes:
                shelf.clear()
                _shelves.pop(number).matrix.destroy()


_of_builders = SharedFactors()
_is_awaited: list[bool] = []


@contextmanager
def building_for_a_run() -> Iterator[None]:
    """A context whose large structures keep the factors that building them takes. Collective.

    Those last until `release_builders_factors`, which the next run calls once it holds them itself.
    A structure that is built elsewhere keeps none, as it may wait while others need the memory.
    """
    _is_awaited.append(True)
    try:
        yield
    except BaseException:
        release_builders_factors()
        raise
    finally:
        _is_awaited.pop()


def keep_for_the_run(matrix: PETSc.Mat) -> None:
    """Hold a large stiffness, if this is within `building_for_a_run`. Collective."""
    if _is_awaited and has_large_factors(matrix):
        _of_builders.add(matrix)


def release_builders_factors() -> None:
    """Give up the hold of `keep_for_the_run`. Collective."""
    _of_builders.close()


def is_factorised(matrix: PETSc.Mat) -> bool:
    """Whether a scope has the factors of a matrix already. Collective."""
    return bool((shelf := shelf_of(matrix)) and shelf.solvers)


def free_solver(solver: PETSc.KSP) -> None:
    """Destroy a solver, unless this rank may be failing alone. Collective.

    MUMPS would then wait for the other ranks for ever, and keep this one from ending them. The
    package raises its own exceptions on all ranks.
    """
    error = sys.exception()
    is_foreign = error is not None and not type(error).__module__.startswith("dolfinx_vbi")
    if not (is_foreign and solver and solver.comm.size > 1):
        solver.destroy()


def shelf_of(matrix: PETSc.Mat) -> Shelf | None:
    """The factors of a matrix as it is now, or None if no scope holds it. Collective."""
    if shelf := _shelves.get(matrix.id):
        state = matrix.stateGet()
        if matrix.comm.tompi4py().allreduce(state != shelf.state, MPI.LOR):
            shelf.clear()
            shelf.state = state
    return shelf


def kept_with[T](
    matrix: PETSc.Mat, key: Hashable, make: Callable[[], T], slot: str = "factors of a step"
) -> T:
    """The result of `make`, which lasts as long as a scope holds a matrix. Collective.

    Each `slot` keeps the result for its latest `key`. The garbage collector has to be able to
    free it.
    """
    if (shelf := shelf_of(matrix)) is None:
        return make()
    is_new = slot not in shelf.derived or shelf.derived[slot][0] != key
    if matrix.comm.tompi4py().allreduce(is_new, MPI.LOR):
        shelf.derived.pop(slot, None)
        shelf.derived[slot] = key, make()
    return shelf.derived[slot][1]


def has_large_factors(matrix: PETSc.Mat) -> bool:
    """Whether a matrix is that of a mesh whose factors are dear in time and memory. Collective."""
    entries = matrix.getInfo()["nz_used"]
    return entries > max(_MANY_ENTRIES, _ENTRIES_OF_BEAMS * matrix.getSize()[0])
