"""The overlap of a wheel with the lines of a rail, in 3D.

Where two surfaces overlap most their normals agree, and a wheel's normal passes through its axle.
So each line is tested at the one point where its own normal does that, against the cone that faces
that point. No iteration is needed, and the result is smooth in the wheel's pose.
"""

import math
from typing import NamedTuple

from dolfinx_vbi._jit import kernel
from dolfinx_vbi._vectors import Array, Indices, Vector
from dolfinx_vbi.contact.quadratic_spline import fill_controls, value_and_slope
from dolfinx_vbi.contact.surfaces import (
    CONE_WIDTH,
    CONES_PER_BULGE,
    LINES_PER_BLOCK,
    LONGEST_CHORD,
    TILT_COS,
    TILT_SIN,
    Records,
)

# The rows of an array that holds a quantity and its derivatives with respect to the pose.
VALUE, BY_Y, BY_Z, BY_ROLL, BY_YAW = range(5)
ROWS = 5

# The cosine of the steepest contact angle, 82 degrees, whose lead along the rail is followed.
LEAST_COSINE = 0.14
_LEAST_PROJECTION = 0.15
# The spline is held below zero at the ends of a rail, so that every zone closes.
_CLEAR = -1e-6
_SPLINE_ERROR = 5e-6
_SAFETY = 1.5


class Pose(NamedTuple):
    """A wheelset in the profile axes of one rail: x along it, y to the field side, z down.

    The axle points to the field side along (yaw_sin, yaw_cos roll_cos, yaw_cos roll_sin).
    Derivatives are taken with respect to the centre's y and z, the roll angle and `yaw_sin`.
    """

    y: float
    z: float
    roll_cos: float
    roll_sin: float
    yaw_cos: float
    yaw_sin: float


class Surfaces(NamedTuple):
    """One wheel and its rail: see `rail_lines`, `wheel_table` and `wheel_bulges`."""

    lines: Records
    heights: Array
    bulges: Array
    start: float


class _Probe(NamedTuple):
    """One line as the wheel sees it. Outward and downward are the axes of `unrolled`."""

    outward: float
    downward: float
    normal_outward: float
    normal_downward: float
    steepness: float  # The tangent of the contact angle.
    secant: float  # Of the angle by which the point leads the bottom of the wheel.
    axial: float
    cone: float  # The position in the wheel's table.
    height: float
    slope: float
    depth: float  # Of the point in the wheel, along the table's tilted height.
    projection: float  # Of that direction on the normal.


@kernel
def field_sign(side: int) -> float:
    """The sign of y, in a rail's frame, on its field side. Side 0 is the left."""
    return 1.0 - 2.0 * side


@kernel
def pose_of(side: int, position: Vector, axle: Vector) -> Pose:
    """The pose of a wheelset whose centre and unit axle are given in a rail's frame."""
    sign = field_sign(side)
    yaw_cos = math.sqrt(axle[1] ** 2 + axle[2] ** 2)
    roll_cos, roll_sin = axle[1] / yaw_cos, -sign * axle[2] / yaw_cos
    return Pose(sign * position[1], -position[2], roll_cos, roll_sin, yaw_cos, sign * axle[0])


@kernel
def unrolled(pose: Pose, y: float, z: float) -> tuple[float, float]:
    """A vector of the rail's cross-section along the axle's projection, and downwards from that."""
    return y * pose.roll_cos + z * pose.roll_sin, z * pose.roll_cos - y * pose.roll_sin


@kernel
def _probe(surfaces: Surfaces, pose: Pose, index: int) -> _Probe:
    line = surfaces.lines[index]
    outward, downward = unrolled(pose, line.y - pose.y, line.z - pose.z)
    normal_outward, normal_downward = unrolled(pose, line.normal_y, line.normal_z)
    steepness = normal_outward / max(normal_downward, LEAST_COSINE)
    lead = pose.yaw_sin * steepness
    secant = math.sqrt(1.0 + lead * lead)
    axial = (outward - downward * pose.yaw_sin * lead) * (1.0 / pose.yaw_cos)
    radius = downward * secant
    cone = (TILT_COS * axial - TILT_SIN * radius - surfaces.start) * (1.0 / CONE_WIDTH)
    height, slope = value_and_slope(surfaces.heights, cone)
    return _Probe(
        outward,
        downward,
        normal_outward,
        normal_downward,
        steepness,
        secant,
        axial,
        cone,
        height,
        slope * (1.0 / CONE_WIDTH),
        height - TILT_SIN * axial - TILT_COS * radius,
        max(TILT_SIN * normal_outward + TILT_COS * normal_downward, _LEAST_PROJECTION),
    )


