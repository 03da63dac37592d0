"""Write the small meshes of this folder as Gmsh files: `python meshes/generate.py [FOLDER]`.

Change the dimensions or `element_size` here for others. docs/meshes.md names their groups.
"""

import math
import sys
from pathlib import Path

from dolfinx_vbi.structure.meshed import (
    DeckPlan,
    box_girder_mesh,
    composite_deck_mesh,
    slab_mesh,
    write_mesh,
)

MESHES = {
    "slab.msh": slab_mesh(
        DeckPlan([14.0], 7.0, element_size=1.4, skew=math.radians(25)), thickness=1.0, cells="solid"
    ),
    "box_girder.msh": box_girder_mesh(
        DeckPlan([32.0], 12.0, element_size=3.0),
        depth=2.6,
        box_width=6.0,
        top_thickness=0.35,
        bottom_thickness=0.3,
        web_thickness=0.45,
        diaphragm_thickness=0.8,
    ),
    "composite_deck.msh": composite_deck_mesh(
        DeckPlan([24.0, 24.0], 7.0, element_size=2.0),
        thickness=0.35,
        girder_offsets=[1.75, -1.75],
        girder_depth=1.3,
    ),
}

if __name__ == "__main__":
    folder = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent
    for name, mesh in MESHES.items():
        write_mesh(folder / name, mesh)
