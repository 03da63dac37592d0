"""An electric locomotive on two bogies."""

from dataclasses import replace
from typing import Any

from dolfinx_vbi.contact.wheel_rail import Wheels
from dolfinx_vbi.vehicle.cars import Suspension, coach
from dolfinx_vbi.vehicle.characteristics import ForceCurve, SeriesDamper
from dolfinx_vbi.vehicle.connectors import Bushing
from dolfinx_vbi.vehicle.fittings import bump_stop, yaw_dampers
from dolfinx_vbi.vehicle.vehicle import Vehicle


def locomotive(**changes: Any) -> Vehicle:  # noqa: ANN401
    """A locomotive of 78 t on four axles, for 200 km/h.

    Masses, pitch inertias, lengths and vertical suspension are those of the Chinese Star's power
    car in Zhai, Wang and Cai (2009), as the program TTB-2D tabulates them. All else is assumed.
    Arguments of `coach` replace these values.
    """
    secondary = ("bogie", "body")
    yaw = ForceCurve([0.01, 0.1], [10e3, 15e3])
    values: dict[str, Any] = {
        "body_mass": 59364.2,
        "body_inertia": (130e3, 1723e3, 1723e3),  # roll and yaw are assumed
        "body_height": 1.7,  # assumed
        "bogie_mass": 5630.8,
        "bogie_inertia": (2200, 9487, 11200),  # roll and yaw are assumed
        "bogie_height": 0.65,  # assumed
        "wheelset_mass": 1843.5,
        "wheelset_inertia": (1270, 220, 1270),  # assumed
        "bogie_distance": 11.46,
        "wheelbase": 3.0,
        "overhangs": (3.0, 3.0),
        # From here on only the vertical stiffness and damping are published.
        "primary": Suspension((30e6, 4.9e6, 2.3996e6), (0, 0, 30e3), 1.0),
        "secondary": Suspension((315e3, 315e3, 885.8e3), (0, 45e3, 45e3), 1.1),
        "secondary_height": 1.0,
        "wheels": Wheels(radius=0.525),
        "each_bogie": [
            *yaw_dampers(secondary, (0, 1.3, 0.65), SeriesDamper(yaw, 15e6)),
            Bushing(secondary, (0, 0, 0.4), (12e6, 0, 0)),  # the traction rod
            bump_stop(secondary, (0, 0, 0.8), "y", 0.03, 2e6),
        ],
    }
    return replace(coach(**values | changes), _assumed=("locomotive",))
