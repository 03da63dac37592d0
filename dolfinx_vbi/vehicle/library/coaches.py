"""Passenger coaches from published figures.

A value that its source does not give is marked "assumed". Each function takes arguments of
`coach`, which replace the library's.
"""

from dataclasses import replace
from typing import Any

from dolfinx_vbi.contact.wheel_rail import Wheels
from dolfinx_vbi.vehicle.cars import Suspension, coach
from dolfinx_vbi.vehicle.characteristics import Damper, ForceCurve, SeriesDamper
from dolfinx_vbi.vehicle.connectors import Bushing, Connector
from dolfinx_vbi.vehicle.fittings import anti_roll_bar, yaw_dampers
from dolfinx_vbi.vehicle.vehicle import Vehicle


def paper_coach(**changes: Any) -> Vehicle:  # noqa: ANN401
    """The high-speed coach of Antolin, Nguyen and Goicolea (arXiv:2603.06196).

    Its suspension values are read as those of one side, as the program TTB-2D reads them.
    """
    values: dict[str, Any] = {
        "body_mass": 53500,
        "body_inertia": (70000, 2621500, 2621500),
        "body_height": 1.4,
        "bogie_mass": 3500,
        "bogie_inertia": (560, 315, 1715),
        "bogie_height": 0.5,
        "wheelset_mass": 1800,
        "wheelset_inertia": (1000, 100, 1000),
        "bogie_distance": 17.375,
        "wheelbase": 2.5,
        # Both half widths are assumed.
        "primary": Suspension((120e6, 12.5e6, 1.2e6), (27.9e3, 9e3, 10e3), 1.0),
        "secondary": Suspension((12e6, 240e3, 350e3), (600e3, 30e3, 20e3), 1.23),
        "secondary_height": 0.9,  # assumed
        "overhangs": (3.7, 3.7),  # assumed, as on the ICE3
        "wheels": Wheels(radius=0.46),  # S1002 is assumed
    }
    return coach(**values | changes)


def ice3_cars(**changes: Any) -> list[Vehicle]:  # noqa: ANN401
    """The eight cars of the ICE3, for `train`.

    Masses, pitch inertias, lengths and vertical suspension are Goicolea's (2014), as the program
    TTB-2D tabulates them. That is a plane model, so all else is assumed: it is as in
    `paper_coach`, and a body's yaw inertia equals its pitch inertia. Those data are too stiff
    for curves, and a run warns of them if it moves the train sideways. See `high_speed_train`.
    """
    heavy, light = (47800, 1957888, 1715), (41200, 1687552, 1372)
    cars = []
    for number in range(1, 9):
        mass, pitch, bogie_pitch = light if number in (4, 5) else heavy
        values = {
            "body_mass": mass,
            "body_inertia": (70000, pitch, pitch),  # roll and yaw are assumed
            "bogie_inertia": (560, bogie_pitch, 1715),  # roll and yaw are assumed
            "overhangs": (4.76 if number == 1 else 3.7, 4.76 if number == 8 else 3.7),
        }
        cars.append(replace(paper_coach(**values | changes), _assumed=("ICE3",)))
    return cars


def crh380a(**changes: Any) -> Vehicle:  # noqa: ANN401
    """A loaded coach of the CRH380A, with its nonlinear dampers and lateral stops.

    The figures are a research group's working set: `Par_Vehicle_CRH380A_v6.m` in the GitHub
    repository zzh158shallow-tech/JBG_SDITT. The trailing arms are not bodies here, so their
    bushes and the primary dampers are assumed to act at the axle boxes.
    """
    # S1002 is assumed, since the source's profile is not built in.
    wheels = changes.get("wheels") or Wheels(radius=0.43, back_to_back=1.353)
    vertical = _relieved_damper(19.6e3, 0.1, 14.7e3, 4.9e6)
    each_bogie = [*trailing_arms(2.5, wheels, vertical), *secondary_fittings()]
    values: dict[str, Any] = {
        "body_mass": 40840,
        "body_inertia": (110200, 1666000, 1572200),
        "body_height": 1.52,
        "bogie_mass": 2280,
        "bogie_inertia": (1847, 1249, 2280),
        "bogie_height": 0.51,
        "wheelset_mass": 1901.8,
        "wheelset_inertia": (685, 76, 685),
        "bogie_distance": 17.5,
        "wheelbase": 2.5,
        "primary": Suspension((0.98e6, 0.98e6, 1.176e6), (0, 0, 10e3), 1.0),
        "secondary": Suspension((168.9e3, 168.9e3, 260e3), (0, 0, 40e3), 1.23),
        "secondary_height": 0.9,  # assumed: the middle of the air spring
        "overhangs": (3.75, 3.75),  # assumed: a car of 25 m
        "wheels": wheels,
        "each_bogie": each_bogie,
    }
    return coach(**values | changes)


def trailing_arms(wheelbase: float, wheels: Wheels, damping: Damper = 0.0) -> list[Connector]:
    """The bushes of the CRH380A's trailing arms, with a vertical `damping`, for `each_bogie`."""
    return [
        Bushing(("bogie", wheelset), (x, y, wheels.radius), (13.72e6, 5.52e6, 0), (0, 0, damping))
        for wheelset, x in (
            ("leading_wheelset", wheelbase / 2),
            ("trailing_wheelset", -wheelbase / 2),
        )
        for y in (1.0, -1.0)
    ]


def secondary_fittings(share: float = 1) -> list[Connector]:
    """The CRH380A's dampers, traction rod, lateral stop and anti-roll bar, for `each_bogie`.

    All forces are multiplied by `share`, which is a half for a car on a shared bogie.
    """
    lateral = _relieved_damper(share * 58.8e3, 0.1, share * 24.6e3, share * 17.15e6)
    yaw = _relieved_damper(share * 2452.5e3, 0.004, share * 49.95e3, share * 8.82e6)
    forces = [share * force for force in (0, 2e3, 5e3, 11e3, 25.5e3, 49e3)]
    stop = ForceCurve([0.02, 0.026, 0.032, 0.038, 0.044, 0.048], forces)
    bodies = ("bogie", "body")
    # Assumed for each bogie: two yaw dampers, two lateral dampers, and one central traction rod.
    # The last two are taken as level, at the mean height of their ends.
    return [
        *yaw_dampers(bodies, (0, 1.35, 0.415), yaw),
        *(Bushing(bodies, (x, 0, 0.791), damping=(0, lateral, 0)) for x in (0.2, -0.2)),
        Bushing(bodies, (0, 0, 0.389), (share * 7.882e6, 0, 0)),
        Bushing(bodies, (0, 0, 0.68), (0, stop, 0)),
        anti_roll_bar(bodies, share * 1e6),
    ]


def _relieved_damper(damping: float, knee: float, beyond: float, series: float) -> SeriesDamper:
    """A damper whose valve opens at the velocity `knee`."""
    curve = ForceCurve([knee, 2 * knee], [damping * knee, (damping + beyond) * knee])
    return SeriesDamper(curve, series)
