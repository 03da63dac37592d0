"""Setting a vehicle on its rails, and giving it the motion of steady running."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.multibody.track_nodes import scheduled_frame
from dolfinx_vbi.solver.trains import RunningVehicle
from dolfinx_vbi.structure.elements.rotations import EYE, ExponentialMap, times
from dolfinx_vbi.track.line import line_rates
from dolfinx_vbi.vehicle.arrays import connector_graph

# Wheels start pressed in by this much, m, so that Newton's method feels the rail at once.
_FIRST_OVERLAP = 2e-5


class RailTops(NamedTuple):
    """The midpoint of the rail tops under each wheelset (n, 3), and its running axes (n, 3, 3)."""

    points: Array
    axes: Array


def place_as_drawn(vehicle: RunningVehicle) -> None:
    """Put the bodies where they would be on perfect, rigid track, with the wheels turning."""
    bodies, state = vehicle.mechanism.bodies, vehicle.state
    for field in state:
        for array in field if isinstance(field, tuple) else [field]:
            array[:] = 0.0
    for law in vehicle.laws.values():
        law._reset()
    for body in range(len(bodies.mass)):
        _, state.position[body], state.axes[body] = vehicle.scheduled_frame(body)
    state.position[:] += _overhangs(vehicle)
    state.chainage[:] = vehicle.front - vehicle.direction * vehicle.behind
    spin = vehicle.travel.speed / bodies.position[bodies.wheelset, 2]
    state.motion.velocity.reshape(-1, 6)[bodies.wheelset, 4] = spin


def rail_tops_as_drawn(vehicle: RunningVehicle) -> RailTops:
    """The rail tops on which the wheelsets, as drawn, would have their initial overlap."""
    wheelsets, state = vehicle.mechanism.bodies.wheelset, vehicle.state
    height = vehicle.mechanism.contact.rest_height - _FIRST_OVERLAP
    axes = state.axes[wheelsets]
    return RailTops(state.position[wheelsets] - height[:, None] * axes[:, :, 2], axes)


def predicted_rail_tops(vehicle: RunningVehicle) -> RailTops:
    """The tops of the deflected and irregular rails under the wheelsets, as last predicted."""
    points, tangents = _rails_under(vehicle)
    left = vehicle.direction * _units(points[:, 0] - points[:, 1])
    up = _units(np.cross(vehicle.direction * tangents.sum(axis=1), left))
    return RailTops(points.mean(axis=1), np.stack([np.cross(left, up), left, up], axis=2))


def carry(vehicle: RunningVehicle, old: RailTops, new: RailTops) -> None:
    """Move the wheelsets from the `old` rail tops to the `new`, and the other bodies with them."""
    bodies, state = vehicle.mechanism.bodies, vehicle.state
    turns = new.axes @ old.axes.transpose(0, 2, 1)
    # Nothing holds a wheelset's axes about its axle, so they are made to point along the rails.
    axles = (turns @ state.axes[bodies.wheelset])[:, :, 1]
    up = _units(np.cross(new.axes[:, :, 0], axles))
    state.axes[bodies.wheelset] = np.stack([np.cross(axles, up), axles, up], axis=2)
    centres = state.position[bodies.wheelset]
    shifts = new.points + np.einsum("wij,wj->wi", turns, centres - old.points) - centres
    for unit in np.unique(bodies.unit[bodies.wheelset]):
        own, carried = (
            np.flatnonzero(bodies.unit[bodies.wheelset] == unit)[::-1],
            bodies.unit == unit,
        )
        x, drawn = bodies.position[bodies.wheelset[own], 0], bodies.position[carried, 0]
        state.position[np.flatnonzero(carried)] += np.transpose(
            [np.interp(drawn, x, shift) for shift in shifts[own].T]
        )


def set_steady_motion(vehicle: RunningVehicle) -> None:
    """Move all bodies with the track's frame, and the wheelsets along their rails."""
    bodies, state, direction = vehicle.mechanism.bodies, vehicle.state, vehicle.direction
    _, _, speed, speeding_up = vehicle.travel
    velocity = state.motion.velocity.reshape(-1, 6)
    acceleration = state.motion.acceleration.reshape(-1, 6)
    spin = velocity[bodies.wheelset, 4] * (speed > 0)
    count, wheelsets = len(bodies.mass), bodies.wheelset
    acceleration[:] = velocity[count:] = 0.0
    chainages, scheduled, axes = map(
        np.array, zip(*map(vehicle.scheduled_frame, range(count)), strict=True)
    )
    rates = np.array([line_rates(vehicle.track.line, chainage) for chainage in chainages])
    advance, turn = (rates * (1, 1, direction)).swapaxes(0, 1)
    offset = times(axes.mT, state.position[:count] - scheduled) + bodies.position * (0, 1, 1)
    along = advance + np.cross(turn, offset)
    velocity[:count, :3] = speed * times(axes, along)
    velocity[:count, 3:] = speed * times(state.axes[:count].mT @ axes, turn)
    acceleration[:count, :3] = times(axes, speeding_up * along + speed**2 * np.cross(turn, along))
    (points, tangents), own = _rails_under(vehicle), state.axes[wheelsets]
    forward, up, tangent = own[..., 0], own[..., 2], tangents.mean(axis=1)
    scales = np.vecdot(velocity[wheelsets, :3], forward) / np.vecdot(tangent, forward)
    velocity[wheelsets, :3] = tangent * scales[:, None]
    apart = np.linalg.norm(points[:, 0] - points[:, 1], axis=1)
    velocity[wheelsets, 3] = speed * np.vecdot(tangents[:, 0] - tangents[:, 1], up) / apart
    velocity[bodies.wheelset, 4] = spin
    acceleration[bodies.wheelset, 4] = speeding_up / bodies.position[bodies.wheelset, 2]


def _overhangs(vehicle: RunningVehicle) -> Array:
    """Each body's offset (n, 3), m, from the centre line to the chord between its wheelsets.

    Left on the line, a car body in a sharp curve would press its bump stops hard enough to derail.
    """
    bodies = vehicle.mechanism.bodies
    x, overhangs = bodies.position[:, 0], np.zeros_like(bodies.position)
    graph = connector_graph(vehicle.mechanism.connectors, len(x))
    hops = sparse.csgraph.dijkstra(graph, directed=False, indices=bodies.wheelset, unweighted=True)
    place = vehicle.track.line, vehicle.front, vehicle.direction
    centres = np.array([scheduled_frame(*place, drawn * (1, 0, 0))[1] for drawn in bodies.position])
    for body, own in enumerate(hops.T):
        carrying = bodies.wheelset[np.isfinite(own) & (own == own.min(initial=np.inf))]
        ahead = x[carrying] - x[body]
        if (ahead > 0).any() and (ahead < 0).any():
            overhangs[body] = np.polyfit(ahead, centres[carrying] - centres[body], 1)[1]
    return overhangs


def _rails_under(vehicle: RunningVehicle) -> tuple[Array, Array]:
    """Points and tangents, each (wheelsets, 2, 3), of the left and right rail as last predicted."""
    stations, rails, lines = vehicle.stations, vehicle.trial.rails, len(vehicle.stations.rail_lines)
    # As `station_of` numbers them.
    own = lines * np.arange(len(vehicle.behind))[:, None] + np.arange(2) % lines
    displacement, rotation = np.split(stations.predicted[0, own], 2, axis=2)
    axes = (EYE + ExponentialMap(rotation).offset) @ stations.axes[own]
    points = stations.centre[own] + displacement + times(axes, rails.position)
    return points, times(axes, rails.axes[..., 0])


def _units(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
