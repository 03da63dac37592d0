"""Hunting: a run above a vehicle's critical speed, or a sway that nothing forces and that lasts."""

import json
import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy.interpolate import PPoly

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.contact.wheel_rail import ContactLaw
from dolfinx_vbi.errors import InputError, SolverError
from dolfinx_vbi.multibody.schedule import SpeedTable
from dolfinx_vbi.results.diagnostics.warnings import OF_LATERAL_MOTION, UNBOUNDED, RunWarning
from dolfinx_vbi.results.histories.filters import LowPass
from dolfinx_vbi.results.storage.out_of_core import extremes
from dolfinx_vbi.solver.crossing import Crossing, Passage, passages_of
from dolfinx_vbi.solver.extent import direction_of
from dolfinx_vbi.solver.hunting.critical_speed import Instability, find_instability
from dolfinx_vbi.track.irregularities import Run, irregularity_curves
from dolfinx_vbi.vehicle.vehicle import Vehicle

_SPEEDS_OF_A_TABLE = 4
# Our linear critical speed has not been above that of exact theory by more than this factor.
_MOST_RAISED = 1.2
# The error of a patch with two humps changes its sign within about this change of the gauge, m.
_GAUGE_CHANGE = 1e-3
# A wheelset's sway is band-passed between these, which removes curves, gusts and impacts.
_SLOW, _FAST = LowPass(0.7), LowPass(15.0)
_CYCLES = 6
_LEAST_AMPLITUDE = 2e-3  # m
_MOST_PERIOD_SPREAD = 1.25
# The least share that an amplitude keeps of any earlier one, and the last of the first.
_LEAST_KEPT, _LEAST_KEPT_AT_END = 0.85, 0.97
# A mode needs under 6 % of damping to amplify the rails' motion so much.
_LEAST_AMPLIFICATION = 8.0
_NEARBY_FREQUENCIES = np.linspace(0.75, 1.25, 11)

logger = logging.getLogger(__name__)


class Sway(NamedTuple):
    """Regular cycles of a wheelset's lateral motion: their rows, amplitude (m) and frequency."""

    rows: slice
    amplitude: float
    frequency_hz: float


def store_hunting(dataset: xr.Dataset, crossing: Crossing) -> None:
    """Find the trains that hunt, and keep them in the dataset's attributes."""
    found, near = [], []
    for train, passage in enumerate(passages_of(crossing), start=1):
        if not (isinstance(passage.vehicle, Vehicle) and passage.vehicle.wheelsets):
            continue
        speeds = _speeds_reached(dataset, passage, train)
        unstable = _instability(crossing, passage, speeds, crossing.contact)
        names = {body.name for body in passage.vehicle.bodies}
        is_forced = any(force.body in names for force in crossing.forces)
        sway = None if is_forced else _largest_free_sway(dataset, passage, train)
        if unstable:
            linear = {
                "speed_m_s": unstable.speed,
                "critical_speed_m_s": unstable.critical_speed,
                "frequency_hz": unstable.root.imag / (2 * math.pi),
                "growth_rate_1_s": unstable.root.real,
            }
            found.append({"train": train, **linear, "sway": sway})
        elif sway:
            known = {key: sway[key] for key in ("speed_m_s", "frequency_hz")}
            unknown = dict.fromkeys(("critical_speed_m_s", "growth_rate_1_s"))
            found.append({"train": train, **known, **unknown, "sway": sway})
        elif possible := _possible_instability(crossing, passage, max(speeds)):
            near.append((train, possible.speed, possible.critical_speed))
    dataset.attrs["hunting"] = json.dumps(found)
    if near:
        dataset.attrs["near_critical_speed"] = json.dumps(near)


def stored_hunting(dataset: xr.Dataset) -> list[dict[str, Any]]:
    """The "hunting" of summary.json: an entry for each train that hunts."""
    return json.loads(dataset.attrs.get("hunting", "[]"))


