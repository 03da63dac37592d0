"""The elements of a line as its drawings give them, and its curvature, cant and gradient."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.errors import InputError, require_non_negative, require_positive

_STEEPEST_GRADIENT = 0.15
_SMALLEST_RADIUS = 15.0
_SMALLEST_VERTICAL_RADIUS = 100.0
# A curved cant ramp is a polygon, whose corners vanish in their rounding.
_PIECES_IN_A_ROUNDING, _FEWEST_PIECES, _MOST_PIECES = 6, 24, 1000


class Shape(NamedTuple):
    """The share of a transition's change at a fraction of its length, and the integral of that."""

    share: Callable[[Array], Array]
    integral: Callable[[Array], Array]


BLOSS = Shape(lambda t: t**2 * (3 - 2 * t), lambda t: t**3 * (1 - t / 2))
COSINE = Shape(
    lambda t: (1 - np.cos(math.pi * t)) / 2, lambda t: (t - np.sin(math.pi * t) / math.pi) / 2
)


@dataclass(frozen=True)
class Straight:
    """A straight without cant, of this `length` in m."""

    length: float

    def __post_init__(self) -> None:
        require_non_negative("Straight", length=self.length)


@dataclass(frozen=True)
class Arc:
    """A circular arc in plan.

    Attributes:
        length: The length, m. Zero marks the sharpest point between two clothoids.
        radius: The radius, m, positive for a left-hand curve.
        cant: Height of the right rail above the left one, m. It has the sign of the radius.
    """

    length: float
    radius: float
    cant: float = 0.0

    def __post_init__(self) -> None:
        require_non_negative("Arc", length=self.length)
        if not _SMALLEST_RADIUS <= abs(self.radius) < math.inf:
            raise InputError(
                f"Arc: radius is {self.radius:g} m. Give {_SMALLEST_RADIUS:g} m or more, "
                "negative for a right-hand curve, or use a straight."
            )
        require_outer_rail_raised("Arc", self.radius, self.cant)


@dataclass(frozen=True)
class Clothoid:
    """A transition of this `length` in m, along which curvature and cant change linearly.

    It joins its two neighbours. At an end of the plan it joins a straight.
    """

    length: float

    def __post_init__(self) -> None:
        require_positive("Clothoid", length=self.length)


@dataclass(frozen=True)
class Bloss:
    """A transition of this `length` in m, along which curvature and cant change as 3 t^2 - 2 t^3.

    Here t is the fraction of its length. It joins its neighbours as a `Clothoid` does.
    """

    length: float
    _shape: ClassVar[Shape] = BLOSS

    def __post_init__(self) -> None:
        require_positive("Bloss", length=self.length)


@dataclass(frozen=True)
class Cosine:
    """A transition of this `length` in m, along which curvature and cant change as a half cosine.

    It joins its neighbours as a `Clothoid` does.
    """

    length: float
    _shape: ClassVar[Shape] = COSINE

    def __post_init__(self) -> None:
        require_positive("Cosine", length=self.length)


type Element = Straight | Arc | Clothoid | Bloss | Cosine
_TRANSITIONS = (Clothoid, Bloss, Cosine)


@dataclass(frozen=True)
class GradientChange:
    """A new gradient, reached by a parabolic vertical curve.

    Attributes:
        chainage: Where the two gradients intersect, which is the middle of the curve, m.
        gradient: The rise per metre after the curve.
        radius: The radius of the vertical curve, m, positive for a crest and a sag alike.
    """

    chainage: float
    gradient: float
    radius: float

    def __post_init__(self) -> None:
        if not math.isfinite(self.chainage):
            raise InputError(f"GradientChange: chainage is {self.chainage}. Give it in metres.")
        _require_gradient("GradientChange", self.gradient)
        if not _SMALLEST_VERTICAL_RADIUS <= self.radius < math.inf:
            raise InputError(
                f"GradientChange: radius is {self.radius:g} m. Give "
                f"{_SMALLEST_VERTICAL_RADIUS:g} m or more, positive for a crest and a sag alike."
            )


def _require_gradient(owner: str, gradient: float) -> None:
    """Refuse a gradient that no adhesion railway has."""
    if not abs(gradient) <= _STEEPEST_GRADIENT:
        raise InputError(
            f"{owner}: gradient is {gradient:g}. Is it in % or per mille? 25 per mille is 0.025."
        )


