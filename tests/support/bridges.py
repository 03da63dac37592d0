"""Bridges that several parts' tests share."""

import math

from dolfinx_vbi.structure import HINGED, Girder, Material, Pier, Rayleigh, Section, viaduct
from dolfinx_vbi.track.alignment import Alignment

STRAIGHT = Alignment()
CONCRETE = Material(young_modulus=30e9, poisson_ratio=0.2, density=2500.0)
PAPER_GIRDER = Girder(Section(1.0, 0.95, 1.0, 2.5), CONCRETE, width=12.0)


def paper_viaduct(comm, alignment=STRAIGHT, element_length=2.0, bearing=HINGED, **options):
    """The six-span viaduct of Antolin, Nguyen and Goicolea, with `bearing` on each pier."""
    short = Pier(20.0, Section(4.0, 2.0, 0.75, 3.0), bearing=bearing)
    medium = Pier(40.0, Section(4.5, 2.5, 2.0, 4.0), bearing=bearing)
    tall = Pier(60.0, Section(5.0, 3.0, 4.0, 7.0), bearing=bearing)
    piers = [short, medium, tall, medium, short]
    return viaduct(
        comm, alignment, [50.0] * 6, PAPER_GIRDER, piers, element_length=element_length, **options
    )


def simple_beam(comm, length, E, I, mass_per_m, damping_ratio, elements, alignment=STRAIGHT):  # noqa: E741
    """A simply supported Euler-Bernoulli beam, damped at its first two vertical modes.

    Its lateral, torsional and axial modes lie at 30 times its first frequency or above.
    """
    first = math.pi / (2 * length**2) * math.sqrt(E * I / mass_per_m)
    stiffer = 30.0**2
    material = Material(E, 0.25, density=0.0)
    area = stiffer * I * (math.pi / length) ** 2
    section = Section(
        area,
        second_moment_y=I,
        second_moment_z=stiffer * I,
        torsion_constant=stiffer * I,
        added_mass=mass_per_m,
        added_torsional_inertia=mass_per_m,
    )
    return viaduct(
        comm,
        alignment,
        [length],
        Girder(section, material, width=12.0),
        element_length=length / elements,
        damping=Rayleigh(damping_ratio, frequencies=(first, 4 * first)),
        shear_deformation=False,
        rotary_inertia=False,
    )
