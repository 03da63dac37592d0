"""Helpers around DOLFINx that all elements share: compilation, fields and local assembly."""

from mpi4py import MPI

import basix.ufl
import dolfinx
import numpy as np
import ufl
from numpy.typing import NDArray
from scipy.sparse import csr_array
from ufl.core.expr import Expr

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.structure.elements.form_cache import jit_options_for
from dolfinx_vbi.structure.model.distributed import drop_round_off


def compiled(form: ufl.Form) -> dolfinx.fem.Form:
    """The compiled form, by way of the checked cache. Collective."""
    if not isinstance(form, ufl.Form):  # A form that is zero needs no compiler.
        return dolfinx.fem.form(form)
    (domain,) = form.subdomain_data()
    return dolfinx.fem.form(form, jit_options=jit_options_for(domain.ufl_cargo().comm, form))


def compiled_expression(
    comm: MPI.Intracomm, expression: Expr, points: Array
) -> dolfinx.fem.Expression:
    """The compiled expression at reference `points` (n, dimension). Collective."""
    options = jit_options_for(comm, (expression, points))
    return dolfinx.fem.Expression(expression, points, comm=comm, jit_options=options)


def interval_mesh(comm: MPI.Intracomm, points: Array, cells: Indices) -> dolfinx.mesh.Mesh:
    """A distributed mesh of second-order intervals, which may branch and use all `points`."""
    return dolfinx.mesh.create_mesh(
        comm,
        np.array_split(cells, comm.size)[comm.rank],
        ufl.Mesh(basix.ufl.element("Lagrange", "interval", 2, shape=(3,))),
        np.array_split(points, comm.size)[comm.rank],
        dolfinx.mesh.create_cell_partitioner(dolfinx.mesh.GhostMode.shared_facet, None),
        max_facet_to_cell_links=None,
    )


def global_dofs(space: dolfinx.fem.FunctionSpace) -> Indices:
    """The global number of each local dof of a space, ghosts included."""
    nodes, width = space.dofmap.index_map, space.dofmap.index_map_bs
    blocks = np.r_[slice(*nodes.local_range), nodes.ghosts].astype(np.int64)
    return (width * blocks[:, None] + np.arange(width)).ravel()


def at_nodes[T: np.generic](space: dolfinx.fem.FunctionSpace, in_cells: NDArray[T]) -> NDArray[T]:
    """Values for each local node of a space, from those (m, n, ...) in each of its cells."""
    nodes = space.dofmap.index_map
    values = np.empty((nodes.size_local + nodes.num_ghosts, *in_cells.shape[2:]), in_cells.dtype)
    values[space.dofmap.list] = in_cells
    return values


def cell_field(mesh: dolfinx.mesh.Mesh, values: Array, degree: int = 0) -> dolfinx.fem.Function:
    """A discontinuous field with `values` (n, ...) in the local cells, or at their vertices."""
    space = dolfinx.fem.functionspace(mesh, ("DG", degree, values.shape[1:]))
    field = dolfinx.fem.Function(space)
    field.x.array.reshape(values.shape)[space.dofmap.list.ravel()] = values
    return field


def local_matrix(form: ufl.Form) -> csr_array:
    """The matrix of a form on this rank's cells, over its owned and ghost dofs."""
    dofmap = form.arguments()[0].ufl_function_space().dofmap
    size = dofmap.index_map_bs * (dofmap.index_map.size_local + dofmap.index_map.num_ghosts)
    matrix = stored_entries(compiled(form), size)
    scales = np.sqrt(np.abs(matrix.diagonal()))
    drop_round_off(matrix, scales, scales)
    return matrix.copy()  # That frees the room of what was dropped.


def stored_entries(form: dolfinx.fem.Form, size: int) -> csr_array:
    """The local matrix of a compiled form on `size` owned and ghost dofs, with its stored zeros."""
    assembled = dolfinx.fem.assemble_matrix(form)
    view = assembled.to_scipy(ghosted=True) if size else csr_array((0, 0))
    matrix = csr_array(view.tocsr(copy=True))
    matrix.resize((size, size))
    return matrix


def split_motion(field: Expr) -> tuple[Expr, Expr]:
    """The displacement and the rotation in a field of six components."""
    components = [field[index] for index in range(6)]
    return ufl.as_vector(components[:3]), ufl.as_vector(components[3:])


def unit(vector: Expr) -> Expr:
    """The unit vector along a UFL vector."""
    return vector / ufl.sqrt(ufl.dot(vector, vector))
