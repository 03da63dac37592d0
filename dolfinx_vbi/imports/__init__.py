"""Bridges from other programs: complete models, tables of modes, and matrices."""

from typing import TYPE_CHECKING

from dolfinx_vbi._process.installation import require_dolfinx

require_dolfinx()

from dolfinx_vbi._arguments import check_calls, lazy_exports
from dolfinx_vbi.imports.modes.bridge import read_modes
from dolfinx_vbi.imports.nodal.bridge import ImportedBridge
from dolfinx_vbi.imports.nodal.selection import DeckNodes

if TYPE_CHECKING:
    from dolfinx_vbi.imports.abaqus.structure import read_abaqus
    from dolfinx_vbi.imports.matrices.bridge import read_matrices

__all__ = ["DeckNodes", "ImportedBridge", "read_abaqus", "read_matrices", "read_modes"]

# A case that imports no bridge does not load the readers.
__getattr__, __dir__ = lazy_exports(
    __name__, {"abaqus.structure": ("read_abaqus",), "matrices.bridge": ("read_matrices",)}
)
check_calls(__name__)
