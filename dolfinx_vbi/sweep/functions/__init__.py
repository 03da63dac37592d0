"""Studies whose cases come from a user's function instead of a file."""
