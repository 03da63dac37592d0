"""The track: alignment, irregularities and the virtual nodes."""

from dolfinx_vbi.track.alignment import Alignment
from dolfinx_vbi.track.friction import Friction, read_friction
from dolfinx_vbi.track.irregularities import Irregularities, read_irregularities
from dolfinx_vbi.track.track import Track

__all__ = [
    "Alignment",
    "Friction",
    "Irregularities",
    "Track",
    "read_friction",
    "read_irregularities",
]
