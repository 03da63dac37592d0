"""One wheelset held at a lateral shift and a yaw angle, in equilibrium under its load.

Track axes are x forward, y to the left and z up, from the middle between the rail tops. The
wheelset is rolled about x and then yawed about its new z. Its centre moves along x only.
"""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, root

from dolfinx_vbi._vectors import Array, Vector
from dolfinx_vbi.contact.friction import FrictionLaw
from dolfinx_vbi.contact.model import ContactModel, build_contact, wheel_overlap
from dolfinx_vbi.contact.wheel_force import has_left_rail, wheel_force
from dolfinx_vbi.contact.wheel_rail import SIDES, ContactLaw, Rails, Wheels
from dolfinx_vbi.errors import InputError, SolverError, require_non_negative, require_positive

_LARGEST_YAW = 0.1
_LARGEST_SHIFT = 0.1
_SLOWEST = 0.1
_TOLERANCE = 1e-7
_SWEEPS = 20
_LIFTED = 0.01
# The unknowns are the heights of the axle's line above each rail, and the wheels' mean rolling
# radius, which sets the spin. Their typical changes, m, and the most that they may change:
_STEP, _REACH = 2e-5, 0.1


class OffTheRailsError(InputError):
    """The error of a position at which the wheelset has derailed, or its load tips it over."""


class Stance(NamedTuple):
    """The pose and speeds of a wheelset in the rig: m, rad, rad/s and m/s."""

    shift: float
    yaw: float
    height: float
    roll: float
    spin: float
    speed: float

    def seen_from(self, rail_y: float) -> tuple[Vector, Vector, Vector, Vector]:
        """The position, axle, velocity and angular velocity in the frame of a rail."""
        cos = math.cos(self.yaw)
        x, y, z = -math.sin(self.yaw), cos * math.cos(self.roll), cos * math.sin(self.roll)
        position = (0.0, self.shift - rail_y, self.height)
        spin = (self.spin * x, self.spin * y, self.spin * z)
        return position, (x, y, z), (self.speed, 0.0, 0.0), spin


@dataclass(frozen=True)
class WheelsetRig:
    """A wheelset on straight, rigid track.

    Attributes:
        wheels: The wheelset's wheels.
        rails: The rails.
        law: The contact law.
        wheel_load: The vertical force on each wheel, N. An outside moment keeps the two equal.
        axle_load: In place of `wheel_load`: a vertical force at the centre, N, where the lateral
            restraint acts too.
        friction: Coulomb's coefficient. Zero gives the static case, without any on the flanges.
        speed: The forward speed, m/s. It matters only with friction.
    """

    wheels: Wheels = field(default_factory=Wheels)
    rails: Rails = field(default_factory=Rails)
    law: ContactLaw = field(default_factory=ContactLaw)
    _: KW_ONLY
    wheel_load: float | None = None
    axle_load: float | None = None
    friction: float = 0.3
    speed: float = 2.0

    def __post_init__(self) -> None:
        loads = {"wheel_load": self.wheel_load, "axle_load": self.axle_load}
        given = {name: value for name, value in loads.items() if value is not None}
        if len(given) != 1:
            raise InputError("Wheelset: give either wheel_load or axle_load, in newtons.")
        require_positive("Wheelset", **given)
        require_non_negative("Wheelset", friction=self.friction, speed=abs(self.speed))
        if self.friction > 0 and abs(self.speed) < _SLOWEST:
            raise InputError(
                f"Wheelset: speed is {self.speed:g} m/s, and creep forces need rolling. Give at "
                f"least {_SLOWEST:g} m/s, or a friction of 0 for the static case."
            )

    @cached_property
    def model(self) -> ContactModel:
        """The tables of the contact kernels."""
        model = build_contact([self.wheels], self.rails, self.law)
        return model if self.friction else model._replace(friction=FrictionLaw())

    def settle(self, shift: float, yaw: float) -> Stance:
        """Find the height, roll and spin at which the load is carried and the axle has no torque.

        Args:
            shift: The shift of the centre to the left, m.
            yaw: The yaw angle to the left, rad.

        Raises:
            InputError: If the position is out of range, or the wheelset is off the rails there.
            SolverError: If no equilibrium is found.
        """
        place = f"y_m = {shift:g} and yaw_rad = {yaw:g}"
        require_in_range(shift, yaw)
        balance = _Balance(self, float(shift), float(yaw))
        unknowns = balance.touching()
        if unknowns is None or balance.has_derailed(unknowns):
            raise OffTheRailsError(f"Wheelset: at {place} it has left the rails.")
        unknowns = balance.solve(unknowns)
        if unknowns is None and self.axle_load and (side := balance.lifted_side()):
            raise OffTheRailsError(f"Wheelset: at {place} the axle load lifts the {side} wheel.")
        if unknowns is None or balance.has_derailed(unknowns):
            raise SolverError(f"Wheelset: no equilibrium was found at {place}.")
        return balance.stance(unknowns)


