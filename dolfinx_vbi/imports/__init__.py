"""Bridges from other programs: complete models, tables of modes, and matrices."""

from dolfinx_vbi._process.installation import require_dolfinx

require_dolfinx()

from dolfinx_vbi._arguments import check_calls
from dolfinx_vbi.imports.abaqus.structure import read_abaqus
from dolfinx_vbi.imports.matrices.bridge import read_matrices
from dolfinx_vbi.imports.modes.bridge import read_modes
from dolfinx_vbi.imports.nodal.bridge import ImportedBridge
from dolfinx_vbi.imports.nodal.selection import DeckNodes

__all__ = ["DeckNodes", "ImportedBridge", "read_abaqus", "read_matrices", "read_modes"]

check_calls(__name__)
