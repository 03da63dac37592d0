"""The quantities that users read off a running system, in the axes of the results."""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import dolfinx
import numpy as np
from petsc4py import PETSc

from dolfinx_vbi._display import listed
from dolfinx_vbi._size_limits import PROBES
from dolfinx_vbi._vectors import Array, matrix_of
from dolfinx_vbi.errors import InputError
from dolfinx_vbi.rotations import rotation_vector
from dolfinx_vbi.solver.extent import deck_under
from dolfinx_vbi.solver.modal.residual_flexibility import StaticCorrection
from dolfinx_vbi.solver.output.deck_points import deck_probes
from dolfinx_vbi.solver.output.watchers import ProbeHistories, recordable_probes
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.structure.model.distributed import from_values, gathered
from dolfinx_vbi.structure.model.outputs import Probe
from dolfinx_vbi.structure.protocol import Structure


class PointMotion(NamedTuple):
    """The motion of a body's centre of mass or of a point of the deck: each (3,), in track axes.

    Attributes:
        displacement: m. A body's counts from its scheduled place.
        rotation: A rotation vector, rad.
        velocity: m/s.
        angular_velocity: rad/s.
        acceleration: m/s^2, without gravity.
    """

    displacement: Array
    rotation: Array
    velocity: Array
    angular_velocity: Array
    acceleration: Array


def read_only(values: object) -> Array:
    """A copy that refuses to be changed."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


class Readings:
    """The readings of one system at its last accepted step. Those of the bridge are collective.

    Attributes:
        system: The coupled system.
        whole: Its structure, unreduced.
    """

    def __init__(self, system: CoupledSystem) -> None:
        self.system = system
        self.whole = system.modal.whole if system.modal else system.structure.structure
        self._bodies = {
            name: (vehicle, index)
            for vehicle in system.vehicles
            for index, name in enumerate(vehicle.body_names)
        }
        self._rest = StaticCorrection(system.modal) if system.modal else None
        self._deck_point = lru_cache(PROBES)(self._new_deck_point)
        self._probed = lru_cache(PROBES)(self._new_probe)

    def wheel_force(self) -> Array:
        """The forces (axles, 2, 3) on the wheels, as each train's driver sees them, N."""
        return np.concatenate(
            [
                train.wheel_force[:, ::-1] * (-1, -1, 1)
                if train.direction < 0
                else train.wheel_force
                for train in self.system.trains
            ]
        )

    def body(self, name: str) -> PointMotion:
        """The motion of a body."""
        if name not in self._bodies:
            raise InputError(
                f'State: there is no body "{name}". Choose from {listed(self._bodies)}.'
            )
        vehicle, body = self._bodies[name]
        state, own = vehicle.state, slice(6 * body, 6 * body + 6)
        _, scheduled, axes = vehicle.scheduled_frame(body)
        to_track, velocity = np.array(axes).T, state.motion.velocity[own]
        attitude = to_track @ state.axes[body]
        motion = [
            to_track @ (state.position[body] - scheduled),
            rotation_vector(matrix_of(attitude)),
            to_track @ velocity[:3],
            attitude @ velocity[3:],
            to_track @ state.motion.acceleration[own][:3],
        ]
        return PointMotion(*read_only(motion))

    def deck(self, chainage: float) -> PointMotion:
        """The motion of the first track's centre line."""
        system = self.system
        if not system.extent.decks:
            return PointMotion(*read_only(np.zeros((5, 3))))
        of_structure, of_ground, of_wheels = self._deck_point(chainage)
        motion = np.array([of_structure @ each for each in system.structure.current[:3]])
        if of_wheels is not None:
            motion[0] += of_wheels @ self._wheel_load()
        system.coupling.sum_over_ranks(motion)
        if system.ground.moves:
            motion += [of_ground @ each for each in system.ground.motion[:3]]
        if offsets := system.rigid_offsets.get(system.trains[0]):
            at = replace(system.extent, deck_points=np.array([chainage]))
            motion[0, :3] += offsets.at_deck_points(at, motion[None, :1, 3:])[0, 0]
        return PointMotion(*read_only(motion.reshape(6, 3)[:5]))

    def probe(self, probe: Probe, time: float) -> dict[str, float]:
        """The quantities at a probe, by name."""
        if not self.whole.mass.getSize()[0]:
            return dict.fromkeys(probe.units, 0.0)
        names, histories = self._probed(probe)
        histories.record(time)
        return dict(zip(names, histories.take()[0][0].tolist(), strict=True))

    def unknowns(self, order: int) -> Array:
        """This rank's displacement (0), velocity (1) or acceleration (2) of the whole structure."""
        system, values = self.system, self.system.structure.current[order]
        if not system.modal:
            return values.copy()
        values = gathered(system.comm, values) @ system.modal.basis.shapes
        if order == 0 and self._rest and system.residual_flexibility:
            values += self._rest.solve(self._wheel_load()[None])[0]
        return values

    def _wheel_load(self) -> Array:
        assert self.system.residual_flexibility
        coupling = self.system.residual_flexibility.coupling
        load = np.zeros(coupling.controls.shape[1])
        for train in self.system.trains:
            coupling.spread(train.stations, 1.0, train.track_force, load)
        return load

    def _new_deck_point(self, chainage: float) -> tuple[Array, Array, Array | None]:
        """The operators to a point's motion from the unknowns, the ground and `_wheel_load`."""
        system, ground = self.system, self.system.ground
        deck_under(system.extent.decks, chainage)
        at = replace(system.extent, deck_points=np.array([chainage]))
        whole = deck_probes(self.whole.track_motion, self.whole.mass.getLocalSize()[0], at)
        of_ground = deck_probes(ground.on_stations, ground.points.size, at)
        if not (system.modal and self._rest):
            return whole, of_ground, None
        of_wheels = self._rest.solve(whole.toarray()) if system.residual_flexibility else None
        return system.modal.in_modes(whole), of_ground, of_wheels

    def _new_probe(self, probe: Probe) -> tuple[list[str], ProbeHistories]:
        # A linearised structure wraps the one whose probe this is.
        structure = getattr(self.whole, "_whole", self.whole)
        probes = recordable_probes(structure, self.system.stepping, {"of the callback": probe})
        histories = ProbeHistories(probes, rows=1)
        histories.start(self.system, self.system.extent)
        return [name for each in probes.values() for name in each.units], histories


def require_functions(structure: Structure, owner: str) -> None:
    """Refuse a structure that has no function space."""
    bridge = getattr(structure, "bridge", structure)
    if not (hasattr(bridge, "function") or hasattr(bridge, "functions")):
        raise InputError(
            f"{owner}: this structure has no DOLFINx mesh, as rigid ground and imported modes or "
            "matrices have none. Use deck points or probes."
        )


def as_function(
    structure: Structure, values: Array, part: str | None, owner: str
) -> dolfinx.fem.Function:
    """This rank's values of a structure's unknowns as a field on its bridge. Collective."""
    require_functions(structure, owner)
    bridge = getattr(structure, "bridge", structure)
    vector: PETSc.Vec = from_values(structure.comm, values[: bridge.mass.getLocalSize()[0]])
    of_parts = getattr(bridge, "functions", None)
    fields = of_parts(vector) if of_parts else {None: getattr(bridge, "function")(vector)}  # noqa: B009
    vector.destroy()
    if part is None and len(fields) == 1:
        return next(iter(fields.values()))
    if part not in fields:
        remedy = (
            f"Choose from {listed(fields)}" if of_parts else "This bridge has one: leave it out"
        )
        raise InputError(f"{owner}: part is {part!r}. {remedy}.")
    return fields[part]
