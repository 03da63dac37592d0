"""Kalker's simplified theory of rolling contact, FASTSIM, in the units of `kalker`."""

import math

import numpy as np

from dolfinx_vbi._jit import allocating_kernel
from dolfinx_vbi._vectors import Array


@allocating_kernel
def fastsim_forces(
    aspect: float, coefficients: Array, creepages: Array, divisions: int = 20
) -> Array:
    """The resisting forces, shape (cases, 3), with three flexibilities and a parabolic bound.

    Args:
        aspect: The ratio a/b.
        coefficients: (k11, k22, k23, k33) of the linear theory.
        creepages: Shape (cases, 3).
        divisions: The number of strips, and of elements in each.
    """
    b = 1 / math.hypot(aspect, 1.0)
    a = aspect * b
    angles = math.pi * ((np.arange(divisions) + 0.5) / divisions - 0.5)
    across, reach = np.sin(angles), np.cos(angles)
    along = 1 - (2 * np.arange(divisions) + 1) / divisions
    weights = reach**2

    # The flexibilities are set so that this very grid gives the linear theory's forces.
    bound = (1 - along**2) / ((1 - along**2).sum() * (weights * reach**2).sum())
    per_creepage = 1 / (divisions * (weights * reach).sum())
    spin = a * coefficients[2] / ((1 - along**2).sum() / 2 * (weights * reach**2).sum())

    forces = np.zeros_like(creepages)
    px, py = np.empty(divisions), np.empty(divisions)
    for case in range(len(creepages)):
        xi = creepages[case, 0] * coefficients[0] * per_creepage
        eta = creepages[case, 1] * coefficients[1] * per_creepage
        phi = creepages[case, 2] * spin
        px[:], py[:] = 0.0, 0.0
        previous = 1.0
        for element in range(divisions):
            travel, middle = previous - along[element], (previous + along[element]) / 2
            previous = along[element]
            for strip in range(divisions):
                step = travel * reach[strip]
                px[strip] += step * (xi - phi * across[strip] / aspect)
                py[strip] += step * (eta + phi * middle * reach[strip])
                limit = bound[element] * reach[strip] ** 2
                kept = limit / max(limit, math.sqrt(px[strip] ** 2 + py[strip] ** 2))
                px[strip] *= kept
                py[strip] *= kept
            fx = fy = mz = 0.0
            for strip in range(divisions):
                x, y = a * previous * reach[strip], b * across[strip]
                fx += weights[strip] * px[strip]
                fy += weights[strip] * py[strip]
                mz += weights[strip] * (x * py[strip] - y * px[strip])
            forces[case, 0] += fx
            forces[case, 1] += fy
            forces[case, 2] += mz
    return forces
