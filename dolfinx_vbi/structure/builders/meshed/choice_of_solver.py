"""The choice between factors and the iterative solver for a meshed structure."""

import logging
from collections.abc import Mapping

from mpi4py import MPI

from petsc4py import PETSc

from dolfinx_vbi._process.memory import available_bytes
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.analysis.factor_size import factor_bytes
from dolfinx_vbi.structure.analysis.iterative import LinearSolver
from dolfinx_vbi.structure.analysis.solver_hints import Coarsening

# A run holds up to two sets of factors, and three more matrices like the stiffness.
_SETS_OF_FACTORS, _FURTHER_MATRICES, _BYTES_AN_ENTRY = 2, 3, 12
# A generous bound on the factors of n unknowns: this times n^(1/3) for each entry of the matrix.
# Nested dissection grows so in a compact body, and more slowly in a deck.
_MOST_BYTES = 3.0

logger = logging.getLogger(__name__)


class SolverChoice:
    """The linear solver that was asked for, which is settled as the structure is built.

    Attributes:
        multipliers: Whether the matrices keep their Lagrange multipliers.

    Raises:
        InputError: If the iterative solver does not go with the other arguments.
    """

    def __init__(
        self, asked: LinearSolver, petsc_options: Mapping[str, object], multipliers: bool
    ) -> None:
        kind = petsc_options.get("pc_type")
        if asked == "iterative" and multipliers:
            raise InputError(
                'Structure: linear_solver = "iterative" needs a positive definite matrix, and this '
                "one has multipliers. Leave out multipliers = true."
            )
        if asked != "auto" and kind and (asked == "direct") != (kind in ("cholesky", "lu")):
            raise InputError(
                f'Structure: linear_solver = "{asked}" contradicts pc_type = "{kind}" in '
                "petsc_options. Leave out one of them."
            )
        self.multipliers, self._is_forced = multipliers, asked == "iterative"
        # Options that name a method, as those of MUMPS do, have made the choice.
        is_named = kind or any(key.startswith(("pc_factor", "mat_mumps")) for key in petsc_options)
        self._is_open = asked == "auto" and not (multipliers or is_named)
        self._coarsening: Coarsening | None = None

    def may_iterate(self, comm: MPI.Intracomm, unknowns: int, entries: int) -> bool:
        """Whether a stiffness of about this size may need the iterative solver. Collective."""
        if not self._is_open:
            return self._is_forced
        needed = _needed(_MOST_BYTES * entries * unknowns ** (1 / 3), entries)
        return _shortage(comm, needed / comm.size) is not None

    def offer(self, coarsening: Coarsening | None, is_linear: bool) -> None:
        """Take the coarse level, if one was made.

        Raises:
            InputError: If the iterative solver was asked for, and the structure is nonlinear.
        """
        if self._is_forced and not is_linear:
            raise InputError(
                'Structure: linear_solver = "iterative" needs a linear structure, for a tangent '
                'need not be positive definite. Choose "direct", or leave out the nonlinear parts.'
            )
        self._coarsening = coarsening if is_linear else None

    def coarse_level(self, stiffness: PETSc.Mat) -> Coarsening | None:
        """The coarse level, or None if the stiffness is to be factorised. Collective."""
        coarsening, self._coarsening = self._coarsening, None
        if coarsening is None or self._is_forced:
            return coarsening
        entries = stiffness.getInfo(PETSc.Mat.InfoType.LOCAL)["nz_used"]
        comm = stiffness.comm.tompi4py()
        if (lack := _shortage(comm, _needed(factor_bytes(stiffness), entries))) is None:
            return None
        logger.warning(
            "A run with the structure's factors would need %.3g GB more, and %.3g GB are free. So "
            "the iterative solver is used, which is much slower. To factorise all the same, set "
            'structure.linear_solver = "direct".',
            *(each / 1e9 for each in lack),
        )
        return coarsening


def _needed(factors: float, entries: float) -> float:
    return _SETS_OF_FACTORS * factors + _FURTHER_MATRICES * _BYTES_AN_ENTRY * entries


def _shortage(comm: MPI.Intracomm, own: float) -> tuple[float, float] | None:
    """The bytes that are needed and free on a node that cannot hold what its ranks each need."""
    ranks = comm.allgather((MPI.Get_processor_name(), own, available_bytes()))
    for node in dict.fromkeys(name for name, _, _ in ranks):
        needed = sum(each for name, each, _ in ranks if name == node)
        if needed > (free := min(each for name, _, each in ranks if name == node)):
            return needed, free
    return None
