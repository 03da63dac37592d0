"""The warnings on a run that misses the wind, the earthquake or the friction it was given."""

import math
from collections.abc import Iterator

import numpy as np
import xarray as xr

from dolfinx_vbi._vectors import Array
from dolfinx_vbi.loads.earthquake import Earthquake, peak_acceleration
from dolfinx_vbi.loads.wind import Wind
from dolfinx_vbi.results.diagnostics.warnings import (
    OF_CAR_BODIES,
    OF_DECK_MOTION,
    OF_WHEELS,
    UNBOUNDED,
    RunWarning,
)
from dolfinx_vbi.results.storage.out_of_core import extremes
from dolfinx_vbi.solver.crossing import Crossing, Passage, passages_of
from dolfinx_vbi.solver.output.outcome import Outcome
from dolfinx_vbi.tables.columns import stack_columns
from dolfinx_vbi.track.friction import Friction
from dolfinx_vbi.vehicle.vehicle import Vehicle

_STRONG_SHAKING = 0.8  # of the peak acceleration
_WEAKEST_CROSS_WIND = 2.0  # m/s
_OF_TRAINS = (*OF_WHEELS, *OF_CAR_BODIES)


def find_missed_loads(
    dataset: xr.Dataset, crossing: Crossing, outcome: Outcome
) -> list[RunWarning]:
    """The warnings on the wind, the earthquake and the friction that a run has missed."""
    warnings: list[RunWarning] = []
    is_completed = dataset.attrs["status"] == "completed"
    if crossing.earthquake and is_completed:
        missed = [*_missed_earthquake(dataset, crossing.earthquake)]
        warnings += missed or _missed_spectrum(dataset)
    if outcome.starts_in_still_air:
        message = (
            "A train has no equilibrium in the wind at its start: it overturns or climbs the rail. "
            "So it starts in still air, and the whole wind sets in with the first step."
        )
        warnings.append(RunWarning("wind_at_start", message, dict.fromkeys(_OF_TRAINS, UNBOUNDED)))
    for number, passage in enumerate(passages_of(crossing), start=1):
        if not (isinstance(passage.vehicle, Vehicle) and passage.vehicle.wheelsets):
            continue
        own = dataset["chainage"][:, dataset["wheelset_train"].values == number]
        passed = np.array(extremes(own))
        if is_completed:
            warnings += _missed_friction(passage, passed, number)
        if wind := crossing.wind:
            bodies = [body.name for body in passage.vehicle.bodies if body.name in wind.bodies]
            warnings += _missed_wind(wind, bodies, passed, number) if is_completed else ()
            warnings += _beyond_the_table(dataset, wind, bodies) if number == 1 else ()
    return warnings


def _shortfall(given: float, met: float) -> float:
    """The share by which what was given exceeds what the run has met."""
    return given / met - 1 if met > 0 else UNBOUNDED


def _missed_earthquake(dataset: xr.Dataset, quake: Earthquake) -> Iterator[RunWarning]:
    end = float(dataset["time"][-1])
    (felt, _), (peak, when) = peak_acceleration(quake, end), peak_acceleration(quake)
    if felt < _STRONG_SHAKING * peak:
        # The response also builds up while the ground shakes, so it gains more than the peak does.
        margin = _shortfall(peak**2, felt**2)
        yield RunWarning(
            "earthquake",
            f"The run ends at t = {end:.3g} s, before the earthquake's peak of {peak:.3g} m/s^2 at "
            f"t = {when:.3g} s, and has felt only {felt:.2g} m/s^2. Start the train further back, "
            "or lengthen the duration, unless that is meant.",
            dict.fromkeys((*_OF_TRAINS, *OF_DECK_MOTION, "deck_acceleration"), margin),
        )


