"""The lowest modes of a large structure, by the block Lanczos method with thick restarts.

A back-substitution and an orthogonalisation are bound by memory traffic, so a block of sixteen
vectors costs little more than two single ones. The method needs no shift, and thus works with the
one set of factors of the stiffness, or with an iterative solver.
"""

import math
from collections.abc import Callable

import numpy as np
from petsc4py import PETSc
from scipy.linalg.blas import dgemm

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._process.threads import one_thread
from dolfinx_vbi._size_limits import MODES
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.analysis.iterative import iterates
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.model.distributed import multiply_each
from dolfinx_vbi.structure.model.operators import Mask
from dolfinx_vbi.structure.protocol import Structure

_TOLERANCE = 1e-10
# The vectors in a block. An iterative solver gains nothing from solving for them together.
_WIDE, _NARROW, _ITERATED = 16, 8, 3
_SPARE_BLOCKS, _LEAST_SPARE = 6, 48
_MOST_BLOCKS = 5000
# Squared frequencies that differ by less than this share may be one repeated frequency.
_REPEATED = 1e-6
# A block whose Gram matrix has a smaller ratio of eigenvalues has lost its rank.
_DEPENDENT = 1e-13
_COLUMNS_AT_ONCE = 8192
# A basis of so many vectors gives about the frequency of that mode. From there the number of
# modes grows as a power of the frequency: 0.5 for beams, 1 for plates and 3 for a block.
_FORECAST_SIZE, _FORECAST_MODE, _GROWTH = 64, 24, 1.5


class ExhaustedError(Exception):
    """The Krylov space has reached the rank of the mass matrix."""


class TooManyError(Exception):
    """The search was given up, as it would find more modes than it is worth."""


def modes_by_blocks(
    structure: Structure, count: int, beyond: float = 0.0, worth: float = math.inf
) -> tuple[Array, Array]:
    """The `count` lowest modes, or more until one lies `beyond` a value, 1/s^2. Collective.

    Returns:
        The squared circular frequencies, ascending, 1/s^2, and the shapes of unit modal mass,
        (modes, local unknowns).

    Raises:
        ExhaustedError: If the structure has too few modes for this method.
        TooManyError: If the first blocks foretell more modes than the search is `worth`, or if it
            finds twice as many.
        InputError: If more modes are below that value than a basis may have.
        SolverError: If the modes do not converge.
    """
    stiffness = stiffness_at_rest(structure)
    width = _ITERATED if iterates(stiffness) else _width_for(count)
    factors = Factorisation(stiffness, petsc_options_prefix="vbi_modes_st_")
    try:
        # NumPy's and SciPy's threads would spin against each other between the small products.
        with one_thread(), phase("finding the modes", None if beyond else count, "mode") as reach:
            return _Lanczos(structure.mass, factors, width, count, beyond).solve(reach, worth)
    finally:
        factors.destroy()


def _width_for(count: float) -> int:
    return _WIDE if count > 4 * _WIDE else _NARROW


