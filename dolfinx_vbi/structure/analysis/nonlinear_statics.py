"""The equilibrium of a nonlinear structure under load control."""

from collections.abc import Mapping
from contextlib import ExitStack

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.structure.analysis.factorisation import STRUCTURE_PREFIX
from dolfinx_vbi.structure.analysis.newton import Equilibrium, Newton
from dolfinx_vbi.structure.protocol import Structure

_SMALLEST_SHARE = 2.0**-14


@phase("finding the static equilibrium")
def find_equilibrium(
    structure: Structure,
    load: PETSc.Vec,
    displacement: PETSc.Vec,
    increments: int = 1,
    *,
    petsc_options: Mapping[str, object] | None = None,
    petsc_options_prefix: str = STRUCTURE_PREFIX,
) -> None:
    """Move `displacement` on to equilibrium with a dead load, and commit the history. Collective.

    PETSc's SNES solves each load step. At a limit load the structure fails, or jumps to another
    branch: `follow_path` traces the way between.

    Args:
        structure: Its history is that of `displacement`. Call `nonlinearity.reset()` to start anew.
        load: The whole load, such as a `weight`.
        displacement: Where to start, and the result.
        increments: The least number of steps to the load. One that fails is halved.
        petsc_options: Options of the SNES and of its linear solver, without prefix, such as
            `{"snes_monitor": ""}`. They override the structure's own.
        petsc_options_prefix: The prefix under which PETSc's own options database also applies.

    Raises:
        InputError: If PETSc refuses the options.
        SolverError: If the structure cannot carry the load. `displacement` is then the last
            equilibrium that was found.
    """
    if not 1 <= increments < np.inf:
        raise InputError(f"Equilibrium: increments is {increments}. Give at least one.")
    with ExitStack() as cleanup:
        equations = Equilibrium(structure, displacement, petsc_options, petsc_options_prefix)
        cleanup.callback(equations.destroy)
        newton = Newton(equations, displacement, equations.snes_options, petsc_options_prefix)
        cleanup.callback(newton.destroy)
        start, trial = equations.load.array_r.copy(), displacement.duplicate()
        cleanup.callback(trial.destroy)
        done, share = 0.0, 1 / increments
        while done < 1 and share >= _SMALLEST_SHARE / increments:
            reach = 1.0 if done + share > 1 - 1e-12 else done + share
            equations.load.array_w[:] = (1 - reach) * start + reach * load.array_r
            displacement.copy(trial)
            if newton.solve(trial):
                trial.copy(displacement)
                equations.commit(displacement)
                done, share = reach, min(2 * share, 1 / increments)
            else:
                share = (reach - done) / 2
        if done < 1:
            raise SolverError(
                f"The structure collapses at rest: it carries only {done:.1%} of its load."
                + equations.failure_advice()
            )
