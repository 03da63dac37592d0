"""Target spectra of the wind. As a program, the size of a turbulent load at several times."""

from mpi4py import MPI

import numpy as np

from dolfinx_vbi.loads import DeckAerodynamics, Gust, PierAerodynamics, Turbulence, Wind
from dolfinx_vbi.loads.on_structure import StructureLoad
from dolfinx_vbi.loads.wind.packing import wind_field
from dolfinx_vbi.track import Track
from support.structures.bridges import STRAIGHT, paper_viaduct


def von_karman(frequency, component, speed, intensity, scale):
    """From the energy spectrum of isotropic turbulence, with 1.339 times the integral scale."""
    squared = (2 * np.pi * 1.339 * scale * frequency / speed) ** 2
    shape = (1 + squared) ** (-5 / 6)
    if component:
        shape = (1 + 8 / 3 * 4 * squared) / (1 + 4 * squared) ** (11 / 6)
    return 4 * intensity**2 * speed * scale * shape


def kaimal(frequency, component, speed, intensity, scale):
    return 4 * intensity**2 * speed * scale / (1 + 6 * frequency * scale / speed) ** (5 / 3)


def wind_load(structure, wind, length, duration=1.0, alignment=STRAIGHT):
    """The `StructureLoad` of a wind alone, and its field."""
    field = wind_field(wind, alignment, (0.0, length + 10.0), duration)
    return StructureLoad(structure, Track(alignment), np.zeros(3), wind, field), field


if __name__ == "__main__":
    gusty = Wind(
        Gust.uniform(25.0),
        DeckAerodynamics(14.0, 0.6, 0.3, -0.3),
        turbulence=Turbulence((0.2, 0.15, 0.1), seed=4),
        piers=PierAerodynamics(3.0, 1.5),
    )
    load, _ = wind_load(paper_viaduct(MPI.COMM_WORLD, element_length=5.0), gusty, 300.0, 9.0)
    sizes = [load.at(time).norm() for time in (0.0, 1.01, 4.44, 8.9)]
    if MPI.COMM_WORLD.rank == 0:
        print(*sizes)
