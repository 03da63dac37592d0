"""The probability of failure against the intensity of a hazard, and the safe speed from it."""

from dolfinx_vbi._process.installation import require_mpi

require_mpi()

from dolfinx_vbi._arguments import check_calls
from dolfinx_vbi.fragility.driver import FragilityResults, run_fragility

__all__ = ["FragilityResults", "run_fragility"]

check_calls(__name__)
