"""Irregularities of a known shape: dips, joints, corrugation, settlement and camber."""

from dolfinx_vbi.track.defects.dips import Dip, require_few_enough

__all__ = ["Dip", "require_few_enough"]