class _Lanczos:
    """A basis of the operator K^-1 M that is orthonormal in M, and the projection on it.

    The basis has `_size` vectors, followed by the block that is to be multiplied next. The first
    `_locked` are converged modes. Rank 0 takes every decision, so that all ranks agree.
    """

    def __init__(
        self, mass: PETSc.Mat, factors: Factorisation, width: int, count: int, beyond: float
    ) -> None:
        self._comm, self._mass, self._factors = mass.comm.tompi4py(), mass, factors
        self._width, self._count, self._beyond = width, count, beyond
        self._random = np.random.default_rng(self._comm.rank)
        self._basis, self._projected = np.empty((0, mass.getLocalSize()[0])), np.zeros((0, 0))
        self._size = self._locked = 0
        self._momenta, self._started_with = np.empty((0, 0)), width

    def solve(self, reach: Callable[..., None], worth: float) -> tuple[Array, Array]:
        """The results of `modes_by_blocks`."""
        foretells = math.isfinite(worth)
        self._make_room(max(self._count, foretells * _FORECAST_MODE))
        self._start()
        for _ in range(_MOST_BLOCKS):
            coupling = self._expand()
            values, vectors, wanted, is_converged = self._ritz_pairs(coupling)
            reach(int(is_converged[:wanted].sum()), wanted)
            if wanted > 2 * worth:
                raise TooManyError
            # After a fresh start, the lowest of the new modes shows whether any was missed.
            is_new = np.abs(vectors[: self._locked]).sum(axis=0) < 0.5
            needed = max(wanted, int(is_new.argmax()) + 1)
            if needed <= self._size and is_converged[:needed].all():
                # This is one more product with the operator, which clears the dofs without mass.
                purified = np.vstack([vectors, coupling.T @ vectors[-self._width :]])[:, :wanted]
                purified[self._size :] /= values[:wanted]
                self._rotate(values[:wanted], purified)
                if not self._may_lack_copies(values[:wanted], is_new[:wanted]):
                    self._basis.resize((wanted, self._basis.shape[1]), refcheck=False)
                    return 1 / values[:wanted], self._basis
                self._locked, self._started_with = wanted, self._width
                self._start()
                continue
            if foretells and self._size >= _FORECAST_SIZE:
                foretells = False
                self._expect(values, worth)
            elif self._size + 2 * self._width > len(self._basis):
                self._restart(values, vectors, needed)
        raise SolverError("Modes: the eigensolver did not converge. Ask for fewer modes.")

    def _expect(self, values: Array, worth: float) -> None:
        """Fit the blocks and the room to the number of modes that these Ritz values foretell."""
        ratio = math.sqrt(max(values[_FORECAST_MODE - 1] * self._beyond, 0.0))
        if (likely := _FORECAST_MODE * ratio**_GROWTH) > worth:
            raise TooManyError
        if _width_for(likely) == 2 * self._width:
            # The next block gains as many random vectors, which nothing is coupled to yet.
            momenta, self._size = self._momenta, self._size + self._width
            self._make_room(self._count)
            self._start()
            self._momenta = np.vstack([momenta, self._momenta])
            self._size, self._width = self._size - self._width, 2 * self._width
        # A restart can add room, while too much would raise the peak of memory.
        self._make_room(max(int(_FORECAST_MODE * ratio), self._count))

    def _start(self) -> None:
        """Begin a Krylov space with a random block, in the range of the operator."""
        block = self._random.standard_normal((self._width, self._basis.shape[1]))
        self._append(self._factors.solve_many(multiply_each(self._mass, block)), 0)

    def _expand(self) -> Array:
        """Take the next block into the basis, and return its coupling to the one after."""
        first, self._size = self._size, self._size + self._width
        image = self._factors.solve_many(self._momenta)
        shares, coupling = self._append(image, max(first - self._width, 0))
        shares[:, : self._locked] = 0.0
        self._projected[first : self._size, : self._size] = shares
        return coupling

    def _append(self, block: Array, recent: int) -> tuple[Array, Array]:
        """Orthonormalise a block, and put it after the basis.

        Its large shares are in the vectors from `recent` on, so one pass over all others does.

        Returns:
            Its shares in the basis (width, size), and in what is appended (width, width).
        """
        shares, own = np.zeros((self._width, self._size)), np.eye(self._width)
        momenta, first = multiply_each(self._mass, block), recent
        for turn in range(4):
            basis = self._basis[first : self._size]
            found = self._comm.allreduce(momenta @ basis.T)
            if basis.size:
                dgemm(-1.0, basis.T, found.T, 1.0, block.T, overwrite_c=True)
            if len(basis):
                multiply_each(self._mass, block, momenta)
            shares[:, first:] += own @ found
            gram = self._comm.allreduce(block @ momenta.T)
            triangle, least = self._comm.bcast(_root(gram) if self._comm.rank == 0 else None)
            if triangle is None:
                raise ExhaustedError
            own, inverse = own @ triangle, np.linalg.inv(triangle)
            for vectors in (block, momenta):
                _combine(vectors, inverse)
            # A pass that cancels little of an orthonormal block leaves it orthogonal.
            if turn and least > 0.1:
                break
            first = 0
        else:
            raise ExhaustedError
        self._basis[self._size : self._size + self._width], self._momenta = block, momenta
        return shares, own

    def _ritz_pairs(self, coupling: Array) -> tuple[Array, Array, int, Mask]:
        """The descending Ritz values, their vectors, how many are wanted, and which converged."""
        found = None
        if self._comm.rank == 0:
            values, vectors = np.linalg.eigh(self._projected[: self._size, : self._size])
            values, vectors = values[::-1], vectors[:, ::-1]
            residuals = np.linalg.norm(coupling.T @ vectors[-self._width :], axis=0)
            found = values, vectors, residuals <= _TOLERANCE * values
        values, vectors, is_converged = self._comm.bcast(found)
        below = int(np.count_nonzero(values * self._beyond >= 1))
        if below > MODES:
            raise InputError(
                f"Modal basis: there are over {MODES} modes up to "
                f"{math.sqrt(self._beyond) / math.tau:.4g} Hz, which is the limit. Lower "
                'highest_hz, or use the solver "condensed".'
            )
        return values, vectors, max(self._count, below + 1), is_converged

    def _may_lack_copies(self, values: Array, is_new: Mask) -> bool:
        """Whether the last start found as many modes of one frequency as a start can find."""
        new, last = values[is_new], self._started_with - 1
        return bool((new[last:] > (1 - _REPEATED) * new[: max(len(new) - last, 0)]).any())

    def _restart(self, values: Array, vectors: Array, wanted: int) -> None:
        """Keep the wanted Ritz vectors and some more, and the next block after them."""
        size, kept = self._size, min(self._size, wanted + self._spare(wanted) // 3)
        # The locked modes stay in front.
        is_new = np.abs(vectors[: self._locked]).sum(axis=0) < 0.5
        chosen = np.append(np.flatnonzero(~is_new), np.flatnonzero(is_new))[
            : max(kept, self._locked + int(is_new[:kept].sum()))
        ]
        self._rotate(values[chosen], vectors[:, chosen])
        self._basis[self._size : self._size + self._width] = self._basis[size : size + self._width]
        self._make_room(wanted)

    def _rotate(self, values: Array, vectors: Array) -> None:
        """Make Ritz vectors the basis."""
        _combine(self._basis, vectors.T)
        self._size = len(values)
        self._projected[:] = 0.0
        self._projected[: self._size, : self._size] = np.diag(values)

    def _spare(self, wanted: int) -> int:
        return max(_SPARE_BLOCKS * self._width, _LEAST_SPARE, wanted // 2)

    def _make_room(self, wanted: int) -> None:
        rows = max(wanted + self._spare(wanted), self._size + 2 * self._width) + self._width
        if (more := rows - len(self._basis)) > 0:
            self._basis.resize((rows, self._basis.shape[1]), refcheck=False)
            self._projected = np.pad(self._projected, (0, more))


def _root(gram: Array) -> tuple[Array | None, float]:
    """The lower Cholesky factor of a Gram matrix if it has full rank, and its least eigenvalue."""
    values = np.linalg.eigvalsh(gram)
    has_rank = values[0] > _DEPENDENT * values[-1]
    return np.linalg.cholesky(gram) if has_rank else None, float(values[0])


def _combine(vectors: Array, mixes: Array) -> None:
    """Overwrite the first m vectors with combinations (m, k) of the first k, without a copy."""
    for start in range(0, vectors.shape[1], _COLUMNS_AT_ONCE):
        columns = vectors[:, start : start + _COLUMNS_AT_ONCE]
        columns[: len(mixes)] = mixes @ columns[: mixes.shape[1]]
