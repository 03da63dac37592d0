"""The wind's velocity at any chainage and time: gust, turbulence and shelters."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import ZERO, Array, Matrix, Vector, add, apply, scale, subtract

# Below this length, m, the mean over a window is the value at its centre.
_SHORTEST_WINDOW = 1e-3


class GustField(NamedTuple):
    """A gust as kernels read it, with its direction as a unit vector in global axes."""

    mean_speed: float
    excess_speed: float
    chainage: float
    decay_length: float
    direction: Vector


class Eddies(NamedTuple):
    """A turbulent field as kernels read it.

    Attributes:
        values: Coefficients of cubic B-splines in time, of which the second is centred at time
            zero. For u, v and w they give the value at each node, m/s, and the mean over the cell
            that follows it, (times, nodes, 3, 2). Empty in a smooth wind.
        first_chainage: The chainage of the first node, m.
        spacing: The spacing of the nodes, m.
        step: The spacing of the time samples, s.
        rise_time: The time over which the fluctuations grow from zero, s.
    """

    values: NDArray[np.float32]
    first_chainage: float
    spacing: float
    step: float
    rise_time: float


@by_reference
class WindField(NamedTuple):
    """A wind as kernels read it.

    Attributes:
        gust: The wind's steady part.
        eddies: The wind's turbulence.
        axes: Columns downwind, to the wind's left and up, in global axes.
        shelters: A row for each barrier and each wake that one train meets, (shelters, 8). It has
            start and end at time zero, m; factor; transition, m; heading; the speed at which it
            moves, m/s; and the times from and until which it lasts, s. The heading is zero for a
            barrier. For a wake it is 1 if the train runs with the chainage, and -1 if against it.
    """

    gust: GustField
    eddies: Eddies
    axes: Matrix
    shelters: Array


@kernel
def wind_at_track(field: WindField, chainage: float, time: float, window: float) -> Vector:
    """The wind behind all shelters, m/s, global axes, as a mean over the length `window`."""
    velocity = wind_behind_barriers(field, chainage, time, window)
    return scale(wake_factor(field.shelters, chainage, time, window)[0], velocity)


@kernel
def wind_behind_barriers(field: WindField, chainage: float, time: float, window: float) -> Vector:
    """The wind without wakes, m/s, global axes, as a mean over the length `window`."""
    velocity = (gust_speed(field.gust, chainage, window), 0.0, 0.0)
    if len(field.eddies.values):
        first, weights = time_weights(field.eddies, time)
        for offset, weight in enumerate(weights):
            eddy = _eddy(field.eddies, first + offset, chainage, window)
            velocity = add(velocity, scale(weight, eddy))
    return scale(_barrier_factor(field.shelters, chainage, window), apply(field.axes, velocity))


@kernel
def gust_speed(gust: GustField, chainage: float, window: float) -> float:
    """The wind speed, m/s, averaged over a length `window` that is centred at `chainage`."""
    distance = abs(chainage - gust.chainage) / gust.decay_length
    half = 0.5 * window / gust.decay_length
    if half == 0.0:
        shape = math.exp(-distance)
    elif distance >= half:
        shape = -math.exp(half - distance) * math.expm1(-2.0 * half) / (2.0 * half)
    else:
        shape = -(math.expm1(distance - half) + math.expm1(-distance - half)) / (2.0 * half)
    return gust.mean_speed + gust.excess_speed * shape


@kernel
def time_weights(eddies: Eddies, time: float) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four time samples that act at `time`, and their weights, with the rise."""
    first = math.floor(time / eddies.step)
    after = time / eddies.step - first
    before = 1.0 - after
    rise = (
        1.0 if time >= eddies.rise_time else math.sin(0.5 * math.pi * time / eddies.rise_time) ** 2
    )
    return first, (
        rise * before**3 / 6,
        rise * (2 / 3 - after**2 + after**3 / 2),
        rise * (2 / 3 - before**2 + before**3 / 2),
        rise * after**3 / 6,
    )


@kernel
def sample_eddies(eddies: Eddies, sample: int, chainages: Array, velocities: Array) -> None:
    """Fill `velocities` (n, 3) with u, v and w of one time sample at n chainages."""
    for point, chainage in enumerate(chainages):
        for component, value in enumerate(_eddy(eddies, sample, chainage, 0.0)):
            velocities[point, component] = value


@kernel
def _eddy(eddies: Eddies, sample: int, chainage: float, window: float) -> Vector:
    """The mean of u, v and w over a window. Beyond the field they keep their last values."""
    values = eddies.values[sample % len(eddies.values)]
    centre, end = (chainage - eddies.first_chainage) / eddies.spacing, len(values) - 1.0
    half = 0.5 * max(window, _SHORTEST_WINDOW) / eddies.spacing
    low = min(max(centre - half, 0.0), end - _SHORTEST_WINDOW / eddies.spacing)
    high = min(max(centre + half, _SHORTEST_WINDOW / eddies.spacing), end)
    total = ZERO
    for cell in range(int(low), math.ceil(high)):
        upper = _integral(values, cell, min(high - cell, 1.0))
        total = add(total, subtract(upper, _integral(values, cell, max(low - cell, 0.0))))
    return scale(1.0 / (high - low), total)


@kernel
def _integral(values: Array, cell: int, x: float) -> Vector:
    """The integral over the fraction x of a cell, of the parabola with its mean and end values."""
    start, mean, end = x * (1.0 - x) ** 2, x * x * (3.0 - 2.0 * x), x * x * (x - 1.0)
    here, ahead = values[cell], values[cell + 1]
    return (
        start * here[0, 0] + mean * here[0, 1] + end * ahead[0, 0],
        start * here[1, 0] + mean * here[1, 1] + end * ahead[1, 0],
        start * here[2, 0] + mean * here[2, 1] + end * ahead[2, 0],
    )


@kernel
def wake_factor(
    shelters: Array, chainage: float, time: float, window: float
) -> tuple[float, float]:
    """The wakes' factor on the wind's speed over a window, and the heading if any reaches it."""
    result, met = 1.0, 0.0
    for shelter in shelters:
        start, end, factor, transition, heading, speed, since, until = shelter
        if heading != 0.0 and since <= time < until:
            place = chainage - speed * time
            if start - 0.5 * (window + transition) < place < end + 0.5 * (window + transition):
                met = heading
                result *= 1.0 + (factor - 1.0) * _share(start, end, place, max(window, transition))
    return result, met


@kernel
def _barrier_factor(shelters: Array, chainage: float, window: float) -> float:
    result = 1.0
    for shelter in shelters:
        start, end, factor, transition, heading, _, _, _ = shelter
        if heading == 0.0:
            result += (factor - 1.0) * _share(start, end, chainage, max(window, transition))
    return result


@kernel
def _share(start: float, end: float, chainage: float, window: float) -> float:
    """The share of a window about `chainage` that lies between `start` and `end`."""
    half = 0.5 * max(window, _SHORTEST_WINDOW)
    return max(min(chainage + half, end) - max(chainage - half, start), 0.0) / (2.0 * half)
