"""The prediction of a train before a step is solved, and the update of its state afterwards."""

import math

from dolfinx_vbi._jit.kernels import kernel
from dolfinx_vbi._jit.lanes import add_lanes, load_lanes, store_lanes, zero_lanes
from dolfinx_vbi._vectors import (
    add,
    matrix_of,
    scale,
    store_matrix,
    store_vector,
    subtract,
    vector_of,
)
from dolfinx_vbi.contact.sticking import remembered_slip
from dolfinx_vbi.contact.wheel_force import has_left_rail
from dolfinx_vbi.multibody.brakes import brake_link, remembered_brake_slip
from dolfinx_vbi.multibody.elastic_rails import accept_rails, predict_rails
from dolfinx_vbi.multibody.generalised_alpha import NewmarkCoefficients, correct, predict
from dolfinx_vbi.multibody.residual import wheel_link
from dolfinx_vbi.multibody.state import Mechanism, RailNodes, State, Trial
from dolfinx_vbi.multibody.track_nodes import Stations, place_stations, station_of
from dolfinx_vbi.track.curves import curve_at, find_piece
from dolfinx_vbi.track.line import nearest_chainage
from dolfinx_vbi.track.nodes import TrackArrays, rail_node
from dolfinx_vbi.vehicle.arrays import BodyArrays

ON_THE_RAILS = -1


@kernel
def predict_train(
    bodies: BodyArrays, track: TrackArrays, state: State, trial: Trial, newmark: NewmarkCoefficients
) -> None:
    """Predict the bodies' motion, and put the track nodes abreast of the predicted wheelsets."""
    predict(newmark, state.motion, trial.predicted)
    predict_rails(newmark, state.rail_motion, trial.rails)
    trial.correction[:] = 0.0
    trial.is_untried[0] = True
    stations = trial.stations
    for wheelset, body in enumerate(bodies.wheelset):
        travel = vector_of(trial.predicted.displacement[6 * body :])
        position = add(vector_of(state.position[body]), travel)
        track_motion = vector_of(state.track_motion[station_of(stations, wheelset, 0)])
        stations.chainage[wheelset] = nearest_chainage(
            track.line, subtract(position, track_motion), state.chainage[wheelset]
        )
    place_stations(track, stations)


@kernel
def place_rails(track: TrackArrays, stations: Stations, rails: RailNodes) -> None:
    """Fix the rail nodes on their track nodes for this step, and look up the friction."""
    for wheelset, chainage in enumerate(stations.chainage):
        piece = find_piece(track.friction.breaks, chainage)
        for side in range(2):
            station = station_of(stations, wheelset, side)
            motion, slope = stations.predicted[0, station], stations.predicted[1, station]
            position, axes = rail_node(track, side, chainage, motion, slope)
            store_vector(rails.position[wheelset, side], position)
            store_matrix(rails.axes[wheelset, side], axes)
            rails.friction[wheelset, side] = curve_at(track.friction, piece, side, chainage)[0]


@kernel
def accept_train(
    mechanism: Mechanism, state: State, trial: Trial, newmark: NewmarkCoefficients
) -> None:
    """Commit the trial state, as last evaluated, to `state`."""
    count, stations = len(trial.load), trial.stations
    _update_differences(state, trial, newmark)
    correct(newmark, trial.predicted, trial.correction.reshape(-1), state.motion)
    accept_rails(newmark, state.rail_motion, trial.rails)
    state.motion.displacement[: 6 * len(state.position)] = 0.0
    if newmark.step:  # No time passes in the static start.
        for body in mechanism.bodies.wheelset:
            angle = trial.predicted.displacement[6 * body + 4] + trial.correction[body, 4]
            state.motion.displacement[6 * body + 4] = angle % math.tau
    for body in range(len(state.position)):
        store_vector(state.position[body], vector_of(trial.nodes.position[body]))
        store_matrix(state.axes[body], matrix_of(trial.nodes.axes[body]))
    for station in range(len(stations.control)):
        for i in range(6):
            correction = trial.correction[count + station, i]
            state.track_motion[station, i] = stations.predicted[0, station, i] + correction
            state.track_force[station, i] = -trial.equations.residual[count + station, i]
    for connector, remembered in enumerate(trial.memory):
        for i, value in enumerate(remembered):
            state.memory[connector, i] = value
    for wheelset, chainage in enumerate(stations.chainage):
        state.chainage[wheelset] = chainage
    # A step of the static start has no length but its time scale.
    _remember_slip(mechanism, state, trial, newmark.step or 1.0 / newmark.velocity_gain)


@kernel
def _update_differences(state: State, trial: Trial, newmark: NewmarkCoefficients) -> None:
    """Add this step to `state.differences`, which start anew if its size is new."""
    differences, count = state.differences, len(trial.load)
    if newmark.step == 0.0 or newmark.step_ratio != 1.0:
        differences[:] = 0.0
    for node in range(len(trial.correction) if newmark.step else 0):
        new = load_lanes(trial.correction[node], 6)
        if 0 <= node - count < len(state.track_force):
            new = add_lanes(zero_lanes(6), -1.0, load_lanes(trial.equations.residual[node], 6))
            new = add_lanes(new, -1.0, load_lanes(state.track_force[node - count], 6))
        for order in range(len(differences)):
            old = load_lanes(differences[order, node], 6)
            store_lanes(differences[order, node], new)
            new = add_lanes(new, -1.0, old)


@kernel
def _remember_slip(mechanism: Mechanism, state: State, trial: Trial, step: float) -> None:
    bodies, count = mechanism.bodies, len(trial.load)
    for wheelset, body in enumerate(bodies.wheelset):
        for side in range(2):
            node = count + station_of(trial.stations, wheelset, side)
            link, axle = wheel_link(trial.nodes, trial.rails, wheelset, side, node, body)
            slip = remembered_slip(
                mechanism.contact,
                wheelset,
                side,
                link.position,
                scale(mechanism.direction, axle),
                link.velocity,
                link.angular_velocity,
                vector_of(state.slip[wheelset, side]),
                step,
            )
            store_vector(state.slip[wheelset, side], slip)
        held = 0.0
        if trial.braked[0]:
            node = count + station_of(trial.stations, wheelset, 0)
            link = brake_link(trial.nodes, bodies.frame[wheelset], node, body)
            held = remembered_brake_slip(link, state.brake_slip[wheelset], step)
        state.brake_slip[wheelset] = held


@kernel
def derailed_wheel(mechanism: Mechanism, trial: Trial) -> int:
    """The index, 2 wheelset + side, of the first wheel off its rail, or `ON_THE_RAILS`."""
    count = len(trial.load)
    for wheelset, body in enumerate(mechanism.bodies.wheelset):
        for side in range(2):
            node = count + station_of(trial.stations, wheelset, side)
            link, axle = wheel_link(trial.nodes, trial.rails, wheelset, side, node, body)
            leftwards = scale(mechanism.direction, axle)
            if has_left_rail(mechanism.contact, wheelset, side, link.position, leftwards):
                return 2 * wheelset + side
    return ON_THE_RAILS
