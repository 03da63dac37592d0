"""The motion of the supports in an earthquake, as the step loop reads it."""

import math
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.loads.earthquake.coherence import support_motions
from dolfinx_vbi.loads.earthquake.description import Earthquake, integrate
from dolfinx_vbi.track.alignment import Alignment
from dolfinx_vbi.track.curves import find_piece


class GroundCurves(NamedTuple):
    """The records end to end, and m uses of them, each for one component of one support.

    Attributes:
        time: The times of the samples, s, (samples,).
        states: Displacement and its three derivatives just after each sample, (samples, 4).
        uses: The support, and where its record starts and stops among the samples, (m, 3).
        delay: The delay of each use, s, (m,).
        direction: The direction of each use times the scale, global axes, (m, 3).
    """

    time: Array
    states: Array
    uses: Indices
    delay: Array
    direction: Array


def ground_curves(quake: Earthquake, alignment: Alignment, points: Array) -> GroundCurves:
    """Pack an earthquake for supports at `points`, m, global axes, (n, 3)."""
    motions = support_motions(quake, alignment, points)
    given = [(n, *c) for n, motion in enumerate(motions) for c in motion._components().items()]
    supports, components, used = map(list, zip(*given, strict=True))
    records = list(dict.fromkeys(used))
    bounds = np.cumsum([0] + [np.size(record.time) for record in records])
    numbers = np.array([records.index(record) for record in used])
    travelled = points @ _turned(alignment, quake.wave_direction)[0]
    return GroundCurves(
        np.concatenate([np.asarray(record.time, dtype=float) for record in records]),
        np.ascontiguousarray(np.vstack([integrate(record, quake.baseline) for record in records])),
        np.stack([supports, bounds[numbers], bounds[numbers + 1]], axis=1).astype(np.int64),
        quake.start_time + (travelled - travelled.min())[supports] / quake.wave_speed,
        np.ascontiguousarray(quake.scale * _turned(alignment, quake.direction)[components]),
    )


@kernel
def ground_at(
    curves: GroundCurves, time: float, displacement: Array, velocity: Array, acceleration: Array
) -> None:
    """Fill the three arrays (3 n,) with the motion of the n supports, in global axes."""
    displacement[:] = 0.0
    velocity[:] = 0.0
    acceleration[:] = 0.0
    for use, delay in enumerate(curves.delay):
        support, first, stop = curves.uses[use]
        local = time - delay
        if local <= curves.time[first]:
            continue
        ended = local > curves.time[stop - 1]
        sample = stop - 1 if ended else first + find_piece(curves.time[first:stop], local)
        since = local - curves.time[sample]
        d, v, a, jerk = curves.states[sample]
        for axis in range(3):
            row, share = 3 * support + axis, curves.direction[use, axis]
            displacement[row] += share * (d + since * (v + since * (a / 2 + since * jerk / 6)))
            velocity[row] += share * (v + since * (a + since * jerk / 2))
            acceleration[row] += share * (a + since * jerk)


def _turned(alignment: Alignment, angle: float) -> Array:
    """Rows x, y and z of the alignment's axes, turned about the vertical."""
    cosine, sine = math.cos(angle), math.sin(angle)
    turn = np.array([[cosine, sine, 0.0], [-sine, cosine, 0.0], [0.0, 0.0, 1.0]])
    return turn @ np.asarray(alignment.axes, dtype=float).T
