"""Sensors on a train: accelerations of its bodies, and forces and strokes of its connectors."""

import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from dolfinx_vbi._jit.direct import direct
from dolfinx_vbi._vectors import Array, Vector
from dolfinx_vbi.errors import InputError, require_vector
from dolfinx_vbi.solver.crossing import train_prefix
from dolfinx_vbi.solver.output.accelerations import body_points, point_accelerations
from dolfinx_vbi.solver.output.channels import Channel, Recording
from dolfinx_vbi.solver.output.requests import Output
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.solver.trains import RunningVehicle
from dolfinx_vbi.vehicle.bending import require_on_body
from dolfinx_vbi.vehicle.bodies import Body
from dolfinx_vbi.vehicle.connectors import Strut
from dolfinx_vbi.vehicle.laws import DEFLECTION, RATE, TENSION
from dolfinx_vbi.vehicle.vehicle import Vehicle, body_index

_FURTHEST = 100.0  # m
_SAME_PLACE = 0.01  # m
# No body reaches further along x than twice its furthest connector and this, m.
_OVERHANG = 2.0
_ALONG = (("force", TENSION, "N"), ("stroke", DEFLECTION, "m"), ("velocity", RATE, "m/s"))
_ABOUT = (("moment", TENSION, "N m"), ("rotation", DEFLECTION, "rad"))

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Sensor(Output):
    """An accelerometer on a body. The results get `sensor_NAME_acceleration` over time and axis.

    The acceleration is absolute, without gravity, unfiltered and in the track axes at the body's
    centre, m/s^2. It includes bending. On a wheelset the sensor does not spin, like an axle box.

    Attributes:
        name: Its name, of letters, digits and underscores.
        body: The body's name in its car, or its whole name such as "car_2.body".
        point: Its place in the axes of that car, m. In a coach x counts from midway between the
            bogies, and z from the rail tops.
        car: The car's number from the front. By default the first.
        train: The train's number. By default the first.
    """

    name: str
    body: str
    point: Vector
    car: int | None = None
    train: int | None = None

    def __post_init__(self) -> None:
        _check(self._owner, self.name, self.car, self.train)
        require_vector(self._owner, point=self.point)

    @property
    def _owner(self) -> str:
        return f'Sensor "{self.name}"'

    def _locate(self, trains: Sequence[object]) -> tuple[int, int, Array]:
        """The indices of its train and its body, and the lever from the body's centre, m."""
        train, vehicle, number = _find_body(self._owner, trains, self.body, self.car, self.train)
        body = vehicle.bodies[number]
        lever = np.add(self.point, (body._car_x, 0.0, 0.0)) - body.position
        if np.abs(lever).max() > _FURTHEST:
            raise InputError(f"{self._owner}: point is {self.point}. Give metres, in its own car.")
        if isinstance(body, Body) and body.bending:
            require_on_body(self._owner, body.name, body.bending, lever[0])
        return train, number, lever

    def _recording(self, system: CoupledSystem) -> Recording:
        train, body, lever = self._locate(_vehicles(system))
        running = system.trains[train]
        assert isinstance(running, RunningVehicle)
        if system.comm.rank == 0:
            self._warn_if_far(running.vehicle, body, lever[0])
        measure = _accelerometers(running, [body], lever)
        place = f'"{running.body_names[body]}" at {_listed(self.point)} m'
        channel = Channel(
            f"sensor_{self.name}_acceleration",
            "axis",
            (3,),
            "m/s^2",
            f"acceleration of {place}, without gravity",
            {"sensor": self.name, "quantity": "acceleration", "place": place},
        )
        return Recording([channel], lambda _, row: measure(row[None]))

    def _warn_if_far(self, vehicle: Vehicle, number: int, ahead: float) -> None:
        """Warn of a point that was probably counted from its body, or from the train's front."""
        body = vehicle.bodies[number]
        reaches = [
            abs(point[0] - body.position[0])
            for connector in vehicle.connectors
            for name, point in zip(connector.bodies, connector.points, strict=True)
            if name == body.name
        ]
        if reaches and abs(ahead) > 2 * max(reaches) + _OVERHANG:
            logger.warning(
                '%s: it is %.3g m from "%s", and moves as if on a rigid arm. Its point is in the '
                "axes of the car, where that body's centre has x = %.4g m.",
                *(self._owner, abs(ahead), body.name, body.position[0] - body._car_x),
            )


