"""A vehicle's small motions about steady rolling: its modes, and the speed at which it hunts.

The matrices are the Jacobian of the residual that a run solves. Seen from a frame that moves with
the vehicle on straight, rigid track they are constant, with no convective terms: the rails are the
same everywhere, and a wheelset's axes do not follow its spin.
"""

import math
import re
from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.contact.wheel_rail import ContactLaw
from dolfinx_vbi.errors import InputError, require_non_negative, require_positive
from dolfinx_vbi.solver.crossing import Crossing, Stepping
from dolfinx_vbi.solver.scheme import Rule
from dolfinx_vbi.solver.stepper import Stepper
from dolfinx_vbi.solver.train_residual import evaluate
from dolfinx_vbi.structure.ground import RigidGround
from dolfinx_vbi.track.track import Track
from dolfinx_vbi.vehicle.standing import STANDARD_GRAVITY, stretch_operator
from dolfinx_vbi.vehicle.vehicle import Vehicle

type Roots = NDArray[np.complex128]

_MOTIONS = ("surge", "sway", "bounce", "roll", "pitch", "yaw")
_SPIN = _MOTIONS.index("pitch")
# The steady state is found at this speed, m/s. At any other only its velocities differ.
_REFERENCE_SPEED = 50.0
# A rate, 1/s, at which stiffness, damping and inertia are alike in size, so that none is lost in
# the difference of two Jacobians.
_GAIN = 1e3
# Slower roots, 1/s, are the vehicle's travel along the track.
_SLOWEST_ROOT = 1e-3
# A motion that grows more slowly, 1/s, is an undamped one with round-off.
_LEAST_GROWTH = 1e-6
_LOWEST_SPEED, _SPEEDS = 1.0, 50
# A mode with a higher damping ratio dies away before it oscillates.
_MOST_DAMPING = 0.99
_SHARE_WORTH_NAMING = 0.25


class VehicleMode(NamedTuple):
    """A motion that goes as exp(root t).

    Attributes:
        root: 1/s.
        motion: What has most of its kinetic energy, such as "body bounce".
    """

    root: complex
    motion: str

    @property
    def frequency(self) -> float:
        """Damped, Hz."""
        return self.root.imag / (2 * math.pi)

    @property
    def damping_ratio(self) -> float:
        """Of critical damping. It is negative if the motion grows."""
        return -self.root.real / abs(self.root)


@dataclass(frozen=True, eq=False)
class RootLocus:
    """A vehicle's roots over speed.

    Attributes:
        speeds: Rising, m/s.
        roots: At each speed, without the lower one of each complex pair, 1/s.
        critical_speed: The lowest at which a small motion grows, m/s. None if none does, and the
            first of `speeds` if one grows there already.
        critical_mode: That motion.
    """

    speeds: Array
    roots: list[Roots]
    critical_speed: float | None
    critical_mode: VehicleMode | None


