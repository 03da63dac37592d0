"""Loads on bridge and train."""

from typing import TYPE_CHECKING

from dolfinx_vbi._process.installation import require_dolfinx

require_dolfinx()

from dolfinx_vbi._arguments import check_calls, lazy_exports
from dolfinx_vbi.loads.body_forces import BodyForce
from dolfinx_vbi.loads.earthquake.description import (
    Accelerogram,
    Baseline,
    Coherence,
    Earthquake,
    GroundMotion,
)
from dolfinx_vbi.loads.earthquake.matching import generate_motion
from dolfinx_vbi.loads.earthquake.response import response_spectrum, scale_to_spectrum
from dolfinx_vbi.loads.earthquake.spectra import (
    DesignSpectrum,
    eurocode_spectrum,
    read_design_spectrum,
)
from dolfinx_vbi.loads.earthquake.synthetic import synthetic_motion
from dolfinx_vbi.loads.in_time import BridgeLoad, LoadHistory, PointLoad, read_load_history
from dolfinx_vbi.loads.wind.aerodynamics import (
    BodyAerodynamics,
    Coefficients,
    DeckAerodynamics,
    PierAerodynamics,
    illustrative_coefficients,
    read_coefficients,
    read_deck_aerodynamics,
)
from dolfinx_vbi.loads.wind.description import Wind
from dolfinx_vbi.loads.wind.gust import Gust
from dolfinx_vbi.loads.wind.shelters import Barrier, Tower, TrainShelter
from dolfinx_vbi.loads.wind.turbulence import Turbulence

if TYPE_CHECKING:
    from dolfinx_vbi.loads.records.reading import read_accelerogram, read_ground_motion

__all__ = [
    "Accelerogram",
    "Barrier",
    "Baseline",
    "BodyAerodynamics",
    "BodyForce",
    "BridgeLoad",
    "Coefficients",
    "Coherence",
    "DeckAerodynamics",
    "DesignSpectrum",
    "Earthquake",
    "GroundMotion",
    "Gust",
    "LoadHistory",
    "PierAerodynamics",
    "PointLoad",
    "Tower",
    "TrainShelter",
    "Turbulence",
    "Wind",
    "eurocode_spectrum",
    "generate_motion",
    "illustrative_coefficients",
    "read_accelerogram",
    "read_coefficients",
    "read_deck_aerodynamics",
    "read_design_spectrum",
    "read_ground_motion",
    "read_load_history",
    "response_spectrum",
    "scale_to_spectrum",
    "synthetic_motion",
]

# The readers are loaded only for a file.
__getattr__, __dir__ = lazy_exports(
    __name__, {"records.reading": ("read_accelerogram", "read_ground_motion")}
)
check_calls(__name__)
