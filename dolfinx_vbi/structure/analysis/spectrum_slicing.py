"""All modes up to a frequency, cached on disk.

They are found band by band, or on a large mesh all together by the block Lanczos method.
"""

import math
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._cache.arrays import cached, digest
from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.analysis.block_lanczos import (
    ExhaustedError,
    TooManyError,
    modes_by_blocks,
)
from dolfinx_vbi.structure.analysis.crowded_modes import bands_of_lowest
from dolfinx_vbi.structure.analysis.factorisation import Factorisation, needs_mumps
from dolfinx_vbi.structure.analysis.iterative import iterates
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.analysis.modes import CrowdedError, lowest_modes, nearest_modes
from dolfinx_vbi.structure.analysis.shared_factors import kept_with
from dolfinx_vbi.structure.analysis.solver_hints import hints_of
from dolfinx_vbi.structure.protocol import Structure

_MODES_IN_A_BAND = 50
_MOST_MODES = 3000
# With fewer unknowns than this for each mode, the bands save nothing. Many modes need them
# sooner, as the cost of one search for all grows with their square.
_UNKNOWNS_FOR_BANDS, _MANY_MODES, _UNKNOWNS_FOR_MANY = 30, 200, 8
# A search from zero that has not converged after so many restarts would cost more than counting.
_RESTARTS = 40
# Blocks pay from so many unknowns with mass and entries in a row, which beams do not have. Their
# cost grows as the square of the modes, and that of bands only linearly.
_UNKNOWNS_FOR_BLOCKS, _ENTRIES_FOR_BLOCKS, _MOST_BY_BLOCKS = 20_000, 25, 500
_INERTIA_OPTIONS = {
    "pc_type": "cholesky",
    "ksp_type": "preonly",
    "mat_mumps_icntl_13": 1,
    "mat_mumps_icntl_24": 1,
}


class Basis(NamedTuple):
    """A structure's lowest modes.

    Attributes:
        frequencies: The natural frequencies, ascending, Hz.
        shapes: The mode shapes, of unit modal mass, (modes, this rank's unknowns).
        name: A digest of this rank's matrices and of the number of modes.
    """

    frequencies: Array
    shapes: Array
    name: str

    def lowest(self, count: int) -> "Basis":
        """The first `count` of these modes, which share their memory."""
        return Basis(self.frequencies[:count], self.shapes[:count], digest(self.name, count))


def modal_basis(structure: Structure, highest_hz: float, count: int | None) -> Basis:
    """The `count` lowest modes, or else those up to `highest_hz` and at least one. Collective."""
    content = _content(structure)
    counts_below = partial(_counts_below, structure, content)
    top = (2 * math.pi * highest_hz) ** 2
    if not count and (found := _without_inertia(structure, content, top)):
        return found.lowest(max(len(found.frequencies) - 1, 1))
    total = count or max(counts_below(top)[0], 1)
    if total > _MOST_MODES:
        raise InputError(
            f"Modal basis: these are {total} modes, and the limit is {_MOST_MODES}. Lower "
            'highest_hz, or use the solver "condensed".'
        )
    if _suits_blocks(structure, total):
        with suppress(ExhaustedError):
            return _by_blocks(structure, content, total)
    jobs = {digest(content, "lowest", total): partial(_lowest, structure, total)}
    bands = math.ceil(total / _MODES_IN_A_BAND)
    has_room = structure.mass.getSize()[0] > _UNKNOWNS_FOR_BANDS * total or (
        total > _MANY_MODES and _with_mass(structure) > _UNKNOWNS_FOR_MANY * total
    )
    if not count and bands > 1 and has_room:
        edges = (top * np.linspace(0, 1, bands + 1) ** 2).tolist()
        counts = np.diff([0, *counts_below(*edges[1:-1]), total]).tolist()
        jobs = {
            digest(content, "band", band): partial(_band, structure, *band, number)
            for band, number in zip(pairwise(edges), counts, strict=True)
            if number
        }
    squares, shapes = map(np.concatenate, zip(*cached(structure.comm, jobs), strict=True))
    return Basis(np.sqrt(squares) / (2 * math.pi), shapes, digest(*jobs))


def count_modes(structure: Structure, highest_hz: float, are_wanted: bool = False) -> int:
    """The number of modes up to a frequency. Collective.

    An iterative solver counts them by finding them. So does a large mesh if they `are_wanted`
    next, which saves it a factorisation.
    """
    content, top = _content(structure), (2 * math.pi * highest_hz) ** 2
    finds = are_wanted or iterates(stiffness_at_rest(structure))
    found = _without_inertia(structure, content, top) if finds else None
    return len(found.frequencies) - 1 if found else _counts_below(structure, content, top)[0]


