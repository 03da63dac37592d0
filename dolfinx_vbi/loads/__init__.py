"""Loads on bridge and train."""

from dolfinx_vbi.loads.gust import Gust
from dolfinx_vbi.loads.on_bodies import BodyForce
from dolfinx_vbi.loads.wind import (
    BodyAerodynamics,
    Coefficients,
    DeckAerodynamics,
    Wind,
    read_coefficients,
)

__all__ = [
    "BodyAerodynamics",
    "BodyForce",
    "Coefficients",
    "DeckAerodynamics",
    "Gust",
    "Wind",
    "read_coefficients",
]
