"""Earthquakes as users describe them, with design spectra and generated motions."""

from dolfinx_vbi.loads.earthquake.description import Earthquake, peak_acceleration

__all__ = ["Earthquake", "peak_acceleration"]
