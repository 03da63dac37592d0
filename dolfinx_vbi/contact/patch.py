"""One contact patch: its Hertzian ellipse, creepages and forces, and their derivatives.

Vectors are in the rail's frame. The patch's own axes are x, `lateral` and `normal`; they are
right-handed, and the normal points into the wheel.
"""

import math
from typing import NamedTuple

from dolfinx_vbi._jit.kernels import inline_kernel
from dolfinx_vbi._vectors import Array, Matrix, Vector, add, apply, cross, dot, multiply, scale
from dolfinx_vbi.contact.normal.hertz import hertz_contact
from dolfinx_vbi.contact.normal.overlap import (
    BY_ROLL,
    BY_Y,
    BY_YAW,
    BY_Z,
    LEAST_COSINE,
    Pose,
    steepness_by_roll,
    unrolled,
)
from dolfinx_vbi.contact.normal.zones import LEVEL
from dolfinx_vbi.contact.records import Record

# Creepage divides by the rolling speed, or by about this if that is less, m/s.
CRAWL = 0.05
# The weighted mean of a zone's overlap, as a part of its approach.
_MEAN_OVERLAP = LEVEL + 0.8 * (1.0 - LEVEL)


class Patch(NamedTuple):
    """A contact patch: its position, axes, Hertzian ellipse and elastic force."""

    share: float
    arm: Vector  # From the wheelset's centre to the patch, on the undeformed wheel.
    lateral: Vector
    normal: Vector
    ellipse: Vector  # The semi-axes a and b, and the elastic force.
    angle: float  # Of the normal from the rail's vertical, positive on the gauge side.
    skew: float  # The zone's, along `lateral`.
    # The further quantities that `patch_change` needs.
    powers: Matrix
    outward: float
    downward: float
    steepness: float
    cosine: float
    stretch: float


class PatchChange(NamedTuple):
    """A derivative of a `Patch`. Its axes turn about x."""

    share: float
    arm: Vector
    turn: float
    ellipse: Vector
    angle: float
    skew: float


class Sliding(NamedTuple):
    """The slip, rolling speed and creepages of a wheel on its rail in a patch."""

    slip: Vector  # The velocity of the wheel's material relative to the rail's.
    rolling_speed: float  # The mean of the speeds at which the patch moves over wheel and rail.
    reference_speed: float
    creepage: Vector  # Longitudinal, lateral and spin.
    damping_factor: float


@inline_kernel
def patch_of(zone: Record, pose: Pose, sign: float, hertz: Array, modulus: float) -> Patch:
    """The patch of a zone. `sign` is that of y on the rail's field side."""
    sin, cos = math.sin(zone.angle), math.cos(zone.angle)
    overlap = _MEAN_OVERLAP * zone.approach
    y, z = zone.y + overlap * sin - pose.y, zone.z + overlap * cos - pose.z
    outward, downward = unrolled(pose, y, z)
    sine, cosine = unrolled(pose, sin, cos)
    limited = max(cosine, LEAST_COSINE)
    steepness = sine / limited
    # Here the normal meets the axle, so that pressure alone cannot turn the wheel.
    x = pose.yaw_sin / pose.yaw_cos * (outward - downward * steepness)
    # With yaw, the tested points cross the patch obliquely. Dividing their curvature by this
    # stretch gives the product of the principal curvatures its true value.
    stretch = 1.0 + downward * pose.yaw_sin**2 * zone.curvature / limited**3
    along, blended = 0.5 * limited / downward, stretch
    if zone.ridge > 0.0:
        # Ridges have their own lead and curvature, and no stretch.
        x += (zone.ahead + zone.ridge * downward * pose.yaw_sin * steepness) / pose.yaw_cos
        closed = (1.0 - zone.ridge) / along
        along = 1.0 / (closed + zone.flatness)
        blended = (closed * stretch + zone.flatness) * along
    across = (1.0 - LEVEL) * zone.approach / (zone.half_width**2 * blended)
    ellipse, powers = hertz_contact(hertz, modulus, zone.approach, along, across)
    return Patch(
        zone.share,
        (x, sign * y, -z),
        (0.0, cos, sign * sin),
        (0.0, -sign * sin, cos),
        ellipse,
        zone.angle,
        sign * zone.skew,
        powers,
        outward,
        downward,
        steepness,
        cosine,
        stretch,
    )


