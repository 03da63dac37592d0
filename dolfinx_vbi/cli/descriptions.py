"""The output of `vbi check` and `vbi modes`: a model in a few lines of text."""

from __future__ import annotations

import json
import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import groupby
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dolfinx_vbi._adaptive import adapts
from dolfinx_vbi._process.memory import Shortage, bytes_in_words
from dolfinx_vbi._process.status_line import time_in_words
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.case import Case
from dolfinx_vbi.loads.in_time import PointLoad
from dolfinx_vbi.multibody.schedule import top_speed
from dolfinx_vbi.results.diagnostics.wind import needed_stability
from dolfinx_vbi.results.picture.connections import Connection
from dolfinx_vbi.results.survey.hazards import earthquake_lines, wind_lines
from dolfinx_vbi.results.survey.span_list import SpanList
from dolfinx_vbi.solver import Crossing, Passage, SpeedTable
from dolfinx_vbi.solver.cost import Cost, estimate_cost
from dolfinx_vbi.solver.extent import axle_positions, find_extent, run_of
from dolfinx_vbi.solver.resolution import resolving_defects
from dolfinx_vbi.structure import Frame, Structure, Viaduct, natural_modes
from dolfinx_vbi.structure.builders.track.modelled_track import bare
from dolfinx_vbi.structure.damping.ratios import mode_damping
from dolfinx_vbi.structure.geometry import triple
from dolfinx_vbi.structure.meshed import MeshStructure
from dolfinx_vbi.structure.protocol import nonlinearity_of
from dolfinx_vbi.structure.rails import ModelledTrack
from dolfinx_vbi.track import Track
from dolfinx_vbi.track.defects.deck import in_words
from dolfinx_vbi.track.irregularities import deviations_of
from dolfinx_vbi.vehicle import MovingForces, Vehicle, static_wheel_loads
from dolfinx_vbi.vehicle.moving_forces import axle_loads, spreading_of
from dolfinx_vbi.vehicle.spreading import spreading_in_words

if TYPE_CHECKING:
    from dolfinx_vbi.cli.vehicle_check import VehicleFindings
    from dolfinx_vbi.design.basis import Basis

WIDTH, _MOST_LINES, _MOST_NAMES = 85, 24, 40
_SPAN_SOURCES = {
    "named": [],
    "flexibility": ["found from the deck's flexibility"],
    "ground": ["estimated from where the structure stands on the ground"],
}


class Findings(NamedTuple):
    """What `vbi check` finds beside the case itself.

    Attributes:
        supports: The structure's supports.
        spans: The spans under the first track.
        has_train: Whether the train is the case's own, and no stand-in.
        basis: What `vbi design` would derive, if the case has `[design]`.
        vehicles: The wheel loads, modes and critical speeds of the trains, by their numbers.
        cost: The estimate of a run's time and memory, if the case has a train.
        lack: The memory that this run would need, if that is not free.
    """

    supports: Sequence[Connection]
    spans: SpanList
    has_train: bool = True
    basis: Basis | None = None
    vehicles: Mapping[int, VehicleFindings] = MappingProxyType({})
    cost: Cost | None = None
    lack: Shortage | None = None


