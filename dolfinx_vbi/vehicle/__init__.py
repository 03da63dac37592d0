"""Vehicles: bodies, connectors, cars and trains."""

from dolfinx_vbi._arguments import check_calls
from dolfinx_vbi.vehicle import cards  # noqa: F401  (the short forms)
from dolfinx_vbi.vehicle.axle_lists import read_moving_forces
from dolfinx_vbi.vehicle.bending import Bending, BendingBeam, BendingModes, read_bending_modes
from dolfinx_vbi.vehicle.bodies import Body, Wheelset
from dolfinx_vbi.vehicle.cars import Suspension, coach, two_axle_car
from dolfinx_vbi.vehicle.characteristics import (
    Damper,
    DryFriction,
    ForceCurve,
    ForceLaw,
    LoadFriction,
    SeriesDamper,
    Spring,
    read_force_curve,
)
from dolfinx_vbi.vehicle.connectors import Bushing, Connector, Strut
from dolfinx_vbi.vehicle.consist import Joint, train
from dolfinx_vbi.vehicle.fittings import Direction, anti_roll_bar, bump_stop, coupler, yaw_dampers
from dolfinx_vbi.vehicle.library import (
    articulated_train,
    crh380a,
    freight_wagon,
    high_speed_train,
    ice3_cars,
    locomotive,
    paper_coach,
)
from dolfinx_vbi.vehicle.load_models import hslm_b, load_model
from dolfinx_vbi.vehicle.moving_forces import MovingForces, as_moving_forces
from dolfinx_vbi.vehicle.spreading import Spreading
from dolfinx_vbi.vehicle.standing import static_wheel_loads
from dolfinx_vbi.vehicle.vehicle import Vehicle
from dolfinx_vbi.vehicle.wheel_defects import PolygonalWheel, WheelDefect, WheelFlat

__all__ = [
    "Bending",
    "BendingBeam",
    "BendingModes",
    "Body",
    "Bushing",
    "Connector",
    "Damper",
    "Direction",
    "DryFriction",
    "ForceCurve",
    "ForceLaw",
    "Joint",
    "LoadFriction",
    "MovingForces",
    "PolygonalWheel",
    "SeriesDamper",
    "Spreading",
    "Spring",
    "Strut",
    "Suspension",
    "Vehicle",
    "WheelDefect",
    "WheelFlat",
    "Wheelset",
    "anti_roll_bar",
    "articulated_train",
    "as_moving_forces",
    "bump_stop",
    "coach",
    "coupler",
    "crh380a",
    "freight_wagon",
    "high_speed_train",
    "hslm_b",
    "ice3_cars",
    "load_model",
    "locomotive",
    "paper_coach",
    "read_bending_modes",
    "read_force_curve",
    "read_moving_forces",
    "static_wheel_loads",
    "train",
    "two_axle_car",
    "yaw_dampers",
]

check_calls(__name__)
