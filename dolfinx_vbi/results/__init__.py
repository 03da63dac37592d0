"""Histories, their assessment, plots and files."""

from dolfinx_vbi._installation import require_dolfinx

require_dolfinx()

from dolfinx_vbi.results.assessment import assess
from dolfinx_vbi.results.fields import Fields
from dolfinx_vbi.results.filters import Filters, LowPass
from dolfinx_vbi.results.limits import Limits
from dolfinx_vbi.results.results import Results, load_results
from dolfinx_vbi.results.root_locus import plot_root_locus
from dolfinx_vbi.results.survey import Survey

__all__ = [
    "Fields",
    "Filters",
    "Limits",
    "LowPass",
    "Results",
    "Survey",
    "assess",
    "load_results",
    "plot_root_locus",
]
