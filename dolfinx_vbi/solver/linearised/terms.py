"""The terms that a vehicle's own modes and the coupled ones have in common."""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.multibody.state import Mechanism
from dolfinx_vbi.vehicle.arrays import ConnectorArrays
from dolfinx_vbi.vehicle.standing import modal_stretch_operator, stretch_operator

type Roots = NDArray[np.complex128]

MOTIONS = ("surge", "sway", "bounce", "roll", "pitch", "yaw")
GAIN = 1e3
"""A gain, 1/s, at which stiffness, damping and inertia are alike in size, so that none is lost in
the difference of two Jacobians."""
MOST_DAMPING = 0.99
"""A mode with a higher damping ratio dies away before it oscillates."""
SHARE_WORTH_NAMING = 0.25


def stretches_of(mechanism: Mechanism) -> sparse.csr_array:
    """The operator from the bodies' small motions and their modes to the connectors' stretches."""
    bodies, connectors = mechanism.bodies, mechanism.connectors
    of_modes = modal_stretch_operator(bodies, connectors, mechanism.bending)
    return sparse.hstack([stretch_operator(bodies, connectors), of_modes], "csr")


def series_springs(connectors: ConnectorArrays) -> tuple[Array, NDArray[np.bool_]]:
    """The stiffness (6 connectors,) of the springs in series, and which have a damper's stroke.

    A step of no length leaves them relaxed, so its Jacobian lacks them. Dry friction sticks.
    """
    series = connectors.series_stiffness.ravel()
    has_stroke = (series > 0) & (connectors.damping.ravel() > 0)
    sticks = (connectors.slip_force + connectors.added["loading"] > 0).ravel()
    return series * (has_stroke | sticks), has_stroke
