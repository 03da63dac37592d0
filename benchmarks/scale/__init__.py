"""A whole `vbi run` of a large deck on several ranks, phase by phase."""
