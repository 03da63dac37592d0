"""The vehicles' part of `vbi check`: static wheel loads, modes and critical speeds."""

import json
import logging
import math
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dolfinx_vbi._process.threads import one_thread
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.case.document import Document
from dolfinx_vbi.case.loading import Rolling, load_rolling
from dolfinx_vbi.cli.descriptions import WIDTH, as_sections, counted, describe_vehicle
from dolfinx_vbi.cli.vehicle_modes import (
    limit_cycle_as_json,
    limit_cycle_in_words,
    modes_as_json,
    require_speeds,
    search_limit_cycle,
)
from dolfinx_vbi.contact.wheel_rail import ContactLaw
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.multibody.schedule import top_speed
from dolfinx_vbi.results.figures.root_locus import describe_stability
from dolfinx_vbi.solver.crossing import Crossing, passages_of
from dolfinx_vbi.solver.hunting.linear_vehicle import LinearVehicle, VehicleMode
from dolfinx_vbi.track import Track
from dolfinx_vbi.vehicle import Vehicle, static_wheel_loads, train
from dolfinx_vbi.vehicle.library import LIBRARY
from dolfinx_vbi.vehicle.standing import STANDARD_GRAVITY

# The check of a whole case leaves the modes of longer trains to --vehicle, and so stays quick.
_MOST_BODIES = 128
_MODES_OF_A_CASE, _MODES_OF_A_VEHICLE = 6, 14
# Modes of one motion share a line if their frequencies are within this ratio.
_ALIKE = 1.1
_USUAL_SPEED = 100 / 3.6
# The share of the linear critical speed from which a train may hunt. See docs/lateral.md.
_UNCERTAIN = 0.9

logger = logging.getLogger(__name__)


class VehicleOptions(NamedTuple):
    """The options of `vbi check` that concern vehicles.

    Attributes:
        name: The vehicle that is checked in place of the case, if any.
        speed_kmh: The speed of the modes. By default the train's.
        top_speed_kmh: The speed up to which the critical speeds are sought.
        nonlinear: Whether the nonlinear one is. By default only if a vehicle is checked alone.
    """

    name: str | None = None
    speed_kmh: float | None = None
    top_speed_kmh: float = 720.0
    nonlinear: bool | None = None


class VehicleFindings(NamedTuple):
    """The findings on one vehicle: `sections` of text by heading, and `facts` for JSON."""

    sections: dict[str, list[str]]
    facts: dict[str, Any]


def vehicles_alone(
    path: Path, overrides: Mapping[str, object], options: VehicleOptions
) -> dict[str, tuple[Rolling, float | None]]:
    """The vehicles that are checked in place of a case, by name, each with its speed, m/s.

    They are the one of `--vehicle`, one of the library that stands for the file, or those of a
    file with neither structure nor train.
    """
    require_speeds(options.speed_kmh, options.top_speed_kmh)
    if options.name is not None:
        return {options.name: load_rolling(path, overrides, options.name)}
    if str(path) in LIBRARY and not path.is_file():
        if overrides:
            raise InputError(f"--set changes a case. Write vbi check CASE --vehicle {path}.")
        cars, joints = LIBRARY[str(path)]()
        vehicle = cars[0] if len(cars) == 1 else train(cars, joints)
        return {str(path): (Rolling(vehicle, Track(), ContactLaw(), STANDARD_GRAVITY), None)}
    data = Document(path, overrides).data
    if data.keys() & {"structure", "train"} or not isinstance(data.get("vehicles"), dict):
        return {}
    return {name: load_rolling(path, overrides, name) for name in data["vehicles"]}


def check_vehicles(
    vehicles: Mapping[str, tuple[Rolling, float | None]], options: VehicleOptions, as_json: bool
) -> str:
    """The text of `vbi check` for the vehicles of `vehicles_alone`."""
    texts, facts = [], []
    for name, (rolling, speed) in vehicles.items():
        found = _standing(rolling)
        _add_motion(found, rolling, speed, options, _MODES_OF_A_VEHICLE)
        if options.nonlinear is not False:
            _add_limit_cycle(found, rolling, options)
        heading = {"Vehicle": [name, *describe_vehicle(rolling.vehicle, rolling.gravity)]}
        texts.append(as_sections(heading | found.sections))
        facts.append({"name": name} | found.facts)
    return json.dumps({"vehicles": facts}) if as_json else "\n\n".join(texts)


