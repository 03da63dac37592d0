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


def offsets(count):
    """Parts of an element by which to move 1, 4, 13 or 21 grids, so that they are evenly spread.

    The mean over those grids smooths the patch's stepped edge.
    """
    if count == 4:
        return (0, 0), (0.25, 0.5), (0.5, 0.25), (0.75, 0.75)
    return [(k / count, k * 8 % count / count) for k in range(count)]


class HalfSpaces:
    """Two bodies that touch within a grid of `shape` elements of `sizes`, m, along x and across."""

    def __init__(self, shape, sizes, shear_modulus, poisson):
        self.shape, self.dx, area = shape, sizes[0], sizes[0] * sizes[1]
        edges = [(np.arange(-n, n + 2) - 0.5) * size for n, size in zip(shape, sizes, strict=True)]
        fields = _displacements(np.zeros(1), np.zeros(1), *edges, poisson)
        self._fields = [field[0, 0] / (shear_modulus * area) for field in fields]
        # The trace of Cerruti's solution is Boussinesq's, but for a factor.
        self._normal = (self._fields[0] + self._fields[2]) * (1 - poisson) / (2 - poisson)
        self.touching = None

    def _between(self, field, touching, ahead=0):
        rows, strips = np.nonzero(touching)
        return field[
            self.shape[0] + rows - rows[:, None] - ahead, self.shape[1] + strips - strips[:, None]
        ]

    def press(self, overlap):
        """The normal force on each element that touches, N, by an active set from the last one."""
        if self.touching is None:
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

        `roll_nearly` comes close, and Newton's method on Coulomb's law finishes.
        """
        (forces,) = self.roll_nearly(bound, rigid_slip[None], 1e-4).astype(float)
        for _ in range(30):
            self._linearise(forces, bound, rigid_slip)
            change = self.newton_step(forces, bound, rigid_slip)
            forces = forces + change
            if np.abs(change).max() < 1e-11 * bound.max():
                return forces
        raise AssertionError("The tangential problem has not converged.")

    def roll_nearly(self, bound, rigid_slips, tolerance):
        """The forces (cases, 2, n) for many rigid slips at once, by Douglas-Rachford splitting.

        Elasticity and Coulomb's law then differ by the part `tolerance` of the friction limit.
        """
        xx, xy, yy = (
            (self._between(field, self.touching) - self._between(field, self.touching, 1)) / self.dx
            for field in self._fields
        )
        self._compliance = np.block([[xx, xy], [xy, yy]])
        self._gain = 1 / self._compliance[0, 0]
        matrix = np.eye(2 * len(bound)) + self._gain * self._compliance
        inverse = linalg.inv(np.float32(matrix.T), check_finite=False)
        drive, bound = np.float32(self._gain * rigid_slips), np.float32(bound)
        trial = forces = np.zeros_like(drive)
        for _ in range(2000):
            elastic = (2 * forces - trial + drive).reshape(len(drive), -1) @ inverse
            excess = elastic.reshape(drive.shape) - forces
            if np.abs(excess).sum(axis=(1, 2)).max() < tolerance * bound.sum():
                return forces
            trial = trial + 1.6 * excess
            forces = trial * (bound / np.maximum(bound, np.linalg.norm(trial, axis=1)))[:, None]
        raise AssertionError("The splitting has not converged.")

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
        arms, axes = self._elements(state[:2])
        self._forces = self._bodies.roll(self._friction * normal, _slip(arms, axes, *state[2:]))
        self.creep_force = -self._forces.sum(axis=1)
        return _wrench(arms, axes, normal, self._forces)

    def solve_under(self, load, pose, motions):
        """The wrenches (cases, 6) of many motions, where the pressure alone lifts a `load`, N."""
        pose = np.array(pose)
        for _ in range(20):
            normal = self._bodies.press(self._brute.depth(pose, self.x, self._lines))
            arms, axes = self._elements(pose)
            upward = axes[2, :, 2]
            if abs(excess := normal @ upward - load) < 1e-5 * load:
                slips = np.array([_slip(arms, axes, *motion) for motion in motions])
                resisting = self._bodies.roll_nearly(self._friction * normal, slips, 1e-4)
                return np.array([_wrench(arms, axes, normal, each) for each in resisting])
            pose[0, 2] += excess / (upward @ linalg.cho_solve(self._bodies.normal_factors, upward))
        raise AssertionError("The load has not been reached.")

    def by_motion(self, state):
        """The wrench's derivatives (6, 6) by the motion, at the state of the last `solve`."""
        normal, columns = self.pressure[self._bodies.touching] * self.area, []
        arms, axes = self._elements(state[:2])
        for change in _STEP * np.eye(6).reshape(6, 2, 3):
            rigid_slip = _slip(arms, axes, *(state[2:] + change))
            step = self._bodies.newton_step(self._forces, self._friction * normal, rigid_slip)
            columns.append(_wrench(arms, axes, 0 * normal, step) / _STEP)
        return np.transpose(columns)

    def _elements(self, pose):
        """Each touching element's arm (n, 3), and its axes x, s and n (3, n, 3)."""
        brute = self._brute
        rows, strips = np.nonzero(self._bodies.touching)
        lines, zero = self._lines[strips], np.zeros(len(rows))
        sin, cos = brute.sign * np.sin(brute.angle[lines]), np.cos(brute.angle[lines])
        axes = np.transpose(
            [(zero + 1, zero, zero), (zero, cos, sin), (zero, -sin, cos)], (0, 2, 1)
        )
        rail = brute.rail[lines]
        points = np.column_stack([self.x[rows, 0], brute.sign * rail.real, -rail.imag])
        # Each strip rolls with the radius of the undeformed wheel.
        overlap = brute.depth(pose, 0.0, self._lines)[strips]
        return points - overlap[:, None] * axes[2] - pose[0], axes


def _slip(arms, axes, velocity, angular_velocity):
    """The elements' rigid slip (2, n), over the rolling speed."""
    slip = velocity + np.cross(angular_velocity, arms)
    return (axes[:2] * slip).sum(axis=2) / (velocity[0] - slip[:, 0] / 2)


def _wrench(arms, axes, normal, resisting):
    forces = np.einsum("an,ank->nk", np.vstack([-resisting, normal]), axes)
    return np.append(forces.sum(axis=0), np.cross(arms, forces).sum(axis=0))