@kernel
def find_runs(surfaces: Surfaces, pose: Pose, runs: Indices) -> int:
    """Fill `runs` (n, 2) with the first and last line of each stretch that may overlap; count them.

    Only the lines between blocks are tested. Within a block the depth exceeds that at its ends by
    no more than the rail and the wheel stand out from their chords.
    """
    count = 0
    after = _probe(surfaces, pose, 0)
    for first in range(0, len(surfaces.lines) - 1, LINES_PER_BLOCK):
        before, after = after, _probe(surfaces, pose, first + LINES_PER_BLOCK)
        if max(before.depth, after.depth) + _margin(surfaces, pose, first, before, after) > 0.0:
            if count == 0 or runs[count - 1, 1] != first:
                runs[count, 0] = first
                count += 1
            runs[count - 1, 1] = first + LINES_PER_BLOCK
    return count


@kernel
def _margin(surfaces: Surfaces, pose: Pose, first: int, before: _Probe, after: _Probe) -> float:
    """How much deeper than at its ends a block can be in the wheel."""
    line = surfaces.lines[first]
    chord = abs(after.cone - before.cone) * CONE_WIDTH
    if not chord <= LONGEST_CHORD:
        return math.inf
    group = int((before.cone + after.cone) * (0.5 / CONES_PER_BULGE))
    bulge = surfaces.bulges[min(max(group, 0), len(surfaces.bulges) - 1)]
    # Yaw bends the path of the tested points in the wheel's section.
    steepness = 1.0 + max(abs(before.steepness), abs(after.steepness))
    bending = 1.0 + before.downward * pose.yaw_sin**2 * line.sharpest * steepness**3
    slope = 1.0 + max(abs(before.slope), abs(after.slope))
    return _SAFETY * (bulge + line.sagitta * bending * slope) + _SPLINE_ERROR


@kernel
def fill_overlap(
    surfaces: Surfaces, pose: Pose, first: int, last: int, samples: Array, spline: Array
) -> None:
    """Make `spline` the normal overlap, m, in the strips `first` to `last`.

    Both `samples` and `spline` have the shape (ROWS, lines). This fills their row VALUE.
    """
    for index in range(max(first - 2, 0), min(last + 3, len(surfaces.lines))):
        probe = _probe(surfaces, pose, index)
        samples[VALUE, index] = probe.depth * probe.projection
    _fit(samples[VALUE], spline[VALUE], first, last, _CLEAR)


@kernel
def fill_overlap_derivatives(
    surfaces: Surfaces, pose: Pose, first: int, last: int, samples: Array, spline: Array
) -> None:
    """As `fill_overlap`, for the other rows."""
    sin, inverse_cos = pose.yaw_sin, 1.0 / pose.yaw_cos
    for index in range(max(first - 2, 0), min(last + 3, len(surfaces.lines))):
        probe = _probe(surfaces, pose, index)
        steepness, lead = probe.steepness, sin * probe.steepness
        by_outward = probe.projection * (probe.slope * TILT_COS - TILT_SIN) * inverse_cos
        by_radius = -probe.projection * (probe.slope * TILT_SIN + TILT_COS)
        by_downward = by_radius * probe.secant - by_outward * sin * lead
        by_lead = probe.downward * (by_radius * lead / probe.secant - by_outward * sin)
        by_roll = by_outward * probe.downward - by_downward * probe.outward
        by_roll += by_lead * sin * steepness_by_roll(steepness, probe.normal_downward)
        if probe.projection > _LEAST_PROJECTION:
            turning = TILT_SIN * probe.normal_downward - TILT_COS * probe.normal_outward
            by_roll += probe.depth * turning
        samples[BY_Y, index] = by_downward * pose.roll_sin - by_outward * pose.roll_cos
        samples[BY_Z, index] = -by_outward * pose.roll_sin - by_downward * pose.roll_cos
        samples[BY_ROLL, index] = by_roll
        samples[BY_YAW, index] = by_lead * steepness + by_outward * (
            probe.axial * sin * inverse_cos - probe.downward * lead
        )
    for row in range(BY_Y, ROWS):
        _fit(samples[row], spline[row], first, last, 0.0)


@kernel
def steepness_by_roll(steepness: float, cosine: float) -> float:
    """The derivative of a contact angle's tangent, whose cosine is held above LEAST_COSINE."""
    return 1.0 + steepness**2 if cosine > LEAST_COSINE else cosine * (1.0 / LEAST_COSINE)


@kernel
def _fit(samples: Array, controls: Array, first: int, last: int, at_ends: float) -> None:
    end = len(samples) - 1
    fill_controls(samples, controls, max(first - 1, 2), min(last + 1, end - 2))
    controls[0] = controls[1] = controls[end - 1] = controls[end] = at_ends
