"""Modal damping as an operator on a bridge's unknowns.

Its matrix, 2 ratio M sqrt(M^-1 K), is dense. So it is split into a sparse part, in proportion to
the stiffness, and a supplement that lifts each mode up to a highest frequency to the ratio. The
supplement comes from the modes themselves, or from a rational function if they are too many.
"""

import math
from typing import cast

import numpy as np
from scipy import optimize

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.analysis.iterative import iterates
from dolfinx_vbi.structure.analysis.spectrum_slicing import (
    Basis,
    count_modes,
    modal_basis,
    modes_past,
)
from dolfinx_vbi.structure.damping.parts import OwnBridge
from dolfinx_vbi.structure.model.distributed import multiply_each
from dolfinx_vbi.structure.protocol import Structure
from dolfinx_vbi.structure.spans.bending import LEAST_CUTOFF, span_modes
from dolfinx_vbi.structure.spans.lines import lines_under
from dolfinx_vbi.track.alignment import Alignment

MARGIN = 1.5
"""The ratio holds up to this multiple of the highest frequency that matters."""

GREATEST_CUTOFF_HZ = 400.0
"""The greatest cut-off, Hz, that raises the default frequency range of the damping ratio."""

LEAST_MODES = 24
# A bridge with fewer than `LEAST_MODES` modes has them all below this frequency.
_ALL_MODES_HZ = 2e4
# Modes cost more than the rational function beyond this many for each entry in a row of K.
_MODES_AN_ENTRY, _MOST_MODES = 15, (250, 1000)
_LOWEST_HZ, _POLE_SPACING = 0.1, 3.5


class ByModes:
    """The supplement M Phi diag(constants) Phi^T M. Construction is collective.

    Attributes:
        by_stiffness: The factor of the stiffness in the sparse part, s.
        circular: The modes' circular frequencies (modes,), 1/s.
        constants: Each mode's damping constant, less the sparse part's, 1/s.
        momenta: M Phi, (modes, this rank's unknowns of the bridge).
    """

    def __init__(
        self, bridge: OwnBridge, ratio: float, frequencies: Array, shapes: Array, sparse_hz: float
    ) -> None:
        self._comm, self.circular = bridge.comm, 2 * math.pi * frequencies
        self.by_stiffness = ratio / (math.pi * sparse_hz)
        self.constants = (2 * ratio - self.by_stiffness * self.circular) * self.circular
        self.momenta = multiply_each(bridge.mass, shapes)

    def forces(self, velocities: Array) -> Array:
        """The damping forces for several velocities, both (count, local unknowns). Collective."""
        return (self._comm.allreduce(velocities @ self.momenta.T) * self.constants) @ self.momenta

    def destroy(self) -> None:
        """Do nothing, since the modes hold no PETSc objects."""


class ByPoles:
    """The supplement as a sum of constant x K (K + pole M)^-1 M. Construction is collective.

    It needs no modes, and its cost grows only as the length of a viaduct does.

    Attributes:
        by_stiffness: The factor of the stiffness in the sparse part, s.
        poles: The poles of the rational function, 1/s^2.
        constants: The constant of each pole, 1/s.
        circular: The circular frequencies at which the constants are fitted, 1/s.
    """

    def __init__(self, bridge: OwnBridge, ratio: float, highest_hz: float, sparse: bool) -> None:
        lowest, highest = 2 * math.pi * _LOWEST_HZ, 2 * math.pi * highest_hz
        ends = lowest / 2, highest * (2.0 if sparse else _POLE_SPACING)
        count = 1 + math.ceil(math.log(ends[1] / ends[0], _POLE_SPACING))
        self.poles = np.geomspace(*ends, count) ** 2
        self.circular = circular = np.geomspace(lowest, highest, 200)
        terms = np.column_stack([self.terms(circular), sparse * circular**2 / highest**2])
        terms /= circular[:, None]
        scales = np.append(np.sqrt(self.poles), highest)
        shares = optimize.nnls(terms * scales, np.ones(len(circular)), maxiter=1000)[0]
        fit = 2 * ratio * scales * shares
        self.constants, self.by_stiffness = fit[:-1], float(fit[-1]) / highest**2
        self._mass, self._factors = bridge.mass, []
        for pole in self.poles:
            matrix = bridge.stiffness.copy()
            matrix.axpy(pole, bridge.mass)
            self._factors.append(Factorisation(matrix))
            matrix.destroy()
        self._vectors = [bridge.mass.createVecLeft() for _ in range(3)]

    def terms(self, circular: Array) -> Array:
        """The damping constant (n, poles) of a mode at each frequency, per unit of each pole's."""
        return 1 / (1 + self.poles / circular[:, None] ** 2)

    def force(self, constants: Array, velocity: Array) -> Array:
        """The damping force for one velocity and these constants. Collective.

        The array is valid until the next call.
        """
        total, momentum, response = self._vectors
        total.array_w[:] = velocity
        self._mass.mult(total, momentum)
        total.scale(constants.sum())
        for factors, weight in zip(self._factors, constants * self.poles, strict=True):
            factors.solve(momentum, response)
            total.axpy(-weight, response)
        self._mass.mult(total, momentum)
        return momentum.array_r

    def forces(self, velocities: Array) -> Array:
        """The damping forces for several velocities, both (count, local unknowns). Collective."""
        return np.array([self.force(self.constants, each).copy() for each in velocities])

    def destroy(self) -> None:
        """Free the PETSc objects."""
        for petsc_object in (*self._factors, *self._vectors):
            petsc_object.destroy()


