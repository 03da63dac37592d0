"""Setting a vehicle on its rails, and giving it the motion of steady running."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dolfinx_vbi._vectors import Array, unit, vector_of
from dolfinx_vbi.multibody.track_nodes import scheduled_frame, station_of
from dolfinx_vbi.rotations import rotation_matrix
from dolfinx_vbi.solver.trains import RunningVehicle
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
    count = len(vehicle.behind)
    rail_tops = RailTops(np.zeros((count, 3)), np.zeros((count, 3, 3)))
    for wheelset in range(count):
        points, tangents = _rails_under(vehicle, wheelset)
        left = vehicle.direction * np.array(unit(vector_of(points[0] - points[1])))
        up = np.array(unit(vector_of(np.cross(vehicle.direction * tangents.sum(axis=0), left))))
        rail_tops.points[wheelset] = points.mean(axis=0)
        rail_tops.axes[wheelset] = np.transpose([np.cross(left, up), left, up])
    return rail_tops


def carry(vehicle: RunningVehicle, old: RailTops, new: RailTops) -> None:
    """Move the wheelsets from the `old` rail tops to the `new`, and the other bodies with them."""
    bodies, state = vehicle.mechanism.bodies, vehicle.state
    turns = new.axes @ old.axes.transpose(0, 2, 1)
    # Nothing holds a wheelset's axes about its axle, so they are made to point along the rails.
    axles = (turns @ state.axes[bodies.wheelset])[:, :, 1]
    up = np.cross(new.axes[:, :, 0], axles)
    up /= np.linalg.norm(up, axis=1, keepdims=True)
    state.axes[bodies.wheelset] = np.stack([np.cross(axles, up), axles, up], axis=2)
    centres = state.position[bodies.wheelset]
    shifts = new.points + np.einsum("wij,wj->wi", turns, centres - old.points) - centres
    for body, drawn in enumerate(bodies.position):
        own = np.flatnonzero(bodies.unit[bodies.wheelset] == bodies.unit[body])[::-1]
        if len(own):
            x = bodies.position[bodies.wheelset[own], 0]
            state.position[body] += [np.interp(drawn[0], x, shift) for shift in shifts[own].T]


def set_steady_motion(vehicle: RunningVehicle) -> None:
    """Move all bodies with the track's frame, and the wheelsets along their rails."""
    bodies, state, direction = vehicle.mechanism.bodies, vehicle.state, vehicle.direction
    _, _, speed, speeding_up = vehicle.travel
    velocity = state.motion.velocity.reshape(-1, 6)
    acceleration = state.motion.acceleration.reshape(-1, 6)
    spin = velocity[bodies.wheelset, 4] * (speed > 0)
    acceleration[:] = velocity[len(bodies.mass) :] = 0.0
    for body, drawn in enumerate(bodies.position):
        chainage, scheduled, running_axes = vehicle.scheduled_frame(body)
        axes = np.array(running_axes)
        advance, turn = np.array(line_rates(vehicle.track.line, chainage)) * (1, 1, direction)
        offset = (state.position[body] - scheduled) @ axes + (0.0, drawn[1], drawn[2])
        along = advance + np.cross(turn, offset)
        velocity[body] = speed * np.append(axes @ along, state.axes[body].T @ axes @ turn)
        acceleration[body, :3] = axes @ (speeding_up * along + speed**2 * np.cross(turn, along))
    for wheelset, body in enumerate(bodies.wheelset):
        points, tangents = _rails_under(vehicle, wheelset)
        forward, _, up = state.axes[body].T
        tangent = tangents.mean(axis=0)
        velocity[body, :3] = tangent * (velocity[body, :3] @ forward) / (tangent @ forward)
        velocity[body, 3] = speed * (tangents[0] - tangents[1]) @ up / math.dist(*points)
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


def _rails_under(vehicle: RunningVehicle, wheelset: int) -> tuple[Array, Array]:
    """Points and tangents, each (2, 3), of the track's left and right rail as last predicted."""
    stations, rails = vehicle.stations, vehicle.trial.rails
    points, tangents = np.zeros((2, 2, 3))
    for side in range(2):
        station = station_of(stations, wheelset, side)
        displacement, rotation = np.split(stations.predicted[0, station], 2)
        axes = rotation_matrix(vector_of(rotation)) @ stations.axes[station]
        points[side] = (
            stations.centre[station] + displacement + axes @ rails.position[wheelset, side]
        )
        tangents[side] = axes @ rails.axes[wheelset, side, :, 0]
    return points, tangents
