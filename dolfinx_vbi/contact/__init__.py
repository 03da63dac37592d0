"""Wheel-rail contact: profiles, overlap search, normal force and creep force."""

from dolfinx_vbi.contact.creep import creep_forces
from dolfinx_vbi.contact.profile import Profile
from dolfinx_vbi.contact.profile_files import read_profile
from dolfinx_vbi.contact.profile_library import conical_wheel
from dolfinx_vbi.contact.wheel_rail import ContactLaw, Rails, Wheels

__all__ = [
    "ContactLaw",
    "Profile",
    "Rails",
    "Wheels",
    "conical_wheel",
    "creep_forces",
    "read_profile",
]
