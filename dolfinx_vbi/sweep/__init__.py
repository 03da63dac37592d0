"""Many runs of one case, on several workers.

The process that hands out the runs loads neither DOLFINx nor numba, so the workers start at once.
"""

from dolfinx_vbi._process.installation import require_mpi

require_mpi()

from dolfinx_vbi._arguments import check_calls
from dolfinx_vbi.sweep.driver import SweepResults, Values, run_sweep

__all__ = ["SweepResults", "Values", "run_sweep"]

check_calls(__name__)
