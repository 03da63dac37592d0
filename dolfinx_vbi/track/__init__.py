"""The track: alignment, irregularities and the virtual nodes."""
