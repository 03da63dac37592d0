"""The usual cars: a body on two bogies, or on two axles."""

from collections.abc import Sequence
from dataclasses import dataclass

from dolfinx_vbi._vectors import Vector
from dolfinx_vbi.contact.wheel_rail import Wheels
from dolfinx_vbi.errors import InputError, require_positive
from dolfinx_vbi.vehicle.bending import Bending
from dolfinx_vbi.vehicle.bodies import Body, Wheelset
from dolfinx_vbi.vehicle.characteristics import Damper, Spring
from dolfinx_vbi.vehicle.connectors import Bushing, Connector, describe, moved
from dolfinx_vbi.vehicle.vehicle import Vehicle


@dataclass(frozen=True)
class Suspension:
    """One stage of suspension: a bushing on each side of the vehicle.

    Attributes:
        stiffness: The stiffness of one side, along x, y and z, N/m.
        damping: The damping of one side, along x, y and z, N s/m.
        half_width: Distance of each side from the centre line, m.
    """

    stiffness: tuple[Spring, Spring, Spring]
    damping: tuple[Damper, Damper, Damper]
    half_width: float

    def __post_init__(self) -> None:
        require_positive("Suspension", half_width=self.half_width)


def coach(
    *,
    body_mass: float,
    body_inertia: Vector,
    body_height: float,
    bogie_mass: float,
    bogie_inertia: Vector,
    bogie_height: float,
    wheelset_mass: float,
    wheelset_inertia: Vector,
    bogie_distance: float,
    wheelbase: float,
    primary: Suspension,
    secondary: Suspension,
    secondary_height: float,
    overhangs: tuple[float, float] | None = None,
    wheels: Wheels | None = None,
    each_bogie: Sequence[Connector] = (),
    bending: Bending | None = None,
) -> Vehicle:
    """A coach with the bodies "body", "bogie_1", "bogie_2" and "wheelset_1" to "wheelset_4".

    Masses are in kg, inertias about x, y and z in kg m^2, and heights above the rail tops in m.

    Args:
        body_mass: Mass of the car body.
        body_inertia: Moments of inertia of the car body.
        body_height: Height of the car body's centre of mass.
        bogie_mass: Mass of one bogie frame.
        bogie_inertia: Moments of inertia of one bogie frame.
        bogie_height: Height of a bogie frame's centre of mass.
        wheelset_mass: Mass of one wheelset.
        wheelset_inertia: Moments of inertia of one wheelset.
        bogie_distance: Distance between the bogies' centres, m.
        wheelbase: Distance between the two axles of a bogie, m.
        primary: The suspension at each axle box.
        secondary: The suspension on each side of a bogie's centre.
        secondary_height: Height at which the secondary suspension acts.
        overhangs: Distances from the front and from the rear bogie's centre to the coupling, m. A
            train needs them.
        wheels: The wheels of all four wheelsets. S1002 of 0.46 m radius by default.
        each_bogie: Further connectors, which both bogies get. They join "body", "bogie",
            "leading_wheelset" or "trailing_wheelset", with x counted from the bogie's centre.
        bending: The elastic modes of the car body. Without them it is rigid.
    """
    require_positive("Coach", bogie_distance=bogie_distance, wheelbase=wheelbase)
    if wheelbase >= bogie_distance:
        raise InputError("Coach: the bogies overlap. Make bogie_distance larger than wheelbase.")
    wheels = wheels or Wheels()
    bodies: list[Body | Wheelset] = [
        Body("body", body_mass, body_inertia, (0, 0, body_height), bending)
    ]
    connectors: list[Connector] = []
    for number, centre in enumerate((bogie_distance / 2, -bogie_distance / 2), start=1):
        bogie = f"bogie_{number}"
        bodies.append(Body(bogie, bogie_mass, bogie_inertia, (centre, 0.0, bogie_height)))
        connectors += _both_sides((bogie, "body"), secondary, centre, secondary_height)
        for axle, x in enumerate((centre + wheelbase / 2, centre - wheelbase / 2), 2 * number - 1):
            wheelset = f"wheelset_{axle}"
            bodies.append(Wheelset(wheelset, wheelset_mass, wheelset_inertia, x, wheels))
            connectors += _both_sides((bogie, wheelset), primary, x, wheels.radius)
        names = {
            "body": "body",
            "bogie": bogie,
            "leading_wheelset": f"wheelset_{2 * number - 1}",
            "trailing_wheelset": f"wheelset_{2 * number}",
        }
        connectors += [_on_bogie(connector, names, centre) for connector in each_bogie]
    return Vehicle(bodies, connectors, _ends(bogie_distance, overhangs))


def two_axle_car(
    *,
    body_mass: float,
    body_inertia: Vector,
    body_height: float,
    wheelset_mass: float,
    wheelset_inertia: Vector,
    wheelbase: float,
    suspension: Suspension,
    overhangs: tuple[float, float] | None = None,
    wheels: Wheels | None = None,
    bending: Bending | None = None,
) -> Vehicle:
    """A car with the bodies "body", "wheelset_1" and "wheelset_2".

    The arguments are those of `coach`. `suspension` is at each axle box, and `overhangs` are
    counted from the axles.
    """
    require_positive("Two-axle car", wheelbase=wheelbase)
    wheels = wheels or Wheels()
    bodies: list[Body | Wheelset] = [
        Body("body", body_mass, body_inertia, (0, 0, body_height), bending)
    ]
    connectors = []
    for name, x in (("wheelset_1", wheelbase / 2), ("wheelset_2", -wheelbase / 2)):
        bodies.append(Wheelset(name, wheelset_mass, wheelset_inertia, x, wheels))
        connectors += _both_sides(("body", name), suspension, x, wheels.radius)
    return Vehicle(bodies, connectors, _ends(wheelbase, overhangs))


def _ends(base: float, overhangs: tuple[float, float] | None) -> tuple[float, float] | None:
    return None if overhangs is None else (-base / 2 - overhangs[1], base / 2 + overhangs[0])


def _on_bogie(connector: Connector, names: dict[str, str], centre: float) -> Connector:
    if len(connector.bodies) != 2 or not set(connector.bodies) <= set(names):
        raise InputError(f"{describe(connector)}: name two of {', '.join(names)}.")
    return moved(connector, (names[connector.bodies[0]], names[connector.bodies[1]]), centre)


def _both_sides(bodies: tuple[str, str], stage: Suspension, x: float, z: float) -> list[Bushing]:
    return [
        Bushing(bodies, (x, y, z), stage.stiffness, stage.damping)
        for y in (stage.half_width, -stage.half_width)
    ]
