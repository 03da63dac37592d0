"""The arrays that describe the train, its state, and a step that is being tried.

A node is a body, six elastic modes of a body, or a track node. They come in this order, with one
or two track nodes for each wheelset. On an elastic track, each wheelset's rails come last.
Every rank holds all of this. Positions are counted from the origin of the track's alignment, so
that survey coordinates cost no digits.
"""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import Array, Vector
from dolfinx_vbi.contact.model import ContactModel, build_contact
from dolfinx_vbi.contact.wheel_rail import ContactLaw, Rails
from dolfinx_vbi.loads.body_forces import ForceArrays
from dolfinx_vbi.loads.on_bodies import WindArrays
from dolfinx_vbi.multibody.block_lu import Pattern, block_pattern, zero_blocks
from dolfinx_vbi.multibody.generalised_alpha import Motion, at_rest
from dolfinx_vbi.multibody.parts import Board, Parts, empty_board, split_train
from dolfinx_vbi.multibody.track_nodes import NEIGHBOURS_WITHIN, Stations
from dolfinx_vbi.track.nodes import TrackArrays
from dolfinx_vbi.vehicle.arrays import (
    BendingArrays,
    BodyArrays,
    ConnectorArrays,
    bending_arrays,
    memory_size,
    mode_nodes,
    vehicle_arrays,
)
from dolfinx_vbi.vehicle.standing import modal_stretch_operator, share_weight
from dolfinx_vbi.vehicle.vehicle import Vehicle

POSITION_ROUND_OFF = 1e-15
"""The round-off of a position, relative to its distance from the origin."""

DIFFERENCES = 6
"""The number of backward differences that a train keeps of its steps, with the zeroth."""


@by_reference
class Mechanism(NamedTuple):
    """The multibody model of a train: the constant data of its residual.

    `direction` is one with the chainage and minus one against it. In `contact`, and in all arrays
    of a step, left and right are the track's. `elastic` is from `elastic_constants`.
    """

    bodies: BodyArrays
    connectors: ConnectorArrays
    contact: ContactModel
    pattern: Pattern
    direction: float
    elastic: Array
    bending: BendingArrays
    parts: Parts


@by_reference
class Surroundings(NamedTuple):
    """The track that a train runs on, and the loads that act on it.

    Attributes:
        track: The track.
        wind: The wind on its bodies.
        forces: The given forces.
        gravity: m/s^2, global axes.
        start: Chainage of the leading wheelset at time zero, m.
        direction: One with the chainage, minus one against it.
    """

    track: TrackArrays
    wind: WindArrays
    forces: ForceArrays
    gravity: Vector
    start: float
    direction: float


@by_reference
class State(NamedTuple):
    """The state of a train at the end of the last accepted step.

    Attributes:
        position: The positions of the centres of mass, m, (bodies, 3).
        axes: The axes of the bodies, without a wheelset's spin, (bodies, 3, 3).
        motion: Six entries for each body: translation in global axes, then rotation in its own.
            The displacement is zero, since it is already in `position` and `axes`, but for a
            wheelset's rotation about y: that is its spin angle, from zero to 2 pi. The amplitudes
            of the elastic modes follow, with their displacement.
        chainage: The chainages of the wheelsets, m, (wheelsets,).
        track_motion: The track nodes' displacement and rotation vector, (stations, 6).
        track_force: The generalised force of the wheels on the track nodes, (stations, 6).
        traction: The force that holds each unit's speed in the steady start, N, (units,).
        memory: The internal variables of the connectors' laws, (connectors, variables).
        slip: The accumulated slip of each wheel at a crawl, m/s, (wheelsets, 2, 3).
        brake_slip: The accumulated slip of each brake that holds, rad/s, (wheelsets,).
        rail_motion: The `Motion` of an elastic track's rails and sleepers, (4, 8 wheelsets).
        differences: Backward differences of the last equal steps' corrections, from which the next
            is extrapolated. A track node has the change of its force there, (orders, nodes, 6).
    """

    position: Array
    axes: Array
    motion: Motion
    chainage: Array
    track_motion: Array
    track_force: Array
    traction: Array
    memory: Array
    slip: Array
    brake_slip: Array
    rail_motion: Array
    differences: Array


