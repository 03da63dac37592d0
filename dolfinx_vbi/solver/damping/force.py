"""Modal damping in the steps of a structure that keeps all its unknowns.

The sparse part joins the dashpots in the damping matrix. The dense supplement is a load that
depends on the predicted velocity, so no solver's matrix holds it. That is second-order accurate,
and it takes energy out at every frequency.
"""

from functools import lru_cache
from itertools import pairwise

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy.sparse.csgraph import connected_components

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.solver.damping.kernels import (
    TOGETHER,
    DampedModes,
    ModeBlocks,
    Singles,
    lacks_constants,
    project_shared,
    resist_alone,
    resist_shared,
)
from dolfinx_vbi.solver.loop.stages import Clock, Stage, in_python
from dolfinx_vbi.structure.damping.modal import MARGIN, ByModes, ByPoles
from dolfinx_vbi.structure.damping.parts import OwnBridge
from dolfinx_vbi.structure.damping.ratios import modal_ratio_of, supplement_under
from dolfinx_vbi.structure.model.distributed import local_rows
from dolfinx_vbi.structure.model.operators import Mask
from dolfinx_vbi.structure.protocol import Structure, nonlinearity_of
from dolfinx_vbi.track.alignment import Alignment

# A damping constant times the step has to stay below this, for stability at any spectral radius.
_STABLE = 0.3
# Smaller entries, relative to a mode's largest, are the eigensolver's error, and are lost in single
# precision.
_NEGLIGIBLE = 1e-8
# The numbers of single precision in a cache line.
_IN_A_LINE = 16


class DampingForce:
    """The modal damping of a structure during a run. All methods are collective.

    Attributes:
        matrix: The sparse part of the damping matrix, with the dashpots.
        by_stiffness: The multiple of the structure's constant stiffness that `matrix` is, s, or
            None if it is more than that.
        viscosity: The multiple of the stiffness that is part of `matrix` in any case, s.
    """

    def __init__(self, structure: Structure, ratio: float, track: Alignment) -> None:
        self._bridge = bridge = OwnBridge(structure)
        operator = supplement_under(structure, bridge, ratio, track)
        self.matrix = bridge.with_dashpots(operator.by_stiffness)
        self.viscosity = operator.by_stiffness
        is_plain = bridge.is_whole and not nonlinearity_of(structure)
        has_dashpots = structure.damping.norm() > 0
        self.by_stiffness = operator.by_stiffness if is_plain and not has_dashpots else None
        self._supplement = (
            _OfModes(operator, bridge)
            if isinstance(operator, ByModes)
            else _OfPoles(operator, bridge)
        )

    def stages(self, velocity: Array, load: Array) -> list[Stage]:
        """The stages that add the supplement's force to `load`, for the predicted `velocity`.

        A static step has none.
        """
        return self._supplement.stages(velocity, load)

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for petsc_object in (self.matrix, self._supplement, self._bridge):
            petsc_object.destroy()


def damping_force(structure: Structure, track: Alignment) -> DampingForce | None:
    """The modal damping of a structure, or None if it has none. Collective."""
    ratio = modal_ratio_of(structure)
    return DampingForce(structure, ratio, track) if ratio else None


def _for_prediction(constants: Array, circular: Array, step: float) -> Array:
    """The constants that damp modes by the predicted velocity as the given ones do by the true.

    At a constant acceleration, the velocity of an oscillation is predicted too high.
    """
    square = (circular * step / 2) ** 2
    return np.minimum(constants * (1 + square) / (1 + 3 * square), _STABLE / step)


class _OfModes:
    def __init__(self, modes: ByModes, bridge: OwnBridge) -> None:
        self._comm, self._constants, self._circular = bridge.comm, modes.constants, modes.circular
        self._blocks = _blocks(modes.momenta, bridge.stiffness, bridge.mass, bridge.comm.size == 1)

    def stages(self, velocity: Array, load: Array) -> list[Stage]:
        constants, amplitudes = np.zeros((2, len(self._constants)))
        modes = DampedModes(*self._blocks, constants, np.zeros(1), amplitudes, velocity, load)

        def fit(clock: Clock) -> None:
            step = modes.step[0] = clock.newmark.step
            constants[:] = _for_prediction(self._constants, self._circular, step) if step else 0.0

        stages = [Stage(lacks_constants, modes, fit)]
        if len(modes.alone.modes):
            stages.append(Stage(resist_alone, modes))
        if self._comm.size > 1:
            summed = in_python(lambda _: self._comm.Allreduce(MPI.IN_PLACE, amplitudes))
            stages += [Stage(project_shared, modes), summed, Stage(resist_shared, modes)]
        elif len(modes.shared.modes):
            stages += [Stage(project_shared, modes), Stage(resist_shared, modes)]
        return stages

    def destroy(self) -> None:
        """Do nothing, since the modes hold no PETSc objects."""


