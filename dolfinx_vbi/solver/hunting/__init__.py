"""The stability of a vehicle on straight track: its modes, and its critical speeds."""
