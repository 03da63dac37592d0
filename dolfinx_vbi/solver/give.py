"""How far the track gives way under a vehicle's wheels, beyond the modes that are kept.

This motion has no mass: it follows r + lag dr/dt = G F. It travels with the wheels, so its rate
is the material's velocity plus speed times slope.
"""

from typing import NamedTuple

import numpy as np

from dolfinx_vbi._jit import kernel
from dolfinx_vbi._vectors import Array
from dolfinx_vbi.solver.columns import Columns, add_response
from dolfinx_vbi.solver.scheme import Motion, Rule, at_rest, correct, predict
from dolfinx_vbi.solver.stations import Stations


class Give(NamedTuple):
    """The motion r of a vehicle's stations, six entries for each.

    Attributes:
        columns: G.
        lag: s.
        current: At the last accepted step.
        trial: As predicted for this one.
        correction: To that, (stations, 6). Until the step is accepted, that without any force.
        sloped: The stations, with the weights of the slope in place of their own.
        slope: Of r along the chainage, (stations, 6).
        block: Scratch, (6, 6).
    """

    columns: Columns
    lag: float
    current: Motion
    trial: Motion
    correction: Array
    sloped: Stations
    slope: Array
    block: Array


def no_give_yet(columns: Columns, lag: float, stations: Stations) -> Give:
    """The unloaded state."""
    count = len(stations.control)
    current, trial = at_rest(6 * count), at_rest(6 * count)
    correction, slope = np.zeros((2, count, 6))
    sloped = stations._replace(weights=stations.slope_weights)
    return Give(columns, lag, current, trial, correction, sloped, slope, np.zeros((6, 6)))


@kernel
def share_within_step(lag: float, rule: Rule) -> float:
    """The part of the static flexibility that its damping leaves within one step."""
    return 1.0 / (1.0 + lag * rule.velocity_gain)


@kernel
def predict_give(give: Give, stations: Stations, rule: Rule, forces: Array, speed: float) -> None:
    """Add to the stations' prediction, for their last `forces` and their rate of chainage, m/s."""
    give.slope[:] = 0.0
    add_response(give.columns, give.sloped, stations, 1.0, forces, give.slope, give.block)
    predict(rule, give.current, give.trial)
    share = share_within_step(give.lag, rule)
    for station, correction in enumerate(give.correction):
        for i in range(6):
            displacement = give.trial.displacement[6 * station + i]
            velocity = give.trial.velocity[6 * station + i]
            stations.predicted[0, station, i] += displacement
            stations.predicted[1, station, i] += give.slope[station, i]
            stations.predicted[2, station, i] += velocity - speed * give.slope[station, i]
            correction[i] = -share * (displacement + give.lag * velocity)


@kernel
def accept_give(give: Give, stations: Stations, rule: Rule, forces: Array) -> None:
    """End the step with these forces on the stations."""
    share = share_within_step(give.lag, rule)
    add_response(give.columns, stations, stations, share, forces, give.correction, give.block)
    correct(rule, give.trial, give.correction.reshape(-1), give.current)
