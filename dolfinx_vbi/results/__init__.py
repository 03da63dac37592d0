"""Histories, their assessment, plots and files.

The names here need neither DOLFINx nor MPI, so stored results can be read on any machine.
"""

from dolfinx_vbi._arguments import check_calls
from dolfinx_vbi.results.assessment.assess import assess
from dolfinx_vbi.results.assessment.limits import Limits
from dolfinx_vbi.results.assessment.table import Verdicts
from dolfinx_vbi.results.assessment.user_verdicts import UserVerdict
from dolfinx_vbi.results.figures.root_locus import plot_root_locus
from dolfinx_vbi.results.histories.fields import Fields
from dolfinx_vbi.results.histories.filters import Filters, LowPass
from dolfinx_vbi.results.results import Results, load_results
from dolfinx_vbi.results.survey.options import Survey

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

check_calls(__name__)