def hunting_in_words(hunting: Mapping[str, Any]) -> str:
    """A sentence or two on one entry of `stored_hunting`."""
    text = f"Train {hunting['train']} hunts at {3.6 * hunting['speed_m_s']:.0f} km/h"
    if critical := hunting["critical_speed_m_s"]:
        text += (
            f", above its critical speed of {3.6 * critical:.0f} km/h: a small sway of "
            f"{hunting['frequency_hz']:.2g} Hz doubles in "
            f"{math.log(2) / hunting['growth_rate_1_s']:.2g} s"
        )
    if sway := hunting["sway"]:
        text += (
            f". From {sway['chainage_m']:.0f} m, at t = {sway['time_s']:.2f} s, wheelset "
            f"{sway['wheelset']} sways by {1e3 * sway['amplitude_m']:.2g} mm at "
            f"{sway['frequency_hz']:.2g} Hz, and that does not die away"
        )
    return f"{text}."


def hunting_warnings(dataset: xr.Dataset) -> Iterator[RunWarning]:
    """A warning for each train that hunts or may do so, which no lateral verdict passes."""
    for hunting in stored_hunting(dataset):
        yield RunWarning(
            "hunting",
            f"{hunting_in_words(hunting)} The lateral forces and accelerations depend on how long "
            "it has run. Lower the speed, or check its yaw dampers and wheel profiles with "
            "vbi modes --vehicle train.",
            dict.fromkeys(OF_LATERAL_MOTION, UNBOUNDED),
        )
    for train, speed, lowest in json.loads(dataset.attrs.get("near_critical_speed", "[]")):
        yield RunWarning(
            "critical_speed",
            f"Train {train} may hunt at {3.6 * speed:.0f} km/h. The model is stable there, but "
            "with these profiles its critical speed is uncertain, and may be as low as "
            f"{3.6 * lowest:.0f} km/h. Lower the speed, or see the worse case with "
            'contact.creep_centre = "pressure", or with a gauge 1 mm narrower or wider.',
            dict.fromkeys(OF_LATERAL_MOTION, UNBOUNDED),
        )


def _speeds_reached(dataset: xr.Dataset, passage: Passage, train: int) -> list[float]:
    """Some speeds over the range that a train has run at, m/s."""
    if passage.coasting and dataset.sizes["time"] > 1:
        leading = (dataset["wheelset_train"].values == train).argmax()
        advances = np.abs(np.diff(dataset.variables["chainage"][:, leading].values))
        reached = np.nan_to_num(advances, posinf=0.0) / dataset.attrs["step_s"]
        speeds = np.linspace(reached.min(), reached.max(), _SPEEDS_OF_A_TABLE).round(1).tolist()
    elif isinstance(table := passage.speed, SpeedTable):
        reached = np.interp(dataset["time"].values, np.array(table.time), np.array(table.speed))
        speeds = np.linspace(reached.min(), reached.max(), _SPEEDS_OF_A_TABLE).tolist()
    else:
        speeds = [float(table)]
    return speeds


def _possible_instability(crossing: Crossing, passage: Passage, speed: float) -> Instability | None:
    """The earliest instability of a stable train, with slightly different contact.

    Its creepage is taken at the centre of pressure, or its gauge is narrower or wider. The lowest
    of those critical speeds has been below exact theory's, where the train's own may be too high.
    """
    law, track = crossing.contact, passage.track
    # Most trains are far from it, and need no further linear models.
    if not _instability(crossing, passage, [_MOST_RAISED * speed], law):
        return None
    found = [_instability(crossing, passage, [speed], replace(law, creep_centre="pressure"))]
    for change in (-_GAUGE_CHANGE, _GAUGE_CHANGE):
        rails = replace(track.rails, gauge=track.rails.gauge + change)
        regauged = replace(passage, track=replace(track, rails=rails))
        found.append(_instability(crossing, regauged, [speed], law))
    return min(filter(None, found), key=lambda each: each.critical_speed, default=None)


def _instability(
    crossing: Crossing, passage: Passage, speeds: list[float], law: ContactLaw
) -> Instability | None:
    """A train's linear instability at the highest of some speeds, m/s, that has one."""
    assert isinstance(passage.vehicle, Vehicle)
    gravity = math.hypot(*crossing.gravity)
    try:
        return find_instability(passage.vehicle, speeds, passage.track, law, gravity)
    except (InputError, SolverError, ValueError, ArithmeticError) as error:
        logger.info("A train's critical speed is unknown: %s", error)
        return None


