"""Kalker's exact theory of steady rolling on a Hertzian ellipse, for bodies of one material.

The ellipse is cut into rectangles of constant traction on an elastic half-space. Quantities have
no dimension: lengths are divided by the diagonal L = hypot(a, b), forces by mu N, and the moment
by mu N L. A creepage is (xi, eta, phi L) G a L / (mu N). Forces are those that resist the
creepage, so they are the negative of the forces on the slipping body.
"""

import math
from collections.abc import Sequence

import numpy as np

from dolfinx_vbi._vectors import Array


class Patch:
    """The elements of a contact ellipse and their elastic influence on each other.

    Element edges are spaced as sines, so that the outline of every grid straddles the ellipse in
    the same way. The error then falls smoothly with the element size and can be extrapolated away.

    Attributes:
        x: Element centres along the rolling direction, shape (elements,).
        y: Element centres across it.
        bound: The largest force that friction allows on each element.
        compliance: The slip that unit element forces take away, shape (2 elements, 2 elements),
            with all x components before all y components.
    """

    def __init__(self, aspect: float, poisson: float, divisions: int) -> None:
        """Cut an ellipse of a/b = `aspect` into `divisions` strips on each side of the x axis."""
        self.b = 1 / math.hypot(aspect, 1)
        self.a = aspect * self.b
        step = math.pi / (2 * divisions)
        x_angles = step * np.arange(1 - divisions, divisions + 1)
        y_angles = step * np.arange(0.5 - divisions, divisions)
        x_points, y_points = self.a * np.sin(x_angles), self.b * np.sin(y_angles)
        x_edges = self.a * np.sin(x_angles - step / 2)
        y_edges = self.b * np.sin(step * np.arange(-divisions, divisions + 1))
        row, strip = np.nonzero(np.abs(x_angles)[:, None] + np.abs(y_angles) < math.pi / 2)

        self.x, self.y = x_points[row], y_points[strip]
        self.length, self.width = np.diff(x_edges)[row], np.diff(y_edges)[strip]
        self.ahead = x_points[row + 1] - self.x
        area = self.length * self.width
        load = area * np.sqrt(1 - (self.x / self.a) ** 2 - (self.y / self.b) ** 2)
        self.bound = load / load.sum()

        # A particle reaches each centre from the next one ahead, and slips by what it cannot
        # take up in elastic displacement on the way.
        xx, xy, yy = (
            ((each[row, strip] - each[row + 1, strip])[:, row, strip] / self.ahead[:, None] / area)
            for each in _displacements(x_points, y_points, x_edges, y_edges, poisson)
        )
        self.compliance = self.a * np.block([[xx, xy], [xy, yy]])

    def rigid_slip(self, lead: float = 0.0) -> Array:
        """Slip per unit creepage, shape (3, 2 elements), `lead` of the way to the next centre."""
        one, zero = np.ones_like(self.x), np.zeros_like(self.x)
        return np.block([[one, zero], [zero, one], [-self.y, self.x + lead * self.ahead]])

    def stiffness(self) -> Array:
        """The forces (rows) per unit creepage (columns) when nothing slips, shape (3, 3)."""
        return self.rigid_slip() @ np.linalg.solve(self.compliance, self.rigid_slip(0.5).T)


def _displacements(
    x_points: Array, y_points: Array, x_edges: Array, y_edges: Array, poisson: float
) -> list[Array]:
    """Cerruti's solution for two half-spaces, integrated over rectangles of unit traction.

    Returns:
        The components xx, xy and yy, each indexed [x point, y point, x element, y element].
    """
    x = (x_points[:, None] - x_edges)[:, None, :, None]
    y = (y_points[:, None] - y_edges)[None, :, None, :]
    along, across = y * np.arcsinh(x / np.abs(y)), x * np.arcsinh(y / np.abs(x))
    primitives = (
        along + (1 - poisson) * across,
        -poisson * np.hypot(x, y),
        across + (1 - poisson) * along,
    )
    return [np.diff(np.diff(each, axis=2), axis=3) / math.pi for each in primitives]


def _extrapolate(divisions: Sequence[int], results: Sequence[Array]) -> Array:
    """Richardson's limit of results whose error is a polynomial in the element size."""
    powers = np.vander(1 / np.array(divisions), increasing=True)
    return np.tensordot(np.linalg.inv(powers)[0], np.array(results), axes=1)


def linear_coefficients(
    aspect: float, poisson: float, divisions: Sequence[int] = (8, 12, 18)
) -> Array:
    """The coefficients (k11, k22, k23, k33) of the linear theory, free of the grid's bias.

    They are Kalker's, scaled to vary little with a/b. The resisting forces are G a L times
    (k11 xi, k22 eta + k23 a phi, k33 b^2 phi - k23 a eta).
    """
    patches = [Patch(aspect, poisson, each) for each in divisions]
    stiffness = _extrapolate(divisions, [patch.stiffness() for patch in patches])
    a, b = patches[0].a, patches[0].b
    return np.array([stiffness[0, 0], stiffness[1, 1], stiffness[1, 2] / a, stiffness[2, 2] / b**2])
