"""Loads on bridge and train."""

from dolfinx_vbi._process.installation import require_dolfinx

require_dolfinx()

from dolfinx_vbi.loads.body_forces import BodyForce
from dolfinx_vbi.loads.earthquake.description import (
    Accelerogram,
    Baseline,
    Earthquake,
    GroundMotion,
)
from dolfinx_vbi.loads.earthquake.synthetic import synthetic_motion
from dolfinx_vbi.loads.records.reading import read_accelerogram, read_ground_motion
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

__all__ = [
    "Accelerogram",
    "Barrier",
    "Baseline",
    "BodyAerodynamics",
    "BodyForce",
    "Coefficients",
    "DeckAerodynamics",
    "Earthquake",
    "GroundMotion",
    "Gust",
    "PierAerodynamics",
    "Tower",
    "TrainShelter",
    "Turbulence",
    "Wind",
    "illustrative_coefficients",
    "read_accelerogram",
    "read_coefficients",
    "read_deck_aerodynamics",
    "read_ground_motion",
    "synthetic_motion",
]