@dataclass(frozen=True)
class ConnectorSensor(Output):
    """A gauge of a connector: `connector_NAME_force`, `_stroke` and `_velocity` in the results.

    The stroke, m, is the motion of the second of `bodies` relative to the first since standing, and
    the force, N, acts on the first and includes the preload. A bushing has them along its own
    three axes, and also `_moment` and `_rotation` if it resists turning. A strut has one of each,
    positive in tension.

    Attributes:
        name: Its name, of letters, digits and underscores.
        bodies: The names of the connector's bodies, in either order. Across a joint, give whole
            names such as "car_2.body".
        point: Chooses the nearest of several connectors, in the axes of the first body's car, m.
        number: Chooses instead by their order in the vehicle, from one.
        car: The car's number from the front. By default the first.
        train: The train's number. By default the first.
    """

    name: str
    bodies: tuple[str, str]
    point: Vector | None = None
    number: int | None = None
    car: int | None = None
    train: int | None = None

    def __post_init__(self) -> None:
        _check(self._owner, self.name, self.car, self.train, self.number)
        if np.shape(self.bodies) != (2,):
            raise InputError(f"{self._owner}: bodies is {self.bodies!r}. Name two.")
        if self.point is not None:
            require_vector(self._owner, point=self.point)
            if self.number is not None:
                raise InputError(f"{self._owner}: give either point or number.")

    @property
    def _owner(self) -> str:
        return f'Connector sensor "{self.name}"'

    def _locate(self, trains: Sequence[object]) -> tuple[int, int, int]:
        """The indices of its train, of its connector and of its first body."""
        (train, vehicle, first), (_, other, second) = (
            _find_body(self._owner, trains, name, self.car, self.train) for name in self.bodies
        )
        names = vehicle.bodies[first].name, other.bodies[second].name
        rows = [row for row, c in enumerate(vehicle.connectors) if set(c.bodies) == set(names)]
        between = f'between "{names[0]}" and "{names[1]}"'
        if not rows:
            raise InputError(f"{self._owner}: there is no connector {between}. Name other bodies.")
        joining = [vehicle.connectors[row] for row in rows]
        points = np.array([c.points for c in joining], float) - (vehicle.bodies[first]._car_x, 0, 0)
        chosen = np.arange(len(rows))
        if self.number is not None:
            chosen = chosen[self.number - 1 : self.number]
        elif self.point is not None:
            distances = np.linalg.norm(points - self.point, axis=2).min(axis=1)
            chosen = chosen[distances < distances.min() + _SAME_PLACE]
        if len(chosen) != 1:
            listed = "; ".join(
                f"{number}: {type(connector).__name__.lower()} at {_listed(at[0])}"
                for number, (connector, at) in enumerate(zip(joining, points, strict=True), 1)
            )
            raise InputError(
                f"{self._owner}: choose one of the connectors {between}, by a point that only it "
                f"has or by its number. They are {listed}."
            )
        return train, rows[chosen[0]], first

    def _recording(self, system: CoupledSystem) -> Recording:
        train, row, first = self._locate(_vehicles(system))
        running = system.trains[train]
        assert isinstance(running, RunningVehicle)
        connector, arrays = running.vehicle.connectors[row], running.mechanism.connectors
        is_strut, readings = isinstance(connector, Strut), running.trial.readings[row]
        is_in_order = arrays.bodies[row, 0] == first
        sign = 1.0 if is_strut or is_in_order else -1.0
        quantities = [(*each, slice(0, 1 if is_strut else 3)) for each in _ALONG]
        quantities += [(*each, slice(3, 6)) for each in _ABOUT if arrays.resists_turning[row]]
        ends = [running.body_names[b] for b in arrays.bodies[row, :: 1 if is_in_order else -1]]
        at = np.subtract(connector.points[0], (running.vehicle.bodies[first]._car_x, 0, 0))
        kind = type(connector).__name__.lower()
        place = f'{kind} from "{ends[0]}" to "{ends[1]}" at {_listed(at)} m'
        channels = [
            Channel(
                f"connector_{self.name}_{quantity}",
                "" if is_strut else "axis",
                () if is_strut else (3,),
                unit,
                f"{quantity} of the {place}",
                {"connector": self.name, "quantity": quantity, "place": place},
            )
            for quantity, _, unit, _ in quantities
        ]
        sources = [
            readings[reading, axes].reshape(channel.shape)
            for (_, reading, _, axes), channel in zip(quantities, channels, strict=True)
        ]

        def fill(_: float, *rows: Array) -> None:
            for source, target in zip(sources, rows, strict=True):
                np.multiply(source, sign, out=target)

        return Recording(channels, fill)


