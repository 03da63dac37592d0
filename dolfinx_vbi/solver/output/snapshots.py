"""Structure, rails and trains as they stand at the end of a step, ready to be drawn.

Points are where they would be without deformation, and `displacement` takes them to where they
are. So one exaggeration keeps wheels, rails and deck together.
"""

import logging
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dolfinx_vbi._storage.formats import CELL_BLOCKS
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.multibody.generalised_alpha import STATIC
from dolfinx_vbi.multibody.track_nodes import Stations, empty_stations, place_stations
from dolfinx_vbi.solver.extent import Extent, chainages_covered
from dolfinx_vbi.solver.loop.stages import Loop, clock_at
from dolfinx_vbi.solver.modal.residual_flexibility import StaticCorrection
from dolfinx_vbi.solver.output.outlines import body_outlines
from dolfinx_vbi.solver.output.section_forces import UnderAxles, is_corrected
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.solver.trains import RunningForces, RunningVehicle
from dolfinx_vbi.structure.builders.track.modelled_track import bare
from dolfinx_vbi.structure.model.distributed import gathered
from dolfinx_vbi.structure.model.outputs import SECTION_FORCES, HasFields, by_name
from dolfinx_vbi.structure.protocol import Structure, nonlinearity_of
from dolfinx_vbi.track.nodes import TrackArrays

_RAIL_SPACING, _MOST_RAIL_POINTS = 0.3, 10_000

logger = logging.getLogger(__name__)


class Block(NamedTuple):
    """This rank's m cells of one kind, each with n nodes of its own in Basix's order.

    Attributes:
        name: One of `BLOCK_NAMES`.
        cell: The kind.
        points: m, global axes, (m, n, 3).
        at_points: Scalars (m, n) and vectors (m, n, 3) in global axes, by name.
        of_cells: Whole numbers (m,), by name.
    """

    name: str
    cell: str
    points: Array
    at_points: dict[str, Array]
    of_cells: dict[str, np.ndarray]


class Snapshots:
    """The blocks of a running system. All is collective, and the first rank has trains and rails.

    Motion is absolute. With modes, displacement and stress include the static correction for
    the wheels. The stresses of a nonlinear bridge are the whole ones, and a
    linearised one has none. `structure` is the crossing's own, which the system may have wrapped.
    """

    def __init__(
        self, structure: Structure, system: CoupledSystem, extent: Extent, duration: float
    ) -> None:
        self._system, self._modal = system, system.modal
        self._bridge = bare(structure)
        self._is_elastic = nonlinearity_of(self._bridge) is None
        self._pieces = self._bridge.pieces() if isinstance(self._bridge, HasFields) else []
        if not self._pieces and self._bridge.mass.getSize()[0] and system.comm.rank == 0:
            logger.warning("Fields: this kind of structure cannot be drawn, so it is left out.")
        self._rest = (
            StaticCorrection(self._modal) if self._modal and system.residual_flexibility else None
        )
        sections = self._pieces[0].sections if self._pieces and is_corrected(system) else None
        self._under_axles = UnderAxles(system, extent, sections) if sections else None
        low, high = chainages_covered(extent, duration)
        count = min(math.ceil((high - low) / _RAIL_SPACING) + 1, _MOST_RAIL_POINTS)
        self._rails = []
        for track, numbers, starts in system.coupling.rail_lines.values():
            stations = empty_stations(np.zeros(count), numbers, starts)
            stations.chainage[:] = np.linspace(low, high, count)
            place_stations(track, stations)
            self._rails.append((track, stations))
        self._outlines = [body_outlines(vehicle) for vehicle in system.vehicles]

    def take(self) -> list[Block]:
        """All blocks, with the same names on all ranks."""
        system, static = self._system, self._static_correction()
        rails = [_rails(track, at, self._motion(at, static)) for track, at in self._rails]
        loads = [_loads(forces, self._motion(forces.stations, static)) for forces in system.forces]
        trains = map(_train, system.vehicles, self._outlines)
        mine = slice(None if system.comm.rank == 0 else 0)
        others = [_joined(blocks, mine) for blocks in (rails, list(trains), loads) if blocks]
        return [*self._structure(static), *others]

    def destroy(self) -> None:
        """Free the factors."""
        if self._rest:
            self._rest.destroy()
        if self._under_axles:
            self._under_axles.destroy()

    def _static_correction(self) -> Array | None:
        """The static correction to this rank's unknowns of the whole structure."""
        if not (self._rest and self._system.residual_flexibility):
            return None
        coupling = self._system.residual_flexibility.coupling
        load = np.zeros(coupling.controls.shape[1])
        for train in self._system.trains:
            coupling.spread(train.stations, 1.0, train.track_force, load)
        return self._rest.solve(load[None])[0]

    def _motion(self, stations: Stations, static: Array | None) -> Array:
        """The displacement and the rotation (stations, 6) of the track."""
        system, scratch = self._system, np.zeros_like(stations.predicted)
        current = system.structure.current
        carrying = system.coupling.predicting(stations._replace(predicted=scratch), current)
        Loop(carrying).run(clock_at(STATIC))
        if static is not None and system.residual_flexibility:
            system.residual_flexibility.coupling.gather(stations, static, scratch[1])
            scratch[0] += scratch[1]
        return scratch[0]

    def _structure(self, static: Array | None) -> Iterator[Block]:
        if not self._pieces:
            return
        current, ground = self._system.structure.current, self._system.ground.motion
        displacement, carried = self._read(current.displacement, ground.displacement, static)
        acceleration, shaken = self._read(current.acceleration, ground.acceleration, None)
        for piece in self._pieces:
            fields = {
                "displacement": piece.translation(displacement) + carried,
                "acceleration": piece.translation(acceleration) + shaken,
            }
            if self._is_elastic:
                fields |= piece.stresses(displacement)
            elif nonlinearity := self._system.structure.nonlinearity:
                fields |= piece.stresses(nonlinearity.committed_local_values())
            if self._under_axles and "My" in fields:
                added = self._corrections(self._under_axles, static)[: len(piece.points)]
                fields |= {k: fields[k] + v for k, v in by_name(SECTION_FORCES, added).items()}
            regions = {"region": piece.regions + 1}
            yield Block(CELL_BLOCKS[piece.cell], piece.cell, piece.points, fields, regions)

    def _corrections(self, under_axles: UnderAxles, static: Array | None) -> Array:
        """The corrections (cells, 3, 6) to the section forces of a frame."""
        comm, motion = self._system.comm, list(self._system.structure.current[:3])
        if self._modal:
            motion = [gathered(comm, each) @ self._modal.basis.shapes for each in motion]
        if static is not None:
            motion[0] = motion[0] + static
        share = np.sum([m @ x for m, x in zip(under_axles.operators, motion, strict=True)], axis=0)
        under_axles.add_loads(share)
        return comm.allreduce(share).reshape(-1, 3, 6)

    def _read(self, unknowns: Array, ground: Array, static: Array | None) -> tuple[Array, Array]:
        """The bridge's local values, and the rigid translation (3,) that is to be added to them."""
        assert isinstance(self._bridge, HasFields)
        influence = self._system.ground.influence
        if self._modal:
            unknowns = gathered(self._system.comm, unknowns) @ self._modal.basis.shapes
        if static is not None:
            unknowns = unknowns + static
        if influence.unknowns is not None:
            unknowns = unknowns + influence.unknowns @ ground
        vector = self._bridge.mass.createVecRight()
        vector.array_w[:] = unknowns[: vector.getLocalSize()]
        local_values = self._bridge.local_values(vector)
        vector.destroy()
        if influence.local_values is not None:
            return local_values + influence.local_values @ ground, np.zeros(3)
        return local_values, ground.reshape(-1, 3).sum(axis=0)


