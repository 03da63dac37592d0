"""Residual vectors: the static correction of given loads, as further shapes beside the modes.

A load that keeps its place needs one shape. As an unknown it reaches the wheels and every output.
"""

import math

import numpy as np

from dolfinx_vbi._cache.arrays import digest
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.analysis.linear_statics import stiffness_at_rest
from dolfinx_vbi.structure.analysis.spectrum_slicing import Basis
from dolfinx_vbi.structure.model.distributed import multiply_each
from dolfinx_vbi.structure.protocol import Structure

# A smaller share of a load's strain energy is the round-off of the modes, or another load's shape.
_NEGLIGIBLE = 1e-8
# A shape that moves no mass gets the mass that gives it this frequency, Hz.
_HIGHEST_HZ = 1e5


def residual_vectors(whole: Structure, modes: Basis, loads: Array) -> Basis:
    """The Ritz vectors that complete the modes' static response to some loads. Collective.

    They have unit mass, and are orthogonal to the modes and each other in mass and stiffness.
    `loads` are (count, local unknowns).
    """

    def products(left: Array, right: Array) -> Array:
        return whole.comm.allreduce(left @ right.T)

    stiffness = stiffness_at_rest(whole)
    factors = Factorisation(stiffness)
    shapes = factors.solve_many(loads)
    factors.destroy()
    shapes /= np.sqrt(products(shapes, loads).diagonal())[:, None]
    shapes -= products(multiply_each(whole.mass, shapes), modes.shapes) @ modes.shapes
    energies, mixes = np.linalg.eigh(products(shapes, multiply_each(stiffness, shapes)))
    if not (kept := energies > _NEGLIGIBLE).any():
        return Basis(np.zeros(0), shapes[:0], "")
    shapes = (mixes[:, kept] / np.sqrt(energies[kept])).T @ shapes
    masses, mixes = np.linalg.eigh(products(shapes, multiply_each(whole.mass, shapes)))
    circular = np.maximum(masses[::-1], (2 * math.pi * _HIGHEST_HZ) ** -2) ** -0.5
    shapes = (mixes[:, ::-1] * circular).T @ shapes
    return Basis(circular / (2 * math.pi), shapes, digest(modes.name, loads))
