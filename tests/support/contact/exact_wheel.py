"""Kalker's exact theory for a wheel on its rail, with a patch of any shape.

The rail's surface is cut into equal rectangles of uniform traction, which deform each other as on
elastic half-spaces. Each has its own overlap, normal and rigid slip, from the profiles alone.
"""

import numpy as np
from scipy import linalg
from scipy.signal import fftconvolve

from dolfinx_vbi.contact.creep.kalker import _displacements
from support.contact.brute_force import BruteForce

_STEP = 1e-6  # Of a velocity or an angular velocity.


class HalfSpaces:
    """Two bodies that touch within a grid of `shape` elements of `sizes`, m, along x and across."""

    def __init__(self, shape, sizes, shear_modulus, poisson):
        self.shape, self.dx, area = shape, sizes[0], sizes[0] * sizes[1]
        edges = [(np.arange(-n, n + 2) - 0.5) * size for n, size in zip(shape, sizes, strict=True)]
        fields = _displacements(np.zeros(1), np.zeros(1), *edges, poisson)
        self._fields = [field[0, 0] / (shear_modulus * area) for field in fields]
        # The trace of Cerruti's solution is Boussinesq's, but for a factor.
        self._normal = (self._fields[0] + self._fields[2]) * (1 - poisson) / (2 - poisson)

    def _between(self, field, touching, ahead=0):
        rows, strips = np.nonzero(touching)
        return field[
            self.shape[0] + rows - rows[:, None] - ahead, self.shape[1] + strips - strips[:, None]
        ]

    def press(self, overlap):
        """The normal force on each element that touches, N, by an active set."""
        self.touching = overlap > 0.4 * overlap.max()
        for _ in range(50):
            self.normal_factors = linalg.cho_factor(self._between(self._normal, self.touching))
            forces = np.zeros(self.shape)
            forces[self.touching] = linalg.cho_solve(self.normal_factors, overlap[self.touching])
            deflection = fftconvolve(forces, self._normal, mode="same")
            touching = np.where(self.touching, forces > 0, deflection < overlap)
            if (touching == self.touching).all():
                assert not (touching[[0, -1]].any() or touching[:, [0, -1]].any())
                return forces[touching]
            self.touching = touching
        raise AssertionError("The normal problem has not converged.")

    def roll(self, bound, rigid_slip):
        """The forces (2, n) that resist a rigid slip (2, n) in steady rolling towards +x.

        Douglas-Rachford splitting comes close, and Newton's method on Coulomb's law finishes.
        """
        xx, xy, yy = (
            (self._between(field, self.touching) - self._between(field, self.touching, 1)) / self.dx
            for field in self._fields
        )
        self._compliance = np.block([[xx, xy], [xy, yy]])
        self._gain = 1 / self._compliance[0, 0]
        factors = linalg.lu_factor(np.eye(2 * len(bound)) + self._gain * self._compliance)
        trial = forces = np.zeros_like(rigid_slip)
        for _ in range(150):
            drive = (2 * forces - trial + self._gain * rigid_slip).ravel()
            elastic = linalg.lu_solve(factors, drive, check_finite=False).reshape(2, -1)
            trial = trial + 1.6 * (elastic - forces)
            forces = trial * np.minimum(1, bound / np.hypot(*trial))
        for _ in range(30):
            self._linearise(forces, bound, rigid_slip)
            change = self.newton_step(forces, bound, rigid_slip)
            forces = forces + change
            if np.abs(change).max() < 1e-11 * bound.max():
                return forces
        raise AssertionError("The tangential problem has not converged.")

    def newton_step(self, forces, bound, rigid_slip):
        """The change of the forces, with the stick and slip of the last `roll`."""
        trial = self._trial(forces, rigid_slip)
        excess = forces - trial * np.where(self._slips, bound / np.hypot(*trial), 1)
        return -linalg.lu_solve(self._factors, excess.ravel(), check_finite=False).reshape(2, -1)

    def _trial(self, forces, rigid_slip):
        slip = rigid_slip - (self._compliance @ forces.ravel()).reshape(2, -1)
        return forces + self._gain * slip

    def _linearise(self, forces, bound, rigid_slip):
        trial, identity = self._trial(forces, rigid_slip), np.eye(forces.size)
        size = np.hypot(*trial)
        self._slips = size > bound
        sliding = (np.eye(2)[..., None] - trial * trial[:, None] / size**2) * bound / size
        projection = np.where(self._slips, sliding, np.eye(2)[..., None])
        by_forces = (identity - self._gain * self._compliance).reshape(2, len(bound), -1)
        projected = np.einsum("ijn,jnk->ink", projection, by_forces).reshape(identity.shape)
        self._factors = linalg.lu_factor(identity - projected)