def require_outer_rail_raised(owner: str, radius: float, cant: float) -> None:
    """Refuse a cant whose sign is not that of its curve."""
    if math.isfinite(radius) and radius * cant < 0:
        raise InputError(
            f"{owner}: cant is {cant:g} m, which lowers the outer rail. Give it the sign of the "
            "radius, or give an adverse cant as rows of chainage and cant."
        )


class Polygon(NamedTuple):
    """A piecewise linear function of chainage. The first and last values hold beyond the ends."""

    chainages: Array
    values: Array

    def __call__(self, chainages: ArrayLike) -> Array:
        """The values at any chainages."""
        return np.interp(np.asarray(chainages), self.chainages, self.values)

    def corners(self) -> tuple[Array, Array]:
        """The chainages at which the slope changes, m, and the changes of slope."""
        changes = np.diff(np.diff(self.values) / np.diff(self.chainages), prepend=0.0, append=0.0)
        return self.chainages[changes != 0], changes[changes != 0]

    def rounded(self, chainages: Array, length: float) -> Array:
        """The values at ascending chainages, each corner rounded over `length` by two cubics."""
        values, reach = self(chainages), length / 2
        for corner, change in zip(*self.corners(), strict=True):
            near = slice(*np.searchsorted(chainages, (corner - reach, corner + reach)))
            values[near] += change * (reach - abs(chainages[near] - corner)) ** 3 / (6 * reach**2)
        return values

    def magnitude(self) -> "Polygon":
        """The absolute value, with a corner wherever the sign changes."""
        crosses = self.values[:-1] * self.values[1:] < 0
        runs = np.diff(self.chainages)[crosses] / np.diff(self.values)[crosses]
        zeros = self.chainages[:-1][crosses] - self.values[:-1][crosses] * runs
        chainages = np.union1d(self.chainages, zeros)
        return Polygon(chainages, np.abs(self(chainages)))


