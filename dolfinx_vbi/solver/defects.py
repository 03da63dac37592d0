"""The short defects that a train meets in a run, as kernels read them."""

import math

import numpy as np

from dolfinx_vbi._envelope import CentrePath
from dolfinx_vbi.contact.wheel_rail import SIDES
from dolfinx_vbi.multibody.defects import JOINT, ROUND, WAVE, DefectArrays
from dolfinx_vbi.solver.crossing import Passage
from dolfinx_vbi.track.curves import cubic_curves
from dolfinx_vbi.track.defects.short import Corrugation, RailJoint, ShortDefect
from dolfinx_vbi.track.irregularities import deviations_of
from dolfinx_vbi.vehicle.vehicle import Vehicle
from dolfinx_vbi.vehicle.wheel_defects import (
    WheelDefect,
    defects_by_wheel,
    wheel_path,
)


def short_defects(passage: Passage) -> list[ShortDefect | WheelDefect]:
    """The defects of a train's wheels, and the short ones of its track."""
    return [*passage.wheel_defects, *_of_rails(passage)]


def _of_rails(passage: Passage) -> list[ShortDefect]:
    return [p for p in deviations_of(passage.track.irregularities) if isinstance(p, ShortDefect)]


class _Paths:
    """Paths of wheels' centres, laid one after the other. Equal wheels share theirs."""

    def __init__(self) -> None:
        self.laid = [CentrePath(np.array([0.0, 1.0]), np.zeros(2), np.zeros(2))]
        self._origins: dict[object, float] = {}
        self.reaches: dict[object, float] = {}

    def origin(self, defect: ShortDefect | tuple[WheelDefect, ...], radius: float) -> float:
        if (defect, radius) not in self._origins:
            path = wheel_path(defect, radius) if isinstance(defect, tuple) else defect._path(radius)
            origin = self.laid[-1].distance[-1] + 2.0 - path.distance[0]
            self.laid.append(path._replace(distance=origin + path.distance))
            self._origins[defect, radius] = origin
            self.reaches[defect] = max(self.reaches.get(defect, 0.0), path.distance[-1])
        return self._origins[defect, radius]

    def stacked(self) -> CentrePath:
        # A joint's reach is that of the largest wheel, so each path is level for some way beyond.
        ends = np.zeros(2)
        parts = [
            part
            for path in self.laid
            for part in (path, CentrePath(path.distance[-1] + np.array([0.9, 1.1]), ends, ends))
        ]
        return CentrePath(*map(np.concatenate, zip(*parts, strict=True)))


def defect_arrays(passage: Passage, vehicle: Vehicle) -> DefectArrays | None:
    """The short defects of a multibody train and its track as kernels read them, if it has any."""
    if not (short_defects(passage) and vehicle.wheelsets):
        return None
    radii = [wheelset.wheels.radius for wheelset in vehicle.wheelsets]
    paths, parts, count = _Paths(), _of_rails(passage), len(radii)
    wheels = defects_by_wheel(passage.wheel_defects, count)
    origins = [paths.origin(own, radii[n // 2]) if own else ROUND for n, own in enumerate(wheels)]
    wheel_origin = np.reshape(origins, (count, 2))[:, :: -1 if passage.reverse else 1].copy()
    rail_origin, joints, waves = np.full((len(parts), count, 2), ROUND), [], []
    for number, part in enumerate(parts):
        sides = [part.rail in ("both", side) for side in SIDES]
        rail_origin[number][:, sides] = [[paths.origin(part, radius)] for radius in radii]
        if isinstance(part, RailJoint):
            own = (part.spacing or 0.0, paths.reaches[part], number)
            joints += [(at, *own) for at in np.atleast_1d(part.chainage)]
        elif isinstance(part, Corrugation):
            waves.append((*part._stretch, part._growth, part.crest, part.wavelength, number))
    # One joint that no wheel reaches keeps the search within its array.
    table = np.array(sorted([(-math.inf, 0.0, 0.0, 0), *joints]), dtype=JOINT)
    single = table[table["spacing"] == 0]
    distance, rise, slope = paths.stacked()
    return DefectArrays(
        cubic_curves(distance, rise[:, None], slope[:, None]),
        wheel_origin,
        rail_origin,
        single,
        np.append(single["chainage"], math.inf),
        float(single["reach"].max()),
        table[table["spacing"] > 0],
        np.array(waves, dtype=WAVE),
    )
