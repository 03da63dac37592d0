"""The wind in a run: each train's shelters, and the aeroelastic forces on the structure."""
