"""The verdicts on a run of moving forces, in a few milliseconds.

The measures of `LINEAR_CRITERIA` are linear in the deck's motion. So they are applied once, to
unit motions, and a run needs only the peaks of the operators that result. It gets no places and no
concurrent values: the few runs that govern are assessed again in full.
"""

from contextlib import closing
from dataclasses import replace
from functools import cache, cached_property

import numpy as np
import xarray as xr
from scipy import sparse

from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.case import Case
from dolfinx_vbi.case.reuse import Kept
from dolfinx_vbi.multibody.schedule import top_speed
from dolfinx_vbi.results import Limits, Results
from dolfinx_vbi.results.assessment.deck import (
    LEAST_STATIC_DEFLECTION,
    deck_verdicts,
    limits_at,
    with_notes,
)
from dolfinx_vbi.results.assessment.deck_motion import LINEAR_CRITERIA
from dolfinx_vbi.results.assessment.verdicts import Verdict, judge
from dolfinx_vbi.results.diagnostics.defects import UNFELT
from dolfinx_vbi.results.diagnostics.imported import OF_IMPORTS
from dolfinx_vbi.results.diagnostics.warnings import stored_warnings, with_warnings
from dolfinx_vbi.results.diagnostics.wind import OF_WIND
from dolfinx_vbi.results.histories.filters import passing_up_to
from dolfinx_vbi.results.histories.governing import line_motion
from dolfinx_vbi.results.survey.points import AssessedPoints
from dolfinx_vbi.results.survey.spans import nearest
from dolfinx_vbi.simulation import Simulation, simulate_by
from dolfinx_vbi.solver import Crossing
from dolfinx_vbi.solver.effects.load_effects import LoadEffects
from dolfinx_vbi.solver.effects.moving import MovingEffects
from dolfinx_vbi.solver.effects.places import Extremes
from dolfinx_vbi.solver.extent import Extent, axle_positions, direction_of, find_extent
from dolfinx_vbi.solver.modal.moving_forces import ExactModes, Motion, suits_exact_modes
from dolfinx_vbi.structure.builders.track.probes import RailProbe
from dolfinx_vbi.structure.model.operators import selection
from dolfinx_vbi.structure.rails import ModelledTrack
from dolfinx_vbi.sweep.screening.acceleration import Screen
from dolfinx_vbi.sweep.screening.measures import MeasureSearch

BRIEF_KEYS = ("status", "value", "limit", "utilisation")

_BEYOND_THE_BRIDGE = 30.0  # m
_COMPLETED = xr.Dataset(attrs={"status": "completed"})
_OF_EVERY_RUN = (
    UNFELT,
    "cutoff",
    "deck_step",
    "modes",
    "mesh",
    "supports",
    "resolution",
    "damping",
    "pier_damping",
    *OF_IMPORTS,
    *OF_WIND,
)


def with_short_track(case: Case, kept: Kept) -> Case:
    """A case that suits exact modes, with any modelled track just around the bridge and its probes.

    Moving forces have no mass, so the track under the rest of the train does nothing to the bridge.
    It would have most of the modes, and other ones for each train and speed.
    """
    crossing, long = case.crossing, case.crossing.structure
    if not (isinstance(long, ModelledTrack) and suits_exact_modes(crossing, case.stepping)):
        return case
    on_rails = {name: probe for name, probe in case.probes.items() if isinstance(probe, RailProbe)}
    needed = [end for t in long.models for (at,) in long.decks(t.alignment) for end in at[[0, -1]]]
    if not needed:
        return case
    needed += [probe.chainage for probe in on_rails.values()]
    needed += [at for model in long.models.values() for at in model.sleepers.hanging]
    stretch = float(min(needed) - _BEYOND_THE_BRIDGE), float(max(needed) + _BEYOND_THE_BRIDGE)
    models = {track: replace(model, stretch=stretch) for track, model in long.models.items()}
    described = long.bridge, list(models), stretch, {**case.source, "train": None}
    short = kept.get("short track", described, lambda: ModelledTrack(long.bridge, models))
    short._is_short = True
    probes = {n: short.rail_probe(p.track, p.side, p.chainage) for n, p in on_rails.items()}
    return replace(
        case, crossing=replace(crossing, structure=short), probes={**case.probes, **probes}
    )