def check_trains(crossing: Crossing, options: VehicleOptions) -> dict[int, VehicleFindings]:
    """The findings on each train of a crossing that has wheels, by its number from one."""
    findings = {}
    for number, passage in enumerate(passages_of(crossing), start=1):
        if not (isinstance(vehicle := passage.vehicle, Vehicle) and vehicle.wheelsets):
            continue
        rolling = Rolling(vehicle, passage.track, crossing.contact, math.hypot(*crossing.gravity))
        findings[number] = found = _standing(rolling)
        speed = top_speed(passage.speed)
        try:
            if len(vehicle.bodies) > _MOST_BODIES:
                raise InputError(f"It has over {_MOST_BODIES} bodies. Ask with --vehicle.")
            _add_motion(found, rolling, speed, options, _MODES_OF_A_CASE)
            if options.nonlinear:
                _add_limit_cycle(found, rolling, options)
        except (InputError, SolverError, ValueError, ArithmeticError) as error:
            found.facts["not_computed"] = str(error)
            lines = textwrap.wrap(f"Not computed. {error}", WIDTH)
            found.sections.setdefault("Hunting", []).extend(lines)
        for kind, key in (("linear", "critical"), ("nonlinear", "nonlinear_critical")):
            if (critical := found.facts.get(f"{key}_speed_m_s")) and critical < speed:
                logger.warning(
                    "Train %d runs at %.0f km/h, above its %s critical speed of %.0f km/h.",
                    *(number, 3.6 * speed, kind, 3.6 * critical),
                )
            elif critical and kind == "linear" and _UNCERTAIN * critical < speed:
                logger.warning(
                    "Train %d runs at %.0f km/h, within 10 %% of its linear critical speed of %.0f "
                    "km/h, which may be that much too high.",
                    *(number, 3.6 * speed, 3.6 * critical),
                )
    return findings


def _standing(rolling: Rolling) -> VehicleFindings:
    vehicle = rolling.vehicle
    loads = static_wheel_loads(vehicle, rolling.gravity)
    facts = {"mass_kg": float(vehicle.mass), "static_wheel_loads_n": loads.tolist()}
    sections = {"Wheels": _wheel_loads(loads)}
    if vehicle._assumed:
        sections["Assumed"] = [f"the lateral data of {' and '.join(vehicle._assumed)}"]
    return VehicleFindings(sections, facts | {"assumed_lateral_data": list(vehicle._assumed)})


def _wheel_loads(loads: Array) -> list[str]:
    left, right = (counted(side.tolist()) for side in np.round(loads.T / 1e3, 1))
    sides = f"{left} kN on each side" if left == right else f"{left} kN left, and {right} kN right"
    return textwrap.wrap(f"static wheel loads {sides}", WIDTH)


def _add_motion(
    found: VehicleFindings,
    rolling: Rolling,
    speed: float | None,
    options: VehicleOptions,
    most: int,
) -> None:
    if options.speed_kmh is not None:
        speed = options.speed_kmh / 3.6
    speed = _USUAL_SPEED if speed is None else speed
    with one_thread():
        linear = LinearVehicle(*rolling)
        modes, locus = linear.modes(speed), linear._lateral_locus(options.top_speed_kmh / 3.6)
    found.sections["Modes"] = [
        f"the lowest at {3.6 * speed:.4g} km/h on straight, rigid track",
        *map(_mode_line, _grouped(modes)[:most]),
    ]
    absent = "No linear critical speed. " * (locus.critical_speed is None)
    found.sections["Hunting"] = textwrap.wrap(absent + describe_stability(locus), WIDTH)
    found.facts.update(modes_as_json(speed, modes, locus))


def _add_limit_cycle(found: VehicleFindings, rolling: Rolling, options: VehicleOptions) -> None:
    cycle = search_limit_cycle(rolling, options.top_speed_kmh)
    words = limit_cycle_in_words(cycle, options.top_speed_kmh)
    found.sections["Hunting"] += textwrap.wrap(words, WIDTH)
    found.facts.update(limit_cycle_as_json(cycle))


def _grouped(modes: Sequence[VehicleMode]) -> list[list[VehicleMode]]:
    """Modes of rising frequency in groups, since each car of a train repeats them."""
    groups: list[list[VehicleMode]] = []
    latest: dict[frozenset[str], list[VehicleMode]] = {}
    for mode in modes:
        motions = frozenset(mode.motion.split(", "))
        if motions not in latest or mode.frequency > _ALIKE * latest[motions][0].frequency:
            latest[motions] = []
            groups.append(latest[motions])
        latest[motions].append(mode)
    return groups


def _mode_line(group: Sequence[VehicleMode]) -> str:
    first, damping = group[0], 100 * min(mode.damping_ratio for mode in group)
    count = f" ({len(group)} modes)" * (len(group) > 1)
    return f"{first.frequency:6.2f} Hz, damping {damping:5.1f} %: {first.motion}{count}"
