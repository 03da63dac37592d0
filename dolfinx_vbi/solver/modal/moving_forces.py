"""Moving forces at constant speed on modes that are integrated exactly.

The load on a mode is exact at each step and linear in between, so there is no error of period or
damping. All that depends on neither the trains nor their speeds is found once. It is serial.
"""

import math
import time as clock
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple, cast

import numpy as np
from scipy import linalg, sparse

from dolfinx_vbi._jit.direct import direct
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.loads.on_structure import StructureLoad
from dolfinx_vbi.loads.wind.packing import wind_field
from dolfinx_vbi.loads.wind_field import wind_at_track
from dolfinx_vbi.multibody.schedule import SpeedTable, top_speed
from dolfinx_vbi.solver.coupling.ground_motion import Ground
from dolfinx_vbi.solver.coupling.operator import Coupling, RailLines
from dolfinx_vbi.solver.crossing import Crossing, Passage, Stepping, passages_of
from dolfinx_vbi.solver.effects.influence import fitted_cubics, sample_places
from dolfinx_vbi.solver.extent import (
    Extent,
    axle_positions,
    chainages_covered,
    direction_of,
    find_extent,
)
from dolfinx_vbi.solver.modal.coupled_modes import CoupledModes, set_going
from dolfinx_vbi.solver.modal.moving_force_kernels import (
    add_axles,
    add_axles_across,
    add_axles_at,
    find_sizes,
    oscillate,
)
from dolfinx_vbi.solver.modal.residual_flexibility import correction_acceleration, corrections_under
from dolfinx_vbi.solver.output.deck_points import deck_probes
from dolfinx_vbi.solver.output.deck_rows import OutcomeWithRows, RowHistories
from dolfinx_vbi.solver.output.outcome import Histories, Outcome, SolverStatistics
from dolfinx_vbi.solver.prepared import prepared_structure
from dolfinx_vbi.structure.analysis.dead_load import DeadLoadState
from dolfinx_vbi.structure.analysis.modal_reduction import ModalStructure
from dolfinx_vbi.structure.analysis.spectrum_slicing import modal_basis
from dolfinx_vbi.structure.builders.track.modelled_track import bare
from dolfinx_vbi.structure.model.distributed import local_rows
from dolfinx_vbi.track.line import Line, line_frame, line_rates
from dolfinx_vbi.track.path import SUPPORT, path_weights
from dolfinx_vbi.vehicle.moving_forces import MovingForces, axle_loads, point_loads

# Modal loads and motions below this fraction of the largest are round-off.
_NEGLIGIBLE = 1e-9
# The speed for which the cubics of the centrifugal force are kept, m/s.
_TABULATED_AT = 100.0
# With more modes that a modelled track couples, an ordinary run is as fast.
_MOST_TRACK_MODES = 1000
_FORCE_SPACING = 1.0  # m


class Measures(NamedTuple):
    """Linear measures of the deck's motion, prepared for many runs.

    Attributes:
        moving: The indices of the measures that the axles move. Shapes and cubics hold only these.
        shapes: The moving measures' values in each mode, (moving, modes).
        cubics: For each train, what `add_axles` needs for the modes and then for the moving
            measures. In a curve, the pieces of the centrifugal force follow those of the weight.
        steady: The value of every measure under the loads that do not move.
    """

    moving: Indices
    shapes: Array
    cubics: list[Array]
    steady: Array


class Motion(NamedTuple):
    """The motion of the retained modes in one run.

    Attributes:
        amplitudes: The modal amplitudes, (modes, rows).
        unbalance: Their accelerations over their squared circular frequencies, (modes, rows).
        sizes: The greatest magnitude of each amplitude, (modes,).
        bends: That of its second differences from step to step, (modes,).
    """

    amplitudes: Array
    unbalance: Array
    sizes: Array
    bends: Array


class LoadTerm(NamedTuple):
    """The weight of one train in a run, or its centrifugal force.

    Attributes:
        train: The train's index.
        first: The first of this term's pieces among the train's cubics.
        forces: Its axles.
        factor: The factor on their loads.
        starts: The distance of each point load at time zero, in the direction of travel, m.
        loads: The point loads with that factor, N.
        advance: The travel in a step, m.
    """

    train: int
    first: int
    forces: MovingForces
    factor: float
    starts: Array
    loads: Array
    advance: float


