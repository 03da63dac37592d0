"""Wheels that are not round: flats and polygons."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from numbers import Integral
from typing import Literal

import numpy as np

from dolfinx_vbi._counts import require_at_most
from dolfinx_vbi._envelope import SPACING, CentrePath, envelope
from dolfinx_vbi._ranges import require_length
from dolfinx_vbi._size_limits import AXLES
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.contact.wheel_rail import SIDES
from dolfinx_vbi.errors import InputError, require_finite
from dolfinx_vbi.vehicle.moving_forces import MovingForces
from dolfinx_vbi.vehicle.vehicle import Vehicle

_HIGHEST_ORDER = 100
_STEEPEST_POLYGON = 0.05  # The amplitude times the order, m.


class WheelDefect(ABC):
    """A deviation from roundness of some of a train's wheels. Several on one wheel are summed."""

    wheelset: int | Sequence[int] | Literal["all"]
    side: Literal["both", "left", "right"]
    angle: float

    @abstractmethod
    def _deviation(self, angle: Array, radius: float) -> Array:
        """The change of the radius, m, at angles of -pi to pi from the defect's own, rad."""

    def _corners(self, radius: float) -> tuple[float, ...]:
        """The angles from the defect's own at which the tread has a corner, rad."""
        return ()

    def _numbers(self, count: int) -> list[int]:
        """The numbers of its wheelsets in a train of `count`, from one."""
        if isinstance(self.wheelset, str):
            return [*range(1, count + 1)]
        return np.atleast_1d(self.wheelset).tolist()

    def _check_place(self, owner: str) -> None:
        require_at_most(owner, AXLES, wheelset=self.wheelset)
        given = self.wheelset
        numbers = [*given] if isinstance(given, Sequence | np.ndarray) else [given]
        if not (isinstance(given, str) and given == "all") and not (
            numbers
            and all(isinstance(n, Integral) and int(n) >= 1 for n in numbers)
            and len(set(numbers)) == len(numbers)
        ):
            raise InputError(
                f"{owner}: wheelset is {given!r}. Give its number from the front, from 1, or a "
                'list of different numbers, or "all".'
            )
        if self.side not in ("both", *SIDES):
            raise InputError(f'{owner}: side is "{self.side}". Choose "both", "left" or "right".')
        require_finite(owner, angle=self.angle)

    def _on_wheels(self) -> str:
        wheels = "both wheels" if self.side == "both" else f"the {self.side} wheel"
        if isinstance(self.wheelset, str):
            return f"{wheels} of all wheelsets"
        numbers = self._numbers(0)
        return f"{wheels} of " + (
            f"wheelset {numbers[0]}" if len(numbers) == 1 else f"{len(numbers)} wheelsets"
        )


@dataclass(frozen=True, eq=False)
class WheelFlat(WheelDefect):
    """A flat on the tread of a wheel.

    Attributes:
        wheelset: The wheelset's number from the train's front, from 1, a list of them, or "all".
        length: The length of the flat, m.
        depth: The depth of a worn flat, m, which is one smooth wave in the radius. By default
            the flat is fresh: a chord with sharp corners, of depth length^2 / (8 radius).
        side: "both", "left" or "right", as the train runs.
        angle: The angle through which the wheel turns until the flat's middle is on the rail, rad.
    """

    wheelset: int | Sequence[int] | Literal["all"]
    length: float
    depth: float | None = None
    _: KW_ONLY
    side: Literal["both", "left", "right"] = "both"
    angle: float = math.pi

    def __post_init__(self) -> None:
        self._check_place("Wheel flat")
        require_length("Wheel flat", "length", self.length, 0.01, 0.3)
        if self.depth is not None:
            require_length("Wheel flat", "depth", self.depth, 0.0, self.length / 20)

    def __str__(self) -> str:
        depth = "fresh" if self.depth is None else f"{1e3 * self.depth:g} mm deep"
        return f"flat of {1e3 * self.length:g} mm, {depth}, on {self._on_wheels()}"

    def _half_angle(self, radius: float) -> float:
        return math.asin(self.length / (2 * radius))

    def _corners(self, radius: float) -> tuple[float, ...]:
        return (-self._half_angle(radius), self._half_angle(radius))

    def _deviation(self, angle: Array, radius: float) -> Array:
        half = self._half_angle(radius)
        within = np.clip(angle, -half, half)
        if self.depth is None:
            return radius * (math.cos(half) / np.cos(within) - 1)
        return -self.depth * (1 + np.cos(math.pi * within / half)) / 2


