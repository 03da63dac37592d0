"""Structures of beams, shells and solids from meshes, and from users' own forms."""

from dolfinx_vbi.structure.meshed.attachments import AddedMass, Restraint, Tie
from dolfinx_vbi.structure.meshed.files import read_mesh, write_mesh
from dolfinx_vbi.structure.meshed.forms import FormStructure
from dolfinx_vbi.structure.meshed.generators import (
    DeckPlan,
    box_girder_mesh,
    composite_deck_mesh,
    line_mesh,
    slab_mesh,
)
from dolfinx_vbi.structure.meshed.laws import MaterialLaw, VonMises
from dolfinx_vbi.structure.meshed.mesh import GroupedMesh
from dolfinx_vbi.structure.meshed.nonlinear.residual import Residual
from dolfinx_vbi.structure.meshed.orthotropic import Orthotropic
from dolfinx_vbi.structure.meshed.regions import Beam, Shell, Solid
from dolfinx_vbi.structure.meshed.structure import MeshStructure
from dolfinx_vbi.structure.meshed.surface import Footprint

__all__ = [
    "AddedMass",
    "Beam",
    "DeckPlan",
    "Footprint",
    "FormStructure",
    "GroupedMesh",
    "MaterialLaw",
    "MeshStructure",
    "Orthotropic",
    "Residual",
    "Restraint",
    "Shell",
    "Solid",
    "Tie",
    "VonMises",
    "box_girder_mesh",
    "composite_deck_mesh",
    "line_mesh",
    "read_mesh",
    "slab_mesh",
    "write_mesh",
]
