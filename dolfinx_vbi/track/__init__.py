"""The track: alignment, irregularities and the virtual nodes."""

from dolfinx_vbi.track.alignment import Alignment
from dolfinx_vbi.track.defects import Dip, deck_irregularities
from dolfinx_vbi.track.elastic import ElasticTrack
from dolfinx_vbi.track.friction import Friction, read_friction
from dolfinx_vbi.track.generated import RandomIrregularities
from dolfinx_vbi.track.irregularities import Deviation, Irregularities
from dolfinx_vbi.track.landxml.reading import read_alignment
from dolfinx_vbi.track.layout import Arc, Clothoid, Element, GradientChange, Straight
from dolfinx_vbi.track.measured import read_irregularities
from dolfinx_vbi.track.spectra import Density, Spectrum, read_spectrum
from dolfinx_vbi.track.track import Track

__all__ = [
    "Alignment",
    "Arc",
    "Clothoid",
    "Density",
    "Deviation",
    "Dip",
    "ElasticTrack",
    "Element",
    "Friction",
    "GradientChange",
    "Irregularities",
    "RandomIrregularities",
    "Spectrum",
    "Straight",
    "Track",
    "deck_irregularities",
    "read_alignment",
    "read_friction",
    "read_irregularities",
    "read_spectrum",
]
