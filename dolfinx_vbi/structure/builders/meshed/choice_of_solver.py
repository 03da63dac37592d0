"""The choice between factors and the iterative solver for a meshed structure."""

import logging
from collections.abc import Mapping

from mpi4py import MPI

from petsc4py import PETSc

from dolfinx_vbi._process.memory import refusal, shortage
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.analysis.factor_size import factor_bytes, most_factor_bytes
from dolfinx_vbi.structure.analysis.iterative import LinearSolver
from dolfinx_vbi.structure.analysis.solver_hints import Coarsening
from dolfinx_vbi.structure.elements.cells import OwnCells
from dolfinx_vbi.structure.mesh.reference_cells import DIMENSIONS

# A run holds up to two sets of factors, and three more matrices like the stiffness.
_SETS_OF_FACTORS, _FURTHER_MATRICES, _BYTES_AN_ENTRY = 2, 3, 12
# Assembly takes several times this for each entry of the cells' own matrices.
_LEAST_ASSEMBLY_BYTES = 10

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
        needed = _needed(most_factor_bytes(unknowns, entries), entries)
        return shortage(comm, needed / comm.size) is not None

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
        if (lack := shortage(comm, _needed(factor_bytes(stiffness), entries))) is None:
            return None
        logger.warning(
            "A run with the structure's factors would need %.3g GB more, and %.3g GB are free. So "
            "the iterative solver is used, which is much slower. To factorise all the same, set "
            'structure.linear_solver = "direct".',
            *(each / 1e9 for each in lack),
        )
        return coarsening


def require_matrices_fit(comm: MPI.Intracomm, cells: Mapping[str, OwnCells]) -> None:
    """Refuse cells, by their kind, that no solver could assemble in memory. Collective."""
    entries = sum(
        len(own.nodes) * (own.nodes.shape[1] * (3 if DIMENSIONS[kind] == 3 else 6)) ** 2
        for kind, own in cells.items()
    )
    if lack := shortage(comm, _LEAST_ASSEMBLY_BYTES * entries):
        count = comm.allreduce(sum(len(own.nodes) for own in cells.values()))
        remedies = "Use larger elements, or more nodes of a cluster."
        raise refusal(f"Structure: the matrices of its {count:,} cells", lack, remedies)


def _needed(factors: float, entries: float) -> float:
    return _SETS_OF_FACTORS * factors + _FURTHER_MATRICES * _BYTES_AN_ENTRY * entries
