"""The residual (quasi-static) displacement of the track under a vehicle's wheels.

It is the motion of the truncated modes, and has no mass: r + lag dr/dt = G F. It travels with the
wheels, so its rate is the material's velocity plus speed times slope.
"""

from typing import NamedTuple

import numpy as np

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._jit.references import by_reference
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.multibody.generalised_alpha import (
    Motion,
    NewmarkCoefficients,
    at_rest,
    correct,
    predict,
)
from dolfinx_vbi.multibody.state import State, Trial
from dolfinx_vbi.multibody.track_nodes import Stations
from dolfinx_vbi.solver.coupling.banded_flexibility import BandedFlexibility, add_response
from dolfinx_vbi.solver.loop.stages import Clock
from dolfinx_vbi.solver.loop.trains import travel_of


@by_reference
class ResidualDisplacement(NamedTuple):
    """The residual displacement r of a vehicle's stations, six entries for each.

    Attributes:
        stations: The stations.
        forces: The wheels' forces at the last accepted step, (stations, 6).
        travel: The vehicle's `Travel`, (4,).
        direction: One with the chainage, minus one against it.
        flexibility: The residual flexibility G.
        lag: The relaxation time, s.
        current: The motion at the last accepted step.
        trial: The motion that is predicted for this step.
        correction: The correction to `trial`, (stations, 6). Until the step is accepted, it lacks
            the response to the wheels' forces.
        sloped: The stations, with the weights of the slope in place of their own.
        slope: The derivative of r along the chainage, (stations, 6).
        block: Scratch, (6, 6).
    """

    stations: Stations
    forces: Array
    travel: Array
    direction: float
    flexibility: BandedFlexibility
    lag: float
    current: Motion
    trial: Motion
    correction: Array
    sloped: Stations
    slope: Array
    block: Array


def zero_residual_displacement(
    flexibility: BandedFlexibility, lag: float, state: State, trial: Trial, direction: float
) -> ResidualDisplacement:
    """The residual displacement of unloaded stations."""
    stations, count = trial.stations, len(state.track_force)
    current, predicted = at_rest(6 * count), at_rest(6 * count)
    correction, slope = np.zeros((2, count, 6))
    sloped = stations._replace(weights=stations.slope_weights)
    of_vehicle = stations, state.track_force, trial.travel, direction
    return ResidualDisplacement(
        *of_vehicle,
        flexibility,
        lag,
        current,
        predicted,
        correction,
        sloped,
        slope,
        np.zeros((6, 6)),
    )


@kernel
def fraction_within_step(lag: float, newmark: NewmarkCoefficients) -> float:
    """The fraction of the residual flexibility that acts within one step, given its `lag`, s."""
    return 1.0 / (1.0 + lag * newmark.velocity_gain)


@kernel
def predict_residual_displacement(own: ResidualDisplacement, clock: Clock) -> None:
    """Add the residual displacement to the stations' prediction."""
    stations, newmark, slope = own.stations, clock.newmark, own.slope
    speed = own.direction * travel_of(own.travel).speed if newmark.step else 0.0
    slope[:] = 0.0
    add_response(own.flexibility, own.sloped, stations, 1.0, own.forces, slope, own.block)
    predict(newmark, own.current, own.trial)
    fraction = fraction_within_step(own.lag, newmark)
    for station, correction in enumerate(own.correction):
        for i in range(6):
            displacement = own.trial.displacement[6 * station + i]
            velocity = own.trial.velocity[6 * station + i]
            stations.predicted[0, station, i] += displacement
            stations.predicted[1, station, i] += slope[station, i]
            stations.predicted[2, station, i] += velocity - speed * slope[station, i]
            correction[i] = -fraction * (displacement + own.lag * velocity)


@kernel
def accept_residual_displacement(own: ResidualDisplacement, clock: Clock) -> None:
    """Update the residual displacement at the end of a step, whose forces were accepted."""
    stations, fraction = own.stations, fraction_within_step(own.lag, clock.newmark)
    add_response(
        own.flexibility, stations, stations, fraction, own.forces, own.correction, own.block
    )
    correct(clock.newmark, own.trial, own.correction.reshape(-1), own.current)