def mean_wheel_load(rig: WheelsetRig) -> float:
    """The mean wheel load of a rig, N, whether its wheel load or its axle load is given."""
    return rig.wheel_load or 0.5 * (rig.axle_load or 0.0)


class _Balance:
    """The equations of a rig at one position. Each falls as its own unknown rises."""

    def __init__(self, rig: WheelsetRig, shift: float, yaw: float) -> None:
        self._rig, self._model, self._shift, self._yaw = rig, rig.model, shift, yaw
        self._load = mean_wheel_load(rig)
        self._rail_y = self._model.rail_y.tolist()
        self._wrenches, self._tangent = np.zeros((len(SIDES), 6)), np.zeros((6, 12))

    def stance(self, unknowns: Array) -> Stance:
        left, right, radius = unknowns.tolist()
        roll, speed = (left - right) / (2 * self._rail_y[0]), float(self._rig.speed)
        return Stance(self._shift, self._yaw, (left + right) / 2, roll, speed / radius, speed)

    def has_derailed(self, unknowns: Array) -> bool:
        poses = [self.stance(unknowns).seen_from(y)[:2] for y in self._rail_y]
        return any(has_left_rail(self._model, 0, side, *pose) for side, pose in enumerate(poses))

    def lifted_side(self) -> str | None:
        """The wheel that carried next to nothing in the last trial, if there is one."""
        loads = self._wrenches[:, 2]
        return SIDES[loads.argmin()] if loads.min() < _LIFTED * self._load else None

    def touching(self) -> Array | None:
        """The unknowns at which both wheels just overlap their rails."""

        def overlap(unknowns: Array, side: int) -> float:
            pose = self.stance(unknowns).seen_from(self._rail_y[side])[:2]
            return wheel_overlap(self._model, 0, side, *pose) - _STEP

        unknowns = np.full(3, self._model.rest_height[0])
        for side in 3 * list(range(len(SIDES))):
            if not _relax(overlap, unknowns, side):
                return None
        return unknowns

    def solve(self, start: Array) -> Array | None:
        """Relax one equation after another, which is safe, until Powell's method can finish."""
        unknowns, count = start.copy(), 3 if self._rig.friction else 2

        def moved(steps: Array) -> Array:
            return unknowns + _STEP * np.pad(steps - 1.0, (0, 3 - count))

        for _ in range(_SWEEPS):
            for index in range(count):
                _relax(lambda trial, own: self._residual(trial)[own], unknowns, index)
            found = root(
                lambda steps: self._residual(moved(steps))[:count],
                np.ones(count),
                options={"xtol": 1e-12, "eps": 1e-10, "factor": 1.0},
            )
            if np.abs(found.fun).max() < _TOLERANCE:
                return moved(found.x)
        return None

    def _residual(self, unknowns: Array) -> Array:
        stance, friction = self.stance(unknowns), float(self._rig.friction)
        for side, wrench in enumerate(self._wrenches):
            state = stance.seen_from(self._rail_y[side])
            wheel_force(self._model, 0, side, *state, friction, False, wrench, self._tangent)
        _, _, lift, *moment = self._wrenches.sum(axis=0)
        if self._rig.wheel_load is None:
            left, right = 0.5 * (lift + moment[0] / self._model.rail_y)
        else:
            _, _, (left, right), *_ = self._wrenches.T
        # The torque that would spin the wheelset faster, and so lessen its rolling radius.
        torque = math.copysign(1.0, stance.speed) * np.dot(moment, stance.seen_from(0.0)[1])
        residual = (left - self._load, right - self._load, -torque / self._rig.wheels.radius)
        return np.array(residual) / self._load


def _relax(equation: Callable[[Array, int], float], unknowns: Array, index: int) -> bool:
    """Move one unknown to the nearest root of its own falling equation, if there is one."""

    def along(value: float) -> float:
        trial = unknowns.copy()
        trial[index] = value
        return equation(trial, index)

    near = unknowns[index]
    step = math.copysign(_STEP, along(near))
    while abs(step) < _REACH:
        if along(near + step) * step <= 0:
            unknowns[index] = brentq(along, near, near + step, xtol=1e-9)
            return True
        near, step = near + step, 2 * step
    return False


def require_in_range(shift: float, yaw: float) -> None:
    """Refuse a position, m and rad, that can only be in other units."""
    if not (abs(shift) <= _LARGEST_SHIFT and abs(yaw) <= _LARGEST_YAW):
        raise InputError(
            f"Wheelset: y_m = {shift:g} and yaw_rad = {yaw:g} are out of range. Give up to "
            f"{_LARGEST_SHIFT:g} m and {_LARGEST_YAW:g} rad, not millimetres, milliradians or "
            "degrees."
        )
