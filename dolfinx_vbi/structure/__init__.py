"""The bridge: beams, supports, statics and modes."""
