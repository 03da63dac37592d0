"""Trains on bridges with real wheel-rail contact, in FEniCSx."""