@by_reference
class RailNodes(NamedTuple):
    """The rails under each wheelset in this step, in the axes of their track nodes.

    Attributes:
        position: m, (wheelsets, 2, 3).
        axes: (wheelsets, 2, 3, 3).
        friction: The coefficients of friction, (wheelsets, 2).
        predicted: The predicted motion of an elastic track, laid out as `State.rail_motion`.
        motion: Its motion for the current correction, which `position` does not include.
        eccentricity: The centre of the round wheel that stands for one with defects, from its
            wheelset's centre and in that one's axes, m, (wheelsets, 2, 3).
    """

    position: Array
    axes: Array
    friction: Array
    predicted: Array
    motion: Array
    eccentricity: Array


@by_reference
class Nodes(NamedTuple):
    """The nodes at the end of the step for the current correction, in global axes.

    Attributes:
        position: m, (nodes, 3).
        axes: (nodes, 3, 3).
        velocity: m/s, (nodes, 3).
        angular_velocity: rad/s, (nodes, 3).
        turn: Row j is the small rotation per unit of rotational unknown j, (nodes, 3, 3).
        spin_up: Row j is the change of angular velocity per unit of that unknown, (nodes, 3, 3).
    """

    position: Array
    axes: Array
    velocity: Array
    angular_velocity: Array
    turn: Array
    spin_up: Array


@by_reference
class Equations(NamedTuple):
    """Residual (nodes, 6) and Jacobian (slots, 6, 6), with scratch for one element's law."""

    residual: Array
    jacobian: Array
    wrench: Array
    tangent: Array


@by_reference
class Trial(NamedTuple):
    """The trial state of a train, in the step that is being tried.

    Attributes:
        predicted: The bodies' predicted motion, laid out as `State.motion`.
        stations: The track nodes' places.
        rails: The rail nodes on the track nodes.
        braked: Whether the brakes hold, (1,).
        load: Gravity, wind, traction and given forces on the bodies, global axes, with a row
            for each node before the track nodes, (bodies + nodes of modes, 6).
        correction: The unknowns, (nodes, 6).
        nodes: The nodes' motion for this correction.
        equations: The residual and Jacobian for this correction.
        wheel_force: The force on each wheel, in its track node's axes, N, (wheelsets, 2, 3).
        memory: The trial internal variables of the connectors' laws.
        readings: The connectors' deflections, their rates and the tensions, (connectors, 3, 6).
        travel: The `Travel` of the train at the end of the step, (4,).
        is_untried: Whether no solver has begun on the step, (1,).
        board: The requests to evaluate the train's parts.
    """

    predicted: Motion
    stations: Stations
    rails: RailNodes
    braked: NDArray[np.bool_]
    load: Array
    correction: Array
    nodes: Nodes
    equations: Equations
    wheel_force: Array
    memory: Array
    readings: Array
    travel: Array
    is_untried: NDArray[np.bool_]
    board: Board


