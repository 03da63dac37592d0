"""The usual coach: a car body on two bogies of two wheelsets each."""

from dataclasses import dataclass

from dolfinx_vbi._vectors import Vector
from dolfinx_vbi.contact.wheel_rail import Wheels
from dolfinx_vbi.errors import InputError, require_positive
from dolfinx_vbi.vehicle.bodies import Body, Wheelset
from dolfinx_vbi.vehicle.connectors import Bushing
from dolfinx_vbi.vehicle.vehicle import Vehicle


@dataclass(frozen=True)
class Suspension:
    """One stage of suspension: a bushing on each side of the vehicle.

    Attributes:
        stiffness: Of one side, along x, y and z, N/m.
        damping: Of one side, along x, y and z, N s/m.
        half_width: Distance of each side from the centre line, m.
    """

    stiffness: Vector
    damping: Vector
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
) -> Vehicle:
    """A coach with the bodies "body", "bogie_1", "bogie_2" and "wheelset_1" to "wheelset_4".

    Masses are in kg, inertias about x, y and z in kg m^2, and heights above the rail tops in m.

    Args:
        body_mass: Of the car body.
        body_inertia: Of the car body.
        body_height: Of its centre of mass.
        bogie_mass: Of one bogie frame.
        bogie_inertia: Of one bogie frame.
        bogie_height: Of its centre of mass.
        wheelset_mass: Of one wheelset.
        wheelset_inertia: Of one wheelset.
        bogie_distance: Between the bogies' centres, m.
        wheelbase: Between the two axles of a bogie, m.
        primary: At each axle box.
        secondary: On each side of a bogie's centre.
        secondary_height: Where the secondary suspension acts.
        overhangs: From the front and from the rear bogie's centre to the coupling, m. A train
            needs them.
        wheels: Of all four wheelsets. S1002 of 0.46 m radius by default.
    """
    require_positive("Coach", bogie_distance=bogie_distance, wheelbase=wheelbase)
    if wheelbase >= bogie_distance:
        raise InputError("Coach: the bogies overlap. Make bogie_distance larger than wheelbase.")
    wheels = wheels or Wheels()
    bodies: list[Body | Wheelset] = [Body("body", body_mass, body_inertia, (0, 0, body_height))]
    connectors = []
    for number, centre in enumerate((bogie_distance / 2, -bogie_distance / 2), start=1):
        bogie = f"bogie_{number}"
        bodies.append(Body(bogie, bogie_mass, bogie_inertia, (centre, 0.0, bogie_height)))
        connectors += _both_sides((bogie, "body"), secondary, centre, secondary_height)
        for axle, x in enumerate((centre + wheelbase / 2, centre - wheelbase / 2), 2 * number - 1):
            wheelset = f"wheelset_{axle}"
            bodies.append(Wheelset(wheelset, wheelset_mass, wheelset_inertia, x, wheels))
            connectors += _both_sides((bogie, wheelset), primary, x, wheels.radius)
    if overhangs is None:
        return Vehicle(bodies, connectors)
    front, rear = overhangs
    return Vehicle(bodies, connectors, (-bogie_distance / 2 - rear, bogie_distance / 2 + front))


def _both_sides(bodies: tuple[str, str], stage: Suspension, x: float, z: float) -> list[Bushing]:
    return [
        Bushing(bodies, (x, y, z), stage.stiffness, stage.damping)
        for y in (stage.half_width, -stage.half_width)
    ]
