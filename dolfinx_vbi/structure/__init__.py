"""The bridge: beams, supports, statics and modes."""

from dolfinx_vbi._process.abort import abort_before_petsc_waits
from dolfinx_vbi._process.installation import require_dolfinx

require_dolfinx()  # This loads MPI before DOLFINx and PETSc, for every module below.
abort_before_petsc_waits()

from dolfinx_vbi._arguments import check_calls
from dolfinx_vbi.structure.analysis.arc_length import (
    EquilibriumPath,
    IncompletePathError,
    follow_path,
)
from dolfinx_vbi.structure.analysis.dead_load import linearised
from dolfinx_vbi.structure.analysis.linear_statics import static_displacement
from dolfinx_vbi.structure.analysis.modes import Modes, natural_modes
from dolfinx_vbi.structure.analysis.nonlinear_statics import find_equilibrium
from dolfinx_vbi.structure.builders import cards  # noqa: F401  (the short forms)
from dolfinx_vbi.structure.builders.frame.frame import Frame
from dolfinx_vbi.structure.builders.rigid_ground import RigidGround
from dolfinx_vbi.structure.builders.viaduct import Abutment, Girder, Pier, Span, Viaduct, viaduct
from dolfinx_vbi.structure.elements.group import ElementGroup
from dolfinx_vbi.structure.materials.devices import (
    AnyDevice,
    Device,
    Gap,
    Isolator,
    NonlinearSpring,
    Slider,
    ViscousDamper,
)
from dolfinx_vbi.structure.materials.fibre_section import Fibres
from dolfinx_vbi.structure.materials.uniaxial import Concrete, Steel, UniaxialLaw
from dolfinx_vbi.structure.model.outputs import Probe
from dolfinx_vbi.structure.model.reactions import Reactions, TrackLoad
from dolfinx_vbi.structure.model.restart_state import RestartState
from dolfinx_vbi.structure.parts import Link, Member, PointMass, Support, cable
from dolfinx_vbi.structure.properties import (
    HINGED,
    MONOLITHIC,
    Bearing,
    Material,
    ModalDamping,
    Rayleigh,
    Section,
)
from dolfinx_vbi.structure.protocol import Deck, Gauge, LineLoad, Structure
from dolfinx_vbi.structure.spans.deck_supports import DeckSupports, deck_supports

__all__ = [
    "HINGED",
    "MONOLITHIC",
    "Abutment",
    "AnyDevice",
    "Bearing",
    "Concrete",
    "Deck",
    "DeckSupports",
    "Device",
    "ElementGroup",
    "EquilibriumPath",
    "Fibres",
    "Frame",
    "Gap",
    "Gauge",
    "Girder",
    "IncompletePathError",
    "Isolator",
    "LineLoad",
    "Link",
    "Material",
    "Member",
    "ModalDamping",
    "Modes",
    "NonlinearSpring",
    "Pier",
    "PointMass",
    "Probe",
    "Rayleigh",
    "Reactions",
    "RestartState",
    "RigidGround",
    "Section",
    "Slider",
    "Span",
    "Steel",
    "Structure",
    "Support",
    "TrackLoad",
    "UniaxialLaw",
    "Viaduct",
    "ViscousDamper",
    "cable",
    "deck_supports",
    "find_equilibrium",
    "follow_path",
    "linearised",
    "natural_modes",
    "static_displacement",
    "viaduct",
]

check_calls(__name__)