def _missed_spectrum(dataset: xr.Dataset) -> Iterator[RunWarning]:
    """The warning on a run that has met an earthquake's peak, but not its design spectrum."""
    if "design_spectrum" not in dataset:
        return
    whole, met = dataset["response_spectrum"].values[:, 0], dataset["response_spectrum_met"].values
    shares = np.divide(met, whole, out=np.ones_like(met), where=whole > 0).min(axis=1)
    if (least := float(shares.min())) < _STRONG_SHAKING:
        period = dataset["response_period"].values[shares.argmin()]
        yield RunWarning(
            "earthquake",
            f"The run ends at t = {float(dataset['time'][-1]):.3g} s, when the motion has reached "
            f"only {least:.0%} of its response spectrum at {period:.2g} s. Start the train further "
            "back, or lengthen the duration, unless that is meant.",
            dict.fromkeys(
                (*_OF_TRAINS, *OF_DECK_MOTION, "deck_acceleration"), _shortfall(1, least)
            ),
        )


def _runs_between(train: int, passed: Array) -> str:
    return f"Train {train} runs between chainage {passed.min():.5g} and {passed.max():.5g} m"


def _missed_friction(passage: Passage, passed: Array, train: int) -> Iterator[RunWarning]:
    friction = passage.track.friction
    if isinstance(friction, Friction) and friction.chainage is not None:
        first, last = np.asarray(friction.chainage)[[0, -1]]
        if last < passed.min() or first > passed.max():
            # A creep force changes at most in proportion to the friction.
            values = stack_columns(friction.chainage, [friction.left, friction.right])
            yield RunWarning(
                "friction",
                f"{_runs_between(train, passed)}, and misses the table of friction from "
                f"{first:.6g} to {last:.6g} m. Give it the model's chainage, unless that is meant.",
                dict.fromkeys(("nadal", "sum_y"), _shortfall(values.max(), values.min())),
            )


def _missed_wind(wind: Wind, bodies: list[str], passed: Array, train: int) -> Iterator[RunWarning]:
    gust = wind.gust
    if not bodies:
        yield RunWarning(
            "wind",
            f"No body of train {train} feels the wind, so its wheel forces lack the greater part "
            "of it. Give the cars aerodynamic coefficients, unless that is meant.",
            dict.fromkeys(_OF_TRAINS, UNBOUNDED),
        )
    elif gust.peak_speed > gust.mean_speed and not passed.min() <= gust.chainage <= passed.max():
        yield RunWarning(
            "wind",
            f"{_runs_between(train, passed)}, and misses the gust's peak at {gust.chainage:.6g} m. "
            "Move the gust or lengthen the run, unless that is meant.",
            # The forces follow the wind's pressure, but a steady wind accelerates no car body.
            dict.fromkeys(OF_WHEELS, _shortfall(gust.peak_speed**2, gust.mean_speed**2))
            | dict.fromkeys(OF_CAR_BODIES, UNBOUNDED),
        )


def _beyond_the_table(dataset: xr.Dataset, wind: Wind, bodies: list[str]) -> Iterator[RunWarning]:
    """The warning on yaw angles beyond the coefficients' table, at the leading wheelset."""
    if not bodies or dataset.sizes["time"] < 2:
        return
    speed = np.abs(np.gradient(dataset["chainage"][:, 0].values, dataset.attrs["step_s"]))
    along, across, _ = dataset["wind_velocity"].values.T
    angles = np.arctan2(np.abs(across), speed - along)[np.abs(across) > _WEAKEST_CROSS_WIND]
    end = min(np.asarray(wind.bodies[name].coefficients.yaw_angle)[-1] for name in bodies)
    if (largest := math.degrees(angles.max(initial=0.0))) > math.degrees(end) + 1:
        yield RunWarning(
            "coefficients",
            f"The wind meets the train at up to {largest:.0f} degrees, but the aerodynamic "
            f"coefficients end at {math.degrees(end):.3g} degrees. Beyond that they no longer "
            "grow, so the forces may be too low. Extend the table.",
            # Coefficients grow at most about in proportion to the angle, up to a right angle.
            dict.fromkeys(_OF_TRAINS, _shortfall(min(largest, 90.0), math.degrees(end))),
        )