@dataclass(frozen=True, eq=False)
class PolygonalWheel(WheelDefect):
    """A wheel whose radius varies as a cosine around its tread.

    Attributes:
        wheelset: The wheelset's number from the train's front, from 1, a list of them, or "all".
        order: The number of waves around the wheel. One is an eccentric wheel.
        amplitude: Half of the difference between the largest and the least radius, m.
        side: "both", "left" or "right", as the train runs.
        angle: The angle through which the wheel turns until a crest is on the rail, rad.
    """

    wheelset: int | Sequence[int] | Literal["all"]
    order: int
    amplitude: float
    _: KW_ONLY
    side: Literal["both", "left", "right"] = "both"
    angle: float = 0.0

    def __post_init__(self) -> None:
        owner = "Polygonal wheel"
        self._check_place(owner)
        if not (isinstance(self.order, Integral) and 1 <= self.order <= _HIGHEST_ORDER):
            raise InputError(
                f"{owner}: order is {self.order}. Give a whole number from 1 to {_HIGHEST_ORDER}."
            )
        largest = min(5e-3, _STEEPEST_POLYGON / self.order)
        require_length(owner, "amplitude", self.amplitude, 0.0, largest)

    def __str__(self) -> str:
        return (
            f"polygon of order {self.order} and {1e3 * self.amplitude:g} mm on {self._on_wheels()}"
        )

    def _deviation(self, angle: Array, radius: float) -> Array:
        return self.amplitude * np.cos(self.order * angle)


def require_defects_fit(defects: Sequence[WheelDefect], vehicle: Vehicle | MovingForces) -> None:
    """Refuse defects that the wheels of a train cannot have."""
    if not (isinstance(defects, Sequence) and all(isinstance(d, WheelDefect) for d in defects)):
        raise InputError("Train: wheel_defects is not a list of WheelFlat and PolygonalWheel.")
    require_at_most("Train", AXLES, wheel_defects=defects)
    if isinstance(vehicle, Vehicle):
        radii = [wheelset.wheels.radius for wheelset in vehicle.wheelsets]
    else:
        radii = [math.inf] * np.size(vehicle.positions)
    for defect in defects:
        numbers = defect._numbers(len(radii))
        if not numbers or max(numbers) > len(radii):
            raise InputError(
                f"Train: wheel_defects is on wheelset {max(numbers, default=1)}, and the train has "
                f"{len(radii)}. Count them from 1 at the front."
            )
        least = min(radii[number - 1] for number in numbers)
        if isinstance(defect, WheelFlat) and defect.length > least:
            raise InputError(
                f"Train: wheel_defects is a flat of {defect.length:g} m on a wheel of radius "
                f"{least:g} m. Give a shorter one."
            )


def defects_by_wheel(defects: Sequence[WheelDefect], count: int) -> list[tuple[WheelDefect, ...]]:
    """The defects of the left and the right wheel of each of `count` wheelsets in turn."""
    wheels: list[list[WheelDefect]] = [[] for _ in range(2 * count)]
    for defect in defects:
        for side, name in enumerate(SIDES):
            for number in defect._numbers(count) if defect.side in ("both", name) else ():
                wheels[2 * (number - 1) + side].append(defect)
    return [*map(tuple, wheels)]


def wheel_path(defects: Sequence[WheelDefect], radius: float) -> CentrePath:
    """The path of the centre of a wheel with these defects over one turn on a level rail.

    Its distance is the angle through which the wheel has turned, times its `radius`, m.
    """

    def deviation(distance: Array) -> Array:
        angles = [(distance / radius - d.angle + math.pi) % math.tau - math.pi for d in defects]
        return np.sum([d._deviation(a, radius) for d, a in zip(defects, angles, strict=True)], 0)

    def rise(change: Array, lead: Array) -> Array:
        return change * np.cos(lead / radius) - 2 * radius * np.sin(lead / radius / 2) ** 2

    around = math.tau * radius
    places = np.linspace(0.0, around, math.ceil(around / SPACING) + 1)
    reach = 1.1 * math.sqrt(2 * radius * np.ptp(deviation(places))) + SPACING
    angles = [(d.angle + corner) % math.tau for d in defects for corner in d._corners(radius)]
    corners = [radius * angle + turn for angle in angles for turn in (-around, 0.0, around)]
    rises, lead = envelope(deviation, rise, places, reach, corners)
    return CentrePath(places, rises, (1 + rises / radius) * np.tan(lead / radius))
