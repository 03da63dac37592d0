"""A train as a row of cars, which may be coupled and may share bogies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from dolfinx_vbi.errors import InputError
from dolfinx_vbi.vehicle.bodies import Body, Wheelset
from dolfinx_vbi.vehicle.connectors import Connector, describe, moved
from dolfinx_vbi.vehicle.vehicle import Vehicle, body_index, renamed


@dataclass(frozen=True, eq=False)
class Joint:
    """The joint between a car and the one behind it.

    Attributes:
        connectors: The connectors across the joint, such as a `coupler`. Each joins a body of the
            car ahead to one of the car behind, by their names in those cars, with x counted from
            the joint.
        shared_bogie: Whether the car ahead loses its rear bogie or axle, and rests with its own
            suspension on the front one of the car behind. The joint is then at that one's centre.
    """

    connectors: Sequence[Connector] = ()
    shared_bogie: bool = False


class Formation(NamedTuple):
    """The arguments of `train`: cars from the front, and their joints if they have their own."""

    cars: Sequence[Vehicle]
    joints: Sequence[Joint] | None = None


def train(cars: Sequence[Vehicle], joints: Joint | Sequence[Joint] | None = None) -> Vehicle:
    """The cars in a row. A body named "body" in the second car is named "car_2.body".

    Args:
        cars: The cars, from the front.
        joints: One joint for all, or one behind each car but the last. Without any, the cars run
            end to end, each on its own.
    """
    if not cars:
        raise InputError("Train: give at least one car.")
    if joints is None or isinstance(joints, Joint):
        joints = [joints or Joint()] * (len(cars) - 1)
    if len(joints) != len(cars) - 1:
        raise InputError(f"Train: give one joint, or {len(cars) - 1} for these {len(cars)} cars.")
    is_shared = [False, *(joint.shared_bogie for joint in joints), False]
    placed, places = [], [0.0]
    for number, car in enumerate(cars, start=1):
        if car.ends is None:
            raise InputError(f"Train: car {number} has no ends, so its length is unknown.")
        front = _centre(_running_gear(car, 0, number)) if is_shared[number - 1] else car.ends[1]
        rear = _centre(_running_gear(car, -1, number)) if is_shared[number] else car.ends[0]
        placed.append(renamed(car, f"car_{number}.", places[-1] - front))
        places.append(places[-1] - front + rear)
    bodies = [body for car in placed for body in car.bodies]
    connectors = [connector for car in placed for connector in car.connectors]
    replacements: dict[str, str] = {}
    for number, joint in enumerate(joints, start=1):
        connectors += [_across(c, cars, number, places[number]) for c in joint.connectors]
        if joint.shared_bogie:
            replacements |= _counterparts(placed[number - 1], placed[number], number)
    return Vehicle(
        [body for body in bodies if body.name not in replacements],
        [_rejoined(c, replacements) for c in connectors if not set(c.bodies) <= set(replacements)],
        (places[-1], 0.0),
        _assumed=tuple(dict.fromkeys(name for car in cars for name in car._assumed)),
    )


def _running_gear(car: Vehicle, end: int, number: int) -> list[Body | Wheelset]:
    """The first (0) or last (-1) wheelset, and all that hangs on it short of the car's body."""
    carried = {body.name for body in car.bodies if body.name.split(".")[-1] == "body"}
    names = {car.wheelsets[end].name} if car.wheelsets else set()
    for _ in car.bodies:
        names |= {n for c in car.connectors if names & set(c.bodies) for n in c.bodies} - carried
    if not carried or not names or car.wheelsets[-1 - end].name in names:
        raise InputError(
            f'Train: car {number} cannot share a bogie. It needs a body named "body", and under '
            "each end of that a bogie or axle of its own."
        )
    return [body for body in car.bodies if body.name in names]


def _centre(gear: Sequence[Body | Wheelset]) -> float:
    return fmean(body.x for body in gear if isinstance(body, Wheelset))


def _counterparts(ahead: Vehicle, behind: Vehicle, number: int) -> dict[str, str]:
    """The counterpart in the shared bogie of each body of the rear bogie ahead, by name."""
    lost, kept = _running_gear(ahead, -1, number), _running_gear(behind, 0, number + 1)
    if {type(body) for body in lost} != {type(body) for body in kept}:
        raise InputError(
            f"Train: of cars {number} and {number + 1}, one has a bogie and the other a single "
            "axle, so they cannot share it. Couple them instead."
        )
    return {
        body.name: min(
            (other for other in kept if type(other) is type(body)),
            key=lambda other: math.dist(other.position, body.position),
        ).name
        for body in lost
    }


def _rejoined(connector: Connector, replacements: dict[str, str]) -> Connector:
    first, second = (replacements.get(name, name) for name in connector.bodies)
    return moved(connector, (first, second), 0.0)


def _across(connector: Connector, cars: Sequence[Vehicle], ahead: int, x: float) -> Connector:
    """A joint's connector in its place behind the car with the number `ahead`."""
    if len(connector.bodies) != 2:
        raise InputError(f"{describe(connector)}: name one body of each car.")
    names = []
    for number, name in enumerate(connector.bodies, start=ahead):
        body_index(cars[number - 1], name, f"Joint at car {number}")
        names.append(f"car_{number}.{name}")
    return moved(connector, (names[0], names[1]), x)
