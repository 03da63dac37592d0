"""The one structural model, which frames, meshes and users' forms all build."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike
from petsc4py import PETSc
from scipy import sparse

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi._vectors import ZERO, Array
from dolfinx_vbi.errors import InputError, require_vector
from dolfinx_vbi.structure.analysis.solver_hints import Coarsening, SolverHints, with_solver_hints
from dolfinx_vbi.structure.damping.parts import DampingParts
from dolfinx_vbi.structure.damping.rayleigh import rayleigh_coefficients
from dolfinx_vbi.structure.model.distributed import DofMap, multiply_each
from dolfinx_vbi.structure.model.internal_force import InternalForce
from dolfinx_vbi.structure.model.nonlinearity import ModelNonlinearity
from dolfinx_vbi.structure.model.outputs import PointOutput, Probe
from dolfinx_vbi.structure.model.reactions import Reactions, TrackLoad
from dolfinx_vbi.structure.model.subdomain import Subdomain
from dolfinx_vbi.structure.model.support_motion import quasi_static
from dolfinx_vbi.structure.parts import finite_vector
from dolfinx_vbi.structure.properties import ModalDamping, Rayleigh
from dolfinx_vbi.structure.protocol import Deck, LineLoad, SupportInfluence
from dolfinx_vbi.track.alignment import Alignment


class LoadPoints(NamedTuple):
    """The n points of a line load and the lengths that they stand for, m, alike on all ranks.

    `spread` is the operator from loads per metre at the points to the local dofs.
    """

    points: Array
    axes: Array
    spread: sparse.csr_array
    lengths: Array


class Model(InternalForce):
    """A `Structure` that is assembled from each rank's `Subdomain`. Every method is collective.

    A builder derives from it, and says where its decks, joints and line loads are.

    Attributes:
        stiffness: The initial stiffness matrix.
        nonlinearity: None if the model is linear.
        total_mass: kg.
        rayleigh_coefficients: The factors of mass (1/s) and of stiffness (s) in `damping`.
    """

    rayleigh_coefficients: tuple[float, float]

    def __init__(
        self,
        comm: MPI.Intracomm,
        subdomain: Subdomain,
        damping: ModalDamping | Rayleigh | None,
        petsc_options: Mapping[str, object] | None = None,
    ) -> None:
        self.comm = comm
        # Rayleigh's coefficients come from the modes of the initial stiffness.
        self.nonlinearity: ModelNonlinearity | None = None
        self._load_points: dict[str, LoadPoints] = {}
        self._dofmap = dofmap = DofMap(comm, subdomain.dofmap, len(subdomain.rigid_modes))
        matrices = subdomain.stiffness, subdomain.mass, subdomain.dampers
        with phase("assembling the matrices"):
            stiffness, self.mass, self._dampers = map(dofmap.assemble, matrices)
        multipliers = comm.allreduce(subdomain.multipliers)
        hints = SolverHints(dict(petsc_options or {}), multipliers, self._coarse_level(stiffness))
        self.stiffness = with_solver_hints(stiffness, subdomain.rigid_modes, hints)
        self._unit_weights = subdomain.mass @ subdomain.translations
        along_x = subdomain.translations[:, 0] @ self._unit_weights[:, 0]
        self.total_mass = comm.allreduce(float(along_x))
        self._support_points, self._ground = subdomain.support_points, subdomain.ground
        self._ground_forces = [matrix @ subdomain.ground for matrix in matrices]
        self._check()
        self._add_damping(subdomain, damping)
        self._balance, self._centres = subdomain.balance, subdomain.centres
        self._balances = [self._balance @ matrix for matrix in matrices[:2]]
        terms = self._viscous_terms(subdomain, *self.rayleigh_coefficients)
        self._balances.append(sum(factor * (self._balance @ matrix) for factor, matrix in terms))
        self._dashpot_balance = self._balance @ subdomain.dampers
        if part := subdomain.nonlinear:
            by_stiffness, viscous = self.rayleigh_coefficients[1], None
            if part.constraints:
                viscous = sum(f * m for f, m in self._viscous_terms(subdomain, 0.0, by_stiffness))
            self.nonlinearity = ModelNonlinearity(
                dofmap.matrix, self.stiffness, part, by_stiffness, viscous
            )

    def weight(self, gravity: ArrayLike) -> PETSc.Vec:
        """A new load vector for the acceleration of gravity (3,), m/s^2, global axes."""
        return self._dofmap.load(self._unit_weights @ finite_vector("Weight", "gravity", gravity))

    def line_load(self, group: str, load: LineLoad) -> PETSc.Vec:
        """A new load vector for a load per metre along the "deck", or along a group of beams."""
        return self._dofmap.load(self._line_forces(group, load))

    def joint_load(self, loads: Mapping[str, ArrayLike]) -> PETSc.Vec:
        """A new load vector for a force and moment (6,), N and N m, global axes, on each joint.

        The joints of a mesh are its groups that are no regions, over which the load is spread.
        """
        return self._dofmap.load(self._joint_forces(loads))

    def joint_motion(self, vector: PETSc.Vec, joint: str) -> Array:
        """Translation and rotation (6,), global axes, of a joint in a vector of unknowns.

        For a displacement they are in m and rad. For a group of a mesh they are its mean motion.
        """
        return self.comm.allreduce(self._joint(joint, "Motion") @ self._dofmap.read(vector))

    def decks(self, track: Alignment) -> list[Deck]:
        """The stretches that carry a track's centre line, in order."""
        raise NotImplementedError

    def track_motion(self, track: Alignment, deck: int, chainages: Array) -> sparse.csr_array:
        """Operator (6 n, local unknowns) to the motion of n stations on one deck, global axes."""
        return self._dofmap.on_unknowns(self._stations(track, deck, chainages))

    def reactions(
        self,
        displacement: PETSc.Vec,
        velocity: PETSc.Vec | None = None,
        acceleration: PETSc.Vec | None = None,
        *,
        gravity: ArrayLike = ZERO,
        line_loads: Sequence[tuple[str, LineLoad]] = (),
        joint_loads: Mapping[str, ArrayLike] | None = None,
        track_loads: Sequence[TrackLoad] = (),
    ) -> Reactions:
        """The forces in the supports, links and ties.

        A load on an element beside a support passes partly straight into it, and load vectors no
        longer hold that part. So the loads that act are given here as they were described.

        Args:
            displacement: The unknowns. A nonlinear structure gets there in one increment from its
                history.
            velocity: Their rate. By default zero.
            acceleration: Their second rate. By default zero.
            gravity: As for `weight`.
            line_loads: Pairs of group and load, as for `line_load`.
            joint_loads: As for `joint_load`.
            track_loads: Loads on tracks.
        """
        applied = self._unit_weights @ finite_vector("Reactions", "gravity", gravity)
        applied += self._joint_forces(joint_loads or {})
        for group, load in line_loads:
            applied += self._line_forces(group, load)
        for track, deck, chainages, loads in track_loads:
            applied += self._stations(track, deck, chainages).T @ np.ravel(loads)
        elastic, inertial, viscous = self._balances
        own = inertial @ self._dofmap.read(acceleration) + viscous @ self._dofmap.read(velocity)
        if nonlinearity := self.nonlinearity:
            motion = nonlinearity.motion(displacement, velocity, acceleration)
            applied -= nonlinearity.forces(motion[0]) + nonlinearity.rate_forces(motion)
            own = self._turned_reactions((own - self._balance @ applied).reshape(-1, 6), motion)
        else:
            own += elastic @ self._dofmap.read(displacement) - self._balance @ applied
        forces = self.comm.allreduce(own.reshape(-1, 6))
        count, points = len(self._support_points), self._centres
        return Reactions(forces[:count], forces[count:], points[:count], points[count:])

    def support_influence(self) -> SupportInfluence:
        """The quasi-static response to motions of the supports."""
        forces = [self._dofmap.loads(each) for each in self._ground_forces]
        unknowns, inertia, damping = quasi_static(self.stiffness, self.mass, self._dampers, forces)
        shapes = self._ground.toarray()
        shapes += multiply_each(self._dofmap.matrix, unknowns.T).T
        return SupportInfluence(
            self._support_points,
            inertia,
            damping,
            lambda track, deck, at: self.comm.allreduce(self._stations(track, deck, at) @ shapes),
            follow=partial(self.nonlinearity.follow_supports, shapes)
            if self.nonlinearity
            else None,
            local_values=shapes,
        )

    def local_values(self, vector: PETSc.Vec) -> Array:
        """Values of this rank's local dofs for a vector of unknowns."""
        return self._dofmap.read(vector)

    def destroy(self) -> None:
        """Free the PETSc matrices."""
        for matrix in (self.stiffness, self.mass, self.damping, self._damping_parts, self._dofmap):
            matrix.destroy()
        if self.nonlinearity:
            self.nonlinearity.destroy()

    def _check(self) -> None:
        """Refuse unsound matrices, before anything is solved with them."""

    def _coarse_level(self, stiffness: PETSc.Mat) -> Coarsening | None:
        """The coarse level of the iterative solver, or None if the stiffness is factorised."""
        return None

    def _probe(self, output: PointOutput) -> Probe:
        units, operator, stresses, sections = output
        on_unknowns = self._dofmap.on_unknowns(operator)
        probe = Probe(self.comm, units, on_unknowns, operator, _sections=sections)
        if self.nonlinearity is None or stresses is None:
            return probe
        return replace(probe, _read=self.nonlinearity.local_values, _stresses=stresses)

    def _stations(self, track: Alignment, deck: int, chainages: Array) -> sparse.csr_array:
        """This rank's share (6 n, r) of the operator from the local dofs to stations' motion."""
        raise NotImplementedError

    def _joint(self, joint: str, owner: str) -> sparse.csr_array:
        """This rank's share (6, r) of the operator from the local dofs to a joint's motion."""
        raise InputError(f"{owner}: this structure has no joint '{joint}', nor any other.")

    def _find_load_points(self, group: str) -> LoadPoints:
        """The quadrature of line loads on a group."""
        raise NotImplementedError

    def _turned_reactions(self, forces: Array, motion: Array) -> Array:
        """This rank's share (c, 6) of the reactions, corrected for connections that have turned."""
        return forces

    def _add_damping(self, subdomain: Subdomain, asked: ModalDamping | Rayleigh | None) -> None:
        tuned = [self._dofmap.assemble(matrix) for matrix in subdomain.tuned or ()]
        self._damping_parts = parts = DampingParts(asked, self._dampers, *tuned)
        rayleigh = asked if isinstance(asked, Rayleigh) else None
        self.rayleigh_coefficients = factors = rayleigh_coefficients(self, rayleigh)
        if part := subdomain.nonlinear:
            has_devices = self.comm.allreduce(bool(part.devices.count_nonzero()), MPI.LOR)
            devices = self._dofmap.assemble(part.devices) if has_devices else None
            parts = parts._replace(devices=devices, has_penalties=part.has_penalties)
        self._damping_parts, self.damping = parts, self._dampers.copy()
        excluded = parts.tuned_mass, parts.tuned_springs, parts.devices
        for factor, matrix in _rayleigh_terms(factors, self.mass, self.stiffness, *excluded):
            self.damping.axpy(factor, matrix)

    def _viscous_terms(
        self, subdomain: Subdomain, *factors: float
    ) -> list[tuple[float, sparse.csr_array]]:
        """Factors and local matrices whose products add up to the damping."""
        mass, springs = subdomain.tuned or (None, None)
        devices = subdomain.nonlinear.devices if subdomain.nonlinear else None
        whole = subdomain.mass, subdomain.stiffness
        return [(1.0, subdomain.dampers), *_rayleigh_terms(factors, *whole, mass, springs, devices)]

    def _joint_forces(self, loads: Mapping[str, ArrayLike]) -> Array:
        forces = np.zeros(self._dofmap.size)
        for joint, load in loads.items():
            require_vector(f"Load on '{joint}'", 6, load=load)
            forces += self._joint(joint, "Load").T @ np.asarray(load, dtype=float)
        return forces

    def _line_motion(self, group: str) -> tuple[sparse.csr_array, Array]:
        """The results of `line_motion`."""
        *_, spread, lengths = self._points_of(group)
        operator = sparse.csr_array((spread * np.repeat(1 / lengths, 6)).T)
        return self._dofmap.on_unknowns(operator), lengths

    def _points_of(self, group: str) -> LoadPoints:
        if group not in self._load_points:
            self._load_points[group] = at = self._find_load_points(group)
            at.points.flags.writeable = at.axes.flags.writeable = False
        return self._load_points[group]

    def _line_forces(self, group: str, load: LineLoad) -> Array:
        points, axes, spread, _ = self._points_of(group)
        values = np.asarray(load(points, axes), dtype=float)
        if values.shape != (len(points), 6):
            raise InputError(
                f"Line load: it returned shape {values.shape} for {len(points)} points. "
                "Return three forces and three moments per metre for each point."
            )
        return spread @ values.ravel()


def _rayleigh_terms[M](factors: Sequence[float], *matrices: M | None) -> list[tuple[float, M]]:
    """Terms of Rayleigh damping, from mass, stiffness, tuned mass, tuned springs and devices.

    Damping in proportion to the initial stiffness of a device would hold it as it slides.
    """
    by_mass, by_stiffness = factors
    signed = by_mass, by_stiffness, -by_mass, -by_stiffness, -by_stiffness
    return [
        (f, matrix) for f, matrix in zip(signed, matrices, strict=True) if f and matrix is not None
    ]
