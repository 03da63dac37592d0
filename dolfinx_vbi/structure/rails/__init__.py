"""Modelled track: rails on pads, sleepers and ballast or a slab, laid on any structure."""

from dolfinx_vbi.structure.rails.parts import (
    Ballast,
    Pads,
    RailBeam,
    Slab,
    Sleepers,
    Subgrade,
    TrackModel,
)
from dolfinx_vbi.structure.rails.structure import ModelledTrack

__all__ = [
    "Ballast",
    "ModelledTrack",
    "Pads",
    "RailBeam",
    "Slab",
    "Sleepers",
    "Subgrade",
    "TrackModel",
]
