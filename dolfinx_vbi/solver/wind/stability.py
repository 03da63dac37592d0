"""The stability of a bridge in a steady wind, by the quasi-steady theory in its lowest modes."""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.optimize import brentq

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.loads.wind.members import ExposedMembers, exposed_members
from dolfinx_vbi.loads.wind.packing import wind_field
from dolfinx_vbi.loads.wind.self_excited import SelfExcitedForces
from dolfinx_vbi.solver.crossing import Crossing, Stepping
from dolfinx_vbi.structure.analysis.dead_load import Linearised, linearised
from dolfinx_vbi.structure.analysis.spectrum_slicing import count_modes, modal_basis
from dolfinx_vbi.structure.damping.ratios import projected_damping
from dolfinx_vbi.structure.protocol import Structure

HIGHEST_WIND = 150.0
"""The onset of instability is sought up to this speed, m/s, or up to the wind's if it is higher."""

_HIGHEST_HZ, _MOST_MODES = 30.0, 200
# The lowest modes are coupled by the wind, and the others are taken one by one.
_COUPLED_MODES = 40
# A growth below this damping ratio is round-off.
_NEUTRAL = 1e-6
_SCANNED = 16
_STEPPING = Stepping()


@dataclass(frozen=True, eq=False)
class WindStability:
    """The stability of a bridge without trains in the steady part of a wind.

    Attributes:
        speed: The wind's peak speed, m/s.
        onset_speed: The peak speed at which the same wind, scaled as a whole, first makes the
            bridge unstable, m/s. It is infinite if that is above both 150 m/s and `speed`.
        kind: "galloping" by negative damping, "divergence" by negative stiffness, or "flutter" of
            modes that the wind's stiffness couples. None without an onset.
        frequency: The frequency of the motion at the onset, Hz. None without one.
        frequencies: The natural frequencies of the modes in still air, Hz, (modes,).
        damping_ratios: The structure's own damping ratios, (modes,).
        aerodynamic_damping_ratios: What the wind at `speed` adds to them, (modes,).
    """

    speed: float
    onset_speed: float
    kind: Literal["galloping", "divergence", "flutter"] | None
    frequency: float | None
    frequencies: Array
    damping_ratios: Array
    aerodynamic_damping_ratios: Array


@phase("seeking the critical wind speed")
def wind_stability(crossing: Crossing, stepping: Stepping = _STEPPING) -> WindStability | None:
    """The aerodynamic damping of a crossing's bridge, and the onset of galloping. Collective.

    It takes the modes up to 30 Hz, at most 200, whether or not the wind is `aeroelastic`. A
    nonlinear bridge is linearised under its weight, which resets its history.

    Args:
        crossing: The bridge and its wind.
        stepping: It counts only for a damping ratio that the solver "modal" is given.

    Returns:
        None if no wind acts on deck or piers.
    """
    if not (crossing.wind and (exposed := steady_members(crossing))):
        return None
    structure = linearised(crossing.structure, crossing.gravity)
    ratio = stepping.modal.damping_ratio if stepping.solver == "modal" else None
    modes = _Modes(structure, exposed, ratio)
    if structure is not crossing.structure and isinstance(structure, Linearised):
        structure.destroy()
    speed = float(crossing.wind.gust.peak_speed)
    factor = modes.onset(max(HIGHEST_WIND / speed, 1.0))
    kind, frequency = modes.at_onset(factor) if math.isfinite(factor) else (None, None)
    critical = 2 * modes.circular
    return WindStability(
        speed,
        factor * speed,
        kind,
        frequency,
        modes.circular / (2 * math.pi),
        modes.damping.diagonal() / critical,
        modes.wind_damping.diagonal() / critical,
    )


def steady_members(crossing: Crossing) -> list[ExposedMembers]:
    """The deck and the piers in the steady part of a crossing's wind, if it blows. Collective."""
    if crossing.wind is None or not crossing.wind.gust.peak_speed:
        return []
    wind, line = replace(crossing.wind, turbulence=None), crossing.track.alignment
    return exposed_members(crossing.structure, line, wind, wind_field(wind, line, (0.0, 0.0), 0.0))


class _Modes:
    """The modal equations, in which a factor on the wind scales its damping and stiffness."""

    def __init__(
        self, structure: Structure, exposed: list[ExposedMembers], ratio: float | None
    ) -> None:
        forces = SelfExcitedForces(structure, exposed)
        are_many = count_modes(structure, _HIGHEST_HZ) > _MOST_MODES
        basis = modal_basis(structure, _HIGHEST_HZ, _MOST_MODES if are_many else None)
        self.circular = 2 * math.pi * basis.frequencies
        self.damping = np.add(*projected_damping(structure, self.circular, basis.shapes, ratio))
        shapes = structure.comm.allreduce(forces.motion @ basis.shapes.T)
        self.wind_damping = shapes.T @ (forces.damping @ shapes)
        self._wind_stiffness = shapes.T @ (forces.stiffness @ shapes)

    def onset(self, highest: float) -> float:
        """The least factor up to the `highest` at which a motion grows, or else infinity."""
        stable = 0.0
        for factor in np.union1d(highest * np.linspace(0, 1, _SCANNED + 1)[1:] ** 2, [1.0]):
            if self._excess(factor) > 0:
                is_bracketed = self._excess(stable) < 0
                return brentq(self._excess, stable, factor, rtol=1e-4) if is_bracketed else stable
            stable = factor
        return math.inf

    def at_onset(
        self, factor: float
    ) -> tuple[Literal["galloping", "divergence", "flutter"], float]:
        """The kind of the instability that sets in at a factor, and its frequency, Hz."""
        root = self._worst_root(1.002 * factor)
        if root.imag == 0:
            return "divergence", 0.0
        by_damping = self._worst_root(1.1 * factor, with_stiffness=False).real > 0
        return "galloping" if by_damping else "flutter", abs(root.imag) / (2 * math.pi)

    def _excess(self, factor: float) -> float:
        root = self._worst_root(factor)
        return root.real / abs(root) - _NEUTRAL

    def _worst_root(self, factor: float, with_stiffness: bool = True) -> complex:
        """The eigenvalue with the least damping ratio, 1/s."""
        damping = self.damping + factor * self.wind_damping
        stiffness = np.diag(self.circular**2) + with_stiffness * factor**2 * self._wind_stiffness
        count = min(len(damping), _COUPLED_MODES)
        forces = np.hstack([stiffness[:count, :count], damping[:count, :count]])
        coupled = np.linalg.eigvals(np.vstack([np.eye(count, 2 * count, count), -forces]))
        half = damping.diagonal()[count:] / 2
        alone = np.sqrt(half**2 - stiffness.diagonal()[count:] + 0j) - half
        roots = np.concatenate([coupled, alone])
        return complex(roots[(roots.real / np.abs(roots)).argmax()])