def suits_exact_modes(crossing: Crossing, stepping: Stepping) -> bool:
    """Whether a run can be integrated exactly, unless a modelled track has too many modes."""
    return (
        stepping.solver == "modal"
        and crossing.structure.mass.getSize()[0] > 0
        and crossing.earthquake is None
        and not (crossing.loads or crossing.outputs)
        and not (crossing.wind and (crossing.wind.turbulence or crossing.wind.aeroelastic))
        and any(crossing.gravity)
        and all(
            isinstance(passage.vehicle, MovingForces)
            and not isinstance(passage.speed, SpeedTable)
            and passage.speed > 0
            and not (passage.coasting or passage.wheel_defects)
            for passage in passages_of(crossing)
        )
    )


def _is_straight(crossing: Crossing, passage: Passage) -> bool:
    """Whether the track is straight on the bridge."""
    line = passage.track.alignment
    nodes = np.concatenate([deck.nodes for deck in crossing.structure.decks(line)])
    return bool(np.ptp(line.frames(nodes)[1][:, :, 0], axis=0).max() < _NEGLIGIBLE)


def centrifugal_forces(line: Line, chainages: Array) -> Array:
    """The inertia (n, 3) of 1 kg that passes n chainages at 1 m/s, N, in global axes."""
    rates = np.array([line_rates(line, at) for at in chainages])
    axes = np.array([line_frame(line, at)[1] for at in chainages])
    return np.einsum("nij,nj->ni", axes, np.cross(rates[:, 0], rates[:, 1]))