def supplement(
    bridge: OwnBridge, ratio: float, highest_hz: float, sparse: bool = True
) -> ByModes | ByPoles:
    """The operator that gives the ratio to the lowest modes and all up to a frequency. Collective.

    Args:
        bridge: The bridge, which has to outlast the operator.
        ratio: The fraction of critical damping.
        highest_hz: The highest frequency that gets the ratio, Hz. The next modes have two thirds of
            the ratio, and then more with the frequency.
        sparse: If False there is no sparse part, and the higher modes have no damping.
    """
    entries = bridge.stiffness.getInfo()["nz_used"] / bridge.stiffness.getSize()[0]
    basis = _modes_up_to(bridge, highest_hz, np.clip(_MODES_AN_ENTRY * entries, *_MOST_MODES))
    if basis is None:
        return ByPoles(bridge, ratio, MARGIN * highest_hz, sparse)
    frequencies, kept = basis.frequencies, basis.frequencies > 0
    if frequencies[-1] > highest_hz and len(frequencies) > LEAST_MODES:
        # A repeated frequency may have further modes, and all of them have to be damped alike.
        kept &= frequencies < (1 - 1e-6) * frequencies[-1]
    highest_hz = frequencies[kept].max(initial=highest_hz)
    sparse_hz = MARGIN * highest_hz if sparse else math.inf
    return ByModes(bridge, ratio, frequencies[kept], basis.shapes[kept], sparse_hz)


def deck_cutoff_hz(bridge: OwnBridge, track: Alignment) -> float:
    """The cut-off frequency of the decks that carry a track, Hz, within a bound. Collective."""
    whole = bridge.bridge
    # A frame knows its supports. On a surface the assessment searches along the track too.
    lines = whole._deck_lines() if hasattr(whole, "_deck_edges") else lines_under(whole, track)
    cutoffs = span_modes(cast(Structure, bridge), lines).cutoffs if lines else [LEAST_CUTOFF]
    return min(float(max(cutoffs)), GREATEST_CUTOFF_HZ)


def _modes_up_to(bridge: OwnBridge, highest_hz: float, most: float) -> Basis | None:
    """The modes up to a frequency, and at least the lowest few. None if there are over `most`."""
    structure, count = cast(Structure, bridge), LEAST_MODES + 1
    if found := modes_past(structure, highest_hz, count):
        below = int(np.count_nonzero(found.frequencies <= highest_hz))
        return found.lowest(max(below, count)) if below <= most else None
    # An iterative solver counts modes only by finding them all, however many they are.
    may_count = not iterates(bridge.stiffness)
    if may_count:
        below = count_modes(structure, highest_hz)
        if below > LEAST_MODES:
            return modal_basis(structure, highest_hz, None) if below <= most else None
    while count <= most:
        try:
            basis = modal_basis(structure, highest_hz, count)
        except InputError:
            return modal_basis(structure, max(highest_hz, _ALL_MODES_HZ), None)
        if may_count or basis.frequencies[-1] > highest_hz:
            return basis
        count *= 2
    return None
