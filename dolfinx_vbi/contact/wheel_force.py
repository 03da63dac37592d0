"""The force of a rail on a wheel, its tangent, and whether the wheel is still on the rail.

Everything is in the rail's frame: x along the rail, y to the left and z up, on both sides.
"""

from typing import NamedTuple

from dolfinx_vbi._jit.kernels import inline_kernel, kernel, strict_inline_kernel
from dolfinx_vbi._vectors import IDENTITY, ZERO, Array, Vector, add, cross, dot, scale, vector_of
from dolfinx_vbi.contact.creep.forces import creep_force, creep_force_gradient
from dolfinx_vbi.contact.friction import PatchFriction, friction_change, friction_in
from dolfinx_vbi.contact.model import ContactModel, surfaces_of
from dolfinx_vbi.contact.normal.overlap import (
    BY_ROLL,
    BY_Y,
    BY_YAW,
    BY_Z,
    VALUE,
    Pose,
    field_sign,
    pose_of,
)
from dolfinx_vbi.contact.normal.surfaces import RAIL_ORIGIN
from dolfinx_vbi.contact.normal.zones import find_zones
from dolfinx_vbi.contact.patch import (
    CRAWL,
    Patch,
    PatchChange,
    Sliding,
    patch_change,
    patch_of,
    sliding_change,
    sliding_of,
)
from dolfinx_vbi.contact.records import Records

# The first columns of the tangent's four blocks.
POSITION, ROTATION, VELOCITY, ANGULAR_VELOCITY = 0, 3, 6, 9

# A wheelset that is rolled or yawed by more than 45 degrees has no contact, and has derailed.
_LEAST_UPRIGHT = 0.7
_DEEPEST_TREAD = 0.03

type Wrench = tuple[Vector, Vector]


class Load(NamedTuple):
    """The forces on the wheel in a patch's own axes, and the share with which they count."""

    share: float
    normal_force: float
    creep: Vector  # The forces along x and across, and the moment about the normal.


@strict_inline_kernel
def wheel_force(
    model: ContactModel,
    wheelset: int,
    side: int,
    position: Vector,
    axle: Vector,
    velocity: Vector,
    angular_velocity: Vector,
    friction: float,
    with_tangent: bool,
    wrench: Array,
    tangent: Array,
) -> int:
    """Evaluate the contact of one wheel. The result depends on the arguments alone.

    Args:
        model: The contact tables, from `build_contact`.
        wheelset: The wheelset's index in the model.
        side: 0 for the left wheel, 1 for the right.
        position: The wheelset's centre, m.
        axle: The wheelset's unit axis, pointing left.
        velocity: The centre's velocity relative to the rail's material, m/s.
        angular_velocity: The wheelset's angular velocity relative to the rail, with the spin,
            rad/s.
        friction: Coulomb's coefficient on the tread, without slip; it may be zero.
        with_tangent: Whether to fill `tangent`.
        wrench: Overwritten (6,) with the force on the wheel and its moment about the centre.
        tangent: Overwritten (6, 12) with the derivatives of the wrench with respect to the
            position, a small rotation of the axle alone, the velocity and the angular velocity.

    Returns:
        The number of zones. While two zones merge, they and their union count as three.
    """
    wrench[:] = 0.0
    if with_tangent:
        tangent[:] = 0.0
    pose, sign = pose_of(side, position, axle), field_sign(side)
    if not _is_upright(pose):
        return 0
    count = find_zones(surfaces_of(model, wheelset, side), pose, with_tangent, model.work)
    for index in range(count):
        zone = model.work.zones[index]
        patch = patch_of(zone[VALUE], pose, sign, model.hertz, model.contact_modulus)
        sliding = sliding_of(patch, velocity, angular_velocity, model.damping)
        local = friction_in(model.friction, friction, patch.angle, sliding)
        for direction in (1.0, -1.0):
            load = load_of(model, patch, sliding, direction, local.coefficient, with_tangent)
            if load.share == 0.0:
                continue
            _accumulate(wrench, load.share, wrench_of(patch, load))
            if with_tangent:
                state = _State(
                    patch,
                    sliding,
                    local,
                    load,
                    angular_velocity,
                    direction,
                    model.damping,
                    model.centre_per_skew,
                )
                _add_tangent(state, zone, pose, sign, axle, model.creep_gradient, tangent)
    return count


