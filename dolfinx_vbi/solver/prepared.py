"""The form in which a run takes its structure: as given, under its weight, or linearised."""

from typing import cast

import numpy as np

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.solver.crossing import Crossing, Stepping
from dolfinx_vbi.structure.loaded import Linearised, Loaded
from dolfinx_vbi.structure.protocol import Structure, nonlinearity_of


def prepared_structure(crossing: Crossing, stepping: Stepping) -> Structure:
    """The structure that a run steps. Collective.

    A nonlinear one starts without history. If the track is laid under its weight, it is a new
    one that counts displacements from there, and that has to be destroyed.

    Raises:
        InputError: If the solver does not suit the structure.
        SolverError: If the structure cannot carry its weight.
    """
    structure, gravity = crossing.structure, np.array(crossing.gravity, dtype=float)
    if (nonlinearity := nonlinearity_of(structure)) is None:
        return structure
    if stepping.solver in ("condensed", "modal") and not stepping.linearise:
        raise InputError(
            f'Stepping: the solver "{stepping.solver}" needs a linear structure, and this one is '
            'nonlinear. Choose "auto" or "monolithic", or set stepping.linearise = true for small '
            "motions about the state under prestress and weight."
        )
    if crossing.track.laid_under_own_weight:
        return cast(Structure, (Linearised if stepping.linearise else Loaded)(structure, gravity))
    if stepping.linearise:
        raise InputError(
            "Stepping: linearise counts from the state under the structure's weight. "
            "Set track.laid_under_own_weight = true, or run without linearise."
        )
    nonlinearity.reset()
    return structure