class ForcesOnModes:
    """A case of moving forces that is prepared for any axles at any speed.

    Attributes:
        is_exact: False if a modelled track has too many modes. The methods are then of no use.
        warnings: The warnings that hold for any train, as a summary has them.
        run_warnings: The same with their margins, and the latent ones.
        scene: The spans and the modes of the bridge.
        points: The points at which its deck is judged.
    """

    def __init__(self, case: Case, effects: LoadEffects | None = None) -> None:
        settings = case.stepping, case.filters, case.limits, case.survey
        with closing(Simulation(case.crossing, *settings, {}, "")) as simulation:
            self._case = case = replace(case, stepping=simulation.stepping)
            self._modes = ExactModes(simulation.watched, case.stepping)
        self.is_exact, self._effects = self._modes.is_exact, effects
        self.scene, self.points = simulation.scene, simulation.points
        if self.is_exact:
            assert simulation.points
            sample = self.simulate(replace(case.crossing, duration=4 * case.stepping.step))
            self._prepare(sample, simulation.points)

    def simulate(self, crossing: Crossing) -> Results:
        """The results of a crossing, with its full assessment."""
        case = self._case
        return simulate_by(
            self._modes.integrate,
            crossing,
            case.stepping,
            case.filters,
            case.limits,
            case.survey,
        )

    @property
    def lowest_decay(self) -> float:
        """The least rate at which the free vibration of a loaded mode decays, 1/s."""
        return self._modes.lowest_decay

    def verdicts(self, crossing: Crossing, floor: float = 0.0) -> dict[str, Verdict] | None:
        """The `BRIEF_KEYS` of each verdict, or None if a train's entry or exit is missed.

        An acceleration below a `floor`, m/s^2, may be given as a bound that is below it too.
        """
        extent = find_extent(crossing, self._case.stepping)
        return self._judge(extent, self._modes.moved(extent), floor)

    def assess(self, crossing: Crossing) -> tuple[dict[str, Verdict] | None, Extremes | None]:
        """The `verdicts`, and the extremes of any load effects, from one integration.

        Probes alone have the values of `vbi run`. With supports and stations, only trains count.
        """
        extent = find_extent(crossing, self._case.stepping)
        motion, found = self._modes.moved(extent), None
        if self._effects:
            found = self._moving.extremes(extent, motion, self._steady)
        return self._judge(extent, motion), found

    def histories(self, crossing: Crossing, rows: Indices) -> tuple[Array, Array, Array]:
        """The times (n,), s, and the whole and the static histories (rows, n) of load effects."""
        return self._moving.histories(find_extent(crossing, self._case.stepping), rows)

    @cached_property
    def _moving(self) -> MovingEffects:
        assert self._effects
        extent = find_extent(self._case.crossing, self._case.stepping)
        moving = MovingEffects(self._effects, self._modes, extent)
        self._effects.destroy()
        return moving

    @cached_property
    def _steady(self) -> Array | None:
        crossing = self._case.crossing
        if self._effects is None or self._effects.is_whole:
            return None
        return self._effects.steady(crossing, find_extent(crossing, self._case.stepping))

    def _judge(
        self, extent: Extent, motion: Motion, floor: float = 0.0
    ) -> dict[str, Verdict] | None:
        if not self._is_whole(extent):
            return None
        limits = limits_at(self._case.limits, max(top_speed(p.speed) for p in extent.passages))
        acceleration = self._screen.bound(motion.unbalance, extent) if floor else 0.0
        if not acceleration < floor:
            acceleration = self._screen.peak(motion.unbalance, extent)
        judged: dict[str, tuple[float, float | None]] = {
            "deck_acceleration": (acceleration, limits.deck_acceleration)
        }
        allowed, weights = self._allowed(limits)
        peaks = self._search.peaks(extent, motion, weights)
        for (name, own), limit in zip(self._rows.items(), allowed, strict=True):
            worst = (peaks[own] if limit is None else peaks[own] / limit).argmax()
            judged[name] = peaks[own[worst]], None if limit is None else limit[worst]
        deepest = self._stations[peaks[self._stations].argmax()]
        at_rest = self._modes.at_rest(self._influence(deepest), extent, with_inertia=False)
        static = float(np.abs(at_rest).max(initial=0.0))
        if self._case.survey.statics and static >= LEAST_STATIC_DEFLECTION:
            judged["amplification"] = (peaks[deepest] / static, limits.amplification)
        verdicts = {name: judge(_COMPLETED, name, *pair, "", {}) for name, pair in judged.items()}
        verdicts = with_notes(verdicts, self._attributes) | self._common
        verdicts = with_warnings(verdicts, self.run_warnings)
        return {name: {key: v[key] for key in BRIEF_KEYS} for name, v in verdicts.items()}

    def _prepare(self, sample: Results, points: AssessedPoints) -> None:
        dataset, case = sample.dataset, self._case
        self.warnings = [w for w in sample.summary["warnings"] if w["kind"] in _OF_EVERY_RUN]
        self.run_warnings = [
            warning for warning in stored_warnings(dataset) if warning.kind in _OF_EVERY_RUN
        ]
        whole = deck_verdicts(dataset, case.limits)
        self._common = {"lateral_frequency": whole["lateral_frequency"]}
        self._attributes = dataset.attrs
        self._ends = dataset["deck_end"].values[[0, -1]]
        self._stations = nearest(points.lines[0].stations, dataset["station"].values)
        operators, self._spans = _operators(points)
        first = 6 * dataset.sizes["station"]
        ends = np.cumsum([operator.shape[0] for operator in operators.values()])
        self._rows = dict(zip(operators, np.split(np.arange(ends[-1]), ends[:-1]), strict=True))
        before = sparse.csr_array((ends[-1], first + points.ballast.size))
        operator = sparse.hstack([before, sparse.vstack(list(operators.values()))], "csr")
        self._measures = self._modes.measures(operator)
        is_since_start = [criterion.is_since_start for criterion in LINEAR_CRITERIA.values()]
        counts = np.diff(ends, prepend=0)
        self._search = MeasureSearch(self._modes, self._measures, np.repeat(is_since_start, counts))
        self._allowed, self._influence = cache(self._find_allowed), cache(self._find_influence)
        low_pass = case.filters.deck_acceleration or passing_up_to(dataset.deck_cutoff_hz)
        self._screen = Screen(self._modes, points.ballast, first, low_pass, case.stepping.step)

    def _is_whole(self, extent: Extent) -> bool:
        duration = extent.steps * self._case.stepping.step
        for passage, start in zip(extent.passages, extent.starts, strict=True):
            entry, end = sorted(direction_of(passage) * (self._ends - start))
            travel = top_speed(passage.speed) * duration - axle_positions(passage.vehicle)[-1]
            if entry < 0 or travel < end:
                return False
        return extent.steps > 3

    def _find_allowed(self, limits: Limits) -> tuple[list[Array | None], Array]:
        """Each criterion's limits, and the measures' weights in those and in the amplification."""
        allowed: list[Array | None] = []
        weights = np.zeros((len(LINEAR_CRITERIA) + 1, len(self._measures.steady)))
        for own, (name, criterion) in zip(weights, LINEAR_CRITERIA.items(), strict=False):
            is_limited = getattr(limits, criterion.limit) is not None
            limit = criterion.allowed(limits, self._spans[name]) if is_limited else None
            own[self._rows[name]] = 1.0 if limit is None else 1 / limit
            allowed.append(limit)
        weights[-1, self._stations] = 1.0
        return allowed, weights

    def _find_influence(self, station: int) -> list[Array]:
        """Each train's cubics of a station's whole deflection, or of none if it does not move."""
        rows = self._measures.moving == station
        weights = np.hstack([self._measures.shapes[rows], np.eye(len(rows))[rows]])
        return [weights @ own for own in self._measures.cubics]


def _operators(points: AssessedPoints) -> tuple[dict[str, sparse.csr_array], dict[str, Array]]:
    """The operator from the lines' motion to each criterion's measure, and each row's span, m.

    The deflections come first.
    """
    count = points.lines[-1].columns.stop
    # Each source holds the numbers of its own columns.
    numbers = xr.Variable(("time", "measure"), np.arange(count)[None])
    tracks = [line_motion(line, numbers) for line in points.lines]
    operators, spans = {}, {}
    for name, criterion in LINEAR_CRITERIA.items():
        measures = [criterion.measure(track) for track in tracks]
        parts = [each.operator @ selection(each.source.values[0], count) for each in measures]
        operators[name] = sparse.vstack(parts, format="csr")
        lines = zip(points.lines, measures, strict=True)
        spans[name] = np.concatenate([line.spans.lengths_at(m.stations) for line, m in lines])
    return operators, spans
