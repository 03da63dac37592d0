"""The kinds of `[structure]`."""

from typing import TYPE_CHECKING

from dolfinx_vbi.case.frame_tables import FrameTable
from dolfinx_vbi.case.mesh_tables import MeshStructureTable
from dolfinx_vbi.case.structure_tables import RigidTable, ViaductTable
from dolfinx_vbi.case.table import by_kind

if TYPE_CHECKING:
    StructureTable = ViaductTable | FrameTable | MeshStructureTable | RigidTable
else:
    StructureTable = by_kind(
        viaduct=ViaductTable, frame=FrameTable, mesh=MeshStructureTable, rigid=RigidTable
    )