class _OfPoles:
    def __init__(self, poles: ByPoles, bridge: OwnBridge) -> None:
        self._poles, self._size, self._constants = poles, bridge.size, lru_cache(self._fit)

    def stages(self, velocity: Array, load: Array) -> list[Stage]:
        def add(clock: Clock) -> None:
            if step := clock.newmark.step:
                size = self._size
                load[:size] -= self._poles.force(self._constants(step), velocity[:size])

        return [in_python(add)]

    def destroy(self) -> None:
        self._poles.destroy()

    def _fit(self, step: float) -> Array:
        poles, within = self._poles, self._poles.circular
        circular = np.append(within, within[-1] * np.geomspace(1, 100, 20))
        terms = poles.terms(circular)
        wanted = _for_prediction(terms @ poles.constants, np.minimum(circular, within[-1]), step)
        # Modes beyond the range, or that the step does not resolve, only have to be stable.
        weights = np.where((circular <= within[-1] / MARGIN) & (circular * step < 1), 1.0, 0.02)
        weights /= wanted
        return np.linalg.lstsq(terms * weights[:, None], wanted * weights)[0]


def _blocks(
    modes: Array, stiffness: PETSc.Mat, mass: PETSc.Mat, is_serial: bool
) -> tuple[ModeBlocks, ModeBlocks]:
    """Modes (count, local unknowns) on each group of this rank's unknowns that are coupled.

    Those that move only one group of a serial structure come first, and apart from the others.
    """
    own = slice(*stiffness.getOwnershipRange())
    pattern = (abs(local_rows(stiffness)) + abs(local_rows(mass)))[:, own]
    _, groups = connected_components(pattern, directed=False)
    unknowns = np.argsort(groups, kind="stable")
    starts = np.searchsorted(groups[unknowns], np.arange(groups.max(initial=-1) + 2))
    largest = np.array([np.abs(mode).max(initial=0.0) for mode in modes])
    members = [unknowns[begin:end] for begin, end in pairwise(starts)]
    moves = np.zeros((len(members), len(modes)), dtype=bool)
    for row, some in zip(moves, members, strict=True):
        row[:] = np.abs(modes[:, some].astype(np.float32)).max(axis=1) > _NEGLIGIBLE * largest
    is_alone = (moves.sum(axis=0) == 1) & is_serial
    return _packed(modes, members, moves & is_alone), _packed(modes, members, moves & ~is_alone)


def _packed(modes: Array, members: list[Indices], moves: Mask) -> ModeBlocks:
    """The modes on the groups of unknowns that they move, by a mask (groups, modes)."""
    unknowns, moving = [np.zeros(0, np.int64)], [np.zeros(0, np.int64)]
    values = [np.zeros(0, np.float32)]
    for some, is_moving in zip(members, moves, strict=True):
        if len(rows := np.flatnonzero(is_moving)):
            padding = -len(rows) % TOGETHER
            # Rows of whole vectors, by zeros for a repeated unknown, all begin on a cache line.
            spare = -len(some) % _IN_A_LINE
            unknowns.append(np.pad(some, (0, spare), "edge"))
            moving.append(np.pad(rows, (0, padding)))
            block = modes[np.ix_(rows, some)].astype(np.float32)
            values.append(np.pad(block, ((0, padding), (0, spare))).ravel())
    starts, mode_starts = (np.cumsum([len(own) for own in each]) for each in (unknowns, moving))
    scratch = [np.zeros(starts[-1], np.float32)]
    singles = _aligned(values), _aligned(scratch), _aligned(scratch)
    return ModeBlocks(
        np.concatenate(unknowns), starts, np.concatenate(moving), mode_starts, *singles
    )


def _aligned(parts: list[Singles]) -> Singles:
    """The parts in one array that begins on a cache line."""
    size = sum(map(len, parts))
    memory = np.empty(size + _IN_A_LINE, np.float32)
    first = -(memory.ctypes.data // memory.itemsize) % _IN_A_LINE
    return np.concatenate(parts, out=memory[first : first + size])
