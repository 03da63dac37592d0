"""The cases of the passages of a `[fatigue]`, and what the results say of each."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import numpy as np

from dolfinx_vbi.case import Case
from dolfinx_vbi.case.document import Document
from dolfinx_vbi.case.reuse import Kept
from dolfinx_vbi.case.tables.case import CaseTable
from dolfinx_vbi.case.tables.checks.fatigue import FatigueTable, FatigueTrainTable, TrafficTable
from dolfinx_vbi.case.tables.train import PassageTable, TrainTable
from dolfinx_vbi.design.fatigue.plan import Traffic
from dolfinx_vbi.multibody.schedule import top_speed
from dolfinx_vbi.results.diagnostics.checks import needed_run_in
from dolfinx_vbi.solver.crossing import Crossing, Passage, SolverName, passages_of
from dolfinx_vbi.solver.extent import axle_positions, direction_of, find_extent
from dolfinx_vbi.structure.protocol import nonlinearity_of
from dolfinx_vbi.structure.rails import ModelledTrack
from dolfinx_vbi.sweep.brief import with_short_track
from dolfinx_vbi.track.irregularities import deviations_of
from dolfinx_vbi.vehicle import MovingForces, Vehicle, as_moving_forces
from dolfinx_vbi.vehicle.moving_forces import axle_loads, spreading_of

LEFT_OUT = ("other_trains", "wind", "earthquake", "loads")
"""The tables of a case that no passage has."""

MAIN_TRACK = "main"


class Passages:
    """A builder of the case of each passage. Its errors point at the entry of the traffic."""

    def __init__(
        self, document: Document, tables: CaseTable, fatigue: FatigueTable, kept: Kept
    ) -> None:
        self._document, self._fatigue, self._kept = document, fatigue, kept
        used = {detail.probe for detail in fatigue.details.values()}
        probes = {name: probe for name, probe in tables.output.probes.items() if name in used}
        kept_output = {"probes": probes, "fields": None, "sensors": {}, "connectors": {}}
        output = tables.output.model_copy(update=kept_output)
        self._tables = tables.model_copy(
            update={"output": output, "wind": None, "earthquake": None, "loads": []}
        )

    def case(
        self, number: int, is_coupled: bool, ratio: float = 1.0, duration: float | None = None
    ) -> Case:
        """The case of one entry of the traffic.

        Args:
            number: The index of the entry.
            is_coupled: Whether its cars run as vehicles, and not as their axle loads.
            ratio: A factor on its speeds.
            duration: The duration, s. By default it ends as the trains have left.
        """
        entry = self._fatigue.traffic[number]
        given = [entry, *filter(None, [entry.meets])]
        changes: list[dict[str, Any]] = [{"speed_kmh": ratio * each.speed_kmh} for each in given]
        for own, each in zip(changes, given, strict=True):
            own |= {"as_moving_forces": True} if each.cars and not is_coupled else {}
        changes[0]["duration"] = duration
        case = self._built(given, changes)
        passages = passages_of(case.crossing)
        entries = [_ends(case.crossing, passage)[0] for passage in passages]
        for each, passage, at in zip(given, passages, entries, strict=True):
            if each.start is not None and direction_of(passage) * (at - each.start) <= 0:
                problem = f"the train must start before it enters the bridge at {at:g} m."
                raise each.error(f"{problem} Start it earlier, or remove the key.", "start")
        run_in = max(needed_run_in(passage) / top_speed(passage.speed) for passage in passages)
        if not run_in and len(given) == 1:
            return case
        # All reach the bridge at once, when the vehicles' response to the track has built up.
        extent = find_extent(case.crossing, case.stepping)
        lead = max(run_in, abs(entries[0] - extent.start) / top_speed(passages[0].speed))
        for own, each, passage, at in zip(changes, given, passages, entries, strict=True):
            if each.start is None:
                ahead = math.ceil(1e3 * lead * top_speed(passage.speed) + 0.5) / 1e3
                own["start"] = at - direction_of(passage) * ahead
        return self._built(given, changes)

    def _built(self, given: list[FatigueTrainTable], changes: list[dict[str, Any]]) -> Case:
        kinds = TrainTable, PassageTable
        first, *others = map(_as_train, kinds, given, changes)
        tables = self._tables.model_copy(update={"train": first, "other_trains": others})
        case = tables.build(MPI.COMM_SELF, self._document.path.parent, self._kept)
        stepping = replace(case.stepping, solver=_solver(case))
        return with_short_track(replace(case, stepping=stepping), self._kept)


def _solver(case: Case) -> SolverName:
    """The case's solver. By default it is "modal", which integrates moving forces exactly."""
    structure, stepping = case.crossing.structure, case.stepping
    if stepping.solver != "auto":
        return stepping.solver
    if nonlinearity_of(structure) and not stepping.linearise:
        return "monolithic"
    # Vehicles need hundreds of metres of modelled rails, which have too many modes.
    has_wheels = any(isinstance(each.vehicle, Vehicle) for each in passages_of(case.crossing))
    return "condensed" if has_wheels and isinstance(structure, ModelledTrack) else "modal"


