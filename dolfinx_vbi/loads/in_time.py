"""Given loads on the bridge: each a vector times a function of time."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Protocol

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc

from dolfinx_vbi._vectors import ZERO, Array, Vector
from dolfinx_vbi.errors import InputError, naming, require_finite, require_vector
from dolfinx_vbi.structure.analysis.modal_reduction import ModalStructure
from dolfinx_vbi.structure.protocol import Structure
from dolfinx_vbi.tables import Column, read_table
from dolfinx_vbi.tables.columns import check_table, stack_columns
from dolfinx_vbi.track.alignment import Alignment

_ON_DECK_WITHIN = 1e-6  # m


@dataclass(frozen=True)
class PointLoad:
    """A force and a moment at one place of a bridge, in global axes.

    Attributes:
        at: The name of a joint, or a chainage, m. There it acts on the deck under the first
            train's track, at the track's centre line.
        force: N.
        moment: N m.
    """

    at: str | float
    force: Vector = ZERO
    moment: Vector = ZERO

    def __post_init__(self) -> None:
        require_vector("Point load", force=self.force, moment=self.moment)
        if not isinstance(self.at, str):
            require_finite("Point load", at=self.at)


@dataclass(frozen=True, eq=False)
class LoadHistory:
    """A factor against time, interpolated linearly. The first and last hold beyond the table.

    Attributes:
        time: The times, ascending, s.
        factor: The factor at each time.
    """

    time: ArrayLike
    factor: ArrayLike

    def __post_init__(self) -> None:
        check_table("Load history", self.time, {"factor": self.factor})

    def __call__(self, time: float) -> float:
        """The factor at a time, s."""
        return float(np.interp(time, *self._columns))

    @cached_property
    def _columns(self) -> tuple[Array, Array]:
        time, factor = stack_columns(self.time, [self.time, self.factor]).T
        return time.copy(), factor.copy()


@dataclass(frozen=True)
class Sine:
    """The history sin(2 pi f t), which a case file can name."""

    frequency_hz: float

    def __call__(self, time: float) -> float:
        """The factor at a time, s."""
        return math.sin(2 * math.pi * self.frequency_hz * time)


def read_load_history(path: str | Path) -> LoadHistory:
    """Read a table with the columns `time_s` and `factor`."""
    columns = [Column("time", "time", aliases=("t",)), Column("factor", "number")]
    table = read_table(path, columns, ascending="time")
    with naming(path):
        return LoadHistory(**table)


@dataclass(frozen=True, eq=False)
class BridgeLoad:
    """A load on the bridge: a vector times a function of time.

    A run starts in equilibrium under the load at time zero.

    Attributes:
        vector: A `PointLoad`, or a load vector of the structure, as from its `joint_load`,
            `line_load` or `form_load`.
        history: The factor on it as a function of the time, s, such as a `LoadHistory`. It may be
            asked for any time in any order, and must give the same on all ranks.
    """

    vector: PETSc.Vec | PointLoad
    history: Callable[[float], float]


def load_values(loads: Sequence[BridgeLoad], structure: Structure, track: Alignment) -> Array:
    """The loads' vectors (loads, local unknowns) on an unreduced structure. Collective.

    Raises:
        InputError: If one is of another structure, or acts on nothing.
    """
    values = np.zeros((len(loads), structure.mass.getLocalSize()[0]))
    for number, (row, load) in enumerate(zip(values, loads, strict=True), start=1):
        owner = f"Load {number} on the bridge"
        if not structure.mass.getSize()[0]:
            raise InputError(f"{owner}: rigid ground takes no load. Remove it, or give a bridge.")
        own = _values_of(load.vector, structure, track, owner)
        # The unknowns of a modelled track come after the bridge's.
        sizes = len(row), getattr(structure, "bridge", structure).mass.getLocalSize()[0]
        if not structure.comm.allreduce(len(own) in sizes, MPI.LAND):
            raise InputError(f"{owner}: its vector is not of this bridge. Use its joint_load().")
        row[: len(own)] = own
        if not 0 < structure.comm.allreduce(np.abs(row).sum()) < math.inf:
            raise InputError(
                f"{owner}: it is zero or not finite. Give a force where no support holds it."
            )
    return values


def _values_of(
    vector: PETSc.Vec | PointLoad, structure: Structure, track: Alignment, owner: str
) -> Array:
    if not isinstance(vector, PointLoad):
        return vector.array_r
    wrench = np.array([*vector.force, *vector.moment], dtype=float)
    if isinstance(vector.at, str):
        if not (joint_load := getattr(structure, "joint_load", None)):
            raise InputError(f"{owner}: this structure has no joints. Give a chainage.")
        made = joint_load({vector.at: wrench})
        values = made.array_r.copy()
        made.destroy()
        return values
    decks = structure.decks(track)
    for deck, (nodes,) in enumerate(decks):
        if abs((at := np.clip([vector.at], *nodes[[0, -1]]))[0] - vector.at) <= _ON_DECK_WITHIN:
            return structure.track_motion(track, deck, at).T @ wrench
    raise InputError(
        f"{owner}: chainage is {vector.at:g} m, which is on no deck. Choose a point on the "
        f"bridge, from {decks[0].nodes[0]:g} to {decks[-1].nodes[-1]:g} m."
    )


class Load(Protocol):
    """The external load on a structure in a run. All methods are collective."""

    def at(self, time: float) -> PETSc.Vec:
        """The load at `time`, s. The vector stays this object's own, and is not to be changed."""

    def destroy(self) -> None:
        """Free the PETSc objects."""


class WithBridgeLoads:
    """A `Load` with some `BridgeLoad`s added. It takes the other load over."""

    def __init__(
        self, other: Load, loads: Sequence[BridgeLoad], structure: Structure, track: Alignment
    ) -> None:
        self._other, self._histories = other, [load.history for load in loads]
        self._vector = structure.mass.createVecRight()
        if isinstance(structure, ModalStructure):
            whole = load_values(loads, structure.whole, track)
            modal = structure.comm.allreduce(whole @ structure.basis.shapes.T)
            values = modal[:, : self._vector.getLocalSize()]
        else:
            values = load_values(loads, structure, track)
        self._loaded = np.flatnonzero(values.any(axis=0))
        self._values = values[:, self._loaded]

    def at(self, time: float) -> PETSc.Vec:
        """The load at `time`, s. The vector stays this object's own, and is not to be changed."""
        factors = [history(time) for history in self._histories]
        for number, factor in enumerate(factors, start=1):
            is_number = isinstance(factor, Real | np.bool_) or (
                isinstance(factor, np.ndarray) and factor.shape == ()
            )
            if not (is_number and math.isfinite(factor)):
                raise InputError(
                    f"Load {number} on the bridge: its history gave {factor!r} at t = {time:g} s. "
                    "Return one finite number."
                )
        self._other.at(time).copy(self._vector)
        self._vector.array[self._loaded] += np.array(factors, dtype=float) @ self._values
        return self._vector

    def destroy(self) -> None:
        """Free the vectors."""
        self._vector.destroy()
        self._other.destroy()
