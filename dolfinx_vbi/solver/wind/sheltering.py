"""The wind that each train meets, behind its own barriers and in the wakes on its track."""

import math

import numpy as np

from dolfinx_vbi.loads.wind import Wind
from dolfinx_vbi.loads.wind.shelters import TrainRun, barrier_rows, tower_rows, train_rows
from dolfinx_vbi.loads.wind_field import WindField
from dolfinx_vbi.multibody.schedule import distance_curve, travel_at
from dolfinx_vbi.solver.crossing import Passage
from dolfinx_vbi.solver.extent import Extent, axle_positions, direction_of
from dolfinx_vbi.vehicle.vehicle import Vehicle

# A wake moves at a constant speed for this long, s. Hard braking then misplaces it by 3 cm.
_SAMPLING = 0.5
# The wakes at time zero left their trains less than this long before, s.
_BEFORE = 3.0
# From the outer axles to the ends of a train that does not give them, m.
_OVERHANG = 2.5


def fields_of_trains(
    wind: Wind | None, field: WindField, extent: Extent, duration: float
) -> list[WindField]:
    """The wind `field` with the shelters of each train of a run that lasts `duration`, s."""
    if wind is None:
        return [field] * len(extent.passages)
    journeys = zip(extent.passages, extent.starts, strict=True)
    runs = [_run(*journey, duration) for journey in journeys] if wind.train_shelter else []
    fields = []
    for index, passage in enumerate(extent.passages):
        rows = [
            barrier_rows(wind.barriers, index + 1),
            tower_rows(wind.towers, wind.gust, passage.track.alignment, direction_of(passage)),
        ]
        if shelter := wind.train_shelter:
            rows += [train_rows(shelter, wind.gust, source, runs[index]) for source in runs]
        fields.append(field._replace(shelters=np.vstack(rows)))
    return fields


def _run(passage: Passage, start: float, duration: float) -> TrainRun:
    times = _SAMPLING * np.arange(-_BEFORE / _SAMPLING, math.ceil(duration / _SAMPLING) + 2)
    schedule, heading = distance_curve(passage.speed), direction_of(passage)
    distances = np.array([travel_at(schedule, max(time, 0.0)).distance for time in times])
    distances += np.minimum(times, 0.0) * travel_at(schedule, 0.0).speed
    vehicle = passage.vehicle
    rear, front = -float(axle_positions(vehicle).max(initial=0.0)) - _OVERHANG, _OVERHANG
    if isinstance(vehicle, Vehicle) and vehicle.ends and vehicle.wheelsets:
        rear, front = (end - vehicle.wheelsets[0].x for end in vehicle.ends)
    middles = start + heading * (distances + (rear + front) / 2)
    return TrainRun(passage.track.alignment, heading, times, middles, front - rear)
