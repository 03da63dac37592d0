"""A vehicle's small motions about steady rolling: its modes, and the speed at which it hunts.

The matrices are the Jacobian of the residual that a run solves. Seen from a frame that moves with
the vehicle on straight, rigid track they are constant, with no convective terms: the rails are the
same everywhere, and a wheelset's axes do not follow its spin.
"""

import logging
import math
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, optimize

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.contact.wheel_rail import ContactLaw
from dolfinx_vbi.errors import InputError, require_non_negative, require_positive
from dolfinx_vbi.multibody.generalised_alpha import NewmarkCoefficients
from dolfinx_vbi.multibody.residual import evaluate
from dolfinx_vbi.solver.crossing import Crossing, Stepping
from dolfinx_vbi.solver.linearised.terms import (
    GAIN,
    MOST_DAMPING,
    MOTIONS,
    SHARE_WORTH_NAMING,
    Roots,
    series_springs,
    stretches_of,
)
from dolfinx_vbi.solver.stepper import Stepper
from dolfinx_vbi.structure.builders.rigid_ground import RigidGround
from dolfinx_vbi.track.track import Track
from dolfinx_vbi.vehicle.standing import STANDARD_GRAVITY
from dolfinx_vbi.vehicle.vehicle import Vehicle

_SPIN = MOTIONS.index("pitch")
# The steady state is found at this speed, m/s. At any other only its velocities differ.
_REFERENCE_SPEED = 50.0
# Slower roots, 1/s, are the vehicle's travel along the track.
_SLOWEST_ROOT = 1e-3
# A motion that grows more slowly, 1/s, is an undamped one with round-off.
_LEAST_GROWTH = 1e-6
LOWEST_SPEED, _SPEEDS = 1.0, 50
_LATERAL = [MOTIONS.index(motion) for motion in ("sway", "roll", "yaw")]
_NEGLIGIBLE_COUPLING = 1e-5
# Nine cars on their own bogies, or fifteen on shared ones, are solved whole.
_MOST_BODIES, _BODIES_NEAR_CUT, _MOST_ENERGY_AT_CUTS = 64, 8, 0.5

logger = logging.getLogger(__name__)


class VehicleMode(NamedTuple):
    """An eigenmode of a linearised vehicle, which goes as exp(root t).

    Attributes:
        root: The eigenvalue, 1/s.
        motion: The motions with most of the kinetic energy, such as "body bounce".
    """

    root: complex
    motion: str

    @property
    def frequency(self) -> float:
        """The damped frequency, Hz."""
        return self.root.imag / (2 * math.pi)

    @property
    def damping_ratio(self) -> float:
        """The fraction of critical damping, negative if the motion grows."""
        return -self.root.real / abs(self.root)


@dataclass(frozen=True, eq=False)
class RootLocus:
    """The eigenvalues of a linearised vehicle over speed.

    Attributes:
        speeds: The speeds in rising order, m/s.
        roots: The eigenvalues at each speed, without the lower one of each complex pair, 1/s.
        critical_speed: The lowest speed at which a small motion grows, m/s. None if none does, and
            the first of `speeds` if one grows there already.
        critical_mode: The mode that grows at the critical speed.
    """

    speeds: Array
    roots: list[Roots]
    critical_speed: float | None
    critical_mode: VehicleMode | None