@kernel
def has_left_rail(
    model: ContactModel, wheelset: int, side: int, position: Vector, axle: Vector
) -> bool:
    """Whether a wheel has derailed. The arguments are those of `wheel_force`.

    It has if the tip of its flange is past the middle of the rail's head, if its outer edge is
    inside the gauge face or 30 mm below the rail top, or if the wheelset has turned over.
    """
    pose, shape = pose_of(side, position, axle), model.shapes[model.shape_of[wheelset, side]]
    tip_y, _ = _lowest_point(pose, shape.tip_axial, shape.tip_radius)
    edge_y, edge_z = _lowest_point(pose, shape.edge_axial, shape.edge_radius)
    is_over_rail = tip_y < 0.0 and edge_y > -RAIL_ORIGIN and edge_z < _DEEPEST_TREAD
    return not (is_over_rail and _is_upright(pose))


@kernel
def _is_upright(pose: Pose) -> bool:
    return pose.roll_cos * pose.yaw_cos > _LEAST_UPRIGHT and pose.z < 0.0


@kernel
def _lowest_point(pose: Pose, axial: float, radius: float) -> tuple[float, float]:
    """The y and z, in profile axes, of the bottom of one of a wheel's circles."""
    outward = axial * pose.yaw_cos
    return (
        pose.y + outward * pose.roll_cos - radius * pose.roll_sin,
        pose.z + outward * pose.roll_sin + radius * pose.roll_cos,
    )


@inline_kernel
def load_of(
    model: ContactModel,
    patch: Patch,
    sliding: Sliding,
    direction: float,
    friction: float,
    with_gradient: bool,
) -> Load:
    """The forces in a patch that rolls towards +x (`direction` 1) or -x (-1).

    The creep law acts at the creep's centre, and its moment is then taken about the patch's.
    The gradient of the creep law is left in the model's scratch.
    """
    a, b, elastic_force = patch.ellipse
    share = patch.share * _direction_share(sliding, direction)[0]
    force = elastic_force * sliding.damping_factor
    if share == 0.0 or force <= 0.0:
        return Load(0.0, 0.0, ZERO)
    if friction == 0.0:
        model.creep_gradient[:] = 0.0
        return Load(share, force, ZERO)
    centre = model.centre_per_skew * patch.skew
    xi, eta, phi = sliding.creepage
    xi, eta, phi = _mirrored((xi - centre * phi, eta, phi), direction)
    law, modulus = model.creep, model.shear_modulus
    if with_gradient:
        gradient = model.creep_gradient
        creep = creep_force_gradient(law, a, b, force, modulus, friction, xi, eta, phi, gradient)
    else:
        creep = creep_force(law, a, b, force, modulus, friction, xi, eta, phi)
    along, across, moment = _mirrored(creep, direction)
    return Load(share, force, (along, across, moment - centre * along))


@inline_kernel
def _direction_share(sliding: Sliding, direction: float) -> tuple[float, float]:
    """The weight of one rolling direction, and its derivative. At a crawl both have some."""
    speed = min(max(direction * sliding.rolling_speed * (1.0 / CRAWL), -1.0), 1.0)
    return 0.5 + 0.25 * speed * (3.0 - speed**2), (0.75 / CRAWL) * direction * (1.0 - speed**2)


@kernel
def _mirrored(creep: Vector, direction: float) -> Vector:
    """Creepages or creep forces for a rolling direction. Backwards, spin and moment reverse."""
    return (creep[0], creep[1], direction * creep[2])


@inline_kernel
def wrench_of(patch: Patch, load: Load) -> Wrench:
    """The force of a load and its moment about the wheelset's centre, without its share."""
    along, across, spin_moment = load.creep
    force = add(scale(load.normal_force, patch.normal), scale(across, patch.lateral))
    force = (along, force[1], force[2])
    return force, add(cross(patch.arm, force), scale(spin_moment, patch.normal))


