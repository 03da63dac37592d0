"""The form in which a run takes its structure: as given, under its weight, or linearised."""

import weakref
from typing import cast

import numpy as np

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.solver.crossing import Crossing, Stepping
from dolfinx_vbi.structure.analysis.dead_load import DeadLoadState, Linearised
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.analysis.shared_factors import SharedFactors, has_large_factors
from dolfinx_vbi.structure.builders.track.modelled_track import ModelledTrack, bare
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
    if isinstance(structure, DeadLoadState) or (nonlinearity := nonlinearity_of(structure)) is None:
        return structure
    if stepping.solver in ("condensed", "modal") and not stepping.linearise:
        cause = "" if nonlinearity_of(bare(structure)) else " in its track's pads or ballast"
        raise InputError(
            f'Stepping: the solver "{stepping.solver}" needs a linear structure, and this one is '
            f'nonlinear{cause}. Choose "auto" or "monolithic", or set stepping.linearise = true '
            "for small motions about the state under prestress and weight."
        )
    if crossing.track.laid_under_own_weight:
        return cast(
            Structure, (Linearised if stepping.linearise else DeadLoadState)(structure, gravity)
        )
    if stepping.linearise:
        raise InputError(
            "Stepping: linearise counts from the state under the structure's weight. "
            "Set track.laid_under_own_weight = true, or run without linearise."
        )
    nonlinearity.reset()
    return structure


class PreparedBridge:
    """The forms of a crossing's structure that its run and its assessment need. Collective.

    They share one search for the dead-load state, and last until `destroy`.

    Attributes:
        stepped: The structure that the run steps.
        linear: The structure for small motions about its dead-load state, if that is asked for.
        bare: That linear structure without its modelled track.
    """

    def __init__(self, crossing: Crossing, stepping: Stepping, needs_linear: bool) -> None:
        self._given = given = crossing.structure
        gravity = np.array(crossing.gravity, dtype=float)
        self.stepped = self.linear = prepared_structure(crossing, stepping)
        self.bare = bare(given)
        if not (needs_linear and nonlinearity_of(given)):
            return
        settlement = self.stepped.settlement if isinstance(self.stepped, DeadLoadState) else None
        linear = Linearised(given, gravity, settlement)
        self.linear = cast(Structure, linear)
        if not isinstance(given, ModelledTrack):
            self.bare = self.linear
        elif nonlinearity_of(given.bridge):
            part = given.bridge_part(linear.settlement)
            self.bare = cast(Structure, Linearised(given.bridge, gravity, part))
            part.destroy()

    def destroy(self) -> None:
        """Free what was made here, but not the crossing's own structure."""
        for made in {id(s): s for s in (self.stepped, self.linear, self.bare)}.values():
            if isinstance(made, DeadLoadState) and made is not self._given:
                made.destroy()


class SharedBridge:
    """The factors of a serial structure, which its runs share for as long as this object lives.

    A large one keeps them only for the solver "modal": any other needs the room for its steps.
    Nothing is kept of a nonlinear structure, whose matrices each run makes anew.
    """

    def __init__(self, structure: Structure, stepping: Stepping) -> None:
        parts = [part for part in (structure, bare(structure)) if not nonlinearity_of(part)]
        matrices = [stiffness_at_rest(part) for part in parts]
        if stepping.solver == "modal" or not any(map(has_large_factors, matrices)):
            weakref.finalize(self, SharedFactors(*matrices).close).atexit = False