class LinearVehicle:
    """A vehicle that is linearised about steady rolling on straight, level, rigid track.

    Force curves count with their mean slope at zero, and dry friction sticks. Each rank works on
    its own.

    Args:
        vehicle: A car or a train.
        track: The track that gives the rails, and the friction if that is constant.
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
        stepper = Stepper(steady_rolling(vehicle, track, contact, gravity), Stepping())
        (self._running,) = stepper.system.vehicles
        stepper.destroy()
        self._velocity = self._running.trial.predicted.velocity / _REFERENCE_SPEED
        bodies, connectors = self._running.mechanism.bodies, self._running.mechanism.connectors
        bending = self._running.mechanism.bending
        self._stretch = stretches_of(self._running.mechanism)
        # The body of each unknown, or -1 for an idle mode, and whether it moves sideways.
        count = len(bodies.mass)
        self._body = np.append(np.repeat(np.arange(count), 6), np.full(len(bending.modes), -1))
        self._is_lateral = np.isin(np.arange(len(self._body)) % 6, _LATERAL)
        for body, (first, last) in enumerate(bending.unknowns):
            shapes = bending.shapes[connectors.bodies == body][:, : last - first]
            self._body[first:last] = body
            self._is_lateral[first:last] = shapes[..., _LATERAL].any(axis=(0, 2))
        # Without curves the laws use their mean slopes, so round-off picks no side of a kink.
        connectors.curves[:] = 0
        with_state = [name for name, law in self._running.laws.items() if law.state]
        for name in with_state if MPI.COMM_WORLD.rank == 0 else ():
            logger.warning(
                'The modes and the linear critical speed take the force law "%s" as it is at a '
                "step of zero. They lack the dynamics of its state.",
                name,
            )

    def modes(self, speed: float) -> list[VehicleMode]:
        """The modes that oscillate or grow at a speed, m/s, by rising frequency.

        Returns:
            Each mode with its `frequency` in Hz, its `damping_ratio`, its `root` in 1/s, and the
            name of its `motion`, such as "body bounce".
        """
        require_non_negative("Modes", speed=speed)
        modes = []
        for matrix, moving in self._state_matrices(speed):
            roots, shapes = linalg.eig(matrix)
            listed = _is_motion(roots) & (-roots.real < MOST_DAMPING * np.abs(roots))
            for root, velocity in zip(roots[listed], shapes[: len(moving), listed].T, strict=True):
                modes.append(VehicleMode(complex(root), self._name(moving, velocity)))
        return sorted(modes, key=lambda mode: mode.frequency)

    def root_locus(self, top_speed: float = 200.0) -> RootLocus:
        """The roots at 50 speeds up to `top_speed`, m/s, and the critical speed between them.

        Returns:
            The `speeds`, the `roots` at each in 1/s, the `critical_speed` in m/s and its
            `critical_mode`. The last two are None if no motion grows.
        """
        return self._locus(self._roots, top_speed, _SPEEDS)

    def _lateral_locus(self, top_speed: float) -> RootLocus:
        """A coarser locus of the least stable lateral root alone, which is cheap for a train."""
        return self._locus(
            lambda v: np.array([self._least_stable_root(v)]), top_speed, _SPEEDS // 2
        )

    def _locus(self, roots_at: Callable[[float], Roots], top_speed: float, count: int) -> RootLocus:
        if not LOWEST_SPEED < top_speed < math.inf:
            raise InputError(f"Root locus: top_speed is {top_speed:g} m/s. Give more than 1 m/s.")
        speeds = np.linspace(LOWEST_SPEED, top_speed, count)
        roots = [roots_at(speed) for speed in speeds]
        first = next((i for i, found in enumerate(roots) if growth_rate(found) > 0), None)
        if first is None:
            return RootLocus(speeds, roots, None, None)
        critical = float(speeds[0])
        if first > 0:
            bracket = speeds[first - 1 : first + 1]
            critical = optimize.brentq(lambda v: growth_rate(roots_at(v)), *bracket, rtol=1e-6)
        # Just above the critical speed the root that crosses is the only one that grows.
        mode = max(self.modes(critical * (1 + 1e-4)), key=lambda mode: mode.root.real)
        return RootLocus(speeds, roots, critical, mode)

    def _roots(self, speed: float) -> Roots:
        roots = np.concatenate([linalg.eigvals(a) for a, _ in self._state_matrices(speed)])
        return roots[_is_motion(roots)]

    def _least_stable_root(self, speed: float, part: int | None = None) -> complex:
        """The root of the lateral motion that grows most, 1/s, in the train or one of `_parts`."""
        return max(self._roots_of_parts(speed, part).values(), key=lambda root: root.real)

    def _least_stable_part(self, speed: float) -> int:
        """The index in `_parts` of the part that has the least stable root."""
        roots = self._roots_of_parts(speed, None)
        return max(roots, key=lambda part: roots[part].real)

    def _roots_of_parts(self, speed: float, only: int | None) -> dict[int, complex]:
        jacobians, found = self._jacobians(speed), {}
        mass = self._running.mechanism.bodies.mass
        for number, (own, is_near_cut) in enumerate(self._parts):
            if only not in (None, number):
                continue
            matrix, moving = self._state_matrix(jacobians, own, lateral=True)
            roots = linalg.eigvals(matrix)
            if is_near_cut.any() and growth_rate(roots[_is_motion(roots)]) > 0:
                # A mode that is localised at a cut is due to the fixed neighbours, not to the
                # train.
                roots, shapes = linalg.eig(matrix)
                energies = mass[self._body[moving], None] * np.abs(shapes[: len(moving)]) ** 2
                at_cut = energies[np.isin(self._body[moving], own[is_near_cut])].sum(axis=0)
                roots = roots[at_cut < _MOST_ENERGY_AT_CUTS * energies.sum(axis=0)]
            roots = roots[_is_motion(roots)]
            found[number] = complex(roots[roots.real.argmax()])
        return found

    @cached_property
    def _parts(self) -> list[tuple[Indices, NDArray[np.bool_]]]:
        """Sets of bodies that are solved by themselves, and which of these are near a cut.

        Long trains of joined cars are cut into overlapping stretches, so the cost stays linear.
        """
        parts, along = [], self._running.mechanism.bodies.position[:, 0]
        for unit in self._units():
            in_order, size = unit[np.argsort(along[unit], kind="stable")], _MOST_BODIES
            spare = max(0, len(unit) - size)
            for first in np.linspace(0, spare, 1 + math.ceil(2 * spare / size)).astype(int):
                own = in_order[first : first + size]
                is_near_cut = np.zeros(len(own), dtype=bool)
                is_near_cut[:_BODIES_NEAR_CUT] |= first > 0
                is_near_cut[-_BODIES_NEAR_CUT:] |= first < spare
                parts.append((own, is_near_cut))
        return parts

    def _units(self) -> list[Indices]:
        """The bodies of each connected set that has wheels."""
        bodies = self._running.mechanism.bodies
        return [np.flatnonzero(bodies.unit == u) for u in np.unique(bodies.unit[bodies.wheelset])]

    def _jacobians(self, speed: float) -> tuple[Array, Array, Array]:
        """The blocks of stiffness, damping and mass, with all springs in series relaxed."""
        mechanism, trial = self._running.mechanism, self._running.trial
        trial.predicted.velocity[:] = speed * self._velocity

        def blocks(velocity_gain: float, acceleration_gain: float) -> Array:
            newmark = NewmarkCoefficients(0.0, velocity_gain, acceleration_gain)
            evaluate(mechanism, self._running.state, trial, newmark, True)
            return trial.equations.jacobian.copy()

        stiffness = blocks(0.0, 0.0)
        damping = (blocks(GAIN, 0.0) - stiffness) / GAIN
        return stiffness, damping, (blocks(0.0, GAIN**2) - stiffness) / GAIN**2

    def _state_matrices(self, speed: float) -> list[tuple[Array, Indices]]:
        jacobians = self._jacobians(speed)
        return [self._state_matrix(jacobians, unit) for unit in self._units()]

    def _state_matrix(
        self, jacobians: tuple[Array, Array, Array], own: Indices, lateral: bool = False
    ) -> tuple[Array, Indices]:
        """The state matrix A of dx/dt = A x for some bodies, with the others fixed, and their dofs.

        x holds the velocities, the displacements without the wheelsets' spin, and the strokes of
        the dampers that have a spring in series. With `lateral`, a symmetric vehicle only sways,
        rolls and yaws.
        """
        bodies, connectors = self._running.mechanism.bodies, self._running.mechanism.connectors
        modes = 6 * len(bodies.mass) + np.flatnonzero(
            np.isin(self._body[6 * len(bodies.mass) :], own)
        )
        nodes = np.append(own, np.unique(modes // 6))
        slot = self._running.mechanism.pattern.slot[np.ix_(nodes, nodes)]
        moving = (6 * nodes[:, None] + np.arange(6)).ravel()
        stiffness, damping, mass = (
            (blocks[slot] * (slot >= 0)[..., None, None])
            .transpose(0, 2, 1, 3)
            .reshape(len(moving), -1)
            for blocks in jacobians
        )
        (series, has_stroke), viscosity = series_springs(connectors), connectors.damping.ravel()
        stretches = self._stretch[:, moving]
        stiffness += (stretches.T.multiply(series) @ stretches).toarray()
        kept = self._is_lateral[moving]
        if not (lateral and all(_is_uncoupled(m, kept) for m in (stiffness, damping, mass))):
            kept[:] = True
        kept &= self._body[moving] >= 0
        moving, block = moving[kept], np.ix_(kept, kept)
        is_placed = ~np.isin(moving, 6 * bodies.wheelset + _SPIN)
        has_stroke &= np.repeat(np.isin(connectors.bodies, own).any(axis=1), 6)
        stretch = stretches[np.flatnonzero(has_stroke)].toarray()[:, kept]
        series, rates = series[has_stroke], np.diag(series[has_stroke] / viscosity[has_stroke])
        forces = [-damping[block], -stiffness[block][:, is_placed], stretch.T * series]
        accelerations = linalg.solve(mass[block], np.hstack(forces))
        strokes = np.hstack([rates @ stretch[:, is_placed], -rates])
        others = linalg.block_diag(np.eye(len(moving))[is_placed], strokes)
        return np.vstack([accelerations, others]), moving

    def _name(self, moving: Indices, velocity: Roots) -> str:
        """The motions with most kinetic energy, summed over the bodies that are named alike."""
        bodies = self._running.mechanism.bodies
        energies: dict[str, float] = defaultdict(float)
        for unknown, rate in zip(moving.tolist(), velocity, strict=True):
            body, axis, is_mode = self._body[unknown], unknown % 6, unknown >= 6 * len(bodies.mass)
            turns = axis >= 3 and not is_mode
            inertia = bodies.inertia[body, axis - 3, axis - 3] if turns else bodies.mass[body]
            kind = re.sub(r"^.*\.|_\d+$", "", self._running.body_names[body])
            motion = "spin" if bodies.spins[body] and axis == _SPIN else MOTIONS[axis]
            energies[f"{kind} {'bending' if is_mode else motion}"] += inertia * abs(rate) ** 2
        first, *others = sorted(energies, key=lambda name: -energies[name])
        least = SHARE_WORTH_NAMING * sum(energies.values())
        return ", ".join([first, *(name for name in others if energies[name] > least)])


def steady_rolling(
    vehicle: Vehicle, track: Track | None, contact: ContactLaw | None, gravity: float
) -> Crossing:
    """A vehicle's run on straight, level, rigid track that has the rails of `track`."""
    require_positive("Linear vehicle", gravity=gravity)
    if not vehicle.wheelsets:
        raise InputError("Linear vehicle: it has no wheelsets to roll on. Add them.")
    track = track or Track()
    friction = track.friction if isinstance(track.friction, int | float) else Track.friction
    return Crossing(
        RigidGround(MPI.COMM_SELF),
        Track(rails=track.rails, friction=friction),
        vehicle,
        _REFERENCE_SPEED,
        duration=1.0,
        contact=contact or ContactLaw(),
        gravity=(0.0, 0.0, -gravity),
    )


def _is_motion(roots: Roots) -> NDArray[np.bool_]:
    return (roots.imag >= 0) & (np.abs(roots) > _SLOWEST_ROOT)


def _is_uncoupled(matrix: Array, chosen: NDArray[np.bool_]) -> bool:
    coupling = np.abs(matrix[np.ix_(chosen, ~chosen)]).max()
    return bool(coupling <= _NEGLIGIBLE_COUPLING * np.abs(matrix).max())


def growth_rate(roots: Roots | complex) -> float:
    """The highest real part of some roots, less round-off, 1/s. Above zero a motion grows."""
    return float(np.asarray(roots).real.max()) - _LEAST_GROWTH
