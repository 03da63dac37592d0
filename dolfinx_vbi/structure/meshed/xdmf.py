"""XDMF files. DOLFINx reads those with HDF5 data, because h5py cannot be loaded beside it."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from mpi4py import MPI

import dolfinx
import numpy as np

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.structure.meshed.cells import DIMENSIONS
from dolfinx_vbi.structure.meshed.exchange import (
    UNGROUPED,
    Block,
    from_meshio,
    physical_name,
    with_each_value,
)
from dolfinx_vbi.structure.meshed.mesh import GroupedMesh, grouped


def read_xdmf(path: Path) -> GroupedMesh:
    """The mesh, with a group for each value of each integer attribute of its cells."""
    root = ElementTree.parse(path).getroot()
    heavy = [item.text or "" for item in root.iter("DataItem") if item.get("Format") == "HDF"]
    if not heavy:
        return _read_with_meshio(path)
    data = path.with_suffix(".h5")
    if not data.is_file() or any(
        Path(text.split(":")[0].strip()).name != data.name for text in heavy
    ):
        raise InputError(f"{path}: its data must be in {data.name} beside it. Copy both files.")
    if any(t.get("TopologyType", "").lower() == "mixed" for t in root.iter("Topology")):
        raise InputError(
            f"{path} has several kinds of cells in HDF5 data. Save it as .msh, as XDMF with "
            'data_format="XML", or with a grid for each kind, as DOLFINx does.'
        )
    return _read_with_dolfinx(path, root.findall("Domain/Grid"))


def _read_with_meshio(path: Path) -> GroupedMesh:
    from meshio.xdmf.main import XdmfReader

    class TextReader(XdmfReader):
        # meshio's own method imports h5py even for data in the text.
        def _read_data_item(self, item: ElementTree.Element, root: object = None) -> Array:
            shape = [int(count) for count in item.attrib["Dimensions"].split()]
            words = (item.text or "").split()
            is_whole = not _is_float(item) and all(word.lstrip("-").isdigit() for word in words)
            return np.array(words, dtype=np.int64 if is_whole else float).reshape(shape)

    mesh = TextReader(path).read()
    tags = [name for name, data in mesh.cell_data.items() if data[0].dtype.kind == "i"]
    tags = [tag for tag in tags if tag != "gmsh:geometrical"]
    names = {(int(dimension), int(tag)): name for name, (tag, dimension) in mesh.field_data.items()}

    def groups(index: int) -> Iterator[tuple[str, Indices]]:
        dimension = mesh.cells[index].dim
        for tag in tags:
            for value, cells in with_each_value(mesh, index, tag):
                if tag != "gmsh:physical":
                    name = names.get((dimension, value)) if len(tags) == 1 else None
                    yield name or f"{tag}_{value}", cells
                elif value:
                    yield physical_name(names, dimension, value), cells

    return from_meshio(mesh, str(path), groups)


def _is_float(item: ElementTree.Element) -> bool:
    return item.get("DataType", item.get("NumberType")) == "Float"


def _read_with_dolfinx(path: Path, grids: list[ElementTree.Element]) -> GroupedMesh:
    blocks: list[Block] = []
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, path, "r") as file:
        mesh = file.read_mesh(name=grids[0].get("Name"), max_facet_to_cell_links=None)
        topology = mesh.topology
        kinds = {
            dimension: topology.entity_types[dimension][0].name
            for dimension in range(topology.dim + 1)
        }
        untagged = np.ones(topology.index_map(topology.dim).size_local, dtype=bool)
        for dimension in range(topology.dim):
            topology.create_connectivity(dimension, topology.dim)
        topology.create_connectivity(topology.dim, topology.dim)
        topology.create_entity_permutations()
        for grid in grids:
            for attribute in grid.findall("Attribute[@Center='Cell']"):
                if _is_float(attribute[0]):
                    continue
                name = attribute.get("Name", "")
                tags = file.read_meshtags(mesh, grid.get("Name"), name)
                nodes = dolfinx.mesh.entities_to_geometry(mesh, tags.dim, tags.indices, True)
                for value in np.unique(tags.values):
                    blocks.append((f"{name}_{value}", kinds[tags.dim], nodes[tags.values == value]))
                if tags.dim == topology.dim:
                    untagged[tags.indices] = False
    if mesh.geometry.cmaps[0].degree > 2 or not set(kinds.values()) <= set(DIMENSIONS):
        raise InputError(f"{path}: its cells are not supported. Use first or second order.")
    blocks.append((UNGROUPED, kinds[topology.dim], mesh.geometry.dofmaps[0][untagged]))
    return grouped(mesh.geometry.x.copy(), blocks, str(path))