class CarAccelerations(Output):
    """The accelerations by which comfort is judged, which bending bodies have to record.

    Args:
        places: For each car body's name, the x of its places from its centre, m.
    """

    def __init__(self, places: Mapping[str, Sequence[float]]) -> None:
        self._places = places

    def _recording(self, system: CoupledSystem) -> Recording:
        trains, count = [], 0
        for running in system.vehicles:
            own = [(n, x) for n in self._places if n in running.body_names for x in self._places[n]]
            bodies = [running.body_names.index(name) for name, _ in own]
            measure = _accelerometers(running, bodies, [(x, 0.0, 0.0) for _, x in own])
            trains.append((measure, slice(count, count := count + len(own))))

        def fill(_: float, row: Array) -> None:
            for measure, points in trains:
                measure(row.reshape(-1, 3)[points])

        shape = (len(self._places), count // len(self._places), 3)
        meaning = "acceleration of the car body, without gravity"
        return Recording(
            [Channel("car_acceleration", "car car_place axis", shape, "m/s^2", meaning)], fill
        )


def _accelerometers(
    running: RunningVehicle, bodies: Sequence[int], levers: ArrayLike
) -> Callable[[Array], None]:
    """A function that fills an array (points, 3) with the present accelerations of some points."""
    points = body_points(running.vehicle, running.mechanism, bodies, levers)
    measure, state, line = direct(point_accelerations), running.state, running.track.line
    return lambda accelerations: measure(
        points, state.axes, state.motion, line, running.front, running.direction, accelerations
    )


def _vehicles(system: CoupledSystem) -> list[Vehicle | None]:
    return [each.vehicle if isinstance(each, RunningVehicle) else None for each in system.trains]


def _find_body(
    owner: str, trains: Sequence[object], name: str, car: int | None, train: int | None
) -> tuple[int, Vehicle, int]:
    """The index of a body's train, that train's vehicle, and the body's index in it."""
    if named := re.match(r"train_([1-9]\d{0,8})\.", name):
        if train not in (None, int(named[1])):
            raise InputError(f'{owner}: train is {train}, but "{name}" names another. Remove one.')
        train, name = int(named[1]), name[named.end() :]
    train = train or 1
    if train > len(trains):
        raise InputError(f"{owner}: train is {train}. Give at most {len(trains)}.")
    if not isinstance(vehicle := trains[train - 1], Vehicle):
        raise InputError(f"{owner}: moving forces have no bodies. Remove it, or use a vehicle.")
    prefix, names = train_prefix(train), [body.name for body in vehicle.bodies]
    cars = max((int(m[1]) for n in names if (m := re.match(rf"{prefix}car_(\d+)\.", n))), default=0)
    if (car or 1) > max(cars, 1):
        raise InputError(f"{owner}: car is {car}. Give at most {max(cars, 1)}.")
    if cars and (car or not (name.startswith("car_") or prefix + name in names)):
        prefix += f"car_{car or 1}."
    return train - 1, vehicle, body_index(vehicle, prefix + name, owner)


def _check(owner: str, name: str, *numbers: int | None) -> None:
    if not (isinstance(name, str) and re.fullmatch(r"\w{1,100}", name, re.ASCII)):
        raise InputError(f"{owner}: name it with a to z, A to Z, digits and _ only.")
    for key, value in zip(("car", "train", "number"), numbers, strict=False):
        if value is not None and not (isinstance(value, Integral) and value > 0):
            raise InputError(f"{owner}: {key} is {value!r}. Give a whole number from 1.")


def _listed(point: ArrayLike) -> str:
    return f"({', '.join(f'{value + 0.0:.4g}' for value in np.round(np.ravel(point), 6))})"
