"""The library of multibody vehicles, and the names by which a case file knows them."""

from collections.abc import Callable

from dolfinx_vbi.vehicle.consist import Formation
from dolfinx_vbi.vehicle.library.coaches import crh380a, ice3_cars, paper_coach
from dolfinx_vbi.vehicle.library.locomotives import locomotive
from dolfinx_vbi.vehicle.library.trains import (
    articulated_formation,
    articulated_train,
    high_speed_formation,
    high_speed_train,
)
from dolfinx_vbi.vehicle.library.wagons import freight_wagon

__all__ = [
    "LIBRARY",
    "articulated_train",
    "crh380a",
    "freight_wagon",
    "high_speed_train",
    "ice3_cars",
    "locomotive",
    "paper_coach",
]

LIBRARY: dict[str, Callable[..., Formation]] = {
    "high_speed_train": high_speed_formation,
    "articulated_train": articulated_formation,
    "locomotive": lambda **changes: Formation([locomotive(**changes)]),
    "freight_wagon_empty": lambda **changes: Formation([freight_wagon(**changes)]),
    "freight_wagon_laden": lambda **changes: Formation([freight_wagon(laden=True, **changes)]),
    "paper_coach": lambda **changes: Formation([paper_coach(**changes)]),
    "ICE3": lambda **changes: Formation(ice3_cars(**changes)),
    "CRH380A": lambda **changes: Formation([crh380a(**changes)]),
}
"""The cars that a case file can name. Each function takes arguments of `coach`."""
