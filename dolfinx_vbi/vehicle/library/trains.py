"""Complete passenger trains, with their joints."""

from dataclasses import replace
from typing import Any

from dolfinx_vbi.contact.wheel_rail import Wheels
from dolfinx_vbi.vehicle.bodies import Body
from dolfinx_vbi.vehicle.cars import Suspension, coach
from dolfinx_vbi.vehicle.consist import Formation, Joint, train
from dolfinx_vbi.vehicle.fittings import coupler
from dolfinx_vbi.vehicle.library.coaches import crh380a, secondary_fittings, trailing_arms
from dolfinx_vbi.vehicle.vehicle import Vehicle

_COUPLED = Joint([coupler(5e6, 5e4)])  # assumed
_SHARED = Joint(shared_bogie=True)
_FRONT_BOGIE = {"bogie_1", "wheelset_1", "wheelset_2"}
_TRAILER_LENGTH = 18.7


def high_speed_train(**changes: Any) -> Vehicle:  # noqa: ANN401
    """A train of eight coupled cars for 350 km/h, 200 m long, with axle loads of 130 kN.

    Each car is `crh380a`, whose source gives its whole suspension. The couplers are assumed.
    Arguments of `coach` replace the values of every car.
    """
    return train(*high_speed_formation(**changes))


def high_speed_formation(**changes: Any) -> Formation:  # noqa: ANN401
    """The cars and joints of `high_speed_train`."""
    return Formation([crh380a(**changes)] * 8, [_COUPLED] * 7)


def articulated_train(**changes: Any) -> Vehicle:  # noqa: ANN401
    """A train for 300 km/h: two power cars, and between them eight trailers on nine bogies.

    Masses, pitch inertias, bogie distances and vertical suspension are Doménech's (2014) for the
    Eurostar, as the program TTB-2D tabulates them. All else is assumed, and the horizontal
    suspension is that of `crh380a`. Arguments of `coach` replace the values of every car.
    """
    return train(*articulated_formation(**changes))


def articulated_formation(**changes: Any) -> Formation:  # noqa: ANN401
    """The cars and joints of `articulated_train`. Its rear half mirrors the front one."""
    power_car = _body(51500, 1050000, 14.0) | _bogies(False, 3260e3, 90e3, changes)
    # Assumed: the source's 90 kN/m under an end trailer would sag by 2.8 m, and it has no damping
    # over shared bogies. So each bogie has the shared one's stiffness and the end one's damping.
    motor, shared = (_bogies(is_shared, 580e3, 20e3, changes) for is_shared in (False, True))
    end, middle = _body(35860, 1658000, _TRAILER_LENGTH), _body(22525, 810000, _TRAILER_LENGTH)
    front: dict[str, Any] = power_car | {"overhangs": (5.0, 3.1)}  # assumed
    rear: dict[str, Any] = power_car | {"overhangs": (3.1, 5.0)}
    middle |= shared | changes
    cars = [
        coach(**front | changes),
        _trailer(end | motor | changes, end | shared | changes, 5.448),
        *[_trailer(middle, middle, 8.926)] * 3,
        *[_trailer(middle, middle, 9.774)] * 3,
        _trailer(end | shared | changes, end | motor | changes, 13.252),
        coach(**rear | changes),
    ]
    cars = [replace(car, _assumed=("articulated_train",)) for car in cars]
    return Formation(cars, [_COUPLED, *[_SHARED] * 7, _COUPLED])


def _body(mass: float, pitch_inertia: float, bogie_distance: float) -> dict[str, Any]:
    return {
        "body_mass": mass,
        # Assumed: a radius of gyration of 1.3 m in roll, and as much inertia in yaw as in pitch.
        "body_inertia": (mass * 1.3**2, pitch_inertia, pitch_inertia),
        "body_height": 1.5,  # assumed
        "bogie_distance": bogie_distance,
        "overhangs": (3.1, 3.1),  # assumed
    }


def _bogies(
    is_shared: bool, stiffness: float, damping: float, changes: dict[str, Any]
) -> dict[str, Any]:
    """The arguments of `coach` for bogies with this vertical secondary suspension, each in all."""
    wheels, share = changes.get("wheels") or Wheels(), 0.5 if is_shared else 1.0
    mass, pitch, wheelset, primary = (
        (2900, 2508, 1900, 1.0e6) if is_shared else (2200, 1900, 1700, 1.3e6)
    )
    shear = share * 168.9e3
    return {
        "bogie_mass": mass,
        "bogie_inertia": (0.6 * mass, pitch, 0.6 * mass + pitch),  # roll and yaw are assumed
        "bogie_height": 0.51,  # assumed
        "wheelset_mass": wheelset,
        "wheelset_inertia": (1000, 100, 1000),  # assumed
        "wheelbase": 3.0,
        "primary": Suspension((0.98e6, 0.98e6, primary), (0, 0, 6e3), 1.0),
        "secondary": Suspension(
            (shear, shear, share * stiffness / 2), (0, 0, share * damping / 2), 1.23
        ),
        "secondary_height": 0.9,  # assumed
        "wheels": wheels,
        "each_bogie": [*trailing_arms(3.0, wheels), *secondary_fittings(share)],
    }


def _trailer(front: dict[str, Any], rear: dict[str, Any], behind: float) -> Vehicle:
    """A car on the bogies of two coaches, with its centre of mass `behind` the front one, m."""
    ahead, astern = coach(**front), coach(**rear)
    body, *gear = (
        first if first.name in _FRONT_BOGIE else second
        for first, second in zip(ahead.bodies, astern.bodies, strict=True)
    )
    assert isinstance(body, Body)
    x = front["bogie_distance"] * (0.5 - behind / _TRAILER_LENGTH)
    connectors = [c for c in ahead.connectors if _FRONT_BOGIE & set(c.bodies)]
    connectors += [c for c in astern.connectors if not _FRONT_BOGIE & set(c.bodies)]
    body = replace(body, position=(x, *body.position[1:]))
    return replace(ahead, bodies=[body, *gear], connectors=connectors)
