"""Modal reduction: a linear structure that keeps only its lowest modes."""

import math
from functools import partial
from typing import cast

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.structure.analysis.spectrum_slicing import Basis
from dolfinx_vbi.structure.damping.parts import OwnBridge, damping_parts
from dolfinx_vbi.structure.damping.ratios import modal_ratio_of, projected_damping
from dolfinx_vbi.structure.model.distributed import from_rows, from_values, multiply_each
from dolfinx_vbi.structure.model.internal_force import InternalForce
from dolfinx_vbi.structure.model.line_motion import line_motion
from dolfinx_vbi.structure.protocol import (
    Deck,
    HasRails,
    HasSupportInfluence,
    LineLoad,
    Structure,
    SupportInfluence,
)
from dolfinx_vbi.track.alignment import Alignment
from dolfinx_vbi.track.track import Track

# Modal damping this small beside that of both its modes is round-off.
_UNCOUPLED = 1e-7


class ModalStructure(InternalForce):
    """A `Structure` whose unknowns are the amplitudes of another's modes. Rank 0 owns them.

    All methods are collective.

    Args:
        whole: The unreduced linear structure.
        modes: The retained modes.
        damping_ratio: The damping ratio of every mode of the bridge, in place of its Rayleigh or
            modal damping. Dashpots and the dampers of a modelled track stay.
        residual: Ritz vectors that are orthogonal to the modes, as further unknowns.

    Attributes:
        basis: The shapes of all unknowns: the modes, and then the residual vectors.
        residual_damping: The damping matrix of the whole structure for the truncated modes. With a
            ratio, the bridge's part is proportional to its stiffness, and has that ratio at the
            highest retained mode.
    """

    def __init__(
        self,
        whole: Structure,
        modes: Basis,
        damping_ratio: float | None,
        residual: Basis | None = None,
    ) -> None:
        self.comm, self.whole, self.nonlinearity = whole.comm, whole, None
        self.modes, self.damping_ratio, basis = modes, damping_ratio, modes
        if residual:
            frequencies, shapes = map(np.concatenate, zip(modes[:2], residual[:2], strict=True))
            basis = Basis(frequencies, shapes, modes.name + residual.name)
        self.basis = basis
        circular = 2 * math.pi * basis.frequencies
        self._owned = slice(len(circular) if self.comm.rank == 0 else 0)
        damping = _without_round_off(
            np.add(*projected_damping(whole, circular, basis.shapes, damping_ratio))
        )
        self.residual_damping = whole.damping
        if (ratio := modal_ratio_of(whole, damping_ratio)) is not None:
            bridge = OwnBridge(whole)
            self.residual_damping = bridge.with_dashpots(
                2 * ratio / circular[len(modes.shapes) - 1]
            )
            bridge.destroy()
        self.mass, self.damping, self.stiffness = (
            from_rows(self.comm, csr_array(matrix[self._owned]), self._owned.stop)
            for matrix in (np.eye(len(circular)), damping, np.diag(circular**2))
        )
        if isinstance(whole, HasSupportInfluence):
            self.support_influence = partial(self._influence, whole)

    def weight(self, gravity: Array) -> PETSc.Vec:
        """A new load vector for the acceleration of gravity (3,), m/s^2, global axes."""
        return self._modal_load(self.whole.weight(gravity))

    def line_load(self, group: str, load: LineLoad) -> PETSc.Vec:
        """A new load vector for a load along the axes of the members named `group`."""
        return self._modal_load(self.whole.line_load(group, load))

    def decks(self, track: Alignment) -> list[Deck]:
        """The stretches that carry a track's centre line, in order."""
        return self.whole.decks(track)

    def track_motion(self, track: Alignment, deck: int, chainages: Array) -> csr_array:
        """The operator from this rank's amplitudes to the motion of stations."""
        return self.in_modes(self.whole.track_motion(track, deck, chainages))

    def rails(self, track: Track) -> Deck | None:
        """The stretch over which a track's rails are modelled, if they are."""
        return self.whole.rails(track) if isinstance(self.whole, HasRails) else None

    def rail_motion(self, track: Track, side: int, chainages: Array) -> csr_array:
        """The operator from this rank's amplitudes to the motion of a modelled rail's stations."""
        return self.in_modes(cast(HasRails, self.whole).rail_motion(track, side, chainages))

    def destroy(self) -> None:
        """Free the PETSc matrices, but not those of the whole structure."""
        for matrix in (self.stiffness, self.mass, self.damping):
            matrix.destroy()
        if self.residual_damping is not self.whole.damping:
            self.residual_damping.destroy()

    def in_modes(self, operator: csr_array) -> csr_array:
        """An operator on the whole structure's unknowns, as one on this rank's amplitudes."""
        used = np.unique(operator.indices)
        local = operator[:, used] @ self.basis.shapes[:, used].T
        return csr_array(self.comm.allreduce(local)[:, self._owned])

    def _line_motion(self, group: str) -> tuple[csr_array, Array]:
        operator, lengths = line_motion(self.whole, group)
        return self.in_modes(operator), lengths

    def _project(self, loads: Array) -> Array:
        """The modal loads: the work of loads (local unknowns, ...) on each mode."""
        return self.comm.allreduce(self.basis.shapes @ loads)

    def _modal_load(self, load: PETSc.Vec) -> PETSc.Vec:
        modal = from_values(self.comm, self._project(load.array_r)[self._owned])
        load.destroy()
        return modal

    def _influence(self, whole: HasSupportInfluence) -> SupportInfluence:
        influence = whole.support_influence()
        viscous = influence.damping
        if self.damping_ratio is not None and influence.unknowns is not None:
            # What a modelled track adds to the supports' motion is under Rayleigh's damping too.
            moved, dashpots = influence.unknowns.T, damping_parts(self.whole).dashpots
            replaced = multiply_each(self.whole.damping, moved) - multiply_each(dashpots, moved)
            viscous = viscous - replaced.T
        inertia, damping = (self._project(f)[self._owned] for f in (influence.inertia, viscous))
        return influence._replace(inertia=inertia, damping=damping)


def _without_round_off(damping: Array) -> Array:
    damping, scales = (damping + damping.T) / 2, np.sqrt(np.abs(damping.diagonal()))
    return np.where(np.abs(damping) > _UNCOUPLED * np.outer(scales, scales), damping, 0.0)
