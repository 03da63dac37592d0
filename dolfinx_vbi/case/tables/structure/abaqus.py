"""The table of a complete model in an input file of Abaqus or CalculiX."""

from pathlib import Path
from typing import Literal

from mpi4py import MPI

from pydantic import Field

from dolfinx_vbi import imports
from dolfinx_vbi.case.tables.base import Table
from dolfinx_vbi.case.tables.quantities import Density, Modulus, Size
from dolfinx_vbi.case.tables.structure.common import Catalogue
from dolfinx_vbi.case.tables.structure.mesh import MeshedTable
from dolfinx_vbi.case.tables.structure.regions import Thickness
from dolfinx_vbi.structure.meshed import MeshStructure
from dolfinx_vbi.tables.files import named_file
from dolfinx_vbi.track import Alignment


class MaterialChangeTable(Table):
    """The constants that replace those of a material of the file."""

    young_modulus: Modulus | None = None
    """30 GPa is 30e9. [Pa]"""
    poisson_ratio: float | None = None
    """Above -1 and at most 0.5. [-]"""
    density: Density | None = None
    """Zero for a part without mass. [kg/m^3]"""


class AbaqusTable(MeshedTable):
    """The arguments of `read_abaqus`. The file's sets and surfaces are the groups."""

    kind: Literal["abaqus"]
    file: str
    """An input file of Abaqus or CalculiX."""
    units: str | None = None
    """The file's length-force-mass: "m-N-kg", "mm-N-t", "m-kN-t", "in-lbf-s" and the like."""
    up: Literal["z", "y", "-z", "-y"] | None = None
    """The file's axis that points up. The model is turned about x to make it z."""
    dialect: Literal["abaqus", "calculix"] | None = None
    """The program for which the file is written. By default its keywords tell."""
    deck_width: Size | None = None
    """Of a deck that is a line of beams. [m]"""
    skip: list[str] | None = None
    """Keywords to do without, which would be refused or followed."""
    without: list[str] | None = None
    """Element sets to leave out, such as springs that the case replaces."""
    free: list[str] | None = None
    """Node sets on which *BOUNDARY is to have no effect."""
    materials: dict[str, MaterialChangeTable] = Field(default_factory=dict)
    """Changes to the file's materials, by their names."""
    thicknesses: dict[str, Thickness] | None = None
    """New ones for the file's shells, by element set. [m]"""

    def build(
        self, comm: MPI.Intracomm, alignment: Alignment, catalogue: Catalogue, folder: Path
    ) -> MeshStructure:
        """The assembled bridge. Collective."""
        return self.make(
            imports.read_abaqus,
            "kind",
            "file",
            "element_size",
            "cables",
            comm=comm,
            path=named_file(folder, self.file),
            materials={name: table.given() for name, table in self.materials.items()},
            meshes=lambda: self.built_meshes(alignment, folder),
            **self.arguments(alignment, catalogue),
        )
