"""The searches for the peaks of a run of moving forces, without forming every history."""
