"""The coupled system and its time stepping."""

from dolfinx_vbi._installation import require_dolfinx

require_dolfinx()

from dolfinx_vbi.solver.crossing import Crossing, Disturbance, ModalBasis, Passage, Stepping
from dolfinx_vbi.solver.schedule import SpeedTable, read_speed_table
from dolfinx_vbi.solver.stability import LinearVehicle

__all__ = [
    "Crossing",
    "Disturbance",
    "LinearVehicle",
    "ModalBasis",
    "Passage",
    "SpeedTable",
    "Stepping",
    "read_speed_table",
]
