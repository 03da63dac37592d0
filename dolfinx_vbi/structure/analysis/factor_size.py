"""The size of a matrix's factors ahead of its factorisation, and whether they fit in memory."""

from typing import NamedTuple

from petsc4py import PETSc

from dolfinx_vbi._process.memory import refusal, shortage
from dolfinx_vbi._process.phases import phase
from dolfinx_vbi.structure.analysis.petsc_options import prefixed_options

SMALLER_FACTORS = (
    "Use larger elements, more nodes of a cluster, or for a linear mesh structure.linear_solver = "
    '"iterative".'
)
"""The remedies for factors that do not fit."""
LARGE = 3_000_000
"""The entries of a matrix from which the size of its factors matters: about 100 MB."""

_PREFIX = "vbi_estimate_"
# With one megabyte to work in, MUMPS stops after its analysis.
_ANALYSIS_ALONE = {
    "ksp_type": "preonly",
    "pc_type": "cholesky",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_23": 1,
}
# A generous bound on the factors of n unknowns: this times n^(1/3) for each entry of the matrix.
# Nested dissection grows so in a compact body, and more slowly in a deck.
_MOST_BYTES = 3.0
# The factors of decks have about this times n^(1/4) entries for each of the matrix.
_FILL = 0.26
# Another ordering than that of the analysis may leave somewhat fewer entries.
_LEAST_SHARE = 0.75
# The time of a factorisation on one core: for an operation, and for an entry of the matrix, s.
_OPERATION_S, _ENTRY_S = 5e-11, 2e-7

_analysed: dict[tuple[int, float, int], "FactorSize"] = {}
_fitting: set[tuple[int, int]] = set()


class FactorSize(NamedTuple):
    """An estimate of a matrix's Cholesky factors.

    Attributes:
        entries: Their entries on all ranks.
        seconds: The time of the factorisation on one core.
        own_bytes: The memory that this rank needs to factorise.
    """

    entries: float
    seconds: float
    own_bytes: float


def entries_of(matrix: PETSc.Mat) -> float:
    """The number of a matrix's stored entries on all ranks. Collective."""
    return float(matrix.getInfo(PETSc.Mat.InfoType.GLOBAL_SUM)["nz_used"])


def most_factor_bytes(unknowns: float, entries: float) -> float:
    """A bound on the memory of the factors of a matrix of this size, on all ranks."""
    return _MOST_BYTES * entries * unknowns ** (1 / 3)


def likely_factors(matrix: PETSc.Mat) -> FactorSize:
    """The `analysed_factors` if they are known, or else a law fitted to decks. Collective."""
    unknowns, entries, ranks = key = _key(matrix)
    if matrix.comm.tompi4py().allreduce(key not in _analysed):
        filled = entries * max(1.0, _FILL * unknowns**0.25)
        operations = 2 * filled**2 / max(unknowns, 1)
        return FactorSize(filled, _seconds(operations, entries), 12 * filled / ranks)
    return _analysed[key]


def analysed_factors(matrix: PETSc.Mat) -> FactorSize:
    """The factors by MUMPS's analysis, which takes about half a factorisation. Collective."""
    key = _key(matrix)
    if matrix.comm.tompi4py().allreduce(key not in _analysed):
        ksp = PETSc.KSP().create(matrix.comm)
        ksp.setOperators(matrix)
        ksp.setOptionsPrefix(_PREFIX)
        with (
            phase("estimating the size of the factors", expected_s=_ENTRY_S * key[1]),
            prefixed_options(_PREFIX, {}, _ANALYSIS_ALONE),
        ):
            ksp.setFromOptions()
            ksp.setUp()
        factors = ksp.getPC().getFactorMatrix()
        count, operations = factors.getMumpsInfog(20), factors.getMumpsRinfog(1)
        _analysed[key] = FactorSize(
            count if count >= 0 else -1e6 * count,  # MUMPS gives a large count in millions.
            _seconds(operations, key[1]),
            1e6 * factors.getMumpsInfo(15),
        )
        ksp.destroy()
    return _analysed[key]


def factor_bytes(matrix: PETSc.Mat) -> float:
    """The memory that this rank would need to factorise a matrix, by MUMPS. Collective."""
    return analysed_factors(matrix).own_bytes


def require_factors_fit(matrix: PETSc.Mat) -> None:
    """Refuse a matrix whose factors alone would exceed the free memory. Collective.

    A structure is judged once. Its later matrices have factors of the same size, which mostly
    take the place of the earlier ones.
    """
    comm, (unknowns, entries, ranks) = matrix.comm.tompi4py(), _key(matrix)
    if entries < LARGE or not comm.allreduce((unknowns, ranks) not in _fitting):
        return
    if shortage(comm, most_factor_bytes(unknowns, entries) / ranks):
        least = _LEAST_SHARE * 8 * analysed_factors(matrix).entries
        if lack := shortage(comm, least / ranks):
            subject = f"The factors of the structure's {unknowns:,} unknowns"
            raise refusal(subject, lack, SMALLER_FACTORS)
    _fitting.add((unknowns, ranks))


def _key(matrix: PETSc.Mat) -> tuple[int, float, int]:
    return matrix.getSize()[0], entries_of(matrix), matrix.comm.size


def _seconds(operations: float, entries: float) -> float:
    return _OPERATION_S * operations + _ENTRY_S * entries
