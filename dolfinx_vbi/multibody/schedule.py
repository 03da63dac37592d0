"""The schedule of a train: its prescribed speed and distance over time."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi.errors import InputError, naming
from dolfinx_vbi.tables import Column, read_table
from dolfinx_vbi.tables.columns import check_table, stack_columns
from dolfinx_vbi.track.curves import Curves, cubic_curves, curve_at, find_piece

_FOR_EVER = 1e7  # s
# Well beyond what wheels on rails can transmit, m/s^2.
_LARGEST_ACCELERATION = 5.0


@dataclass(frozen=True, eq=False)
class SpeedTable:
    """Speed against time, interpolated linearly. The last speed holds beyond the table.

    While the speed is zero the brakes hold the wheels.

    Attributes:
        time: The times, ascending from zero, s.
        speed: The speed at each time, zero or more, m/s.
    """

    time: ArrayLike
    speed: ArrayLike

    def __post_init__(self) -> None:
        check_table("Speed table", self.time, {"speed": self.speed})
        time, speed = stack_columns(self.time, [self.time, self.speed]).T
        if time[0] != 0 or time[-1] >= _FOR_EVER:
            raise InputError("Speed table: its times must start at 0, and be in seconds.")
        if speed.min() < 0:
            raise InputError("Speed table: a speed is negative. To run the other way, set reverse.")
        rates = np.abs(np.diff(speed) / np.diff(time))
        if rates.max() > _LARGEST_ACCELERATION:
            raise InputError(
                f"Speed table: after {time[rates.argmax()]:g} s the speed changes by "
                f"{rates.max():.3g} m/s^2, more than wheels can transmit. Are the speeds in km/h?"
            )


class Travel(NamedTuple):
    """A train's scheduled distance from its start (m), speed and acceleration at a time (s)."""

    time: float
    distance: float
    speed: float
    acceleration: float


def read_speed_table(path: str | Path) -> SpeedTable:
    """Read a table with the columns `time_s` and `speed_m_s` or `speed_kmh`."""
    columns = [Column("time", "time", aliases=("t",)), Column("speed", "speed", aliases=("v",))]
    table = read_table(path, columns, ascending="time")
    with naming(path):
        return SpeedTable(**table)


def top_speed(speed: SpeedTable | float) -> float:
    """The highest speed, m/s."""
    return float(np.max(np.asarray(speed.speed)) if isinstance(speed, SpeedTable) else speed)


def distance_curve(speed: SpeedTable | float) -> Curves:
    """The distance travelled, m, as a function of time."""
    table = speed if isinstance(speed, SpeedTable) else SpeedTable([0.0, 1.0], speed)
    time, speeds = stack_columns(table.time, [table.time, table.speed]).T
    time, speeds = np.append(time, _FOR_EVER), np.append(speeds, speeds[-1])
    distance = np.append(0.0, np.cumsum(np.diff(time) * (speeds[1:] + speeds[:-1]) / 2))
    curve = cubic_curves(time, distance[:, None], speeds[:, None])
    # Written out, so that a constant speed has no round-off for an acceleration.
    curve.coefficients[:, 0, 0] = 0.0
    curve.coefficients[:, 0, 1] = np.diff(speeds) / np.diff(time) / 2
    return curve


def time_to_travel(speed: SpeedTable | float, distance: float) -> float | None:
    """The time, s, at which a distance, m, has been covered. None if the train stops short."""
    curve = distance_curve(speed)
    if travel_at(curve, _FOR_EVER).distance < distance:
        return None
    return brentq(lambda time: travel_at(curve, time).distance - distance, 0.0, _FOR_EVER)


@kernel
def travel_at(curve: Curves, time: float) -> Travel:
    """The schedule at a time, from `distance_curve`."""
    piece = find_piece(curve.breaks, time)
    distance, speed = curve_at(curve, piece, 0, time)
    return Travel(time, distance, speed, 2.0 * curve.coefficients[piece, 0, 1])
