"""The nonlinear parts of a frame. They are small, so every rank has them all."""
