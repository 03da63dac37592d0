"""A vehicle as kernels read it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.vehicle.bodies import Wheelset, inertia_tensor
from dolfinx_vbi.vehicle.connectors import Bushing
from dolfinx_vbi.vehicle.vehicle import Vehicle


class BodyArrays(NamedTuple):
    """The bodies, in the vehicle's order.

    Attributes:
        mass: kg, (bodies,).
        inertia: In each body's axes, kg m^2, (bodies, 3, 3).
        position: As drawn, m, with x counted from the leading wheelset, (bodies, 3).
        spins: True for a wheelset, (bodies,).
        unit: The number of the set of connected bodies that each belongs to, (bodies,).
        wheelset: The body that each wheelset is, from front to rear, (wheelsets,).
        frame: The body that each wheelset is first connected to, or itself, (wheelsets,).
    """

    mass: Array
    inertia: Array
    position: Array
    spins: NDArray[np.bool_]
    unit: Indices
    wheelset: Indices
    frame: Indices


class ConnectorArrays(NamedTuple):
    """The connectors. Of their six components a strut uses only the first.

    Attributes:
        bodies: The one whose axes the connector has, then the other, (connectors, 2).
        levers: From each of them to its point, in its own axes, m, (connectors, 2, 3).
        length: Of a strut as drawn, m. Zero for a bushing, (connectors,).
        stiffness: Along and about the three axes, (connectors, 6).
        damping: Likewise.
        preload: Tension as drawn, likewise.
    """

    bodies: Indices
    levers: Array
    length: Array
    stiffness: Array
    damping: Array
    preload: Array


def vehicle_arrays(vehicle: Vehicle) -> tuple[BodyArrays, ConnectorArrays]:
    """Pack a vehicle, as yet without preloads."""
    index = {body.name: number for number, body in enumerate(vehicle.bodies)}
    position = np.array([body.position for body in vehicle.bodies], dtype=float)
    spins = np.array([isinstance(body, Wheelset) for body in vehicle.bodies])
    connectors = _connector_arrays(vehicle, index, position, spins)
    wheelsets = np.array([index[w.name] for w in vehicle.wheelsets], dtype=np.int64)
    frames = {b: a for a, b in reversed(connectors.bodies.tolist()) if not spins[a]}
    position[:, 0] -= position[wheelsets[0], 0] if len(wheelsets) else 0.0
    links = (np.ones(len(connectors.bodies)), tuple(connectors.bodies.T))
    graph = sparse.coo_array(links, shape=(len(index), len(index)))
    bodies = BodyArrays(
        mass=np.array([body.mass for body in vehicle.bodies], dtype=float),
        inertia=np.array([inertia_tensor(body) for body in vehicle.bodies]),
        position=position,
        spins=spins,
        unit=sparse.csgraph.connected_components(graph, directed=False)[1].astype(np.int64),
        wheelset=wheelsets,
        frame=np.array([frames.get(body, body) for body in wheelsets.tolist()], dtype=np.int64),
    )
    return bodies, connectors


def _connector_arrays(
    vehicle: Vehicle, index: dict[str, int], position: Array, spins: NDArray[np.bool_]
) -> ConnectorArrays:
    count = len(vehicle.connectors)
    arrays = ConnectorArrays(
        bodies=np.zeros((count, 2), dtype=np.int64),
        levers=np.zeros((count, 2, 3)),
        length=np.zeros(count),
        stiffness=np.zeros((count, 6)),
        damping=np.zeros((count, 6)),
        preload=np.zeros((count, 6)),
    )
    for row, connector in enumerate(vehicle.connectors):
        pair = [index[name] for name in connector.bodies]
        points = np.array(connector.points, dtype=float)
        if spins[pair[0]]:
            pair, points = pair[::-1], points[::-1]
        arrays.bodies[row] = pair
        arrays.levers[row] = points - position[pair]
        if isinstance(connector, Bushing):
            arrays.stiffness[row] = (*connector.stiffness, *connector.rotational_stiffness)
            arrays.damping[row] = (*connector.damping, *connector.rotational_damping)
        else:
            arrays.length[row] = np.linalg.norm(points[1] - points[0])
            arrays.stiffness[row, 0] = connector.stiffness
            arrays.damping[row, 0] = connector.damping
    return arrays
