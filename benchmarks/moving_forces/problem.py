"""The problem that all three programs solve: HSLM-A1 over a simple span with Rayleigh damping.

The section is a rectangle, since CalculiX has it as solids, and Poisson's ratio is zero.
Each program gets nodes at the same places and the same time step.
"""

import math

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.vehicle import load_model
from dolfinx_vbi.vehicle.moving_forces import point_loads

SPAN, WIDTH, DEPTH = 30.0, 2.5, 1.8  # m
YOUNG_MODULUS, DENSITY = 60e9, 5000.0
AREA, SECOND_MOMENT = WIDTH * DEPTH, WIDTH * DEPTH**3 / 12
NODES = np.linspace(0, SPAN, 61)
MIDSPAN = len(NODES) // 2
DAMPING, DAMPED_AT = 0.01, (3.0, 28.0)  # Hz
STEP, HIGHEST_HZ = 1e-3, 60.0
# The second is the resonance of the first mode with the coaches' length.
SPEEDS_KMH = (160.0, 203.0, 300.0)
TRAIN = load_model("HSLM-A1")

_LOW, _HIGH = (2 * math.pi * frequency for frequency in DAMPED_AT)
BY_MASS, BY_STIFFNESS = 2 * DAMPING * _LOW * _HIGH / (_LOW + _HIGH), 2 * DAMPING / (_LOW + _HIGH)


def steps(speed: float) -> int:
    """The number of steps from the first axle's entry at a speed, m/s, to the last one's exit."""
    return math.ceil((SPAN + point_loads(TRAIN)[0][-1]) / speed / STEP)


def nodal_loads(speed: float) -> list[tuple[Array, Array]]:
    """For each inner node the corners of its downward load: times, s, and forces, N."""
    (behind, loads), spacing = point_loads(TRAIN), NODES[1]
    histories = []
    for node in NODES[1:-1]:
        fronts = np.unique(np.append((node + behind + spacing * np.c_[-1:2]).round(9), 0.0))
        shares = (1 - np.abs(fronts[:, None] - behind - node) / spacing).clip(0).round(9)
        histories.append((fronts / speed, shares @ loads))
    return histories