def is_coupled(entry: TrafficTable) -> bool:
    """Whether an entry of the traffic has vehicles in contact."""
    return any(each and each.cars and not each.as_moving_forces for each in (entry, entry.meets))


def feels_the_track(crossing: Crossing) -> bool:
    """Whether all trains are vehicles on irregularities, which need no factor for defects."""
    return all(needed_run_in(passage) for passage in passages_of(crossing))


def time_of_exit(case: Case) -> float:
    """The time at which the last axle leaves the bridge, s."""
    extent = find_extent(case.crossing, case.stepping)
    return max(
        (abs(_ends(case.crossing, p)[1] - start) + axle_positions(p.vehicle)[-1])
        / top_speed(p.speed)
        for p, start in zip(extent.passages, extent.starts, strict=True)
    )


def find_traffic(fatigue: FatigueTable, cases: Sequence[Case]) -> list[Traffic]:
    """The kinds of passage, from the case of each."""
    traffic: dict[str, Traffic] = {}
    for number, entry in enumerate(fatigue.traffic):
        crossing = cases[number].crossing
        passages = passages_of(crossing)
        forces = [_as_forces(passage, crossing) for passage in passages]
        tables = [entry, *filter(None, [entry.meets])]
        if entry.meets and entry.meets.track == entry.track:
            problem = "both trains are on one track. Give one of them a track of [other_tracks]."
            raise entry.error(problem, "meets")
        name = entry.name or " meeting ".join(map(_name, tables, forces))
        if name in traffic:
            raise entry.error(f'another entry is called "{name}" too. Give each its own.', "name")
        facts = {
            "runs_as": "; ".join(dict.fromkeys(map(_runs_as, passages))),
            "track": " and ".join(each.track or MAIN_TRACK for each in tables),
            "direction": " and ".join("reverse" if each.reverse else "forward" for each in tables),
            "axles": sum(len(axle_loads(each)) for each in forces),
            "length_m": max(float(axle_positions(each)[-1]) for each in forces),
            "weight_N": sum(float(axle_loads(each).sum()) for each in forces),
        }
        traffic[name] = Traffic(name, entry.speed_kmh, entry.per_day, is_coupled(entry), facts)
    return list(traffic.values())


def _as_train(
    kind: type[PassageTable], table: FatigueTrainTable, changes: Mapping[str, Any]
) -> PassageTable:
    keys = {key: getattr(table, key) for key in FatigueTrainTable.model_fields}
    return kind.model_construct(**keys | dict(changes)).located(table.whole_key())


def _ends(crossing: Crossing, passage: Passage) -> tuple[float, float]:
    """The chainages at which a train enters the bridge and leaves it, m."""
    decks = crossing.structure.decks(passage.track.alignment)
    low, high = float(decks[0].nodes[0]), float(decks[-1].nodes[-1])
    return (high, low) if passage.reverse else (low, high)


def _as_forces(passage: Passage, crossing: Crossing) -> MovingForces:
    if isinstance(passage.vehicle, MovingForces):
        return passage.vehicle
    return as_moving_forces(passage.vehicle, float(np.linalg.norm(crossing.gravity)))


def _name(table: FatigueTrainTable, forces: MovingForces) -> str:
    cars = ", ".join(dict.fromkeys(car.vehicle for car in table.cars or ()))
    where = f" on {table.track}" * bool(table.track) + " in reverse" * table.reverse
    return f"{cars or forces.name} at {table.speed_kmh:g} km/h{where}"


def _runs_as(passage: Passage) -> str:
    if isinstance(passage.vehicle, MovingForces):
        kind = spreading_of(passage.vehicle).kind
        return "point forces" if kind == "none" else f"forces spread by {kind}"
    is_rough = bool(deviations_of(passage.track.irregularities))
    return f"vehicles on {'rough' if is_rough else 'smooth'} track"
