"""The static preloads and wheel loads of a vehicle that stands on level track."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.contact.wheel_rail import profile_offset
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.vehicle.arrays import BendingArrays, BodyArrays, ConnectorArrays, vehicle_arrays
from dolfinx_vbi.vehicle.vehicle import Vehicle

STANDARD_GRAVITY = 9.81
# Each body is tied to its place at this squared frequency, 1/s^2, since some can move freely.
# Refinement takes the ties' forces out again.
_TIE, _REFINEMENTS = 1e-5, 4


def static_wheel_loads(vehicle: Vehicle, gravity: float = STANDARD_GRAVITY) -> Array:
    """The load on each wheel, N, as (wheelsets, 2) for left and right, without wind."""
    return share_weight(vehicle, gravity)[1]


def share_weight(vehicle: Vehicle, gravity: float) -> tuple[Array, Array]:
    """Connectors' preloads (connectors, 6) and wheel loads (wheelsets, 2), N.

    They are the forces that the springs, at their initial stiffness, take when the weight is let
    on to wheelsets that can only roll.

    Raises:
        InputError: If no spring carries some body's weight.
    """
    bodies, connectors = vehicle_arrays(vehicle)
    stretch = stretch_operator(bodies, connectors)
    weight = np.zeros((len(bodies.mass), 6))
    weight[:, 2] = -gravity * bodies.mass
    sprung = ~bodies.spins & np.isin(bodies.unit, bodies.unit[bodies.wheelset])
    free = np.repeat(sprung, 6)
    free[6 * bodies.wheelset] = True
    springs = sparse.diags_array(connectors.stiffness.ravel()) @ stretch[:, free]
    ties = sparse.diags_array(_TIE * np.repeat(bodies.mass, 6)[free])
    factors = splu(sparse.csc_array(stretch[:, free].T @ springs + ties))
    preload, unbalanced = np.zeros(stretch.shape[0]), weight
    for _ in range(_REFINEMENTS):
        preload += springs @ factors.solve(unbalanced.ravel()[free])
        unbalanced = weight - (stretch.T @ preload).reshape(-1, 6)
    loose = sprung & (np.abs(unbalanced).max(axis=1) > 1e-6 * gravity * bodies.mass.sum())
    if loose.any():
        raise InputError(
            f'Vehicle: no spring holds "{vehicle.bodies[int(loose.argmax())].name}" up against '
            "its weight. Add vertical stiffness on all sides of its centre of mass."
        )
    half_span = np.array([profile_offset(wheelset.wheels) for wheelset in vehicle.wheelsets])
    _, lateral, vertical, roll, _, _ = unbalanced[bodies.wheelset].T
    transfer = (roll - lateral * bodies.position[bodies.wheelset, 2]) / half_span
    return preload.reshape(-1, 6), -0.5 * np.stack([vertical + transfer, vertical - transfer], 1)


def _components(bodies: BodyArrays, connectors: ConnectorArrays) -> Array:
    """The stretches per relative motion of each connector's points, (connectors, 1, 6, 6)."""
    components = np.tile(np.eye(6), (len(connectors.length), 1, 1, 1))
    struts = connectors.length > 0
    points = (bodies.position[connectors.bodies] + connectors.levers)[struts]
    components[struts, 0, 0, :3] = (points[:, 1] - points[:, 0]) / connectors.length[struts, None]
    return components


def modal_stretch_operator(
    bodies: BodyArrays, connectors: ConnectorArrays, bending: BendingArrays
) -> sparse.csc_array:
    """The matrix (6 connectors, modes) from the modes' amplitudes to the connectors' stretches."""
    stretches = _components(bodies, connectors) @ bending.shapes.transpose(0, 1, 3, 2)
    stretches[:, 0] *= -1
    row, side, axis, mode = at = np.nonzero(stretches)
    columns = bending.unknowns[connectors.bodies[row, side], 0] + mode - 6 * len(bodies.mass)
    shape = (6 * len(connectors.length), len(bending.modes))
    return sparse.csc_array((stretches[at], (6 * row + axis, columns)), shape=shape)


def stretch_operator(bodies: BodyArrays, connectors: ConnectorArrays) -> sparse.csc_array:
    """The matrix (6 connectors, 6 bodies) from small motions to the connectors' stretches."""
    count, components = len(connectors.length), _components(bodies, connectors)
    motion = np.tile(np.eye(6), (count, 2, 1, 1))
    motion[..., :3, 3:] = np.cross(connectors.levers[:, :, None], np.eye(3))
    motion[:, 0] *= -1
    blocks = (components @ motion).reshape(-1, 6, 6)
    layout = (blocks, connectors.bodies.ravel(), 2 * np.arange(count + 1))
    return sparse.csc_array(sparse.bsr_array(layout, shape=(6 * count, 6 * len(bodies.mass))))
