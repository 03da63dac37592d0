"""The packing of a wind into the arrays that kernels read."""

import difflib
import math
from collections.abc import Sequence

import numpy as np

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.loads.on_bodies import WindArrays
from dolfinx_vbi.loads.wind.description import Wind
from dolfinx_vbi.loads.wind.gust import Gust, gust_field
from dolfinx_vbi.loads.wind.shelters import barrier_rows
from dolfinx_vbi.loads.wind.turbulence import draw_eddies, no_eddies
from dolfinx_vbi.loads.wind_field import WindField
from dolfinx_vbi.track.alignment import Alignment
from dolfinx_vbi.track.curves import linear_curves
from dolfinx_vbi.vehicle.vehicle import Vehicle

CALM = Wind(Gust.uniform(0.0))


def wind_field(
    wind: Wind | None, alignment: Alignment, covered: tuple[float, float], duration: float
) -> WindField:
    """The wind from the lowest to the highest chainage `covered`, m, for `duration`, s.

    It has the first train's barriers, and no wakes.
    """
    wind = wind or CALM
    gust, eddies = gust_field(wind.gust, alignment._line), no_eddies()
    if wind.turbulence is not None:
        reach = max((body.averaging_length for body in wind.bodies.values()), default=0.0) / 2
        covered = (covered[0] - reach, covered[1] + reach)
        eddies = draw_eddies(
            wind.turbulence, gust.mean_speed, wind.gust.direction, covered, duration
        )
    up = np.asarray(alignment.axes, dtype=float)[:, 2]
    x, y, z = map(tuple, np.transpose([gust.direction, np.cross(up, gust.direction), up]).tolist())
    return WindField(gust, eddies, (x, y, z), barrier_rows(wind.barriers, 1))


def check_wind_bodies(wind: Wind | None, vehicles: Sequence[Vehicle]) -> None:
    """Refuse a wind that is to blow on a body that none of the vehicles has."""
    bodies = {body.name: body for vehicle in vehicles for body in vehicle.bodies}
    for name in (wind or CALM).bodies:
        if not vehicles:
            raise InputError(f'Wind: moving forces have no body "{name}". Use a vehicle.')
        if name not in bodies:
            close = difflib.get_close_matches(name, bodies, n=1)
            remedy = f'Did you mean "{close[0]}"?' if close else f"Choose from {', '.join(bodies)}."
            raise InputError(f'Wind: no vehicle has a body "{name}". {remedy}')


def wind_arrays(wind: Wind | None, field: WindField, vehicle: Vehicle) -> WindArrays:
    """Pack the wind's action on the exposed bodies of one vehicle."""
    wind = wind or CALM
    numbers = [number for number, body in enumerate(vehicle.bodies) if body.name in wind.bodies]
    exposed = [wind.bodies[vehicle.bodies[number].name] for number in numbers]
    angles = np.unique(
        np.hstack([0.0, math.pi / 2, math.pi, *(b.coefficients.yaw_angle for b in exposed)])
    )
    loads = np.zeros((len(angles), len(exposed), 6))
    for number, body in enumerate(exposed):
        to_track_axes = np.array([-1, 1, 1, -body.length, body.length, body.length])
        table = body.coefficients._at(angles)
        loads[:, number] = 0.5 * wind.air_density * body.area * to_track_axes * table
    return WindArrays(
        field,
        np.array(numbers, dtype=np.int64),
        np.array([body.averaging_length for body in exposed], dtype=float),
        linear_curves(angles, loads.reshape(len(angles), 6 * len(exposed))),
    )
