"""Coasting: its description, and the schedule that it is expected to give."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from dolfinx_vbi._vectors import ZERO, Array, Vector
from dolfinx_vbi.errors import InputError, require_vector
from dolfinx_vbi.multibody.schedule import SpeedTable
from dolfinx_vbi.track.alignment import Alignment
from dolfinx_vbi.vehicle.moving_forces import MovingForces, axle_loads
from dolfinx_vbi.vehicle.vehicle import Vehicle

STOPPED_BELOW = 0.2
"""The speed below which the brakes stop a coasting train and hold it, m/s."""

_LONGEST = 2e4  # s
_ROW, _MOST_ROWS = 0.1, 5000
_LARGEST_RESISTANCE = 2.0  # m/s^2


@dataclass(frozen=True)
class Coasting:
    """Running without traction or brakes, from the train's speed at time zero.

    Attributes:
        resistance: The terms A (N), B (N s/m) and C (N s^2/m^2) of the whole train's running
            resistance A + B v + C v^2. Gradients, curves and any wind act beside it.
    """

    resistance: Vector = ZERO

    def __post_init__(self) -> None:
        require_vector("Coasting", resistance=self.resistance)
        if min(self.resistance) < 0:
            raise InputError(f"Coasting: resistance is {self.resistance}. Give zero or more.")


class CoastingSchedule(SpeedTable):
    """The speed of a coasting train, but for the resistance of curves and wind."""


def require_can_coast(
    coasting: Coasting, vehicle: Vehicle | MovingForces, speed: float | SpeedTable
) -> None:
    """Refuse a train that cannot coast from its `speed`, m/s."""
    if not isinstance(coasting, Coasting):
        raise InputError(f"Train: coasting is {coasting!r}. Give a Coasting, or None.")
    if isinstance(speed, SpeedTable) and not isinstance(speed, CoastingSchedule):
        raise InputError(
            "Train: coasting is given beside a table of speeds. Give the speed at time zero alone."
        )
    if not isinstance(speed, SpeedTable) and speed <= STOPPED_BELOW:
        raise InputError(
            f"Train: coasting is from {speed:g} m/s, and the brakes hold a train below "
            f"{STOPPED_BELOW:g} m/s. Give a higher speed."
        )
    if isinstance(vehicle, Vehicle) and not vehicle.wheelsets:
        raise InputError("Train: coasting is given, but the vehicle has no wheelsets. Remove it.")


def coasting_schedule(
    coasting: Coasting,
    vehicle: Vehicle | MovingForces,
    line: Alignment,
    gravity: Vector,
    start: tuple[float, float, float],
    duration: float | None,
    distance: float = math.inf,
) -> CoastingSchedule:
    """The speed of a train as one mass that is spread along a line.

    Args:
        coasting: Its resistance.
        vehicle: The train.
        line: The centre line of its track.
        gravity: m/s^2, global axes.
        start: The chainage of its first axle, m, its direction and its speed, m/s, at time zero.
        duration: The time at which the table may end, s.
        distance: The distance at which it may end, m.
    """
    front, direction, speed = start
    ahead, masses, rotary = _masses(vehicle, math.hypot(*gravity))

    def resistance(speed: float) -> float:
        return float(np.polyval(coasting.resistance[::-1], speed))

    def rates(_: float, state: Array) -> list[float]:
        forward = direction * line.frames(front + direction * (state[0] + ahead))[1][:, :, 0]
        force = masses @ forward @ gravity - resistance(state[1])
        return [state[1], float(force) / (masses.sum() + rotary)]

    def has_ended(_: float, state: Array) -> float:
        return min(state[1] - STOPPED_BELOW, distance + 1.0 - state[0])

    if (slowing := resistance(speed) / masses.sum()) > _LARGEST_RESISTANCE:
        raise InputError(
            f"Coasting: resistance is {resistance(speed):.3g} N at the start, which slows the "
            f"train by {slowing:.3g} m/s^2. Give its terms in N, with the speed in m/s."
        )
    has_ended.terminal = True  # type: ignore[attr-defined]
    span = (0.0, min(duration or _LONGEST, _LONGEST))
    run = scipy.integrate.solve_ivp(
        rates, span, [0.0, speed], events=has_ended, dense_output=True, rtol=1e-7, max_step=2.0
    )
    times = np.linspace(0.0, run.t[-1], min(math.ceil(run.t[-1] / _ROW), _MOST_ROWS) + 1)
    speeds = run.sol(times)[1]
    if speeds[-1] < STOPPED_BELOW + 1e-9:
        times, speeds = np.append(times, times[-1] + _ROW), np.append(speeds, 0.0)
    return CoastingSchedule(times, speeds)


def _masses(vehicle: Vehicle | MovingForces, gravity: float) -> tuple[Array, Array, float]:
    """Distances ahead of the first axle, m, the masses there, and the wheels' rotary mass, kg."""
    if isinstance(vehicle, MovingForces):
        return -np.asarray(vehicle.positions, dtype=float), axle_loads(vehicle) / gravity, 0.0
    ahead = np.array([body.position[0] for body in vehicle.bodies]) - vehicle.wheelsets[0].x
    rotary = sum(each.inertia[1] / each.wheels.radius**2 for each in vehicle.wheelsets)
    return ahead, np.array([body.mass for body in vehicle.bodies], dtype=float), rotary
