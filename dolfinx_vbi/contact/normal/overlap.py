"""The overlap of a wheel with the lines of a rail, in 3D.

Where two surfaces overlap most their normals agree, and a wheel's normal passes through its axle.
So each line is tested at the one point where its own normal does that, against the cone that faces
that point. No iteration is needed, and the result is smooth in the wheel's pose.
On the steepest flanges that is not enough, and `ridges` takes over.
"""

import math
from typing import NamedTuple

from dolfinx_vbi._jit.kernels import inline_kernel, kernel
from dolfinx_vbi._vectors import Array, Vector
from dolfinx_vbi.contact.normal.quadratic_spline import (
    along_piece,
    around,
    fill_controls,
    nearest_piece,
)
from dolfinx_vbi.contact.normal.surfaces import CONE_WIDTH, TILT_COS, TILT_SIN
from dolfinx_vbi.contact.records import MOST_LINES, Record, Records, line_record, unsigned

# The rows of an array that holds a quantity and its derivatives with respect to the pose.
VALUE, BY_Y, BY_Z, BY_ROLL, BY_YAW = range(5)
ROWS = 5
# The quantities that are sampled on each line. `cone` is where it meets the wheel's table, `depth`
# how deep it is in the wheel along the table's tilted height, and `projection` the factor from that
# to `overlap`. `spline` holds the control values of the overlap, and `moments` is left to its
# integration. `piece` and `controls` are scratch of `meet_cones`.
SAMPLES = line_record(
    "cone", "depth", "slope", "projection", "bending", "piece",
    controls=3, overlap=ROWS, spline=ROWS, moments=6,
)  # fmt: skip

# The cosine of the steepest contact angle, 82 degrees, whose lead the closed form follows.
LEAST_COSINE = 0.14
LEAST_PROJECTION = 0.15
# The spline is held below zero at the ends of a rail, so that every zone closes.
_CLEAR = -1e-6
# The lines that fill the widest vector register.
_TOGETHER = 8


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
    """The tables of one wheel and its rail, as the functions of `surfaces` make them."""

    side: int
    lines: Records
    blocks: Records
    heights: Array
    bulges: Array
    shape: int
    shapes: Records
    start: float  # The shape's. A copy is not read again after each store in a loop.


class Probe(NamedTuple):
    """The tested point of one line, in the wheel's axes. Outward and downward are `unrolled`."""

    outward: float
    downward: float
    normal_outward: float
    normal_downward: float
    steepness: float  # The tangent of the contact angle.
    secant: float  # Of the angle by which the point leads the bottom of the wheel.
    axial: float
    radius: float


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


@inline_kernel
def unrolled(pose: Pose, y: float, z: float) -> tuple[float, float]:
    """A vector of the rail's cross-section along the axle's projection, and downwards from that."""
    return y * pose.roll_cos + z * pose.roll_sin, z * pose.roll_cos - y * pose.roll_sin


@inline_kernel
def probe_of(table: Record, pose: Pose, index: int) -> Probe:
    """The tested point of a line in a table of `LINES` or `BLOCKS`."""
    outward, downward = unrolled(pose, table.y[index] - pose.y, table.z[index] - pose.z)
    normal = unrolled(pose, table.normal_y[index], table.normal_z[index])
    steepness = normal[0] / max(normal[1], LEAST_COSINE)
    lead = pose.yaw_sin * steepness
    secant = math.sqrt(1.0 + lead * lead)
    axial = (outward - downward * pose.yaw_sin * lead) * (1.0 / pose.yaw_cos)
    radius = downward * secant
    return Probe(outward, downward, normal[0], normal[1], steepness, secant, axial, radius)


@inline_kernel
def place(surfaces: Surfaces, axial: float, radius: float, samples: Record, index: int) -> None:
    """Store a point's coordinates in the tilted axes of the wheel's table, in `samples`."""
    along = TILT_COS * axial - TILT_SIN * radius
    samples.cone[index] = (along - surfaces.start) * (1.0 / CONE_WIDTH)
    samples.depth[index] = -TILT_SIN * axial - TILT_COS * radius


@inline_kernel
def rounded_up(begin: int, end: int) -> int:
    """The end of a loop over whole vectors of lines, since a single line costs as much as those."""
    return min(end + (begin - end) % _TOGETHER, MOST_LINES)


