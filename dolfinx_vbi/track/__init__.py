"""The track: alignment, irregularities and the virtual nodes."""

from typing import TYPE_CHECKING

from dolfinx_vbi._arguments import check_calls, lazy_exports
from dolfinx_vbi.track.alignment import Alignment
from dolfinx_vbi.track.defects.approach import ApproachSettlement
from dolfinx_vbi.track.defects.deck import deck_irregularities
from dolfinx_vbi.track.defects.dips import Dip
from dolfinx_vbi.track.defects.short import Corrugation, RailJoint
from dolfinx_vbi.track.elastic import ElasticTrack
from dolfinx_vbi.track.friction import Friction, read_friction
from dolfinx_vbi.track.generated import RandomIrregularities
from dolfinx_vbi.track.irregularities import Deviation, Irregularities
from dolfinx_vbi.track.layout import Arc, Bloss, Clothoid, Cosine, Element, GradientChange, Straight
from dolfinx_vbi.track.measured import read_irregularities
from dolfinx_vbi.track.spectra import Density, Spectrum, read_spectrum
from dolfinx_vbi.track.track import Track

if TYPE_CHECKING:
    from dolfinx_vbi.track.landxml.reading import read_alignment

__all__ = [
    "Alignment",
    "ApproachSettlement",
    "Arc",
    "Bloss",
    "Clothoid",
    "Corrugation",
    "Cosine",
    "Density",
    "Deviation",
    "Dip",
    "ElasticTrack",
    "Element",
    "Friction",
    "GradientChange",
    "Irregularities",
    "RailJoint",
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

# Kernels import `tables`, so a line there would tie their cache to the checker.
# The reader is loaded only for a file.
__getattr__, __dir__ = lazy_exports(__name__, {"landxml.reading": ("read_alignment",)})
check_calls(__name__, "dolfinx_vbi.tables")
