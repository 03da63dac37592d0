"""A linear vehicle whose centred wheels have the slopes of a table, such as one of exact theory."""

import numpy as np
from scipy.optimize import brentq

from dolfinx_vbi.solver import LinearVehicle


class TabledVehicle(LinearVehicle):
    """A `LinearVehicle` with equal wheels and loads, and a `table` on their `centred_nodes`."""

    def __init__(self, vehicle, track, law, nodes, table):
        super().__init__(vehicle, track, law)
        shifts, _, along, across = nodes.axes
        slopes = np.gradient(
            (table - nodes.of_law(law))[:, 0], shifts, along, across, axis=(0, 1, 2)
        )
        by_shift, by_along, by_across = (each[1, 1, 1] for each in slopes)
        radius, cone = nodes.radius(0.0), np.gradient(nodes.radius(shifts), shifts)[1]
        surge, sway, _, roll, spin, yaw = np.eye(6)
        # Shift and yaw change the slips too, through the radius and the direction of rolling.
        stiffness = np.outer(by_shift - by_along * cone / radius, sway) - np.outer(by_across, yaw)
        damping = np.outer(by_along, surge - radius * spin - nodes.rail_y * yaw)
        damping += np.outer(by_across, sway + radius * roll)
        mirror = np.array([1, -1, 1, -1, 1, -1])
        self._change = -(1 + np.outer(mirror, mirror)) * np.array([stiffness, damping])

    def _jacobians(self, speed):
        stiffness, damping, mass = super()._jacobians(speed)
        mechanism = self._running.mechanism
        own = mechanism.pattern.slot[mechanism.bodies.wheelset, mechanism.bodies.wheelset]
        stiffness[own] += self._change[0]
        damping[own] += self._change[1] / speed
        return stiffness, damping, mass


def onset_of_hunting(linear):
    """The critical speed of a linear vehicle, m/s, and its frequency, Hz."""
    speed = brentq(lambda at: linear._least_stable_root(at).real, 30.0, 150.0, xtol=0.01)
    return np.array([speed, linear._least_stable_root(speed).imag / (2 * np.pi)])
