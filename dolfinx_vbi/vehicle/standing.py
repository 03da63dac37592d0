"""How a vehicle that stands on level track carries its weight."""

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.vehicle.arrays import BodyArrays, ConnectorArrays, vehicle_arrays
from dolfinx_vbi.vehicle.vehicle import Vehicle

STANDARD_GRAVITY = 9.81


def static_wheel_loads(vehicle: Vehicle, gravity: float = STANDARD_GRAVITY) -> Array:
    """The load on each wheel, N, as (wheelsets, 2) for left and right, without wind."""
    return share_weight(vehicle, gravity)[1]


def share_weight(vehicle: Vehicle, gravity: float) -> tuple[Array, Array]:
    """Connectors' preloads (connectors, 6) and wheel loads (wheelsets, 2), N.

    They are the forces that linear springs take when the weight is let on to held wheelsets.

    Raises:
        InputError: If no spring carries some body's weight.
    """
    bodies, connectors = vehicle_arrays(vehicle)
    stretch = _stretch_operator(bodies, connectors)
    stiffness = connectors.stiffness.reshape(-1, 1)
    weight = np.zeros((len(bodies.mass), 6))
    weight[:, 2] = -gravity * bodies.mass
    sprung = ~bodies.spins & np.isin(bodies.unit, bodies.unit[bodies.wheelset])
    free = stretch[:, np.repeat(sprung, 6)]
    settlement = np.linalg.lstsq(free.T @ (stiffness * free), weight[sprung].ravel())[0]
    preload = (stiffness * free) @ settlement
    unbalanced = weight - (stretch.T @ preload).reshape(-1, 6)
    loose = sprung & (np.abs(unbalanced).max(axis=1) > 1e-6 * gravity * bodies.mass.sum())
    if loose.any():
        raise InputError(
            f'Vehicle: no spring holds "{vehicle.bodies[int(loose.argmax())].name}" up against '
            "its weight. Add vertical stiffness on all sides of its centre of mass."
        )
    half_span = np.array(
        [w.wheels.back_to_back / 2 - w.wheels.flange_back for w in vehicle.wheelsets]
    )
    _, lateral, vertical, roll, _, _ = unbalanced[bodies.wheelset].T
    transfer = (roll - lateral * bodies.position[bodies.wheelset, 2]) / half_span
    return preload.reshape(-1, 6), -0.5 * np.stack([vertical + transfer, vertical - transfer], 1)


def _stretch_operator(bodies: BodyArrays, connectors: ConnectorArrays) -> Array:
    """From the bodies' small motions to the connectors' stretches, (6 connectors, 6 bodies)."""
    operator = np.zeros((len(connectors.length), 6, len(bodies.mass), 6))
    for row, (pair, levers) in enumerate(zip(connectors.bodies, connectors.levers, strict=True)):
        components = np.eye(6)
        if connectors.length[row] > 0:
            first, second = bodies.position[pair] + levers
            components[0, :3] = (second - first) / connectors.length[row]
        for sign, body, lever in zip((-1, 1), pair, levers, strict=True):
            motion = np.eye(6)
            motion[:3, 3:] = np.cross(lever, np.eye(3))
            operator[row, :, body] = sign * components @ motion
    return operator.reshape(6 * len(connectors.length), 6 * len(bodies.mass))
