"""Springs and dampers between two bodies.

Points are in vehicle axes. Each spring is preloaded with its share of the weight, so that the
vehicle stands where it is drawn.
"""

from dataclasses import dataclass

import numpy as np

from dolfinx_vbi._vectors import ZERO, Vector
from dolfinx_vbi.errors import InputError, require_non_negative, require_vector


@dataclass(frozen=True)
class Bushing:
    """Linear springs and dampers in parallel at one point, along and about three axes.

    The axes are the vehicle's and turn with the first body, or with the second if the first is a
    wheelset. On a wheelset the point lies on the axle, and there are no rotational terms.

    Attributes:
        bodies: The names of the two bodies.
        point: m.
        stiffness: Along x, y and z, N/m.
        damping: Along x, y and z, N s/m.
        rotational_stiffness: About x, y and z, N m/rad.
        rotational_damping: About x, y and z, N m s/rad.
    """

    bodies: tuple[str, str]
    point: Vector
    stiffness: Vector = ZERO
    damping: Vector = ZERO
    rotational_stiffness: Vector = ZERO
    rotational_damping: Vector = ZERO

    def __post_init__(self) -> None:
        owner = describe(self)
        require_vector(owner, point=self.point)
        for name in ("stiffness", "damping", "rotational_stiffness", "rotational_damping"):
            require_vector(owner, 3, **{name: getattr(self, name)})
            require_non_negative(owner, **{name: min(getattr(self, name))})

    @property
    def points(self) -> tuple[Vector, Vector]:
        """Where it is attached to each body, m."""
        return (self.point, self.point)


@dataclass(frozen=True)
class Strut:
    """A linear spring and damper in parallel, which act along the line between two points.

    Attributes:
        bodies: The names of the two bodies.
        points: One on each body, m.
        stiffness: N/m.
        damping: N s/m.
    """

    bodies: tuple[str, str]
    points: tuple[Vector, Vector]
    stiffness: float = 0.0
    damping: float = 0.0

    def __post_init__(self) -> None:
        owner = describe(self)
        require_non_negative(owner, stiffness=self.stiffness, damping=self.damping)
        if len(self.points) != 2:
            raise InputError(f"{owner}: give two points, one on each body.")
        require_vector(owner, first_point=self.points[0], second_point=self.points[1])
        if np.allclose(*self.points):
            raise InputError(f"{owner}: its two points coincide. Part them, or use a bushing.")


type Connector = Bushing | Strut


def describe(connector: Connector) -> str:
    """How messages refer to a connector."""
    names = " and ".join(f'"{name}"' for name in connector.bodies)
    return f"{type(connector).__name__} between {names}"
