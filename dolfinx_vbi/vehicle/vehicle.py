"""A vehicle as bodies and connectors."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches

import numpy as np

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.vehicle.bending import require_on_body
from dolfinx_vbi.vehicle.bodies import Body, Wheelset
from dolfinx_vbi.vehicle.connectors import Bushing, Connector, describe, moved


@dataclass(frozen=True, eq=False)
class Vehicle:
    """Bodies and wheelsets, joined by connectors.

    Attributes:
        bodies: The bodies and wheelsets, in any order.
        connectors: The springs and dampers.
        ends: The x of its rear and of its front coupling, m. A train needs them.
    """

    bodies: Sequence[Body | Wheelset]
    connectors: Sequence[Connector] = ()
    ends: tuple[float, float] | None = None
    # The names of the library's vehicles in it whose lateral data are assumed.
    _assumed: tuple[str, ...] = field(default=(), kw_only=True, repr=False)

    def __post_init__(self) -> None:
        names = [body.name for body in self.bodies]
        if not names:
            raise InputError("Vehicle: give at least one body.")
        for name in names:
            if names.count(name) > 1:
                raise InputError(f'Vehicle: two bodies are named "{name}". Rename one.')
        for connector in self.connectors:
            self._check_connector(connector)
        if self.ends is not None and not all(
            self.ends[0] < wheelset.x < self.ends[1] for wheelset in self.wheelsets
        ):
            raise InputError(
                f"Vehicle: its ends {self.ends} must be (rear, front), with every wheelset between."
            )

    @property
    def wheelsets(self) -> list[Wheelset]:
        """The wheelsets from front to rear, which is their order in all results."""
        return sorted((b for b in self.bodies if isinstance(b, Wheelset)), key=lambda w: -w.x)

    @property
    def mass(self) -> float:
        """The total mass, kg."""
        return sum(body.mass for body in self.bodies)

    def _check_connector(self, connector: Connector) -> None:
        owner = describe(connector)
        if len(connector.bodies) != 2 or connector.bodies[0] == connector.bodies[1]:
            raise InputError(f"{owner}: name two different bodies.")
        bodies = [self.bodies[body_index(self, name, owner)] for name in connector.bodies]
        for body, point in zip(bodies, connector.points, strict=True):
            if not isinstance(body, Wheelset):
                if body.bending:
                    require_on_body(owner, body.name, body.bending, point[0] - body.position[0])
                continue
            if not np.allclose(point[::2], body.position[::2], rtol=0, atol=1e-9):
                raise InputError(
                    f"{owner}: the point {point} would spin with the wheelset. Put it on the "
                    f"axle, at x = {body.x:g} and z = {body.wheels.radius:g}."
                )
            if isinstance(connector, Bushing) and any(
                (*connector.rotational_stiffness, *connector.rotational_damping)
            ):
                raise InputError(
                    f"{owner}: a wheelset takes no rotational springs or dampers. "
                    "Use two bushings, one at each axle box."
                )
        if isinstance(connector, Bushing) and all(isinstance(b, Wheelset) for b in bodies):
            raise InputError(f"{owner}: join two wheelsets by struts, or through a frame.")


def body_index(vehicle: Vehicle, name: str, owner: str) -> int:
    """The index of a body in `vehicle.bodies`. An error names `owner`, which asks for the body."""
    names = [body.name for body in vehicle.bodies]
    if name not in names:
        nearest = get_close_matches(name, names, n=1, cutoff=0)[0]
        raise InputError(f'{owner}: the vehicle has no body "{name}". Did you mean "{nearest}"?')
    return names.index(name)


def renamed(vehicle: Vehicle, prefix: str, shift: float = 0.0) -> Vehicle:
    """A vehicle with `prefix` before its bodies' names, moved forward by `shift`, m."""
    connectors = [
        moved(connector, (prefix + connector.bodies[0], prefix + connector.bodies[1]), shift)
        for connector in vehicle.connectors
    ]
    ends = vehicle.ends and (vehicle.ends[0] + shift, vehicle.ends[1] + shift)
    bodies = [_moved_body(body, prefix, shift) for body in vehicle.bodies]
    return replace(vehicle, bodies=bodies, connectors=connectors, ends=ends)


def _moved_body(body: Body | Wheelset, prefix: str, shift: float) -> Body | Wheelset:
    x, y, z = body.position
    if isinstance(body, Wheelset):
        return replace(body, name=prefix + body.name, x=x + shift, _car_x=body._car_x + shift)
    return replace(
        body, name=prefix + body.name, position=(x + shift, y, z), _car_x=body._car_x + shift
    )