def describe_case(case: Case, findings: Findings | None = None) -> str:
    """A case's masses, axle loads, unknowns and steps, as text. Collective."""
    case = _with_step_for_defects(case)
    crossing, step = case.crossing, case.stepping.step
    extent = find_extent(crossing, case.stepping)
    may_shorten = adapts(step) and bool(extent.decks)
    duration = extent.steps * step
    comparison = ", and again on rigid ground" if case.compare_rigid else ""
    sections = {
        "Case": [case.title] if case.title else [],
        "Structure": _structure(crossing),
        "Supports": _supports(findings.supports) if findings else [],
        "Spans": _spans(findings.spans) if findings else [],
        "Skipped": textwrap.wrap(", ".join(_skipped(case)), WIDTH),
        "Modelled": _modelled_tracks(crossing),
    }
    for number, (passage, start) in enumerate(zip(extent.passages, extent.starts, strict=True), 1):
        suffix = f" {number}" if len(extent.passages) > 1 else ""
        sections[f"Track{suffix}"] = _track(passage.track)
        sections[f"Train{suffix}"] = [
            *describe_vehicle(passage.vehicle, math.hypot(*crossing.gravity)),
            *map(str, passage.wheel_defects),
            _journey(passage, start, duration),
        ]
        if findings and (found := findings.vehicles.get(number)):
            sections |= {f"{name}{suffix}": lines for name, lines in found.sections.items()}
    sections |= {
        "Wind": wind_lines(crossing.wind, needed_stability(crossing, case.stepping)),
        "Earthquake": earthquake_lines(crossing.earthquake),
        "Loads": _bridge_loads(crossing),
        "Run": [
            f"{extent.steps} steps of {1e3 * step:g} ms, {duration:.4g} s{comparison}",
            *["shorter steps if the deck's cut-off frequency needs them"] * may_shorten,
            f"solver {case.stepping.solver}, {len(extent.deck_points)} deck points recorded",
        ],
        "Estimate": _estimate(findings.cost, crossing) if findings and findings.cost else [],
    }
    if findings and not findings.has_train:
        del sections["Train"], sections["Run"]
    if findings and findings.basis:
        from dolfinx_vbi.design.wording import rule_lines

        sections["Design"] = rule_lines(findings.basis.rules)
    return as_sections(sections)


def as_sections(sections: Mapping[str, Sequence[str]]) -> str:
    """Lines of text, each group beside its heading."""
    return "\n".join(
        f"{heading if number == 0 else '':11}{line}"
        for heading, lines in sections.items()
        for number, line in enumerate(lines)
    )


def case_as_json(case: Case, findings: Findings, picture: Path | None) -> str:
    """The facts of a case's structure, and the size of its run, as JSON. Collective."""
    structure = case.crossing.structure
    mass = getattr(bare(structure), "total_mass", 0.0)
    spans = (findings.spans.ends.round(6) + 0.0).tolist()
    case = _with_step_for_defects(case)
    steps = int(find_extent(case.crossing, case.stepping).steps)
    rules = findings.basis and {name: rule.entry() for name, rule in findings.basis.rules.items()}
    return json.dumps(
        {
            "title": case.title,
            "structure_mass_kg": None if mass is None else float(mass),
            "structure_unknowns": structure.mass.getSize()[0],
            "supports": [support.as_json() for support in findings.supports],
            "spans": [{"start_m": a, "end_m": b, "length_m": round(b - a, 6)} for a, b in spans],
            "spans_from": findings.spans.source,
            "skipped": _skipped(case),
            "vehicles": [{"train": n} | each.facts for n, each in findings.vehicles.items()],
            "steps": steps if findings.has_train else None,
            "step_s": float(case.stepping.step),
            "estimate": findings.cost
            and {
                "time_s": round(findings.cost.seconds, 1),
                "memory_bytes": round(findings.cost.memory),
                "fits": findings.lack is None,
            },
            "picture": picture and str(picture),
        }
        | ({"design": {"rules": rules}} if rules else {})
    )


def describe_modes(structure: Structure, count: int, as_json: bool) -> str:
    """The frequencies and the actual damping ratios of the lowest modes. Collective."""
    frequencies, shapes = natural_modes(structure, count)
    ratios = mode_damping(structure, frequencies, np.array([s.array_r for s in shapes])).total
    for shape in shapes:
        shape.destroy()
    return modes_in_words(frequencies, ratios, as_json)


