"""Supernodal Cholesky factors for shells and solids, of which each rank makes its subdomain."""
