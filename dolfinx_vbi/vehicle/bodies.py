"""The bodies of a vehicle.

Vehicle axes are x forward, y to the left and z up, from the track's centre at rail-top height.
Positions are those of the vehicle standing on level track under its own weight.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._vectors import Array, Vector
from dolfinx_vbi.contact.wheel_rail import Wheels
from dolfinx_vbi.errors import InputError, require_positive, require_vector
from dolfinx_vbi.vehicle.bending import Bending, check_bending


@dataclass(frozen=True, eq=False)
class Body:
    """A body, which is rigid unless it is given modes.

    Attributes:
        name: The body's name, unique within its vehicle.
        mass: kg.
        inertia: The inertia about its centre of mass in vehicle axes, kg m^2: the three moments
            about x, y and z, or the full 3 x 3 tensor.
        position: Its centre of mass, m.
        bending: Its elastic modes.
    """

    name: str
    mass: float
    inertia: ArrayLike
    position: Vector
    bending: Bending | None = None
    # The x of its car's origin in a train, from which sensors are placed, m.
    _car_x: float = field(default=0.0, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        owner = f'Body "{self.name}"'
        require_positive(owner, mass=self.mass)
        require_vector(owner, position=self.position)
        if self.bending is not None:
            check_bending(owner, self.bending, self.mass)
        tensor = inertia_tensor(self)
        if not (
            tensor.shape == (3, 3)
            and np.isfinite(tensor).all()
            and np.allclose(tensor, tensor.T)
            and np.linalg.eigvalsh(tensor).min() > 0
        ):
            raise InputError(
                f"{owner}: inertia is {self.inertia!r}. Give three moments above zero, or a "
                "symmetric positive definite 3 x 3 tensor, in kg m^2."
            )


@dataclass(frozen=True, eq=False)
class Wheelset:
    """Two wheels on a rigid axle, centred on the track. It spins freely in its connectors.

    Attributes:
        name: The wheelset's name, unique within its vehicle.
        mass: kg.
        inertia: Moments about x, the axle and z, kg m^2. The first and last are equal.
        x: Its place along the vehicle, m.
        wheels: The wheels' profiles, radius and distance.
    """

    name: str
    mass: float
    inertia: Vector
    x: float
    wheels: Wheels = field(default_factory=Wheels)
    # The x of its car's origin in a train, from which sensors are placed, m.
    _car_x: float = field(default=0.0, kw_only=True, repr=False)

    def __post_init__(self) -> None:
        owner = f'Wheelset "{self.name}"'
        require_vector(owner, inertia=self.inertia, position=self.position)
        roll, spin, yaw = self.inertia
        require_positive(owner, mass=self.mass, roll_inertia=roll, spin_inertia=spin)
        if roll != yaw:
            raise InputError(
                f"{owner}: inertia is {roll:g} about x and {yaw:g} about z. A wheelset is round, "
                "so give the same value for both, with that about the axle between them."
            )

    @property
    def position(self) -> Vector:
        """The middle of the axle, m."""
        return (self.x, 0.0, self.wheels.radius)


def inertia_tensor(body: Body | Wheelset) -> Array:
    """A body's inertia tensor (3, 3), kg m^2."""
    inertia = np.asarray(body.inertia, dtype=float)
    return np.diag(inertia) if inertia.ndim == 1 else inertia
