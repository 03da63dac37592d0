"""The stations of a train: the places of its track nodes on the track in a step."""

from typing import NamedTuple

import numpy as np

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import (
    Array,
    Indices,
    Matrix,
    Vector,
    add,
    apply,
    compose,
    store_matrix,
    store_vector,
)
from dolfinx_vbi.track.line import Line, line_frame
from dolfinx_vbi.track.nodes import TrackArrays
from dolfinx_vbi.track.path import SUPPORT, path_weights

CONSTRAINT_STIFFNESS = 1e9
"""The weight of a track node's error as a force, N/m or N m/rad: about a Hertz stiffness."""

NEIGHBOURS_WITHIN = 4.0
"""The distance, m, beyond which two axles interact too weakly in a step to enter a Jacobian."""


@by_reference
class Stations(NamedTuple):
    """The stations of a train: for each axle in turn, one on each rail line of its track.

    Attributes:
        rail_lines: The numbers of the rail lines, (1,) or (2,).
        rail_line_starts: The first control point of each rail line.
        behind: The drawn distance of each station from the first axle, m, (stations,).
        chainage: m, (axles,).
        control: The first control point that moves each station, (stations,).
        weights: The weights of each station's control points, (stations, 4).
        slope_weights: The weights' derivatives with respect to chainage, (stations, 4).
        predicted: Motion, its slope and its material velocity, (3, stations, 6).
        centre: The design position, m, (stations, 3).
        axes: The design axes, (stations, 3, 3).
    """

    rail_lines: Indices
    rail_line_starts: Indices
    behind: Array
    chainage: Array
    control: Indices
    weights: Array
    slope_weights: Array
    predicted: Array
    centre: Array
    axes: Array


def empty_stations(behind: Array, rail_lines: Indices, rail_line_starts: Indices) -> Stations:
    """Zeroed stations for axles at the distances `behind` the first, m."""
    count = len(behind) * len(rail_lines)
    return Stations(
        rail_lines=rail_lines,
        rail_line_starts=rail_line_starts,
        behind=np.repeat(behind, len(rail_lines)),
        chainage=np.zeros(len(behind)),
        control=np.zeros(count, dtype=np.int64),
        weights=np.zeros((count, SUPPORT)),
        slope_weights=np.zeros((count, SUPPORT)),
        predicted=np.zeros((3, count, 6)),
        centre=np.zeros((count, 3)),
        axes=np.zeros((count, 3, 3)),
    )


@kernel
def scheduled_frame(
    line: Line, front: float, direction: float, drawn: Array
) -> tuple[float, Vector, Matrix]:
    """Chainage, position and running axes of a point (3,) of a train whose front is at `front`."""
    chainage = front + direction * drawn[0]
    centre, axes = line_frame(line, chainage)
    axes = compose(axes, ((direction, 0.0, 0.0), (0.0, direction, 0.0), (0.0, 0.0, 1.0)))
    return chainage, add(centre, apply(axes, (0.0, drawn[1], drawn[2]))), axes


@kernel
def station_of(stations: Stations, axle: int, side: int) -> int:
    """The station that carries an axle's left (0) or right (1) rail."""
    rail_lines = len(stations.rail_lines)
    return axle * rail_lines + side % rail_lines


@kernel
def place_stations(track: TrackArrays, stations: Stations) -> None:
    """Fill the stations' control points, weights, centres and axes from their chainages."""
    for axle, chainage in enumerate(stations.chainage):
        centre, axes = line_frame(track.line, chainage)
        control, weights, slope_weights = path_weights(track.path, chainage)
        for rail_line, offset in enumerate(track.rail_line_y):
            station = station_of(stations, axle, rail_line)
            stations.control[station] = stations.rail_line_starts[rail_line] + control
            store_vector(stations.centre[station], add(centre, apply(axes, (0.0, offset, 0.0))))
            store_matrix(stations.axes[station], axes)
            for k in range(SUPPORT):
                stations.weights[station, k] = weights[k]
                stations.slope_weights[station, k] = slope_weights[k]
