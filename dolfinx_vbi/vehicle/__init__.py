"""Vehicles: rigid bodies, connectors, cars and trains."""

from dolfinx_vbi.vehicle.bodies import Body, Wheelset
from dolfinx_vbi.vehicle.coach import Suspension, coach
from dolfinx_vbi.vehicle.connectors import Bushing, Strut
from dolfinx_vbi.vehicle.standing import static_wheel_loads
from dolfinx_vbi.vehicle.vehicle import Vehicle, train

__all__ = [
    "Body",
    "Bushing",
    "Strut",
    "Suspension",
    "Vehicle",
    "Wheelset",
    "coach",
    "static_wheel_loads",
    "train",
]
