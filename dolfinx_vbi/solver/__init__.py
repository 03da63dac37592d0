"""The coupled system and its time stepping."""

from dolfinx_vbi.solver.crossing import Crossing, Disturbance, Passage, Stepping
from dolfinx_vbi.solver.schedule import SpeedTable, read_speed_table

__all__ = ["Crossing", "Disturbance", "Passage", "SpeedTable", "Stepping", "read_speed_table"]
