"""The histories of the wheels' contact: its place, patches, creepages and wear number."""

import logging
import math
from dataclasses import dataclass

import numpy as np

from dolfinx_vbi._jit.direct import direct
from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._packing import slices
from dolfinx_vbi._vectors import Array, Vector, add, dot, scale, vector_of
from dolfinx_vbi.contact.friction import friction_in
from dolfinx_vbi.contact.model import ContactModel, surfaces_of
from dolfinx_vbi.contact.normal.overlap import VALUE, field_sign, pose_of
from dolfinx_vbi.contact.normal.surfaces import RAIL_ORIGIN
from dolfinx_vbi.contact.normal.zones import find_zones
from dolfinx_vbi.contact.patch import patch_of, sliding_of
from dolfinx_vbi.contact.profiles.profile import arc_lengths
from dolfinx_vbi.contact.wheel_force import load_of
from dolfinx_vbi.contact.wheel_rail import Wheels, profile_offset
from dolfinx_vbi.multibody.residual import wheel_link
from dolfinx_vbi.multibody.state import Mechanism, Trial
from dolfinx_vbi.multibody.track_nodes import station_of
from dolfinx_vbi.solver.output.channels import Channel, Label, Recording
from dolfinx_vbi.solver.output.requests import Output
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.solver.trains import RunningVehicle

_PATCHES, _PROFILE_POINTS = 3, 200

# The columns of a patch. A wheel has the means of those before `_WEAR`, by normal force.
_ON_WHEEL, _ON_RAIL, _ANGLE, _CREEPAGE, _WEAR, _FORCE, _A, _B, _COLUMNS = 0, 1, 2, 3, 6, 7, 8, 9, 10
# A wheel has these in place of the semi-axes.
_LIFT, _COUNT = _A, _B
_CREEPAGES = slice(_CREEPAGE, _WEAR)
_CREEPAGE_UNITS = "1 or 1/m"

_OF_A_WHEEL = (
    ("contact_position", _ON_WHEEL, "m", "y of the contact in the wheel's profile"),
    ("contact_position_on_rail", _ON_RAIL, "m", "distance of the contact from the gauge point"),
    ("contact_angle", _ANGLE, "rad", "contact angle, positive on the flange"),
    ("creepage", _CREEPAGES, _CREEPAGE_UNITS, "creepage of the wheel on the rail"),
    ("wear_number", _WEAR, "N", "work of the creep forces for each metre rolled"),
    ("wheel_lift", _LIFT, "m", "rise of the wheel above its centred height on the rail"),
    ("contact_patches", _COUNT, "1", "number of the wheel's patches"),
)
_OF_A_PATCH = (
    ("patch_position", _ON_WHEEL, "m", "y of the patch in the wheel's profile"),
    ("patch_position_on_rail", _ON_RAIL, "m", "distance of the patch from the gauge point"),
    ("patch_angle", _ANGLE, "rad", "contact angle of the patch"),
    ("patch_creepage", _CREEPAGES, _CREEPAGE_UNITS, "creepage in the patch"),
    ("patch_wear_number", _WEAR, "N", "wear number of the patch"),
    ("patch_normal_force", _FORCE, "N", "normal force in the patch"),
    ("patch_half_length", _A, "m", "semi-axis of the patch along the rail"),
    ("patch_half_width", _B, "m", "semi-axis of the patch across the rail"),
)

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class ContactOutput(Output):
    """A request in `Crossing.outputs` for the contact of every wheel at every step.

    The results gain `contact_position`, `contact_angle`, `creepage`, `wear_number` and
    `wheel_lift`, and the same for each patch. The report draws them on the profiles.
    """

    def _recording(self, system: CoupledSystem) -> Recording:
        if not system.vehicles:
            if system.comm.rank == 0:
                logger.warning("Output: no contact is recorded, for moving forces have no wheels.")
            return Recording([], lambda _: None)
        axles = slices(len(train.behind) for train in system.trains)
        # Each wheel's own row comes before those of its patches. Moving forces stay NaN.
        table = np.full((axles[-1].stop, 2, 1 + _PATCHES, _COLUMNS), np.nan)
        profiles = np.full((2, axles[-1].stop, 2, _PROFILE_POINTS, 2), np.nan)
        jobs = []
        for train, own in zip(system.trains, axles, strict=True):
            if isinstance(train, RunningVehicle):
                wheels = [wheelset.wheels for wheelset in train.vehicle.wheelsets]
                offsets = np.array([profile_offset(pair) for pair in wheels], float)
                jobs.append((direct(_measure), train, offsets, table[own]))
                _fill_profiles(train, wheels, *profiles[:, own])
        channels, views = [], []
        for dimensions, rows, listed in (
            ("wheelset side", 0, _OF_A_WHEEL),
            ("wheelset side patch", slice(1, None), _OF_A_PATCH),
        ):
            for name, column, units, meaning in listed:
                views.append(view := table[:, :, rows, column])
                named = dimensions + " creep" * (column is _CREEPAGES)
                channels.append(Channel(name, named, view.shape, units, meaning))

        def fill(_: float, *rows: Array) -> None:
            for measure, train, offsets, own in jobs:
                measure(train.mechanism, train.trial, train.state.slip, offsets, own)
            for row, view in zip(rows, views, strict=True):
                row[...] = view

        return Recording(channels, fill, _labels(*profiles))


