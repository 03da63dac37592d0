"""A vehicle as kernels read it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dolfinx_vbi._vectors import Array, Indices


class BodyArrays(NamedTuple):
    """The bodies, in the vehicle's order.

    Attributes:
        mass: kg, (bodies,).
        inertia: In each body's axes, kg m^2, (bodies, 3, 3).
        position: As drawn, m, with x counted from the leading wheelset, (bodies, 3).
        spins: True for a wheelset, (bodies,).
        unit: The number of the set of connected bodies that each belongs to, (bodies,).
        wheelset: The body that each wheelset is, from front to rear, (wheelsets,).
        frame: The body that each wheelset is first connected to, or itself, (wheelsets,).
        running_gear: The first wheelset of each wheelset's bogie, or itself, (wheelsets,).
    """

    mass: Array
    inertia: Array
    position: Array
    spins: NDArray[np.bool_]
    unit: Indices
    wheelset: Indices
    frame: Indices
    running_gear: Indices


class ConnectorArrays(NamedTuple):
    """The connectors. Of their six components a strut uses only the first.

    Attributes:
        bodies: The one whose axes the connector has, then the other, (connectors, 2).
        levers: From each of them to its point, in its own axes, m, (connectors, 2, 3).
        length: Of a strut as drawn, m. Zero for a bushing, (connectors,).
        resists_turning: Whether it has a rotational spring or damper, (connectors,).
        stiffness: Along and about the three axes, for small motions, (connectors, 6).
        damping: Likewise.
        preload: Tension as drawn, likewise.
        series_stiffness: Of the spring behind the damper or slider, or zero, likewise.
        slip_force: Of the slider, or zero, likewise.
        curves: Where in `points` the spring's curve starts, the damper's starts, and that ends,
            (connectors, 6, 3). A constant has no points.
        points: Motion and force on all curves, (points, 2).
    """

    bodies: Indices
    levers: Array
    length: Array
    resists_turning: NDArray[np.bool_]
    stiffness: Array
    damping: Array
    preload: Array
    series_stiffness: Array
    slip_force: Array
    curves: Indices
    points: Array
