"""The former place of the supernodal Cholesky factor."""

from dolfinx_vbi.structure.analysis.supernodal.cholesky import supernodal_cholesky

__all__ = ["supernodal_cholesky"]
