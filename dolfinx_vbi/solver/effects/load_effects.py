"""The load effects of a bridge: their permanent values, influence lines and modal shapes."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np
from scipy import sparse

from dolfinx_vbi._packing import slices
from dolfinx_vbi._vectors import Array, Indices
from dolfinx_vbi.loads.on_structure import StructureLoad
from dolfinx_vbi.loads.wind.packing import wind_field
from dolfinx_vbi.solver.crossing import Crossing
from dolfinx_vbi.solver.effects.influence import InfluenceLines, fitted
from dolfinx_vbi.solver.effects.places import Place, numbered, probe_rows
from dolfinx_vbi.solver.effects.stations import station_rows
from dolfinx_vbi.solver.effects.supports import support_rows
from dolfinx_vbi.solver.effects.track_loads import LoadedTrack, UnitLoad
from dolfinx_vbi.solver.extent import Extent, chainages_covered
from dolfinx_vbi.structure.analysis.dead_load import Linearised
from dolfinx_vbi.structure.analysis.factorisation import Factorisation
from dolfinx_vbi.structure.analysis.linear_statics import static_responses, stiffness_at_rest
from dolfinx_vbi.structure.builders.track.modelled_track import ModelledTrack, bare
from dolfinx_vbi.structure.damping.parts import damping_parts
from dolfinx_vbi.structure.model.distributed import from_values, local_rows
from dolfinx_vbi.structure.model.operators import node_components, selection, shifted
from dolfinx_vbi.structure.model.outputs import Probe
from dolfinx_vbi.structure.protocol import Structure, nonlinearity_of
from dolfinx_vbi.track.track import Track

_SOLVED_AT_ONCE = 64
# The most displacements under the tracks that are kept from the solves for one track.
_MOST_KEPT = 2**24
# The largest entry of the displacement by which a nonlinear bridge's effects are differenced.
_SMALL = 1e-7
_OF_MODES = {
    "permanent": "Imported modes do not tell where the bridge's mass is, so its weight is unknown. "
    "Import its matrices or the complete model.",
    "static": "Static effects come from the imported modes alone, which are too stiff under a "
    "point load, and miss local stresses. Import more modes, the matrices or the complete model.",
}


class ModalShapes(NamedTuple):
    """The load effects of m modes, beyond those of the loads at rest.

    Attributes:
        elastic: Per unit of each mode's amplitude above its static one, (effects, m).
        viscous: Per unit of each mode's velocity, if there are dashpots.
        at_rest: The modes' static displacement per unit of their load, (m, unknowns).
    """

    elastic: Array
    viscous: Array | None
    at_rest: Array


class _UnderTracks(NamedTuple):
    """The displacements (loads, dofs) under the tracks, for unit loads on one's control points."""

    loads: Indices
    dofs: Indices
    values: Array


