"""A step's one pass through supernodal factors.

With A = L L^T and the operator B to the track, the free motion is B A^-1 r = (L^-1 B^T)^T L^-1 r.
So it needs only the forward pass. The wheels' forces F add L^-1 B^T F to that pass's result, and
one backward pass gives the correction. L^-1 B^T is sparse, and is stored if it is small beside L.
Otherwise it is applied by passes through the supernodes on the wheels' paths.
"""

from collections.abc import Sequence

from mpi4py import MPI  # noqa: F401  (has to be loaded before PETSc)

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi._jit.direct import direct
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.multibody.generalised_alpha import NewmarkCoefficients
from dolfinx_vbi.multibody.track_nodes import Stations
from dolfinx_vbi.solver.condensed.paths import mark_paths, paths_from, take_paths
from dolfinx_vbi.solver.coupling.csr_matrix import CsrMatrix, gather, spread
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.structure.analysis.supernodal.cholesky import SupernodalCholesky
from dolfinx_vbi.structure.analysis.supernodal.kernels import backward, forward

# The most entries of a stored L^-1 B^T, over those of L. Each takes twice the memory.
_STORED_SHARE = 0.15
_ROWS_AT_ONCE = 24


class SupernodalFactors:
    """The `Substitution` with supernodal factors of the matrix of steps with these coefficients.

    All methods are collective. Each rank decides by itself whether it stores L^-1 B^T.
    """

    def __init__(
        self, cholesky: SupernodalCholesky, system: CoupledSystem, newmark: NewmarkCoefficients
    ) -> None:
        self._cholesky, self._newmark = cholesky, newmark
        self._step, self._coupling = system.structure, system.coupling
        controls = system.coupling.controls
        self._on_track = cholesky.ancestors(controls.indices)
        self._paths = paths_from(controls, cholesky.node_of, cholesky.parent)
        self._stored = _eliminated_controls(cholesky, controls)
        self._eliminated, self._origin = np.zeros(cholesky.size), np.zeros(controls.shape[1])
        self._gather, self._spread = direct(gather), direct(spread)

    def begin(self, stations: Sequence[Stations]) -> None:
        """Eliminate the out-of-balance force."""
        cholesky, step, paths = self._cholesky, self._step, self._paths
        step.unbalance_from(self._newmark, self._origin, step.force)
        self._eliminated = cholesky.eliminate(step.forces)
        step.corrections[:] = self._origin
        if self._stored is None:
            for own in stations:
                mark_paths(paths, own.control)
            take_paths(paths)
            backward(
                cholesky.factor, paths.stack[paths.top[1] :], motion := self._eliminated.copy()
            )
            step.corrections += motion[cholesky.position]

    def free_motion(self, stations: Stations, motion: Array) -> None:
        """Overwrite `motion` (stations, 6) with the track nodes' correction without wheels."""
        control, weights, coupling = stations.control, stations.weights, self._coupling
        self._gather(coupling.controls_csr, control, weights, self._step.corrections, motion)
        if self._stored is not None:
            more = np.empty_like(motion)
            self._gather(self._stored, control, weights, self._eliminated, more)
            motion += more
        coupling.sum_over_ranks(motion)

    def finish(self, stations: Sequence[Stations], forces: Sequence[Array]) -> None:
        """Eliminate the wheels' forces too, and substitute back."""
        cholesky, step, paths = self._cholesky, self._step, self._paths
        wheels = np.zeros(cholesky.size)
        if self._stored is None:
            load = np.zeros_like(self._origin)
            for own, force in zip(stations, forces, strict=True):
                self._coupling.spread(own, 1.0, force, load)
            wheels[cholesky.position] = load
            forward(cholesky.factor, paths.stack[paths.top[1] :], wheels)
        else:
            for own, force in zip(stations, forces, strict=True):
                self._spread(self._stored, own.control, own.weights, 1.0, force, wheels)
        if stations:
            cholesky.solve_interface(wheels)
        wheels += self._eliminated
        np.add(self._origin, cholesky.substitute(wheels), out=step.corrections)
        step.correction.stateIncrease()

    def solve(self, rhs: PETSc.Vec, solution: PETSc.Vec) -> None:
        """Write the whole `solution` for a right-hand side."""
        solution.array_w[:] = self._cholesky.solve(rhs.array_r)

    def solve_many(self, loads: Array) -> Array:
        """The solutions on the track for several loads, both (count, local unknowns)."""
        return self._cholesky.solve_many(loads, self._on_track)

    def destroy(self) -> None:
        """Give up the factors, which other runs may share."""
        vars(self).clear()


def _eliminated_controls(
    cholesky: SupernodalCholesky, controls: sparse.csr_array
) -> CsrMatrix | None:
    """The rows of `controls` after this rank's interior is eliminated, or None if too many."""
    first, root = cholesky.factor.first, len(cholesky.parent)
    # A row has at least the columns on the path of its first unknown.
    lengths, widths = np.diff(first), np.diff(first)
    for node in range(root - 1, -1, -1):
        lengths[node] += lengths[cholesky.parent[node]]
    firsts = controls.indices[controls.indptr[:-1][np.diff(controls.indptr) > 0]]
    if lengths[cholesky.node_of[firsts]].sum() > _STORED_SHARE * len(cholesky.factor.values):
        return None
    vectors, parts = np.zeros((cholesky.size, _ROWS_AT_ONCE)), []
    for start in range(0, controls.shape[0], _ROWS_AT_ONCE):
        some = controls[start : start + _ROWS_AT_ONCE].tocoo()
        vectors[cholesky.position[some.col], some.row] = some.data
        cholesky.eliminate_many(nodes := cholesky.ancestors(some.col), vectors)
        columns = np.concatenate([first[k] + np.arange(widths[k]) for k in (*nodes, root)])
        found = sparse.csr_array(vectors[columns, : some.shape[0]].T)
        entries = found.data, columns[found.indices], found.indptr
        parts.append(sparse.csr_array(entries, (some.shape[0], cholesky.size)))
        vectors[columns] = 0.0
    stored = sparse.vstack(parts, format="csr")
    return CsrMatrix(stored.indptr.astype(np.int64), stored.indices.astype(np.int64), stored.data)