@inline_kernel
def meet_cones(heights: Array, samples: Record, begin: int, end: int) -> None:
    """Add the wheel's height and slope at the points that `place` has stored.

    The look-up has a loop to itself, so that those before and after it run on vector registers.
    """
    controls = samples.controls
    for index in range(unsigned(begin), unsigned(end)):
        samples.piece[index] = nearest_piece(heights, samples.cone[index])[0]
    for index in range(unsigned(begin), unsigned(end)):
        three = around(heights, int(samples.piece[index]))
        controls[0, index], controls[1, index], controls[2, index] = three
    for index in range(unsigned(begin), unsigned(end)):
        number, inside = nearest_piece(heights, samples.cone[index])
        three = controls[0, index], controls[1, index], controls[2, index]
        height, slope = along_piece(three, inside - number, samples.cone[index] - inside)
        samples.depth[index] += height
        samples.slope[index] = slope * (1.0 / CONE_WIDTH)


@inline_kernel
def fill_overlap(surfaces: Surfaces, pose: Pose, first: int, last: int, samples: Record) -> None:
    """Make row VALUE of `samples.spline` the normal overlap in the strips `first` to `last`."""
    lines = surfaces.lines[surfaces.side]
    begin = max(first - 2, 0)
    end = rounded_up(begin, min(last + 3, lines.count))
    for index in range(unsigned(begin), unsigned(end)):
        probe = probe_of(lines, pose, index)
        place(surfaces, probe.axial, probe.radius, samples, index)
        projection = TILT_SIN * probe.normal_outward + TILT_COS * probe.normal_downward
        samples.projection[index] = max(projection, LEAST_PROJECTION)
    meet_cones(surfaces.heights, samples, begin, end)
    for index in range(unsigned(begin), unsigned(end)):
        samples.overlap[VALUE, index] = samples.depth[index] * samples.projection[index]
    fit_spline(samples, VALUE, first, last, lines.count - 1)


@inline_kernel
def fill_overlap_derivatives(
    surfaces: Surfaces, pose: Pose, first: int, last: int, samples: Record
) -> None:
    """Fill the other rows of `samples.spline`, right after `fill_overlap`."""
    lines, sin, inverse_cos = surfaces.lines[surfaces.side], pose.yaw_sin, 1.0 / pose.yaw_cos
    begin = max(first - 2, 0)
    for index in range(unsigned(begin), unsigned(rounded_up(begin, min(last + 3, lines.count)))):
        probe = probe_of(lines, pose, index)
        slope, projection = samples.slope[index], samples.projection[index]
        steepness, lead = probe.steepness, sin * probe.steepness
        by_outward = projection * (slope * TILT_COS - TILT_SIN) * inverse_cos
        by_radius = -projection * (slope * TILT_SIN + TILT_COS)
        by_downward = by_radius * probe.secant - by_outward * sin * lead
        by_lead = probe.downward * (by_radius * lead / probe.secant - by_outward * sin)
        by_roll = by_outward * probe.downward - by_downward * probe.outward
        by_roll += by_lead * sin * steepness_by_roll(steepness, probe.normal_downward)
        turning = TILT_SIN * probe.normal_downward - TILT_COS * probe.normal_outward
        by_roll += samples.depth[index] * turning * (projection > LEAST_PROJECTION)
        samples.overlap[BY_Y, index] = by_downward * pose.roll_sin - by_outward * pose.roll_cos
        samples.overlap[BY_Z, index] = -by_outward * pose.roll_sin - by_downward * pose.roll_cos
        samples.overlap[BY_ROLL, index] = by_roll
        samples.overlap[BY_YAW, index] = by_lead * steepness + by_outward * (
            probe.axial * sin * inverse_cos - probe.downward * lead
        )
    for row in range(BY_Y, ROWS):
        fit_spline(samples, row, first, last, lines.count - 1)


@inline_kernel
def steepness_by_roll(steepness: float, cosine: float) -> float:
    """The derivative of a contact angle's tangent, whose cosine is held above LEAST_COSINE."""
    return 1.0 + steepness**2 if cosine > LEAST_COSINE else cosine * (1.0 / LEAST_COSINE)


@inline_kernel
def fit_spline(samples: Record, row: int, first: int, last: int, end: int) -> None:
    """Fit a row of the spline to the overlap in some strips. The rail's last line is `end`."""
    controls, at_ends = samples.spline[row], _CLEAR if row == VALUE else 0.0
    fill_controls(samples.overlap[row], controls, max(first - 1, 2), min(last + 1, end - 2))
    controls[0] = controls[1] = controls[end - 1] = controls[end] = at_ends