class LoadEffects:
    """The linear load effects of a crossing's structure, whatever its trains. It is serial.

    A nonlinear structure is linearised under its weight.

    Args:
        crossing: The structure and gravity.
        probes: The probes, by name.
        supports: For reactions and for stations along the deck: each track of the bridge, with the
            chainages of the supports and the decks' ends under it, m.

    Attributes:
        places: The probes, the supports each with its bearings, and the stations line by line.
        count: The number of rows.
        notes: By topic, what this structure cannot tell, with the reason and the remedy.
        is_whole: Whether reactions and stations were asked for.
    """

    def __init__(
        self,
        crossing: Crossing,
        probes: Mapping[str, Probe],
        supports: Mapping[Track, Array] | None = None,
    ) -> None:
        self._structure, self._gravity = crossing.structure, np.array(crossing.gravity, dtype=float)
        self._size, self._bridge = crossing.structure.mass.getSize()[0], bare(crossing.structure)
        self._factors: Factorisation | None = None
        self._tracks: dict[Track, LoadedTrack] = {}
        self._lines: dict[tuple[Track, UnitLoad], InfluenceLines] = {}
        self._all_tracks, self._under = list(supports or ()), dict[Track, _UnderTracks]()
        self.is_whole, self._is_weighed = supports is not None, True
        self.notes: dict[str, str] = {}
        if getattr(self._bridge, "total_mass", 0.0) is None:
            self.notes, self._is_weighed = dict(_OF_MODES), False
        blocks = [probe_rows([Place("probe", n, p.units)], p) for n, p in probes.items()]
        if supports:
            first = next(iter(supports))
            blocks += support_rows(
                self._bridge, first, supports[first], self._gravity, self._displaced, self.notes
            )
            blocks += station_rows(self._bridge, supports, self.notes)
        self._blocks, self._slices = blocks, slices(rows.elastic.shape[0] for rows in blocks)
        self.places = numbered([place for rows in blocks for place in rows.places])
        self.count = sum(len(place.units) for place in self.places)

    def permanent(self) -> Array:
        """The effects (count,) of the structure's weight, or NaN if that is unknown."""
        if not (self._is_weighed and self.count):
            return np.full(self.count, np.nan)
        settlement, values = self._settlement, self._measured(self._settlement)
        for rows, own in zip(self._blocks, self._slices, strict=True):
            if rows.measure is None:
                values[own] = rows.elastic @ settlement[: rows.elastic.shape[1]]
            if rows.of_gravity is not None:
                values[own] += rows.of_gravity @ self._gravity
        if isinstance(structure := self._structure, ModelledTrack):
            vector = from_values(structure.comm, settlement)
            _, of_tracks = structure._motions(vector, None, None)
            seats = structure._tracks.reactions(*of_tracks, gravity=self._gravity).links
            values -= self._of_seats(structure) @ seats.ravel()
            vector.destroy()
        return values

    def steady(self, crossing: Crossing, extent: Extent) -> Array:
        """The effects (count,) of a run's mean wind, and of the weight if its track feels that."""
        if crossing.wind is None and crossing.track.laid_under_own_weight:
            return np.zeros(self.count)
        line, covered = crossing.track.alignment, chainages_covered(extent, 0.0)
        field = wind_field(crossing.wind, line, covered, 0.0)
        load = StructureLoad(self._linear, crossing.track, self._gravity, crossing.wind, field)
        values = self.of_loads(load.at(0.0).array_r[None].copy())[:, 0]
        load.destroy()
        return values

    def influence(
        self,
        track: Track,
        loads: Sequence[UnitLoad] = ("down",),
        operator: sparse.csr_array | None = None,
    ) -> list[InfluenceLines]:
        """The influence lines along a track for each unit load, from the whole stiffness.

        Args:
            track: Any track on the bridge.
            loads: The unit loads.
            operator: Other effects in place of these, from the displacement, (rows, unknowns).
        """
        if operator is not None:
            return self._solved(track, loads, shifted(sparse.csr_array(operator), 0, self._size))
        if lacking := [load for load in loads if (track, load) not in self._lines]:
            lines = self._solved(track, lacking, None)
            self._lines |= {(track, load): own for load, own in zip(lacking, lines, strict=True)}
        return [self._lines[track, load] for load in loads]

    def modal_shapes(self, shapes: Array, squares: Array) -> ModalShapes:
        """The effects of modes (m, unknowns) of unit mass, with squared frequencies, 1/s^2."""
        _, dashpots, inertia = self._operators
        elastic = self._of_fields(shapes) - (inertia @ shapes.T) * squares
        viscous, forces = None, (self._dashpots @ shapes.T).T
        if forces.any():
            # The modes that are kept give only a part of the displacement under a dashpot's force.
            viscous = dashpots @ shapes.T - self.of_loads(forces)
            viscous += (elastic / squares) @ (shapes @ forces.T)
        return ModalShapes(elastic, viscous, shapes / squares[:, None])

    def residual_lines(self, track: Track, load: UnitLoad, modes: ModalShapes) -> InfluenceLines:
        """The static correction: the influence lines without the static part of some modes."""
        (lines,), loaded = self.influence(track, [load]), self.loaded(track)
        on_modes = loaded.on_controls(loaded.forces(load)) @ (loaded.controls @ modes.at_rest.T)
        of_modes = fitted(loaded.knots, on_modes @ modes.elastic.T)
        return InfluenceLines(lines.knots, lines.cubics - of_modes.cubics)

    def of_motion(self, velocities: Array, accelerations: Array) -> Array:
        """The effects (count, n) of inertia and dashpots in n states, each (n, unknowns)."""
        _, dashpots, inertia = self._operators
        if self._is_linear and self.count <= _SOLVED_AT_ONCE:
            of_velocity, of_acceleration = self._by_reciprocity
            return of_acceleration @ accelerations.T + of_velocity @ velocities.T
        loads = self._mass @ accelerations.T + self._dashpots @ velocities.T
        return inertia @ accelerations.T + dashpots @ velocities.T - self.of_loads(loads.T)

    def of_loads(self, loads: Array) -> Array:
        """The static effects (count, n) of load vectors (n, unknowns), without a direct part."""
        return self._of_fields(self._solve(loads))

    def loaded(self, track: Track) -> LoadedTrack:
        """A track, with the samples of its influence lines."""
        if track not in self._tracks:
            self._tracks[track] = LoadedTrack(self._structure, track, self._gravity, self._blocks)
        return self._tracks[track]

    def destroy(self) -> None:
        """Free the factors and the kept displacements, which are found again if they are needed."""
        self._under.clear()
        if self._factors:
            self._factors.destroy()
            self._factors = None

    @cached_property
    def _linear(self) -> Structure:
        if nonlinearity_of(self._structure) is None:
            return self._structure
        return cast(Structure, Linearised(self._structure, self._gravity))

    @cached_property
    def _settlement(self) -> Array:
        if isinstance(self._linear, Linearised):
            return self._linear.settlement.array_r.copy()
        weight = self._structure.weight(self._gravity)
        displacement = self._solve(weight.array_r[None].copy())[0]
        weight.destroy()
        return displacement

    @cached_property
    def _mass(self) -> sparse.csr_array:
        return local_rows(self._structure.mass)

    @cached_property
    def _dashpots(self) -> sparse.csr_array:
        return local_rows(damping_parts(self._structure).dashpots)

    @cached_property
    def _operators(self) -> list[sparse.csr_array]:
        """From displacement, velocity and acceleration to the effects, without any `measure`."""
        parts = [[None if r.measure else r.elastic, r.dashpots, r.inertia] for r in self._blocks]
        operators = [self._stacked([own[order] for own in parts], self._size) for order in range(3)]
        if isinstance(structure := self._structure, ModelledTrack):
            of_seats, loads = self._of_seats(structure), structure._tracks.seat_loads()
            operators = [own + of_seats @ each for own, each in zip(operators, loads, strict=True)]
        return operators

    @cached_property
    def _by_reciprocity(self) -> tuple[Array, Array]:
        """The operators of `of_motion`, which cost a solve for each effect and none for a state."""
        elastic, dashpots, inertia = self._operators
        fields = self._solve(elastic.toarray())
        return dashpots - fields @ self._dashpots, inertia - fields @ self._mass

    def _stacked(self, operators: Sequence[sparse.csr_array | None], size: int) -> sparse.csr_array:
        """The operators of all `Rows`, or zeros for None, as one with so many columns."""
        filled = [
            sparse.csr_array((rows.elastic.shape[0], size)) if o is None else shifted(o, 0, size)
            for o, rows in zip(operators, self._blocks, strict=True)
        ]
        return sparse.vstack([sparse.csr_array((0, size)), *filled], format="csr")

    def _of_seats(self, structure: ModelledTrack) -> sparse.csr_array:
        """The direct part of the effects of the loads on a modelled track's seats."""
        size = structure._tracks._balance.shape[0]
        operator = sparse.csr_array((self.count, size))
        for at in structure._tracks.deck_seats():
            own = [rows.direct(*at[:3]) if rows.direct else None for rows in self._blocks]
            direct = self._stacked(own, 6 * len(at.numbers))
            operator = operator + direct @ selection(node_components(at.numbers), size)
        return operator

    def _measured(self, displacement: Array) -> Array:
        """The effects that have a `measure` in a whole displacement, and zeros for the others."""
        vector = from_values(self._bridge.comm, displacement[: self._bridge.mass.getSize()[0]])
        values = np.zeros(self.count)
        for rows, own in zip(self._blocks, self._slices, strict=True):
            if rows.measure:
                values[own] = rows.measure(vector)
        vector.destroy()
        return values

    def _displaced(self, loads: Array) -> Array:
        """The displacements under load vectors, both (n, unknowns of the bare bridge)."""
        count = loads.shape[1]
        return self._solve(np.pad(loads, ((0, 0), (0, self._size - count))))[:, :count]

    @property
    def _is_linear(self) -> bool:
        return not any(rows.measure for rows in self._blocks)

    def _of_fields(self, fields: Array) -> Array:
        """The effects (count, n) of displacements (n, unknowns)."""
        values = self._operators[0] @ fields.T
        if not self._is_linear:
            at_rest = self._measured(self._settlement)
            for column, field in zip(values.T, fields, strict=True):
                scale = _SMALL / (np.abs(field).max() or 1.0)
                moved = self._measured(self._settlement + scale * field)
                column += (moved - at_rest) / scale
        return values

    def _factorised(self) -> Factorisation:
        self._factors = self._factors or Factorisation(stiffness_at_rest(self._linear))
        return self._factors

    def _solve(self, loads: Array) -> Array:
        return self._factorised().solve_many(loads)

    def _dofs_under_tracks(self, loads: int) -> Indices:
        """The dofs that the tracks' motion depends on, or none if they are too many to keep."""
        is_read = np.zeros(self._size, bool)
        for track in self._all_tracks:
            is_read[self.loaded(track).controls.indices] = True
        return np.flatnonzero(is_read & (loads * is_read.sum() <= _MOST_KEPT))

    def _solved(
        self, track: Track, loads: Sequence[UnitLoad], operator: sparse.csr_array | None
    ) -> list[InfluenceLines]:
        loaded = self.loaded(track)
        forces = [loaded.forces(load) for load in loads]
        on_controls = [loaded.on_controls(each) for each in forces]
        used = np.unique(np.concatenate([each.indices for each in on_controls]))
        used = used[np.diff(loaded.controls.indptr)[used] > 0]
        controls = loaded.controls[used]
        rows = self._operators[0] if operator is None else operator
        known = None if operator is None else self._under.get(track)
        if known and np.isin(used, known.loads).all() and np.isin(rows.indices, known.dofs).all():
            responses = (rows[:, known.dofs] @ known.values.T).T[known.loads.searchsorted(used)]
        elif operator is None and not self._is_linear:
            responses = np.zeros((len(used), rows.shape[0]))
            for some in _batches(len(used)):
                responses[some] = self.of_loads(controls[some].toarray()).T
        # By reciprocity, either the loads or the effects may be solved for.
        elif rows.shape[0] < len(used):
            responses = static_responses(self._factorised(), rows, controls).T
        else:
            dofs = self._dofs_under_tracks(len(used))
            observed = sparse.vstack([rows, selection(dofs, self._size)], format="csr")
            found = static_responses(self._factorised(), controls, observed)
            responses, kept = np.hsplit(found, [rows.shape[0]])
            self._under[track] = _UnderTracks(used, dofs, np.asfortranarray(kept))
        ordinates = [each[:, used] @ responses for each in on_controls]
        if operator is None and self._blocks:
            ordinates = [o + loaded.direct(f) for o, f in zip(ordinates, forces, strict=True)]
        return [fitted(loaded.knots, each) for each in ordinates]


def _batches(count: int) -> list[slice]:
    return [slice(first, first + _SOLVED_AT_ONCE) for first in range(0, count, _SOLVED_AT_ONCE)]
