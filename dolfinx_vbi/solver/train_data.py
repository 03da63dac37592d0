"""The arrays that describe the train, its state, and a step that is being tried.

A node is a body or a track node: the bodies come first, then one track node for each wheelset.
Every rank holds all of this. Positions are counted from the origin of the track's alignment, so
that survey coordinates cost no digits.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._vectors import Array, Indices, Vector
from dolfinx_vbi.contact.model import ContactModel, build_contact
from dolfinx_vbi.loads.on_bodies import ForceArrays, WindArrays, force_arrays, wind_arrays
from dolfinx_vbi.solver.blocks import Pattern, block_pattern, zero_blocks
from dolfinx_vbi.solver.crossing import Crossing
from dolfinx_vbi.solver.scheme import Motion, at_rest
from dolfinx_vbi.track.nodes import TrackArrays, track_arrays
from dolfinx_vbi.track.path import SUPPORT, Path
from dolfinx_vbi.vehicle.arrays import BodyArrays, ConnectorArrays, vehicle_arrays
from dolfinx_vbi.vehicle.standing import share_weight

# Wheelsets that are further apart, m, feel each other through the deck too weakly within one step
# for that to matter in a Jacobian. The residual always has it.
_NEIGHBOURS_WITHIN = 4.0


class Mechanism(NamedTuple):
    """What the train's residual depends on, besides the step."""

    bodies: BodyArrays
    connectors: ConnectorArrays
    contact: ContactModel
    pattern: Pattern


class Surroundings(NamedTuple):
    """Where the train runs and what acts on it.

    Attributes:
        track: The track.
        wind: The wind on its bodies.
        forces: The given forces.
        gravity: m/s^2, global axes.
        start: Chainage of the leading wheelset at time zero, m.
        speed: m/s.
    """

    track: TrackArrays
    wind: WindArrays
    forces: ForceArrays
    gravity: Vector
    start: float
    speed: float


class State(NamedTuple):
    """The train at the end of the last accepted step.

    Attributes:
        position: Of the centres of mass, m, (bodies, 3).
        axes: Of the bodies, without a wheelset's spin, (bodies, 3, 3).
        motion: Six entries for each body: translation in global axes, then rotation in its own.
            The displacement is zero, since it is already in `position` and `axes`.
        chainage: Of the track nodes, m, (wheelsets,).
        track_motion: Their displacement and rotation vector, global axes, (wheelsets, 6).
        track_force: The generalised force of the wheels on them, (wheelsets, 6).
        traction: The force that holds each unit's speed in the steady start, N, (units,).
    """

    position: Array
    axes: Array
    motion: Motion
    chainage: Array
    track_motion: Array
    track_force: Array
    traction: Array


class Stations(NamedTuple):
    """Where the track nodes are in this step, and what the structure's prediction gives there.

    Attributes:
        chainage: m, (wheelsets,).
        control: The first control point of the path that moves each, (wheelsets,).
        weights: Of its control points, (wheelsets, 4).
        slope_weights: Their derivatives with respect to chainage, (wheelsets, 4).
        predicted: Motion, its slope and its material velocity, (3, wheelsets, 6).
        centre: The design position, m, (wheelsets, 3).
        axes: The design axes, (wheelsets, 3, 3).
        rail_position: Of the rail nodes in their track node's axes, m, (wheelsets, 2, 3).
        rail_axes: Likewise, (wheelsets, 2, 3, 3).
        friction: (wheelsets, 2).
    """

    chainage: Array
    control: Indices
    weights: Array
    slope_weights: Array
    predicted: Array
    centre: Array
    axes: Array
    rail_position: Array
    rail_axes: Array
    friction: Array


class Nodes(NamedTuple):
    """The nodes at the end of the step for the current correction, in global axes.

    Attributes:
        position: m, (nodes, 3).
        axes: (nodes, 3, 3).
        velocity: m/s, (nodes, 3).
        angular_velocity: rad/s, (nodes, 3).
        turn: Row j is the small rotation per unit of rotational unknown j, (nodes, 3, 3).
        spin_up: Row j is the change of angular velocity per unit of it, (nodes, 3, 3).
    """

    position: Array
    axes: Array
    velocity: Array
    angular_velocity: Array
    turn: Array
    spin_up: Array


class Equations(NamedTuple):
    """Residual (nodes, 6) and Jacobian (slots, 6, 6), with scratch for one link's law."""

    residual: Array
    jacobian: Array
    wrench: Array
    tangent: Array


