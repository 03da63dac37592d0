"""The former place of the supernodal substitution."""

from dolfinx_vbi.solver.condensed.supernodal_factors import SupernodalFactors

__all__ = ["SupernodalFactors"]