def _largest_free_sway(dataset: xr.Dataset, passage: Passage, train: int) -> dict[str, Any] | None:
    step, found = float(dataset.attrs["step_s"]), None
    own = np.flatnonzero(dataset["wheelset_train"].values == train)
    bodies = dataset["wheelset_body"].values[own]
    lateral = dataset["body_displacement"].sel(body=bodies, axis="y")
    ranges = np.ptp(extremes(lateral), axis=0)
    rails = None
    for index in np.argsort(-ranges):
        if not ranges[index] > 2 * (found["amplitude_m"] if found else _LEAST_AMPLITUDE):
            break
        chainage = dataset.variables["chainage"][:, own[index]].values
        for sway in _lasting_sways(lateral[:, index].values, step):
            if found and sway.amplitude <= found["amplitude_m"]:
                continue
            rails = rails or _rail_deviations(dataset, passage, own[0])
            moving = _motions_under(dataset, rails, chainage[sway.rows], sway.rows)
            if sway.amplitude > _LEAST_AMPLIFICATION * _amplitude_near(moving, sway, step):
                passed = chainage[sway.rows]
                found = {
                    "wheelset": int(own[index]) + 1,
                    "time_s": float(dataset["time"].values[sway.rows.start]),
                    "chainage_m": float(passed[0]),
                    "speed_m_s": float(np.ptp(passed) / (step * (len(passed) - 1))),
                    "amplitude_m": sway.amplitude,
                    "frequency_hz": sway.frequency_hz,
                }
    return found


def _lasting_sways(lateral: Array, step: float) -> Iterator[Sway]:
    """The series of `_CYCLES` cycles of one period that end large and do not decay."""
    sway = _FAST.apply(lateral - _SLOW.apply(lateral, step), step)
    starts = np.flatnonzero((sway[:-1] < 0) & (sway[1:] >= 0))
    if len(starts) <= _CYCLES:
        return
    amplitudes = (np.maximum.reduceat(sway, starts) - np.minimum.reduceat(sway, starts))[:-1] / 2
    for first in range(len(starts) - _CYCLES):
        sizes, rows = amplitudes[first : first + _CYCLES], starts[first : first + _CYCLES + 1]
        periods = np.diff(rows)
        if (
            sizes[-1] >= max(_LEAST_AMPLITUDE, _LEAST_KEPT_AT_END * sizes[0])
            and (sizes >= _LEAST_KEPT * np.maximum.accumulate(sizes)).all()
            and periods.max() <= _MOST_PERIOD_SPREAD * periods.min()
        ):
            frequency = float(1 / (step * periods.mean()))
            yield Sway(slice(rows[0], rows[-1]), float(sizes[-1]), frequency)


def _rail_deviations(dataset: xr.Dataset, passage: Passage, leading: int) -> PPoly:
    start, end = dataset.variables["chainage"][[0, -1], leading].values
    run = Run(start, end, direction_of(passage))
    curves = irregularity_curves(passage.track.irregularities, run)
    return PPoly(curves.coefficients.transpose(2, 0, 1), curves.breaks, extrapolate=False)


def _motions_under(dataset: xr.Dataset, rails: PPoly, chainage: Array, rows: slice) -> Array:
    """The motions that may force a wheelset: irregularities, deck and ground, m, (rows, n)."""
    y_left, z_left, _, y_right, z_right, _ = np.nan_to_num(rails(chainage)).T
    motions = [(y_left + y_right) / 2, (z_left - z_right) / 2]
    if "station_sway" in dataset:
        stations, deflections = (
            dataset["station"].values,
            dataset.variables["station_sway"][rows].values,
        )
        under = zip(chainage, deflections, strict=True)
        motions.append([np.interp(at, stations, row, 0, 0) for at, row in under])
    if "ground_displacement" in dataset:
        motions += list(dataset.variables["ground_displacement"][rows, 0, :2].values.T)
    return np.transpose(motions)


def _amplitude_near(motions: Array, sway: Sway, step: float) -> float:
    """The largest amplitude that any column has at about the frequency of a sway."""
    if not np.isfinite(motions).all():
        return math.inf
    window, time = np.hanning(len(motions)), step * np.arange(len(motions))
    waves = np.exp(2j * math.pi * np.outer(sway.frequency_hz * _NEARBY_FREQUENCIES, time))
    line = np.vander(np.linspace(-1, 1, len(motions)), 2)
    detrended = motions - line @ np.linalg.lstsq(line, motions)[0]
    return float(2 * np.abs((waves * window) @ detrended).max() / window.sum())
