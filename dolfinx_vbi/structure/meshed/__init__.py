"""Structures of beams, cables, shells and solids from meshes, and from users' own forms."""

from typing import TYPE_CHECKING

from dolfinx_vbi._arguments import check_calls, lazy_exports
from dolfinx_vbi.structure.builders.meshed.structure import MeshStructure
from dolfinx_vbi.structure.constraints.attachments import AddedMass, Restraint, Tie
from dolfinx_vbi.structure.deck.on_surfaces import Footprint
from dolfinx_vbi.structure.elements.regions import Beam, Cable, Region, Shell, Solid, Truss
from dolfinx_vbi.structure.elements.ufl_form.cells import Stress
from dolfinx_vbi.structure.elements.ufl_form.residual import Residual
from dolfinx_vbi.structure.materials.orthotropic import Orthotropic
from dolfinx_vbi.structure.materials.plasticity import MaterialLaw, VonMises
from dolfinx_vbi.structure.materials.shell_section import Ply, ShellSection
from dolfinx_vbi.structure.mesh.generators import (
    DeckPlan,
    box_girder_mesh,
    composite_deck_mesh,
    line_mesh,
    slab_mesh,
)
from dolfinx_vbi.structure.mesh.mesh import Cells, GroupedMesh

if TYPE_CHECKING:
    from dolfinx_vbi.structure.builders.forms import FormStructure
    from dolfinx_vbi.structure.mesh.io.files import read_mesh, write_mesh

__all__ = [
    "AddedMass",
    "Beam",
    "Cable",
    "Cells",
    "DeckPlan",
    "Footprint",
    "FormStructure",
    "GroupedMesh",
    "MaterialLaw",
    "MeshStructure",
    "Orthotropic",
    "Ply",
    "Region",
    "Residual",
    "Restraint",
    "Shell",
    "ShellSection",
    "Solid",
    "Stress",
    "Tie",
    "Truss",
    "VonMises",
    "box_girder_mesh",
    "composite_deck_mesh",
    "line_mesh",
    "read_mesh",
    "slab_mesh",
    "write_mesh",
]

# Most cases need neither forms nor mesh files.
__getattr__, __dir__ = lazy_exports(
    __name__,
    {".builders.forms": ("FormStructure",), ".mesh.io.files": ("read_mesh", "write_mesh")},
)
check_calls(__name__)