def modes_in_words(frequencies: Array, ratios: Array, as_json: bool) -> str:
    """A list of modes with these frequencies, Hz, and damping ratios."""
    if as_json:
        lists = {"frequencies_hz": frequencies.tolist(), "damping_ratios": ratios.tolist()}
        return json.dumps(lists)
    rows = [
        f"{number:4d}  {frequency:13.5f}  {1 / frequency:9.5f}  {100 * ratio:10.3f}"
        for number, (frequency, ratio) in enumerate(zip(frequencies, ratios, strict=True), start=1)
    ]
    return "\n".join(["Mode  Frequency, Hz  Period, s  Damping, %", *rows])


def cost_of(case: Case) -> Cost:
    """The estimate of `vbi run`, for a case that has just been loaded. Collective."""
    stepping = _with_step_for_defects(case).stepping
    return estimate_cost(case.crossing, stepping, len(case.probes), case.compare_rigid)


def _estimate(cost: Cost, crossing: Crossing) -> list[str]:
    ranks = crossing.structure.comm.size
    seconds, place = float(f"{cost.seconds:.2g}"), f"{ranks} ranks" if ranks > 1 else "one rank"
    both = f"{time_in_words(seconds)} and {bytes_in_words(cost.memory)}"
    return [
        f"about {both} for these steps on {place}",
        "a rough guide: the time may be half or three times that, and a first run also compiles",
    ]


def _skipped(case: Case) -> list[str]:
    return list(getattr(bare(case.crossing.structure), "skipped", ()))


def _supports(supports: Sequence[Connection]) -> list[str]:
    lines = []
    for each in supports[:_MOST_LINES]:
        lowest, highest = each.points.min(axis=0), each.points.max(axis=0)
        place = f"at {triple(lowest)}"
        if len(each.points) > 1:
            place = f"at {len(each.points)} nodes from {triple(lowest)} to {triple(highest)}"
        line = f"{each.name} {place}: {each.in_words() or 'free'}"
        lines += textwrap.wrap(line, WIDTH, subsequent_indent="  ", break_long_words=False)
    more = len(supports) - _MOST_LINES
    return lines + [f"and {more} more, which --json lists"] * (more > 0)


def _spans(spans: SpanList) -> list[str]:
    if not len(ends := spans.ends.round(3) + 0.0):
        return []
    lengths = counted(np.diff(ends).ravel().tolist())
    line = f"{lengths} m, from chainage {ends[0, 0]:.8g} to {ends[-1, 1]:.8g} m"
    return [*textwrap.wrap(line, WIDTH), *_SPAN_SOURCES[spans.source]]


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + f" and {more} more" * (more > 0)


def _structure(crossing: Crossing) -> list[str]:
    structure, more = bare(crossing.structure), []
    if describe := getattr(structure, "describe", None):
        return list(describe())
    if isinstance(structure, MeshStructure):
        decks = structure.decks(crossing.track.alignment)
        more.append("deck from " + ", ".join(f"{n[0]:.6g} to {n[-1]:.6g} m" for (n,) in decks))
        if structure.markers:
            markers = f"groups without mass or stiffness: {_some(structure.markers)}"
            more += textwrap.wrap(markers, WIDTH)
        kinds = {name: type(region).__name__.lower() for name, region in structure.regions.items()}
        named = [f"{name} ({kind.removeprefix('general')})" for name, kind in kinds.items()]
        shape = f"mesh of {_some(named)}"
    elif isinstance(structure, Viaduct):
        supports = structure.support_chainages
        shape = f"viaduct of {supports[-1]:g} m, spans {counted(np.diff(supports).tolist())} m"
    elif isinstance(structure, Frame):
        shape = f"frame of {len(structure.members)} members"
    else:
        return ["rigid ground, 0 unknowns"]
    return [
        f"nonlinear {shape}" if nonlinearity_of(structure) else shape,
        f"mass {structure.total_mass / 1e3:.1f} t, {structure.mass.getSize()[0]} unknowns",
        *more,
    ]


