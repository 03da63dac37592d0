"""Springs and dampers between two bodies.

Points are in vehicle axes. Each spring is preloaded with its share of the weight, so that the
vehicle stands where it is drawn. A stiffness is a number or a `ForceCurve`; a damping may also be a
`SeriesDamper`, `DryFriction`, `LoadFriction` or `ForceLaw`.
"""

from dataclasses import dataclass, replace

import numpy as np

from dolfinx_vbi._vectors import ZERO, Vector
from dolfinx_vbi.errors import InputError, require_non_negative, require_vector
from dolfinx_vbi.vehicle.characteristics import (
    Damper,
    DryFriction,
    ForceCurve,
    ForceLaw,
    LoadFriction,
    SeriesDamper,
    Spring,
)


@dataclass(frozen=True)
class Bushing:
    """Springs and dampers in parallel at one point, along and about three axes.

    The axes are the vehicle's and turn with the first body, or with the second if the first is a
    wheelset. On a wheelset the point lies on the axle, and there are no rotational terms.
    A deflection is positive if the second body moves along an axis, relative to the first.

    Attributes:
        bodies: The names of the two bodies.
        point: The point of attachment, m.
        stiffness: Stiffness along x, y and z, N/m.
        damping: Damping along x, y and z, N s/m.
        rotational_stiffness: Stiffness about x, y and z, N m/rad.
        rotational_damping: Damping about x, y and z, N m s/rad.
    """

    bodies: tuple[str, str]
    point: Vector
    stiffness: tuple[Spring, Spring, Spring] = ZERO
    damping: tuple[Damper, Damper, Damper] = ZERO
    rotational_stiffness: tuple[Spring, Spring, Spring] = ZERO
    rotational_damping: tuple[Damper, Damper, Damper] = ZERO

    def __post_init__(self) -> None:
        owner = describe(self)
        require_vector(owner, point=self.point)
        for name in ("stiffness", "damping", "rotational_stiffness", "rotational_damping"):
            laws = getattr(self, name)
            if np.shape(laws) != (3,):
                raise InputError(f"{owner}: {name} is {laws!r}. Give three, for x, y and z.")
            for law in laws:
                _check_law(owner, name, law)
        for axis, (_, damper) in enumerate(self.laws):
            if isinstance(damper, LoadFriction):
                _check_load_friction(owner, damper, axis, self.stiffness[2])

    @property
    def laws(self) -> list[tuple[Spring, Damper]]:
        """Spring and damper along each axis, then about each."""
        springs = (*self.stiffness, *self.rotational_stiffness)
        return list(zip(springs, (*self.damping, *self.rotational_damping), strict=True))

    @property
    def points(self) -> tuple[Vector, Vector]:
        """The point of attachment on each body, m."""
        return (self.point, self.point)


@dataclass(frozen=True)
class Strut:
    """A spring and damper in parallel, which act along the line between two points.

    Attributes:
        bodies: The names of the two bodies.
        points: The point of attachment on each body, m.
        stiffness: N/m.
        damping: N s/m.
    """

    bodies: tuple[str, str]
    points: tuple[Vector, Vector]
    stiffness: Spring = 0.0
    damping: Damper = 0.0

    def __post_init__(self) -> None:
        owner = describe(self)
        _check_law(owner, "stiffness", self.stiffness)
        _check_law(owner, "damping", self.damping)
        if isinstance(self.damping, LoadFriction):
            raise InputError(f"{owner}: friction follows only the load of a bushing. Use one.")
        if len(self.points) != 2:
            raise InputError(f"{owner}: give two points, one on each body.")
        require_vector(owner, first_point=self.points[0], second_point=self.points[1])
        if np.allclose(*self.points):
            raise InputError(f"{owner}: its two points coincide. Part them, or use a bushing.")

    @property
    def laws(self) -> list[tuple[Spring, Damper]]:
        """The strut's one pair of spring and damper."""
        return [(self.stiffness, self.damping)]


type Connector = Bushing | Strut


def moved(connector: Connector, bodies: tuple[str, str], shift: float) -> Connector:
    """The same connector between other bodies, and further forward by `shift`, m."""
    first, second = ((x + shift, y, z) for x, y, z in connector.points)
    if isinstance(connector, Bushing):
        return replace(connector, bodies=bodies, point=first)
    return replace(connector, bodies=bodies, points=(first, second))


def describe(connector: Connector) -> str:
    """The name of a connector in messages."""
    names = " and ".join(f'"{name}"' for name in connector.bodies)
    return f"{type(connector).__name__} between {names}"


def _check_law(owner: str, name: str, law: Damper) -> None:
    if isinstance(law, SeriesDamper | DryFriction | LoadFriction | ForceLaw):
        if name.endswith("stiffness"):
            raise InputError(f"{owner}: {name} is a {type(law).__name__}. Give that as damping.")
    elif callable(law):
        raise InputError(f"{owner}: {name} is a function. Give ForceLaw(function) as damping.")
    elif not isinstance(law, ForceCurve):
        require_non_negative(owner, **{name: law})


def _check_load_friction(owner: str, friction: LoadFriction, axis: int, spring: Spring) -> None:
    if not spring:
        raise InputError(
            f"{owner}: its friction follows the load of its spring along z, and it has none. Put "
            "the friction into the bushing that carries the load."
        )
    if axis != 2 and friction.unloading is not None:
        raise InputError(f"{owner}: only friction along z takes unloading. Remove it elsewhere.")
    if axis == 2 and (most := max(friction.coefficient, friction.unloading or 0.0)) >= 1:
        raise InputError(
            f"{owner}: friction of {most:g} times the load locks the spring. Give 0.1 for 10 %."
        )
