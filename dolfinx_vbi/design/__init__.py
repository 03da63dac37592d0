"""The design check and the fatigue check of a railway bridge.

As in a sweep, the process that hands out the runs loads neither DOLFINx nor numba.
"""

from dolfinx_vbi._process.installation import require_mpi

require_mpi()

from dolfinx_vbi._arguments import check_calls
from dolfinx_vbi.design.driver import DesignResults, run_design

__all__ = ["DesignResults", "run_design"]

check_calls(__name__)
