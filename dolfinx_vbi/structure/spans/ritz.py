"""Load-dependent Ritz vectors: the modes that one load excites, however many others there are."""

import math
from collections.abc import Generator, Iterable
from itertools import batched

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.model.distributed import multiply_each
from dolfinx_vbi.structure.protocol import Structure

STEPS = 28
"""The most Ritz vectors of one load."""

_EXHAUSTED = 1e-7
# A basis holds the Ritz vectors of a shift once its last vector has less than this share in them.
# Their frequencies then err by less than its square.
_HELD, _MOST_STEPS = 1e-3, 96
# Several loads share each pass through the factors, as far as their vectors fit the memory.
_MOST_AT_ONCE, _UNKNOWNS_AT_ONCE = 8, 500_000

type RitzModes = tuple[Array, Array]
"""Ascending frequencies, Hz, and an operator's product (modes, rows) with each, at unit mass."""


class RitzSolver:
    """Lanczos' method on (K + shift M)^-1 M. All methods are collective.

    Args:
        structure: A linear structure.
        mass: The mass matrix to use with its stiffness.
        about_hz: The frequency of the shift, Hz. Modes far below it then use few Lanczos steps.

    Attributes:
        factors: The factors of K + shift M.
    """

    def __init__(self, structure: Structure, mass: PETSc.Mat, about_hz: float = 0.0) -> None:
        self._comm, self._mass, self._shift = structure.comm, mass, (2 * math.pi * about_hz) ** 2
        self._matrix = stiffness_at_rest(structure)
        if self._shift:
            self._matrix = self._matrix.copy()
            self._matrix.axpy(self._shift, mass)
        self.factors = Factorisation(self._matrix, petsc_options_prefix="vbi_modes_st_")

    def static(self, load: Array) -> tuple[Array, float]:
        """The response to a load, both (local unknowns,), and its norm with the mass matrix."""
        response = self.factors.solve_many(load[None])[0]
        return response, self._norm(response)[1]

    def modes(
        self, loads: Iterable[tuple[Array, sparse.csr_array]], later_shift: float = 0.0
    ) -> list[RitzModes]:
        """The Ritz modes of each load on this rank's unknowns, as its operator observes them.

        They are the same on all ranks. A `later_shift`, 1/s^2, is for `modes_about`.
        """
        size = min(max(_UNKNOWNS_AT_ONCE // self._mass.getSize()[0], 1), _MOST_AT_ONCE)
        found: dict[int, RitzModes] = {}
        for some in batched(enumerate(loads), size):
            searches = {number: self._lanczos(*own, later_shift) for number, own in some}
            forces = {number: next(search) for number, search in searches.items()}
            while forces:
                responses = self.factors.solve_many(np.array(list(forces.values())))
                for number, response in zip(list(forces), responses, strict=True):
                    try:
                        forces[number] = searches[number].send(response)
                    except StopIteration as end:
                        found[number] = end.value
                        del forces[number]
        return [found[number] for number in sorted(found)]

    def modes_about(
        self, about_hz: float, load: Array, observed: sparse.csr_array
    ) -> RitzModes | None:
        """One load's Ritz modes as a solver with a shift finds them, by one that has none.

        They lie in the span of about twice as many vectors. It is None if they take far more.
        """
        (found,) = self.modes([(load, observed)], (2 * math.pi * about_hz) ** 2)
        return found if len(found[0]) else None

    def _lanczos(
        self, load: Array, observed: sparse.csr_array, later_shift: float
    ) -> Generator[Array, Array, RitzModes]:
        """The search for one load's modes, which yields each force and is sent its response.

        With a `later_shift`, 1/s^2, it finds those of that shift within its basis, or else none.
        """
        most = _MOST_STEPS if later_shift else STEPS
        basis, inertia = np.zeros((2, most, len(load)))
        projected, seen = np.zeros((most, most)), np.zeros((most, observed.shape[0]))
        vector = yield load
        size, count = self._norm(vector)[1], 0
        while count < most:
            force, norm = self._norm(vector)
            if not norm > _EXHAUSTED * size:
                break
            basis[count], inertia[count] = vector / norm, force / norm
            vector = yield inertia[count]
            # Unlike the basis, its image is free of the round-off in unknowns without mass.
            seen[count] = observed @ vector
            count += 1
            for _ in range(2):
                shares = self._comm.allreduce(inertia[:count] @ vector)
                vector -= shares @ basis[:count]
                projected[count - 1, :count] += shares
            size = projected[count - 1, count - 1]
            if later_shift and count > STEPS:
                operator, within = _shifted(projected[:count, :count], later_shift)
                if self._comm.bcast(np.abs(within[:, -1]).max() < _HELD):
                    images = within @ (np.eye(count) - later_shift * operator) @ seen[:count]
                    return self._ritz_modes(within @ operator @ within.T, images, later_shift)
        count = 0 if later_shift else count
        return self._ritz_modes(projected[:count, :count], seen[:count], self._shift)

    def _ritz_modes(self, projected: Array, seen: Array, shift: float) -> RitzModes:
        """The modes of a projected operator, from what this rank observes of the basis's image."""
        values, weights = self._comm.bcast(np.linalg.eigh(projected))
        real = np.flatnonzero((values > 1e-12 * values.max(initial=0)) & (values * shift < 1))
        values, weights = values[real[::-1]], weights[:, real[::-1]]
        shapes = (weights / values).T @ self._comm.allreduce(seen)
        return self._comm.bcast((np.sqrt(1 / values - shift) / (2 * math.pi), shapes))

    def close(self) -> None:
        """Free the factors."""
        self.factors.destroy()
        if self._shift:
            self._matrix.destroy()

    def _norm(self, vector: Array) -> tuple[Array, float]:
        force = multiply_each(self._mass, vector[None])[0]
        return force, math.sqrt(max(self._comm.allreduce(float(force @ vector)), 0.0))


def _shifted(projected: Array, shift: float) -> tuple[Array, Array]:
    """(K + shift M)^-1 M and its Lanczos vectors (STEPS, n), from K^-1 M in its own n of them."""
    plain = np.tril(projected) + np.tril(projected, -1).T
    relief = np.linalg.inv(np.eye(len(plain)) + shift * plain)
    operator, vector, vectors = relief @ plain, relief[0].copy(), np.zeros((STEPS, len(plain)))
    for own in vectors:
        for _ in range(2):
            vector -= vectors @ vector @ vectors
        own[:] = vector / np.linalg.norm(vector)
        vector = operator @ own
    return operator, vectors
