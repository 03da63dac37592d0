"""The banded flexibility matrix of the track, and its blocks between track nodes."""

import math
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._jit.kernels import inline_kernel, kernel
from dolfinx_vbi._jit.lanes import add_lanes, load_lanes, store_lanes, zero_lanes
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.multibody.block_lu import add_action
from dolfinx_vbi.multibody.track_nodes import Stations
from dolfinx_vbi.track.path import SUPPORT

NOT_COMPUTED = -1


class BandedFlexibility(NamedTuple):
    """A banded flexibility matrix between the track's control points.

    For each loaded control point it holds the motion of a run of control points on each rail line.

    Attributes:
        first: The first control point of each run, (control points, rail lines).
        length: The length of each run, (control points, rail lines).
        offset: Where each run starts in `blocks`, (control points, rail lines).
        blocks: Motion per unit force, (capacity, 6, 6).
        reach: The distance as drawn from which two axles of a train are uncoupled, m.
    """

    first: Indices
    length: Indices
    offset: Indices
    blocks: Array
    reach: float


def rigid_flexibility(rail_line_starts: list[int]) -> BandedFlexibility:
    """The zero flexibility of a rigid track."""
    first, length, offset = np.zeros(
        (3, rail_line_starts[-1], len(rail_line_starts) - 1), dtype=np.int64
    )
    return BandedFlexibility(first, length, offset, np.zeros((0, 6, 6)), math.inf)


@kernel
def first_missing(offset: Indices, controls: Indices) -> int:
    """A control point of these stations whose column is `NOT_COMPUTED`, or -1."""
    for first in controls:
        for control in range(first, first + SUPPORT):
            if offset[control, 0] == NOT_COMPUTED:
                return control
    return -1


@inline_kernel
def felt_between(flexibility: BandedFlexibility, control: int) -> tuple[int, int]:
    """Bounds on the first control point of the stations that a force on a station can move."""
    low, high = len(flexibility.first), 0
    for loaded in range(control, control + SUPPORT):
        for rail_line in range(flexibility.first.shape[1]):
            first, length = (
                flexibility.first[loaded, rail_line],
                flexibility.length[loaded, rail_line],
            )
            if length > 0:
                low, high = min(low, first), max(high, first + length)
    return low - SUPPORT, high


@inline_kernel
def station_flexibility(
    flexibility: BandedFlexibility,
    moved: Stations,
    row: int,
    loaded: Stations,
    column: int,
    block: Array,
) -> bool:
    """Whether a force on one track node moves another. If so, fill their flexibility `block`."""
    if abs(moved.behind[row] - loaded.behind[column]) >= flexibility.reach:
        return False
    felt, rail_line = False, moved.rail_lines[row % len(moved.rail_lines)]
    total = zero_lanes(36)
    for k in range(SUPPORT):
        control = loaded.control[column] + k
        place = moved.control[row] - flexibility.first[control, rail_line]
        for j in range(
            max(0, -place), min(SUPPORT, flexibility.length[control, rail_line] - place)
        ):
            weight = moved.weights[row, j] * loaded.weights[column, k]
            source = flexibility.blocks[flexibility.offset[control, rail_line] + place + j]
            total, felt = add_lanes(total, weight, load_lanes(source, 36)), True
    if felt:
        store_lanes(block, total)
    return felt


@kernel
def add_response(
    flexibility: BandedFlexibility,
    moved: Stations,
    loaded: Stations,
    factor: float,
    forces: Array,
    motion: Array,
    block: Array,
) -> None:
    """Add to the `motion` of the `moved` nodes a multiple of the response to `forces` on others."""
    for row in range(len(motion)):
        for column in range(len(forces)):
            if station_flexibility(flexibility, moved, row, loaded, column, block):
                add_action(motion[row], factor, block, forces[column])
