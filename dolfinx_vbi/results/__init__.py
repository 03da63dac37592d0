"""Histories, their assessment, plots and files.

The names here need neither DOLFINx nor MPI, so stored results can be read on any machine.
"""

from typing import TYPE_CHECKING

from dolfinx_vbi._arguments import check_calls, lazy_exports
from dolfinx_vbi.results.assessment.limits import Limits
from dolfinx_vbi.results.assessment.table import Verdicts
from dolfinx_vbi.results.figures.root_locus import plot_root_locus
from dolfinx_vbi.results.histories.fields import Fields
from dolfinx_vbi.results.histories.filters import Filters, LowPass
from dolfinx_vbi.results.survey.options import Survey

if TYPE_CHECKING:
    from dolfinx_vbi.results.assessment.assess import assess
    from dolfinx_vbi.results.assessment.user_verdicts import UserVerdict
    from dolfinx_vbi.results.results import Results, load_results

__all__ = [
    "Fields",
    "Filters",
    "Limits",
    "LowPass",
    "Results",
    "Survey",
    "UserVerdict",
    "Verdicts",
    "assess",
    "load_results",
    "plot_root_locus",
]

# These load xarray and pandas, which describing a case does not need.
__getattr__, __dir__ = lazy_exports(
    __name__,
    {
        "assessment.assess": ("assess",),
        "assessment.user_verdicts": ("UserVerdict",),
        "results": ("Results", "load_results"),
    },
)
check_calls(__name__)