class ExactWheel:
    """A `Wheel` whose patch is near that of a `pose`. A state is a pose and a motion of it.

    Its grid has elements of `sizes`, m, and is moved by the parts `offset` of one.

    Attributes:
        area: The area of an element, m^2.
        pressure: The pressure on the grid after `solve`, Pa.
        creep_force: The sum of the tangential forces along x and across after `solve`, N.
    """

    def __init__(self, wheel, pose, sizes, friction, shear_modulus, poisson, offset=(0, 0)):
        self._brute, self._friction = BruteForce(wheel), friction
        brute = self._brute
        overlap = brute.depth(pose, 0.0, np.arange(len(brute.rail)))
        first, last = np.flatnonzero(overlap > -0.2 * overlap.max())[[0, -1]]
        self._lines = np.arange(
            first + round(offset[1] * sizes[1] / brute.arc[1]), last, round(sizes[1] / brute.arc[1])
        )
        rows = round(np.sqrt(2 * wheel.wheels.radius * overlap.max()) / sizes[0])
        self.x, self.arc = (
            sizes[0] * (np.arange(-rows, rows + 1)[:, None] + offset[0]),
            brute.arc[self._lines],
        )
        self.area = sizes[0] * (self.arc[1] - self.arc[0])
        shape, sizes = (len(self.x), len(self.arc)), (sizes[0], self.arc[1] - self.arc[0])
        self._bodies = HalfSpaces(shape, sizes, shear_modulus, poisson)

    def solve(self, state):
        """The force on the wheel and its moment about the wheelset's centre, (6,)."""
        normal = self._bodies.press(self._brute.depth(state[:2], self.x, self._lines))
        self.pressure = np.zeros(self._bodies.shape)
        self.pressure[self._bodies.touching] = normal / self.area
        arms, axes, rigid_slip = self._kinematics(state)
        self._forces = self._bodies.roll(self._friction * normal, rigid_slip)
        self.creep_force = -self._forces.sum(axis=1)
        return _wrench(arms, axes, normal, self._forces)

    def by_motion(self, state):
        """The wrench's derivatives (6, 6) by the motion, at the state of the last `solve`."""
        normal, columns = self.pressure[self._bodies.touching] * self.area, []
        for change in _STEP * np.eye(6).reshape(6, 2, 3):
            arms, axes, rigid_slip = self._kinematics((*state[:2], *(state[2:] + change)))
            step = self._bodies.newton_step(self._forces, self._friction * normal, rigid_slip)
            columns.append(_wrench(arms, axes, 0 * normal, step) / _STEP)
        return np.transpose(columns)

    def _kinematics(self, state):
        """Each element's arm (n, 3), its axes x, s and n (3, n, 3), and its rigid slip (2, n)."""
        brute, (position, _, velocity, angular_velocity) = self._brute, state
        rows, strips = np.nonzero(self._bodies.touching)
        lines, zero = self._lines[strips], np.zeros(len(rows))
        sin, cos = brute.sign * np.sin(brute.angle[lines]), np.cos(brute.angle[lines])
        axes = np.transpose(
            [(zero + 1, zero, zero), (zero, cos, sin), (zero, -sin, cos)], (0, 2, 1)
        )
        rail = brute.rail[lines]
        points = np.column_stack([self.x[rows, 0], brute.sign * rail.real, -rail.imag])
        # Each strip rolls with the radius of the undeformed wheel.
        overlap = brute.depth(state[:2], 0.0, self._lines)[strips]
        arms = points - overlap[:, None] * axes[2] - position
        slip = velocity + np.cross(angular_velocity, arms)
        return arms, axes, (axes[:2] * slip).sum(axis=2) / (velocity[0] - slip[:, 0] / 2)


def _wrench(arms, axes, normal, resisting):
    forces = np.einsum("an,ank->nk", np.vstack([-resisting, normal]), axes)
    return np.append(forces.sum(axis=0), np.cross(arms, forces).sum(axis=0))
