"""The displacement and the stress in the cells of a user's own model."""

from collections.abc import Callable, Sequence
from functools import cached_property

from mpi4py import MPI  # noqa: F401  (has to be loaded before DOLFINx)

import dolfinx
import numpy as np
import ufl
from scipy import sparse
from ufl.core.expr import Expr

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.fem import JIT_OPTIONS
from dolfinx_vbi.structure.meshed.cells import cells_near, nearest_places, reference_nodes, shapes
from dolfinx_vbi.structure.meshed.solids import PAIRS
from dolfinx_vbi.structure.readings import STRESSES, TRANSLATIONS, Piece, by_name

type Stress = Callable[[Expr], Expr]


class FormCells:
    """This rank's cells, sampled at the nodes of second-order ones. All methods are collective.

    Args:
        space: The space of the unknown field.
        components: Its three subspaces of displacement.
        stress: From a field in it to the stress tensor, if that is known.

    Attributes:
        units: The quantities of a probe.
    """

    def __init__(
        self,
        space: dolfinx.fem.FunctionSpace,
        components: Sequence[dolfinx.fem.FunctionSpace],
        stress: Stress | None,
    ) -> None:
        self._space, self._components, self._stress = space, components, stress
        self._field, topology = dolfinx.fem.Function(space), space.mesh.topology
        if stress is not None and not (
            callable(stress)
            and not isinstance(stress, Expr)
            and getattr(stress(self._field), "ufl_shape", None) == (3, 3)
        ):
            raise InputError("Structure: stress must be a function from a field to a 3 x 3 tensor.")
        self._cell = topology.cell_name()
        self._cells = np.arange(topology.index_map(topology.dim).size_local, dtype=np.int32)
        self.units = TRANSLATIONS | (STRESSES if stress else {})

    def piece(self) -> Piece:
        """For readings that start with the local degrees of freedom."""
        at_nodes = [self._shapes(c, reference_nodes(self._cell)).T for c in self._components]
        dofs = [component.dofmap.list[self._cells] for component in self._components]
        expression = self._expression(self._field) if self._stress else None

        def translation(readings: Array) -> Array:
            return np.stack([readings[d] @ n for d, n in zip(dofs, at_nodes, strict=True)], axis=-1)

        def stresses(readings: Array) -> dict[str, Array]:
            if expression is None:
                return {}
            self._field.x.array[:] = readings[: len(self._field.x.array)]
            if not len(self._cells):
                return by_name(STRESSES, np.zeros((0, self._nodes.shape[1], 6)))
            return by_name(STRESSES, expression.eval(self._space.mesh, self._cells))

        regions = np.zeros(len(self._cells), dtype=np.int64)
        return Piece(self._cell, self._nodes, regions, translation, stresses)

    def reading(self, point: Array, size: int) -> list[tuple[float, sparse.csr_array]]:
        """For the cells nearest to a point, their distance and the operator on `size` readings."""
        expression = self._expression(ufl.TrialFunction(self._space)) if self._stress else None
        if not len(self._cells):
            return []
        cells = self._cells[cells_near(self._nodes, point)]
        places, gaps = nearest_places(
            self._cell, self._nodes[cells], np.tile(point, (len(cells), 1))
        )
        found = []
        for cell, place, gap in zip(cells, places[:, None], gaps, strict=True):
            rows = [
                _on_dofs(self._shapes(component, place), component.dofmap.list[cell], size)
                for component in self._components
            ]
            if expression is not None:
                at_nodes = expression.eval(self._space.mesh, np.array([cell]))[0]
                block = np.tensordot(shapes(self._cell, place)[0][0], at_nodes, 1)
                width, nodes = self._space.dofmap.bs, self._space.dofmap.list[cell]
                rows.append(_on_dofs(block, np.ravel(width * nodes[:, None] + range(width)), size))
            found.append((float(np.linalg.norm(gap)), sparse.vstack(rows, format="csr")))
        return found

    @cached_property
    def _nodes(self) -> Array:
        return positions(self._space.mesh, self._cells, reference_nodes(self._cell))

    @staticmethod
    def _shapes(component: dolfinx.fem.FunctionSpace, places: Array) -> Array:
        return component.ufl_element().basix_element.tabulate(0, places)[0, :, :, 0]

    def _expression(self, field: Expr) -> dolfinx.fem.Expression:
        assert self._stress is not None
        tensor = self._stress(field)
        return dolfinx.fem.Expression(
            ufl.as_vector([tensor[pair] for pair in PAIRS]),
            reference_nodes(self._cell),
            comm=self._space.mesh.comm,
            jit_options=JIT_OPTIONS,
        )


def positions(mesh: dolfinx.mesh.Mesh, cells: Indices, places: Array) -> Array:
    """The coordinates (cells, places, 3) of reference points."""
    element = mesh.ufl_domain().ufl_coordinate_element().basix_element
    nodes = mesh.geometry.x[mesh.geometry.dofmaps[0][cells]]
    return nodes[:, :1] + element.tabulate(0, places)[0, :, :, 0] @ (nodes - nodes[:, :1])


def _on_dofs(block: Array, dofs: Indices, size: int) -> sparse.csr_array:
    entries = sparse.coo_array(block)
    return sparse.csr_array((entries.data, (entries.row, dofs[entries.col])), (len(block), size))