def modes_past(structure: Structure, highest_hz: float, least: int) -> Basis | None:
    """The modes up to a frequency and the next, and at `least` so many. Collective.

    It is None unless the structure is a large mesh that finds them sooner than it counts them.
    """
    if iterates(stiffness_at_rest(structure)):
        return None
    return _without_inertia(structure, _content(structure), (2 * math.pi * highest_hz) ** 2, least)


def _without_inertia(
    structure: Structure, content: str, top: float, least: int = 1
) -> Basis | None:
    """The modes up to `top`, 1/s^2, and the next one, or the `least` lowest if those are more.

    It is None if blocks do not suit the structure or the number of its modes. One with too few
    modes for them is small enough for its factors.
    """
    stiffness = stiffness_at_rest(structure)
    if not (iterates(stiffness) or _suits_blocks(structure, least)):
        return None
    worth = math.inf if iterates(stiffness) else _MOST_BY_BLOCKS
    search = partial(_by_blocks, structure, content, least, top, worth)
    with suppress(ExhaustedError):
        found = kept_with(stiffness, (content, least, top), search, "modes")
        return found if len(found.frequencies) else None
    return None


def _suits_blocks(structure: Structure, count: int) -> bool:
    if (size := structure.mass.getSize()[0]) < _UNKNOWNS_FOR_BLOCKS:
        return False
    stiffness, with_mass = stiffness_at_rest(structure), _with_mass(structure)
    is_mesh = stiffness.getInfo()["nz_used"] > _ENTRIES_FOR_BLOCKS * size
    pays = with_mass >= _UNKNOWNS_FOR_BLOCKS and is_mesh and count <= _MOST_BY_BLOCKS
    return pays or iterates(stiffness)


def _with_mass(structure: Structure) -> int:
    diagonal = structure.mass.getDiagonal()
    count = structure.comm.allreduce(np.count_nonzero(diagonal.array_r))
    diagonal.destroy()
    return int(count)


def _by_blocks(
    structure: Structure, content: str, count: int, beyond: float = 0.0, worth: float = math.inf
) -> Basis:
    """The cached result of `modes_by_blocks`, which has no modes if that gives up."""

    def job() -> list[Array]:
        try:
            return list(modes_by_blocks(structure, count, beyond, worth))
        except TooManyError:
            return [np.zeros(0), np.zeros((0, 0))]

    name = digest(content, "blocks", count, beyond, *[worth] * math.isfinite(worth))
    ((squares, shapes),) = cached(structure.comm, {name: job})
    return Basis(np.sqrt(squares) / (2 * math.pi), shapes, name)


def _content(structure: Structure) -> str:
    stiffness, mass = matrices = stiffness_at_rest(structure), structure.mass
    parts = (part for matrix in matrices for part in matrix.getValuesCSR())
    return kept_with(stiffness, (mass.id, mass.stateGet()), lambda: digest(*parts), "digest")


def _counts_below(structure: Structure, content: str, *squares: float) -> list[int]:
    jobs = {digest(content, "count", s): partial(_count, structure, s) for s in squares}
    return [int(found[0][0]) for found in cached(structure.comm, jobs)]


def _shifted(
    structure: Structure, square: float, solves: bool = True
) -> tuple[PETSc.Mat, Factorisation]:
    matrix = stiffness_at_rest(structure).copy()
    matrix.axpy(-square, structure.mass)
    # Factors that are never solved with take the ordering that is found soonest.
    soonest = (
        {"mat_mumps_icntl_7": 7} if needs_mumps(matrix) else {"pc_factor_mat_ordering_type": "nd"}
    )
    ordering = {} if solves else soonest
    return matrix, Factorisation(matrix, _INERTIA_OPTIONS | ordering, "vbi_modes_st_")


@phase("counting the modes")
def _count(structure: Structure, square: float) -> list[Array]:
    """The number of modes below a shift, from the negative pivots by Sylvester's law of inertia.

    The pivots of multipliers do not count.
    """
    matrix, factors = _shifted(structure, square, solves=False)
    negative, _, _ = factors.ksp.getPC().getFactorMatrix().getInertia()
    negative -= hints_of(matrix).multipliers
    factors.destroy()
    matrix.destroy()
    return [np.array([negative])]


def _lowest(structure: Structure, count: int) -> list[Array]:
    if not iterates(stiffness_at_rest(structure)):
        with suppress(CrowdedError):
            return list(lowest_modes(structure, count, _RESTARTS))
        if bands := bands_of_lowest(lambda square: int(_count(structure, square)[0][0]), count):
            found = zip(*(_band(structure, *band) for band in bands), strict=True)
            return [np.concatenate(each)[:count] for each in found]
    return list(lowest_modes(structure, count))


def _band(structure: Structure, low: float, high: float, count: int) -> list[Array]:
    matrix, factors = _shifted(structure, middle := (low + high) / 2)
    try:
        return list(nearest_modes(structure, factors, middle, count, high - middle))
    finally:
        factors.destroy()
        matrix.destroy()
