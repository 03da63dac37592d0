"""A freight wagon on bogies with friction damping."""

from dataclasses import replace
from typing import Any

import numpy as np

from dolfinx_vbi.contact.wheel_rail import Wheels
from dolfinx_vbi.vehicle.cars import Suspension, coach
from dolfinx_vbi.vehicle.characteristics import DryFriction, ForceCurve, LoadFriction
from dolfinx_vbi.vehicle.connectors import Bushing
from dolfinx_vbi.vehicle.standing import STANDARD_GRAVITY
from dolfinx_vbi.vehicle.vehicle import Vehicle

_BOGIE_MASS, _WHEELBASE = 2000.0, 1.8
# An axle box's springs, N/m: the outer ones, and all once the load, N, has reached the inner ones.
_OUTER, _BOTH, _INNER_FROM = 1.0e6, 2.6e6, 35e3
_GUIDE = 12e6  # N/m


def freight_wagon(*, laden: bool = False, **changes: Any) -> Vehicle:  # noqa: ANN401
    """An open wagon on two bogies of the Y25 kind: 24 t when empty, and 90 t when `laden`.

    The friction at its axle boxes and centre pivots is proportional to their present load, and its
    springs stiffen under load. All values are assumed, as typical of the kind. Arguments of `coach`
    replace them.
    """
    mass, inertia, height = (
        (80800, (90e3, 1400e3, 1400e3), 1.9) if laden else (14800, (22e3, 320e3, 320e3), 1.5)
    )
    wheels = changes.get("wheels") or Wheels()
    load = STANDARD_GRAVITY * (changes.get("body_mass", mass) + 2 * _BOGIE_MASS) / 8
    shear = (_BOTH if load > _INNER_FROM else _OUTER) / 2
    horn_guide, pivot = LoadFriction(0.12, 10e6), LoadFriction(0.03, 5e6)
    side_bearer = ForceCurve([-0.013, -0.012, 0.028, 0.029], [-26840, -6840, 15960, 15960])
    values: dict[str, Any] = {
        "body_mass": mass,
        "body_inertia": inertia,
        "body_height": height,
        "bogie_mass": _BOGIE_MASS,
        "bogie_inertia": (1900, 1400, 2800),
        "bogie_height": 0.6,
        "wheelset_mass": 1300,
        "wheelset_inertia": (800, 100, 800),
        "bogie_distance": 10.7,
        "wheelbase": _WHEELBASE,
        "overhangs": (2.52, 2.52),
        "primary": Suspension(
            (shear, _with_play(shear, 0.01), _nested_springs(load)),
            (0, horn_guide, horn_guide),
            1.0,
        ),
        "secondary": Suspension((0, 0, side_bearer), (DryFriction(5.6e3, 5e6), 0, 20e3), 0.85),
        "secondary_height": 0.9,
        "wheels": wheels,
        "each_bogie": [
            Bushing(
                ("bogie", "body"),
                (0, 0, 0.9),
                (20e6, 20e6, 60e6),
                (20e3, 20e3, 60e3),
                rotational_damping=(pivot, pivot, pivot),
            ),
            # While the friction sticks, only these light dampers act at the axle boxes.
            *(
                Bushing(
                    ("bogie", wheelset),
                    (end * _WHEELBASE / 2, y, wheels.radius),
                    (_lenoir_link(load, end), 0, 0),
                    (5e3, 5e3, 5e3),
                )
                for wheelset, end in (("leading_wheelset", 1), ("trailing_wheelset", -1))
                for y in (1.0, -1.0)
            ),
        ],
    }
    return replace(coach(**values | changes), _assumed=("freight_wagon",))


def _with_play(stiffness: float, play: float) -> ForceCurve:
    """A spring, N/m, that meets a horn guide after a play, m."""
    return ForceCurve([play, 2 * play], [stiffness * play, (2 * stiffness + _GUIDE) * play])


def _lenoir_link(load: float, end: int) -> ForceCurve:
    """The lengthwise guidance of an axle box under a load, N, at the front (1) or rear (-1) `end`.

    The link presses the box against its outer horn guide. Beyond that force it has 4 mm of play.
    """
    preload = 0.17 * load
    seated = preload / _GUIDE
    motion = np.array([-2 * seated - 0.004, -seated - 0.004, -seated, seated])
    force = preload * np.array([-2.0, -1.0, -1.0, 1.0])
    return ForceCurve(end * motion[::end], end * force[::end])


def _nested_springs(load: float) -> ForceCurve:
    """An axle box's vertical springs, from where they stand under a load, N.

    Compression is positive, since the wheelset then moves up towards the bogie.
    """
    knee = (_INNER_FROM - load) / (_BOTH if load > _INNER_FROM else _OUTER)
    force = _INNER_FROM - load
    # The springs cannot pull.
    free = knee - _INNER_FROM / _OUTER
    return ForceCurve(
        [free - 0.2, free, knee, 0.2], [-load, -load, force, force + _BOTH * (0.2 - knee)]
    )
