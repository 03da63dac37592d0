"""Modelled track: rails on pads, sleepers and ballast or a slab, laid on any structure."""

from dolfinx_vbi._arguments import check_calls
from dolfinx_vbi.structure.builders.track.modelled_track import ModelledTrack
from dolfinx_vbi.structure.builders.track.parts import (
    Ballast,
    Pads,
    RailBeam,
    Slab,
    Sleepers,
    Subgrade,
    TrackModel,
    Varying,
)

__all__ = [
    "Ballast",
    "ModelledTrack",
    "Pads",
    "RailBeam",
    "Slab",
    "Sleepers",
    "Subgrade",
    "TrackModel",
    "Varying",
]

check_calls(__name__)