def build_mechanism(
    vehicle: Vehicle,
    rails: Rails,
    law: ContactLaw,
    gravity: float,
    rail_lines: int,
    direction: float,
    elastic: Array,
) -> Mechanism:
    """The mechanism of a vehicle, with its springs preloaded, and its contact with the rails."""
    bodies, connectors = vehicle_arrays(vehicle)
    connectors.preload[:] = share_weight(vehicle, gravity)[0]
    wheels = [wheelset.wheels for wheelset in vehicle.wheelsets]
    if direction < 0:
        wheels = [replace(pair, profile=(pair.profiles[1], pair.profiles[0])) for pair in wheels]
    bending = bending_arrays(vehicle, connectors)
    of_modes = modal_stretch_operator(bodies, connectors, bending)
    bending.modes["preload"] = of_modes.T @ connectors.preload.ravel()
    count = len(bodies.mass) + len(bending.modes) // 6
    contacts = [
        [body, *range(count + rail_lines * number, count + rail_lines * (number + 1))]
        for number, body in enumerate(bodies.wheelset.tolist())
    ]
    neighbours = [
        first + second
        for first, second in combinations(contacts, 2)
        if bodies.position[first[0], 0] - bodies.position[second[0], 0] < NEIGHBOURS_WITHIN
    ]
    joined = [
        [first, second, *mode_nodes(bending, first), *mode_nodes(bending, second)]
        for first, second in connectors.bodies.tolist()
    ]
    groups = joined + contacts + neighbours
    nodes = count + rail_lines * len(wheels)
    if len(elastic):
        # A block of rails acts on its wheelset, and by way of the deck on nearby track nodes.
        groups += [[*contact, nodes + number] for number, contact in enumerate(contacts)]
        for _, first, _, second in neighbours:
            groups += [[first, second + len(wheels)], [second, first + len(wheels)]]
        nodes += len(wheels)
    contact = build_contact(wheels, rails, law)
    parts = split_train(bodies, connectors, bending, [rail_lines, int(len(elastic) > 0)])
    pattern = block_pattern(nodes, groups)
    return Mechanism(bodies, connectors, contact, pattern, direction, elastic, bending, parts)


def _vehicle_nodes(mechanism: Mechanism) -> int:
    """The number of the nodes before the track nodes."""
    return len(mechanism.bodies.mass) + len(mechanism.bending.modes) // 6


def empty_state(mechanism: Mechanism) -> State:
    """A zeroed state of a mechanism."""
    count, wheelsets = len(mechanism.bodies.mass), len(mechanism.bodies.wheelset)
    stations = len(mechanism.pattern.slot) - _vehicle_nodes(mechanism) - _rail_blocks(mechanism)
    return State(
        position=np.zeros((count, 3)),
        axes=np.zeros((count, 3, 3)),
        motion=at_rest(6 * _vehicle_nodes(mechanism)),
        chainage=np.zeros(wheelsets),
        track_motion=np.zeros((stations, 6)),
        track_force=np.zeros((stations, 6)),
        traction=np.zeros(mechanism.bodies.unit.max() + 1),
        memory=np.zeros((len(mechanism.connectors.bodies), memory_size(mechanism.connectors))),
        slip=np.zeros((wheelsets, 2, 3)),
        brake_slip=np.zeros(wheelsets),
        rail_motion=np.zeros((4, 8 * _rail_blocks(mechanism))),
        differences=np.zeros((DIFFERENCES, len(mechanism.pattern.slot), 6)),
    )


def _rail_blocks(mechanism: Mechanism) -> int:
    return len(mechanism.bodies.wheelset) if len(mechanism.elastic) else 0


def empty_trial(mechanism: Mechanism, stations: Stations) -> Trial:
    """A zeroed trial state of a mechanism."""
    bodies, wheelsets = _vehicle_nodes(mechanism), len(mechanism.bodies.wheelset)
    count = len(mechanism.pattern.slot)
    rails = RailNodes(
        position=np.zeros((wheelsets, 2, 3)),
        axes=np.zeros((wheelsets, 2, 3, 3)),
        friction=np.zeros((wheelsets, 2)),
        predicted=np.zeros((4, 8 * _rail_blocks(mechanism))),
        motion=np.zeros((4, 8 * _rail_blocks(mechanism))),
        eccentricity=np.zeros((wheelsets, 2, 3)),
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
        rails=rails,
        braked=np.zeros(1, dtype=bool),
        load=np.zeros((bodies, 6)),
        correction=np.zeros((count, 6)),
        nodes=nodes,
        equations=equations,
        wheel_force=np.zeros((wheelsets, 2, 3)),
        memory=np.zeros((len(mechanism.connectors.bodies), memory_size(mechanism.connectors))),
        readings=np.zeros((len(mechanism.connectors.bodies), 3, 6)),
        travel=np.zeros(4),
        is_untried=np.zeros(1, dtype=bool),
        board=empty_board(mechanism.parts),
    )