def _modelled_tracks(crossing: Crossing) -> list[str]:
    if not isinstance(structure := crossing.structure, ModelledTrack):
        return []
    unknowns = structure.mass.getSize()[0] - structure.bridge.mass.getSize()[0]
    return [*map(str, structure.models.values()), f"{unknowns} more unknowns"]


def _track(track: Track) -> list[str]:
    shape, (left, up) = track.alignment, track.alignment.offset
    names = " and ".join(dict.fromkeys(profile.name for profile in track.rails.profiles))
    lines = [
        f"{shape}, {abs(left):g} m {'right' if left < 0 else 'left'} of the axis and {up:g} m up",
        f"rails {names}, gauge {track.rails.gauge:g} m",
    ]
    if elastic := track.elastic:
        vertical = 1 / (1 / elastic.pad_vertical_stiffness + 1 / elastic.ballast_vertical_stiffness)
        lateral = 1 / (1 / elastic.pad_lateral_stiffness + 1 / elastic.ballast_lateral_stiffness)
        lines.append(
            f"elastic, {vertical / 1e6:.3g} MN/m vertically and {lateral / 1e6:.3g} MN/m laterally "
            "under each wheel of a vehicle"
        )
    return [*lines, *map(in_words, deviations_of(track.irregularities))]


def _with_step_for_defects(case: Case) -> Case:
    passages = find_extent(case.crossing, case.stepping).passages
    return replace(case, stepping=resolving_defects(case.stepping, passages))


def _journey(passage: Passage, start: float, duration: float) -> str:
    speed = top_speed(passage.speed)
    _, end, _ = run_of(passage, start, duration)
    return (
        f"{'up to ' * isinstance(passage.speed, SpeedTable)}{3.6 * speed:.4g} km/h "
        f"({speed:.4g} m/s), from chainage {start:.6g} m to {end:.6g} m"
        f"{', coasting' * bool(passage.coasting)}"
    )


def describe_vehicle(vehicle: Vehicle | MovingForces, gravity: float) -> list[str]:
    """A train's mass, axle loads and length, as lines of text."""
    if isinstance(vehicle, MovingForces):
        axles = axle_positions(vehicle)
        total = axle_loads(vehicle).sum()
        return [
            f"{vehicle.name or 'moving forces'}: {len(axles)} forces of {total / 1e3:.6g} kN in "
            f"all, over {axles.max(initial=0):g} m",
            f"spreading {spreading_in_words(spreading_of(vehicle))}",
        ]
    lines = [
        f"mass {vehicle.mass / 1e3:.6g} t, {len(vehicle.bodies)} bodies of which "
        f"{len(vehicle.wheelsets)} are wheelsets, {len(vehicle.connectors)} connectors"
    ]
    if wheelsets := vehicle.wheelsets:
        loads = static_wheel_loads(vehicle, gravity).sum(axis=1) / 1e3
        names = dict.fromkeys(p.name for wheelset in wheelsets for p in wheelset.wheels.profiles)
        lines.append(f"axle loads {counted(loads.round(1).tolist())} kN")
        length = wheelsets[0].x - wheelsets[-1].x
        lines.append(f"{length:g} m from first to last axle, wheels {' and '.join(names)}")
    return lines


def _bridge_loads(crossing: Crossing) -> list[str]:
    lines = []
    for point in (load.vector for load in crossing.loads if isinstance(load.vector, PointLoad)):
        force, moment = (math.hypot(*each) / 1e3 for each in (point.force, point.moment))
        place = point.at if isinstance(point.at, str) else f"{point.at:g} m"
        lines.append(f"{force:.4g} kN and {moment:.4g} kN m at {place}, times a history")
    return lines


def counted(values: Sequence[float]) -> str:
    """The values with repeats counted, such as "40, 3 x 50, 40"."""
    runs = [(text, len(list(equal))) for text, equal in groupby(f"{v:g}" for v in values)]
    return ", ".join(text if count == 1 else f"{count} x {text}" for text, count in runs)
