"""The effective damping ratios of a structure's modes."""

import math
from contextlib import ExitStack
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.structure.analysis.shared_factors import kept_with
from dolfinx_vbi.structure.analysis.spectrum_slicing import Basis, modes_past
from dolfinx_vbi.structure.damping.modal import (
    LEAST_MODES,
    MARGIN,
    ByModes,
    ByPoles,
    deck_cutoff_hz,
    supplement,
)
from dolfinx_vbi.structure.damping.parts import OwnBridge, damping_parts
from dolfinx_vbi.structure.model.distributed import multiply_each
from dolfinx_vbi.structure.properties import ModalDamping
from dolfinx_vbi.structure.protocol import Structure
from dolfinx_vbi.track.alignment import Alignment

_MODES_AT_ONCE = 32


class ModeDamping(NamedTuple):
    """The fraction of critical damping of each mode, (modes,).

    Attributes:
        total: The ratio with dashpots and modelled track. Nonlinear devices do not count.
        inherent: The ratio of the Rayleigh or modal damping alone.
    """

    total: Array
    inherent: Array


def modal_ratio_of(structure: Structure, override: float | None = None) -> float | None:
    """The modal damping ratio of a bridge: a run's `override`, or else its `ModalDamping`'s."""
    asked = damping_parts(structure).asked
    return asked.ratio if override is None and isinstance(asked, ModalDamping) else override


def mode_damping(
    structure: Structure,
    frequencies: Array,
    shapes: Array,
    modal_ratio: float | None = None,
    track: Alignment | None = None,
) -> ModeDamping:
    """The damping ratios of a structure's modes. Collective.

    Args:
        structure: Any structure.
        frequencies: The frequencies of the modes, Hz.
        shapes: The mode shapes, of unit modal mass, (modes, this rank's unknowns).
        modal_ratio: `ModalBasis.damping_ratio`, if that replaces the structure's own damping.
        track: The centre line of a run with the solver "condensed" or "monolithic". There modal
            damping holds its ratio only up to well above the cut-off of the deck under that line.
    """
    circular = 2 * math.pi * np.asarray(frequencies, dtype=float)
    if not len(circular):
        return ModeDamping(np.zeros(0), np.zeros(0))
    matrices = projected_damping(structure, circular, np.asarray(shapes), modal_ratio, track)
    inherent, dashpots = (matrix.diagonal() / (2 * circular) for matrix in matrices)
    return ModeDamping(inherent + dashpots, inherent)


def projected_damping(
    structure: Structure,
    circular: Array,
    shapes: Array,
    modal_ratio: float | None = None,
    track: Alignment | None = None,
) -> tuple[Array, Array]:
    """The matrices (modes, modes) of the inherent damping and of the dashpots, 1/s. Collective.

    The arguments are those of `mode_damping`, but the frequencies are circular, 1/s.
    """

    def projected(forces: Array) -> Array:
        return structure.comm.allreduce(shapes[:, : forces.shape[1]] @ forces.T)

    def of_matrix(matrix: PETSc.Mat) -> Array:
        # The forces of all modes at once would take as much memory again as the modes do.
        batches = np.array_split(shapes, math.ceil(len(shapes) / _MODES_AT_ONCE))
        return np.hstack([projected(multiply_each(matrix, some)) for some in batches])

    dashpots = of_matrix(damping_parts(structure).dashpots)
    if (ratio := modal_ratio_of(structure, modal_ratio)) is None:
        return of_matrix(structure.damping) - dashpots, dashpots
    bridge = OwnBridge(structure)
    if not ratio or (bridge.is_whole and track is None):
        bridge.destroy()
        return np.diag(2 * ratio * circular), dashpots
    operator = (
        supplement(bridge, ratio, MARGIN * circular.max() / (2 * math.pi))
        if track is None
        else supplement_under(structure, bridge, ratio, track)
    )
    of_bridge = np.ascontiguousarray(shapes[:, : bridge.size])
    forces = operator.by_stiffness * multiply_each(bridge.elastic(), of_bridge)
    forces += operator.forces(of_bridge)
    operator.destroy()
    bridge.destroy()
    return projected(forces), dashpots


def supplement_under(
    structure: Structure, bridge: OwnBridge, ratio: float, track: Alignment
) -> ByModes | ByPoles:
    """The operator of modal damping for a run on a track's centre line. Collective."""
    sparse = not damping_parts(structure).has_penalties
    return supplement(bridge, ratio, _highest_hz(structure, bridge, track), sparse)


def damped_modes(structure: Structure, track: Alignment) -> Basis | None:
    """The lowest modes of a linear structure, if `supplement_under` finds them. Collective.

    It is None unless they are those of a large mesh, which stay with its shared factors.
    """
    with ExitStack() as made:
        made.callback((bridge := OwnBridge(structure)).destroy)
        if not bridge.is_whole:
            return None
        return modes_past(structure, _highest_hz(structure, bridge, track), LEAST_MODES + 1)


def _highest_hz(structure: Structure, bridge: OwnBridge, track: Alignment) -> float:
    if (highest_hz := getattr(damping_parts(structure).asked, "highest_hz", None)) is None:
        key = track, bridge.mass.id, bridge.mass.stateGet()
        cutoff = kept_with(bridge.stiffness, key, lambda: deck_cutoff_hz(bridge, track), "cut-off")
        highest_hz = MARGIN * cutoff
    return highest_hz
