"""Wheel-rail contact: profiles, overlap search, normal force and creep force.

`wheel_rail` holds what users give, and the `profile*` modules read it. `surfaces` tabulates that,
and `model` gathers the tables. For one wheel, `wheel_force` then goes through `runs` (where it may
touch), `overlap` and `ridges` (how deeply), `zones` (the Hertzian equivalents), `patch` (ellipse
and creepages) and `creep` (forces, from the tables that `kalker` and `fastsim` compute).
`rig`, `analysis`, `conicity` and `plots` study one wheelset without a vehicle.
"""

from dolfinx_vbi.contact.analysis import contact_rows, wheel_totals
from dolfinx_vbi.contact.conicity import equivalent_conicity, radius_difference
from dolfinx_vbi.contact.creep import creep_forces
from dolfinx_vbi.contact.profile import Profile
from dolfinx_vbi.contact.profile_files import read_profile
from dolfinx_vbi.contact.profile_orientation import find_flange_back
from dolfinx_vbi.contact.rig import WheelsetRig
from dolfinx_vbi.contact.wheel_rail import ContactLaw, Rails, Wheels

__all__ = [
    "ContactLaw",
    "Profile",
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
