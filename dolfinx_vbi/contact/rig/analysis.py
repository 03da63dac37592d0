"""The contact zones of a wheelset at prescribed positions."""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import TypedDict

import numpy as np

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import Array, Vector
from dolfinx_vbi.contact.friction import friction_in
from dolfinx_vbi.contact.model import ContactModel, surfaces_of
from dolfinx_vbi.contact.normal.overlap import VALUE, field_sign, pose_of
from dolfinx_vbi.contact.normal.zones import find_zones
from dolfinx_vbi.contact.patch import Patch, Sliding, patch_of, sliding_of
from dolfinx_vbi.contact.rig.wheelset import Stance, WheelsetRig
from dolfinx_vbi.contact.wheel_force import Load, load_of, wrench_of
from dolfinx_vbi.contact.wheel_rail import SIDES, profile_offset
from dolfinx_vbi.errors import InputError


class ContactRow(TypedDict):
    """One contact zone. Forces act on the wheel; docs/contact.md explains each column."""

    y_m: float
    yaw_rad: float
    side: str
    zone: int
    share: float
    roll_rad: float
    height_m: float
    spin_rate_rad_s: float
    rolling_radius_m: float
    contact_angle_rad: float
    N_N: float
    Fx_N: float
    Y_N: float
    Q_N: float
    area_m2: float
    Fy_N: float
    Mz_Nm: float
    creep_long: float
    creep_lat: float
    spin_1_m: float
    a_m: float
    b_m: float
    approach_m: float
    x_track_m: float
    y_track_m: float
    z_track_m: float
    y_wheel_m: float


@phase("solving the contact")
def contact_rows(rig: WheelsetRig, positions: Iterable[Sequence[float]]) -> list[ContactRow]:
    """One row for each contact zone at each position, in the order of the CSV's columns.

    Args:
        rig: The wheelset, its track and its load.
        positions: Pairs of a shift to the left, m, and a yaw angle to the left, rad.

    Raises:
        InputError: If the wheelset is not on the rails at a position.
        SolverError: If it has no equilibrium there.
    """
    stances = [rig.settle(shift, yaw) for shift, yaw in positions]
    return [row for one in stances for side in range(len(SIDES)) for row in _rows(rig, one, side)]


def wheel_totals(rows: Sequence[ContactRow], side: str) -> dict[str, Array]:
    """The columns for the "left" or "right" wheel, with an entry for each position it touches at.

    Forces and areas are summed over the zones. All else is a mean, weighted by the normal force.
    """
    if side not in SIDES:
        raise InputError(f'wheel_totals: side is {side!r}. Give "left" or "right".')
    wheels: list[list[ContactRow]] = []
    for row in rows:
        if row["side"] == side:
            if row["zone"] == 1:
                wheels.append([])
            wheels[-1].append(row)
    totals = {}
    for name in (name for name in ContactRow.__annotations__ if name != "side"):
        values = [np.array([dict(row)[name] for row in zones]) for zones in wheels]
        if name.endswith(("_N", "_Nm", "_m2")):
            totals[name] = np.array([own.sum() for own in values])
        else:
            weights = [np.array([row["N_N"] for row in zones]) for zones in wheels]
            totals[name] = np.array([
                own[0] + np.average(own - own[0], weights=forces)
                for own, forces in zip(values, weights, strict=True)
            ])  # fmt: skip
    return totals


@kernel
def _count_zones(model: ContactModel, side: int, position: Vector, axle: Vector) -> int:
    return find_zones(surfaces_of(model, 0, side), pose_of(side, position, axle), False, model.work)


@kernel
def _zone_state(
    model: ContactModel,
    index: int,
    side: int,
    state: tuple[Vector, Vector, Vector, Vector],
    friction: float,
) -> tuple[Patch, Sliding, Load, Vector]:
    """One zone of the last search, and its force in the rail's frame."""
    position, axle, velocity, angular_velocity = state
    zone, pose = model.work.zones[index, VALUE], pose_of(side, position, axle)
    patch = patch_of(zone, pose, field_sign(side), model.hertz, model.contact_modulus)
    sliding = sliding_of(patch, velocity, angular_velocity, model.damping)
    friction = friction_in(model.friction, friction, patch.angle, sliding).coefficient
    load = load_of(model, patch, sliding, math.copysign(1.0, velocity[0]), friction, False)
    return patch, sliding, load, wrench_of(patch, load)[0]


def _rows(rig: WheelsetRig, stance: Stance, side: int) -> Iterator[ContactRow]:
    model, wheels = rig.model, rig.wheels
    state = stance.seen_from(float(model.rail_y[side]))
    position, axle, *_ = state
    for index in range(_count_zones(model, side, position, axle)):
        patch, sliding, load, force = _zone_state(model, index, side, state, float(rig.friction))
        zone, share = model.work.zones[index, VALUE], patch.share
        a, b, _ = patch.ellipse
        xi, eta, phi = sliding.creepage if rig.friction else (0.0, 0.0, 0.0)
        axial = abs(float(np.dot(patch.arm, axle)))
        yield ContactRow(
            y_m=stance.shift,
            yaw_rad=stance.yaw,
            side=SIDES[side],
            zone=index + 1,
            share=share,
            roll_rad=stance.roll,
            height_m=stance.height,
            spin_rate_rad_s=stance.spin if rig.friction else 0.0,
            rolling_radius_m=float(np.linalg.norm(np.cross(patch.arm, axle))),
            contact_angle_rad=float(zone["angle"]),
            N_N=share * load.normal_force,
            Fx_N=share * force[0],
            Y_N=share * force[1],
            Q_N=share * force[2],
            area_m2=share * math.pi * a * b,
            Fy_N=share * load.creep[1],
            Mz_Nm=share * load.creep[2],
            creep_long=xi,
            creep_lat=eta,
            spin_1_m=phi,
            a_m=a,
            b_m=b,
            approach_m=float(zone["approach"]),
            x_track_m=patch.arm[0],
            y_track_m=stance.shift + patch.arm[1],
            z_track_m=-float(zone["z"]),
            y_wheel_m=axial - profile_offset(wheels),
        )
