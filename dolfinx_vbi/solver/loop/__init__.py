"""The step loop: each step is a list of stages, which compiled code runs many times over."""