class LinearVehicle:
    """A vehicle that is linearised about steady rolling on straight, level, rigid track.

    Curves count with their mean slope at zero, and dry friction sticks. Each rank works on its own.

    Args:
        vehicle: A car or a train.
        track: Gives its rails, and its friction if that is constant.
        contact: The materials of wheel and rail, and the theory of creep.
        gravity: m/s^2.

    Raises:
        SolverError: If the vehicle has no equilibrium on the rails.
    """

    def __init__(
        self,
        vehicle: Vehicle,
        track: Track | None = None,
        contact: ContactLaw | None = None,
        gravity: float = STANDARD_GRAVITY,
    ) -> None:
        require_positive("Linear vehicle", gravity=gravity)
        if not vehicle.wheelsets:
            raise InputError("Linear vehicle: it has no wheelsets to roll on. Add them.")
        track = track or Track()
        friction = track.friction if isinstance(track.friction, int | float) else Track.friction
        crossing = Crossing(
            RigidGround(MPI.COMM_SELF),
            Track(rails=track.rails, friction=friction),
            vehicle,
            _REFERENCE_SPEED,
            duration=1.0,
            contact=contact or ContactLaw(),
            gravity=(0.0, 0.0, -gravity),
        )
        stepper = Stepper(crossing, Stepping())
        (self._running,) = stepper.system.vehicles
        stepper.destroy()
        self._velocity = self._running.trial.predicted.velocity / _REFERENCE_SPEED
        bodies, connectors = self._running.mechanism.bodies, self._running.mechanism.connectors
        self._stretch = stretch_operator(bodies, connectors).tocsr()
        # Without curves the laws use their mean slopes, so round-off picks no side of a kink.
        connectors.curves[:] = 0

    def modes(self, speed: float) -> list[VehicleMode]:
        """The motions that oscillate or grow at a speed, m/s, by rising frequency.

        Returns:
            Each with its `frequency` in Hz, its `damping_ratio`, its `root` in 1/s, and the name
            of its `motion`, such as "body bounce".
        """
        require_non_negative("Modes", speed=speed)
        modes = []
        for matrix, moving in self._state_matrices(speed):
            roots, shapes = linalg.eig(matrix)
            listed = _is_motion(roots) & (-roots.real < _MOST_DAMPING * np.abs(roots))
            for root, velocity in zip(roots[listed], shapes[: len(moving), listed].T, strict=True):
                modes.append(VehicleMode(complex(root), self._name(moving, velocity)))
        return sorted(modes, key=lambda mode: mode.frequency)

    def root_locus(self, top_speed: float = 200.0) -> RootLocus:
        """The roots at 50 speeds up to `top_speed`, m/s, and the critical speed between them.

        Returns:
            The `speeds`, the `roots` at each in 1/s, the `critical_speed` in m/s and its
            `critical_mode`. The last two are None if no motion grows.
        """
        if not _LOWEST_SPEED < top_speed < math.inf:
            raise InputError(f"Root locus: top_speed is {top_speed:g} m/s. Give more than 1 m/s.")
        speeds = np.linspace(_LOWEST_SPEED, top_speed, _SPEEDS)
        roots = [self._roots(speed) for speed in speeds]
        first = next((i for i, found in enumerate(roots) if _growth(found) > 0), None)
        if first is None:
            return RootLocus(speeds, roots, None, None)
        critical = float(speeds[0])
        if first > 0:
            bracket = speeds[first - 1 : first + 1]
            critical = optimize.brentq(lambda v: _growth(self._roots(v)), *bracket, rtol=1e-6)
        # Just above the critical speed the root that crosses is the only one that grows.
        mode = max(self.modes(critical * (1 + 1e-4)), key=lambda mode: mode.root.real)
        return RootLocus(speeds, roots, critical, mode)

    def _roots(self, speed: float) -> Roots:
        roots = np.concatenate([linalg.eigvals(a) for a, _ in self._state_matrices(speed)])
        return roots[_is_motion(roots)]

    def _jacobian(self, velocity_gain: float, acceleration_gain: float) -> Array:
        """The bodies' part, with the track held and all springs in series relaxed."""
        mechanism, trial = self._running.mechanism, self._running.trial
        rule = Rule(0.0, velocity_gain, acceleration_gain)
        evaluate(mechanism, self._running.state, trial, rule, True)
        count = len(mechanism.bodies.mass)
        slot = mechanism.pattern.slot[:count, :count]
        blocks = trial.equations.jacobian[slot] * (slot >= 0)[..., None, None]
        return blocks.transpose(0, 2, 1, 3).reshape(6 * count, 6 * count)

    def _state_matrices(self, speed: float) -> list[tuple[Array, NDArray[np.intp]]]:
        """For each set of connected bodies, the matrix A of dx/dt = A x, and their unknowns.

        x holds the velocities, the displacements without the wheelsets' spin, and the strokes of
        the dampers that have a spring in series.
        """
        bodies, connectors = self._running.mechanism.bodies, self._running.mechanism.connectors
        self._running.trial.predicted.velocity[:] = speed * self._velocity
        stiffness = self._jacobian(0.0, 0.0)
        damping = (self._jacobian(_GAIN, 0.0) - stiffness) / _GAIN
        mass = (self._jacobian(0.0, _GAIN**2) - stiffness) / _GAIN**2
        series, viscosity = connectors.series_stiffness.ravel(), connectors.damping.ravel()
        has_stroke = (series > 0) & (viscosity > 0)
        resists = has_stroke | (connectors.slip_force.ravel() > 0)
        stiffness += (self._stretch.T.multiply(series * resists) @ self._stretch).toarray()
        matrices = []
        for unit in np.unique(bodies.unit[bodies.wheelset]):
            moving = np.flatnonzero(np.repeat(bodies.unit == unit, 6))
            is_placed = ~np.isin(moving, 6 * bodies.wheelset + _SPIN)
            own = has_stroke & np.repeat(bodies.unit[connectors.bodies[:, 0]] == unit, 6)
            stretch = self._stretch[np.flatnonzero(own)][:, moving].toarray()
            rates = np.diag(series[own] / viscosity[own])
            block = np.ix_(moving, moving)
            forces = [-damping[block], -stiffness[block][:, is_placed], stretch.T * series[own]]
            accelerations = linalg.solve(mass[block], np.hstack(forces))
            strokes = np.hstack([rates @ stretch[:, is_placed], -rates])
            others = linalg.block_diag(np.eye(len(moving))[is_placed], strokes)
            matrices.append((np.vstack([accelerations, others]), moving))
        return matrices

    def _name(self, moving: NDArray[np.intp], velocity: Roots) -> str:
        """The motions with most kinetic energy, summed over the bodies that are named alike."""
        bodies = self._running.mechanism.bodies
        energies: dict[str, float] = defaultdict(float)
        for unknown, rate in zip(moving.tolist(), velocity, strict=True):
            body, axis = divmod(unknown, 6)
            inertia = bodies.mass[body] if axis < 3 else bodies.inertia[body, axis - 3, axis - 3]
            kind = re.sub(r"^.*\.|_\d+$", "", self._running.body_names[body])
            motion = "spin" if bodies.spins[body] and axis == _SPIN else _MOTIONS[axis]
            energies[f"{kind} {motion}"] += inertia * abs(rate) ** 2
        first, *others = sorted(energies, key=lambda name: -energies[name])
        least = _SHARE_WORTH_NAMING * sum(energies.values())
        return ", ".join([first, *(name for name in others if energies[name] > least)])


def _is_motion(roots: Roots) -> NDArray[np.bool_]:
    return (roots.imag >= 0) & (np.abs(roots) > _SLOWEST_ROOT)


def _growth(roots: Roots) -> float:
    return float(roots.real.max()) - _LEAST_GROWTH