class Trial(NamedTuple):
    """A step that is being tried.

    Attributes:
        predicted: The bodies' predicted motion, laid out as `State.motion`.
        stations: The track nodes' places.
        load: Gravity, wind, traction and given forces on the bodies, global axes, (bodies, 6).
        correction: The unknowns, (nodes, 6).
        nodes: The motion that follows from them.
        equations: The residual and Jacobian that follow from that.
        wheel_force: On each wheel, in its track node's axes, N, (wheelsets, 2, 3).
    """

    predicted: Motion
    stations: Stations
    load: Array
    correction: Array
    nodes: Nodes
    equations: Equations
    wheel_force: Array


def build_mechanism(crossing: Crossing) -> Mechanism:
    """Pack the vehicle, with its springs preloaded, and its contact with the rails."""
    vehicle = crossing.vehicle
    bodies, connectors = vehicle_arrays(vehicle)
    connectors.preload[:] = share_weight(vehicle, float(np.linalg.norm(crossing.gravity)))[0]
    wheels = [wheelset.wheels for wheelset in vehicle.wheelsets]
    count = len(bodies.mass)
    contacts = [(body, count + number) for number, body in enumerate(bodies.wheelset.tolist())]
    neighbours = [
        first + second
        for first, second in combinations(contacts, 2)
        if bodies.position[first[0], 0] - bodies.position[second[0], 0] < _NEIGHBOURS_WITHIN
    ]
    pattern = block_pattern(count + len(wheels), connectors.bodies.tolist() + contacts + neighbours)
    contact = build_contact(wheels, crossing.track.rails, crossing.contact)
    return Mechanism(bodies, connectors, contact, pattern)


def build_surroundings(crossing: Crossing, path: Path, rail_y: Array, start: float) -> Surroundings:
    """Pack the track and the loads."""
    track = track_arrays(crossing.track, path, rail_y)
    x, y, z = map(float, crossing.gravity)
    return Surroundings(
        track,
        wind_arrays(crossing.wind, crossing.vehicle, track.line),
        force_arrays(crossing.forces, crossing.vehicle),
        (x, y, z),
        start,
        float(crossing.speed),
    )


def empty_state(bodies: BodyArrays) -> State:
    """Storage for a state."""
    count, wheelsets = len(bodies.mass), len(bodies.wheelset)
    return State(
        position=np.zeros((count, 3)),
        axes=np.zeros((count, 3, 3)),
        motion=at_rest(6 * count),
        chainage=np.zeros(wheelsets),
        track_motion=np.zeros((wheelsets, 6)),
        track_force=np.zeros((wheelsets, 6)),
        traction=np.zeros(bodies.unit.max() + 1),
    )


def empty_trial(mechanism: Mechanism) -> Trial:
    """Storage for a step."""
    bodies, wheelsets = len(mechanism.bodies.mass), len(mechanism.bodies.wheelset)
    count = bodies + wheelsets
    stations = Stations(
        chainage=np.zeros(wheelsets),
        control=np.zeros(wheelsets, dtype=np.int64),
        weights=np.zeros((wheelsets, SUPPORT)),
        slope_weights=np.zeros((wheelsets, SUPPORT)),
        predicted=np.zeros((3, wheelsets, 6)),
        centre=np.zeros((wheelsets, 3)),
        axes=np.zeros((wheelsets, 3, 3)),
        rail_position=np.zeros((wheelsets, 2, 3)),
        rail_axes=np.zeros((wheelsets, 2, 3, 3)),
        friction=np.zeros((wheelsets, 2)),
    )
    nodes = Nodes(
        position=np.zeros((count, 3)),
        axes=np.zeros((count, 3, 3)),
        velocity=np.zeros((count, 3)),
        angular_velocity=np.zeros((count, 3)),
        turn=np.zeros((count, 3, 3)),
        spin_up=np.zeros((count, 3, 3)),
    )
    equations = Equations(
        np.zeros((count, 6)), zero_blocks(mechanism.pattern), np.zeros(6), np.zeros((6, 12))
    )
    return Trial(
        predicted=at_rest(6 * bodies),
        stations=stations,
        load=np.zeros((bodies, 6)),
        correction=np.zeros((count, 6)),
        nodes=nodes,
        equations=equations,
        wheel_force=np.zeros((wheelsets, 2, 3)),
    )
