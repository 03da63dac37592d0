"""The table of a user's own creep law, made from a function with the form of `creep_forces`."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.contact.creep.forces import creep_force
from dolfinx_vbi.contact.creep.grid import (
    ASPECT_CELLS,
    COEFFICIENT_CELLS,
    aspect_nodes,
    coefficient_spline,
    force_spline,
    node_creepages,
)
from dolfinx_vbi.contact.creep.laws import CreepLaw
from dolfinx_vbi.errors import InputError

type _Function = Callable[..., Sequence[float]]

_ARGUMENTS = "a, b, normal_force, shear_modulus, poisson, friction, xi, eta, phi"
_SMALL_CREEPAGE = 1e-6
# The table must come this close, in units of mu N, at this share of some patches that it was not
# made from. A few may lie where the direction of a simple law's force jumps.
_TOLERANCE, _SHARE, _TRIALS = 0.02, 0.95, 400


class _Contact(NamedTuple):
    """A loaded ellipse. It turns the units of `kalker` into SI."""

    aspect: float
    shear_modulus: float
    poisson: float
    diagonal: float = 0.008
    normal_force: float = 80e3
    friction: float = 0.3

    @property
    def semi_axes(self) -> tuple[float, float]:
        b = self.diagonal / math.hypot(self.aspect, 1.0)
        return self.aspect * b, b

    def in_si(self, creepages: Array) -> Array:
        stiffness = self.shear_modulus * self.semi_axes[0] * self.diagonal
        return creepages * self.friction * self.normal_force / stiffness / (1, 1, self.diagonal)

    def resisting(self, forces: Array) -> Array:
        return forces / (-self.friction * self.normal_force) / (1, 1, self.diagonal)


def tabulated_law(function: _Function, shear_modulus: float, poisson: float) -> CreepLaw:
    """The creep law of a user's function, for one material.

    Raises:
        InputError: If the function is not a creep law, or not one that a table can hold.
    """
    contacts = [
        _Contact(aspect, shear_modulus, poisson)
        for aspect in aspect_nodes(COEFFICIENT_CELLS).tolist()
    ]
    coefficients = np.array([_linear_coefficients(function, each) for each in contacts])
    at_nodes = slice(None, None, COEFFICIENT_CELLS // ASPECT_CELLS)
    forces = [
        _resisting_forces(function, contact, node_creepages(own))
        for contact, own in zip(contacts[at_nodes], coefficients[at_nodes], strict=True)
    ]
    table = force_spline(np.array(forces), coefficients[at_nodes])
    law = CreepLaw(coefficient_spline(coefficients), table.ravel())
    _require_fit(function, law, shear_modulus, poisson)
    return law


def _resisting_forces(function: _Function, contact: _Contact, creepages: Array) -> Array:
    """The function's forces for creepages (..., 3), both in the units of `kalker`."""
    material = (contact.shear_modulus, contact.poisson, contact.friction)
    fixed = (*contact.semi_axes, contact.normal_force, *material)
    rows = contact.in_si(creepages).reshape(-1, 3).tolist()
    forces = np.empty((len(rows), 3))
    for index, row in enumerate(rows):
        try:
            fx, fy, mz = function(*fixed, *row)
            forces[index] = fx, fy, mz
        except Exception as error:
            raise _refusal(
                function,
                f"fails at {_described(*fixed, *row)}: {error!r}. It must take the numbers "
                f"{_ARGUMENTS}, and return (Fx, Fy, Mz)",
            ) from error
    if not (is_finite := np.isfinite(forces).all(axis=1)).all():
        place = _described(*fixed, *rows[is_finite.argmin()])
        raise _refusal(function, f"is not finite at {place}. Give it a value there")
    return contact.resisting(forces).reshape(creepages.shape)


def _linear_coefficients(function: _Function, contact: _Contact) -> tuple[float, ...]:
    """The function's (k11, k22, k23, k33), as `kalker.linear_coefficients` defines them."""
    slopes = _resisting_forces(function, contact, _SMALL_CREEPAGE * np.eye(3)) / _SMALL_CREEPAGE
    if min(slopes[0, 0], slopes[1, 1]) <= 0:
        raise _refusal(
            function,
            f"does not oppose a small creepage at a/b = {contact.aspect:.3g}. Fx must have the "
            "sign of -xi, and Fy that of -eta",
        )
    a, b = np.divide(contact.semi_axes, contact.diagonal)
    return slopes[0, 0], slopes[1, 1], slopes[2, 1] / a, slopes[2, 2] / b**2


def _require_fit(function: _Function, law: CreepLaw, shear_modulus: float, poisson: float) -> None:
    """Compare the table with the function at other sizes, loads, frictions and signs."""
    random, errors = np.random.default_rng(0), []
    for _ in range(_TRIALS):
        aspect, size = 10 ** random.uniform((-1, -1.5), (1, 2))
        loading = random.uniform((0.004, 1e4, 0.1), (0.015, 3e5, 0.6)).tolist()
        contact = _Contact(float(aspect), shear_modulus, poisson, *loading)
        creepage = size * random.normal(size=3)
        patch = (*contact.semi_axes, contact.normal_force, shear_modulus, contact.friction)
        found = contact.resisting(np.array(creep_force(law, *patch, *contact.in_si(creepage))))
        errors.append(math.dist(found[:2], _resisting_forces(function, contact, creepage)[:2]))
    if (error := np.quantile(errors, _SHARE)) > _TOLERANCE:
        raise _refusal(
            function,
            f"differs from its table by {error:.2g} of the friction limit. Its force must be "
            "smooth, stay within that limit, mirror with the creepages, and, over the limit, "
            "depend only on a/b and on (xi, eta, phi a) shear_modulus a b / limit",
        )


def _described(*values: float) -> str:
    names = _ARGUMENTS.split(", ")
    return ", ".join(f"{name} = {value:.3g}" for name, value in zip(names, values, strict=True))


def _refusal(function: _Function, problem: str) -> InputError:
    name = getattr(function, "__name__", type(function).__name__)
    return InputError(f"ContactLaw: creep is the function {name}, which {problem}.")
