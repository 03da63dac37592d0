"""Multifrontal Cholesky factors by LAPACK, whose forward and backward passes can be taken apart.

MUMPS offers only whole solves, which also take twice as long. A bridge is long, so few unknowns
separate the ranks' subdomains. Each rank eliminates its interior, which leaves its share of the
interface's Schur complement. That is dense and small, and every rank factorises it.
"""

from collections import defaultdict

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy import sparse
from scipy.linalg import blas, lapack

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.structure.analysis.supernodal.analysis import Analysis, analyse, pattern_of
from dolfinx_vbi.structure.analysis.supernodal.interface import find_interface
from dolfinx_vbi.structure.analysis.supernodal.kernels import (
    Unsigned,
    assemble,
    backward,
    extend_add,
    forward,
    subtract_rows,
)
from dolfinx_vbi.structure.model.distributed import local_rows

# A pass for many loads at once has the fixed cost of this many single ones.
_FEW_LOADS = 4


class SupernodalCholesky:
    """The factor L of a symmetric positive definite matrix on several ranks.

    Its vectors hold this rank's interior in the order of elimination, and then the whole interface.
    In a right-hand side, the ranks' values on the interface add up.

    Attributes:
        factor: The supernodes, of which the last is the interface.
        parent: The parent of each other supernode.
        nodes: The numbers of those others.
        size: The length of a vector.
        shared: The interface's part of a vector.
        position: The place of each of this rank's unknowns in a vector.
        node_of: The supernode of each of this rank's unknowns.
    """

    def __init__(
        self, comm: MPI.Intracomm, analysis: Analysis, unknowns: int, interface: Indices
    ) -> None:
        """The pattern for this rank's `unknowns`, and an `interface` counted from its first."""
        self._comm, (self.factor, self.parent, interior) = comm, analysis
        self.nodes, self._root = np.arange(len(self.parent)), np.array([len(self.parent)])
        self.size, self.shared = int(self.factor.first[-1]), slice(len(interior), None)
        is_own = (interface >= 0) & (interface < unknowns)
        self._row_of = np.append(interior, np.where(is_own, interface, -1))
        self.position = np.argsort(self._row_of)[self.size - unknowns :]
        self.node_of = np.searchsorted(self.factor.first, self.position, "right") - 1

    def factorise(self, rows: sparse.csr_array, position: Indices) -> bool:
        """Fill the factor, and return whether the matrix is positive definite. Collective.

        Args:
            rows: This rank's rows.
            position: The place of each of their columns in a vector, or -1.
        """
        factor, pattern, is_definite = self.factor, pattern_of(rows), True
        place, places = np.zeros((2, self.size), np.uint32)
        waiting: dict[int, list[tuple[int, Array]]] = defaultdict(list)

        def front(node: int) -> tuple[Array, Array, Array]:
            _, below, block, border = self._blocks(node)
            update = np.zeros(len(below) ** 2)
            assemble(factor, node, pattern, rows.data, self._row_of, position, place)
            for child, of_child in waiting.pop(node, ()):
                extend_add(factor, node, child, of_child, place, places, update)
            return block, border, update

        with phase("factorising", int(factor.offset[-2])) as reach:
            for node, parent in enumerate(self.parent.tolist()):
                block, border, update = front(node)
                if not (is_definite := _cholesky(block)):
                    break
                if height := len(border):
                    blas.dtrsm(1.0, block, border, side=1, lower=1, trans_a=1, overwrite_b=1)
                    square = update.reshape(height, height).T
                    blas.dsyrk(-1.0, border, beta=1.0, c=square, lower=1, overwrite_c=1)
                    waiting[parent].append((node, update))
                reach(factor.offset[node + 1])
        if not self._comm.allreduce(is_definite, MPI.LAND):
            return False
        if (schur := front(len(self.parent))[0]).size:
            self._comm.Allreduce(MPI.IN_PLACE, schur.T)
            return self._comm.allreduce(_cholesky(schur), MPI.LAND)
        return True

    def eliminate(self, load: Array) -> Array:
        """The vector after the forward pass, with the interface's solution. Collective."""
        vector = np.zeros(self.size)
        vector[self.position] = load
        forward(self.factor, self.nodes, vector)
        self.solve_interface(vector)
        return vector

    def substitute(self, vector: Array) -> Array:
        """The solution on this rank's unknowns, from a vector of `eliminate`, which it spoils."""
        backward(self.factor, self.nodes, vector)
        return vector[self.position]

    def solve(self, load: Array) -> Array:
        """The solution for a load, both on this rank's unknowns. Collective."""
        return self.substitute(self.eliminate(load))

    def solve_interface(self, vector: Array) -> None:
        """Solve for the interface's part of an eliminated right-hand side. Collective."""
        if len(shared := vector[self.shared]):
            self._comm.Allreduce(MPI.IN_PLACE, shared)
            forward(self.factor, self._root, vector)
            backward(self.factor, self._root, vector)

    def ancestors(self, unknowns: Indices) -> Indices:
        """The interior supernodes on the paths of some of this rank's unknowns, ascending."""
        found = {len(self.parent)}
        for node in np.unique(self.node_of[unknowns]).tolist():
            while node not in found:
                found.add(node)
                node = int(self.parent[node])
        return np.array(sorted(found)[:-1], np.int64)

    def eliminate_many(self, nodes: Indices, vectors: Array) -> None:
        """Eliminate some ascending supernodes from right-hand sides, (size, count)."""
        for node in nodes.tolist():
            own, below, block, border = self._blocks(node)
            blas.dtrsm(1.0, block, vectors[own].T, side=1, lower=1, trans_a=1, overwrite_b=1)
            subtract_rows(border @ vectors[own], below, vectors)

    def solve_many(self, loads: Array, nodes: Indices) -> Array:
        """The solutions for some loads, both (count, local unknowns). Collective.

        They are right only on the interface and on some supernodes, given with their `ancestors`.
        """
        if len(loads) <= _FEW_LOADS:
            return np.array([self.solve(load) for load in loads]).reshape(loads.shape)
        loaded, vectors = np.flatnonzero(loads.any(axis=0)), np.zeros((self.size, len(loads)))
        vectors[self.position[loaded]] = loads[:, loaded].T
        self._solve_in_place(loaded, nodes, vectors)
        return vectors[self.position].T

    def observe(self, loads: sparse.csr_array, observed: sparse.csr_array) -> Array:
        """This rank's share (rows, loads) of an operator's product with each solution. Collective.

        Both have a column for each local unknown. The passes visit only the paths of their entries.
        """
        vectors, entries = np.zeros((self.size, loads.shape[0])), loads.tocoo()
        np.add.at(vectors, (self.position[entries.col], entries.row), entries.data)
        self._solve_in_place(entries.col, self.ancestors(observed.indices), vectors)
        parts = observed.data, self.position[observed.indices], observed.indptr
        return sparse.csr_array(parts, (observed.shape[0], self.size)) @ vectors

    def _solve_in_place(self, loaded: Indices, nodes: Indices, vectors: Array) -> None:
        self.eliminate_many(self.ancestors(loaded), vectors)
        if len(shared := vectors[self.shared]):
            self._comm.Allreduce(MPI.IN_PLACE, shared)
            self.eliminate_many(self._root, vectors)
            nodes = np.append(nodes, self._root)
        for node in nodes[::-1].tolist():
            own, below, block, border = self._blocks(node)
            vectors[own] -= border.T @ vectors.take(below, axis=0)
            blas.dtrsm(1.0, block, vectors[own].T, side=1, lower=1, overwrite_b=1)

    def _blocks(self, node: int) -> tuple[slice, Unsigned, Array, Array]:
        """A supernode's columns and rows below, and views of its diagonal block and its border."""
        factor, both = self.factor, slice(node, node + 2)
        own = slice(*factor.first[both].tolist())
        below = factor.rows[slice(*factor.row_start[both].tolist())]
        values, width = factor.values[slice(*factor.offset[both].tolist())], own.stop - own.start
        block = values[: width**2].reshape(width, width).T
        return own, below, block, values[width**2 :].reshape(width, len(below)).T


def supernodal_cholesky(matrix: PETSc.Mat) -> SupernodalCholesky | None:
    """The factor of a symmetric matrix. Collective.

    It is None if the matrix is not positive definite, if memory runs out, or if the interface's
    Schur complement would outgrow a rank's rows.
    """
    comm, rows = matrix.comm.tompi4py(), local_rows(matrix)
    first, stop = matrix.getOwnershipRange()
    if (interface := find_interface(rows, first, comm)) is None:
        return None
    try:
        analysis = analyse(rows, first, interface)
    except MemoryError:
        analysis = None
    if comm.allreduce(analysis is None, MPI.LOR) or analysis is None:
        return None
    cholesky = SupernodalCholesky(comm, analysis, stop - first, interface - first)
    position = np.full(rows.shape[1], -1)
    position[first:stop] = cholesky.position
    position[interface] = np.arange(cholesky.size)[cholesky.shared]
    return cholesky if cholesky.factorise(rows, position) else None


def _cholesky(block: Array) -> bool:
    """Factorise a block's lower triangle in place, and return whether it is positive definite."""
    _, failed = lapack.dpotrf(block, lower=1, clean=0, overwrite_a=1)
    return not failed and bool(np.isfinite(block.trace()))