def _labels(wheels: Array, rails: Array) -> dict[str, Label]:
    points = "wheelset side profile_point profile_axis"
    return {
        "patch": ("patch", np.arange(1, _PATCHES + 1), "1", "patch, by falling normal force"),
        "creep": ("creep", ["longitudinal", "lateral", "spin"], "1", "kind of creepage"),
        "profile_axis": ("profile_axis", ["y", "z"], "1", "to the field side, and down"),
        "wheel_profile": (points, wheels, "m", "points of the wheel's profile"),
        "rail_profile": (points, rails, "m", "points of the rail, from its gauge point and top"),
    }


def _fill_profiles(
    train: RunningVehicle, wheels: list[Wheels], of_wheels: Array, of_rails: Array
) -> None:
    """Fill both arrays (wheelsets, 2, points, 2), with the sides as the driver sees them."""
    for side, lines in enumerate(train.mechanism.contact.lines[:: int(train.direction)]):
        count = lines["count"]
        of_rails[:, side] = _evenly(lines["y"][:count] + RAIL_ORIGIN, lines["z"][:count])
        for points, pair in zip(of_wheels[:, side], wheels, strict=True):
            points[:] = _evenly(pair.profiles[side].y, pair.profiles[side].z)


def _evenly(y: Array, z: Array) -> Array:
    """Even points along a profile, from its gauge side to its field side."""
    y, z = (y, z) if y[0] < y[-1] else (y[::-1], z[::-1])
    arc = arc_lengths(y, z)
    places = np.linspace(0.0, arc[-1], _PROFILE_POINTS)
    return np.column_stack([np.interp(places, arc, y), np.interp(places, arc, z)])


@kernel
def _measure(mechanism: Mechanism, trial: Trial, slip: Array, offsets: Array, table: Array) -> None:
    """Fill the `table` of a train's wheels, as its driver sees them, from the accepted trial."""
    model, direction = mechanism.contact, mechanism.direction
    for wheelset, body in enumerate(mechanism.bodies.wheelset):
        for side in range(2):
            node = len(trial.load) + station_of(trial.stations, wheelset, side)
            link, axle = wheel_link(trial.nodes, trial.rails, wheelset, side, node, body)
            velocity = add(link.velocity, vector_of(slip[wheelset, side]))
            state = (link.position, scale(direction, axle), velocity, link.angular_velocity)
            rows = table[wheelset, side if direction > 0.0 else 1 - side]
            friction = trial.rails.friction[wheelset, side]
            _measure_wheel(
                model, wheelset, side, state, friction, offsets[wheelset], direction, rows
            )
            # The height of the axle's line above the rail.
            height = link.position[2] - link.position[1] * axle[2] / axle[1]
            rows[0, _LIFT] = max(height - model.rest_height[wheelset], 0.0)


@kernel
def _measure_wheel(
    model: ContactModel,
    wheelset: int,
    side: int,
    state: tuple[Vector, Vector, Vector, Vector],
    friction: float,
    offset: float,
    direction: float,
    rows: Array,
) -> None:
    position, axle, velocity, angular_velocity = state
    pose, wheel = pose_of(side, position, axle), rows[0]
    wheel[:] = 0.0
    rows[1:] = math.nan
    rows[1:, _WEAR : _FORCE + 1] = 0.0
    for index in range(find_zones(surfaces_of(model, wheelset, side), pose, False, model.work)):
        zone = model.work.zones[index, VALUE]
        patch = patch_of(zone, pose, field_sign(side), model.hertz, model.contact_modulus)
        sliding = sliding_of(patch, velocity, angular_velocity, model.damping)
        local = friction_in(model.friction, friction, patch.angle, sliding).coefficient
        force = wear = 0.0
        for rolling in (1.0, -1.0):
            load = load_of(model, patch, sliding, rolling, local, False)
            force += load.share * load.normal_force
            wear -= load.share * dot(load.creep, sliding.creepage)
        if force == 0.0:
            continue
        (xi, eta, phi), (a, b, _) = sliding.creepage, patch.ellipse
        place = (abs(dot(patch.arm, axle)) - offset, zone.y + RAIL_ORIGIN, patch.angle)
        values = (*place, direction * xi, direction * eta, phi, max(wear, 0.0), force, a, b)
        for column in range(_FORCE + 1):
            wheel[column] += values[column] * (force if column < _WEAR else 1.0)
        wheel[_COUNT] += 1.0
        _insert(rows[1:], values)
    for column in range(_WEAR):
        wheel[column] = wheel[column] / wheel[_FORCE] if wheel[_FORCE] > 0.0 else math.nan


@kernel
def _insert(patches: Array, values: tuple[float, ...]) -> None:
    """Put a patch among those that are kept, in the order of falling force."""
    for row in range(len(patches) - 1, -1, -1):
        if patches[row, _FORCE] >= values[_FORCE]:
            return
        for column in range(_COLUMNS):
            if row + 1 < len(patches):
                patches[row + 1, column] = patches[row, column]
            patches[row, column] = values[column]
