"""The bridge: beams, supports, statics and modes."""

from dolfinx_vbi.structure.analysis import Modes, natural_modes, static_displacement
from dolfinx_vbi.structure.factorisation import Factorisation
from dolfinx_vbi.structure.frame import Frame, Reactions, TrackLoad
from dolfinx_vbi.structure.ground import RigidGround
from dolfinx_vbi.structure.parts import Link, Member, PointMass, Support
from dolfinx_vbi.structure.properties import (
    HINGED,
    MONOLITHIC,
    Bearing,
    Material,
    Rayleigh,
    Section,
)
from dolfinx_vbi.structure.protocol import Deck, LineLoad, Structure
from dolfinx_vbi.structure.readings import Probe
from dolfinx_vbi.structure.viaducts import Abutment, Girder, Pier, Span, Viaduct, viaduct

__all__ = [
    "HINGED",
    "MONOLITHIC",
    "Abutment",
    "Bearing",
    "Deck",
    "Factorisation",
    "Frame",
    "Girder",
    "LineLoad",
    "Link",
    "Material",
    "Member",
    "Modes",
    "Pier",
    "PointMass",
    "Probe",
    "Rayleigh",
    "Reactions",
    "RigidGround",
    "Section",
    "Span",
    "Structure",
    "Support",
    "TrackLoad",
    "Viaduct",
    "natural_modes",
    "static_displacement",
    "viaduct",
]
