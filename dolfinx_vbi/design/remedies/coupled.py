"""The run that governs a mass, again with vehicles in contact on rough track. On a worker."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, cast

from dolfinx_vbi._process.phases import phase
from dolfinx_vbi.case.keys import spell
from dolfinx_vbi.case.tables.checks.remedies import CoupledTable
from dolfinx_vbi.design.basis import DIRECTION, MASS, REVERSE, TRACK
from dolfinx_vbi.design.remedies.series import ACCELERATION, Values
from dolfinx_vbi.design.remedies.stand_in import ASSUMED, stand_in
from dolfinx_vbi.design.runner import DesignRunner
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.results.assessment.verdicts import worst_status
from dolfinx_vbi.simulation import IncompleteRunError
from dolfinx_vbi.sweep.axes import Settings
from dolfinx_vbi.sweep.plan import SPEED, TRAIN
from dolfinx_vbi.sweep.summary import reason
from dolfinx_vbi.vehicle import MovingForces

# The wheelsets' mass lowers a resonance's speed, which is followed in steps of this share.
_SPEED_STEP, _MOST_STEPS = 0.015, 6
# The vehicles' response to the irregularities builds up over this time and distance.
_RUN_IN_S, _RUN_IN_M = 2.2, 25.0
# The contact needs this step at most, s, and the deck so many in a period at its cut-off.
_LONGEST_STEP, _STEPS_IN_A_PERIOD = 5e-4, 30
_DROPPED = ("amplification", "lateral_frequency")
# A stand-in's comfort and lateral forces say nothing of any real train.
_OF_A_STAND_IN = (ACCELERATION, "deflection", "twist", "vertical_end_rotation", "offload")


def rough_track(study: DesignRunner, track: str, seed: int) -> tuple[Settings, str]:
    """The settings that make a track rough unless it has irregularities, and those in words."""
    key = study.choices.tracks[track]
    if (study.tables.other_tracks[key] if key else study.tables.track).irregularities:
        return {}, f'The track "{track}" has the irregularities that the case gives it.'
    spectrum = _options(study).spectrum
    where = spell(("other_tracks", key, "irregularities") if key else ("track", "irregularities"))
    words = (
        f"The track has random irregularities of the spectrum {spectrum}, in its usual "
        "wavelengths. Dips at joints and at the deck's ends are left out, and each seed is only "
        "one sample."
    )
    return {where: {"kind": "random", "spectrum": spectrum, "seed": seed}}, words


def _yielding_track(study: DesignRunner, track: str) -> tuple[Settings, str]:
    """The settings that make rigid rails elastic, and the track that then runs, in words."""
    key = study.choices.tracks[track]
    table = study.tables.other_tracks[key] if key else study.tables.track
    if table.model or table.elastic:
        return {}, f"The track is {'modelled' if table.model else 'elastic'}, as the case gives it."
    if not _options(study).elastic:
        return {}, "The rails are rigid."
    where = spell(("other_tracks", key, "elastic") if key else ("track", "elastic"))
    return {where: {}}, "The track is elastic, with the default masses, springs and dampers."


@phase("running the coupled trains")
def rerun(
    study: DesignRunner, values: Values, value: float
) -> tuple[list[dict[str, Any]], list[str]]:
    """The entries under `coupled.runs`, and their assumptions, for a run of this acceleration."""
    assert study.context
    basis, name, runs = study.context, values[TRAIN], list[dict[str, Any]]()
    has_cars = "cars" in study.choices.trains[name].keys
    changes, words = rough_track(study, values[TRACK], 0)
    assumptions = [f"{name} runs as its own vehicles." if has_cars else ASSUMED, words]
    assumptions.append(
        "The vehicles take the place of the factor for track defects, of the additional damping "
        f"and of the spreading of the loads. {_yielding_track(study, values[TRACK])[1]}"
    )
    assumptions.append(
        f"The speed is changed in steps of {100 * _SPEED_STEP:g} % while the deck's acceleration "
        "rises. Other trains and other resonances are not run, so a lower value proves no pass."
    )
    for seed in _options(study).seeds if changes else [None]:
        entry: dict[str, Any] = {
            "label": f"{name}, {values[SPEED]:.4g} km/h",
            "vehicle": name if has_cars else f"stand-in for {name}",
            "seed": seed,
            "values": values,
            "moving_forces": value,
            "smooth_track_value": value / basis.masses[values[MASS]].factor,
            "limit": basis[ACCELERATION],
            "coupled": None,
            "verdicts": {},
            "warnings": [],
        }
        try:
            speed, summary = _highest(
                lambda speed, seed=seed: _simulate(study, values | {SPEED: speed}, seed or 0),  # type: ignore[misc]
                values[SPEED],
                basis.speeds_kmh[-1],
            )
        except (InputError, SolverError) as error:
            runs.append(
                entry | {"status": "not assessed", "reason": str(error), "warnings": [str(error)]}
            )
            continue
        verdicts, why = summary["assessment"]["verdicts"], reason(summary)
        kept = [key for key in verdicts if key not in _DROPPED] if has_cars else _OF_A_STAND_IN
        verdicts = {key: verdicts[key] for key in kept}
        entry |= {
            "label": f"{name}, {speed:.4g} km/h",
            "speed_kmh": speed,
            "status": summary["assessment"]["status"] if why else worst_status(verdicts.values()),
            "reason": why,
            "coupled": verdicts[ACCELERATION]["value"],
            "verdicts": verdicts,
            "warnings": [why] * bool(why) + [each["message"] for each in summary["warnings"]],
        }
        runs.append(entry)
    for run in runs if len(basis.masses) > 1 else ():
        run["label"] += f", mass {values[MASS]}"
    return runs, assumptions


def _options(study: DesignRunner) -> CoupledTable:
    given = study.table.coupled
    return given if isinstance(given, CoupledTable) else CoupledTable()


def _highest(
    simulate: Callable[[float], dict[str, Any]], speed: float, top: float
) -> tuple[float, dict[str, Any]]:
    """The speed and the summary of the nearest peak, or of a run that did not complete."""

    def height(summary: dict[str, Any]) -> float:
        is_complete = summary["status"] == "completed"
        return summary["assessment"]["verdicts"][ACCELERATION]["value"] if is_complete else math.inf

    best, first = simulate(speed), speed
    for factor in (1 - _SPEED_STEP, 1 + _SPEED_STEP):
        for _ in range(_MOST_STEPS if speed == first else 0):
            following = min(round(speed * factor, 1), top)
            if following == speed or math.isinf(height(best)):
                break
            if not height(summary := simulate(following)) > height(best):
                break
            speed, best = following, summary
    return speed, best


def _simulate(study: DesignRunner, values: Values, seed: int) -> dict[str, Any]:
    assert study.context
    basis, keys = study.context, study.choices.trains[values[TRAIN]].keys
    mass, run_in = basis.masses[values[MASS]], _RUN_IN_M + _RUN_IN_S * values[SPEED] / 3.6
    ends = min(d.start for d in mass.facts.decks), max(d.end for d in mass.facts.decks)
    steps = _LONGEST_STEP, 1 / (_STEPS_IN_A_PERIOD * mass.cutoff_hz), study.tables.stepping.step
    changes = rough_track(study, values[TRACK], seed)[0] | {
        "train.start": ends[1] + run_in if values[DIRECTION] == REVERSE else ends[0] - run_in,
        "stepping.step": min(filter(None, steps)),
        "train.spreading": "none",
        "stepping.modal.damping_ratio": basis["damping_ratio"] - basis["additional_damping"],
        "output.limits.deck_acceleration": basis[ACCELERATION],
        "output.limits.twist": basis["dynamic_twist"],
    }
    changes |= _yielding_track(study, values[TRACK])[0]
    if "cars" in keys:
        changes["train.as_moving_forces"] = False
    case = study.case_of(values, changes)
    if "cars" not in keys:
        forces, gravity = cast(MovingForces, case.crossing.vehicle), case.crossing.gravity
        crossing = replace(case.crossing, vehicle=stand_in(forces, math.hypot(*gravity)))
        case = replace(case, crossing=crossing)
    try:
        return replace(case, probes={}).simulate().summary
    except IncompleteRunError as error:
        return error.results.summary
