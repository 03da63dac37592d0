"""A vehicle as kernels read it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.contact.records import Records, record
from dolfinx_vbi.vehicle.bending import mode_shapes
from dolfinx_vbi.vehicle.bodies import Body, Wheelset, inertia_tensor
from dolfinx_vbi.vehicle.characteristics import (
    Damper,
    DryFriction,
    ForceCurve,
    ForceLaw,
    LoadFriction,
    SeriesDamper,
    Spring,
    initial_slope,
)
from dolfinx_vbi.vehicle.vehicle import Vehicle

# Neighbouring wheelsets of one frame form a bogie if they are at most this far apart, m.
_LONGEST_BOGIE_WHEELBASE = 4.0

MEMORY_SIZE = 13
"""The number of a connector's own internal variables. Those of users' laws follow them."""
LAW_ARGUMENTS = 3
"""The number of a user's law's arguments, which lie before its parameters and its state."""

_ADDED = np.dtype(
    [(name, np.float64) for name in ("loading", "unloading", "sign")]
    + [(name, np.int64) for name in ("address", "first", "last")],
    align=True,
)
_MODE = record("mass", "damping", "stiffness", "preload")


@by_reference
class BodyArrays(NamedTuple):
    """The bodies of a vehicle as arrays, in the vehicle's order.

    Attributes:
        mass: kg, (bodies,).
        inertia: The inertia tensor in each body's axes, kg m^2, (bodies, 3, 3).
        position: The centre of mass as drawn, m, with x counted from the leading wheelset,
            (bodies, 3).
        spins: True for a wheelset, (bodies,).
        unit: The number of the set of connected bodies that each belongs to, (bodies,).
        wheelset: The body that each wheelset is, from front to rear, (wheelsets,).
        frame: The body that each wheelset is first connected to, or itself, (wheelsets,).
        running_gear: The first wheelset of each wheelset's bogie, or itself, (wheelsets,).
    """

    mass: Array
    inertia: Array
    position: Array
    spins: NDArray[np.bool_]
    unit: Indices
    wheelset: Indices
    frame: Indices
    running_gear: Indices


@by_reference
class ConnectorArrays(NamedTuple):
    """The connectors of a vehicle as arrays. A strut uses only the first of six components.

    Attributes:
        bodies: The body whose axes the connector has, then the other, (connectors, 2).
        levers: The offset from each body to its point, in its own axes, m, (connectors, 2, 3).
        length: The length of a strut as drawn, m. Zero for a bushing, (connectors,).
        resists_turning: Whether it has a rotational spring or damper, (connectors,).
        stiffness: The stiffness along and about the three axes, for small motions, (connectors, 6).
        damping: The damping for small motions, (connectors, 6).
        preload: Tension as drawn, (connectors, 6).
        series_stiffness: The stiffness in series with the damper or slider, or zero,
            (connectors, 6).
        slip_force: The force at which the slider slips, or zero, (connectors, 6).
        curves: Where in `points` the spring's curve starts, the damper's starts, and the damper's
            ends, (connectors, 6, 3). A constant has no points.
        points: Motion and force on all curves, (points, 2).
        added: Records (connectors, 6) of the rarer laws. `loading` and `unloading` are the
            coefficients of friction that follows the load. A user's law has its `address`, and its
            numbers from `first` to `last` in the connector's memory. `sign` is minus one if the
            bodies have changed places.
    """

    bodies: Indices
    levers: Array
    length: Array
    resists_turning: NDArray[np.bool_]
    stiffness: Array
    damping: Array
    preload: Array
    series_stiffness: Array
    slip_force: Array
    curves: Indices
    points: Array
    added: Records


@by_reference
class BendingArrays(NamedTuple):
    """The elastic modes of a vehicle's bodies. Their unknowns follow the six of each body.

    Attributes:
        modes: Records of `mass`, `damping`, `stiffness` and the `preload` that keeps the standing
            body straight. Idle modes fill those of each body up to a multiple of six.
        unknowns: Where the unknowns of each body's modes start and end, (bodies, 2).
        shapes: Translation and rotation of each connector's points in each mode of their bodies,
            (connectors, 2, most modes, 6).
    """

    modes: Records
    unknowns: Indices
    shapes: Array


def vehicle_arrays(vehicle: Vehicle) -> tuple[BodyArrays, ConnectorArrays]:
    """Pack a vehicle, as yet without preloads."""
    index = {body.name: number for number, body in enumerate(vehicle.bodies)}
    position = np.array([body.position for body in vehicle.bodies], dtype=float)
    spins = np.array([isinstance(body, Wheelset) for body in vehicle.bodies])
    connectors = _connector_arrays(vehicle, index, position, spins)
    wheelsets = np.array([index[w.name] for w in vehicle.wheelsets], dtype=np.int64)
    frames = {b: a for a, b in reversed(connectors.bodies.tolist()) if not spins[a]}
    position[:, 0] -= position[wheelsets[0], 0] if len(wheelsets) else 0.0
    graph = connector_graph(connectors, len(index))
    frame = np.array([frames.get(body, body) for body in wheelsets.tolist()], dtype=np.int64)
    bodies = BodyArrays(
        mass=np.array([body.mass for body in vehicle.bodies], dtype=float),
        inertia=np.array([inertia_tensor(body) for body in vehicle.bodies]),
        position=position,
        spins=spins,
        unit=sparse.csgraph.connected_components(graph, directed=False)[1].astype(np.int64),
        wheelset=wheelsets,
        frame=frame,
        running_gear=_running_gear(frame, position[wheelsets, 0]),
    )
    return bodies, connectors


def bending_arrays(vehicle: Vehicle, connectors: ConnectorArrays) -> BendingArrays:
    """Pack the modes of a vehicle's bodies, as yet without preloads."""
    bending = {n: b for n, b in enumerate(vehicle.bodies) if isinstance(b, Body) and b.bending}
    modes, unknowns = np.zeros(0, _MODE), np.zeros((len(vehicle.bodies), 2), dtype=np.int64)
    shapes = {}
    for number, body in bending.items():
        assert body.bending
        frequencies, ratios = body.bending._oscillators()
        count, rates = len(frequencies), 2 * np.pi * frequencies
        own = np.zeros(count + -count % 6, _MODE)
        own["mass"] = own["stiffness"] = body.mass
        own["stiffness"][:count] *= rates**2
        own["damping"][:count] = 2 * body.mass * ratios * rates
        unknowns[number] = 6 * len(unknowns) + len(modes) + np.array([0, count])
        modes = np.append(modes, own)
        for row, side in np.argwhere(connectors.bodies == number):
            shapes[row, side] = mode_shapes(body.bending, body.mass, connectors.levers[row, side])
    packed = np.zeros((len(connectors.bodies), 2, np.ptp(unknowns, axis=1).max(), 6))
    for at, shape in shapes.items():
        packed[at][: len(shape)] = shape
    return BendingArrays(modes, unknowns, packed)