def polygon_of(owner: str, name: str, rows: ArrayLike) -> Polygon:
    """The polygon of a constant, or of rows of chainage and value. Messages name `owner`."""
    try:
        table = np.array([[0.0, rows]] if np.ndim(rows) == 0 else rows, dtype=float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.shape[1:] != (2,) or not table.size or not np.isfinite(table).all():
        raise InputError(f"{owner}: {name} is neither a number nor rows of chainage and {name}.")
    if (np.diff(table[:, 0]) <= 0).any():
        raise InputError(f"{owner}: {name} is out of order. Give strictly ascending chainages.")
    return Polygon(table[:, 0], table[:, 1])


class Plan:
    """A chain of elements from a chainage on. The first and the last go on without end.

    Attributes:
        joins: The chainages of the elements' ends, m.
        curvatures: The curvature at the start and the end of each element, 1/m, (elements, 2).
    """

    def __init__(self, elements: Sequence[Element], start: float) -> None:
        chain = [*elements]
        if not all(isinstance(element, (Straight, Arc, *_TRANSITIONS)) for element in chain):
            raise InputError(
                "Alignment: plan is not a list of Straight, Arc and Clothoid, Bloss or Cosine."
            )
        beyond = [
            Straight(0.0) if isinstance(e, _TRANSITIONS) else e for e in (chain[0], chain[-1])
        ]
        states = [_state(element) for element in (beyond[0], *chain, beyond[1])]
        ends = []
        for number, (before, own, after) in enumerate(
            zip(states, states[1:], states[2:], strict=False), start=1
        ):
            first, last = own or before, own or after
            kind = "clothoid" if isinstance(chain[number - 1], Clothoid) else "transition"
            if first is None or last is None:
                raise InputError(
                    f"Alignment: plan is ambiguous between the {kind}s {number} and "
                    f"{number + 1}. Put a straight or an arc between them; its length may be zero."
                )
            if own is None and first == last:
                raise InputError(
                    f"Alignment: plan is the same on both sides of the {kind} {number}. "
                    "Add the arc that it leads to, or make it a straight."
                )
            ends.append((first, last))
        self.joins = start + np.cumsum([0.0, *(element.length for element in chain)])
        self.curvatures, self._cants = np.array(ends).transpose(2, 0, 1)
        self._shapes = {n: e._shape for n, e in enumerate(chain) if isinstance(e, Bloss | Cosine)}

    def heading(self, chainages: Array) -> Array:
        """The heading to the left of that at chainage zero, rad."""
        heading = integral_from_zero(self.joins, self.curvatures, chainages)
        if self._shapes:
            beyond = self._beyond_clothoids(np.append(chainages, 0.0))
            heading += (beyond[:-1] - beyond[-1]).reshape(np.shape(chainages))
        return heading

    def _beyond_clothoids(self, chainages: Array) -> Array:
        """The heading less that of clothoids in place of all transitions, rad.

        Each shape turns as far as a clothoid, so this is zero outside the transitions.
        """
        order, beyond = np.argsort(chainages), np.zeros(len(chainages))
        bounds = np.searchsorted(chainages[order], self.joins)
        for number, shape in self._shapes.items():
            start, end = self.joins[number : number + 2]
            within, (first, last) = (
                order[slice(*bounds[number : number + 2])],
                self.curvatures[number],
            )
            t = (chainages[within] - start) / (end - start)
            beyond[within] = (last - first) * (end - start) * (shape.integral(t) - t**2 / 2)
        return beyond

    def cant(self, rounding_length: float) -> Polygon:
        """The cant of the arcs, with a ramp on each transition. Corners will be rounded."""
        steps = np.flatnonzero(self._cants[:-1, 1] != self._cants[1:, 0])
        if len(steps):
            raise InputError(
                f"Alignment: plan is without a cant ramp between its elements {steps[0] + 1} and "
                f"{steps[0] + 2}. Put a clothoid there, or give cant as rows of chainage and cant."
            )
        places, cants = [self.joins], [np.append(self._cants[:, 0], self._cants[-1, 1])]
        for number, shape in self._shapes.items():
            (start, end), (before, after) = self.joins[number : number + 2], self._cants[number]
            pieces = math.ceil(_PIECES_IN_A_ROUNDING * (end - start) / rounding_length)
            t = np.linspace(0.0, 1.0, min(max(pieces, _FEWEST_PIECES), _MOST_PIECES) + 1)[1:-1]
            places.append(start + (end - start) * t)
            cants.append(before + (after - before) * shape.share(t))
        chainages, first = np.unique(np.concatenate(places), return_index=True)
        return Polygon(chainages, np.concatenate(cants)[first])


def _state(element: Element) -> tuple[float, float] | None:
    """An element's curvature, 1/m, and cant, m, or None for a transition."""
    if isinstance(element, Arc):
        return 1 / element.radius, element.cant
    return (0.0, 0.0) if isinstance(element, Straight) else None


def gradient_polygon(first: float, changes: Sequence[GradientChange]) -> Polygon:
    """The gradient along a line, which is linear within each vertical curve."""
    _require_gradient("Alignment", first)
    gradients = [first, *(change.gradient for change in changes)]
    rows: list[tuple[float, float]] = []
    for change, (before, after) in zip(changes, pairwise(gradients), strict=True):
        reach = change.radius * abs(after - before) / 2
        start = change.chainage - reach
        if rows and start < rows[-1][0] - 1e-6:
            raise InputError(
                f"Alignment: gradient_changes is out of order: the vertical curve around "
                f"{change.chainage:g} m starts at {start:g} m, and the one before it ends at "
                f"{rows[-1][0]:g} m. Move them apart, or reduce a radius."
            )
        rows += [(start, before), (change.chainage + reach, after)]
    chainages, values = np.array(rows or [(0.0, first)], dtype=float).T
    distinct = np.diff(chainages, prepend=-np.inf) > 1e-6
    return Polygon(chainages[distinct], values[distinct])


def integral_from_zero(joins: Array, ends: Array, chainages: Array) -> Array:
    """The integral of a function that is linear between `joins` and constant beyond them.

    `ends` (pieces, 2) holds its values at both ends of each piece.
    """
    breaks = np.concatenate([[joins[0] - 1], joins, [joins[-1] + 1]])
    first, last = np.vstack([ends[0, [0, 0]], ends, ends[-1, [1, 1]]]).T
    lengths = np.diff(breaks)
    slopes = np.divide(last - first, lengths, out=np.zeros_like(lengths), where=lengths > 0)
    integral = PPoly(np.array([slopes, first]), breaks).antiderivative()
    return integral(chainages) - integral(0.0)