@inline_kernel
def patch_change(
    patch: Patch, zone: Record, change: Record, row: int, pose: Pose, sign: float
) -> PatchChange:
    """The derivative of a patch with respect to one coordinate of the pose.

    Args:
        patch: The patch.
        zone: Its zone.
        change: The derivative of the zone.
        row: The index of the pose's coordinate.
        pose: The pose.
        sign: The sign of y on the rail's field side.
    """
    roll, yaw = row == BY_ROLL, row == BY_YAW
    sin, cos = sign * patch.lateral[2], patch.lateral[1]
    deeper, swing = _MEAN_OVERLAP * change.approach, _MEAN_OVERLAP * zone.approach * change.angle
    y = change.y + deeper * sin + swing * cos - (row == BY_Y)
    z = change.z + deeper * cos - swing * sin - (row == BY_Z)
    outward, downward = unrolled(pose, y, z)
    outward, downward = outward + roll * patch.downward, downward - roll * patch.outward
    turn = change.angle + roll
    steepness = turn * steepness_by_roll(patch.steepness, patch.cosine)
    x = yaw * (patch.outward - patch.downward * patch.steepness) / pose.yaw_cos**3
    x += (pose.yaw_sin / pose.yaw_cos) * (
        outward - downward * patch.steepness - patch.downward * steepness
    )
    # From here on the changes are relative.
    cosine = -turn * patch.steepness if patch.cosine > LEAST_COSINE else 0.0
    radius, approach = downward / patch.downward, change.approach / zone.approach
    bending = pose.yaw_sin * (2.0 * yaw * zone.curvature + pose.yaw_sin * change.curvature)
    stretch = (patch.stretch - 1.0) * (radius - 3.0 * cosine)
    stretch += bending * patch.downward / max(patch.cosine, LEAST_COSINE) ** 3
    along, blended = cosine - radius, stretch / patch.stretch
    if zone.ridge > 0.0:
        lead = patch.downward * patch.steepness
        lead_change = downward * patch.steepness + patch.downward * steepness
        x += change.ahead / pose.yaw_cos
        x += (change.ridge * lead + zone.ridge * lead_change) * pose.yaw_sin / pose.yaw_cos
        x += yaw * (zone.ahead * pose.yaw_sin + zone.ridge * lead) / pose.yaw_cos**3
        along, blended = _ridge_change(patch, zone, change, along, stretch)
    across = approach - 2.0 * change.half_width / zone.half_width - blended
    ellipse = multiply(patch.ellipse, apply(patch.powers, (approach, along, across)))
    arm, turn = (x, sign * y, -z), sign * change.angle
    return PatchChange(change.share, arm, turn, ellipse, change.angle, sign * change.skew)


@inline_kernel
def _ridge_change(
    patch: Patch, zone: Record, change: Record, along: float, stretch: float
) -> tuple[float, float]:
    """The relative changes of the blended curvature along the rail and of the blended stretch.

    `along` is the closed form's relative change of the one, and `stretch` its change of the other.
    """
    flatness = 2.0 * patch.downward / max(patch.cosine, LEAST_COSINE)
    closed = (1.0 - zone.ridge) * flatness
    closed_change = -change.ridge * flatness - closed * along
    along = -(closed_change + change.flatness) / (closed + zone.flatness)
    product_change = closed_change * patch.stretch + closed * stretch + change.flatness
    return along, along + product_change / (closed * patch.stretch + zone.flatness)


@inline_kernel
def sliding_of(patch: Patch, velocity: Vector, angular_velocity: Vector, damping: float) -> Sliding:
    """The creepages in a patch, from the motion of the wheelset's centre relative to the rail."""
    slip = add(velocity, cross(angular_velocity, patch.arm))
    rolling_speed = velocity[0] - 0.5 * slip[0]
    reference = math.sqrt(math.sqrt(rolling_speed**4 + CRAWL**4))
    rates = (slip[0], dot(slip, patch.lateral), dot(angular_velocity, patch.normal))
    damping_factor = 1.0 - damping * dot(slip, patch.normal)
    return Sliding(slip, rolling_speed, reference, scale(1.0 / reference, rates), damping_factor)


@inline_kernel
def sliding_change(
    patch: Patch,
    sliding: Sliding,
    angular_velocity: Vector,
    damping: float,
    change: PatchChange,
    velocity_change: Vector,
    angular_change: Vector,
) -> Sliding:
    """The derivative of `sliding_of`, given those of its arguments."""
    slip = add(cross(angular_change, patch.arm), cross(angular_velocity, change.arm))
    slip = add(velocity_change, slip)
    rolling_speed = velocity_change[0] - 0.5 * slip[0]
    inverse = 1.0 / sliding.reference_speed
    reference = (sliding.rolling_speed * inverse) ** 3 * rolling_speed
    rates = (
        slip[0],
        dot(slip, patch.lateral) + change.turn * dot(sliding.slip, patch.normal),
        dot(angular_change, patch.normal) - change.turn * dot(angular_velocity, patch.lateral),
    )
    creepage = scale(inverse, add(rates, scale(-reference, sliding.creepage)))
    parting = dot(slip, patch.normal) - change.turn * dot(sliding.slip, patch.lateral)
    return Sliding(slip, rolling_speed, reference, creepage, -damping * parting)
