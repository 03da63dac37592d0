"""The exact integration of modes that dashpots couple, through their complex modes."""

import numpy as np
from scipy import linalg

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.solver.modal.moving_force_kernels import accumulate
from dolfinx_vbi.structure.model.operators import Mask, connected


def set_going(damping: Array, loaded: Mask) -> Mask:
    """The modes (modes,) that are loaded, or that a damping matrix couples to one that is."""
    groups = connected(len(damping), np.argwhere(damping))
    return np.isin(groups, groups[loaded])


class CoupledModes:
    """Those of some modes that their damping couples, under loads that are linear in a step.

    Args:
        circular: The circular frequencies, 1/s, (modes,).
        damping: The damping matrix for unit modal masses, 1/s, (modes, modes).
        step: The time step, s.
        members: The modes to integrate, if these are more than the coupled ones.

    Attributes:
        members: The indices of the modes that it integrates.
    """

    def __init__(
        self, circular: Array, damping: Array, step: float, members: Indices | None = None
    ) -> None:
        coupled = np.flatnonzero((damping - np.diag(damping.diagonal())).any(axis=0))
        self.members: Indices = coupled if members is None else members
        if not (count := len(self.members)):
            return
        own, viscous = circular[self.members], damping[np.ix_(self.members, self.members)]
        # The state is the dynamic part of the displacement, times the frequency, and the velocity.
        rates = np.block([[0 * viscous, np.diag(own)], [-np.diag(own), -viscous]])
        poles, vectors = linalg.eig(rates)
        # One of each conjugate pair stands for both.
        kept, weights = poles.imag >= 0, np.where(poles.imag > 0, 2.0, 1.0)
        self._decays = np.exp(poles[kept] * step)
        gains = np.expm1(poles * step) / (poles * step)
        self._from_changes = (-gains[:, None] * linalg.inv(vectors)[:, :count] * own)[kept]
        to_displacement = vectors[:count] / own[:, None]
        to_acceleration = vectors[count:] * poles / own[:, None] ** 2
        to_motion = (np.vstack([to_displacement, to_acceleration]) * weights)[:, kept]
        self._to_motion = np.hstack([to_motion.real, -to_motion.imag])

    def oscillate(self, static: Array, displacement: Array, unbalance: Array) -> None:
        """Overwrite their rows of the last two arrays, which are the kernel `oscillate`'s."""
        if not (count := len(self.members)):
            return
        at_rest = static[self.members]
        changes = np.diff(at_rest, prepend=at_rest[:, :1])
        states = self._from_changes.real @ changes + 1j * (self._from_changes.imag @ changes)
        accumulate(self._decays, states)
        motion = self._to_motion @ np.vstack([states.real, states.imag])
        displacement[self.members] = at_rest + motion[:count]
        unbalance[self.members] = motion[count:]
