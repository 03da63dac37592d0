"""Wheel-rail contact: profiles, overlap search, normal force and creep force.

`wheel_rail` holds what users give, and `profiles` reads it. `model` gathers the tables. For one
wheel, `wheel_force` then goes through `normal` (overlap search and Hertzian zones), `patch`
(ellipse and creepages) and `creep` (forces). `rig` studies one wheelset without a vehicle.
"""

from dolfinx_vbi._arguments import check_calls
from dolfinx_vbi.contact.creep.forces import creep_forces
from dolfinx_vbi.contact.profiles.files import read_profile
from dolfinx_vbi.contact.profiles.orientation import find_flange_back
from dolfinx_vbi.contact.profiles.profile import Kind, Profile
from dolfinx_vbi.contact.rig.analysis import ContactRow, contact_rows, wheel_totals
from dolfinx_vbi.contact.rig.conicity import equivalent_conicity, radius_difference
from dolfinx_vbi.contact.rig.wheelset import WheelsetRig
from dolfinx_vbi.contact.wheel_rail import (
    ContactLaw,
    FlangeFriction,
    FrictionDecay,
    Profiles,
    Rails,
    Wheels,
)

__all__ = [
    "ContactLaw",
    "ContactRow",
    "FlangeFriction",
    "FrictionDecay",
    "Kind",
    "Profile",
    "Profiles",
    "Rails",
    "Wheels",
    "WheelsetRig",
    "contact_rows",
    "creep_forces",
    "equivalent_conicity",
    "find_flange_back",
    "radius_difference",
    "read_profile",
    "wheel_totals",
]

check_calls(__name__)
