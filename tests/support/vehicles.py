"""Vehicles and winds for tests and benchmarks."""

import numpy as np

from dolfinx_vbi.loads import BodyAerodynamics, Coefficients, DeckAerodynamics, Gust, Wind
from dolfinx_vbi.vehicle import Suspension, Vehicle, Wheelset, coach

COACH_WHEEL_LOAD = 9.81 * (53500 + 2 * 3500 + 4 * 1800) / 8
COACH_WHEELSETS = [2, 3, 5, 6]


def paper_coach(**changes):
    """The coach of Antolin, Nguyen and Goicolea (arXiv:2603.06196). Spring places are assumed."""
    values = {
        "body_mass": 53500,
        "body_inertia": (70000, 2621500, 2621500),
        "body_height": 1.4,
        "bogie_mass": 3500,
        "bogie_inertia": (560, 315, 1715),
        "bogie_height": 0.5,
        "wheelset_mass": 1800,
        "wheelset_inertia": (1000, 100, 1000),
        "bogie_distance": 17.375,
        "wheelbase": 2.5,
        "primary": Suspension((120e6, 12.5e6, 1.2e6), (27.9e3, 9e3, 10e3), 1.0),
        "secondary": Suspension((12e6, 240e3, 350e3), (600e3, 30e3, 20e3), 1.0),
        "secondary_height": 0.9,
        "overhangs": (3.7, 3.7),
    }
    return coach(**values | changes)


def free_wheelset(**wheels):
    return Vehicle([Wheelset("wheelset", 1800, (1000, 100, 1000), 0.0, **wheels)])


def side_wind(mean, peak, chainage, decay_length=20.0):
    """A gust on deck and car body, with made-up coefficients."""
    angles = np.radians([0, 30, 60, 90])
    shape = np.array([0.0, 1.0, 1.8, 1.6])
    table = Coefficients(angles, 4 * shape, 3 * shape, 2.5 * shape, 0.3 * shape, shape, 0.5)
    deck = DeckAerodynamics(14.0, 0.64, 0.34, -0.31)
    return Wind(Gust(mean, peak, chainage, decay_length), deck, {"body": BodyAerodynamics(table)})
