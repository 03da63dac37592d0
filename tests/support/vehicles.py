"""Vehicles and winds for tests and benchmarks."""

from dataclasses import replace

import numpy as np

from dolfinx_vbi.contact import Wheels
from dolfinx_vbi.loads import BodyAerodynamics, Coefficients, DeckAerodynamics, Gust, Wind
from dolfinx_vbi.vehicle import SeriesDamper, Suspension, Vehicle, Wheelset, library, two_axle_car

COACH_WHEEL_LOAD = 9.81 * (53500 + 2 * 3500 + 4 * 1800) / 8
COACH_WHEELSETS = [2, 3, 5, 6]


def paper_coach(**changes):
    """The library's, with its secondary springs above the axle boxes."""
    secondary = Suspension((12e6, 240e3, 350e3), (600e3, 30e3, 20e3), 1.0)
    return library.paper_coach(**{"secondary": secondary} | changes)


def wagon(**changes):
    """A two-axle wagon, with made-up values."""
    values = {
        "body_mass": 20000,
        "body_inertia": (16000, 150000, 150000),
        "body_height": 1.3,
        "wheelset_mass": 1400,
        "wheelset_inertia": (800, 100, 800),
        "wheelbase": 8.0,
        "suspension": Suspension((4e6, 0.8e6, 1e6), (20e3, 30e3, 20e3), 1.0),
        "overhangs": (2.5, 2.5),
    }
    return two_axle_car(**values | changes)


def soft_wagon():
    return wagon(suspension=Suspension((0.6e6, 0.3e6, 1e6), (2e3, 8e3, 20e3), 1.0))


def crh380a_with_worn_yaw_dampers():
    car, worn = library.crh380a(wheels=Wheels(radius=0.43)), (SeriesDamper(1e5, 2e6), 0, 0)
    connectors = [
        replace(c, damping=worn) if abs(c.point[1]) == 1.35 else c for c in car.connectors
    ]
    return replace(car, connectors=connectors)


def free_wheelset(**wheels):
    return Vehicle([Wheelset("wheelset", 1800, (1000, 100, 1000), 0.0, **wheels)])


def side_wind(mean, peak, chainage, decay_length=20.0):
    """A gust on deck and car body, with made-up coefficients."""
    angles = np.radians([0, 30, 60, 90])
    shape = np.array([0.0, 1.0, 1.8, 1.6])
    table = Coefficients(angles, 4 * shape, 3 * shape, 2.5 * shape, 0.3 * shape, shape, 0.5)
    deck = DeckAerodynamics(14.0, 0.64, 0.34, -0.31)
    return Wind(Gust(mean, peak, chainage, decay_length), deck, {"body": BodyAerodynamics(table)})