@inline_kernel
def _accumulate(target: Array, factor: float, wrench: Wrench) -> None:
    force, moment = wrench
    for axis in range(3):
        target[axis] += factor * force[axis]
        target[3 + axis] += factor * moment[axis]


class _State(NamedTuple):
    """The point at which the wrench of a patch is differentiated."""

    patch: Patch
    sliding: Sliding
    friction: PatchFriction
    load: Load
    angular_velocity: Vector
    direction: float
    damping: float
    centre_per_skew: float


@strict_inline_kernel
def _add_tangent(
    state: _State,
    zone: Records,
    pose: Pose,
    sign: float,
    axle: Vector,
    gradient: Array,
    tangent: Array,
) -> None:
    tilt = sign * axle[0] / pose.yaw_cos**2
    for row, first_column, by_columns in (
        (BY_Y, POSITION, (0.0, sign, 0.0)),
        (BY_Z, POSITION, (0.0, 0.0, -1.0)),
        (BY_ROLL, ROTATION, (-sign, tilt * axle[1], tilt * axle[2])),
        (BY_YAW, ROTATION, (0.0, sign * axle[2], -sign * axle[1])),
    ):
        change = patch_change(state.patch, zone[VALUE], zone[row], row, pose, sign)
        wrench = _wrench_change(state, gradient, change, ZERO, ZERO)
        for axis in range(3):
            _accumulate(tangent[:, first_column + axis], by_columns[axis], wrench)
    fixed = PatchChange(0.0, ZERO, 0.0, ZERO, 0.0, 0.0)
    for axis in range(3):
        wrench = _wrench_change(state, gradient, fixed, IDENTITY[axis], ZERO)
        _accumulate(tangent[:, VELOCITY + axis], 1.0, wrench)
        wrench = _wrench_change(state, gradient, fixed, ZERO, IDENTITY[axis])
        _accumulate(tangent[:, ANGULAR_VELOCITY + axis], 1.0, wrench)


@inline_kernel
def _wrench_change(
    state: _State, gradient: Array, change: PatchChange, velocity: Vector, angular: Vector
) -> Wrench:
    """The derivative of a patch's share of the wrench, given those of the patch and the motion."""
    patch, sliding, friction, load, angular_velocity, direction, damping, per_skew = state
    rates = sliding_change(patch, sliding, angular_velocity, damping, change, velocity, angular)
    a, b, elastic_force = change.ellipse
    normal_force = elastic_force * sliding.damping_factor + patch.ellipse[2] * rates.damping_factor
    # Creep forces depend on friction and load only through their product.
    ellipse = (
        a,
        b,
        normal_force + load.normal_force * friction_change(friction, change.angle, rates),
    )
    centre, centre_change = per_skew * patch.skew, per_skew * change.skew
    xi, eta, phi = rates.creepage
    xi -= centre * phi + centre_change * sliding.creepage[2]
    creepage = _mirrored((xi, eta, phi), direction)
    along = dot(vector_of(gradient[0]), ellipse) + dot(vector_of(gradient[0, 3:]), creepage)
    across = dot(vector_of(gradient[1]), ellipse) + dot(vector_of(gradient[1, 3:]), creepage)
    spin = dot(vector_of(gradient[2]), ellipse) + dot(vector_of(gradient[2, 3:]), creepage)
    spin = direction * spin - centre * along - centre_change * load.creep[0]
    # Turning the axes moves each force into the other's direction.
    creep = (along, across - change.turn * load.normal_force, spin)
    force, moment = wrench_of(patch, Load(1.0, normal_force + change.turn * load.creep[1], creep))
    own_force, own_moment = wrench_of(patch, load)
    moment = add(moment, cross(change.arm, own_force))
    moment = add(moment, scale(-change.turn * load.creep[2], patch.lateral))
    part, part_by_speed = _direction_share(sliding, direction)
    share = change.share * part + patch.share * part_by_speed * rates.rolling_speed
    return (
        add(scale(load.share, force), scale(share, own_force)),
        add(scale(load.share, moment), scale(share, own_moment)),
    )