def _joined(blocks: list[Block], cells: slice) -> Block:
    first = blocks[0]
    return first._replace(
        points=np.concatenate([block.points for block in blocks])[cells],
        at_points={
            k: np.concatenate([b.at_points[k] for b in blocks])[cells] for k in first.at_points
        },
        of_cells={
            "number": np.concatenate(
                [np.full(len(block.points), n) for n, block in enumerate(blocks, start=1)]
            )[cells]
        },
    )


def _rails(track: TrackArrays, stations: Stations, motion: Array) -> Block:
    """The two running lines, without their irregularities."""
    by_side = (len(stations.chainage), len(stations.rail_lines), -1)
    arms = (track.rail_y - track.rail_line_y)[:, None] * stations.axes[:, :, 1].reshape(by_side)
    motion = motion.reshape(by_side)
    lines = (
        stations.centre.reshape(by_side) + arms,
        motion[..., :3] + np.cross(motion[..., 3:], arms),
    )
    points, moved = (np.stack([v[:-1], v[1:]], axis=2).reshape(-1, 2, 3) for v in lines)
    return Block("rails", "interval", points, {"displacement": moved}, {})


def _loads(forces: RunningForces, motion: Array) -> Block:
    fields = {"displacement": motion[:, None, :3], "force": forces.track_force[:, None, :3]}
    return Block("loads", "point", forces.stations.centre[:, None], fields, {})


def _train(vehicle: RunningVehicle, outlines: list[Array]) -> Block:
    state, motion = vehicle.state, vehicle.state.motion
    drawn, moved, accelerations = [], [], []
    for body, outline in enumerate(outlines):
        _, place, axes = vehicle.scheduled_frame(body)
        drawn.append(place + outline @ np.transpose(axes))
        moved.append(state.position[body] + outline @ state.axes[body].T - drawn[-1])
        accelerations.append(np.broadcast_to(motion.acceleration[6 * body :][:3], outline.shape))
    fields = {"displacement": np.concatenate(moved), "acceleration": np.concatenate(accelerations)}
    return Block("train", "hexahedron", np.concatenate(drawn), fields, {})
