"""Recording the histories, one row for each step."""

from collections.abc import Callable
from typing import Any

import numpy as np

from dolfinx_vbi._jit.direct import direct
from dolfinx_vbi._packing import slices
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.multibody.generalised_alpha import STATIC
from dolfinx_vbi.multibody.wheel_gaps import measure_gaps
from dolfinx_vbi.solver.coupling.csr_matrix import compressed_rows
from dolfinx_vbi.solver.extent import Extent
from dolfinx_vbi.solver.loop.stages import Clock, Loop, Stage, clock_at, in_python
from dolfinx_vbi.solver.output.batches import Batch
from dolfinx_vbi.solver.output.deck_points import deck_probes
from dolfinx_vbi.solver.output.gauges import GaugeRecorder
from dolfinx_vbi.solver.output.outcome import Histories
from dolfinx_vbi.solver.output.recording import (
    Axles,
    Blowing,
    Bodies,
    Corrected,
    Probed,
    Rows,
    Source,
    end_row,
    lacks_rows,
    record_bodies,
    record_correction,
    record_deck,
    record_ground,
    record_wheels,
    record_wind,
)
from dolfinx_vbi.solver.system import CoupledSystem
from dolfinx_vbi.solver.trains import RunningVehicle


class Recorder:
    """The recorder of a system's histories. Each rank records its contribution to the deck's.

    It buffers `rows` rows, by default all.

    Attributes:
        stages: The stages that add a row for the step that was just accepted.
    """

    def __init__(
        self, system: CoupledSystem, extent: Extent, has_wind: bool, rows: int | None = None
    ) -> None:
        self._system, self._extent = system, extent
        self._most, self._is_streamed = rows or extent.steps + 1, rows is not None
        nonlinearity = system.structure.nonlinearity
        self.gauges = GaugeRecorder(nonlinearity, self._most) if nonlinearity else None
        ground = system.ground
        self._ground_probes = deck_probes(ground.on_stations, ground.points.size, extent)
        self._count = np.zeros(1, dtype=np.int64)
        self._axles = slices(len(train.behind) for train in system.trains)
        sizes = [len(vehicle.body_names) for vehicle in system.vehicles]
        axles = self._axles[-1].stop
        # The shape of one row of each of the `Histories`.
        self._shapes = [
            (),
            (axles,),
            (axles, 2, 3),
            *5 * [(sum(sizes), 3)],
            *3 * [(len(extent.deck_points), 3)],
            *2 * [(len(system.ground.points), 3)],
            (int(has_wind), 3),
        ]
        self._sources: list[tuple[Stage, object]] = []
        self._measure = [direct(measure_gaps) for _ in system.trains]
        self._whole: list[Stage] = []
        self._batch: Batch | None = None
        self._allocate(0)
        self._add_trains(has_wind, [bodies.start for bodies in slices(sizes)])
        self._add_structure()
        self._whole += [
            Stage(lacks_rows, self._rows, self._make_room),
            Stage(end_row, self._rows),
        ]
        self.stages = [self._whole[0], *(stage for stage, _ in self._sources), self._whole[1]]
        self.stages += self._batch.stages() if self._batch else []
        if gauges := self.gauges:
            self.stages.append(in_python(lambda _: gauges.record()))
        self._loop, self._clock = Loop(self.stages), clock_at(STATIC)

    @property
    def room(self) -> int:
        """The number of rows that still fit into the buffer."""
        return self._most - int(self._count[0])

    def record(self, time: float) -> None:
        """Run the `stages` once, for a step that ended at `time`, s."""
        self._clock.time[0] = time
        self._loop.run(self._clock)

    def take(self) -> tuple[Histories, Array | None, Array]:
        """The rows since the last call, with static correction and wheel gaps. Collective."""
        if self._batch:
            self._batch.flush()
        count, self._count[0] = int(self._count[0]), 0
        rows = self._rows
        taken = [array[:count] for array in (self._gaps, rows.static_correction, *rows.histories)]
        if self._is_streamed:
            # Copies cost less than binding the stages to new rows. The first two are only added to.
            used, taken = taken, [array.copy() for array in taken]
            used[0][:] = used[1][:] = 0.0
        else:
            self._allocate(0)
        gaps, histories = taken[0], Histories(*taken[2:])
        static = taken[1].reshape(-1, max(1, len(self._extent.deck_points)), 6)
        if self._system.ground.moves and self._system.comm.rank == 0:
            self._add_ground(histories)
        self._system.coupling.sum_over_ranks(histories.deck_displacement)
        self._system.coupling.sum_over_ranks(histories.deck_rotation)
        self._system.coupling.sum_over_ranks(histories.deck_acceleration)
        if len(histories.time) and (
            rigid_offsets := self._system.rigid_offsets.get(self._system.trains[0])
        ):
            correction = rigid_offsets.at_deck_points(self._extent, histories.deck_rotation)
            histories.deck_displacement[:] += correction
        lacks_modes = bool(self._system.residual_flexibility and len(self._extent.deck_points))
        if lacks_modes:
            histories.deck_displacement[:] += static[..., :3]
            histories.deck_rotation[:] += static[..., 3:]
        for train, axles in zip(self._system.trains, self._axles, strict=True):
            forces = histories.wheel_force[:, axles]
            if train.direction < 0:
                forces[:] = forces[:, :, ::-1] * (-1, -1, 1)
                gaps[:, axles] = gaps[:, axles, ::-1]
        return histories, static[..., :3] if lacks_modes else None, gaps

    def _add(
        self,
        function: Callable[[Any, Clock], bool | None],
        own: object,
        then: Callable[[Clock], object] | None = None,
    ) -> None:
        self._sources.append((Stage(function, Source(own, self._rows), then), own))

    def _add_trains(self, has_wind: bool, first_bodies: list[int]) -> None:
        system, firsts = self._system, iter(first_bodies)
        for train, own in zip(system.trains, self._axles, strict=True):
            place = train.track, train.start, train.direction, train.travelled
            has_wheels = isinstance(train, RunningVehicle)
            axles = Axles(*place, train.chainage, train.wheel_force, own.start, has_wheels)
            self._add(record_wheels, axles, self._measure_gaps)
            if isinstance(train, RunningVehicle):
                drawn = train.mechanism.bodies.position
                self._add(record_bodies, Bodies(axles, drawn, train.state, next(firsts)))
            if has_wind and train is system.trains[0]:
                self._add(record_wind, Blowing(axles, system.wind))
            if residual := system.residual_flexibility:
                corrected = Corrected(residual.at_probes, train.stations, train.track_force)
                self._add(record_correction, corrected)

    def _add_structure(self) -> None:
        system, step = self._system, self._system.structure
        if system.ground.moves:
            self._add(record_ground, system.ground.motion)
        probes = deck_probes(step.structure.track_motion, len(step.corrections), self._extent)
        if not system.modal:
            self._add(record_deck, Probed(compressed_rows(probes), step.current))
            return
        self._batch = batch = Batch(self._expand)
        shapes = probes.toarray().reshape(len(self._extent.deck_points), 2, 3, probes.shape[1])
        shifts, turns = (np.ascontiguousarray(shapes[:, i].transpose(2, 0, 1)) for i in range(2))
        moved, accelerated = (
            batch.keep(step.current.displacement),
            batch.keep(step.current.acceleration),
        )
        self._products = (moved, shifts), (moved, turns), (accelerated, shifts)

    def _expand(self, count: int) -> None:
        """Write the deck points' motion in the last `count` rows, from the modes' amplitudes."""
        histories, end = self._rows.histories, int(self._count[0])
        of_deck = histories.deck_displacement, histories.deck_rotation, histories.deck_acceleration
        for history, (amplitudes, shapes) in zip(of_deck, self._products, strict=True):
            rows = history[end - count : end]
            # Always the whole batch, so that round-off does not depend on where a run paused.
            motion = amplitudes @ shapes.reshape(len(shapes), 3 * history.shape[1])
            rows[:] = motion[:count].reshape(rows.shape)

    def _add_ground(self, histories: Histories) -> None:
        """Add the motion that follows the supports to the deck points'."""
        count, points = histories.deck_displacement.shape[:2]
        displacement, acceleration = (
            (self._ground_probes @ own.reshape(count, 3 * own.shape[1]).T).T.reshape(
                count, points, 6
            )
            for own in (histories.ground_displacement, histories.ground_acceleration)
        )
        histories.deck_displacement[:] += displacement[..., :3]
        histories.deck_rotation[:] += displacement[..., 3:]
        histories.deck_acceleration[:] += acceleration[..., :3]

    def _measure_gaps(self, _: Clock) -> None:
        for train, axles, measure in zip(
            self._system.trains, self._axles, self._measure, strict=True
        ):
            if isinstance(train, RunningVehicle):
                measure(train.mechanism, train.trial, self._gaps[self._count[0], axles])

    def _make_room(self, _: Clock) -> None:
        assert not self._count[0], "A full buffer was not taken."
        self._allocate(self._most)

    def _allocate(self, rows: int) -> None:
        histories = Histories._make(np.zeros((rows, *shape)) for shape in self._shapes)
        self._gaps = np.zeros((rows, self._axles[-1].stop, 2))
        columns = 6 * len(self._extent.deck_points)
        static_correction = np.zeros((rows * bool(self._system.residual_flexibility), columns))
        self._rows = Rows(histories, static_correction, self._count)
        for stage in self._whole:
            stage.bind(self._rows)
        for stage, own in self._sources:
            stage.bind(Source(own, self._rows))
