"""Conversion between meshio's cells, in VTK's node order, and those of a `GroupedMesh`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import dolfinx
import numpy as np
from numpy.typing import NDArray

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.mesh.mesh import Block, GroupedMesh, grouped
from dolfinx_vbi.structure.mesh.reference_cells import DIMENSIONS, node_vertices, vertex_count

UNGROUPED = "ungrouped"
_ENTITIES = ("point", "curve", "surface", "volume")

KINDS = {
    "vertex": "point",
    **dict.fromkeys(("line", "line3"), "interval"),
    **dict.fromkeys(("triangle", "triangle6"), "triangle"),
    **dict.fromkeys(("quad", "quad8", "quad9"), "quadrilateral"),
    **dict.fromkeys(("tetra", "tetra10"), "tetrahedron"),
    **dict.fromkeys(("hexahedron", "hexahedron20", "hexahedron27"), "hexahedron"),
    **dict.fromkeys(("wedge", "wedge15", "wedge18"), "prism"),
}
"""The kind of cell for each of meshio's types that has an element."""


def _basix_order(kind: str, nodes: int) -> Indices:
    """The index in VTK's order of each node of a cell in Basix's order."""
    if kind == "point":
        return np.zeros(1, dtype=np.int64)
    # The nodes of a serendipity cell are the first of the complete one, in both orders.
    complete = nodes if nodes == vertex_count(kind) else len(node_vertices(kind))
    return np.array(dolfinx.cpp.io.perm_vtk(dolfinx.mesh.CellType[kind], complete))[:nodes]


def vtk_cells(kind: str, cells: Indices) -> tuple[str, Indices]:
    """The type that meshio gives to cells in Basix's order, and the cells in VTK's."""
    first_order, count = next(name for name in KINDS if KINDS[name] == kind), cells.shape[1]
    vtk_type = first_order + ("" if count == vertex_count(kind) else str(count))
    return vtk_type, cells[:, np.argsort(_basix_order(kind, count))]


def load_meshio() -> Any:  # noqa: ANN401
    """The module meshio, which in version 5.3 must be told the dimension of two of its types."""
    import meshio

    for vtk_type in ("wedge15", "pyramid13"):
        getattr(meshio._mesh, "topological_dimension", {}).setdefault(vtk_type, 3)
    return meshio


def from_gmsh_order(vtk_type: str, cells: Indices) -> Indices:
    """Cells that meshio has read from Gmsh, in VTK's order. It leaves wedges of 18 in Basix's."""
    return vtk_cells("prism", cells)[1] if vtk_type == "wedge18" else cells


def from_vtk_blocks(points: Array, blocks: Sequence[Block], source: str) -> GroupedMesh:
    """The mesh made of blocks, each of which is a name, meshio's cell type and the cells."""
    converted = []
    for name, vtk_type, cells in blocks:
        if not len(cells):
            continue
        if vtk_type not in KINDS:
            raise InputError(
                f"{source}: the group '{name}' has cells of type {vtk_type}, which are not "
                "supported. Mesh it with lines, triangles, quadrilaterals, tetrahedra, wedges or "
                "hexahedra of first or second order."
            )
        if cells.min() < 0 or cells.max() >= len(points):
            raise InputError(f"{source}: a cell of '{name}' has a missing node. Export it again.")
        kind = KINDS[vtk_type]
        converted.append((name, kind, cells[:, _basix_order(kind, cells.shape[1])]))
    if not converted:
        raise InputError(f"{source} has no cells. Mesh the geometry before you export it.")
    points = np.pad(np.asarray(points, dtype=float), ((0, 0), (0, 3 - np.shape(points)[1])))
    return grouped(points, converted, source)


def to_meshio(mesh: GroupedMesh) -> Any:  # noqa: ANN401
    """The mesh as a `meshio.Mesh` with Gmsh's physical groups, each of one dimension."""
    if overlaid := [name for name in mesh.overlays if name in mesh.groups]:
        raise InputError(
            f"Mesh: the group '{overlaid[0]}' has elements on the same nodes as others, which a "
            "Gmsh file cannot tell apart. Leave the group out, or keep the mesh in its own format."
        )
    blocks, tags, names = [], [], {}
    for tag, (name, group) in enumerate(mesh.groups.items(), start=1):
        if len(dimensions := {DIMENSIONS[kind] for kind in group}) > 1:
            raise InputError(f"Mesh: the group '{name}' has cells of several dimensions. Split it.")
        names[name] = np.array([tag, *dimensions])
        for kind, cells in group.items():
            vtk_type, ordered = vtk_cells(kind, cells)
            blocks.append((vtk_type, cells if vtk_type == "wedge18" else ordered))
            tags.append(np.full(len(cells), tag))
    cell_data = {"gmsh:physical": tags, "gmsh:geometrical": tags}
    return load_meshio().Mesh(mesh.points, blocks, cell_data=cell_data, field_data=names)


def with_each_value(values: NDArray[Any]) -> Iterator[tuple[int, Indices]]:
    """Each distinct integer among the cells' `values` (m,), and the cells that have it."""
    for value in np.unique(values).tolist():
        yield value, np.flatnonzero(values == value)


def physical_name(names: Mapping[tuple[int, int], str], dimension: int, tag: int) -> str:
    """The name of a Gmsh physical group, or one such as "surface_3" if `names` lacks it."""
    return names.get((dimension, tag)) or f"{_ENTITIES[dimension]}_{tag}"
