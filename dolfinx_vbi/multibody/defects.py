"""Wheel flats, polygonal wheels, rail joints and corrugation in a step.

The contact search knows only a round wheel on a straight rail. So a wheel that is not round is
replaced by the round one that touches it at its lowest point, which is fixed to it off its axle.
A rail with a short defect is replaced by its tangent at the point that the wheel touches.
"""

import math
from typing import NamedTuple

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import (
    Array,
    add,
    apply_transposed,
    column,
    compose,
    matrix_of,
    scale,
    store_matrix,
    store_vector,
    vector_of,
)
from dolfinx_vbi.contact.records import Record, Records
from dolfinx_vbi.multibody.state import State, Trial
from dolfinx_vbi.multibody.track_nodes import station_of
from dolfinx_vbi.track.curves import Curves, curve_at, find_piece
from dolfinx_vbi.vehicle.arrays import BodyArrays

GROWTH = 1.0
"""The distance from a train's start, m, over which its wheels' defects and any corrugation grow.

A steady start cannot hold the vibration that they keep up.
"""

ROUND = -1.0
"""The origin of the path of a wheel without defects."""

JOINT = [(name, "f8") for name in ("chainage", "spacing", "reach")] + [("part", "i8")]
"""A joint: its middle, its spacing if it repeats, how far from it a wheel feels it, m, its part."""

WAVE = [(name, "f8") for name in ("start", "end", "growth", "crest", "length")] + [("part", "i8")]
"""A corrugation: its stretch, its length of growth, a crest, its wavelength, m, and its part."""


@by_reference
class DefectArrays(NamedTuple):
    """The short defects of a train and its track. Left and right are the track's.

    Attributes:
        paths: The rise of a wheel's centre by each defect, one after the other along one axis.
        wheel_origin: Where each wheel's path has its zero on that axis, or `ROUND`, (wheelsets, 2).
        rail_origin: The same for each part of the track's irregularities under each wheel,
            (parts, wheelsets, 2). It is `ROUND` on a rail that the part leaves sound.
        joints: The single joints, in ascending order.
        joint_chainage: Their chainages, and infinity, m, (joints + 1,).
        joint_reach: The largest reach of any joint, m.
        repeated: The joints that repeat without end.
        waves: The corrugations.
    """

    paths: Curves
    wheel_origin: Array
    rail_origin: Array
    joints: Records
    joint_chainage: Array
    joint_reach: float
    repeated: Records
    waves: Records


@kernel
def place_defects(
    defects: DefectArrays,
    bodies: BodyArrays,
    state: State,
    trial: Trial,
    direction: float,
    distance: float,
) -> None:
    """Move the rail nodes and set the wheels' eccentricity, at a `distance`, m, from the start."""
    stations, rails = trial.stations, trial.rails
    share, share_slope = _grown(distance, GROWTH)
    for wheelset, body in enumerate(bodies.wheelset):
        radius, chainage = bodies.position[body, 2], stations.chainage[wheelset]
        # The wheelset's axes do not spin, but neither do they keep their pitch to the track.
        up = column(matrix_of(stations.axes[station_of(stations, wheelset, 0)]), 2)
        up = apply_transposed(matrix_of(state.axes[body]), up)
        pitch = math.atan2(-up[0], up[2])
        sin, cos = math.sin(pitch), math.cos(pitch)
        rolled = radius * ((trial.predicted.displacement[6 * body + 4] + pitch) % math.tau)
        for side in range(2):
            if defects.wheel_origin[wheelset, side] != ROUND:
                rise, slope = _path_at(defects.paths, defects.wheel_origin[wheelset, side] + rolled)
                lower, lead = share * rise, radius * (share * slope + share_slope * rise)
                offset = (lead * cos + lower * sin, 0.0, lead * sin - lower * cos)
                store_vector(rails.eccentricity[wheelset, side], offset)
            origins = defects.rail_origin[:, wheelset, side]
            rise, slope = _over_waves(defects, origins, chainage)
            rise, slope = share * rise, share * slope + direction * share_slope * rise
            by_joints = _over_joints(defects, origins, chainage)
            position, axes = rails.position[wheelset, side], rails.axes[wheelset, side]
            _tilt(position, axes, radius, rise + by_joints[0], slope + by_joints[1])


@kernel
def _path_at(paths: Curves, place: float) -> tuple[float, float]:
    return curve_at(paths, find_piece(paths.breaks, place), 0, place)


@kernel
def _grown(distance: float, length: float) -> tuple[float, float]:
    """A share that grows from zero to one over a length, with its slope and no jump in either."""
    x = min(max(distance / length, 0.0), 1.0)
    return x**3 * (10.0 - 15.0 * x + 6.0 * x**2), 30.0 * (x * (1.0 - x)) ** 2 / length


@kernel
def _over_waves(defects: DefectArrays, origins: Array, chainage: float) -> tuple[float, float]:
    rise, slope = 0.0, 0.0
    for index in range(len(defects.waves)):
        wave = defects.waves[index]
        if origins[wave.part] != ROUND and wave.start < chainage < wave.end:
            along = (chainage - wave.crest) % wave.length
            own, own_slope = _path_at(defects.paths, origins[wave.part] + along)
            after, before = chainage - wave.start, wave.end - chainage
            share, share_slope = _grown(min(after, before), wave.growth)
            rise += share * own
            slope += share * own_slope + (share_slope if after < before else -share_slope) * own
    return rise, slope


@kernel
def _over_joints(defects: DefectArrays, origins: Array, chainage: float) -> tuple[float, float]:
    rise, slope = 0.0, 0.0
    index = find_piece(defects.joint_chainage, chainage - defects.joint_reach)
    while defects.joint_chainage[index] < chainage + defects.joint_reach:
        joint = defects.joints[index]
        own = _over_joint(defects.paths, origins, joint, chainage - joint.chainage)
        rise, slope, index = rise + own[0], slope + own[1], index + 1
    for index in range(len(defects.repeated)):
        joint = defects.repeated[index]
        beyond = (chainage - joint.chainage + joint.spacing / 2) % joint.spacing - joint.spacing / 2
        own = _over_joint(defects.paths, origins, joint, beyond)
        rise, slope = rise + own[0], slope + own[1]
    return rise, slope


@kernel
def _over_joint(paths: Curves, origins: Array, joint: Record, beyond: float) -> tuple[float, float]:
    if origins[joint.part] == ROUND or abs(beyond) >= joint.reach:
        return 0.0, 0.0
    return _path_at(paths, origins[joint.part] + beyond)


@kernel
def _tilt(position: Array, axes: Array, radius: float, rise: float, slope: float) -> None:
    """Put a rail node on the tangent that gives a wheel's centre this rise, m, and slope."""
    secant, old = math.sqrt(1.0 + slope**2), matrix_of(axes)
    # A wheel stands higher above a sloping line than its radius.
    shift = rise - radius * slope**2 / (1.0 + secant)
    store_vector(position, add(vector_of(position), scale(shift, column(old, 2))))
    cos, sin = 1.0 / secant, slope / secant
    store_matrix(axes, compose(old, ((cos, 0.0, -sin), (0.0, 1.0, 0.0), (sin, 0.0, cos))))
