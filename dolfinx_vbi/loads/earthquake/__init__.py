"""Earthquakes as users describe them, with design spectra and generated motions."""

from dolfinx_vbi.loads.earthquake.description import Earthquake as Earthquake
from dolfinx_vbi.loads.earthquake.description import peak_acceleration as peak_acceleration
