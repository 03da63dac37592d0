"""The fatigue check: stress histories, their cycles, and the damage that those do."""

from dolfinx_vbi._arguments import check_calls
from dolfinx_vbi.design.fatigue.driver import FatigueResults, run_fatigue

__all__ = ["FatigueResults", "run_fatigue"]

check_calls(__name__)
