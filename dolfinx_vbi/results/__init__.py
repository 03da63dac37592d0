"""Histories, their assessment, plots and files."""

from dolfinx_vbi.results.filters import Filters, LowPass
from dolfinx_vbi.results.results import Results
from dolfinx_vbi.results.root_locus import plot_root_locus
from dolfinx_vbi.results.safety import Limits

__all__ = ["Filters", "Limits", "LowPass", "Results", "plot_root_locus"]
