"""The wind as users describe it, and its forces on deck and piers."""

from dolfinx_vbi.loads.wind.description import Wind as Wind