class ExactModes:
    """The exact modal integrator of a crossing's structure and tracks, for any axles and speed.

    Attributes:
        is_exact: False if a modelled track has too many modes. The methods are then of no use.
        corrects: Whether the static correction is added.
        highest_hz: The frequency of the last mode that is kept.
        step: The time step, s.
        is_curved: Whether a track curves on the bridge, so that the axles' inertia acts.
        retained: The shapes (modes, unknowns) of the modes that the axles set going, and their
            squared circular frequencies, 1/s^2.
        knots: For each train, the ends of its cubics' pieces in the direction of travel, m.
        amplitudes: The size (modes,) of each one's static amplitude under an axle of 1 N.
        lowest_decay: The least rate at which their free vibration decays, 1/s.
        load_terms: The function from a run's extent to its `LoadTerm`s.
    """

    def __init__(self, crossing: Crossing, stepping: Stepping) -> None:
        began, extent = clock.perf_counter(), find_extent(crossing, stepping)
        whole = prepared_structure(crossing, stepping)
        basis = modal_basis(whole, stepping.modal.highest_hz, stepping.modal.count)
        modal = ModalStructure(whole, basis, stepping.modal.damping_ratio)
        damping = local_rows(modal.damping).toarray()
        is_coupled = (damping - np.diag(damping.diagonal())).any()
        is_bare = bare(crossing.structure) is crossing.structure
        self.is_exact = not is_coupled or is_bare or len(damping) <= _MOST_TRACK_MODES
        self._point_loads = lru_cache(len(extent.passages))(point_loads)
        self.load_terms = lru_cache(1)(self._find_terms)
        self.corrects, self.step = stepping.modal.static_correction, stepping.step
        self.highest_hz, self._count = float(basis.frequencies[-1]), len(basis.frequencies)
        if self.is_exact:
            self._prepare(crossing, extent, modal, damping)
        modal.destroy()
        if isinstance(whole, DeadLoadState) and whole is not crossing.structure:
            whole.destroy()
        self._setup_s = clock.perf_counter() - began

    def measures(self, operator: sparse.csr_array) -> Measures:
        """The measures of an operator on each deck point's six motions, then the extent's rows."""
        shapes = operator @ self._shapes
        of_correction = [
            np.array([operator @ piece for piece in cubics]) for cubics in self._correction_cubics
        ]
        size = np.abs(shapes) @ self.amplitudes + sum(
            np.abs(c).max(axis=(0, 2)) for c in of_correction
        )
        moving = np.flatnonzero(size > _NEGLIGIBLE * size.max())
        cubics = [
            np.ascontiguousarray(np.concatenate([of_modes, correction[:, moving]], axis=1))
            for of_modes, correction in zip(self._mode_cubics, of_correction, strict=True)
        ]
        return Measures(moving, shapes[moving], cubics, operator @ self._steady)

    def moved(self, extent: Extent) -> Motion:
        """Integrate one run, whose trains are on the same tracks and run the same way."""
        amplitudes, unbalance = self._oscillated(self.at_rest(self._mode_cubics, extent))
        sizes, bends = np.empty((2, len(amplitudes)))
        find_sizes(amplitudes, sizes, bends)
        return Motion(amplitudes, unbalance, sizes, bends)

    def at_rest(self, cubics: list[Array], extent: Extent, with_inertia: bool = True) -> Array:
        """The static effects (effects, rows) of a run's axles, from each train's cubics."""
        static = np.zeros((cubics[0].shape[1], extent.steps + 1))
        for axles in self._axles(cubics, extent, with_inertia):
            add_axles(*axles, static)
        return static

    def at_rest_sampled(self, cubics: list[Array], extent: Extent, stride: int) -> Array:
        """The static effects (samples, effects) at every `stride` steps, in single precision.

        Each train's `cubics` are (pieces, 4, effects), in single precision too.
        """
        static = np.zeros((extent.steps // stride + 1, cubics[0].shape[2]), cubics[0].dtype)
        for knots, own, starts, loads, advance in self._axles(cubics, extent, with_inertia=True):
            add_axles_across(knots, own, starts, loads, stride * advance, static)
        return static

    def add_at_steps(
        self, cubics: list[Array], extent: Extent, effects: Indices, steps: Indices, values: Array
    ) -> None:
        """Add some of the effects of `at_rest` at ascending steps to `values`, (steps, effects)."""
        chosen = [np.ascontiguousarray(own[:, effects].mT) for own in cubics]
        for axles in self._axles(chosen, extent, with_inertia=True):
            add_axles_at(*axles, steps, values)

    def _find_terms(self, extent: Extent) -> list[LoadTerm]:
        terms = []
        for train, (passage, start) in enumerate(zip(extent.passages, extent.starts, strict=True)):
            forces = cast(MovingForces, passage.vehicle)
            (behind, loads), speed = self._point_loads(forces), top_speed(passage.speed)
            starts, advance = direction_of(passage) * start - behind, speed * self.step
            terms.append(LoadTerm(train, 0, forces, 1.0, starts, loads, advance))
            if self.is_curved:
                first, factor = len(self.knots[train]) - 1, (speed / _TABULATED_AT) ** 2
                terms.append(
                    LoadTerm(train, first, forces, factor, starts, factor * loads, advance)
                )
        return terms

    def parts(self, rows: slice) -> tuple[Array, list[Array]]:
        """The mode shapes and the static correction's cubics, for some inputs of `measures`."""
        return self._shapes[rows], [cubics[:, rows] for cubics in self._correction_cubics]

    def integrate(self, crossing: Crossing, stepping: Stepping) -> Outcome:
        """All histories of a run, as the solver "modal" gives them."""
        began, extent = clock.perf_counter(), find_extent(crossing, stepping)
        measures = self.measures(sparse.eye_array(len(self._shapes), format="csr"))
        static, modes = self.at_rest(measures.cubics, extent), len(self._squares)
        amplitudes, unbalance = self._oscillated(static[:modes])
        time: Array = self.step * np.arange(extent.steps + 1, dtype=np.float64)
        points = 6 * len(extent.deck_points)
        accelerated = points + (extent.rows.accelerated if extent.rows else 0)
        # Row by row, the measures that move are whole lines of memory.
        shapes = np.zeros(self._shapes.shape)
        shapes[measures.moving] = measures.shapes
        motion = shapes @ amplitudes
        acceleration = (shapes[:accelerated] * self._squares) @ unbalance
        if self.corrects:
            for row, correction in zip(measures.moving, static[modes:], strict=True):
                motion[row] += correction
            own = measures.moving[measures.moving < accelerated]
            corrections = static[modes : modes + len(own)].T
            acceleration[own] += correction_acceleration(corrections, time, self.highest_hz).T
        motion += measures.steady[:, None]
        motion, acceleration = motion.T, acceleration.T
        rows = RowHistories(acceleration[:, points:accelerated], motion[:, accelerated:], None)
        motion = motion[:, :points].reshape(len(time), -1, 6)
        chainages = [
            start
            + direction_of(p) * (top_speed(p.speed) * time[:, None] - axle_positions(p.vehicle))
            for p, start in zip(extent.passages, extent.starts, strict=True)
        ]
        loads = np.concatenate([_axle_loads(passage) for passage in extent.passages])
        static_loads, nothing = np.outer(loads, [0.5, 0.5]), np.zeros((len(time), 0, 3))
        wheel_force = np.concatenate(
            [
                _wheel_forces(passage, crossing, at if self.is_curved else None)
                for passage, at in zip(extent.passages, chainages, strict=True)
            ],
            axis=1,
        )
        histories = Histories._make(nothing for _ in Histories._fields)._replace(
            time=time,
            chainage=np.hstack(chainages),
            wheel_force=np.broadcast_to(wheel_force[:, :, None], (len(time), len(loads), 2, 3)),
            deck_displacement=motion[..., :3],
            deck_rotation=motion[..., 3:],
            deck_acceleration=acceleration[:, :points].reshape(motion.shape)[..., :3],
            wind_velocity=self._wind_met(crossing, chainages[0][:, 0])
            if crossing.wind
            else nothing,
        )
        statistics = SolverStatistics(
            solver="exact",
            ranks=1,
            structure_unknowns=crossing.structure.mass.getSize()[0],
            steps=extent.steps,
            cut_steps=0,
            step_sizes=1,
            newton_iterations=0,
            factorisations=0,
            setup_s=self._setup_s,
            stepping_s=clock.perf_counter() - began,
            modes=self._count,
            highest_mode_hz=self.highest_hz,
        )
        return OutcomeWithRows(
            rows=rows,
            histories=histories,
            body_names=[],
            wheelset_bodies=np.full(len(loads), -1),
            bogies=np.arange(len(loads)),
            trains=np.repeat(np.arange(len(chainages)), [c.shape[1] for c in chainages]),
            static_wheel_loads=static_loads,
            deck_points=extent.deck_points,
            ground_points=np.zeros((0, 3)),
            statistics=statistics,
            derailment=None,
            failure=None,
        )

    def _prepare(
        self, crossing: Crossing, extent: Extent, modal: ModalStructure, damping: Array
    ) -> None:
        line, gravity = crossing.track.alignment, np.array(crossing.gravity, dtype=float)
        squares = (2 * math.pi * modal.basis.frequencies) ** 2
        coupling = Coupling(modal, extent.passages, Ground(modal, line, None))
        shapes = deck_probes(modal.track_motion, len(squares), extent).toarray()
        if extent.rows:
            shapes = np.vstack([shapes, modal.in_modes(extent.rows.operator).toarray()])
        self._wind = wind_field(crossing.wind, line, chainages_covered(extent, 0.0), 0.0)
        steady = StructureLoad(modal, crossing.track, gravity, crossing.wind, self._wind)
        self._steady = shapes @ (steady.at(0.0).array_r / squares)
        steady.destroy()
        weight = float(np.linalg.norm(gravity))
        self.is_curved = not all(_is_straight(crossing, passage) for passage in extent.passages)
        # The effects are first found for the forces along these directions, on each control point.
        units = np.eye(3, 6) if self.is_curved else np.append(gravity / weight, np.zeros(3))[None]
        at_rest = units @ coupling.controls.toarray().reshape(-1, 6, len(squares)) / squares
        loads = np.abs(at_rest * squares).max(axis=(0, 1))
        loaded = set_going(damping, loads > _NEGLIGIBLE * loads.max())
        self.retained = modal.basis.shapes[loaded], squares[loaded]
        self._shapes, self._squares = shapes[:, loaded], squares[loaded]
        self.amplitudes = loads[loaded] / self._squares
        self._damping = damping.diagonal()[loaded] / np.sqrt(self._squares)
        self._coupled = CoupledModes(np.sqrt(self._squares), damping[loaded][:, loaded], self.step)
        if len(members := self._coupled.members):
            self.amplitudes[members] = self.amplitudes[members].max()
        self._transitions = _transitions(np.sqrt(self._squares) * self.step, self._damping)
        self.lowest_decay = _lowest_decay(np.sqrt(self._squares), damping[loaded][:, loaded])
        effects = np.dstack([at_rest[..., loaded], corrections_under(modal, extent, units)])
        self.knots, self._mode_cubics, self._correction_cubics = [], [], []
        for passage in extent.passages:
            rail_lines = coupling.rail_lines_of(passage)
            knots, places, samples = _sampled(rail_lines, effects, direction_of(passage))
            if self.is_curved:
                inertia = _TABULATED_AT**2 * centrifugal_forces(rail_lines.track.line, places)
                samples = (
                    np.vstack([gravity @ samples, (inertia[:, None] @ samples)[:, 0]]) / weight
                )
            cubics = fitted_cubics(samples.reshape(len(samples), -1))
            self.knots.append(knots)
            self._mode_cubics.append(cubics[:, : len(self._squares)].copy())
            self._correction_cubics.append(cubics[:, len(self._squares) :])

    def _axles(
        self, cubics: list[Array], extent: Extent, with_inertia: bool
    ) -> Iterator[tuple[Array, Array, Array, Array, float]]:
        """The first arguments of `add_axles`, for each train's weight and centrifugal force."""
        for term in self.load_terms(extent):
            if with_inertia or not term.first:
                knots = self.knots[term.train]
                own = cubics[term.train][term.first : term.first + len(knots) - 1]
                yield knots, own, term.starts, term.loads, term.advance

    def _oscillated(self, static: Array) -> Array:
        """The modes' amplitudes and their accelerations over the squares, (2, modes, rows)."""
        motion = np.empty((2, *static.shape))
        oscillate(self._transitions, self._damping, static, *motion)
        self._coupled.oscillate(static, *motion)
        return motion

    def _wind_met(self, crossing: Crossing, fronts: Array) -> Array:
        at_track, forward = direct(wind_at_track), direction_of(passages_of(crossing)[0])
        velocity = np.array([at_track(self._wind, front, 0.0, 0.0) for front in fronts])
        return (
            velocity[:, None] @ crossing.track.alignment.frames(fronts)[1] * (forward, forward, 1)
        )


def _axle_loads(passage: Passage) -> Array:
    assert isinstance(passage.vehicle, MovingForces)
    return axle_loads(passage.vehicle)


def _wheel_forces(passage: Passage, crossing: Crossing, chainages: Array | None) -> Array:
    """A rail's force (rows or 1, axles, 3) on each wheel, N, at chainages in a curve."""
    if chainages is None:
        return _axle_loads(passage)[None, :, None] * np.array([0.0, 0.0, 0.5])
    line, gravity = passage.track.alignment, np.array(crossing.gravity, dtype=float)
    places = np.arange(chainages.min(), chainages.max() + _FORCE_SPACING, _FORCE_SPACING)
    forces = gravity + top_speed(passage.speed) ** 2 * centrifugal_forces(line._line, places)
    forces = np.einsum("ni,nij->jn", forces, line.frames(places)[1]) / -np.linalg.norm(gravity)
    forces = np.stack([np.interp(chainages, places, own) for own in forces], axis=-1)
    forward = direction_of(passage)
    return forces * (forward, forward, 1) * _axle_loads(passage)[:, None] / 2


def _transitions(angles: Array, damping: Array) -> Array:
    """The state transition matrices of `oscillate`, from each mode's phase advance in a step, rad.

    They hold for any damping.
    """
    rates = np.zeros((len(angles), 4, 4))
    rates[:, 0, 1] = rates[:, 1, 2] = angles
    rates[:, 1, 0], rates[:, 1, 1], rates[:, 2, 3] = -angles, -damping * angles, 1.0
    return np.array([linalg.expm(rate)[:2] for rate in rates]).reshape(-1, 2, 4)


def _sampled(rail_lines: RailLines, effects: Array, direction: float) -> tuple[Array, Array, Array]:
    """The knots of `add_axles`, their samples' chainages, m, and the controls' effects there."""
    path = rail_lines.track.path
    knots = np.unique(direction * path.knots[2:-2])
    places = direction * sample_places(knots)
    samples = np.zeros((len(places), *effects.shape[1:]))
    for sample, place in zip(samples, places, strict=True):
        first, weights, _ = path_weights(path, place)
        on_rail_lines = effects[rail_lines.starts[:, None] + first + np.arange(SUPPORT)]
        sample[:] = np.tensordot(weights, on_rail_lines.mean(axis=0), 1)
    return knots, places, samples


def _lowest_decay(circular: Array, damping: Array) -> float:
    """The least rate at which a complex mode decays, 1/s."""
    if not (damping - np.diag(damping.diagonal())).any():
        rates = damping.diagonal() / 2
        return float((rates - np.sqrt((rates**2 - circular**2).clip(0))).min())
    system = np.block([[0 * damping, np.diag(circular)], [-np.diag(circular), -damping]])
    return max(float(-linalg.eigvals(system).real.max()), 0.0)
