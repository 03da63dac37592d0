"""The coupled system and its time stepping."""

from dolfinx_vbi.solver.crossing import Crossing, Disturbance, Stepping

__all__ = ["Crossing", "Disturbance", "Stepping"]