def mode_nodes(bending: BendingArrays, body: int) -> range:
    """The nodes that hold a body's modes, six in each."""
    first, last = bending.unknowns[body].tolist()
    return range(first // 6, (last + 5) // 6)


def memory_size(connectors: ConnectorArrays) -> int:
    """The number of internal variables for which each connector has room."""
    return int(connectors.added["last"].max(initial=MEMORY_SIZE))


def connector_graph(connectors: ConnectorArrays, bodies: int) -> sparse.coo_array:
    """The adjacency matrix (bodies, bodies) of the connectors, to be read as undirected."""
    edges = (np.ones(len(connectors.bodies)), tuple(connectors.bodies.T))
    return sparse.coo_array(edges, shape=(bodies, bodies))


def _running_gear(frame: Indices, x: Array) -> Indices:
    gear = np.arange(len(frame))
    for i in range(1, len(frame)):
        if frame[i] == frame[i - 1] and x[i - 1] - x[i] <= _LONGEST_BOGIE_WHEELBASE:
            gear[i] = gear[i - 1]
    return gear


def _connector_arrays(
    vehicle: Vehicle, index: dict[str, int], position: Array, spins: NDArray[np.bool_]
) -> ConnectorArrays:
    count = len(vehicle.connectors)
    arrays = ConnectorArrays(
        bodies=np.zeros((count, 2), dtype=np.int64),
        levers=np.zeros((count, 2, 3)),
        length=np.zeros(count),
        resists_turning=np.zeros(count, dtype=bool),
        stiffness=np.zeros((count, 6)),
        damping=np.zeros((count, 6)),
        preload=np.zeros((count, 6)),
        series_stiffness=np.zeros((count, 6)),
        slip_force=np.zeros((count, 6)),
        curves=np.zeros((count, 6, 3), dtype=np.int64),
        points=np.zeros((0, 2)),
        added=np.zeros((count, 6), _ADDED),
    )
    curve_points: list[Array] = []
    for row, connector in enumerate(vehicle.connectors):
        pair = [index[name] for name in connector.bodies]
        points = np.array(connector.points, dtype=float)
        length = np.linalg.norm(points[1] - points[0])
        # A bushing's stretch changes sign if its bodies change places.
        sign = -1.0 if spins[pair[0]] and not length else 1.0
        if spins[pair[0]]:
            pair, points = pair[::-1], points[::-1]
        arrays.bodies[row], arrays.length[row] = pair, length
        arrays.added["sign"][row] = sign
        arrays.levers[row] = points - position[pair]
        arrays.resists_turning[row] = any(any(laws) for laws in connector.laws[3:])
        for axis, (spring, damper) in enumerate(connector.laws):
            _pack_laws(arrays, (row, axis), spring, damper, sign, curve_points)
    return arrays._replace(points=np.array(curve_points, dtype=float).reshape(-1, 2))


def _pack_laws(
    arrays: ConnectorArrays,
    at: tuple[int, int],
    spring: Spring,
    damper: Damper,
    sign: float,
    curve_points: list[Array],
) -> None:
    if isinstance(damper, DryFriction):
        arrays.series_stiffness[at], arrays.slip_force[at] = damper.series_stiffness, damper.force
        damper = 0.0
    elif isinstance(damper, LoadFriction):
        arrays.series_stiffness[at], arrays.slip_force[at] = damper.series_stiffness, damper.force
        unloading = damper.coefficient if damper.unloading is None else damper.unloading
        arrays.added["loading"][at], arrays.added["unloading"][at] = damper.coefficient, unloading
        damper = 0.0
    elif isinstance(damper, ForceLaw):
        first = arrays.added["last"][at[0]].max(initial=MEMORY_SIZE)
        size = LAW_ARGUMENTS + len(damper.parameters) + len(damper.state)
        arrays.added["first"][at], arrays.added["last"][at] = first, first + size
        damper = 0.0
    elif isinstance(damper, SeriesDamper):
        arrays.series_stiffness[at], damper = damper.series_stiffness, damper.damping
        if not isinstance(damper, ForceCurve):
            damper = ForceCurve([1.0], [damper])
    arrays.stiffness[at], arrays.damping[at] = initial_slope(spring), initial_slope(damper)
    bounds = [len(curve_points)]
    for law in (spring, damper):
        if isinstance(law, ForceCurve):
            curve_points.extend(sign * law.points[:: int(sign)])
        bounds.append(len(curve_points))
    arrays.curves[at] = bounds
